//! `flowcut completions`.

use std::io::Write;

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::args::Arguments;
use crate::error::Error;

#[derive(Args)]
pub struct Options {
    /// The shell to complete in
    shell: Shell,
}

pub fn run(options: &Options, out: &mut impl Write) -> Result<(), Error> {
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(options.shell, &mut Arguments::command(), "flowcut", &mut script);
    Ok(out.write_all(&script)?)
}
