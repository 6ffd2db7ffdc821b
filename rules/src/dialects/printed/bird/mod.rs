//! What `birdc show route all` prints, in BIRD 2 and 3:
//!
//! ```text
//! flow4 { dst 192.0.2.1/32; }  [edge 12:00:00.000 from 192.0.2.9] * (100) [i]
//!         Type: BGP univ
//!         BGP.ext_community: (generic, 0x80060000, 0x0)
//!                      [spare 12:00:00.000 from 192.0.2.8] (100) [i]
//!         Type: BGP univ
//! ```

mod attributes;
mod flow;

use self::attributes::Attributes;
use super::lines::{Line, Lines};
use super::rib::{Path, Rib, Standing};
use super::{Sign, pass_over};
use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::text::RuleFile;
use crate::text::cursor::{Cursor, Word, is_blank};

const FAILURES: &[&str] = &[
    "syntax error, unexpected",
    "unable to connect to server",
    "connection closed by server",
    "stopped due to reconfiguration",
    "table is shutting down",
    "access denied",
    "no valid tables",
    "no suitable tables",
    "no export channel",
    "incompatible ",
];

pub fn sign(line: &Line<'_>) -> Option<Sign> {
    let is_banner = line.folded.contains("bird ") && line.folded.ends_with(" ready.");
    if line.shows("route") {
        // Other routers have this command too.
        line.has_any(&["bird"]).then_some(Sign::Session)
    } else if line.has_any(&["route flow4", "route flow6"]) {
        Some(Sign::Configuration)
    } else if line.has_any(&["flow4", "flow6"]) && begins_flow(line) && mark(line).is_some() {
        Some(Sign::Route)
    } else {
        (is_banner || line.starts_with_any(FAILURES)).then_some(Sign::Session)
    }
}

/// A FlowSpec network, and the one of its paths that counts: the best, or else the first.
struct Network<'a> {
    place: Word<'a>,
    draft: Draft,
    is_best: bool,
    is_valid: bool,
    attributes: Attributes<'a>,
    /// Whether the lines that follow belong to another of its paths.
    is_past: bool,
}

pub fn parse(lines: Lines<'_>) -> Parsed<RuleFile> {
    let (whole, mut rib) = (Cursor::new(lines.plain), Rib::new(lines.plain));
    let mut network: Option<Network<'_>> = None;
    // Attributes before the first route are those of a route that was cut off.
    let mut has_route = false;
    for line in lines {
        let (code, cursor) = without_reply_code(&line);
        if line.shows("route") {
            add(network.take(), whole, &mut rib)?;
            rib.begin_answer(&line, None)?;
            has_route = false;
        } else if line.is_comment() {
        } else if begins_flow(&line) {
            add(network.replace(Network::read(&line, cursor)?), whole, &mut rib)?;
            has_route = true;
        } else if let Some(is_best) = mark(&line) {
            // A further path has no network before its protocol.
            if before_protocol(&line).contains(['/', '{', ';', '}']) {
                pass_over(&line, false)?;
                add(network.take(), whole, &mut rib)?;
                has_route = true;
            } else if let Some(network) = &mut network {
                network.begin_further_path(&line, is_best);
            }
        } else if cursor.ahead().is("table") && line.folded.ends_with(':') {
            add(network.take(), whole, &mut rib)?;
            has_route = false;
        } else if !has_route && line.has_any(&["(generic, 0x8"]) {
            return Err(line.error("these actions belong to no route; is the text cut?".into()));
        } else {
            let open = network.as_mut().filter(|network| !network.is_past);
            if !open.map_or(Ok(false), |network| network.attributes.take(cursor))? {
                // Replies from 8002 on are errors. 8001 says that there is no such route.
                pass_over(&line, code > Some(8001) || line.starts_with_any(FAILURES))?;
            }
        }
    }
    add(network, whole, &mut rib)?;
    rib.finish()
}

impl<'a> Network<'a> {
    fn read(line: &Line<'a>, mut cursor: Cursor<'a>) -> Parsed<Self> {
        let draft = flow::read(&mut cursor)?;
        let is_best = mark(line).ok_or_else(|| {
            line.error("the route ends before its protocol; is the line wrapped or cut?".into())
        })?;
        let (is_valid, attributes) = (is_valid(line), Attributes::default());
        Ok(Self { place: line.word, draft, is_best, is_valid, attributes, is_past: false })
    }

    fn begin_further_path(&mut self, line: &Line<'a>, is_best: bool) {
        self.is_past = self.is_best || !is_best;
        if !self.is_past {
            (self.is_best, self.is_valid) = (true, is_valid(line));
            self.attributes = Attributes::default();
        }
    }
}

/// BIRD 2 and BIRD 3 have different words for a route that fails RFC 8955 §6.
fn is_valid(line: &Line<'_>) -> bool {
    let state = before_protocol(line).to_ascii_lowercase();
    !state.contains("unreachable") && !state.contains("invalid")
}

fn add<'a>(network: Option<Network<'a>>, cursor: Cursor<'a>, rib: &mut Rib<'a>) -> Parsed<()> {
    let Some(Network { place, draft, is_best, is_valid, attributes, .. }) = network else {
        return Ok(());
    };
    if !is_valid {
        rib.note(place, "a route has failed BIRD's validation; such routes are left out");
        return Ok(());
    }
    let standing = match is_best {
        _ if !attributes.are_shown() => Standing::Brief,
        true => Standing::Best,
        false => Standing::Backup,
    };
    let actions = Box::new(move |draft: &mut _| attributes.read_actions(&cursor, place, draft));
    rib.add(Path { place, draft, neighbour: String::new(), standing, actions })?;
    // Each route names its family, so nothing is gained by waiting for the others.
    rib.end_table()
}

/// `birdc -v` puts the code of the reply before a line, as in `1007-Table`.
fn without_reply_code<'a>(line: &Line<'a>) -> (Option<u128>, Cursor<'a>) {
    let mut cursor = line.cursor;
    let code = cursor.take_while(|character| character.is_ascii_digit());
    let has_separator = !cursor.take_while(|next| next == '-' || is_blank(next)).text.is_empty();
    if code.text.len() == 4 && has_separator {
        (code.number(), cursor)
    } else {
        (None, line.cursor)
    }
}

fn begins_flow(line: &Line<'_>) -> bool {
    let (_, mut cursor) = without_reply_code(line);
    cursor.word().is_any(&["flow4", "flow6"]) && cursor.eat(b'{')
}

/// Whether the path is the best, if the line has `[PROTOCOL TIME] * (PREFERENCE`.
///
/// The original line is searched, since `[PROTOCOL TIME]` may have been taken for a timestamp.
fn mark(line: &Line<'_>) -> Option<bool> {
    line.original.split(']').skip(1).find_map(|behind| {
        let behind = behind.trim_start_matches(is_blank);
        // `!` is a best path that the kernel has refused.
        let unmarked = behind.strip_prefix(['*', '!']);
        let preference =
            unmarked.unwrap_or(behind).trim_start_matches(is_blank).strip_prefix('(')?;
        preference.starts_with(|first: char| first.is_ascii_digit()).then_some(unmarked.is_some())
    })
}

fn before_protocol<'a>(line: &Line<'a>) -> &'a str {
    line.word.text.split(['[', '(']).next().unwrap_or_default()
}
