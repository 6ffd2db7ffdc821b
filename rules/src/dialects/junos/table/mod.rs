//! What `show route table inetflow.0` prints: a heading, and each route's match above its paths.

mod entry;
mod key;
mod wrapped;

use ahash::AHashMap;

use self::entry::Entry;
use self::wrapped::Wrapped;
use super::prompt::{begins_with, trimmed, words};
use super::transcript::Transcript;
use crate::Family;
use crate::dialects::{Parsed, terminal};
use crate::text::cursor::{Cursor, LineCounter, Word};
use crate::text::error::Excerpt;
use crate::text::{ParsedRule, check_count};

const CUT_SHORT: &str = "this line is cut short; try `set cli screen-width 0`";

/// What ends a match, before the route's rank.
const TERM: &str = "/term:";

/// The ends of the names of FlowSpec's tables.
const TABLES: &[(&str, Family)] = &[
    ("inetflow.0:", Family::Ipv4),
    ("invpnflow.0:", Family::Ipv4),
    ("inet6flow.0:", Family::Ipv6),
    ("invpn6flow.0:", Family::Ipv6),
    ("inet6vpnflow.0:", Family::Ipv6),
];

/// An active route.
pub struct Route<'a> {
    pub parsed: ParsedRule,
    pub place: Word<'a>,
    /// If not, the rule's actions mean nothing.
    pub shows_actions: bool,
    /// Whether it came by BGP.
    pub is_learned: bool,
}

#[derive(Default)]
pub struct Routes<'a> {
    /// In the order of the text.
    pub active: Vec<Route<'a>>,
    /// About the tables as a whole.
    pub warnings: Vec<String>,
}

/// Whether the text has the heading or a route of a FlowSpec table.
pub fn is_table(text: &str) -> bool {
    terminal::lines(text).any(|(start, text)| begins_table(trimmed(Word { text, start })))
}

pub fn begins_table(line: Word<'_>) -> bool {
    Heading::of(line).is_some_and(|heading| heading.family.is_some())
        || key_start(line).is_some_and(|(key, _)| term_in(key.text).is_some())
}

/// `inetflow.0: 3 destinations, 4 routes (2 active, 0 holddown, 1 hidden)`.
#[derive(Clone, Copy)]
struct Heading<'a> {
    name: Word<'a>,
    /// What stands before `inetflow.0`: nothing, `bgp.`, or an instance's name and a dot.
    owner: &'a str,
    /// None for a table of other routes.
    family: Option<Family>,
    active: Option<u128>,
}

impl<'a> Heading<'a> {
    fn of(line: Word<'a>) -> Option<Self> {
        let mut parts = words(line);
        let name = parts.next().filter(|name| name.text.ends_with(':'))?;
        parts.next()?.number()?;
        parts.next().filter(|unit| begins_with(unit.text, "destination"))?;
        let lower = name.text.to_ascii_lowercase();
        let table = TABLES.iter().find(|(end, _)| lower.ends_with(end));
        let counts = line.split(b'(').1;
        Some(Self {
            name,
            owner: table.map_or("", |(end, _)| &name.text[..name.text.len() - end.len()]),
            family: table.map(|table| table.1),
            active: counts.and_then(|counts| words(counts).next()?.number()),
        })
    }

    fn has_vpns(&self) -> bool {
        self.owner.eq_ignore_ascii_case("bgp.")
    }
}

/// One table as one command printed it. Routes may be pasted without their heading.
#[derive(Default)]
struct Listing<'a> {
    heading: Option<Heading<'a>>,
    entries: Vec<Entry<'a>>,
}

/// A table as all its listings leave it.
#[derive(Default)]
struct Table<'a> {
    heading: Option<Heading<'a>>,
    entries: AHashMap<String, Entry<'a>>,
}

impl<'a> Table<'a> {
    /// A listing of all the active routes ends those that it lacks. A route that it shows without
    /// its actions keeps those that were shown before.
    fn update(&mut self, listing: Listing<'a>) {
        let active = Vec::from_iter(listing.entries.into_iter().filter(Entry::is_active));
        let is_whole = listing.heading.and_then(|it| it.active) == Some(active.len() as u128);
        let mut ended = if is_whole { std::mem::take(&mut self.entries) } else { AHashMap::new() };
        for entry in active {
            let key = entry.key.text.clone();
            let earlier = ended.remove(&key).or_else(|| self.entries.remove(&key));
            self.entries.insert(key, earlier.filter(|_| !entry.shows_actions()).unwrap_or(entry));
        }
        self.heading = listing.heading;
    }
}

