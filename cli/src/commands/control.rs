//! `flowcut add`, `remove`, `flush` and `refresh`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use flowcut_daemon::control::{self, Command, Reply};

use crate::error::Error;
use crate::output::{counted, printable, warn};
use crate::rule_file::{self, MAX_CONFLICTS, RuleSource};
use crate::syntax::Syntax;

#[derive(Args)]
pub struct Socket {
    /// The daemon's control socket
    #[arg(long, value_name = "SOCKET", default_value = "/run/flowcut/control")]
    pub control: PathBuf,
}

impl Socket {
    fn send(&self, command: &Command) -> Result<Reply, Error> {
        control::command(&self.control, command)
            .map_err(|cause| Error::in_file(self.control.display(), cause))
    }
}

#[derive(Args)]
pub struct Add {
    /// The rules in any dialect, or - to read them from standard input
    text: String,
    /// Remove them after this long, such as 4s, 10m, 2h or 1d
    #[arg(long = "for", value_name = "DURATION", value_parser = milliseconds)]
    for_ms: Option<u64>,
    #[command(flatten)]
    syntax: Syntax,
    #[command(flatten)]
    socket: Socket,
}

#[derive(Args)]
pub struct Remove {
    /// As `flowcut add` printed it
    #[arg(required = true)]
    name: Vec<String>,
    #[command(flatten)]
    socket: Socket,
}

#[derive(Args)]
pub struct Flush {
    /// add, stdin, file, file:NAME, protect, or a peer's address
    origin: String,
    #[command(flatten)]
    socket: Socket,
}

#[derive(Args)]
pub struct Refresh {
    /// As `flowcut show peers` lists it
    peer: String,
    #[command(flatten)]
    socket: Socket,
}

pub fn add(options: &Add, out: &mut impl Write) -> Result<(), Error> {
    let Add { ref text, for_ms, ref syntax, ref socket } = *options;
    let (name, file) = match &**text {
        "-" => rule_file::load(
            &RuleSource { rules: text.into(), syntax: syntax.clone() },
            MAX_CONFLICTS,
        )?,
        _ => ("TEXT".into(), rule_file::parse("TEXT", text, syntax, MAX_CONFLICTS)?),
    };
    rule_file::tell_warnings(&name, &file, warn);
    if file.rules.is_empty() {
        return Err(Error::in_file(name, "there is no rule to add"));
    }
    let paths = file.paths.iter().map(|parsed| format!("{}\n", parsed.path));
    let rules = paths.chain(file.rules.iter().map(|parsed| format!("{}\n", parsed.rule))).collect();
    let reply = socket.send(&Command::Add { rules, for_ms })?;
    reply.held.iter().for_each(|(name, reason)| warn(&format!("{name} is held back: {reason}")));
    Ok(reply.added.iter().try_for_each(|name| writeln!(out, "{}", printable(name)))?)
}

pub fn remove(options: &Remove, out: &mut impl Write) -> Result<(), Error> {
    write_removed(&options.socket.send(&Command::Remove(options.name.clone()))?, out)
}

pub fn flush(options: &Flush, out: &mut impl Write) -> Result<(), Error> {
    write_removed(&options.socket.send(&Command::Flush(options.origin.clone()))?, out)
}

pub fn refresh(options: &Refresh) -> Result<(), Error> {
    options.socket.send(&Command::Refresh(options.peer.clone())).map(drop)
}

fn write_removed(reply: &Reply, out: &mut impl Write) -> Result<(), Error> {
    Ok(writeln!(out, "removed {}", counted(reply.removed as u64, "rule"))?)
}

fn milliseconds(text: &str) -> Result<u64, &'static str> {
    let units = [("ms", 1), ("s", 1000), ("m", 60_000), ("h", 3_600_000), ("d", 86_400_000)];
    let length = |(unit, scale): (&str, u64)| {
        text.strip_suffix(unit)?.parse::<u64>().ok()?.checked_mul(scale)
    };
    let length = units.into_iter().find_map(length).filter(|&length| length > 0);
    length.ok_or("expected a whole number above 0 and a unit, such as 4s, 10m, 2h or 1d")
}
