//! One ExaBGP route, in braces or flat.

use std::net::IpAddr;

use super::actions::address;
use crate::dialects::Parsed;
use crate::dialects::draft::{self, Draft};
use crate::text::cursor::{Cursor, Word};
use crate::text::{ParsedRule, block, vpn};
use crate::{Family, Redirect};

pub const FIELDS: &[&str] = &[
    "destination",
    "destination-ipv4",
    "destination-ipv6",
    "source",
    "source-ipv4",
    "source-ipv6",
    "protocol",
    "next-header",
    "port",
    "destination-port",
    "source-port",
    "icmp-type",
    "icmp-code",
    "tcp-flags",
    "packet-length",
    "dscp",
    "traffic-class",
    "fragment",
    "flow-label",
];

/// Path attributes that ask nothing of a packet.
const ATTRIBUTES: &[&str] = &[
    "community",
    "large-community",
    "origin",
    "local-preference",
    "med",
    "as-path",
    "originator-id",
    "cluster-list",
    "path-information",
    "aigp",
    "atomic-aggregate",
    "aggregator",
    "attribute",
];

const OTHERS: &[&str] =
    &["match", "then", "scope", "rd", "route-distinguisher", "next-hop", "accept"];

/// The keywords that add extended communities.
const ACTIONS: &[&str] = &[
    "interface-set",
    "discard",
    "rate-limit",
    "mark",
    "action",
    "redirect",
    "redirect-to-nexthop",
    "redirect-to-nexthop-ietf",
    "copy",
    "copy-to-nexthop",
    "extended-community",
];

pub fn keywords() -> impl Iterator<Item = &'static str> + Clone {
    FIELDS.iter().chain(OTHERS).chain(ACTIONS).chain(ATTRIBUTES).copied()
}

/// Who wrote a route, which decides what some of its words mean.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Origin {
    /// An operator, for ExaBGP 4 or later.
    #[default]
    Current,
    /// An operator, in a `group`, which only ExaBGP 3 has.
    Version3,
    /// ExaBGP itself.
    Report,
}

/// Reads what follows `route`: `[NAME] { }`, or keywords and values up to the statement's end.
pub fn read<'a>(
    cursor: &mut Cursor<'a>,
    place: Word<'a>,
    family: Option<Family>,
    origin: Origin,
    line: usize,
) -> Parsed<ParsedRule> {
    let mut route = Route { origin, ..Route::default() };
    family.map_or(Ok(()), |family| route.draft.set_family(cursor, place, family))?;
    let mut after = *cursor;
    let mut head = after.statement();
    let mut name = "".into();
    if after.ahead().text == "{" {
        if head.peek().is_some() && !head.ahead().is("match") {
            name = head.name("a route name or `{`")?.0;
            head.expect_end("`{`")?;
        }
        if head.peek().is_none() {
            *cursor = after;
            route.read_block(cursor)?;
        } else {
            // `route match { } then { }` lacks the outer braces.
            while !cursor.at_line_end() && !cursor.eat(b';') {
                route.read_item(cursor, true)?;
            }
        }
    } else {
        while head.peek().is_some() {
            route.read_item(&mut head, false)?;
        }
        *cursor = after;
        if route.action_keywords > 1 && origin == Origin::Current {
            route.draft.warn("ExaBGP 4.2 sends only the first action of a route without braces; all count here, as in ExaBGP 5");
        }
    }
    route.finish(cursor, place, &name, line)
}

#[derive(Default)]
pub struct Route<'a> {
    pub draft: Draft,
    pub origin: Origin,
    next_hop: Option<IpAddr>,
    /// Where `redirect-to-nexthop` stands, whose address may come later.
    pub to_next_hop: Option<Word<'a>>,
    /// A keyword that only IPv6 has.
    pub ipv6_keyword: Option<Word<'a>>,
    pub has_icmp_names: bool,
    /// Whether a `match`, `then` or `scope` block is open.
    pub is_in_section: bool,
    /// How many keywords have added extended communities.
    action_keywords: usize,
}

