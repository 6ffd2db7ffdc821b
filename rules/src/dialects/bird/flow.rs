//! The components of `flow4 { }` and `flow6 { }`.

use super::values::Constants;
use super::{ahead, token};
use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::text::cursor::{Cursor, Word};
use crate::text::vocabulary::{self, Table};
use crate::text::{names, terms};
use crate::{BitTest, Family, Field, FieldKind, Term};

/// The first word of each component, and the second if it has one.
pub const FIELDS: &Table<&Table<Field>> = &[
    ("dst", &[("", Field::Destination)]),
    ("src", &[("", Field::Source)]),
    ("proto", &[("", Field::Protocol)]),
    ("next", &[("header", Field::Protocol)]),
    ("port", &[("", Field::Port)]),
    ("dport", &[("", Field::DestinationPort)]),
    ("sport", &[("", Field::SourcePort)]),
    ("icmp", &[("type", Field::IcmpType), ("code", Field::IcmpCode)]),
    ("tcp", &[("flags", Field::TcpFlags)]),
    ("length", &[("", Field::PacketLength)]),
    ("dscp", &[("", Field::Dscp)]),
    ("fragment", &[("", Field::Fragment)]),
    ("label", &[("", Field::FlowLabel)]),
];

/// Whether a block of components comes next, and not a channel's options.
pub fn is_flow(mut cursor: Cursor<'_>) -> bool {
    cursor.eat(b'{') && begins_component(cursor)
}

pub fn begins_component(mut cursor: Cursor<'_>) -> bool {
    let first = token(&mut cursor);
    vocabulary::find(FIELDS, first.text).is_some()
        && !(first.is("next") && ahead(&cursor).is("hop"))
}

/// Reads the block that follows `kind`.
pub fn read<'a>(
    cursor: &mut Cursor<'a>,
    kind: Word<'a>,
    constants: &Constants<'a>,
) -> Parsed<Draft> {
    let family = cursor.choose(
        kind,
        &[("flow4", Family::Ipv4), ("flow6", Family::Ipv6)],
        "`flow4` or `flow6`",
    )?;
    let mut draft = Draft::default();
    draft.set_family(cursor, kind, family)?;
    cursor.expect(b'{')?;
    let mut previous = None;
    while !cursor.eat(b'}') {
        let keyword = token(cursor);
        let field =
            match cursor.choose(keyword, FIELDS, "a component such as `dst` or `dport`, or `}`")? {
                &[("", field)] => field,
                seconds => {
                    let second = token(cursor);
                    cursor.choose(second, seconds, &format!("a word such as `{}`", seconds[0].0))?
                }
            };
        if draft.has(field) && field.kind() == FieldKind::Prefix {
            return Err(cursor.repeated(keyword));
        }
        match field.kind() {
            FieldKind::Prefix => {
                let (place, prefix) = constants.prefix(cursor)?;
                let mut offset = prefix.offset();
                if ahead(cursor).is("offset") {
                    token(cursor);
                    offset = constants.number(cursor, 127)? as u8;
                }
                draft.prefix_from(cursor, place, field, prefix, offset)?;
            }
            _ if draft.has(field) && previous != Some(field) => {
                list(cursor, field, family, constants)?;
                draft.warn(&format!(
                    "`{field}` is given again after another field, so BIRD sends only the first"
                ));
            }
            _ => {
                if draft.has(field) {
                    draft.warn(&format!(
                        "`{field}` is given twice in a row, which BIRD takes for either"
                    ));
                }
                let terms = list(cursor, field, family, constants)?;
                if field == Field::FlowLabel && terms.iter().any(|term| term.value() > 0xFFFF) {
                    draft.warn(
                        "BIRD 2.0.12 sends only the low 16 bits of a label; all 20 count here",
                    );
                }
                draft.terms(field, terms);
            }
        }
        previous = Some(field);
        cursor.expect(b';')?;
    }
    Ok(draft)
}

