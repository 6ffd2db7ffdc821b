//! What is done with a whole rule file, whatever its dialect.

use std::fmt;
use std::str::FromStr;

use super::{ParseError, RuleFile};
use crate::dialects::Dialect;

/// Something in a rule file that is legal, but probably not meant.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// The line on which its rule or path begins, from 1.
    pub line: usize,
    /// The rule or path, and what is odd about it.
    pub message: String,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.message)
    }
}

impl RuleFile {
    /// Every warning: that of the whole file, then those of its paths, then those of its rules.
    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let of_file = self.no_rules_warning.clone().map(|message| Warning { line: 1, message });
        let of_paths = self.path_warnings().into_iter().map(|(parsed, text)| Warning {
            line: parsed.line,
            message: format!("path {}: {text}", parsed.path.name()),
        });
        let of_rules = self.rules.iter().flat_map(|parsed| {
            parsed.warnings.iter().map(|text| Warning {
                line: parsed.line,
                message: format!("{}: {text}", parsed.rule.name()),
            })
        });
        of_file.into_iter().chain(of_paths).chain(of_rules)
    }
}

/// Reads a text in the [`Dialect`] that it looks like.
///
/// A text that has more than comments, and yet no rule and no path, is an error: the guess may be
/// wrong, and would then leave everything unfiltered. [`Dialect::parse`] only warns of such a text.
impl FromStr for RuleFile {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let file = Dialect::detect(text).parse(text)?;
        match file.no_rules_warning {
            Some(warning) => Err(ParseError::new(text, 0..0, warning)),
            None => Ok(file),
        }
    }
}
