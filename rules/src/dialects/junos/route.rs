//! What the statements of one Junos route mean.

use ahash::AHashMap;

use super::leaves::{Leaf, Meaning};
use super::names::ACCENT;
use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::text::cursor::{Cursor, Word};
use crate::text::{actions, addresses, vocabulary};
use crate::{Family, Field, Rate, Redirect};

/// The actions among the members of each community of `policy-options`.
pub type Communities<'a> = AHashMap<&'a str, Vec<Word<'a>>>;

/// As in Junos, a list gathers its values, and any other statement replaces its earlier self.
pub fn read<'a>(
    cursor: &Cursor<'a>,
    name: Word<'a>,
    family: Family,
    leaves: &[Leaf<'a>],
    communities: &Communities<'a>,
) -> Parsed<Draft> {
    let mut draft = Draft::default();
    draft.set_family(cursor, name, family)?;
    let mut singles: Vec<&Leaf<'_>> = Vec::new();
    for leaf in leaves {
        let value = leaf.value.unquoted();
        match leaf.meaning {
            Meaning::Terms(..) | Meaning::Community if leaf.is_gone => {}
            Meaning::Terms(field, icmp) => {
                if icmp == Family::Ipv6 || field == Field::FlowLabel {
                    draft.set_family(cursor, leaf.key, Family::Ipv6)?;
                }
                draft.read_terms(cursor.within(value), field, icmp, &ACCENT)?;
            }
            Meaning::Community => community(cursor, &mut draft, value, communities)?,
            meaning => {
                singles.retain(|earlier| earlier.meaning != meaning);
                singles.extend(Some(leaf).filter(|leaf| !leaf.is_gone));
            }
        }
    }
    for leaf in &singles {
        let value = leaf.value.unquoted();
        let find = |meaning| singles.iter().find(|other| other.meaning == meaning);
        match leaf.meaning {
            Meaning::Prefix(field) => {
                let mut prefix = addresses::prefix(cursor, value)?;
                if let Some(offset) = find(Meaning::Offset(field)) {
                    let offset = cursor.number(offset.value, "a prefix offset", 0..=127)?;
                    prefix = addresses::with_offset(cursor, value, prefix, offset)?;
                }
                draft.prefix(cursor, value, field, prefix)?;
            }
            Meaning::Offset(field) if find(Meaning::Prefix(field)).is_none() => {
                return Err(cursor.error(value, format!("the offset lacks a {field} prefix")));
            }
            Meaning::Accept => draft.accept(),
            Meaning::Discard => draft.byte_rate(cursor, leaf.key, Rate::ZERO)?,
            Meaning::Sample => draft.actions.sample = true,
            Meaning::NextTerm => draft.actions.continues = true,
            Meaning::RateLimit => draft.byte_rate(cursor, leaf.key, rate(cursor, value)?)?,
            Meaning::Mark => draft.mark(cursor, value)?,
            Meaning::RoutingInstance => {
                draft.redirect(cursor, leaf.key, route_target(cursor, value)?)?
            }
            Meaning::Redirect => {
                let target = value
                    .text
                    .parse()
                    .map(Redirect::NextHop)
                    .or_else(|_| route_target(cursor, value))?;
                draft.redirect(cursor, leaf.key, target)?;
            }
            _ => {}
        }
    }
    Ok(draft)
}

/// Junos counts bits.
fn rate(cursor: &Cursor<'_>, word: Word<'_>) -> Parsed<Rate> {
    let digits = word.text.trim_end_matches(|character: char| character.is_ascii_alphabetic());
    let unit = vocabulary::find(
        &[("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9)],
        &word.text[digits.len()..],
    );
    let number = digits
        .parse::<f64>()
        .ok()
        .filter(|_| digits.starts_with(|first: char| first.is_ascii_digit()));
    let rate = number.zip(unit).and_then(|(number, unit)| Rate::new(number * unit / 8.0).ok());
    rate.ok_or_else(|| cursor.expected(word, "bits a second, such as `9600` or `10m`"))
}

fn route_target(cursor: &Cursor<'_>, word: Word<'_>) -> Parsed<Redirect> {
    let target = match word.split(b':') {
        (kind, Some(target)) if kind.is_any(&["target", "redirect"]) => target,
        _ => word,
    };
    actions::route_target(cursor, target, "a route target such as `target:64500:1`")
}

/// A community may be an action in disguise.
fn community(
    cursor: &Cursor<'_>,
    draft: &mut Draft,
    name: Word<'_>,
    communities: &Communities<'_>,
) -> Parsed<()> {
    let Some(members) = communities.get(name.text) else {
        draft.warn("its community is not defined in this file, and is taken to be no action");
        return Ok(());
    };
    for &member in members {
        if member.split(b':').0.is("redirect") {
            draft.redirect(cursor, name, route_target(cursor, member)?)?;
        } else {
            return Err(cursor.unsupported(member, "write the action in the route's `then`"));
        }
    }
    Ok(())
}

/// Keeps those members of a community that are actions, each once.
pub fn note_members<'a>(actions: &mut Vec<Word<'a>>, members: impl Iterator<Item = Word<'a>>) {
    const KINDS: &[&str] =
        &["redirect", "redirect-to-ip", "traffic-rate", "traffic-action", "traffic-marking"];
    for member in members.map(Word::unquoted) {
        // Two that differ make an error already.
        if member.split(b':').0.is_any(KINDS)
            && actions.len() < 2
            && actions.iter().all(|known| known.text != member.text)
        {
            actions.push(member);
        }
    }
}
