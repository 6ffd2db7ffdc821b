//! The components of one of FRR's entries.

use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::dialects::printed::lines::Line;
use crate::text::cursor::{Cursor, Word, is_blank};
use crate::text::vocabulary::{self, Table};
use crate::text::{ParseError, addresses};
use crate::{BitTest, Comparison, Component, Field, FieldKind, Operator, Prefix, Term};

/// The names in the detailed text.
const TITLES: &Table<Field> = &[
    ("destination address", Field::Destination),
    ("source address", Field::Source),
    ("ip protocol", Field::Protocol),
    ("port", Field::Port),
    ("destination port", Field::DestinationPort),
    ("source port", Field::SourcePort),
    ("icmp type", Field::IcmpType),
    ("icmp code", Field::IcmpCode),
    ("tcp flags", Field::TcpFlags),
    ("packet length", Field::PacketLength),
    ("dscp field", Field::Dscp),
    ("packet fragment", Field::Fragment),
    ("packet flow label", Field::FlowLabel),
];

/// The names in JSON and in the brief table.
pub const KEYS: &Table<Field> = &[
    ("to", Field::Destination),
    ("from", Field::Source),
    ("proto", Field::Protocol),
    ("port", Field::Port),
    ("dstp", Field::DestinationPort),
    ("srcp", Field::SourcePort),
    ("type", Field::IcmpType),
    ("code", Field::IcmpCode),
    ("tcp", Field::TcpFlags),
    ("pktlen", Field::PacketLength),
    ("dscp", Field::Dscp),
    ("pktfrag", Field::Fragment),
    ("flwlbl", Field::FlowLabel),
];

/// FRR prints a sign for each of the `lt gt eq` bits.
const COMPARISONS: &Table<Comparison> = &[
    ("=", Comparison::Equal),
    (">", Comparison::Greater),
    (">=", Comparison::GreaterOrEqual),
    ("<", Comparison::Less),
    ("<=", Comparison::LessOrEqual),
    ("<>", Comparison::NotEqual),
    ("!=", Comparison::NotEqual),
    ("<>=", Comparison::True),
    ("", Comparison::False),
];

/// Steps over the title of a component, and says whether an operator or a prefix follows.
pub fn title(cursor: &mut Cursor<'_>) -> Option<(Field, bool)> {
    let (field, mut rest) = TITLES.iter().find_map(|&(title, field)| {
        let mut rest = *cursor;
        title.split(' ').all(|word| rest.eat_word(word)).then_some((field, rest))
    })?;
    *cursor = rest;
    let next = rest.word().text;
    Some((field, next.contains('/') || next.starts_with(['=', '<', '>', '∋'])))
}

/// The error for a line within an entry that is nothing known.
pub fn unknown(line: &Line<'_>) -> ParseError {
    let mut cursor = line.cursor;
    let words = cursor.take_while(|character| character.is_alphabetic() || is_blank(character));
    let words = Word { text: words.text.trim_end(), ..words };
    let what = "a component such as `Source Port`, an action, or `received for`";
    cursor.misspelt(words, what, TITLES.iter().map(|&(title, _)| title))
}

/// Reads all of `cursor` as the value of the component at `place`.
pub fn read(
    cursor: &mut Cursor<'_>,
    place: Word<'_>,
    field: Field,
    draft: &mut Draft,
) -> Parsed<()> {
    if draft.has(field) {
        return Err(cursor.repeated(place));
    }
    match field.kind() {
        FieldKind::Prefix => read_prefix(cursor, field, draft)?,
        FieldKind::Bitmask => draft.terms(field, bit_tests(cursor)?),
        _ => {
            let mut terms = comparisons(cursor)?;
            if terms.len() > 1 && !terms.iter().all(|term| is(term, &[Comparison::Equal])) {
                join(&mut terms);
                if let Ok(component) = Component::terms(field, terms.iter().copied()) {
                    draft.warn(&format!(
                        "FRR prints AND and OR alike between numbers, so `{component}` is a guess"
                    ));
                }
            }
            draft.terms(field, terms);
        }
    }
    cursor.expect_end("the end of the component")
}

