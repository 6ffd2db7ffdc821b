//! Rules as other tools write them, and the forms that flowcut writes. docs/reference/dialects.md is the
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
mod iosxr;
mod json;
mod junos;
mod ledger;
mod list;
mod nlri;
mod printed;
mod scan;
mod terminal;

#[doc(hidden)]
pub use exabgp::Update;
pub use form::{Form, WriteError};
pub use list::{Blocklist, Listed};

use crate::classbench;
use crate::text::cursor::Cursor;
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
    /// Blocklists, whose entries are sources to discard unless a [`Blocklist`] says otherwise.
    List,
    /// The class maps and `pbr` policy maps of Cisco IOS XR.
    IosXr,
    /// What FRR prints of its FlowSpec tables.
    Frr,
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
        Self::List,
        Self::IosXr,
        Self::Frr,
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
            Self::List => "list",
            Self::IosXr => "iosxr",
            Self::Frr => "frr",
        }
    }

    /// The dialect that the text looks like, or else the native one.
    pub fn detect(text: &str) -> Self {
        Self::recognise(text).unwrap_or(Self::Flow)
    }

    /// The dialect that the text looks like, if it looks like any.
    pub fn recognise(text: &str) -> Option<Self> {
        detect::dialect(text)
    }

    /// Reads a whole file, or stops at an error. Time is linear in the text, which
    /// [`text::decode`] makes from a file's bytes.
    pub fn parse(self, text: &str) -> Result<RuleFile, ParseError> {
        self.parse_with(text, &Blocklist::default())
    }

    fn parse_with(self, text: &str, blocklist: &Blocklist) -> Result<RuleFile, ParseError> {
        let bare = || terminal::without_prompts_if_pasted(text);
        let parsed = match self {
            Self::Bird | Self::GoBgp if printed::is_print(self, text) => printed::parse(self, text),
            Self::Frr => printed::parse(self, text),
            Self::Flow => text::parse(&bare()),
            Self::ExaBgp => exabgp::parse(&terminal::without_prompts(text)),
            Self::Bird => bird::parse(&bare()),
            Self::Junos => junos::parse(&terminal::without_pagers(text)),
            Self::GoBgp => gobgp::parse(&terminal::without_prompts(text)),
            Self::FastNetMon => json::fastnetmon::parse(&bare()),
            Self::Json => json::read::parse(&bare()),
            Self::Nlri => nlri::parse(&bare()),
            Self::ClassBench => classbench::parse_rules(text),
            Self::List => list::parse(&bare(), blocklist),
            Self::IosXr => iosxr::parse(&terminal::without_prompts(text)),
        };
        let mut file = parsed.map_err(|error| scan::in_original(text, &error))?;
        if file.rules.is_empty() && file.paths.is_empty() && Cursor::new(text).peek().is_some() {
            let name = self.name();
            file.no_rules_warning =
                Some(format!("the file is not empty, but read as `{name}` it has no rules"));
        }
        Ok(file)
    }
}
