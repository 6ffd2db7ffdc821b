//! The actions in FRR's list of extended communities: `64496:1 FS:rate 9600.000000 FS:marking 10`.

use std::net::IpAddr;

use crate::Redirect;
use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::dialects::printed::actions;
use crate::text::cursor::{Cursor, Word, is_blank};

/// FRR prints `RT:` and a route target into a buffer that holds this many characters.
const TARGET_BUFFER: usize = 15;

/// Reads all of `cursor`. `next_hop` is the entry's, if it is printed.
pub fn read(cursor: &mut Cursor<'_>, next_hop: Option<IpAddr>, draft: &mut Draft) -> Parsed<()> {
    let is_name = |each: char| each.is_ascii_alphanumeric() || matches!(each, '.' | '-');
    loop {
        let word = word_of(cursor);
        match word.split(b':') {
            (kind, Some(name)) if kind.is("fs") => read_action(cursor, name, next_hop, draft)?,
            (kind, Some(value)) if kind.is("nh") => actions::next_hop(cursor, value, draft)?,
            (kind, Some(high)) if kind.is("unk") => {
                let low = word_of(cursor);
                let octet = |word| cursor.number(word, "a type", 0..=u8::MAX);
                if actions::is_action([octet(high.split(b',').0)?, octet(low)?]) {
                    let why =
                        "it is an action that FRR does not know, and prints without its value";
                    return Err(cursor.unsupported(cursor.since(word), why));
                }
            }
            // A community that is no action, and a link's bandwidth in brackets.
            (kind, Some(_)) if kind.text.chars().all(is_name) => {}
            _ if word.text.starts_with('(') || word.text.ends_with(')') => {}
            _ if word.is_any(&["default", "gateway"]) => {}
            _ => return Err(cursor.expected(word, "an extended community")),
        }
        if cursor.peek().is_none() {
            return Ok(());
        }
    }
}

fn word_of<'a>(cursor: &mut Cursor<'a>) -> Word<'a> {
    cursor.word_of(|character| !is_blank(character))
}

/// Reads what follows `FS:NAME`.
fn read_action(
    cursor: &mut Cursor<'_>,
    name: Word<'_>,
    next_hop: Option<IpAddr>,
    draft: &mut Draft,
) -> Parsed<()> {
    let value = word_of(cursor);
    match name.text.to_ascii_lowercase().as_str() {
        "rate" => draft.byte_rate(cursor, value, actions::rate(cursor, value)?),
        "marking" => draft.mark(cursor, value),
        "redirect" if value.is("vrf") => read_route_target(cursor, draft),
        "redirect" if value.is("ip") => {
            let flags = word_of(cursor);
            if cursor.number(flags, "flags", 0..=u8::MAX)? & 1 != 0 {
                return Err(cursor.unsupported(cursor.since(name), actions::COPY));
            }
            let address =
                next_hop.filter(|address| !address.is_unspecified()).ok_or_else(|| {
                    cursor.unsupported(cursor.since(name), "the print does not have the next hop")
                })?;
            draft.redirect(cursor, name, Redirect::NextHop(address))
        }
        // `eval stops` or `terminate (apply)`, and then maybe `, sample`.
        "action" if value.is_any(&["eval", "terminate"]) => {
            draft.actions.continues |= value.is("terminate");
            draft.actions.sample |=
                word_of(cursor).text.ends_with(',') && cursor.eat_word("sample");
            draft.warn(
                "FRR prints `FS:action` from the wrong octet, so `sample` and `continue` may be lost",
            );
            Ok(())
        }
        _ => Err(cursor.expected(cursor.since(name), "an action such as `rate` or `redirect VRF`")),
    }
}

fn read_route_target(cursor: &mut Cursor<'_>, draft: &mut Draft) -> Parsed<()> {
    let word = word_of(cursor);
    let value = match word.split(b':') {
        (kind, Some(value)) if kind.is("rt") => value,
        _ => return Err(cursor.expected(word, "`RT:` and a route target")),
    };
    let fills_buffer = word.text.len() == TARGET_BUFFER;
    let target = match actions::route_target(cursor, value) {
        Err(_) if fills_buffer => {
            return Err(cursor.unsupported(word, "FRR has cut the route target short"));
        }
        target => target?,
    };
    draft.redirect(cursor, word, target)?;
    if fills_buffer && !matches!(target, Redirect::Ipv6(..)) {
        draft.warn(&format!("FRR cuts a route target at this length, so {target} may lack digits"));
    }
    Ok(())
}
