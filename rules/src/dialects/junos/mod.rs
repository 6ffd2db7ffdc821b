//! The flow routes of a Junos configuration, in braces or as `set` lines.

mod hierarchy;
mod route;

use ahash::AHashMap;

use self::hierarchy::Verb;
use self::route::{Communities, Leaf};
use super::{Parsed, ledger, scan};
use crate::Family;
use crate::text::RuleFile;
use crate::text::cursor::{Cursor, LineCounter, Word, is_typographic_quote};

/// Statements of `flow` that bear on no packet.
const OPTIONS: &[&str] = &[
    "validation",
    "traceoptions",
    "firewall-install-disable",
    "per-route-accounting",
    "no-per-route-accounting",
    "discard-action-for-unresolved-redir-addr",
];

pub fn parse(text: &str) -> Parsed<RuleFile> {
    let plain = scan::without_block_comments(text)?;
    let cursor = Cursor::new(&plain);
    let mut config = Config::default();
    hierarchy::walk(cursor, |verb, path| config.note(&cursor, verb, path))?;
    config.finish(&cursor, LineCounter::new(&plain))
}

/// The place of a statement, as `delete` and `deactivate` name it: the family, then its words.
type Address = (Option<Family>, Vec<String>);

struct Route<'a> {
    family: Family,
    name: Word<'a>,
    /// Where it was last set.
    latest: usize,
    leaves: Vec<Leaf<'a>>,
}

#[derive(Default)]
struct Config<'a> {
    routes: Vec<Route<'a>>,
    indices: AHashMap<(Family, &'a str), usize>,
    /// Where in the text each was last deleted. What is inactive counts as deleted at the end.
    deleted: AHashMap<Address, usize>,
    inactive: AHashMap<Address, usize>,
    communities: Communities<'a>,
    term_order: Option<Word<'a>>,
}

