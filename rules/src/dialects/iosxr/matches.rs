//! The `match` lines of a class map. The values of one line are alternatives.

use std::net::Ipv4Addr;

use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::text::cursor::{Cursor, Word};
use crate::text::vocabulary::{self, Table};
use crate::text::{addresses, names};
use crate::{BitTest, Comparison, Family, Field, Prefix, Term};

const FAMILIES: &Table<Family> = &[("ipv4", Family::Ipv4), ("ipv6", Family::Ipv6)];

const FIELDS: &Table<Field> = &[
    ("destination-address", Field::Destination),
    ("source-address", Field::Source),
    ("protocol", Field::Protocol),
    ("destination-port", Field::DestinationPort),
    ("source-port", Field::SourcePort),
    ("icmp-type", Field::IcmpType),
    ("icmp-code", Field::IcmpCode),
    ("tcp-flag", Field::TcpFlags),
    ("packet", Field::PacketLength),
    ("dscp", Field::Dscp),
    ("fragment-type", Field::Fragment),
];

/// `ipv4` and `ipv6` are left out: they stand for any protocol in some places and for a tunnel in others.
const PROTOCOLS: &Table<u16> = &[
    ("icmp", 1),
    ("igmp", 2),
    ("ipinip", 4),
    ("tcp", 6),
    ("igrp", 9),
    ("udp", 17),
    ("gre", 47),
    ("esp", 50),
    ("ahp", 51),
    ("icmpv6", 58),
    ("eigrp", 88),
    ("ospf", 89),
    ("nos", 94),
    ("pim", 103),
    ("pcp", 108),
    ("sctp", 132),
];

/// The code points of RFC 2474, RFC 2597 and RFC 3246.
#[rustfmt::skip]
pub const DSCPS: &Table<u16> = &[
    ("default", 0), ("ef", 46),
    ("cs1", 8), ("af11", 10), ("af12", 12), ("af13", 14),
    ("cs2", 16), ("af21", 18), ("af22", 20), ("af23", 22),
    ("cs3", 24), ("af31", 26), ("af32", 28), ("af33", 30),
    ("cs4", 32), ("af41", 34), ("af42", 36), ("af43", 38),
    ("cs5", 40), ("cs6", 48), ("cs7", 56),
];

const MAX_TCP_FLAGS: u64 = 0xFFF;

pub fn family(line: &mut Cursor<'_>) -> Parsed<Family> {
    let word = line.word();
    line.choose(word, FAMILIES, "`ipv4` or `ipv6`")
}

/// Reads what follows `match`.
pub fn read(mut line: Cursor<'_>, draft: &mut Draft) -> Parsed<()> {
    read_family(&mut line, draft)?;
    let keyword = line.word();
    if keyword.is_any(&["not", "access-group"]) {
        return Err(line.unsupported(keyword, "IOS XR makes no FlowSpec rule of it"));
    }
    let field = line.choose(keyword, FIELDS, "a FlowSpec test such as `destination-address`")?;
    if field != Field::Protocol {
        read_family(&mut line, draft)?;
    }
    match field {
        Field::Destination | Field::Source => read_prefix(&mut line, field, draft)?,
        Field::TcpFlags => read_tcp_flags(&mut line, draft)?,
        Field::Fragment => read_fragment_types(&mut line, draft)?,
        Field::Protocol => read_values(&mut line, field, PROTOCOLS, 255, draft)?,
        Field::Dscp => read_values(&mut line, field, DSCPS, 63, draft)?,
        Field::IcmpType | Field::IcmpCode => read_values(&mut line, field, &[], 255, draft)?,
        Field::PacketLength => {
            let word = line.word();
            line.choose(word, &[("length", ())], "`length`")?;
            read_family(&mut line, draft)?;
            read_values(&mut line, field, &[], u16::MAX, draft)?;
        }
        _ => read_values(&mut line, field, &[], u16::MAX, draft)?,
    }
    line.expect_end("the end of the line")
}

/// Takes `ipv4` or `ipv6` if it comes next.
fn read_family(line: &mut Cursor<'_>, draft: &mut Draft) -> Parsed<()> {
    let word = line.ahead();
    let Some(family) = vocabulary::find(FAMILIES, word.text) else { return Ok(()) };
    line.token();
    draft.set_family(line, word, family)
}

