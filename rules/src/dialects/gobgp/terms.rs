//! The value of a numeric or bitmask field, as GoBGP reads it.
//!
//! GoBGP does not parse a term but searches it for an operator and a number, so much that looks like
//! something else is taken: `0x50` is 0, `80-90` is 80, and `icmpv6` is `icmp`.

use std::borrow::Cow;

use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::text::cursor::{Cursor, Word, is_blank};
use crate::text::error::Excerpt;
use crate::text::names;
use crate::text::terms::{self, Accent};
use crate::text::vocabulary::{self, Table};
use crate::{BitTest, Comparison, Family, Field, FieldKind, Term};

const PROTOCOLS: &Table<u16> = &[
    ("unknown", 0),
    ("icmp", 1),
    ("igmp", 2),
    ("tcp", 6),
    ("egp", 8),
    ("igp", 9),
    ("udp", 17),
    ("rsvp", 46),
    ("gre", 47),
    ("ospf", 89),
    ("ipip", 94),
    ("pim", 103),
    ("sctp", 132),
];

const ETHER_TYPES: &Table<u16> = &[
    ("aarp", 0x80F3),
    ("apple-talk", 0x809B),
    ("ipv4", 0x0800),
    ("ipv6", 0x86DD),
    ("ipx", 0x8137),
    ("loopback", 0x9000),
    ("net-bios", 0x8191),
    ("snmp", 0x814C),
    ("vmtp", 0x805B),
    ("xtp", 0x817D),
];

/// Each spelling comes before those that it ends with.
const COMPARISONS: &Table<Comparison> = &[
    ("==", Comparison::Equal),
    (">=", Comparison::GreaterOrEqual),
    ("<=", Comparison::LessOrEqual),
    ("!=", Comparison::NotEqual),
    ("=!", Comparison::NotEqual),
    ("=", Comparison::Equal),
    (">", Comparison::Greater),
    ("<", Comparison::Less),
    ("!", Comparison::NotEqual),
    ("", Comparison::Equal),
];

/// In the same order.
const BIT_TESTS: &Table<BitTest> = &[
    ("==", BitTest::All),
    ("!=", BitTest::NotAll),
    ("=!", BitTest::NotAll),
    ("=", BitTest::All),
    ("!", BitTest::None),
    ("", BitTest::Any),
];

const ACCENT: Accent = Accent { name, ..Accent::NATIVE };

fn name(field: Field, word: &str) -> Option<u16> {
    match field {
        Field::Protocol => vocabulary::spells(word, "unknown").then_some(0),
        Field::EtherType => vocabulary::find(ETHER_TYPES, word),
        Field::Fragment => vocabulary::spells(word, "not-a-fragment").then_some(0),
        Field::TcpFlags if !word.is_empty() => word.chars().try_fold(0, |mask, letter| {
            Some(mask | 1 << "FSRPAUEC".find(letter.to_ascii_uppercase())?)
        }),
        _ => None,
    }
}

fn is_sign(character: char) -> bool {
    matches!(character, '&' | '=' | '!' | '<' | '>')
}

/// GoBGP passes over every character that it has no use for. These are the ones that lists have.
fn is_gap(character: char) -> bool {
    is_blank(character) || matches!(character, ',' | '|' | '[' | ']' | '(' | ')')
}

/// Reads all of `value` into the draft.
pub fn read(mut value: Cursor<'_>, field: Field, draft: &mut Draft) -> Parsed<()> {
    loop {
        let before = value.take_while(|character| is_sign(character) || is_gap(character));
        let signs: String = before.text.chars().filter(|&character| is_sign(character)).collect();
        let word = take_word(&mut value);
        if word.text.is_empty() {
            // A last `&` may be the shell's.
            let is_done = draft.has(field) && matches!(&*signs, "" | "&");
            return if is_done { Ok(()) } else { Err(value.expected(word, "a value")) };
        }
        let term = read_term(&value, &signs, word, field, draft)?;
        draft.terms(field, [term]);
    }
}

/// Takes a value, with all that `+` joins to it.
fn take_word<'a>(value: &mut Cursor<'a>) -> Word<'a> {
    let is_part = |character| !is_sign(character) && !is_gap(character);
    let first = value.take_while(is_part);
    let mut last = first;
    while !last.text.is_empty() && (last.text.ends_with('+') || { *value }.eat(b'+')) {
        last = value.word_of(is_part);
    }
    value.since(first)
}

