//! `flowcut convert`.

use std::io::Write;

use clap::{Args, ValueEnum};
use flowcut::rules::dialects::Form;

use crate::error::Error;
use crate::output::warn;
use crate::rule_file::{self, RuleSource};

#[derive(Args)]
#[command(after_help = "Example:\n  flowcut convert exabgp.conf > rules.flow\n  \
    flowcut convert rules.flow --to json")]
pub struct Options {
    #[command(flatten)]
    source: RuleSource,
    /// The form to write
    #[arg(long, value_enum, value_name = "FORM", default_value_t = Target::Flow)]
    to: Target,
}

#[derive(Clone, Copy, ValueEnum)]
enum Target {
    /// The native syntax
    Flow,
    /// One JSON object a line
    Json,
    /// One BGP NLRI a line, in hex, with its extended communities
    Nlri,
}

pub fn run(options: &Options, out: &mut impl Write) -> Result<(), Error> {
    let (name, file) = rule_file::load_and_tell(&options.source, warn)?;
    let form = match options.to {
        Target::Flow => Form::Flow,
        Target::Json => Form::Json,
        Target::Nlri => Form::Nlri,
    };
    let text = form.write(&file).map_err(|error| Error::in_file(name, error))?;
    Ok(out.write_all(text.as_bytes())?)
}
