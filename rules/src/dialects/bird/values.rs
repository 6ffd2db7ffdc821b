//! BIRD's constants and constant expressions.

use std::net::Ipv4Addr;

use ahash::AHashMap;

use super::{ahead, is_symbol_character, token};
use crate::Prefix;
use crate::dialects::Parsed;
use crate::dialects::scan::MAX_DEPTH;
use crate::text::cursor::{Cursor, Word};
use crate::text::{ParseError, addresses};

#[derive(Clone, Copy)]
enum Value<'a> {
    Number(u32),
    Prefix(Word<'a>),
    Community(Option<u64>),
}

/// A place and what was expected there. Most `define`s are of no interest, so failing is cheap.
type Evaluated<'a, T> = Result<T, (Word<'a>, &'static str)>;

#[derive(Default)]
pub struct Constants<'a>(AHashMap<&'a str, Value<'a>>);

fn prefix_word<'a>(cursor: &mut Cursor<'a>) -> Word<'a> {
    cursor
        .word_of(|character| is_symbol_character(character) || matches!(character, '.' | ':' | '/'))
}

fn expect<'a>(cursor: &mut Cursor<'a>, symbol: u8, what: &'static str) -> Evaluated<'a, ()> {
    if cursor.eat(symbol) { Ok(()) } else { Err((ahead(cursor), what)) }
}

fn report(cursor: &Cursor<'_>, (place, what): (Word<'_>, &str)) -> ParseError {
    cursor.expected(place, what)
}

