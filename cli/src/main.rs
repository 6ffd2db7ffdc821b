//! The `flowcut` program.

mod args;
mod capture;
mod code_points;
mod commands;
mod conflicts;
mod error;
mod frame_options;
mod input;
mod matcher;
mod output;
mod rule_file;
mod syntax;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::Parser;

use crate::args::{Arguments, Command};
use crate::error::Error;

fn main() -> ExitCode {
    let arguments = match commands::run::config::with_flags_of_file() {
        Ok(Some(options)) => Arguments { command: Command::Run(options) },
        Ok(None) => Arguments::parse(),
        Err(error) => return error.report(),
    };
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let result = match &arguments.command {
        Command::Classify(options) => commands::classify::run(options, &mut out),
        Command::Check(options) => commands::check::run(options, &mut out),
        Command::Explain(options) => commands::explain::run(options, &mut out),
        Command::Completions(options) => commands::completions::run(options, &mut out),
        Command::Convert(options) => commands::convert::run(options, &mut out),
        Command::Bench(options) => commands::bench::run(options, &mut out),
        Command::Gen(options) => commands::generate::run(options, &mut out),
        Command::Run(options) => commands::run::run(options),
        Command::Show(options) => commands::show::run(options, &mut out),
        Command::Top(options) => commands::top::run(options, &mut out),
        Command::Add(options) => commands::control::add(options, &mut out),
        Command::Remove(options) => commands::control::remove(options, &mut out),
        Command::Refresh(options) => commands::control::refresh(options),
        Command::Flush(options) => commands::control::flush(options, &mut out),
        Command::Detach(options) => commands::detach::run(options, &mut out),
        Command::Pce(options) => commands::pce::run(options, &mut out),
    };
    let flushed = out.flush().map_err(Error::Output);
    result.and(flushed).map_or_else(Error::report, |()| ExitCode::SUCCESS)
}
