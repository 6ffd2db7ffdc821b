//! ClassBench rule sets and traces (Taylor and Turner), the usual five-tuple benchmark.
//!
//! A rule is `@SRC/LEN DST/LEN LOW : HIGH LOW : HIGH PROTOCOL/MASK [FLAGS/MASK]`. Its line number
//! is its name and its order, and it accepts. As in published classifiers, the flags are ignored,
//! and so are address and protocol bits outside their masks.

use std::net::Ipv4Addr;

use crate::headers::FiveTuple;
use crate::text::cursor::{Cursor, LineCounter, Word, is_blank};
use crate::text::{ParseError, ParsedRule, RuleFile};
use crate::{
    Actions, Comparison, Component, Family, Field, Filter, Order, Prefix, Rule, RuleError, Term,
};

/// Whether the text begins like a ClassBench rule set.
pub fn is_rules(text: &str) -> bool {
    Cursor::new(text).peek() == Some(b'@')
}

/// Reads a rule set. Blank lines and `#` comments are skipped, but count as lines.
pub fn parse_rules(text: &str) -> Result<RuleFile, ParseError> {
    let mut cursor = Cursor::new(text);
    let mut lines = LineCounter::new(text);
    let mut rules = Vec::new();
    while cursor.peek().is_some() {
        let start = cursor.word_of(|_| false);
        let line = lines.line_at(start.start);
        crate::text::check_count(rules.len(), &cursor, start)?;
        let rule = Columns::read(&mut cursor)?
            .into_rule(line)
            .map_err(|error| cursor.error(cursor.since(start), error.to_string()))?;
        rules.push(ParsedRule { rule, line, warnings: Vec::new() });
    }
    Ok(RuleFile { rules, ..RuleFile::default() })
}

/// Reads one line of a trace: source, destination, source port, destination port and protocol, in
/// decimal. Further columns must be numbers too, and are ignored. A blank line or a `#` comment gives `None`.
pub fn parse_header(line: &str) -> Result<Option<FiveTuple>, String> {
    // Lines that end in CR alone would pass for further columns, and be lost.
    if line.trim_matches(is_blank).contains('\r') {
        return Err("a carriage return within the line; end lines with LF or CRLF".into());
    }
    let mut cursor = Cursor::new(line);
    if cursor.peek().is_none() {
        return Ok(None);
    }
    // The line is all the text that the cursor knows.
    header(&mut cursor)
        .map(Some)
        .map_err(|error| error.message().replace("end of the file", "end of the line"))
}

fn header(cursor: &mut Cursor<'_>) -> Result<FiveTuple, ParseError> {
    let [source, destination, source_port, destination_port, protocol] =
        std::array::from_fn(|_| column(cursor, |_| true));
    let further =
        std::iter::from_fn(|| Some(column(cursor, |_| true)).filter(|word| !word.text.is_empty()));
    let stranger = [source, destination, source_port, destination_port, protocol]
        .into_iter()
        .filter(|word| word.text.starts_with("0x") || word.text.starts_with("0X"))
        .chain(further.filter(|word| !is_decimal(word.text.strip_prefix('-').unwrap_or(word.text))))
        .next();
    let tuple = FiveTuple {
        source: cursor.number(source, "a source address", 0..=u32::MAX)?,
        destination: cursor.number(destination, "a destination address", 0..=u32::MAX)?,
        source_port: cursor.number(source_port, "a source port", 0..=u16::MAX)?,
        destination_port: cursor.number(destination_port, "a destination port", 0..=u16::MAX)?,
        protocol: cursor.number(protocol, "a protocol", 0..=u8::MAX)?,
    };
    if let Some(word) = stranger {
        return Err(cursor.expected(word, "a decimal number"));
    }
    if cursor.peek().is_some() {
        let rest = cursor.word();
        return Err(cursor.expected(rest, "one header only"));
    }
    Ok(tuple)
}

