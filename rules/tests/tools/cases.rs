//! A text for a tool and its reader, and the comparison of what they make of it.

use std::collections::BTreeMap;
use std::ops::Range;

use flowcut_rules::dialects::Dialect;

use crate::meaning::{Layout, Meaning};
use crate::peer::Route;

/// Each case tests a port or a length for one of these numbers, by which its route is known. That also
/// keeps one route from replacing another. No other value is in this range.
pub const TAGS: Range<u64> = 50_000..60_000;

/// How the reader is to treat a text that the tool accepts.
#[derive(Clone, Copy, Debug)]
pub enum Expect {
    /// As the tool does, down to the terms' bytes.
    Alike,
    /// As the tool does, but the text does not give the bytes.
    Equivalent,
    /// As the tool does, with a warning that has these words.
    Warned(&'static str),
    /// Otherwise than the tool, on purpose, with a warning that has these words. No words, no warning.
    Differs { warning: &'static str, reason: &'static str },
    /// With an error that has these words.
    Refused { error: &'static str, reason: &'static str },
}

pub struct Case {
    pub tag: u64,
    pub text: String,
    pub expect: Expect,
}

#[derive(Default)]
pub struct Cases(pub Vec<Case>);

impl Cases {
    /// Adds a text, in which `@` stands for its tag.
    pub fn add(&mut self, text: &str, expect: Expect) {
        let tag = TAGS.start + self.0.len() as u64;
        assert!(text.contains('@') && TAGS.contains(&tag), "{text}");
        self.0.push(Case { tag, text: text.replace('@', &tag.to_string()), expect });
    }
}

/// The meaning of each route, by its tag.
pub fn by_tag(routes: &[Route], layout: Layout) -> BTreeMap<u64, Meaning> {
    let meanings = routes.iter().map(|route| Meaning::of_route(route, layout));
    meanings.map(|it| (it.tag().unwrap_or_else(|| panic!("no tag in {it:?}")), it)).collect()
}

/// Gathers the outcomes, so that one run shows every fault.
#[derive(Default)]
pub struct Tally {
    agreed: usize,
    faults: Vec<String>,
}

impl Tally {
    /// Reads `text`, which must be detected as `dialect`, and compares its one rule with the tool's.
    pub fn compare(&mut self, dialect: Dialect, text: &str, expect: Expect, sent: &Meaning) {
        match judge(dialect, text, expect, sent) {
            Ok(agrees) => self.agreed += usize::from(agrees),
            Err(fault) => self.fault(format!("{text}\n  {fault}")),
        }
    }

    pub fn fault(&mut self, fault: String) {
        self.faults.push(fault);
    }

    /// Fails on any fault, or if fewer than `least` rules were read as the tool reads them.
    #[track_caller]
    pub fn finish(self, least: usize) {
        let shown = self.faults[..self.faults.len().min(25)].join("\n\n");
        assert!(self.faults.is_empty(), "{} faults:\n{shown}", self.faults.len());
        assert!(self.agreed >= least, "only {} rules were compared", self.agreed);
    }
}

/// Whether the reader agrees with the tool, or else how it fails the expectation.
fn judge(dialect: Dialect, text: &str, expect: Expect, sent: &Meaning) -> Result<bool, String> {
    if Dialect::detect(text) != dialect {
        return Err(format!("is taken for {:?}", Dialect::detect(text)));
    }
    let file = match (dialect.parse(text), expect) {
        (Err(found), Expect::Refused { error, .. }) if found.message().contains(error) => {
            return Ok(false);
        }
        (Err(found), _) => return Err(format!("is refused: {}\n  sent {sent:?}", found.message())),
        (Ok(_), Expect::Refused { reason, .. }) => return Err(format!("loads, although {reason}")),
        (Ok(file), _) => file,
    };
    let [parsed] = &file.rules[..] else { return Err(format!("has {} rules", file.rules.len())) };
    let read = Meaning::of_rule(&parsed.rule);
    let agrees = sent.agrees_with(&read);
    let warns =
        |words: &str| words.is_empty() || parsed.warnings.iter().any(|it| it.contains(words));
    match expect {
        Expect::Differs { reason, .. } if agrees => Err(format!("agrees, although {reason}")),
        Expect::Differs { warning, .. } | Expect::Warned(warning) if !warns(warning) => {
            Err(format!("lacks the warning `{warning}`: {:?}\n  sent {sent:?}", parsed.warnings))
        }
        Expect::Differs { .. } => Ok(false),
        _ if !agrees => Err(format!("differs\n  sent {sent:?}\n  read {read:?}")),
        Expect::Alike if !sent.has_bytes_of(&read) => {
            Err(format!("has other bytes\n  sent {sent:?}\n  read {read:?}"))
        }
        _ => Ok(true),
    }
}