fn list<'a>(
    cursor: &mut Cursor<'a>,
    field: Field,
    family: Family,
    constants: &Constants<'a>,
) -> Parsed<Vec<Term>> {
    let is_bitmask = field.kind() == FieldKind::Bitmask;
    let (mut terms, mut and) = (Vec::new(), false);
    loop {
        let first = terms.len();
        match field {
            Field::Fragment => terms.push(fragment(cursor, family)?),
            Field::TcpFlags => flags(cursor, constants, &mut terms)?,
            _ => comparison(cursor, field, constants, &mut terms)?,
        }
        terms[first].and = and;
        let joint = cursor.word_of(|character| matches!(character, '&' | '|' | ','));
        and = match joint.text {
            "" => return Ok(terms),
            "&&" => true,
            "||" => false,
            // A comma is OR between numbers, but AND between masks.
            "," => is_bitmask,
            _ => return Err(cursor.expected(joint, "`&&`, `||` or `,`")),
        };
    }
}

fn comparison<'a>(
    cursor: &mut Cursor<'a>,
    field: Field,
    constants: &Constants<'a>,
    terms: &mut Vec<Term>,
) -> Parsed<()> {
    let mut operator = cursor.word_of(|character| matches!(character, '=' | '!' | '<' | '>'));
    let comparison = match vocabulary::find(terms::CONSTANTS, ahead(cursor).text) {
        Some(constant) if operator.text.is_empty() => {
            operator = token(cursor);
            constant
        }
        _ => cursor.choose(operator, terms::COMPARISONS, "one of = != < <= > >=")?,
    };
    let low = constants.number(cursor, field.max_value())?;
    if operator.text.is_empty() && cursor.peek().is_some() && cursor.rest().starts_with("..") {
        cursor.take(2);
        let high = constants.number(cursor, field.max_value())?;
        terms.extend(Term::range(low, high));
    } else {
        terms.push(Term::compare(comparison, low));
    }
    Ok(())
}

/// `[!]VALUE/MASK`: all of the mask's 1 bits, and none of its 0 bits.
fn flags<'a>(
    cursor: &mut Cursor<'a>,
    constants: &Constants<'a>,
    terms: &mut Vec<Term>,
) -> Parsed<()> {
    let (first, max) = (cursor.here(), Field::TcpFlags.max_value());
    let is_negated = cursor.eat(b'!');
    let value = constants.number(cursor, max)?;
    cursor.expect(b'/')?;
    let mask = constants.number(cursor, max)?;
    if mask == 0 || value & !mask != 0 {
        return Err(
            cursor.expected(cursor.since(first), "a mask other than 0 that covers its value")
        );
    }
    let (set, clear) = (value, mask & !value);
    match (is_negated, set, clear) {
        (false, _, 0) => terms.push(Term::bits(BitTest::All, set)),
        (false, 0, _) => terms.push(Term::bits(BitTest::None, clear)),
        (false, ..) => {
            terms.extend([Term::bits(BitTest::All, set), Term::bits(BitTest::None, clear).and()])
        }
        (true, _, 0) => terms.push(Term::bits(BitTest::NotAll, set)),
        (true, 0, _) => terms.push(Term::bits(BitTest::Any, clear)),
        (true, ..) => {
            return Err(
                cursor.expected(cursor.since(first), "a value of 0 or the whole mask after `!`")
            );
        }
    }
    Ok(())
}

fn fragment(cursor: &mut Cursor<'_>, family: Family) -> Parsed<Term> {
    let test = if cursor.eat(b'!') { BitTest::None } else { BitTest::All };
    let word = token(cursor);
    let bit =
        cursor.choose(word, names::of(Field::Fragment, None), "a name such as `is_fragment`")?;
    if (bit, family) == (1, Family::Ipv6) {
        return Err(cursor.error(word, "IPv6 has no `dont_fragment` bit".into()));
    }
    Ok(Term::bits(test, bit.into()))
}
