//! Blocklists: an address, a prefix or a range on each line, as FireHOL, IPsum and Spamhaus publish them.

use std::net::IpAddr;

use ahash::AHashSet;

use super::scan::is_line_end;
use super::{Dialect, Parsed, json};
use crate::text::cursor::{Cursor, LineCounter, Word, is_blank};
use crate::text::{ParseError, ParsedRule, RuleFile, actions, addresses, check_count};
use crate::{Actions, Component, Family, Field, Filter, Prefix, Rule};

/// What the entries of a blocklist stand for. By default they are sources to discard.
///
/// ```
/// use flowcut_rules::dialects::{Blocklist, Listed};
///
/// let list = Blocklist::default().matching(Listed::Destination).then("mark 8")?;
/// let rule = &list.parse("192.0.2.0/24 ; a comment")?.rules[0].rule;
/// assert_eq!(format!("{}: {}", rule.filter(), rule.actions()), "destination 192.0.2.0/24: mark 8");
/// # Ok::<(), flowcut_rules::text::ParseError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Blocklist {
    listed: Listed,
    actions: Actions,
}

/// Which address of a packet a [`Blocklist`] is about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Listed {
    /// The packet's source. A rule is named by its prefix.
    #[default]
    Source,
    /// The packet's destination. A rule is named `to-PREFIX`.
    Destination,
    /// Either, by two rules for each entry.
    Either,
}

impl Default for Blocklist {
    fn default() -> Self {
        Self { listed: Listed::Source, actions: Actions::discard() }
    }
}

impl Blocklist {
    /// Says which address the entries match.
    #[must_use]
    pub fn matching(self, listed: Listed) -> Self {
        Self { listed, ..self }
    }

    /// Gives the rules these actions, written as in a `then` block of the native syntax.
    pub fn then(self, actions: &str) -> Result<Self, ParseError> {
        Ok(Self { actions: actions::parse(actions)?, ..self })
    }

    /// Reads a whole list, as [`Dialect::parse`] does.
    pub fn parse(&self, text: &str) -> Result<RuleFile, ParseError> {
        Dialect::List.parse_with(text, self)
    }
}

/// The rules so far. Each is named by its prefix, so it keeps its counts wherever it moves in the list.
pub struct List<'a> {
    meaning: &'a Blocklist,
    rules: Vec<ParsedRule>,
    listed: AHashSet<Prefix>,
}

impl List<'_> {
    /// An entry that is there already is passed over.
    pub fn add(
        &mut self,
        cursor: &Cursor<'_>,
        place: Word<'_>,
        prefix: Prefix,
        line: usize,
        warning: Option<String>,
    ) -> Parsed<()> {
        if !self.listed.insert(prefix) {
            return Ok(());
        }
        let fields: &[Field] = match self.meaning.listed {
            Listed::Source => &[Field::Source],
            Listed::Destination => &[Field::Destination],
            Listed::Either => &[Field::Source, Field::Destination],
        };
        for &field in fields {
            check_count(self.rules.len(), cursor, place)?;
            let filter = Component::prefix(field, prefix).and_then(|it| Filter::new(None, [it]));
            let filter = filter.map_err(|error| cursor.invalid(place, &error))?;
            let name = format!("{}{prefix}", if field == Field::Source { "" } else { "to-" });
            let everything =
                (prefix.length() == 0).then(|| format!("the entry blocks every {field}"));
            self.rules.push(ParsedRule {
                rule: Rule::new(name, filter, self.meaning.actions.clone()),
                line,
                warnings: warning.iter().cloned().chain(everything).collect(),
            });
        }
        Ok(())
    }
}

/// Steps over blanks and over comments, which `;` begins too, and says whether an entry follows.
fn next_entry(cursor: &mut Cursor<'_>) -> bool {
    while cursor.peek() == Some(b';') {
        cursor.take_while(|character| !is_line_end(character));
    }
    cursor.peek().is_some()
}

