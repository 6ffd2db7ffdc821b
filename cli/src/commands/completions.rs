//! `flowcut completions`.

use std::io::Write;
use std::path::PathBuf;

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::args::Arguments;
use crate::error::Error;

#[derive(Args)]
pub struct Options {
    /// The shell to complete in
    #[arg(required = true)]
    shell: Option<Shell>,
    /// For packagers: write the manual pages into this folder instead
    #[arg(long, value_name = "DIR", hide = true, conflicts_with = "shell")]
    manual_pages: Option<PathBuf>,
}

pub fn run(options: &Options, out: &mut impl Write) -> Result<(), Error> {
    let Some(shell) = options.shell else {
        return options.manual_pages.as_deref().map_or(Ok(()), super::manual::write_pages);
    };
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "flowcut", &mut script);
    Ok(out.write_all(&script)?)
}
