//! The `then { }` block.

use std::net::Ipv4Addr;

use super::cursor::{Cursor, Word};
use super::error::{Excerpt, ParseError};
use super::vocabulary::spells;
use crate::{Actions, Dscp, Rate, Redirect, SourceLimit};

#[derive(Clone, Copy, PartialEq)]
enum Verb {
    Accept,
    Discard,
    RateLimit,
    Mark,
    Redirect,
    Path,
    Sample,
    Continue,
    /// ExaBGP's spelling of `sample` and `continue`.
    Action,
}

const VERBS: &[(&str, Verb)] = &[
    ("accept", Verb::Accept),
    ("discard", Verb::Discard),
    ("rate-limit", Verb::RateLimit),
    ("mark", Verb::Mark),
    ("redirect", Verb::Redirect),
    ("path", Verb::Path),
    ("sample", Verb::Sample),
    ("continue", Verb::Continue),
    ("action", Verb::Action),
];

const PER_SOURCE: &str = "per-source";

/// What `action` sets: (sample, continue).
pub(crate) const ACTION_BITS: &[(&str, (bool, bool))] =
    &[("sample", (true, false)), ("terminal", (false, true)), ("sample-terminal", (true, true))];

pub(crate) const TERMINAL_WARNING: &str = "`terminal` means `continue`: later rules apply too";

/// Reads from `{` to `}`.
pub(super) fn read(
    cursor: &mut Cursor<'_>,
    warnings: &mut Vec<String>,
) -> Result<Actions, ParseError> {
    let mut then = Then::default();
    cursor.expect(b'{')?;
    while let Some(keyword) = cursor.keyword_in_block()? {
        then.read(cursor, keyword, "an action such as `accept` or `discard`, or `}`", warnings)?;
        cursor.expect(b';')?;
    }
    Ok(then.finish())
}

/// Reads at least one action, without the braces. The last needs no `;`.
pub(crate) fn parse(text: &str) -> Result<Actions, ParseError> {
    let (mut cursor, mut then) = (Cursor::new(text), Then::default());
    loop {
        let (keyword, what) = (cursor.word(), "an action such as `accept` or `discard`");
        then.read(&mut cursor, keyword, what, &mut Vec::new())?;
        if cursor.peek().is_some() {
            cursor.expect(b';')?;
        }
        if !cursor.next_statement() {
            return Ok(then.finish());
        }
    }
}

#[derive(Default)]
struct Then<'a> {
    actions: Actions,
    accepts: bool,
    discard: Option<Word<'a>>,
    /// The first action that makes sense only for a packet that goes on.
    forwarding: Option<Word<'a>>,
}

impl<'a> Then<'a> {
    fn read(
        &mut self,
        cursor: &mut Cursor<'a>,
        keyword: Word<'a>,
        what: &str,
        warnings: &mut Vec<String>,
    ) -> Result<(), ParseError> {
        let verb = cursor.choose(keyword, VERBS, what)?;
        if self.read_action(cursor, verb, warnings)? {
            return Err(cursor.repeated(keyword));
        }
        self.check_consistent(cursor, verb, keyword)
    }

    fn finish(mut self) -> Actions {
        if self.discard.is_some() {
            self.actions.byte_rate = Some(Rate::ZERO);
        }
        self.actions
    }

    /// Reads what follows the verb. True if the action had been given before.
    fn read_action(
        &mut self,
        cursor: &mut Cursor<'_>,
        verb: Verb,
        warnings: &mut Vec<String>,
    ) -> Result<bool, ParseError> {
        let set = |flag: &mut bool| std::mem::replace(flag, true);
        let actions = &mut self.actions;
        Ok(match verb {
            Verb::Accept => set(&mut self.accepts),
            Verb::Discard => self.discard.is_some(),
            Verb::Sample => set(&mut actions.sample),
            Verb::Continue => set(&mut actions.continues),
            Verb::RateLimit => rate_limit(cursor, actions)?,
            Verb::Mark => {
                let word = cursor.word();
                let dscp = Dscp::new(cursor.number(word, "a DSCP", 0..=63)?).ok();
                std::mem::replace(&mut actions.mark, dscp).is_some()
            }
            Verb::Redirect => actions.redirect.replace(redirect(cursor)?).is_some(),
            Verb::Path => actions.path.replace(cursor.name("a path name")?.0.into()).is_some(),
            Verb::Action => {
                let word = cursor.word();
                let what = "`sample`, `terminal` or `sample-terminal`";
                let (sample, continues) = cursor.choose(word, ACTION_BITS, what)?;
                if continues {
                    warnings.push(TERMINAL_WARNING.into());
                }
                (sample && set(&mut actions.sample)) | (continues && set(&mut actions.continues))
            }
        })
    }

