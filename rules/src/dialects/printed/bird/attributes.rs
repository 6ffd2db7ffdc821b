//! The lines below a path, of which the extended communities give its actions.

use std::net::{IpAddr, Ipv4Addr};

use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::dialects::scan;
use crate::text::cursor::{Cursor, Word, is_word_character};
use crate::wire::Communities;

/// The names in BIRD 2 and in BIRD 3.
const EXTENDED: &[&str] = &["bgp.ext-community", "bgp-ext-community"];
/// BIRD does not know attribute 25, and names it by its number in hex.
const IPV6_EXTENDED: &[&str] = &["bgp.19", "bgp-unknown-0x19"];
const NEXT_HOP: &[&str] = &["bgp.next-hop", "bgp-next-hop"];
/// Every path that is printed with `all` has one of these.
const FIRST: &[&str] = &["type", "preference", "source"];

/// Each cursor reads the value of an attribute.
#[derive(Default)]
pub struct Attributes<'a> {
    has_first: bool,
    /// A long list goes on over further lines.
    extended: Vec<Cursor<'a>>,
    /// Whether the last line was one of `extended`.
    may_continue: bool,
    ipv6_extended: Option<Cursor<'a>>,
    next_hop: Option<IpAddr>,
}

impl<'a> Attributes<'a> {
    pub fn are_shown(&self) -> bool {
        self.has_first || !self.extended.is_empty()
    }

    /// Returns whether the line is one of the attributes that matter.
    pub fn take(&mut self, mut line: Cursor<'a>) -> Parsed<bool> {
        if self.may_continue && line.peek() == Some(b'(') {
            self.extended.push(line);
            return Ok(true);
        }
        let whole = line.rest();
        let name = line.word_of(|character| is_word_character(character) && character != ':');
        // Flags such as `[t]` may stand before the colon.
        line.take_while(|character| character != ':');
        let has_value = line.eat(b':');
        self.may_continue = has_value && name.is_any(EXTENDED);
        if self.may_continue {
            self.extended.push(line);
        } else if name.is_any(IPV6_EXTENDED) {
            self.ipv6_extended = Some(line);
        } else if name.is_any(NEXT_HOP) {
            self.next_hop = line.word().text.parse().ok();
        } else if has_value && name.is_any(FIRST) {
            self.has_first = true;
        } else if whole.to_ascii_lowercase().contains("generic,")
            || !has_value && scan::resembles(name, EXTENDED.iter().copied())
        {
            return Err(line.expected(name, "`BGP.ext_community:`"));
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// `place` is the path.
    pub fn read_actions(
        self,
        cursor: &Cursor<'_>,
        place: Word<'_>,
        draft: &mut Draft,
    ) -> Parsed<()> {
        if !self.are_shown() {
            let message = "the route is printed without its actions; add `all` to the command";
            return Err(cursor.error(place, message.into()));
        }
        let mut communities = Communities::default();
        for mut line in self.extended {
            loop {
                communities.extended.extend(community(&mut line)?.into_iter().flatten());
                if line.peek().is_none() {
                    break;
                }
            }
        }
        if let Some(line) = self.ipv6_extended {
            communities.ipv6 = octets(line)?;
        }
        if let Some(address) = self.next_hop.filter(|address| !address.is_unspecified()) {
            communities.resolve_next_hop(address);
        }
        draft.communities(cursor, place, communities)
    }
}

fn item<'a>(cursor: &mut Cursor<'a>) -> Word<'a> {
    cursor.word_of(|character| character.is_ascii_alphanumeric() || character == '.')
}

/// `(generic, HIGH, LOW)` or `(unknown TYPE, OWNER, VALUE)`. A route target or origin gives `None`.
fn community(cursor: &mut Cursor<'_>) -> Parsed<Option<[u8; 8]>> {
    cursor.expect(b'(')?;
    let kind = item(cursor);
    let code = kind.is("unknown").then(|| item(cursor));
    cursor.expect(b',')?;
    let owner = item(cursor);
    cursor.expect(b',')?;
    let value = item(cursor);
    cursor.expect(b')')?;
    let number = |word, bits: u32| cursor.number(word, "a number", 0..=u64::MAX >> (64 - bits));
    let bits = match code {
        Some(code) => {
            let code = number(code, 16)?;
            // Types 0x00 and 0x40 have an owner of two octets (RFC 4360 §3.1), and the others of four.
            let value_bits = if code >> 8 & 0x3F == 0 { 32 } else { 16 };
            let owner = match owner.text.parse::<Ipv4Addr>() {
                Ok(address) if value_bits == 16 => address.to_bits().into(),
                _ => number(owner, 48 - value_bits)?,
            };
            code << 48 | owner << value_bits | number(value, value_bits)?
        }
        None if kind.is("generic") => number(owner, 32)? << 32 | number(value, 32)?,
        None if kind.is_any(&["rt", "ro"]) => return Ok(None),
        None => return Err(cursor.expected(kind, "`generic`, `unknown`, `rt` or `ro`")),
    };
    Ok(Some(bits.to_be_bytes()))
}

fn octets(mut cursor: Cursor<'_>) -> Parsed<Vec<u8>> {
    let mut all = Vec::new();
    loop {
        let word = cursor.word();
        let what = "the octets of the IPv6 extended communities, which may redirect";
        all.extend(word.octets().ok_or_else(|| cursor.expected(word, what))?);
        if cursor.peek().is_none() {
            return Ok(all);
        }
    }
}
