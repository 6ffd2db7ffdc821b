//! Writing a rule file so that it reads back the same.

use super::{json, nlri};
use crate::text::error::Excerpt;
use crate::text::{ParsedPath, ParsedRule, RuleFile};

/// A dialect that flowcut writes as well as reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Form {
    /// The native syntax.
    Flow,
    /// One JSON object a line.
    Json,
    /// One BGP NLRI a line, in hex, with its extended communities.
    Nlri,
}

/// A rule or a path that a [`Form`] cannot hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {} cannot be written in this form: {reason}", Excerpt(.name))]
#[non_exhaustive]
pub struct WriteError {
    /// Its name.
    pub name: String,
    /// The line on which it was read.
    pub line: usize,
    /// What the form lacks.
    pub reason: String,
}

impl Form {
    /// The paths and then the rules, each in the file's order: all of them, or an error.
    pub fn write(self, file: &RuleFile) -> Result<String, WriteError> {
        let refusal = |name: &str, line, reason| WriteError { name: name.into(), line, reason };
        let paths = file.paths.iter().map(|ParsedPath { path, line }| match self {
            Self::Flow => Ok(path.to_string()),
            Self::Json => Ok(json::write::path(path)),
            Self::Nlri => Err(refusal(path.name(), *line, "BGP FlowSpec declares no paths".into())),
        });
        let rules = file.rules.iter().map(|ParsedRule { rule, line, .. }| match self {
            Self::Flow => Ok(rule.to_string()),
            Self::Json => Ok(json::write::rule(rule)),
            Self::Nlri => nlri::write(rule).map_err(|reason| refusal(rule.name(), *line, reason)),
        });
        paths.chain(rules).map(|item| item.map(|text| text + "\n")).collect()
    }
}
