//! Rules as other tools write them, and the forms that flowcut writes. docs/dialects.md is the
//! reference.
//!
//! ```
//! use flowcut_rules::dialects::Dialect;
//!
//! let text = "announce flow route protocol udp source-port =123 discard";
//! assert_eq!(Dialect::detect(text), Dialect::ExaBgp);
//! let file = Dialect::ExaBgp.parse(text)?;
//! assert_eq!(file.rules[0].rule.filter().to_string(), "protocol udp; source-port 123");
//! # Ok::<(), flowcut_rules::text::ParseError>(())
//! ```

mod bird;
mod detect;
mod draft;
mod exabgp;
mod form;
mod gobgp;
mod json;
mod junos;
mod ledger;
mod nlri;
mod scan;

#[doc(hidden)]
pub use exabgp::Update;
pub use form::{Form, WriteError};

use crate::classbench;
use crate::text::{self, ParseError, RuleFile};

type Parsed<T> = Result<T, ParseError>;

/// A way to write rules down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// The native syntax.
    Flow,
    /// ExaBGP's configurations and API lines.
    ExaBgp,
    /// The configurations of BIRD 2 and 3.
    Bird,
    /// Junos configurations, in braces or as `set` lines.
    Junos,
    /// `gobgp` command lines.
    GoBgp,
    /// FastNetMon's JSON.
    FastNetMon,
    /// What [`Form::Json`] writes.
    Json,
    /// BGP NLRIs in hex, as [`Form::Nlri`] writes them.
    Nlri,
    /// ClassBench rule sets.
    ClassBench,
}

impl Dialect {
    /// Every dialect.
    pub const ALL: &[Self] = &[
        Self::Flow,
        Self::ExaBgp,
        Self::Bird,
        Self::Junos,
        Self::GoBgp,
        Self::FastNetMon,
        Self::Json,
        Self::Nlri,
        Self::ClassBench,
    ];

    /// The name in lower case, as `--format` takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Flow => "flow",
            Self::ExaBgp => "exabgp",
            Self::Bird => "bird",
            Self::Junos => "junos",
            Self::GoBgp => "gobgp",
            Self::FastNetMon => "fastnetmon",
            Self::Json => "json",
            Self::Nlri => "nlri",
            Self::ClassBench => "classbench",
        }
    }

    /// The dialect that the text looks like, or else the native one.
    pub fn detect(text: &str) -> Self {
        detect::dialect(text)
    }

    /// Reads a whole file, or stops at an error. Time is linear in the text, which
    /// [`text::decode`] makes from a file's bytes.
    pub fn parse(self, text: &str) -> Result<RuleFile, ParseError> {
        let parsed = match self {
            Self::Flow => text::parse(text),
            Self::ExaBgp => exabgp::parse(text),
            Self::Bird => bird::parse(text),
            Self::Junos => junos::parse(text),
            Self::GoBgp => gobgp::parse(text),
            Self::FastNetMon => json::fastnetmon::parse(text),
            Self::Json => json::read::parse(text),
            Self::Nlri => nlri::parse(text),
            Self::ClassBench => classbench::parse_rules(text),
        };
        parsed.map_err(|error| scan::in_original(text, &error))
    }
}
