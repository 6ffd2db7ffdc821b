//! The words of one GoBGP rule.

use super::terms;
use crate::dialects::Parsed;
use crate::dialects::draft::{self, Draft};
use crate::text::cursor::{Cursor, Word};
use crate::text::vocabulary::{self, Table};
use crate::text::{actions, addresses, vpn};
use crate::{Dscp, Field, FieldKind, Rate, Redirect, RouteDistinguisher};

/// In the order of GoBGP's type numbers, which begin at 1.
pub const FIELDS: &Table<Field> = &[
    ("destination", Field::Destination),
    ("source", Field::Source),
    ("protocol", Field::Protocol),
    ("port", Field::Port),
    ("destination-port", Field::DestinationPort),
    ("source-port", Field::SourcePort),
    ("icmp-type", Field::IcmpType),
    ("icmp-code", Field::IcmpCode),
    ("tcp-flags", Field::TcpFlags),
    ("packet-length", Field::PacketLength),
    ("dscp", Field::Dscp),
    ("fragment", Field::Fragment),
    ("label", Field::FlowLabel),
    ("ether-type", Field::EtherType),
    ("source-mac", Field::SourceMac),
    ("destination-mac", Field::DestinationMac),
    ("llc-dsap", Field::Dsap),
    ("llc-ssap", Field::Ssap),
    ("llc-control", Field::LlcControl),
    ("snap", Field::Snap),
    ("vid", Field::Vlan),
    ("cos", Field::Pcp),
    ("inner-vid", Field::InnerVlan),
    ("inner-cos", Field::InnerPcp),
];

const OTHERS: &[&str] = &[
    "match",
    "then",
    "rd",
    "accept",
    "discard",
    "rate-limit",
    "redirect",
    "redirect-to-ip",
    "mark",
    "action",
];

/// Attributes and communities that ask nothing of a packet, and have one value or more.
const ATTRIBUTES: &[&str] = &[
    "rt",
    "community",
    "large-community",
    "nexthop",
    "origin",
    "med",
    "local-pref",
    "aspath",
    "aigp",
    "identifier",
    "color",
    "encap",
    "esi-label",
    "router-mac",
    "lb",
    "mup",
];

/// Keywords that take no value.
const MARKERS: &[&str] =
    &["default-gateway", "valid", "not-found", "invalid", "single-active", "all-active"];

pub fn keywords() -> impl Iterator<Item = &'static str> + Clone {
    let others = OTHERS.iter().chain(ATTRIBUTES).chain(MARKERS);
    FIELDS.iter().map(|field| field.0).chain(others.copied())
}

pub fn is_field(word: Word<'_>) -> bool {
    vocabulary::find(FIELDS, word.text).is_some()
}

/// Reads all of the cursor's words into the draft.
pub fn read(cursor: &mut Cursor<'_>, draft: &mut Draft) -> Parsed<()> {
    let mut follows_then = false;
    while cursor.peek().is_some() {
        let keyword = cursor.word();
        follows_then = keyword.is("then") || follows_then && !keyword.is("match");
        match vocabulary::find(FIELDS, keyword.text) {
            Some(field) => {
                if follows_then {
                    draft.warn("GoBGP refuses or drops a test behind `then`; it counts here");
                }
                read_field(cursor, draft, field)?;
            }
            None => read_other(cursor, keyword, draft)?,
        }
    }
    draft.let_discard_win();
    Ok(())
}

