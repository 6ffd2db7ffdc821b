//! `flowcut show`.

use std::cmp::Reverse;
use std::io::{self, Write};
use std::path::Path;

use clap::{Args, ValueEnum};
use flowcut::rules::{Prefix, Test, text};
use indicatif::HumanCount;
use serde::de::DeserializeOwned;

use flowcut_daemon::control;
use flowcut_daemon::control::lines::{PathLine, PeerLine, RuleLine};

use super::control::Socket;
use crate::error::Error;
use crate::output::Align::{self, Left, Right};
use crate::output::{Table, counted, printable};

/// Of more rows than this, a table shows only some.
const MAX_ROWS: usize = 30;

#[derive(Args)]
pub struct Options {
    /// What to list
    #[arg(value_enum)]
    topic: Topic,
    #[command(flatten)]
    socket: Socket,
    /// Only the rules of this origin: file for any, file:NAME, protect, add, stdin, or a peer's address
    #[arg(long)]
    origin: Option<String>,
    /// Only the rules whose source or destination has an address of this prefix
    #[arg(long, value_name = "PREFIX", value_parser = crate::args::prefix)]
    address: Option<Prefix>,
    /// List everything in the table, however long it gets
    #[arg(long)]
    all: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Topic {
    /// The rules in force, in precedence order, with their counts
    Rules,
    /// The rules that are wanted and not in force, with the reasons
    Held,
    /// The paths of the rule files and of the PCEs
    Paths,
    /// The BGP peers and the PCEs, and the sessions with them
    Peers,
}

/// A heading, and how a row fills the cell under it.
type Column<Row> = (&'static str, Align, fn(&Row) -> String);

const RULES: [Column<RuleLine>; 11] = [
    ("RULE", Left, |rule| rule.name.clone()),
    ("FS-ID", Right, |rule| or_blank(rule.fs_id)),
    ("ORDER", Right, |rule| or_blank(rule.order)),
    ("PACKETS", Right, |rule| or_blank(rule.packets.map(HumanCount))),
    ("BYTES", Right, |rule| or_blank(rule.bytes.map(HumanCount))),
    ("DROPPED", Right, |rule| or_blank(rule.dropped.filter(|&it| it > 0).map(HumanCount))),
    ("ACTIONS", Left, |rule| rule.actions.clone()),
    ("NOT ENFORCED", Left, |rule| {
        if rule.dry_run { "dry run".into() } else { rule.unenforced.join(", ") }
    }),
    ("ORIGIN", Left, |rule| or_blank(rule.origin.as_ref())),
    EXPIRES,
    ("MATCH", Left, |rule| rule.conditions.clone()),
];

const EXPIRES: Column<RuleLine> =
    ("EXPIRES", Right, |rule| or_blank(rule.expires_s.map(|left| format!("{left} s"))));

const HELD: [Column<RuleLine>; 6] = [
    ("RULE", Left, |rule| rule.name.clone()),
    ("ORIGIN", Left, |rule| or_blank(rule.origin.as_ref())),
    EXPIRES,
    ("REASON", Left, |rule| or_blank(rule.reason.as_ref())),
    ("ACTIONS", Left, |rule| rule.actions.clone()),
    ("MATCH", Left, |rule| rule.conditions.clone()),
];

const PATHS: [Column<PathLine>; 10] = [
    ("PATH", Left, |path| path.name.clone()),
    ("ORIGIN", Left, |path| path.origin.clone()),
    ("PLSP-ID", Right, |path| or_blank(path.plsp_id)),
    ("DELEGATED TO", Left, |path| or_blank(path.delegated_to.as_ref())),
    ("RULES", Right, |path| or_blank(path.rules)),
    ("FROM", Left, |path| or_blank(path.from)),
    ("TO", Left, |path| or_blank(path.to)),
    ("HOPS", Left, |path| path.hops.join(", ")),
    ("FILTER", Left, |path| or_blank(path.filter.as_ref())),
    ("STATE", Left, |path| or_blank(path.state.as_ref())),
];

const PEERS: [Column<PeerLine>; 11] = [
    ("PEER", Left, |peer| peer.address.clone()),
    ("AS", Right, |peer| or_blank(peer.asn)),
    ("STATE", Left, |peer| peer.state.clone()),
    ("ROUTES", Right, |peer| or_blank(peer.routes.map(HumanCount))),
    ("STALE", Right, |peer| or_blank(peer.stale_routes.filter(|&it| it > 0).map(HumanCount))),
    ("BAD", Right, |peer| or_blank(peer.bad_routes.filter(|&it| it > 0).map(HumanCount))),
    ("SESSIONS", Right, |peer| or_blank(peer.sessions)),
    ("ERRORS SENT", Right, |peer| or_blank(peer.errors_sent)),
    ("ERRORS RECEIVED", Right, |peer| or_blank(peer.errors_received)),
    ("CAPABILITIES", Left, |peer| peer.capabilities.join(", ")),
    ("LAST ERROR", Left, |peer| or_blank(peer.last_error.as_ref())),
];

pub fn run(options: &Options, out: &mut impl Write) -> Result<(), Error> {
    let (socket, has_filter) =
        (&options.socket.control, options.origin.is_some() || options.address.is_some());
    let topic = match options.topic {
        Topic::Rules => control::Topic::Rules,
        Topic::Held => control::Topic::Held,
        _ if has_filter => {
            return Err(Error::Usage("--origin and --address select only rules".into()));
        }
        Topic::Paths => control::Topic::Paths,
        Topic::Peers => control::Topic::Peers,
    };
    let answer =
        control::ask(socket, topic).map_err(|cause| Error::in_file(socket.display(), cause))?;
    let mut lines = Vec::new();
    for line in answer.lines() {
        if !has_filter || options.selects(&parse(line, socket)?) {
            lines.push(line);
        }
    }
    if options.json {
        return Ok(lines.iter().try_for_each(|line| writeln!(out, "{}", printable(line)))?);
    }
    let total = lines.len();
    let is_cut = total > MAX_ROWS && !options.all;
    if is_cut {
        if matches!(options.topic, Topic::Rules) {
            let packets = |line| parse::<RuleLine>(line, socket).ok()?.packets;
            lines.sort_by_cached_key(|&line| Reverse(packets(line)));
        }
        lines.truncate(MAX_ROWS);
    }
    let (noun, chosen) = match options.topic {
        Topic::Rules => write_table(out, RULES, &lines, socket).map(|()| ("rule", "busiest")),
        Topic::Held => write_table(out, HELD, &lines, socket).map(|()| ("held rule", "first")),
        Topic::Paths => write_table(out, PATHS, &lines, socket).map(|()| ("path", "first")),
        Topic::Peers => write_table(out, PEERS, &lines, socket).map(|()| ("peer", "first")),
    }?;
    write_total(out, total, noun, is_cut.then_some(chosen))?;
    Ok(())
}

impl Options {
    fn selects(&self, rule: &RuleLine) -> bool {
        let own = rule.origin.as_deref().unwrap_or_default();
        self.origin.as_ref().is_none_or(|it| it == own || it == "file" && own.starts_with("file:"))
            && self
                .address
                .is_none_or(|address| addresses(&rule.conditions).any(|it| it.overlaps(&address)))
    }
}

/// The sources and destinations of a match, those within a tunnel too.
fn addresses(conditions: &str) -> impl Iterator<Item = Prefix> {
    let statements = conditions.split([';', '{', '}']).map(str::trim);
    statements.filter(|it| it.starts_with("source ") || it.starts_with("destination ")).filter_map(
        |statement| {
            let file =
                text::parse(&format!("route {{ match {{ {statement}; }} then {{ accept; }} }}"))
                    .ok()?;
            match file.rules.first()?.rule.filter().components().first()?.test() {
                Test::Prefix(prefix) => Some(*prefix),
                _ => None,
            }
        },
    )
}

fn parse<Row: DeserializeOwned>(line: &str, socket: &Path) -> Result<Row, Error> {
    serde_json::from_str(line).map_err(|cause| {
        let fault = if cause.is_data() { "is not understood" } else { "is not JSON" };
        Error::in_file(socket.display(), format!("the answer {fault}: {cause}"))
    })
}

fn write_table<Row: DeserializeOwned, const N: usize>(
    out: &mut impl Write,
    columns: [Column<Row>; N],
    lines: &[&str],
    socket: &Path,
) -> Result<(), Error> {
    if lines.is_empty() {
        return Ok(());
    }
    let mut table = Table::new(columns.map(|(heading, align, _)| (heading, align)));
    for line in lines {
        let row = parse(line, socket)?;
        table.push(columns.map(|(_, _, cell)| cell(&row)));
    }
    table.write(out)?;
    Ok(writeln!(out)?)
}

fn or_blank(value: Option<impl ToString>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}

fn write_total(
    out: &mut impl Write,
    total: usize,
    noun: &str,
    chosen: Option<&str>,
) -> io::Result<()> {
    write!(out, "{}", counted(total as u64, noun))?;
    if let Some(chosen) = chosen {
        write!(out, "; the {chosen} {MAX_ROWS} are shown (--all lists every {noun})")?;
    }
    writeln!(out)
}
