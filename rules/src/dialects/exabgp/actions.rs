//! The actions of an ExaBGP route, as keywords or as extended communities.

use std::net::IpAddr;

use super::route::{Origin, Route};
use crate::dialects::{Parsed, draft};
use crate::text::cursor::{Cursor, Word};
use crate::text::{actions, interfaces};
use crate::wire::Communities;
use crate::{Rate, Redirect};

/// ExaBGP lowers a greater `rate-limit` to this, in bytes a second.
const MAX_BYTE_RATE: f64 = 1e12;

/// The extended community that redirects to the route's next hop.
const TO_NEXT_HOP: u128 = 0x0800 << 48;

impl<'a> Route<'a> {
    pub fn read_action(
        &mut self,
        cursor: &mut Cursor<'a>,
        keyword: Word<'a>,
        verb: &str,
    ) -> Parsed<()> {
        match verb {
            "accept" => self.draft.accept(),
            "discard" => self.draft.byte_rate(cursor, keyword, Rate::ZERO)?,
            "rate-limit" => {
                let mut rate = actions::rate(cursor)?;
                let is_packets = !cursor.eat_word("bytes") && cursor.eat_word("packets");
                if rate.per_second() > MAX_BYTE_RATE && !is_packets && self.origin != Origin::Report
                {
                    self.draft.warn("ExaBGP lowers the rate to 1000000000000 bytes a second");
                    rate = Rate::new(MAX_BYTE_RATE).unwrap_or(rate);
                }
                let limits = &mut self.draft.actions;
                let limit =
                    if is_packets { &mut limits.packet_rate } else { &mut limits.byte_rate };
                draft::set(cursor, keyword, limit, Some(rate))?;
            }
            "mark" => {
                let value = cursor.word();
                self.draft.mark(cursor, value)?;
            }
            "action" => self.draft.read_action_bits(cursor)?,
            "redirect" => match actions::redirect(cursor)? {
                Redirect::NextHop(address) => {
                    self.set_next_hop(address);
                    self.to_next_hop = Some(keyword);
                }
                target => self.draft.redirect(cursor, keyword, target)?,
            },
            "redirect-to-nexthop" if cursor.ahead().text.parse::<IpAddr>().is_err() => {
                self.to_next_hop = Some(keyword)
            }
            "redirect-to-nexthop" | "redirect-to-nexthop-ietf" => {
                let target = Redirect::NextHop(address(cursor)?);
                self.draft.redirect(cursor, keyword, target)?;
            }
            _ => {
                return Err(cursor.unsupported(
                    keyword,
                    "no action sends a copy of a packet; `action sample` is the nearest",
                ));
            }
        }
        Ok(())
    }

    /// Reads `[ CODE FLAGS VALUE ]`, the form of an attribute that ExaBGP has no keyword for.
    pub fn read_attribute(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        const EXTENDED_COMMUNITIES: u8 = 16;
        const IPV6_COMMUNITIES: u8 = 25;
        cursor.expect(b'[')?;
        let (code, _flags) = (cursor.word(), cursor.word());
        let code = cursor.number(code, "an attribute's type", 0..=u8::MAX)?;
        // Several communities have brackets of their own.
        let is_list = cursor.eat(b'[');
        while let (word, false) = (cursor.ahead(), matches!(cursor.peek(), None | Some(b']'))) {
            let communities = match (code, word.octets()) {
                (EXTENDED_COMMUNITIES, Some(octets)) => Communities::new(octets, Vec::new()),
                (IPV6_COMMUNITIES, Some(octets)) => Communities::new(Vec::new(), octets),
                (EXTENDED_COMMUNITIES | IPV6_COMMUNITIES, None) => {
                    self.read_community(cursor)?;
                    continue;
                }
                _ => Communities::default(),
            };
            cursor.token();
            self.draft.communities(cursor, word, communities)?;
        }
        (0..=usize::from(is_list)).try_for_each(|_| cursor.expect(b']'))
    }

    /// `[transitive:|non-transitive:]DIRECTION:ASN:GROUP`.
    pub fn read_interface_set(&mut self, cursor: &Cursor<'a>, word: Word<'a>) -> Parsed<()> {
        let member = match word.split(b':') {
            (first, Some(rest)) if first.is_any(&["transitive", "non-transitive"]) => rest,
            _ => word,
        };
        let (direction, rest) = member.split(b':');
        let Some((asn, Some(group))) = rest.map(|rest| rest.split(b':')) else {
            return Err(cursor.expected(word, "`DIRECTION:ASN:GROUP`"));
        };
        cursor.number(asn, "an AS number", 0..=u32::MAX)?;
        self.draft.interfaces.extend(interfaces::read_members(cursor, Some(direction), group)?);
        Ok(())
    }

    /// An action, with `:` or a blank before its values, or a community that is none.
    pub fn read_community(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        const ACTIONS: &[&str] = &[
            "discard",
            "rate-limit",
            "mark",
            "action",
            "redirect",
            "redirect-to-nexthop",
            "redirect-to-nexthop-ietf",
            "copy-to-nexthop",
        ];
        // ExaBGP 4 prints `bandwith`.
        const LABELS: &[&str] = &[
            "target",
            "target4",
            "origin",
            "origin4",
            "l2info",
            "bandwidth",
            "bandwith",
            "encap",
            "mac-mobility",
            "mup",
        ];
        let word = cursor.word();
        let (kind, value) = word.split(b':');
        if let Some(raw) = word.number().filter(|_| word.text.len() == 18) {
            if raw == TO_NEXT_HOP {
                self.to_next_hop = Some(word);
                return Ok(());
            }
            let communities = Communities::new((raw as u64).to_be_bytes().into(), Vec::new());
            return self.draft.communities(cursor, word, communities);
        }
        match (ACTIONS.iter().find(|verb| kind.is(verb)), value) {
            (Some(verb), None) => self.read_action(cursor, kind, verb),
            (Some(&"rate-limit"), Some(value)) => {
                let (number, unit) = value.split(b':');
                let rate = actions::rate(&mut cursor.within(number))?;
                let limits = &mut self.draft.actions;
                let units = [("bytes", false), ("packets", true)];
                let is_packets = unit.map_or(Ok(false), |unit| {
                    cursor.choose(unit, &units, "`bytes` or `packets`")
                })?;
                let limit =
                    if is_packets { &mut limits.packet_rate } else { &mut limits.byte_rate };
                draft::set(cursor, word, limit, Some(rate))
            }
            (Some(verb), Some(value)) => {
                let mut value = cursor.within(value);
                self.read_action(&mut value, kind, verb)?;
                value.expect_end("the end of the community")
            }
            (None, Some(value)) if kind.is("interface-set") => {
                self.read_interface_set(cursor, value)
            }
            (None, Some(_))
                if kind.is_any(LABELS)
                    || kind.text.starts_with(|first: char| first.is_ascii_digit()) =>
            {
                Ok(())
            }
            _ => Err(cursor.misspelt(
                kind,
                "an extended community",
                ACTIONS.iter().chain(LABELS).copied(),
            )),
        }
    }
}

pub fn address(cursor: &mut Cursor<'_>) -> Parsed<IpAddr> {
    let word = cursor.word();
    word.text.parse().map_err(|_| cursor.expected(word, "an IP address"))
}
