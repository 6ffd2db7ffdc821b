//! The match of a route in a table: `DESTINATION,SOURCE,proto=6,dstport=80,=443,tcp-flag:02`.

use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::dialects::junos::values::{self, items};
use crate::text::cursor::{Cursor, Word};
use crate::text::terms::Accent;
use crate::text::vocabulary::Table;
use crate::text::vpn;
use crate::{BitTest, Family, Field, FieldKind, Term};

const FIELDS: &Table<Field> = &[
    ("proto", Field::Protocol),
    ("port", Field::Port),
    ("dstport", Field::DestinationPort),
    ("srcport", Field::SourcePort),
    ("icmp-type", Field::IcmpType),
    ("icmp-code", Field::IcmpCode),
    ("icmp6-type", Field::IcmpType),
    ("icmp6-code", Field::IcmpCode),
    ("tcp-flag", Field::TcpFlags),
    ("len", Field::PacketLength),
    ("dscp", Field::Dscp),
    ("frag", Field::Fragment),
    ("flow-label", Field::FlowLabel),
];

/// `=` is the match bit of RFC 8955 §4.2.1.2, and `:` its absence.
const BIT_TESTS: &Table<BitTest> =
    &[(":", BitTest::Any), ("=", BitTest::All), ("!:", BitTest::None), ("!=", BitTest::NotAll)];

/// Without a `family`, the addresses decide. In a table that `has_vpns`, a route distinguisher leads.
pub fn read(
    cursor: &Cursor<'_>,
    key: Word<'_>,
    family: Option<Family>,
    has_vpns: bool,
) -> Parsed<Draft> {
    let mut draft = Draft::default();
    let mut items = items(key, b',');
    let (Some(mut destination), Some(source)) = (items.next(), items.next()) else {
        return Err(cursor.expected(key, "a destination, a comma and a source"));
    };
    if has_vpns && let Some((end, _)) = destination.text.match_indices(':').nth(1) {
        let (distinguisher, rest) = destination.split_around(end);
        draft.vpn = Some(vpn::read(&mut cursor.within(distinguisher))?);
        destination = rest;
    }
    let is_ipv6 = destination.text.contains(':') || source.text.contains(':');
    let family = family.unwrap_or(if is_ipv6 { Family::Ipv6 } else { Family::Ipv4 });
    draft.set_family(cursor, key, family)?;
    for (side, item) in [(Field::Destination, destination), (Field::Source, source)] {
        if item.text != "*" {
            draft.prefix(cursor, item, side, values::prefix(cursor, item)?)?;
        }
    }
    let mut last = None;
    for item in items {
        if item.text.contains('#') {
            return Err(cursor.expected(item, "a value without `#`"));
        }
        let mut value = cursor.within(item);
        let name = value.take_while(|it| it.is_ascii_alphanumeric() || it == '-');
        // An item without a name is a further alternative for the last field.
        let field = match last.filter(|_| name.text.is_empty()) {
            Some(field) => field,
            None => cursor.choose(name, FIELDS, "a field such as `proto` or `dstport`")?,
        };
        last = Some(field);
        if field.kind() == FieldKind::Bitmask {
            read_masks(value, field, &mut draft)?;
        } else {
            draft.read_terms(value, field, family, &Accent::NATIVE)?;
        }
    }
    Ok(draft)
}

/// `=02&!:10`. The masks are in hex.
fn read_masks(mut cursor: Cursor<'_>, field: Field, draft: &mut Draft) -> Parsed<()> {
    let mut is_and = false;
    loop {
        let operator = cursor.take_while(|character| "!:=".contains(character));
        let test = cursor.choose(operator, BIT_TESTS, "one of : = !: != before a mask")?;
        let digits = cursor.take_while(|character| character.is_ascii_alphanumeric());
        let mask = u64::from_str_radix(digits.text, 16).ok().filter(|&it| it <= field.max_value());
        let what = || format!("a mask in hex up to {:x}", field.max_value());
        let term = Term::bits(test, mask.ok_or_else(|| cursor.expected(digits, &what()))?);
        draft.terms(field, [if is_and { term.and() } else { term }]);
        is_and = cursor.eat(b'&');
        if !is_and {
            return cursor.expect_end("the end of the value");
        }
    }
}
