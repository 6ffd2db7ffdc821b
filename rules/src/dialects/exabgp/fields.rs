//! The tests of an ExaBGP route.

use super::names;
use super::route::{self, Origin, Route};
use crate::dialects::{Parsed, draft};
use crate::text::cursor::{Cursor, Word, is_blank};
use crate::text::error::Excerpt;
use crate::text::terms::Accent;
use crate::text::{addresses, block};
use crate::{Family, Field, FieldKind};

const FIRST_VALUE: &str = "ExaBGP 4 and 5 keep only the first value of a list without brackets";

impl<'a> Route<'a> {
    pub fn read_field(
        &mut self,
        cursor: &mut Cursor<'a>,
        keyword: Word<'a>,
        field: Field,
    ) -> Parsed<()> {
        if field.kind() == FieldKind::Prefix {
            let word = cursor.word();
            let (prefix, warning) = addresses::masked_prefix(cursor, word)?;
            self.draft.warnings.extend(warning);
            return self.draft.prefix(cursor, word, field, prefix);
        }
        if keyword.is_any(&["next-header", "traffic-class", "flow-label"]) {
            self.ipv6_keyword = Some(keyword);
        }
        let accent = Accent {
            name: names::value,
            // A mask with a bit that has no name is printed as its names and then its whole number.
            adds_masks: self.origin != Origin::Report,
            constants_take_names: true,
            // ExaBGP sends whole octets, whose spare bits a receiver ignores (RFC 8955 §4.2.2).
            max: match field {
                Field::Fragment => Some(u8::MAX.into()),
                Field::TcpFlags => Some(u16::MAX.into()),
                _ => keyword.is("traffic-class").then_some(u8::MAX.into()),
            },
            ..Accent::NATIVE
        };
        if keyword.is("traffic-class") {
            self.draft.warn(block::TRAFFIC_CLASS_WARNING);
        }
        let mut value = draft::value(cursor, field, route::keywords())?;
        value.peek();
        if let Some((first, rest)) = bare_list(value) {
            if self.is_in_section && self.origin == Origin::Current {
                // A misspelling among the values that do not count is still an error.
                if !value.rest().contains(',') {
                    draft::Draft::default().read_terms(value, field, Family::Ipv4, &accent)?;
                }
                self.draft.warn(&format!("{FIRST_VALUE}, so {} does not count", Excerpt(rest)));
                value = value.within(first);
            } else if !value.rest()[first.text.len()..].trim_start().starts_with(['&', '+']) {
                self.draft.warn(&format!("{FIRST_VALUE}; all count here, as in ExaBGP 3"));
            }
        }
        let is_name = |part: &str| part.starts_with(char::is_alphabetic);
        self.has_icmp_names |= matches!(field, Field::IcmpType | Field::IcmpCode)
            && value.rest().split(|character: char| !character.is_alphanumeric()).any(is_name);
        self.draft.read_terms(value, field, Family::Ipv4, &accent)
    }

    /// Decides the family of a route that has no prefix, and warns of keywords that mislead about it.
    pub fn settle_family(&mut self, cursor: &Cursor<'a>) -> Parsed<()> {
        if let Some(keyword) = self.ipv6_keyword {
            // ExaBGP prints each family's own keywords, but takes the family of a route that it is
            // given from the prefixes alone. With a flow label, IPv4 would be malformed.
            let is_report = self.origin == Origin::Report;
            if self.draft.has(Field::FlowLabel) || is_report && self.draft.family().is_none() {
                if !is_report && self.draft.family().is_none() {
                    self.draft.warn("ExaBGP sends a route without an IPv6 prefix as IPv4, where `flow-label` is malformed; it is read as IPv6");
                }
                self.draft.set_family(cursor, keyword, Family::Ipv6)?;
            } else if !is_report && self.draft.family() != Some(Family::Ipv6) {
                self.draft.warn(&format!(
                    "ExaBGP sends a route without an IPv6 prefix as IPv4, despite `{}`; for IPv6, add `destination ::/0`",
                    keyword.text
                ));
            }
        }
        if self.has_icmp_names && self.draft.family() == Some(Family::Ipv6) {
            self.draft.warn("ExaBGP's ICMP names are ICMPv4's numbers, even in an IPv6 rule");
        }
        Ok(())
    }
}

/// The first word of a value without brackets and the rest, if that word is a whole value.
fn bare_list(mut value: Cursor<'_>) -> Option<(Word<'_>, &str)> {
    let is_gap = |character| is_blank(character) || character == ',';
    let mut first = value.word_of(|character| !is_gap(character));
    let rest = value.rest().trim_matches(is_gap);
    // ExaBGP drops the `&` of `>1& <9` with the rest.
    first.text = first.text.trim_end_matches('&');
    let is_whole = !first.text.starts_with('[') && first.text.ends_with(char::is_alphanumeric);
    (is_whole && !rest.is_empty()).then_some((first, rest))
}