impl<'a> Config<'a> {
    fn note(&mut self, cursor: &Cursor<'a>, verb: Verb, path: &[Word<'a>]) -> Parsed<()> {
        let (family, rest) = match path {
            [top, kind, name, members, values @ ..]
                if top.is("policy-options") && kind.is("community") && members.is("members") =>
            {
                if verb == Verb::Set {
                    route::note_members(
                        self.communities.entry(name.unquoted().text).or_default(),
                        values,
                    );
                }
                return Ok(());
            }
            [top] if top.is("routing-options") => (None, &[][..]),
            [top, rib, name, rest @ ..]
                if top.is("routing-options")
                    && rib.is("rib")
                    && name.is_any(&["inet.0", "inet6.0"]) =>
            {
                (Some(if name.is("inet.0") { Family::Ipv4 } else { Family::Ipv6 }), rest)
            }
            [top, rest @ ..] if top.is("routing-options") => (Some(Family::Ipv4), rest),
            _ => (Some(Family::Ipv4), path),
        };
        let words = match rest {
            [] => rest,
            [flow, words @ ..] if flow.is("flow") => words,
            _ if verb == Verb::Set => return refuse_stray_route(cursor, path),
            _ => return Ok(()),
        };
        if let Some(&quote) = words.iter().find(|word| word.text.starts_with(is_typographic_quote))
        {
            return Err(cursor.expected(quote, "a word"));
        }
        if verb == Verb::Set {
            return family.map_or(Ok(()), |family| self.set(cursor, family, words));
        }
        if words.first().is_some_and(|first| first.is("term-order")) && verb != Verb::Activate {
            self.term_order = None;
        }
        let (address, place) = (address(family, words), path[path.len() - 1].start);
        match verb {
            Verb::Deactivate => self.inactive.insert(address, usize::MAX),
            Verb::Activate => self.inactive.remove(&address),
            _ => {
                self.inactive.remove(&address);
                self.deleted.insert(address, place)
            }
        };
        Ok(())
    }

    fn set(&mut self, cursor: &Cursor<'a>, family: Family, words: &[Word<'a>]) -> Parsed<()> {
        match *words {
            [keyword, name, ref rest @ ..] if keyword.is("route") => {
                let index = *self
                    .indices
                    .entry((family, name.unquoted().text))
                    .or_insert(self.routes.len());
                if index == self.routes.len() {
                    self.routes.push(Route { family, name, latest: 0, leaves: Vec::new() });
                }
                let route = &mut self.routes[index];
                route.latest = name.start;
                route::split(cursor, rest, &mut route.leaves)
            }
            [keyword, order] if keyword.is("term-order") => {
                cursor.choose(
                    order,
                    &[("standard", ()), ("legacy", ())],
                    "`standard` or `legacy`",
                )?;
                self.term_order = Some(order);
                Ok(())
            }
            [keyword, ..] if keyword.is("interface-group") => {
                Err(cursor.unsupported(keyword, "a rule applies to every interface"))
            }
            [keyword, ..] if !keyword.is_any(OPTIONS) => {
                let names = ["route", "term-order"].into_iter().chain(OPTIONS.iter().copied());
                Err(cursor.misspelt(
                    keyword,
                    "`route NAME` or `term-order ORDER`",
                    names.filter(|name| !keyword.is(name)),
                ))
            }
            _ => Ok(()),
        }
    }

    /// Whether what was set at `place`, or something above it, was removed later.
    fn is_gone(&self, family: Family, words: &[Word<'_>], place: usize) -> bool {
        if self.deleted.is_empty() && self.inactive.is_empty() {
            return false;
        }
        let route = Word { text: "route", start: 0 };
        let words = [&[route], words].concat();
        let above = (0..=words.len()).map(|length| address(Some(family), &words[..length]));
        above.chain([(None, Vec::new())]).any(|address| {
            [&self.deleted, &self.inactive]
                .iter()
                .any(|marks| marks.get(&address).is_some_and(|&at| at > place))
        })
    }

    fn finish(self, cursor: &Cursor<'a>, mut lines: LineCounter<'_>) -> Parsed<RuleFile> {
        let mut rules = Vec::new();
        for Route { family, name, latest, leaves } in &self.routes {
            if self.is_gone(*family, &[*name], *latest) {
                continue;
            }
            let is_kept = |leaf: &&Leaf<'_>| {
                !self.is_gone(
                    *family,
                    &[*name, leaf.section, leaf.key, leaf.value],
                    leaf.value.start,
                )
            };
            let draft = route::read(
                cursor,
                *name,
                *family,
                leaves.iter().filter(is_kept),
                &self.communities,
            )?;
            let text = cursor.within(*name).name("a route name")?.0;
            rules.push(draft.finish(cursor, *name, &text, lines.line_at(name.start))?);
        }
        match (self.term_order, &mut rules[..]) {
            (Some(order), [_, _, ..]) if order.is("legacy") => {
                return Err(cursor.unsupported(order, "rules rank as in RFC 8955, which is `term-order standard`"));
            }
            (None, [first, _, ..]) => first.warnings.push(
                "without `term-order standard` Junos ranks overlapping routes otherwise than RFC 8955, which is followed here".into(),
            ),
            _ => {}
        }
        Ok(ledger::named(rules))
    }
}

/// Only the name of a route, which is the second word, keeps its case.
fn address(family: Option<Family>, words: &[Word<'_>]) -> Address {
    let fold = |(index, word): (usize, &Word<'_>)| match word.unquoted().text {
        text if index == 1 => text.into(),
        text => text.to_ascii_lowercase(),
    };
    (family, words.iter().enumerate().map(fold).collect())
}

/// A flow route in any other place would be lost.
fn refuse_stray_route(cursor: &Cursor<'_>, path: &[Word<'_>]) -> Parsed<()> {
    let is_route = |words: &[Word<'_>]| words[0].is("route") && words[2].is_any(&["match", "then"]);
    let Some(at) = path.windows(3).position(is_route) else { return Ok(()) };
    let expected = ["routing-options", "flow", "inet6.0"];
    let is_misspelt =
        |word: &&Word<'_>| !word.is_any(&expected) && scan::resembles(**word, expected);
    Err(match path[..at].iter().find(is_misspelt) {
        Some(&word) => cursor.misspelt(word, "`routing-options flow`", expected.into_iter()),
        None => cursor.unsupported(path[0], "only the routes of the main `routing-options flow` are read, not those of an instance, a group or a logical system"),
    })
}
