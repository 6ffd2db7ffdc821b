//! Where in a configuration the flow routes are, and where they must not be.

use std::borrow::Cow;

use super::hierarchy::Verb;
use super::leaves;
use crate::Family;
use crate::dialects::{Parsed, scan};
use crate::text::ParseError;
use crate::text::cursor::{Cursor, Word};

/// Statements of `flow` that bear on no packet.
pub const OPTIONS: &[&str] = &[
    "validation",
    "traceoptions",
    "fast-lookup-filter",
    "no-fast-lookup-filter",
    "firewall-install-disable",
    "per-route-accounting",
    "no-per-route-accounting",
    "discard-action-for-unresolved-redir-addr",
];

/// One spelling for each place: with `routing-options`, and without `rib inet.0` before `flow`.
pub fn from_top<'p, 'a>(path: &'p [Word<'a>], verb: Verb) -> Cow<'p, [Word<'a>]> {
    let mut path = Cow::Borrowed(path);
    // What Junos shows of `routing-options flow` lacks both words.
    let is_in_flow = match path[..] {
        [route, ..] if route.is("route") && verb != Verb::Set => true,
        [route, _, section, ..] if route.is("route") => {
            section.is_any(&["match", "then", "no-install"])
        }
        [first, ..] => first.is_any(&["term-order", "interface-group"]),
        [] => false,
    };
    if is_in_flow {
        let flow = Word { text: "flow", ..path[0] };
        path.to_mut().insert(0, flow);
    }
    if let Some(&first) = path.first().filter(|first| first.is_any(&["flow", "rib"])) {
        path.to_mut().insert(0, Word { text: "routing-options", ..first });
    }
    if matches!(path[..], [_, rib, name, flow, ..] if rib.is("rib") && name.is("inet.0") && flow.is("flow"))
    {
        path.to_mut().drain(1..3);
    }
    path
}

/// The family and the words below `flow`, if the path leads to one of the main instance.
pub fn below_flow<'p, 'a>(path: &'p [Word<'a>]) -> Option<(Family, &'p [Word<'a>])> {
    let (family, rest) = match path {
        [top, ..] if !top.is("routing-options") => return None,
        [_, rib, name, rest @ ..] if rib.is("rib") && name.is("inet6.0") => (Family::Ipv6, rest),
        _ => (Family::Ipv4, path.get(1..)?),
    };
    rest.split_first().filter(|(flow, _)| flow.is("flow")).map(|(_, words)| (family, words))
}

/// Whether the `words` below `flow` are one of the statements that Junos allows at any level, and
/// that mean nothing to a route.
pub fn is_annotation(cursor: &Cursor<'_>, words: &[Word<'_>], is_gone: bool) -> Parsed<bool> {
    let keyword = match *words {
        [route, _, section, keyword, ..]
            if route.is("route") && section.is_any(&["match", "then"]) =>
        {
            keyword
        }
        [route, _, keyword, ..] if route.is("route") => keyword,
        [keyword, ..] => keyword,
        [] => return Ok(false),
    };
    if keyword.is("apply-groups") && !is_gone {
        return Err(cursor.unsupported(keyword, "give what `| display inheritance` prints"));
    }
    Ok(keyword.is_any(&["apply-groups", "apply-groups-except", "apply-macro", "apply-flags"]))
}

pub fn unknown_keyword(cursor: &Cursor<'_>, keyword: Word<'_>) -> ParseError {
    let names =
        ["route", "term-order", "interface-group"].into_iter().chain(OPTIONS.iter().copied());
    cursor.misspelt(
        keyword,
        "`route NAME` or `term-order ORDER`",
        names.filter(|name| !keyword.is(name)),
    )
}

/// A misspelt removal would leave its route in force.
pub fn check_removal(cursor: &Cursor<'_>, path: &[Word<'_>]) -> Parsed<()> {
    match below_flow(path) {
        Some((_, &[keyword, ..]))
            if !keyword.is("route") && scan::resembles(keyword, ["route"]) =>
        {
            Err(unknown_keyword(cursor, keyword))
        }
        Some(_) => Ok(()),
        None => match path
            .windows(2)
            .position(|pair| pair[1].is("route") && scan::resembles(pair[0], ["flow"]))
        {
            Some(at) if !path[0].is_any(&["routing-instances", "groups", "logical-systems"]) => {
                misspelt_level(cursor, &path[..=at]).map_or(Ok(()), Err)
            }
            _ => Ok(()),
        },
    }
}

fn misspelt_level(cursor: &Cursor<'_>, level: &[Word<'_>]) -> Option<ParseError> {
    let expected = ["routing-options", "flow", "inet6.0"];
    let is_misspelt =
        |word: &&Word<'_>| !word.is_any(&expected) && scan::resembles(**word, expected);
    let &word = level.iter().find(is_misspelt)?;
    Some(cursor.misspelt(word, "`routing-options flow`", expected.into_iter()))
}

/// A flow route in any other place would be lost.
pub fn refuse_stray_route(cursor: &Cursor<'_>, path: &[Word<'_>]) -> Parsed<()> {
    match *path {
        [section, key, ..] if leaves::is_of_flow_route(section, key) => {
            let why = "it is in no route; paste the command that printed it too";
            return Err(cursor.unsupported(section, why));
        }
        [program, ..] if program.is("gobgp") => {
            return Err(cursor.unsupported(program, "the file is read as Junos's"));
        }
        _ => {}
    }
    let is_sign = |word: &Word<'_>| matches!(word.text, "+" | "-" | "!");
    let words: Vec<_> = path.iter().copied().filter(|word| !is_sign(word)).collect();
    let is_route = |&at: &usize| {
        words[at].is("route")
            && (words[..at].last().is_some_and(|above| above.is("flow"))
                || words.get(at + 2).is_some_and(|section| section.is_any(&["match", "then"])))
    };
    let Some(at) = (0..words.len()).find(is_route) else { return Ok(()) };
    if let Some(&sign) = path.iter().find(|word| is_sign(word)) {
        return Err(cursor.unsupported(sign, "give the configuration, not a comparison of two"));
    }
    Err(misspelt_level(cursor, &words[..at]).unwrap_or_else(|| {
        cursor.unsupported(path[0], "only the routes of the main `routing-options flow` are read, not those of an instance, a group or a logical system")
    }))
}