pub fn read<'a>(text: &'a str, transcript: &Transcript<'a>) -> Parsed<Routes<'a>> {
    let (cursor, mut routes) = (Cursor::new(text), Routes::default());
    let mut tables = AHashMap::<&str, Table<'a>>::new();
    let mut idle = 0;
    for listing in listings(&cursor, &transcript.tables)? {
        idle += listing.entries.iter().filter(|entry| !entry.is_active()).count();
        let name = listing.heading.map_or("", |heading| heading.name.text);
        tables.entry(name).or_default().update(listing);
    }
    if idle > 0 {
        routes.warnings.push(format!("hidden and inactive routes are left out: {idle}"));
    }
    let mut tables = Vec::from_iter(tables.into_values());
    tables.sort_by_key(|table| table.heading.map(|heading| heading.name.start));
    let mut entries = Vec::new();
    for Table { heading, entries: shown } in tables {
        if let Some(Heading { name, family: Some(_), active: Some(active), .. }) = heading
            && active > shown.len() as u128
        {
            let (name, count) = (Excerpt(name.text.trim_end_matches(':')), shown.len());
            routes.warnings.push(format!("{name} has {active} active routes, but shows {count}"));
        }
        entries.extend(shown.into_values().map(|entry| (heading, entry)));
    }
    entries.sort_by_key(|(_, entry)| entry.key.place.start);
    routes.warnings.extend(check_instances(&cursor, entries.iter().filter_map(|it| it.0))?);
    let mut counter = LineCounter::new(text);
    for (heading, entry) in entries {
        let (place, shows_actions) = (entry.key.place, entry.shows_actions());
        check_count(routes.active.len(), &cursor, place)?;
        let (family, has_vpns) = heading.map_or((None, false), |it| (it.family, it.has_vpns()));
        let mut draft =
            entry.key.read(&cursor, |cursor, it| key::read(cursor, it, family, has_vpns))?;
        entry.read_actions(&cursor, &mut draft)?;
        draft.warnings.extend(transcript.filter_warning(place));
        let parsed = draft.finish(&cursor, place, "", counter.line_at(place.start))?;
        routes.active.push(Route { parsed, place, shows_actions, is_learned: entry.is_learned });
    }
    Ok(routes)
}

/// An instance's table lacks its route distinguisher, so its routes can only stand alone. Returns the
/// warning that says so.
fn check_instances<'a>(
    cursor: &Cursor<'_>,
    mut headings: impl Iterator<Item = Heading<'a>> + Clone,
) -> Parsed<Option<String>> {
    let instance = headings.clone().find(|it| !it.owner.is_empty() && !it.has_vpns());
    let Some(Heading { name, owner, .. }) = instance else { return Ok(None) };
    if headings.any(|other| other.owner != owner) {
        let why = "an instance's routes would mix with others; give one instance's tables alone";
        return Err(cursor.unsupported(name, why));
    }
    let owner = Excerpt(owner.trim_end_matches('.'));
    Ok(Some(format!(
        "Junos applies these routes only in the instance {owner}; here they have no VPN"
    )))
}

fn listings<'a>(cursor: &Cursor<'a>, lines: &[Word<'a>]) -> Parsed<Vec<Listing<'a>>> {
    let (mut listings, mut listing) = (Vec::new(), Listing::default());
    let mut lines = lines.iter().copied();
    while let Some(line) = lines.next() {
        if let Some(heading) = Heading::of(line) {
            let next = Listing { heading: Some(heading), entries: Vec::new() };
            listings.push(std::mem::replace(&mut listing, next));
        } else if let Some((start, is_starred)) = key_start(line) {
            let (key, rest) = whole_key(cursor, start, line, &mut lines)?;
            if listing.heading.is_some_and(|heading| heading.family.is_none()) {
                listings.push(std::mem::take(&mut listing));
            }
            let (rank, rest) = rest.split(b' ');
            let mut entry = Entry::new(key, is_starred, rank.text.ends_with("N/A"));
            rest.map_or(Ok(()), |rest| entry.add(cursor, trimmed(rest)))?;
            listing.entries.push(entry);
        } else if let Some(entry) = listing.entries.last_mut() {
            entry.add(cursor, line)?;
        } else if begins_with(line.text, "action(s):") {
            return Err(cursor.error(line, "these actions belong to no route".into()));
        }
    }
    listings.push(listing);
    Ok(listings)
}

/// The match that the line begins with, and whether a star stands before it.
fn key_start(line: Word<'_>) -> Option<(Word<'_>, bool)> {
    let mut parts = words(line);
    let first = parts.next()?;
    let key = if first.text == "*" { parts.next()? } else { first };
    let (destination, rest) = key.split(b',');
    let is_address = destination.text.contains(['.', ':', '/', '*'])
        && destination.text.chars().all(|it| it.is_ascii_hexdigit() || ".:/*L".contains(it));
    let is_key = rest.is_some_and(|rest| !rest.text.is_empty()) && is_address
        || rest.is_some() && term_in(key.text).is_some();
    is_key.then_some((key, first.text == "*"))
}

fn term_in(text: &str) -> Option<usize> {
    text.as_bytes().windows(TERM.len()).position(|it| it.eq_ignore_ascii_case(TERM.as_bytes()))
}

/// Joins the pieces of a match up to `/term:`. Also returns its last line from the last piece on.
fn whole_key<'a>(
    cursor: &Cursor<'_>,
    start: Word<'a>,
    mut line: Word<'a>,
    lines: &mut impl Iterator<Item = Word<'a>>,
) -> Parsed<(Wrapped<'a>, Word<'a>)> {
    let (mut key, mut piece, mut searched) = (Wrapped::new(start), start, 0);
    loop {
        if let Some(at) = key.text.get(searched..).and_then(term_in) {
            key.text.truncate(searched + at);
            key.place.text = start.text.get(..key.text.len()).unwrap_or(start.text);
            let text = &line.text[piece.start - line.start..];
            return Ok((key, Word { text, ..piece }));
        }
        searched = key.text.len().saturating_sub(TERM.len());
        let may_go_on = piece.span().end == line.span().end && !piece.text.ends_with("...");
        let next = lines.next().filter(|&next| may_go_on && key_start(next).is_none_or(is_middle));
        line = next.ok_or_else(|| cursor.error(start, CUT_SHORT.into()))?;
        piece = words(line).next().unwrap_or(line);
        key.text.push_str(piece.text);
    }
}

/// Whether what looks like the start of a match lacks the source that a new one would have.
fn is_middle((key, _): (Word<'_>, bool)) -> bool {
    let second = key.text.split(',').nth(1).unwrap_or_default();
    !second.starts_with(|first: char| first == '*' || first.is_ascii_digit())
}