    fn check_consistent(
        &mut self,
        cursor: &Cursor<'_>,
        verb: Verb,
        keyword: Word<'a>,
    ) -> Result<(), ParseError> {
        match verb {
            Verb::Sample | Verb::Continue | Verb::Action => {}
            Verb::Discard => self.discard = Some(keyword),
            _ => self.forwarding = self.forwarding.or(Some(keyword)),
        }
        let message = if let (Some(_), Some(other)) = (self.discard, self.forwarding) {
            format!("`discard` and {} contradict each other", Excerpt(other.text))
        } else if self.accepts && self.actions.discards() {
            "`accept` and `rate-limit 0`, which discards, contradict each other".into()
        } else {
            return Ok(());
        };
        Err(cursor.error(keyword, message))
    }
}

/// Reads `N [bytes|packets] [per-source ...]`. True if that limit had been given before.
fn rate_limit(cursor: &mut Cursor<'_>, actions: &mut Actions) -> Result<bool, ParseError> {
    let is_per_source =
        |mut cursor: Cursor<'_>| spells(cursor.word().split(b'/').0.text, PER_SOURCE);
    let rate = rate(cursor)?;
    let unit = if is_per_source(*cursor) { cursor.word_of(|_| false) } else { cursor.word() };
    let units = [("bytes", false), ("packets", true), ("", false), (PER_SOURCE, false)];
    let packets = cursor.choose(unit, &units, "`bytes`, `packets`, `per-source` or `;`")?;
    if !is_per_source(*cursor) {
        let limit = if packets { &mut actions.packet_rate } else { &mut actions.byte_rate };
        return Ok(limit.replace(rate).is_some());
    }
    cursor.word_of(|character| character.is_ascii_alphabetic() || matches!(character, '-' | '_'));
    let limit =
        if packets { &mut actions.source_packet_rate } else { &mut actions.source_byte_rate };
    Ok(limit.replace(source_limit(cursor, rate)?).is_some())
}

/// Reads what follows `per-source`: `[/LENGTH] [sources N]`.
pub(crate) fn source_limit(cursor: &mut Cursor<'_>, rate: Rate) -> Result<SourceLimit, ParseError> {
    let mut limit = SourceLimit::new(rate);
    if cursor.eat(b'/') {
        let word = cursor.word();
        limit = (limit.with_prefix_length(cursor.number(word, "a prefix length", 0..=128)?))
            .map_err(|error| cursor.invalid(word, &error))?;
    }
    if spells({ *cursor }.word().text, "sources") {
        let (_, word) = (cursor.word(), cursor.word());
        let sources = cursor.number(word, "a number of sources", 1..=SourceLimit::MAX_SOURCES)?;
        limit = limit.with_sources(sources).map_err(|error| cursor.invalid(word, &error))?;
    }
    Ok(limit)
}

pub(crate) fn rate(cursor: &mut Cursor<'_>) -> Result<Rate, ParseError> {
    let word = cursor.word();
    let per_second = if word.text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
        word.text.parse().ok()
    } else {
        word.number().and_then(|hex| u64::try_from(hex).ok()).map(|hex| hex as f64)
    };
    per_second
        .and_then(|per_second| Rate::new(per_second).ok())
        .ok_or_else(|| cursor.expected(word, "a number of bytes or packets a second"))
}

const VALUE: &str = "an assigned number";

pub(crate) fn redirect(cursor: &mut Cursor<'_>) -> Result<Redirect, ParseError> {
    if cursor.eat(b'[') {
        let word = cursor.word();
        let address = word.text.parse().map_err(|_| cursor.expected(word, "an IPv6 address"))?;
        cursor.expect(b']')?;
        cursor.expect(b':')?;
        let value = cursor.word();
        return Ok(Redirect::Ipv6(address, cursor.number(value, VALUE, 0..=u16::MAX)?));
    }
    let word = cursor.word();
    if let Ok(address) = word.text.parse() {
        return Ok(Redirect::NextHop(address));
    }
    route_target(cursor, word, "`ASN:N`, `IPV4:N`, `[IPV6]:N` or a next hop")
}

/// `ASN:N` or `IPV4:N`. `forms` says what else the caller would have taken.
pub(crate) fn route_target(
    cursor: &Cursor<'_>,
    word: Word<'_>,
    forms: &str,
) -> Result<Redirect, ParseError> {
    let malformed = || cursor.expected(word, forms);
    let (owner, Some(value)) = word.split(b':') else { return Err(malformed()) };
    if let Ok(address) = owner.text.parse::<Ipv4Addr>() {
        return Ok(Redirect::Ipv4(address, cursor.number(value, VALUE, 0..=u16::MAX)?));
    }
    // A trailing `L` asks for the four-octet form of an AS number that would fit in two.
    let long = owner.text.strip_suffix(['L', 'l']);
    let owner = Word { text: long.unwrap_or(owner.text), ..owner };
    owner.number().and(value.number()).ok_or_else(malformed)?;
    let asn = cursor.number(owner, "an AS number", 0..=u32::MAX)?;
    Ok(match (u16::try_from(asn), long) {
        (Ok(asn), None) => Redirect::As2(asn, cursor.number(value, VALUE, 0..=u32::MAX)?),
        _ => Redirect::As4(asn, cursor.number(value, VALUE, 0..=u16::MAX)?),
    })
}