/// `192.0.2.0/24` or `2001:db8::/32/off 0`.
fn read_prefix(cursor: &mut Cursor<'_>, field: Field, draft: &mut Draft) -> Parsed<()> {
    let mut word = cursor.word();
    let mut offset = 0;
    if let Some((before, last)) = word.text.rfind('/').map(|slash| word.split_around(slash))
        && last.is("off")
    {
        let number = cursor.word();
        (word, offset) = (before, cursor.number(number, "a prefix offset", 0..=127)?);
    }
    let mut prefix = addresses::prefix(cursor, word)?;
    if offset != 0 {
        prefix = Prefix::with_offset(prefix.address(), prefix.length(), offset)
            .map_err(|error| cursor.invalid(word, &error))?;
        draft.warn(&format!(
            "FRR expects the bits before an offset, which RFC 8956 leaves out, so {prefix} may \
             not be what was sent"
        ));
    }
    draft.prefix(cursor, word, field, prefix)
}

fn number(cursor: &mut Cursor<'_>) -> Parsed<u64> {
    let word = cursor.word_of(|character| character.is_ascii_alphanumeric() || character == '-');
    cursor.number(word, "a number", 0..=u32::MAX.into())
}

/// `>= 80 , <= 90 , = 443`.
fn comparisons(cursor: &mut Cursor<'_>) -> Parsed<Vec<Term>> {
    let mut terms = Vec::new();
    loop {
        let operator = cursor.word_of(|character| matches!(character, '=' | '!' | '<' | '>'));
        let comparison = vocabulary::find(COMPARISONS, operator.text);
        let comparison =
            comparison.ok_or_else(|| cursor.expected(operator, "one of = < <= > >="))?;
        terms.push(Term::compare(comparison, number(cursor)?));
        if !cursor.eat(b',') {
            return Ok(terms);
        }
    }
}

fn is(term: &Term, comparisons: &[Comparison]) -> bool {
    matches!(term.operator(), Operator::Compare(own) if comparisons.contains(&own))
}

/// Sets the AND bits that the print has lost, where an OR would let every value pass: between two
/// bounds that enclose some value, and beside `!=`.
fn join(terms: &mut [Term]) {
    use Comparison::*;
    let encloses = |low: &Term, high: &Term| {
        is(low, &[Greater, GreaterOrEqual])
            && is(high, &[Less, LessOrEqual])
            && low.value() + u64::from(is(low, &[Greater])) + u64::from(is(high, &[Less]))
                <= high.value()
    };
    for index in 1..terms.len() {
        let (before, term) = (terms[index - 1], terms[index]);
        let ends_range = !before.is_and() && (encloses(&before, &term) || encloses(&term, &before));
        let pair = [before, term];
        let excludes = pair.iter().any(|term| is(term, &[NotEqual]))
            && !pair.iter().any(|term| is(term, &[Equal]));
        terms[index].and = ends_range || excludes;
    }
}

/// `∋ 2,&∋ ! 16,|= 18`, where `∋` is any bit of the mask, and `=` is all.
fn bit_tests(cursor: &mut Cursor<'_>) -> Parsed<Vec<Term>> {
    let (mut terms, mut and) = (Vec::new(), false);
    loop {
        let is_all = cursor.eat(b'=');
        // A file in another encoding has `?` or several letters for `∋`.
        let is_sign = |character: char| character == '?' || !character.is_ascii();
        if !is_all && cursor.word_of(is_sign).text.is_empty() {
            let found = cursor.word();
            return Err(cursor.expected(found, "`=` or `∋`"));
        }
        let test = match (is_all, cursor.eat(b'!')) {
            (false, false) => BitTest::Any,
            (true, false) => BitTest::All,
            (false, true) => BitTest::None,
            (true, true) => BitTest::NotAll,
        };
        let term = Term::bits(test, number(cursor)?);
        terms.push(if and { term.and() } else { term });
        if !cursor.eat(b',') {
            return Ok(terms);
        }
        and = cursor.eat(b'&');
        if !and {
            cursor.expect(b'|')?;
        }
    }
}