impl<'a> Route<'a> {
    fn read_block(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        let opening = cursor.token();
        while cursor.next_statement() {
            if cursor.eat(b'}') {
                return Ok(());
            }
            let keyword = cursor.ahead();
            self.read_item(cursor, !self.is_in_section)?;
            if self.is_in_section && !cursor.at_line_end() && !cursor.eat(b';') {
                self.draft.warn(&format!(
                    "`{}` lacks its `;`, so ExaBGP drops a part of this block; all of it counts here",
                    keyword.text
                ));
            }
        }
        Err(cursor.unclosed(opening))
    }

    fn read_item(&mut self, cursor: &mut Cursor<'a>, takes_sections: bool) -> Parsed<()> {
        let keyword = cursor.word();
        let Some(known) = keywords().find(|known| keyword.is(known)) else {
            return Err(cursor.misspelt(keyword, "a field or an action of ExaBGP", keywords()));
        };
        self.action_keywords += usize::from(ACTIONS.contains(&known));
        match (known, block::field_of(known)) {
            (_, Some((field, _))) => self.read_field(cursor, keyword, field),
            ("match" | "then" | "scope", _) if takes_sections => {
                if cursor.peek() != Some(b'{') {
                    return cursor.expect(b'{');
                }
                self.is_in_section = true;
                self.read_block(cursor)?;
                self.is_in_section = false;
                Ok(())
            }
            ("match" | "then" | "scope", _) => {
                Err(cursor.expected(keyword, "a field, an action or `}`"))
            }
            ("interface-set", _) => each(cursor, |cursor| {
                let word = cursor.word();
                self.read_interface_set(cursor, word)
            }),
            ("rd" | "route-distinguisher", _) => {
                let distinguisher = vpn::read(cursor)?;
                draft::set(cursor, keyword, &mut self.draft.vpn, Some(distinguisher))
            }
            ("next-hop", _) if cursor.eat_word("self") || cursor.eat_word("no-nexthop") => Ok(()),
            ("next-hop", _) => {
                self.set_next_hop(address(cursor)?);
                Ok(())
            }
            ("extended-community", _) => each(cursor, |cursor| self.read_community(cursor)),
            ("attribute", _) => self.read_attribute(cursor),
            ("atomic-aggregate", _) => Ok(()),
            ("as-path" | "aggregator", _) if cursor.eat(b'(') => {
                cursor.take_while(|character| {
                    character.is_ascii_digit() || " .:".contains(character)
                });
                cursor.expect(b')')
            }
            _ if ATTRIBUTES.contains(&known) => each(cursor, |cursor| match cursor.word() {
                word if word.text.is_empty() => Err(cursor.expected(word, "a value")),
                _ => Ok(()),
            }),
            _ => self.read_action(cursor, keyword, known),
        }
    }

    /// `next-hop` and `redirect ADDRESS` both set the route's one next hop.
    pub fn set_next_hop(&mut self, address: IpAddr) {
        if self.next_hop.replace(address).is_some_and(|earlier| earlier != address) {
            self.draft.warn("the route has several next hops, and ExaBGP sends only the last");
        }
    }

    fn finish(
        mut self,
        cursor: &Cursor<'a>,
        place: Word<'a>,
        name: &str,
        line: usize,
    ) -> Parsed<ParsedRule> {
        if let Some(keyword) = self.to_next_hop {
            let address = self.next_hop.ok_or_else(|| {
                cursor.unsupported(keyword, "the route has no `next-hop` with an address")
            })?;
            self.draft.redirect(cursor, keyword, Redirect::NextHop(address))?;
        }
        self.settle_family(cursor)?;
        self.draft.let_discard_win();
        self.draft.finish(cursor, place, name, line)
    }
}

/// Reads one item, or each of a list in brackets.
fn each<'a>(
    cursor: &mut Cursor<'a>,
    mut read: impl FnMut(&mut Cursor<'a>) -> Parsed<()>,
) -> Parsed<()> {
    if !cursor.eat(b'[') {
        return read(cursor);
    }
    while !cursor.eat(b']') {
        read(cursor)?;
    }
    Ok(())
}
