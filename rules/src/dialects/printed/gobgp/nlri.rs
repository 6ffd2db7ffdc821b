//! The text of a match: `[rd: 64496:1][destination: 192.0.2.1/32][port: >=80&<=90 ==443]`.

use crate::dialects::Parsed;
use crate::dialects::draft::{self, Draft};
use crate::dialects::gobgp::FIELDS;
use crate::dialects::printed::actions;
use crate::text::cursor::{Cursor, Word};
use crate::text::vocabulary::{self, Table};
use crate::text::{addresses, names, terms};
use crate::{BitTest, Comparison, Field, FieldKind, Redirect, RouteDistinguisher, Term};

/// The names that GoBGP prints and the native syntax lacks.
const PROTOCOLS: &Table<u16> = &[("unknown", 0)];
const ETHER_TYPES: &Table<u16> = &[
    ("vmtp", 0x805B),
    ("apple-talk", 0x809B),
    ("aarp", 0x80F3),
    ("ipx", 0x8137),
    ("snmp", 0x814C),
    ("xtp", 0x817D),
    ("net-bios", 0x8191),
    ("loopback", 0x9000),
];

const BIT_TESTS: &Table<BitTest> =
    &[("", BitTest::Any), ("=", BitTest::All), ("!", BitTest::None), ("!=", BitTest::NotAll)];

/// The offset in `line` of its first `[NAME:`. A route distinguisher counts only before a component,
/// since EVPN routes have one too.
pub fn find(line: Word<'_>) -> Option<usize> {
    let name = |rest: &str| {
        let end = rest.find(|each: char| !each.is_ascii_alphabetic() && each != '-')?;
        rest[end..].starts_with(':').then_some(end)
    };
    let mut distinguisher = None;
    for (at, _) in line.text.match_indices('[') {
        let rest = &line.text[at + 1..];
        match name(rest).map(|end| &rest[..end]) {
            Some(name) if vocabulary::find(FIELDS, name).is_some() => {
                return distinguisher.or(Some(at));
            }
            name => distinguisher = name.filter(|it| vocabulary::spells(it, "rd")).and(Some(at)),
        }
    }
    None
}

pub fn read(cursor: &mut Cursor<'_>) -> Parsed<Draft> {
    let mut draft = Draft::default();
    while cursor.rest().starts_with('[') {
        cursor.take(1);
        let name = cursor.word_of(|character| character.is_ascii_alphabetic() || character == '-');
        cursor.expect(b':')?;
        if name.is("rd") {
            let word = cursor.word();
            let target = actions::route_target(cursor, word)?;
            draft::set(cursor, word, &mut draft.vpn, Some(distinguisher(cursor, word, target)?))?;
        } else {
            let field = cursor.choose(name, FIELDS, "a component such as `destination`")?;
            if draft.has(field) {
                return Err(cursor.repeated(name));
            }
            read_value(cursor, field, &mut draft)?;
        }
        cursor.expect(b']')?;
    }
    Ok(draft)
}

/// The route distinguisher that is written as `target` is (RFC 4364 §4.2).
pub fn distinguisher(
    cursor: &Cursor<'_>,
    place: Word<'_>,
    target: Redirect,
) -> Parsed<RouteDistinguisher> {
    let bits = match target {
        Redirect::As2(asn, value) => u64::from(asn) << 32 | u64::from(value),
        Redirect::Ipv4(ip, value) => 1 << 48 | u64::from(ip.to_bits()) << 16 | u64::from(value),
        Redirect::As4(asn, value) => 2 << 48 | u64::from(asn) << 16 | u64::from(value),
        _ => return Err(cursor.expected(place, "a route distinguisher")),
    };
    Ok(RouteDistinguisher(bits.to_be_bytes()))
}

/// Reads `ADDRESS/LENGTH[/OFFSET]`. GoBGP keeps and prints the bits before an offset.
pub fn read_prefix(cursor: &mut Cursor<'_>, field: Field, draft: &mut Draft) -> Parsed<()> {
    let word = cursor.word();
    let (prefix, warning) = addresses::masked_prefix(cursor, word)?;
    draft.warnings.extend(warning);
    draft.prefix(cursor, word, field, prefix)
}

fn read_value(cursor: &mut Cursor<'_>, field: Field, draft: &mut Draft) -> Parsed<()> {
    match field.kind() {
        FieldKind::Prefix => return read_prefix(cursor, field, draft),
        FieldKind::Mac => return draft.read_mac(cursor, field),
        _ => {}
    }
    let mut and = false;
    loop {
        let operator = cursor.word_of(|character| matches!(character, '=' | '!' | '<' | '>'));
        // No blank may be skipped here: a mask without a name is printed as nothing.
        let value = cursor.take_while(|each| each.is_ascii_alphanumeric() || "-+".contains(each));
        let term = match field.kind() {
            FieldKind::Bitmask => {
                let test = cursor.choose(operator, BIT_TESTS, "one of = ! != before a mask")?;
                Term::bits(test, mask(cursor, field, value, draft)?)
            }
            _ => comparison(cursor, field, operator, value, draft)?,
        };
        draft.terms(field, [if and { term.and() } else { term }]);
        and = cursor.eat(b'&');
        if !and && matches!(cursor.peek(), None | Some(b']')) {
            return Ok(());
        } else if !and && operator.text.is_empty() && value.text.is_empty() {
            return Err(cursor.expected(value, "a mask"));
        }
    }
}

fn comparison(
    cursor: &Cursor<'_>,
    field: Field,
    operator: Word<'_>,
    value: Word<'_>,
    draft: &mut Draft,
) -> Parsed<Term> {
    const SWAPPED: &Table<Comparison> = &[("true", Comparison::False), ("false", Comparison::True)];
    if let Some(constant) = vocabulary::find(SWAPPED, value.text) {
        draft.warn(
            "GoBGP prints `true` for what RFC 8955 calls false, and the reverse; the RFC counts",
        );
        return Ok(Term::compare(constant, 0));
    }
    let comparison = cursor.choose(operator, terms::COMPARISONS, "one of == != < <= > >=")?;
    let own = match field {
        Field::Protocol => PROTOCOLS,
        Field::EtherType => ETHER_TYPES,
        _ => &[],
    };
    let named =
        [own, names::of(field, None)].iter().find_map(|it| vocabulary::find(it, value.text));
    let value = match named {
        Some(named) => named.into(),
        None => cursor.number(value, "a name or a number", 0..=u64::MAX)?,
    };
    Ok(Term::compare(comparison, value))
}

fn mask(cursor: &Cursor<'_>, field: Field, value: Word<'_>, draft: &mut Draft) -> Parsed<u64> {
    let mask = if field == Field::TcpFlags {
        let bit = |letter: char| "FSRPAUEC".find(letter.to_ascii_uppercase());
        let mask = value.text.chars().try_fold(0, |mask, letter| Some(mask | 1 << bit(letter)?));
        mask.filter(|&mask| mask != 0)
    } else if value.text.is_empty() || value.is("not-a-fragment") {
        draft.warn(
            "GoBGP's `not-a-fragment` is a mask without bits, and is read as RFC 8955 has it",
        );
        Some(0)
    } else {
        let bit = |name| vocabulary::find(names::of(field, None), name).map(u64::from);
        value.text.split('+').try_fold(0, |mask, name| Some(mask | bit(name)?))
    };
    mask.ok_or_else(|| {
        cursor.expected(value, "the names of flags (with `-j`, GoBGP prints any mask)")
    })
}
