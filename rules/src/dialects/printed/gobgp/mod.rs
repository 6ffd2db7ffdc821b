//! What `gobgp global rib`, `gobgp neighbor ... adj-in|adj-out` and `gobgp monitor` print.

mod communities;
mod json;
mod nlri;
mod text;

use std::net::IpAddr;

use ahash::AHashMap;

use super::lines::{Line, Lines};
use super::rib::Rib;
use super::{Sign, pass_over};
use crate::Family;
use crate::dialects::Parsed;
use crate::text::RuleFile;
use crate::text::cursor::Cursor;

const FAILURES: &[&str] = &[
    "rpc error",
    "context deadline exceeded",
    "not found neighbor",
    "unsupported address family",
    "panic: ",
];

/// What the command of a monitor says that it watches.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Watched {
    Unknown,
    /// The best paths, or the paths of one neighbour: a match has one path at a time.
    OnePath,
    /// The paths of all neighbours.
    AllNeighbours,
}

enum Command<'l> {
    List { family: &'l str },
    Change { family: &'l str },
    Monitor(Watched),
}

fn command<'l>(line: &'l Line<'_>) -> Option<Command<'l>> {
    if !line.folded.contains("gobgp") {
        return None;
    }
    let words = line.words().skip_while(|word| word.rsplit('/').next() != Some("gobgp"));
    let has = |names: &[&str]| words.clone().any(|word| names.contains(&word));
    let family =
        words.clone().find(|word| word.contains("flow") && !word.contains('/')).unwrap_or_default();
    if !has(&["rib", "adj-in", "adj-out"]) || has(&["summary"]) {
        None
    } else if has(&["match", "then"]) || line.folded.ends_with('\\') {
        Some(Command::Change { family })
    } else if has(&["add", "del"]) {
        (!family.is_empty()).then_some(Command::Change { family })
    } else if has(&["monitor"]) {
        let mut behind = words.clone().skip_while(|word| *word != "adj-in").peekable();
        let is_of_all = behind.peek().is_some() && !behind.any(|it| it.parse::<IpAddr>().is_ok());
        Some(Command::Monitor(if is_of_all { Watched::AllNeighbours } else { Watched::OnePath }))
    } else {
        Some(Command::List { family })
    }
}

fn is_failure(line: &Line<'_>) -> bool {
    line.starts_with_any(FAILURES)
        || lacks_session(line)
        || line.has_any(&["gobgp: command not found"])
}

fn lacks_session(line: &Line<'_>) -> bool {
    line.folded.ends_with("'s bgp session is not established")
}

/// Whether `[NAME:` stands anywhere in the line.
pub fn has_component(line: &Line<'_>) -> bool {
    nlri::find(line.word).is_some()
}

pub fn sign(line: &Line<'_>) -> Option<Sign> {
    const PATHS: &[&str] = &["\"nlri\":{", "\"nlri\": {", "\"nlri\":null", "\"nlri\": null"];
    const ANSWERS: &[&str] = &[
        "network not in table",
        "{\"error\":\"rpc error",
        "{\"error\":\"context deadline",
        "{\"error\":\"not found neighbor",
    ];
    match command(line) {
        Some(Command::Change { .. }) => Some(Sign::Script),
        // A script may list a table too, so only an answer makes a session.
        Some(_) => None,
        None if text::is_route(line) || line.has_any(PATHS) => Some(Sign::Route),
        // This failure begins with `neighbor`, and would be taken for ExaBGP's.
        None if lacks_session(line) => Some(Sign::Route),
        // The program may be a variable, or stand on the line before.
        None if line.has_any(&["add match", "del match", "flowspec add", "flowspec del"]) => {
            Some(Sign::Script)
        }
        None => (is_failure(line) || line.starts_with_any(ANSWERS) || is_heading(line))
            .then_some(Sign::Session),
    }
}

fn is_heading(line: &Line<'_>) -> bool {
    line.folded.contains("next hop as_path")
}

pub fn parse(mut lines: Lines<'_>) -> Parsed<RuleFile> {
    let (plain, mut rib, mut watched) = (lines.plain, Rib::new(lines.plain), Watched::Unknown);
    // For each family, the first command that has changed it since it was listed.
    let mut unlisted = AHashMap::new();
    while let Some(line) = lines.next() {
        match command(&line) {
            Some(Command::List { family }) => {
                unlisted.remove(family);
                let versions = [('4', Family::Ipv4), ('6', Family::Ipv6)];
                let version = versions.into_iter().find(|&(digit, _)| family.contains(digit));
                rib.begin_answer(&line, version.map(|(_, version)| version))?;
                watched = Watched::Unknown;
            }
            // A monitor prints every family, whichever its command names.
            Some(Command::Monitor(named)) => {
                rib.end_answer()?;
                watched = named;
            }
            _ if line.is_comment() => {}
            Some(Command::Change { family }) => {
                unlisted.entry(family.to_owned()).or_insert(line.word);
            }
            None if lines.read_json(&line, |it| json::read(plain, it, watched, &mut rib))? => {}
            None if is_heading(&line) => rib.end_table()?,
            None if text::is_route(&line) => text::read(&line, watched, &mut rib)?,
            None => {
                // The last is Go's way to print a route that GoBGP could not decode.
                let has_failed = line.starts_with_any(&["error:"]) || line.has_any(&["%!s(<nil>)"]);
                pass_over(&line, has_failed || is_failure(&line))?;
            }
        }
    }
    if let Some(&place) = unlisted.values().min_by_key(|place| place.start) {
        let message = "this command changes a table that is not listed afterwards; \
                       give either the commands or the table";
        return Err(Cursor::new(plain).error(place, message.into()));
    }
    rib.finish()
}
