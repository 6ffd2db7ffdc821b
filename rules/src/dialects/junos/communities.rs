//! The extended communities that are actions, as Junos spells them.

use crate::Redirect;
use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::text::actions;
use crate::text::cursor::{Cursor, Word};

/// The bits of `traffic-action` (RFC 8955 §7.3).
const CONTINUES: u8 = 1;
const SAMPLES: u8 = 2;

/// Whether the community is an action, known or not.
pub fn is_action(community: Word<'_>) -> bool {
    let text = community.text.to_ascii_lowercase();
    text.contains(':') && (text.contains("traffic-") || text.contains("redirect"))
}

/// Adds a community of which [`is_action`] holds.
pub fn read(cursor: &Cursor<'_>, community: Word<'_>, draft: &mut Draft) -> Parsed<()> {
    let (kind, rest) = community.split(b':');
    let rest = rest.unwrap_or(kind);
    // The AS number before a value is no more than a remark (RFC 8955 §7.1).
    let value = match rest.split(b':') {
        (asn, Some(value)) if asn.number().is_some() => value,
        _ => rest,
    };
    if kind.is("traffic-rate") {
        let mut inner = cursor.within(value);
        let rate = actions::rate(&mut inner)?;
        inner.expect_end("the end of the rate")?;
        draft.byte_rate(cursor, community, rate)
    } else if kind.is("traffic-action") {
        let bits = cursor.number(value, "the bits of `traffic-action`", 0..=CONTINUES | SAMPLES)?;
        draft.actions.continues |= bits & CONTINUES != 0;
        draft.actions.sample |= bits & SAMPLES != 0;
        Ok(())
    } else if kind.is("traffic-marking") {
        draft.mark(cursor, value)
    } else if kind.is("redirect") {
        draft.redirect(cursor, community, route_target(cursor, community)?)
    } else if kind.is("redirect-to-ip") {
        // Any other value than 0 asks for a copy.
        let address = rest.text.strip_suffix(":0").and_then(|address| address.parse().ok());
        let address = address.ok_or_else(|| cursor.expected(rest, "a next hop and `:0`"))?;
        draft.redirect(cursor, community, Redirect::NextHop(address))
    } else {
        Err(cursor.unsupported(community, "it is no action that is known of Junos"))
    }
}

pub fn route_target(cursor: &Cursor<'_>, word: Word<'_>) -> Parsed<Redirect> {
    let target = match word.split(b':') {
        (kind, Some(target)) if kind.is_any(&["target", "redirect"]) => target,
        _ => word,
    };
    actions::route_target(cursor, target, "a route target such as `target:64500:1`")
}