fn is_decimal(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// One line of a rule set.
struct Columns {
    prefixes: [(Field, (Ipv4Addr, u8)); 2],
    ports: [(Field, (u16, u16)); 2],
    protocol: (u8, u8),
}

impl Columns {
    fn read(cursor: &mut Cursor<'_>) -> Result<Self, ParseError> {
        cursor.expect(b'@')?;
        let columns = Self {
            prefixes: [(Field::Source, prefix(cursor)?), (Field::Destination, prefix(cursor)?)],
            ports: [(Field::SourcePort, ports(cursor)?), (Field::DestinationPort, ports(cursor)?)],
            protocol: protocol(cursor)?,
        };
        // The flags, and whatever extra fields the generator was asked for. A second `@` would be
        // a rule lost by joining two files.
        loop {
            let extra = column(cursor, |_| true);
            if extra.text.is_empty() {
                return Ok(columns);
            }
            let (value, mask) = extra.split(b'/');
            if value.number().is_none() || mask.is_some_and(|mask| mask.number().is_none()) {
                return Err(cursor.expected(extra, "`FLAGS/MASK` or the end of the line"));
            }
        }
    }

    /// A column that allows every value is no component.
    fn into_rule(self, line: usize) -> Result<Rule, RuleError> {
        let mut components = Vec::with_capacity(5);
        for (field, (address, length)) in self.prefixes {
            if length != 0 {
                components.push(Component::prefix(field, Prefix::new(address.into(), length)?)?);
            }
        }
        for (field, (low, high)) in self.ports {
            if (low, high) != (0, u16::MAX) {
                components.push(Component::terms(field, interval(low.into(), high.into()))?);
            }
        }
        let (protocol, mask) = self.protocol;
        if mask != 0 {
            // Clear bits at the mask's low end widen a run; any others multiply the runs.
            let run = 1u8 << mask.trailing_zeros();
            let terms = (protocol & mask..=protocol | !mask)
                .step_by(run.into())
                .filter(|low| low & mask == protocol & mask)
                .flat_map(|low| interval(low.into(), (low + (run - 1)).into()));
            components.push(Component::terms(Field::Protocol, terms)?);
        }
        let filter = Filter::new(Some(Family::Ipv4), components)?;
        let order = Order::new(u32::try_from(line).unwrap_or(u32::MAX))?;
        Ok(Rule::new(line.to_string(), filter, Actions::default()).with_order(order))
    }
}

fn interval(low: u64, high: u64) -> impl Iterator<Item = Term> {
    let [at_least, at_most] = Term::range(low, high);
    let first = if low == high { Term::compare(Comparison::Equal, low) } else { at_least };
    std::iter::once(first).chain((low != high).then_some(at_most))
}

/// The next word on this line.
fn column<'a>(cursor: &mut Cursor<'a>, wanted: impl Fn(char) -> bool) -> Word<'a> {
    cursor.take_while(|character| is_blank(character) && !matches!(character, '\n' | '\r'));
    cursor.take_while(|character| !is_blank(character) && character != '#' && wanted(character))
}

fn prefix(cursor: &mut Cursor<'_>) -> Result<(Ipv4Addr, u8), ParseError> {
    let word = column(cursor, |_| true);
    let (address, length) = word.split(b'/');
    let (Ok(address), Some(length)) = (address.text.parse(), length) else {
        return Err(cursor.expected(word, "an IPv4 prefix"));
    };
    Ok((address, cursor.number(length, "a prefix length", 0..=32)?))
}

fn ports(cursor: &mut Cursor<'_>) -> Result<(u16, u16), ParseError> {
    let word = column(cursor, |character| character != ':');
    let low = cursor.number(word, "a port", 0..=u16::MAX)?;
    let colon = column(cursor, |character| character == ':');
    if colon.text != ":" {
        return Err(cursor.expected(colon, "`:`"));
    }
    let word = column(cursor, |_| true);
    Ok((low, cursor.number(word, "the range to end at a port", low..=u16::MAX)?))
}

fn protocol(cursor: &mut Cursor<'_>) -> Result<(u8, u8), ParseError> {
    let word = column(cursor, |_| true);
    let (value, Some(mask)) = word.split(b'/') else {
        return Err(cursor.expected(word, "`PROTOCOL/MASK`"));
    };
    Ok((cursor.number(value, "a protocol", 0..=255)?, cursor.number(mask, "a mask", 0..=255)?))
}
