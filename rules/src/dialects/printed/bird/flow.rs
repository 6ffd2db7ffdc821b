//! `flow4 { }` and `flow6 { }` as BIRD prints them. The print has forms that a configuration lacks,
//! such as `!!is_fragment` and a mask of fragment bits.

use crate::dialects::Parsed;
use crate::dialects::bird::FIELDS;
use crate::dialects::draft::Draft;
use crate::text::cursor::{Cursor, Word};
use crate::text::vocabulary;
use crate::text::{addresses, names, terms};
use crate::{BitTest, Family, Field, FieldKind, Term};

pub fn read(cursor: &mut Cursor<'_>) -> Parsed<Draft> {
    let kind = cursor.word();
    if cursor.rest().contains("...") {
        let message = "BIRD has cut this route short, as it does at 256 characters; \
                       give the configuration, or a neighbour's print";
        return Err(cursor.error(kind, message.into()));
    }
    let mut draft = Draft::default();
    draft.set_family(cursor, kind, if kind.is("flow6") { Family::Ipv6 } else { Family::Ipv4 })?;
    cursor.expect(b'{')?;
    while !cursor.eat(b'}') {
        let keyword = symbol(cursor);
        let field = match cursor.choose(keyword, FIELDS, "a component such as `dst`, or `}`")? {
            &[("", field)] => field,
            seconds => {
                let second = symbol(cursor);
                cursor.choose(second, seconds, &format!("a word such as `{}`", seconds[0].0))?
            }
        };
        if draft.has(field) {
            return Err(cursor.repeated(keyword));
        }
        match field.kind() {
            FieldKind::Prefix => read_prefix(cursor, field, &mut draft)?,
            _ => draft.terms(field, list(cursor, field)?),
        }
        cursor.expect(b';')?;
    }
    Ok(draft)
}

fn symbol<'a>(cursor: &mut Cursor<'a>) -> Word<'a> {
    cursor.word_of(|character| character.is_ascii_alphanumeric() || character == '_')
}

fn number(cursor: &mut Cursor<'_>) -> Parsed<u64> {
    let word = symbol(cursor);
    cursor.number(word, "a number", 0..=u32::MAX.into())
}

fn read_prefix(cursor: &mut Cursor<'_>, field: Field, draft: &mut Draft) -> Parsed<()> {
    let word = cursor.word();
    let mut prefix = addresses::prefix(cursor, word)?;
    if cursor.eat_word("offset") {
        let offset = cursor.word();
        let offset = cursor.number(offset, "a prefix offset", 0..=127)?;
        prefix = addresses::with_offset(cursor, word, prefix, offset)?;
        if offset % 8 != 0 {
            draft.warn(&format!(
                "BIRD before October 2024 shifts a received prefix whose offset is no multiple \
                 of 8, so {prefix} may not be what was sent"
            ));
        }
    }
    draft.prefix(cursor, word, field, prefix)
}

fn list(cursor: &mut Cursor<'_>, field: Field) -> Parsed<Vec<Term>> {
    let is_bitmask = field.kind() == FieldKind::Bitmask;
    let (mut terms, mut and) = (Vec::new(), false);
    loop {
        let first = terms.len();
        if is_bitmask {
            terms.push(bit_test(cursor, field)?);
        } else {
            read_comparison(cursor, &mut terms)?;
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

/// `N`, `LOW..HIGH` or `OPERATOR N`.
fn read_comparison(cursor: &mut Cursor<'_>, list: &mut Vec<Term>) -> Parsed<()> {
    let operator = cursor.word_of(|character| matches!(character, '=' | '!' | '<' | '>'));
    let comparison = match vocabulary::find(terms::CONSTANTS, symbol(&mut { *cursor }).text) {
        Some(constant) if operator.text.is_empty() => {
            symbol(cursor);
            constant
        }
        _ => cursor.choose(operator, terms::COMPARISONS, "one of = != < <= > >=")?,
    };
    let low = number(cursor)?;
    if operator.text.is_empty() && cursor.rest().starts_with("..") {
        cursor.take(2);
        list.extend(Term::range(low, number(cursor)?));
    } else {
        list.push(Term::compare(comparison, low));
    }
    Ok(())
}

/// | Test | Mask | Fragment bit |
/// |---|---|---|
/// | Any | `!0/B` | `!!NAME` |
/// | All | `B/B` | `NAME` |
/// | None | `0/B` | `!NAME` |
/// | Not all | `!B/B` | `!NAME`, which for one bit is the same test |
fn bit_test(cursor: &mut Cursor<'_>, field: Field) -> Parsed<Term> {
    let first = cursor.here();
    let is_negated = cursor.eat(b'!');
    if field == Field::Fragment && !cursor.peek().is_some_and(|next| next.is_ascii_digit()) {
        let test = match is_negated {
            true if cursor.eat(b'!') => BitTest::Any,
            true => BitTest::None,
            false => BitTest::All,
        };
        let name = symbol(cursor);
        let bit = cursor.choose(name, names::of(field, None), "a name such as `is_fragment`")?;
        return Ok(Term::bits(test, bit.into()));
    }
    let value = number(cursor)?;
    cursor.expect(b'/')?;
    let mask = number(cursor)?;
    let test = match is_negated {
        // Of the two tests that an empty mask may stand for, either has the same result.
        true if value == 0 => BitTest::Any,
        false if value == 0 => BitTest::None,
        true if value == mask => BitTest::NotAll,
        false if value == mask => BitTest::All,
        _ => return Err(cursor.expected(cursor.since(first), "a value of 0 or the whole mask")),
    };
    Ok(Term::bits(test, mask))
}