fn read_other(cursor: &mut Cursor<'_>, keyword: Word<'_>, draft: &mut Draft) -> Parsed<()> {
    match keywords().find(|known| keyword.is(known)) {
        None => return Err(cursor.misspelt(keyword, "a field or an action of GoBGP", keywords())),
        Some("match" | "then") => {}
        Some("accept") => draft.accept(),
        Some(verb @ ("discard" | "rate-limit")) => {
            let rate = if verb == "discard" { Rate::ZERO } else { actions::rate(cursor)? };
            draft.byte_rate(cursor, keyword, rate)?;
            if cursor.eat_word("as") {
                let informational = cursor.word();
                cursor.number(informational, "an AS number", 0..=u32::MAX)?;
            }
        }
        Some("redirect") => {
            warn_of_long_as(cursor.ahead(), draft);
            let target = route_target(cursor)?;
            draft.redirect(cursor, keyword, target)?;
        }
        Some("redirect-to-ip") => {
            let word = cursor.word();
            let address = word.text.parse().map_err(|_| cursor.expected(word, "an IP address"))?;
            if cursor.ahead().is("copy") {
                return Err(
                    cursor.unsupported(cursor.ahead(), "no action sends a copy of a packet")
                );
            }
            draft.redirect(cursor, keyword, Redirect::NextHop(address))?;
        }
        Some("mark") => {
            let word = cursor.word();
            let octet = cursor.number(word, "a DSCP", 0..=u8::MAX)?;
            // A receiver ignores the two high bits (RFC 8955 §7.5).
            let dscp = octet & 0x3F;
            if dscp != octet {
                draft.warn(&format!("a DSCP has six bits, so `mark {octet}` writes {dscp}"));
            }
            draft::set(cursor, word, &mut draft.actions.mark, Dscp::new(dscp).ok())?;
        }
        Some("action") => draft.read_action_bits(cursor)?,
        Some("rd") => {
            warn_of_long_as(cursor.ahead(), draft);
            let distinguisher = distinguisher(cursor)?;
            draft::set(cursor, keyword, &mut draft.vpn, Some(distinguisher))?;
        }
        Some(marker) if MARKERS.contains(&marker) => {}
        Some(_) => {
            cursor.token();
            // Further values are numbers and addresses, or the brackets of an AS path.
            let is_value = |word: Word<'_>| {
                word.text.starts_with(|first: char| {
                    !first.is_alphabetic() && !matches!(first, '$' | '`' | '-')
                }) || word.text.contains(':')
            };
            while is_value(cursor.ahead()) {
                cursor.token();
            }
        }
    }
    Ok(())
}

fn read_field(cursor: &mut Cursor<'_>, draft: &mut Draft, field: Field) -> Parsed<()> {
    if draft.forget_terms(field) {
        draft.warn(&format!("`{field}` is given twice, and GoBGP sends only the last"));
    }
    match field.kind() {
        FieldKind::Mac => draft.read_mac(cursor, field),
        FieldKind::Prefix => {
            let word = cursor.word();
            let (prefix, warning) = addresses::masked_prefix(cursor, word)?;
            draft.warnings.extend(warning);
            if cursor.ahead().number().is_none() {
                return draft.prefix(cursor, word, field, prefix);
            }
            let offset = cursor.word();
            let offset = cursor.number(offset, "a prefix offset", 0..=127)?;
            draft.prefix_from(cursor, word, field, prefix, offset)
        }
        _ => terms::read(draft::value(cursor, field, keywords())?, field, draft),
    }
}

fn warn_of_long_as(target: Word<'_>, draft: &mut Draft) {
    if let Some(asn @ 0x1_0000..) = target.split(b':').0.number() {
        let (high, low) = (asn >> 16, asn & 0xFFFF);
        draft.warn(&format!("GoBGP 3.10 sends AS {asn} as 65535, but here it counts as written; write `{high}.{low}`"));
    }
}

/// Besides the native forms, `HIGH.LOW:N`.
fn distinguisher(cursor: &mut Cursor<'_>) -> Parsed<RouteDistinguisher> {
    if cursor.ahead().text.matches('.').count() == 1
        && let Redirect::As4(asn, number) = route_target(cursor)?
    {
        // Type 2 has a four-octet AS number (RFC 4364 §4.2).
        let bits = 2 << 48 | u64::from(asn) << 16 | u64::from(number);
        return Ok(RouteDistinguisher(bits.to_be_bytes()));
    }
    vpn::read(cursor)
}

/// Besides the native forms, `HIGH.LOW:N` and an IPv6 address without brackets.
fn route_target(cursor: &mut Cursor<'_>) -> Parsed<Redirect> {
    let word = cursor.word();
    if let Some((owner, value)) = word.text.rfind(':').map(|colon| word.split_around(colon)) {
        let half = |word| cursor.number(word, "a number", 0..=u16::MAX);
        if let Ok(address) = owner.text.parse() {
            return Ok(Redirect::Ipv6(address, half(value)?));
        }
        if let (high, Some(low)) = owner.split(b'.')
            && low.number().is_some()
        {
            return Ok(Redirect::As4(
                u32::from(half(high)?) << 16 | u32::from(half(low)?),
                half(value)?,
            ));
        }
    }
    actions::route_target(cursor, word, "`ASN:N`, `IPV4:N` or `IPV6:N`")
}
