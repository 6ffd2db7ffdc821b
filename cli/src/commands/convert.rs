//! `flowcut convert`.

use std::io::Write;

use clap::Args;

use crate::error::Error;
use crate::rule_file::{self, RuleSource};

#[derive(Args)]
#[command(after_help = "Example:\n  flowcut convert acl1.rules")]
pub struct Options {
    #[command(flatten)]
    source: RuleSource,
}

pub fn run(options: &Options, out: &mut impl Write) -> Result<(), Error> {
    let (rules, paths) = rule_file::load_and_warn(&options.source)?;
    paths.iter().try_for_each(|path| writeln!(out, "{path}"))?;
    Ok(rules.iter().try_for_each(|rule| writeln!(out, "{rule}"))?)
}
