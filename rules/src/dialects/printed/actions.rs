//! The values of actions that GoBGP and FRR print alike.

use std::net::IpAddr;

use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::text::actions;
use crate::text::cursor::{Cursor, Word};
use crate::wire::Communities;
use crate::{Actions, Rate, Redirect};

pub const COPY: &str = "packets are not copied";

/// The wire has a 32-bit float, so that is what the printed digits stand for.
pub fn rate(cursor: &Cursor<'_>, word: Word<'_>) -> Parsed<Rate> {
    let rate = word.text.parse::<f32>().ok().and_then(|rate| Rate::new(rate.into()).ok());
    rate.ok_or_else(|| cursor.expected(word, "a finite rate"))
}

/// The parts of `OWNER:N`, where the owner may have colons of its own.
fn owner_and_number(word: Word<'_>) -> Option<(Word<'_>, Word<'_>)> {
    word.text.rfind(':').map(|colon| word.split_around(colon))
}

/// The parts of `ADDRESS:N`.
pub fn address_and_number(word: Word<'_>) -> Option<(IpAddr, u16)> {
    let (owner, number) = owner_and_number(word)?;
    Some((owner.text.parse().ok()?, number.text.parse().ok()?))
}

/// `ASN:N`, `HIGH.LOW:N` for an AS of four octets, or `ADDRESS:N`.
pub fn route_target(cursor: &Cursor<'_>, word: Word<'_>) -> Parsed<Redirect> {
    let dotted = || {
        let (owner, number) = owner_and_number(word)?;
        let (high, low) = owner.text.split_once('.')?;
        let [high, low] = [high, low].map(|half| half.parse::<u16>().ok().map(u32::from));
        Some(Redirect::As4(high? << 16 | low?, number.text.parse().ok()?))
    };
    match (address_and_number(word), dotted()) {
        (Some((IpAddr::V6(address), number)), _) => Ok(Redirect::Ipv6(address, number)),
        (_, Some(target)) => Ok(target),
        _ => actions::route_target(cursor, word, "a route target such as `64496:1`"),
    }
}

/// `ADDRESS:FLAGS`, where the lowest flag asks for a copy (draft-ietf-idr-flowspec-redirect-ip).
pub fn next_hop(cursor: &Cursor<'_>, word: Word<'_>, draft: &mut Draft) -> Parsed<()> {
    match address_and_number(word) {
        Some((address, flags)) if flags & 1 == 0 => {
            draft.redirect(cursor, word, Redirect::NextHop(address))
        }
        Some(_) => Err(cursor.unsupported(word, COPY)),
        None => Err(cursor.expected(word, "`ADDRESS:FLAGS`")),
    }
}

/// Whether a community of this type and subtype bears on a rule, in either attribute.
pub fn is_action(code: [u8; 2]) -> bool {
    // With its last bit set, every action either asks for something or is refused.
    let probe = |length: usize| [&code[..], &vec![0; length - 3], &[1]].concat();
    Communities::new(probe(8), probe(20)).decode().ok() != Some(Actions::default())
}