/// `ADDRESS/LENGTH`, or `ADDRESS MASK`.
fn read_prefix(line: &mut Cursor<'_>, field: Field, draft: &mut Draft) -> Parsed<()> {
    let word = line.word();
    let (mut prefix, mut warning) = addresses::masked_prefix(line, word)?;
    if line.peek().is_some() && !word.text.contains('/') {
        let (mask, address) = (line.word(), prefix.address());
        let bits = mask.text.parse().ok().map(Ipv4Addr::to_bits).filter(|_| address.is_ipv4());
        let bits = bits.filter(|bits| bits.leading_ones() + bits.trailing_zeros() == 32);
        let bits = bits.ok_or_else(|| line.expected(mask, "a netmask such as `255.255.255.0`"))?;
        let masked = Prefix::with_offset(address, bits.leading_ones() as u8, 0);
        prefix = masked.map_err(|error| line.invalid(word, &error))?;
        warning = (prefix.address() != address)
            .then(|| format!("{address} has bits beyond its mask, and means {prefix}"));
    }
    draft.warnings.extend(warning);
    draft.prefix(line, word, field, prefix)
}

/// Numbers, names and ranges `LOW-HIGH`, which the manual also writes with spaces.
fn read_values(
    line: &mut Cursor<'_>,
    field: Field,
    names: &Table<u16>,
    most: u16,
    draft: &mut Draft,
) -> Parsed<()> {
    let next = |line: &mut Cursor<'_>, least: u16| {
        let word = line.word_of(|character| character.is_ascii_alphanumeric());
        value(line, word, names, least..=most)
    };
    loop {
        let low = next(line, 0)?;
        if line.eat(b'-') {
            draft.terms(field, Term::range(low.into(), next(line, low)?.into()));
        } else {
            draft.terms(field, [Term::compare(Comparison::Equal, low.into())]);
        }
        if line.peek().is_none() {
            return Ok(());
        }
    }
}

pub fn value(
    line: &Cursor<'_>,
    word: Word<'_>,
    names: &Table<u16>,
    allowed: std::ops::RangeInclusive<u16>,
) -> Parsed<u16> {
    let what = if names.is_empty() { "a number" } else { "a name, or a number" };
    let named = vocabulary::find(names, word.text).filter(|value| allowed.contains(value));
    named.map_or_else(|| line.number(word, what, allowed), Ok)
}

/// All of a value's flags, `any` of them, or exactly those among the flags of a `bit-mask`.
fn read_tcp_flags(line: &mut Cursor<'_>, draft: &mut Draft) -> Parsed<()> {
    let word = line.word();
    let flags = line.number(word, "TCP flags", 0..=MAX_TCP_FLAGS)?;
    if flags > 9 && word.text.bytes().all(|byte| byte.is_ascii_digit()) {
        draft.warn(&format!("TCP flags without `0x` are taken as decimal: {flags:#x}"));
    }
    let test = if line.eat_word("any") { BitTest::Any } else { BitTest::All };
    let mut terms = vec![Term::bits(test, flags)];
    if test == BitTest::All && (line.eat_word("bit-mask") || line.eat_word("mask")) {
        let word = line.word();
        let mask = line.number(word, "a mask", 1..=MAX_TCP_FLAGS)?;
        if flags & !mask != 0 {
            return Err(line.error(word, "the flags have a bit that this mask lacks".into()));
        }
        terms.extend((mask != flags).then(|| Term::bits(BitTest::None, mask & !flags).and()));
    }
    draft.terms(Field::TcpFlags, terms);
    Ok(())
}

fn read_fragment_types(line: &mut Cursor<'_>, draft: &mut Draft) -> Parsed<()> {
    loop {
        let (word, what) = (line.word(), "a fragment type such as `is-fragment`");
        let bit = line.choose(word, names::of(Field::Fragment, None), what)?;
        if draft.has(Field::Fragment) {
            draft.warn("several fragment types are taken as alternatives");
        }
        draft.terms(Field::Fragment, [Term::bits(BitTest::All, bit.into())]);
        if line.peek().is_none() {
            return Ok(());
        }
    }
}
