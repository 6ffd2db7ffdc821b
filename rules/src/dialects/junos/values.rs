//! Prefixes and rates, which Junos writes alike in a configuration and in a route table.

use crate::dialects::Parsed;
use crate::text::cursor::{Cursor, Word};
use crate::text::{addresses, vocabulary};
use crate::{Prefix, Rate};

/// The last octets of an IPv4 address may be left out if they are 0, as in `10.1/16`.
pub fn prefix(cursor: &Cursor<'_>, word: Word<'_>) -> Parsed<Prefix> {
    let (address, length) = word.split(b'/');
    let missing = 3usize.saturating_sub(address.text.matches('.').count());
    let is_short = missing > 0 && address.text.bytes().all(|it| it.is_ascii_digit() || it == b'.');
    let Some(length) = length.filter(|_| is_short) else { return addresses::prefix(cursor, word) };
    let whole = format!("{}{}/{}", address.text, ".0".repeat(missing), length.text);
    let prefix = addresses::prefix(&Cursor::new(&whole), Word { text: &whole, start: 0 });
    prefix.map_err(|error| cursor.error(word, error.message().into()))
}

/// Junos counts bits, and its suffixes are powers of 1000.
pub fn rate(cursor: &Cursor<'_>, word: Word<'_>) -> Parsed<Rate> {
    let digits = word.text.trim_end_matches(|character: char| character.is_ascii_alphabetic());
    let suffix = &word.text[digits.len()..];
    let unit = vocabulary::find(
        &[("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9)],
        suffix.strip_suffix("bps").unwrap_or(suffix),
    );
    let number = digits
        .parse::<f64>()
        .ok()
        .filter(|_| digits.starts_with(|first: char| first.is_ascii_digit()));
    let rate = number.zip(unit).and_then(|(number, unit)| Rate::new(number * unit / 8.0).ok());
    rate.ok_or_else(|| cursor.expected(word, "bits a second, such as `9600` or `10m`"))
}

/// The parts between each `separator`.
pub fn items(list: Word<'_>, separator: u8) -> impl Iterator<Item = Word<'_>> {
    let first = Some(list.split(separator));
    std::iter::successors(first, move |(_, rest)| Some((*rest)?.split(separator))).map(|it| it.0)
}
