//! The flags that say how rules are written.

use std::sync::LazyLock;

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};
use flowcut::rules::dialects::{Blocklist, Dialect, Listed};

#[derive(Args, Clone, Default)]
pub struct Syntax {
    /// The rules' syntax
    #[arg(long, value_enum, default_value_t = Format::Auto)]
    pub format: Format,
    /// Which address of a packet a blocklist's entries match
    #[arg(long, value_enum, value_name = "ADDRESS", default_value_t = ListMatch::Source)]
    pub list_match: ListMatch,
    /// The actions for a blocklist's entries, as in a `then` block [default: discard]
    #[arg(long, value_name = "ACTIONS", value_parser = list_with_actions)]
    pub list_then: Option<Blocklist>,
}

impl Syntax {
    pub fn blocklist(&self) -> Blocklist {
        self.list_then.clone().unwrap_or_default().matching(match self.list_match {
            ListMatch::Source => Listed::Source,
            ListMatch::Destination => Listed::Destination,
            ListMatch::Either => Listed::Either,
        })
    }
}

pub fn list_with_actions(actions: &str) -> Result<Blocklist, String> {
    Blocklist::default().then(actions).map_err(|error| error.message().into())
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum ListMatch {
    #[default]
    Source,
    Destination,
    Either,
}

#[derive(Clone, Copy, Default)]
pub enum Format {
    #[default]
    Auto,
    Named(Dialect),
}

impl ValueEnum for Format {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<Format>> = LazyLock::new(|| {
            let named = Dialect::ALL.iter().copied().map(Format::Named);
            [Format::Auto].into_iter().chain(named).collect()
        });
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(match self {
            Self::Auto => "auto",
            Self::Named(dialect) => dialect.name(),
        }))
    }
}