fn entry<'a>(cursor: &mut Cursor<'a>) -> Word<'a> {
    cursor.take_while(|character| !is_blank(character) && !"#;,-".contains(character))
}

/// Whether the first entry begins with an address. Eight octets in hex are an NLRI more likely than one.
pub fn is_list(mut cursor: Cursor<'_>) -> bool {
    next_entry(&mut cursor) && {
        let (address, length) = entry(&mut cursor).split(b'/');
        let is_octets = length.is_none() && address.text.split(':').all(|part| part.len() == 2);
        address.text.parse::<IpAddr>().is_ok() && !is_octets
    }
}

pub fn parse(text: &str, meaning: &Blocklist) -> Parsed<RuleFile> {
    let mut list = List { meaning, rules: Vec::new(), listed: AHashSet::new() };
    if json::spamhaus::is_entry(Cursor::new(text)) {
        json::spamhaus::read(text, &mut list)?;
    } else {
        read_lines(text, &mut list)?;
    }
    Ok(RuleFile { rules: list.rules, ..RuleFile::default() })
}

fn read_lines(text: &str, list: &mut List<'_>) -> Parsed<()> {
    let (mut cursor, mut lines) = (Cursor::new(text), LineCounter::new(text));
    let skip_blanks =
        |cursor: &mut Cursor<'_>| _ = cursor.take_while(|it| is_blank(it) && !is_line_end(it));
    while next_entry(&mut cursor) {
        let first = entry(&mut cursor);
        let line = lines.line_at(first.start);
        skip_blanks(&mut cursor);
        if cursor.rest().starts_with('-') {
            cursor.take(1);
            skip_blanks(&mut cursor);
            let last = entry(&mut cursor);
            for prefix in range(&cursor, first, last)? {
                list.add(&cursor, first, prefix, line, None)?;
            }
        } else {
            let (prefix, warning) = addresses::masked_prefix(&cursor, first)?;
            list.add(&cursor, first, prefix, line, warning)?;
        }
        // Further columns are scores and labels, but a second address would be lost among them.
        let mut rest =
            cursor.within(cursor.clone().take_while(|it| !is_line_end(it) && !"#;".contains(it)));
        rest.take_while(|it| is_blank(it) || it == ',');
        let column = entry(&mut rest);
        if column.split(b'/').0.text.parse::<IpAddr>().is_ok() {
            return Err(
                cursor.error(column, "a line has one entry; write a range as `FIRST-LAST`".into())
            );
        }
        cursor.take_while(|character| !is_line_end(character));
    }
    Ok(())
}

/// The fewest prefixes that cover the addresses from `first` to `last`.
fn range(cursor: &Cursor<'_>, first: Word<'_>, last: Word<'_>) -> Parsed<Vec<Prefix>> {
    let read = |word: Word<'_>| match word.text.parse() {
        Ok(IpAddr::V4(address)) => Ok((Family::Ipv4, address.to_bits().into())),
        Ok(IpAddr::V6(address)) => Ok((Family::Ipv6, address.to_bits())),
        Err(_) => Err(cursor.expected(word, "an IPv4 or IPv6 address")),
    };
    let ((family, mut start), (other, end)): ((_, u128), _) = (read(first)?, read(last)?);
    if family != other || end < start {
        return Err(cursor.expected(last, &format!("an {family} address from the first one on")));
    }
    let mut prefixes = Vec::new();
    loop {
        let fitting = (end - start).checked_add(1).map_or(128, u128::ilog2);
        let free_bits = start.trailing_zeros().min(fitting);
        let address = match family {
            Family::Ipv4 => IpAddr::from((start as u32).to_be_bytes()),
            Family::Ipv6 => IpAddr::from(start.to_be_bytes()),
        };
        let prefix = Prefix::new(address, family.address_bits() - free_bits as u8);
        prefixes.push(prefix.map_err(|error| cursor.invalid(first, &error))?);
        match start | !u128::MAX.unbounded_shl(free_bits) {
            reached if reached == end => return Ok(prefixes),
            reached => start = reached + 1,
        }
    }
}
