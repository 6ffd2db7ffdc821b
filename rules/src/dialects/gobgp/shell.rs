//! Finding the `gobgp` commands in a shell script.

use std::ops::Range;

use super::{is_program, rule};
use crate::dialects::{Parsed, scan};
use crate::text::cursor::{Cursor, Word, is_blank};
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

/// Blanks the quotes, the backslashes, and each `#` that opens no comment.
pub fn unquoted(text: &str) -> String {
    let (mut quote, mut is_comment, mut previous) = (None, false, ' ');
    let marks = text.char_indices().filter(|&(_, character)| {
        let begins_word = is_blank(previous) || previous == ';';
        let is_escaped = std::mem::replace(&mut previous, character) == '\\';
        match character {
            '\n' | '\r' => (quote, is_comment) = (quote.filter(|_| is_escaped), false),
            _ if is_comment => return false,
            '#' if begins_word && quote.is_none() => is_comment = true,
            '\'' | '"' if !is_escaped && quote.is_none() => quote = Some(character),
            _ if !is_escaped && quote == Some(character) => quote = None,
            _ => {}
        }
        !is_comment && matches!(character, '\'' | '"' | '\\' | '#')
    });
    scan::blanked(text, marks.map(|(at, _)| at..at + 1))
}

/// Finds the commands, and the places of their options, which may stand anywhere.
pub fn commands(
    original: &str,
    unquoted: &str,
    options: &mut Vec<Range<usize>>,
) -> Parsed<Vec<Command>> {
    let mut cursor = Cursor::new(unquoted);
    let (mut commands, mut words) = (Vec::new(), Vec::new());
    let mut follows_rule = false;
    while cursor.next_statement() {
        words.clear();
        loop {
            words.push(cursor.token());
            while cursor.at_line_end() && is_continued(original, &mut cursor) {}
            if cursor.at_line_end() || cursor.eat(b';') {
                break;
            }
        }
        for words in split_at_joints(original, &words) {
            let found = command(&cursor, without_redirections(words), options)?;
            if found.is_none() && follows_rule && is_rest_of_rule(words) {
                let message = "this belongs to the rule above; does its line lack a `\\`?";
                return Err(cursor.error(words[0], message.into()));
            }
            if let Some(field) = stray_field(words).filter(|_| found.is_none()) {
                let message =
                    "this is part of a rule, but not of `gobgp global rib -a FAMILY add match ...`";
                return Err(cursor.error(field, message.into()));
            }
            follows_rule = found.is_some();
            commands.extend(found);
        }
    }
    Ok(commands)
}

/// Splits a line at `&&`, `||` and `|`. Those within the quotes of a rule's test join its terms.
fn split_at_joints<'w, 'a>(original: &str, words: &'w [Word<'a>]) -> Vec<&'w [Word<'a>]> {
    let (mut parts, mut start) = (Vec::new(), 0);
    // Where the open `match` has been searched for quotes up to, and whether it is within some there.
    let mut tests: Option<(usize, bool)> = None;
    for (index, word) in words.iter().enumerate() {
        if word.is_any(&["match", "then"]) {
            tests = word.is("match").then_some((word.start, false));
        } else if matches!(word.text, "&&" | "||" | "|") {
            tests = tests.and_then(|(from, was_quoted)| {
                let quotes = original[from..word.start].matches(['\'', '"']).count();
                (was_quoted != (quotes % 2 == 1)).then_some((word.start, true))
            });
            if tests.is_none() {
                parts.push(&words[start..index]);
                start = index + 1;
            }
        }
    }
    parts.push(&words[start..]);
    parts
}

/// The first field of words that are a rule's, by their `match` or their action. A message is no rule.
fn stray_field<'a>(words: &[Word<'a>]) -> Option<Word<'a>> {
    if words.iter().any(|word| word.is_any(&["echo", "printf", "logger", "grep"])) {
        return None;
    }
    let has_action = words.iter().any(|word| word.is_any(&["discard", "rate-limit"]));
    let has_value =
        |word: Word<'_>| word.text.contains(|character: char| character.is_ascii_digit());
    words.windows(2).find_map(|pair| match *pair {
        [first, field] if first.is("match") && rule::is_field(field) => Some(field),
        [field, value] if has_action && rule::is_field(field) && has_value(value) => Some(field),
        _ => None,
    })
}

/// The shell has a `then` and a `source` of its own.
fn is_rest_of_rule(words: &[Word<'_>]) -> bool {
    let is_keyword = |word: &Word<'_>| rule::keywords().any(|keyword| word.is(keyword));
    let is_address = |word: &Word<'_>| word.split(b'/').0.text.parse::<std::net::IpAddr>().is_ok();
    match words {
        [first, second, ..] if first.is("source") => is_address(second),
        [first, ..] if !first.is("then") && is_keyword(first) => true,
        _ => words
            .windows(2)
            .any(|pair| pair[0].is("then") && !pair[1].is("source") && is_keyword(&pair[1])),
    }
}

/// Drops a last `&`, `>FILE` or `2>&1`. Among the tests, where they may be terms, they stay.
fn without_redirections<'w, 'a>(mut words: &'w [Word<'a>]) -> &'w [Word<'a>] {
    fn operator(word: &Word<'_>) -> bool {
        word.text.trim_start_matches(['1', '2', '&']).starts_with('>')
    }
    // The shell's `then` may stand before the command.
    let last_section = words.iter().rfind(|word| word.is_any(&["match", "then", "all"]));
    if last_section.is_none_or(|word| word.is("match")) {
        return words;
    }
    loop {
        words = match words {
            [rest @ .., last] if last.text == "&" || operator(last) => rest,
            [rest @ .., sign, _] if operator(sign) && sign.text.ends_with('>') => rest,
            _ => return words,
        }
    }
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
        let (flag, attached) = match word.text.strip_prefix("-a") {
            Some(name) if vocabulary::find(FAMILIES, name).is_some() => (
                Word { text: &word.text[..2], ..word },
                Some(Word { text: name, start: word.start + 2 }),
            ),
            _ => word.split(b'='),
        };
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
        || verb.is_some_and(|verb| rule == Some(verb + 1))
        || others.iter().any(|&word| is_program(word))
            && position(&["policy"]).is_none()
            && position(&["then"]).is_some();
    let after_rib = position(&["rib"]).and_then(|rib| others.get(rib + 1).copied());
    let deciding = [family.filter(|_| verb.is_some()), after_rib.filter(|_| table.is_some())];
    if let Some(variable) = deciding.into_iter().flatten().find(|word| word.text.starts_with('$'))
        && is_for_rib
    {
        return Err(cursor.unsupported(variable, "the script is not run; write its value"));
    }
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
    if let Some(&echo) = others[..verb].iter().find(|word| word.is_any(&["echo", "printf"])) {
        return Err(cursor
            .unsupported(echo, "the script is not run, so it is unknown where this rule goes"));
    }
    if let Some(&vrf) = others[..verb].iter().find(|word| word.is("vrf")) {
        return Err(cursor
            .unsupported(vrf, "its route distinguisher is unknown; use a VPN family and `rd`"));
    }
    Ok(Some(Command { table, span: others[verb].start..others[others.len() - 1].span().end }))
}