fn read_term(
    cursor: &Cursor<'_>,
    signs: &str,
    word: Word<'_>,
    field: Field,
    draft: &mut Draft,
) -> Parsed<Term> {
    // The native reading refuses what is no value in any syntax, and has names that GoBGP refuses.
    let names = names::of(field, Some(draft.family().unwrap_or(Family::Ipv4)));
    let mut warnings = Vec::new();
    let mut within = cursor.within(word);
    let native = terms::read_list(&mut within, field, names, &ACCENT, &mut warnings)?;
    within.expect_end("the end of the value")?;
    warnings.iter().for_each(|warning| draft.warn(warning));
    let Some(&first) = native.first() else { return Err(cursor.expected(word, "a value")) };

    if field.kind() == FieldKind::Bitmask {
        let (mut test, and) = operator(signs, BIT_TESTS, draft).unwrap_or((BitTest::Any, false));
        if word.is("not-a-fragment") {
            let is_negated = matches!(test, BitTest::None | BitTest::NotAll);
            test = if is_negated { BitTest::Any } else { BitTest::None };
        }
        return Ok(joined(Term::bits(test, first.value()), and));
    }
    if word.is_any(&["true", "false"]) {
        draft.warn("GoBGP sends `true` and `false` each as the other, and without a `&` before them; here they mean what they say");
        return Ok(joined(first, signs.starts_with('&')));
    }
    let (mut comparison, mut and) =
        operator(signs, COMPARISONS, draft).unwrap_or((Comparison::Equal, false));
    let mut number = first.value();
    let digits = with_numbers_for_names(field, word.text);
    let start = digits.find(|character: char| character.is_ascii_digit());
    let is_known = word.text.bytes().all(|byte| byte.is_ascii_digit())
        || replaced_names(field).iter().any(|&(name, _)| name == word.text);
    if let Some(start) = start.filter(|_| !is_known) {
        let found =
            Cursor::new(&digits[start..]).take_while(|character| character.is_ascii_digit());
        number = (found.text.parse().ok().filter(|&number| number <= field.max_value()))
            .ok_or_else(|| cursor.expected(word, "a decimal number"))?;
        if start > 0 {
            (comparison, and) = (Comparison::Equal, false);
        }
        draft.warn(&match native[..] {
            [low, high] => format!(
                "GoBGP has no `LOW-HIGH`, and sends only `=={number}`; write `'>={}&<={}'`",
                low.value(),
                high.value()
            ),
            _ => format!(
                "GoBGP does not know {}, and sends {number} for it; write `{}`",
                Excerpt(word.text),
                first.value()
            ),
        });
    } else if native.len() > 1 {
        // GoBGP refuses a range of names, so its native reading stands.
        draft.terms(field, [joined(first, and)]);
        return Ok(native[1]);
    }
    Ok(joined(Term::compare(comparison, number), and))
}

fn joined(term: Term, and: bool) -> Term {
    if and { term.and() } else { term }
}

/// The operator that the signs end with, and whether a `&` stands right before it.
fn operator<T: Copy>(signs: &str, table: &Table<T>, draft: &mut Draft) -> Option<(T, bool)> {
    let (before, spelling, meaning) = table.iter().find_map(|&(spelling, meaning)| {
        Some((signs.strip_suffix(spelling)?, spelling, meaning))
    })?;
    if !matches!(before, "" | "&" | "&&") {
        draft.warn(&format!("GoBGP reads {} as `{spelling}`", Excerpt(signs)));
    }
    Some((meaning, before.ends_with('&')))
}

fn replaced_names(field: Field) -> &'static Table<u16> {
    match field {
        Field::Protocol => PROTOCOLS,
        Field::EtherType => ETHER_TYPES,
        _ => &[],
    }
}

/// GoBGP replaces its names wherever they stand in a word.
fn with_numbers_for_names(field: Field, word: &str) -> Cow<'_, str> {
    let within = replaced_names(field).iter().filter(|(name, _)| word.contains(name));
    within.fold(word.into(), |word, (name, number)| word.replace(name, &number.to_string()).into())
}
