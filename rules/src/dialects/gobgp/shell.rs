//! Finding the `gobgp` commands in a shell script.

use std::ops::Range;

use super::is_program;
use crate::dialects::Parsed;
use crate::text::cursor::{Cursor, Word};
use crate::text::vocabulary::{self, Table};

/// Each spelling of `-a`, and its place in [`TABLES`](super::TABLES).
const FAMILIES: &Table<usize> = &[
    ("ipv4-flowspec", 0),
    ("ipv4-flow", 0),
    ("flow4", 0),
    ("ipv6-flowspec", 1),
    ("ipv6-flow", 1),
    ("flow6", 1),
    ("ipv4-l3vpn-flowspec", 2),
    ("ipv4vpn-flowspec", 2),
    ("flowvpn4", 2),
    ("ipv6-l3vpn-flowspec", 3),
    ("ipv6vpn-flowspec", 3),
    ("flowvpn6", 3),
    ("l2vpn-flowspec", 4),
];

/// A command that changes a FlowSpec table, from its `add` or `del` on.
pub struct Command {
    pub table: usize,
    pub span: Range<usize>,
}

/// Finds the commands, and the places of their options, which may stand anywhere.
pub fn commands(
    original: &str,
    unquoted: &str,
    options: &mut Vec<Range<usize>>,
) -> Parsed<Vec<Command>> {
    let mut cursor = Cursor::new(unquoted);
    let (mut commands, mut words) = (Vec::new(), Vec::new());
    while cursor.next_statement() {
        words.clear();
        loop {
            words.push(cursor.token());
            while cursor.at_line_end() && is_continued(original, &mut cursor) {}
            if cursor.at_line_end() || cursor.eat(b';') {
                break;
            }
        }
        commands.extend(command(&cursor, &words, options)?);
    }
    Ok(commands)
}

/// Steps over a line end that has a backslash before it.
fn is_continued(original: &str, cursor: &mut Cursor<'_>) -> bool {
    let length = ["\r\n", "\n", "\r"].into_iter().find(|end| cursor.rest().starts_with(end));
    let before = original[..cursor.take(0).start].trim_end_matches([' ', '\t', '\u{A0}']);
    length.filter(|_| before.ends_with('\\')).map(|end| cursor.take(end.len())).is_some()
}

fn command(
    cursor: &Cursor<'_>,
    words: &[Word<'_>],
    options: &mut Vec<Range<usize>>,
) -> Parsed<Option<Command>> {
    let (mut family, mut rest) = (None, words.iter().copied());
    let mut others = Vec::new();
    while let Some(word) = rest.next() {
        let (flag, attached) = word.split(b'=');
        let is_family = flag.is_any(&["-a", "--address-family"]);
        if is_family || flag.is_any(&["-u", "--host", "-p", "--port", "--target"]) {
            let value = attached.or_else(|| rest.next()).unwrap_or(word);
            family = is_family.then_some(value).or(family);
            options.push(word.start..value.span().end);
        } else if word.is_any(&["-j", "--json", "-q", "--quiet", "-d", "--debug"]) {
            options.push(word.span());
        } else {
            others.push(word);
        }
    }
    let table = family.and_then(|family| vocabulary::find(FAMILIES, family.text));
    let position = |names: &[&str]| others.iter().position(|word| word.is_any(names));
    let (verb, rule) = (position(&["add", "del"]), position(&["match"]));
    let is_for_rib = position(&["rib"]).is_some()
        || table.is_some()
        || others.iter().any(|&word| is_program(word))
            && position(&["policy"]).is_none()
            && position(&["then"]).is_some();
    if !is_for_rib || rule.is_none() && (table.is_none() || verb.is_none()) {
        return Ok(None);
    }
    let Some(table) = table else {
        let place = family.unwrap_or(others[rule.unwrap_or(0)]);
        return Err(cursor.misspelt(
            place,
            "`-a` and a family such as `ipv4-flowspec`",
            FAMILIES.iter().map(|family| family.0),
        ));
    };
    let Some(verb) = verb.filter(|&verb| rule.is_none_or(|rule| verb < rule)) else {
        let place = others[rule.unwrap_or(0).saturating_sub(1)];
        return Err(cursor.misspelt(place, "`add` or `del`", ["add", "del"].into_iter()));
    };
    if let Some(&vrf) = others[..verb].iter().find(|word| word.is("vrf")) {
        return Err(cursor
            .unsupported(vrf, "its route distinguisher is unknown; use a VPN family and `rd`"));
    }
    Ok(Some(Command { table, span: others[verb].start..others[others.len() - 1].span().end }))
}
