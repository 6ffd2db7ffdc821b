//! The value of a numeric or bitmask component: `[ >=137&<=139 8080 ]`, `syn&!ack`.

use smallvec::SmallVec;

use super::cursor::{Cursor, Word, is_word_character};
use super::error::{Excerpt, ParseError};
use super::vocabulary::{self, Table};
use super::{block, names};
use crate::{BitTest, Comparison, Component, Family, Field, FieldKind, MAX_TERMS, RuleError, Term};

pub(crate) const COMPARISONS: &Table<Comparison> = &[
    ("", Comparison::Equal),
    ("=", Comparison::Equal),
    ("==", Comparison::Equal),
    (">", Comparison::Greater),
    (">=", Comparison::GreaterOrEqual),
    ("<", Comparison::Less),
    ("<=", Comparison::LessOrEqual),
    ("!=", Comparison::NotEqual),
];

pub(crate) const CONSTANTS: &Table<Comparison> =
    &[("true", Comparison::True), ("false", Comparison::False)];

pub(super) const BIT_TESTS: &Table<BitTest> =
    &[("", BitTest::Any), ("=", BitTest::All), ("!", BitTest::None), ("!=", BitTest::NotAll)];

/// Is-fragment and first-fragment: every fragment has one of them (RFC 8955 §4.2.2.12).
const ANY_FRAGMENT: u64 = 0b110;

/// Where another tool's terms depart from the native ones.
#[derive(Clone, Copy)]
pub(crate) struct Accent {
    /// Names that come before the native ones.
    pub name: fn(Field, &str) -> Option<u16>,
    /// The bits that `not-a-fragment` wants clear, and the warning that says so.
    pub not_a_fragment: (u64, &'static str),
    /// The largest value, if it is not the field's.
    pub max: Option<u64>,
    /// Whether `+` adds masks up, so that a bit that is named twice carries into the next.
    pub adds_masks: bool,
    /// Whether the idle value behind `true` or `false` may be a name.
    pub constants_take_names: bool,
}

impl Accent {
    pub const NATIVE: Self = Self {
        name: |_, _| None,
        not_a_fragment: (
            ANY_FRAGMENT,
            "`not-a-fragment` is read as `!is-fragment+first-fragment`, a whole datagram; \
             routers differ on it",
        ),
        max: None,
        adds_masks: false,
        constants_take_names: false,
    };
}

/// Reads up to the `;`.
pub(super) fn read(
    cursor: &mut Cursor<'_>,
    field: Field,
    family: Option<Family>,
    warnings: &mut Vec<String>,
) -> Result<Component, ParseError> {
    let start = cursor.word_of(|_| false);
    let terms = read_list(cursor, field, names::of(field, family), &Accent::NATIVE, warnings)?;
    Component::terms(field, terms)
        .map_err(|error| cursor.error(cursor.since(start), error.to_string()))
}

/// Reads up to a `;`, or to the cursor's end.
pub(crate) fn read_list(
    cursor: &mut Cursor<'_>,
    field: Field,
    names: &'static Table<u16>,
    accent: &Accent,
    warnings: &mut Vec<String>,
) -> Result<SmallVec<[Term; 4]>, ParseError> {
    let mut list = List { cursor, field, names, accent, warnings, terms: SmallVec::new() };
    list.read()?;
    Ok(list.terms)
}

pub(super) fn is_operator_character(character: char) -> bool {
    matches!(character, '=' | '!' | '<' | '>')
}

pub(super) fn is_value_character(character: char) -> bool {
    is_word_character(character)
        && !is_operator_character(character)
        && !matches!(character, '&' | '+' | '@' | ',')
}

struct List<'r, 'a> {
    cursor: &'r mut Cursor<'a>,
    field: Field,
    names: &'static Table<u16>,
    accent: &'r Accent,
    warnings: &'r mut Vec<String>,
    terms: SmallVec<[Term; 4]>,
}

impl<'a> List<'_, 'a> {
    fn read(&mut self) -> Result<(), ParseError> {
        let bracketed = self.cursor.eat(b'[');
        let mut and = false;
        loop {
            let first = self.terms.len();
            let operator = self.cursor.word_of(is_operator_character);
            if first >= MAX_TERMS {
                return Err(self
                    .cursor
                    .error(operator, RuleError::TooManyTerms(self.field).to_string()));
            }
            match self.field.kind() {
                FieldKind::Bitmask => self.bit_test(operator)?,
                _ => self.comparison(operator)?,
            }
            self.terms[first].and = and;
            and = self.cursor.eat(b'&');
            if !and && matches!(self.cursor.peek(), None | Some(b']' | b';' | b'}')) {
                return if bracketed { self.cursor.expect(b']') } else { Ok(()) };
            }
        }
    }

    fn comparison(&mut self, operator: Word<'a>) -> Result<(), ParseError> {
        let comparison = vocabulary::find(COMPARISONS, operator.text)
            .ok_or_else(|| self.cursor.expected(operator, "one of = != < <= > >="))?;
        let word = self.cursor.word_of(is_value_character);
        if let Some(value) = self.value(word) {
            return self.push_sized(word, value, |value| Term::compare(comparison, value));
        }
        let constant = constant(word).or_else(|| self.constant_with_name(word));
        if let Some((constant, value)) = constant.filter(|_| operator.text.is_empty()) {
            return self.push_sized(word, value, |value| Term::compare(constant, value));
        }
        let Some((low, high)) = self.range(word) else { return Err(self.unknown(word)) };
        if !operator.text.is_empty() {
            let found = self.cursor.since(operator);
            return Err(self.cursor.expected(found, "a range without an operator"));
        }
        let max = self.field.max_value();
        let (low, high) = (self.at_most(max, word, low)?, self.at_most(max, word, high)?);
        if low > high {
            let found = Excerpt(word.text);
            let message = format!("the range {found} is reversed; did you mean `{high}-{low}`?");
            return Err(self.cursor.error(word, message));
        }
        self.terms.extend(Term::range(low, high));
        Ok(())
    }