impl<'a> Constants<'a> {
    /// Takes `= VALUE;`, if the value is of a kind that a route can use.
    pub fn define(&mut self, name: Word<'a>, mut rest: Cursor<'a>) {
        rest.eat(b'=');
        let whole = |read: &dyn Fn(&mut Cursor<'a>) -> Option<Value<'a>>| {
            let mut cursor = rest;
            read(&mut cursor).filter(|_| cursor.eat(b';'))
        };
        let value = whole(&|cursor| self.0.get(token(cursor).text).copied())
            .or_else(|| whole(&|cursor| self.sum(cursor, 0).ok().map(Value::Number)))
            .or_else(|| whole(&|cursor| self.tuple(cursor).ok().map(Value::Community)))
            .or_else(|| whole(&|cursor| Some(Value::Prefix(prefix_word(cursor)))));
        self.0.extend(value.map(|value| (name.text, value)));
    }

    pub fn prefix(&self, cursor: &mut Cursor<'a>) -> Parsed<(Word<'a>, Prefix)> {
        let word = prefix_word(cursor);
        let mut prefix = addresses::prefix(cursor, self.literal(word))?;
        // Blanks may stand around the `/`.
        if cursor.eat(b'/') {
            let length = self.number(cursor, prefix.length().into())? as u8;
            let whole = prefix;
            prefix = Prefix::new(whole.address(), length)
                .map_err(|error| cursor.invalid(word, &error))?;
            if prefix.address() != whole.address() {
                return Err(
                    cursor.expected(cursor.since(word), "a prefix without bits beyond its length")
                );
            }
        }
        Ok((word, prefix))
    }

    /// A number, a constant or `(EXPRESSION)`.
    pub fn number(&self, cursor: &mut Cursor<'a>, max: u64) -> Parsed<u64> {
        let first = cursor.here();
        let number = self.factor(cursor, 0).map_err(|fault| report(cursor, fault))?.into();
        if number > max {
            return Err(cursor.expected(cursor.since(first), &format!("a number from 0 to {max}")));
        }
        Ok(number)
    }

    /// The bits of `(generic, HIGH, LOW)`. A route target or origin gives `None`.
    pub fn community(&self, cursor: &mut Cursor<'a>) -> Parsed<Option<u64>> {
        if let Some(&Value::Community(bits)) = self.0.get(ahead(cursor).text) {
            token(cursor);
            return Ok(bits);
        }
        self.tuple(cursor).map_err(|fault| report(cursor, fault))
    }

    fn tuple(&self, cursor: &mut Cursor<'a>) -> Evaluated<'a, Option<u64>> {
        expect(cursor, b'(', "an extended community")?;
        let kind = token(cursor);
        if kind.is_any(&["rt", "ro"]) {
            let mut depth = 1usize;
            while depth > 0 {
                match token(cursor) {
                    word if matches!(word.text, "" | ";") => return Err((word, "`)`")),
                    word if word.text == "(" => depth += 1,
                    word => depth -= usize::from(word.text == ")"),
                }
            }
            return Ok(None);
        } else if kind.is("unknown") {
            return self.unknown_tuple(cursor).map(Some);
        } else if !kind.is("generic") {
            return Err((kind, "`generic`, `unknown`, `rt` or `ro`"));
        }
        let mut bits = 0;
        for _ in 0..2 {
            expect(cursor, b',', "`,`")?;
            bits = bits << 32 | u64::from(self.sum(cursor, 0)?);
        }
        expect(cursor, b')', "`)`").map(|()| Some(bits))
    }

    /// The rest of `(unknown TYPE, OWNER, VALUE)`. An IPv4 address or an AS of four octets takes two of
    /// the value's, and sets the type's bit for that (RFC 4360 §3.2, RFC 5668 §2).
    fn unknown_tuple(&self, cursor: &mut Cursor<'a>) -> Evaluated<'a, u64> {
        let place = cursor.ahead();
        let kind = u64::from(self.sum(cursor, 0)?);
        expect(cursor, b',', "`,`")?;
        let address = self.address(cursor);
        let owner = address.map_or_else(|| self.sum(cursor, 0), |it| Ok(it.to_bits()))?.into();
        expect(cursor, b',', "`,`")?;
        let value = u64::from(self.sum(cursor, 0)?);
        expect(cursor, b')', "`)`")?;
        let long_form = if address.is_some() { 0x0100 } else { 0x0200 };
        match (kind, owner, value) {
            (..=0xFFFF, ..=0xFFFFu64, _) if address.is_none() => {
                Ok(kind << 48 | owner << 32 | value)
            }
            (..=0xFFFF, _, ..=0xFFFF) => Ok((kind | long_form) << 48 | owner << 16 | value),
            _ => Err((place, "a community of eight octets")),
        }
    }

    /// Takes an IPv4 address, or a constant that is one, if that comes next.
    fn address(&self, cursor: &mut Cursor<'a>) -> Option<Ipv4Addr> {
        let mut after = *cursor;
        let address = self.literal(prefix_word(&mut after)).text.parse().ok()?;
        *cursor = after;
        Some(address)
    }

    /// The address or prefix that `word` is, or is the name of.
    fn literal(&self, word: Word<'a>) -> Word<'a> {
        match self.0.get(word.text) {
            Some(&Value::Prefix(literal)) => literal,
            _ => word,
        }
    }

    /// As in BIRD, the arithmetic is unsigned and wraps at 32 bits.
    fn sum(&self, cursor: &mut Cursor<'a>, depth: usize) -> Evaluated<'a, u32> {
        let mut sum = self.product(cursor, depth)?;
        loop {
            if cursor.eat(b'+') {
                sum = sum.wrapping_add(self.product(cursor, depth)?);
            } else if cursor.eat(b'-') {
                sum = sum.wrapping_sub(self.product(cursor, depth)?);
            } else {
                return Ok(sum);
            }
        }
    }

    fn product(&self, cursor: &mut Cursor<'a>, depth: usize) -> Evaluated<'a, u32> {
        let mut product = self.factor(cursor, depth)?;
        loop {
            if cursor.eat(b'*') {
                product = product.wrapping_mul(self.factor(cursor, depth)?);
            } else if cursor.eat(b'/') {
                let place = ahead(cursor);
                product = product
                    .checked_div(self.factor(cursor, depth)?)
                    .ok_or((place, "a divisor other than 0"))?;
            } else {
                return Ok(product);
            }
        }
    }

    fn factor(&self, cursor: &mut Cursor<'a>, depth: usize) -> Evaluated<'a, u32> {
        let word = token(cursor);
        match (word.text, word.number(), self.0.get(word.text)) {
            ("(", ..) if depth == MAX_DEPTH => Err((word, "fewer nested brackets")),
            ("(", ..) => {
                let value = self.sum(cursor, depth + 1)?;
                expect(cursor, b')', "`)`").map(|()| value)
            }
            (_, Some(number), _) => {
                number.try_into().map_err(|_| (word, "a number of at most 32 bits"))
            }
            (.., Some(&Value::Number(number))) => Ok(number),
            _ => Err((word, "a number, or a constant that this file defines")),
        }
    }
}
