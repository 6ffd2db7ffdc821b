//! A row of one of GoBGP's tables, or a line of a monitor:
//!
//! ```text
//! *> [protocol: ==udp]  fictitious  64500  00:01:02  [{Origin: i} {Extcomms: [discard]}]
//! 2026-01-31T12:00:00Z [DELROUTE] [protocol: ==udp] via fictitious aspath [] attrs []
//! ```

use super::{Watched, communities, nlri};
use crate::dialects::Parsed;
use crate::dialects::printed::lines::Line;
use crate::dialects::printed::rib::{Path, Rib, Scope, Standing};
use crate::text::cursor::{Cursor, Word};

/// What stands before the first component.
struct Head<'a> {
    /// `Some(true)` for a monitor's withdrawal, and `Some(false)` for its announcement.
    withdraws: Option<bool>,
    /// Such as `*>`, behind any letters for a stale path and for the result of validation.
    flags: &'a str,
    /// A path's identifier (RFC 7911).
    id: &'a str,
    /// Reads on from the first component.
    rest: Cursor<'a>,
}

fn head<'a>(line: &Line<'a>) -> Option<Head<'a>> {
    let at = nlri::find(line.word)?;
    let mut rest = line.cursor;
    let before = rest.take(at);
    let (mut before, mut head) =
        (rest.within(before), Head { withdraws: None, flags: "", id: "", rest });
    for word in before.tokens() {
        let consists_of = |set: &str| word.text.chars().all(|each| set.contains(each));
        match word.text {
            "[" | "]" => {}
            _ if word.is_any(&["route", "delroute"]) => head.withdraws = Some(word.is("delroute")),
            _ if consists_of("*>SNVIF") => head.flags = word.text,
            _ if consists_of("0123456789:") => head.id = word.text,
            _ if consists_of("0123456789:-+.TZ") => {}
            _ => return None,
        }
    }
    // A line that begins with a bracket is a wrapped one, unless it is the first of a route.
    before.peek().or_else(|| line.folded.contains("{origin").then_some(0)).map(|_| head)
}

pub fn is_route(line: &Line<'_>) -> bool {
    head(line).is_some()
}

pub fn read<'a>(line: &Line<'a>, watched: Watched, rib: &mut Rib<'a>) -> Parsed<()> {
    let Some(Head { withdraws, flags, id, rest: mut cursor }) = head(line) else { return Ok(()) };
    let draft = nlri::read(&mut cursor)?;
    let attributes = attributes(cursor).ok_or_else(|| {
        line.error("the route ends before its attributes do; is the line wrapped or cut?".into())
    })?;
    let standing = match withdraws {
        Some(_) => Standing::Best,
        None if flags.contains('>') => Standing::Best,
        None if flags.contains('*') => Standing::Backup,
        None => Standing::Unmarked,
    };
    let actions = Box::new(move |draft: &mut _| communities::read(cursor, attributes, draft));
    let path = Path { place: line.word, draft, neighbour: id.into(), standing, actions };
    let Some(withdraws) = withdraws else { return rib.add(path) };
    // Only `adj-in` prints a withdrawal without the attributes of its route.
    if watched == Watched::AllNeighbours || watched == Watched::Unknown && attributes.text == "[]" {
        rib.note(
            line.word,
            "`monitor adj-in` names no neighbour, so all routes are taken for one neighbour's; add `-j`",
        );
    }
    let scope = if matches!(id, "" | "0:") { Scope::AllNeighbours } else { Scope::OwnNeighbour };
    if withdraws { rib.withdraw(path, scope) } else { rib.announce(path, scope) }
}

/// The `[{...} {...}]` or `attrs []` that ends the line.
fn attributes(mut cursor: Cursor<'_>) -> Option<Word<'_>> {
    let rest = cursor.rest();
    let start = match rest.find("[{") {
        Some(start) => rest.ends_with("}]").then_some(start)?,
        None => {
            let before = rest.strip_suffix("[]")?;
            (!before.trim_end().to_ascii_lowercase().ends_with("aspath")).then_some(before.len())?
        }
    };
    cursor.take(start);
    Some(cursor.take(rest.len() - start))
}