    fn constant_with_name(&mut self, word: Word<'_>) -> Option<(Comparison, u128)> {
        let constants = if self.accent.constants_take_names { CONSTANTS } else { &[] };
        constants.iter().find_map(|&(name, constant)| {
            let value = Word { text: word.text.strip_prefix(name)?, ..word };
            Some((constant, self.value(value)?))
        })
    }

    /// `LOW-HIGH`, where either end may be a name that has hyphens of its own.
    fn range(&mut self, word: Word<'_>) -> Option<(u128, u128)> {
        word.text.match_indices('-').take(8).find_map(|(index, _)| {
            let (low, high) = word.split_around(index);
            Some((self.value(low)?, self.value(high)?))
        })
    }

    fn bit_test(&mut self, operator: Word<'a>) -> Result<(), ParseError> {
        let test = vocabulary::find(BIT_TESTS, operator.text)
            .ok_or_else(|| self.cursor.expected(operator, "one of = ! != before a mask"))?;
        let first = self.cursor.word_of(is_value_character);
        if self.field == Field::Fragment
            && vocabulary::spells(first.text, "not-a-fragment")
            && self.cursor.peek() != Some(b'+')
        {
            let (mask, warning) = self.accent.not_a_fragment;
            self.warn(warning);
            let negated = matches!(test, BitTest::None | BitTest::NotAll);
            let test = if negated { BitTest::Any } else { BitTest::None };
            self.terms.push(Term::bits(test, mask));
            return Ok(());
        }
        let (mut word, mut mask) = (first, 0);
        loop {
            let bits = self.value(word).ok_or_else(|| self.unknown(word))?;
            if self.accent.adds_masks && mask & bits != 0 {
                self.warn("`+` adds masks up, so a bit that is named twice becomes the next one");
                mask += bits;
            } else {
                mask |= bits;
            }
            let place = self.cursor.since(first);
            if !self.cursor.eat(b'+') {
                return self.push_sized(place, mask, |mask| Term::bits(test, mask));
            }
            word = self.cursor.word_of(is_value_character);
        }
    }

    /// Adds a term, after reading its `@OCTETS` if it has one.
    fn push_sized(
        &mut self,
        place: Word<'_>,
        value: u128,
        term: impl Fn(u64) -> Term,
    ) -> Result<(), ParseError> {
        let mut max = self.accent.max.unwrap_or(self.field.max_value());
        let mut octets = None;
        if self.cursor.eat(b'@') {
            let word = self.cursor.word_of(is_value_character);
            let sizes = self.field.sizes();
            let Some(&size) = sizes.iter().find(|&&size| word.number() == Some(size.into())) else {
                return Err(self.cursor.expected(word, &format!("a size in octets of {sizes:?}")));
            };
            // The wire allows a value that is wider than its field, so this form does too.
            max = self.field.max_in(size) & self.field.significant_bits();
            octets = Some(size);
        }
        let term = term(self.at_most(max, place, value)?);
        let octets = octets.unwrap_or(term.octets);
        self.terms.push(Term::from_parts(term.operator(), term.value, term.and, octets));
        Ok(())
    }

    fn at_most(&self, max: u64, place: Word<'_>, value: u128) -> Result<u64, ParseError> {
        u64::try_from(value).ok().filter(|&value| value <= max).ok_or_else(|| {
            let (found, field) = (Excerpt(place.text), self.field);
            let message = format!("{found} is too large for {field}; expected 0 to {max}");
            self.cursor.error(place, message)
        })
    }

    fn value(&mut self, word: Word<'_>) -> Option<u128> {
        let own = || (self.accent.name)(self.field, word.text).map(u128::from);
        word.number().or_else(own).or_else(|| {
            let value = vocabulary::find(self.names, word.text)?;
            if vocabulary::spells(word.text, "ipip") {
                self.warn("`ipip` is protocol 94, as in ExaBGP; ordinary IP-in-IP is 4, `ipencap`");
            }
            Some(value.into())
        })
    }

    fn warn(&mut self, warning: &str) {
        if !self.warnings.iter().any(|given| given == warning) {
            self.warnings.push(warning.into());
        }
    }

    fn unknown(&self, word: Word<'_>) -> ParseError {
        if !self.terms.is_empty() && block::field_of(word.text).is_some() {
            return self.cursor.expected(word, "`;`");
        }
        let what = match self.names.first() {
            Some((name, _)) => format!("a number or a name such as `{name}` for {}", self.field),
            None => format!("a number for {}", self.field),
        };
        self.cursor.misspelt(word, &what, self.names.iter().map(|&(name, _)| name))
    }
}

/// `true` or `false`. Digits may follow: they match nothing, but are encoded.
fn constant(word: Word<'_>) -> Option<(Comparison, u128)> {
    let name = word.text.trim_end_matches(|character: char| character.is_ascii_digit());
    let digits = Word { text: &word.text[name.len()..], ..word };
    Some((vocabulary::find(CONSTANTS, name)?, digits.number().unwrap_or(0)))
}
