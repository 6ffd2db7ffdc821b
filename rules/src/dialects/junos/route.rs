//! What the statements of one Junos route mean.

use ahash::{AHashMap, AHashSet};

use super::communities::{self, route_target};
use super::leaves::{Leaf, Meaning};
use super::names::ACCENT;
use super::prompt::trimmed;
use super::values;
use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::text::addresses;
use crate::text::cursor::{Cursor, Word};
use crate::{Family, Field, Rate, Redirect};

/// The actions among the members of each community of `policy-options`.
pub type Communities<'a> = AHashMap<&'a str, Vec<Word<'a>>>;

/// A route has no use for more, and the bound keeps each use of a community cheap.
const MAX_ACTIONS: usize = 8;

/// In Junos's model these are one choice, so each replaces the others.
const VERDICTS: [Meaning; 3] = [Meaning::Accept, Meaning::Discard, Meaning::RateLimit];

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
    let mut listed = AHashSet::new();
    let last_community = leaves.iter().rfind(|leaf| leaf.meaning == Meaning::Community);
    for leaf in leaves {
        let value = leaf.value.unquoted();
        match leaf.meaning {
            Meaning::Terms(..) | Meaning::Community | Meaning::Redirect if leaf.is_gone => {}
            // A session may set a value, and then show it.
            Meaning::Terms(..) if !listed.insert((leaf.meaning, value.text)) => {}
            Meaning::Terms(field, icmp) => {
                if icmp == Family::Ipv6 || field == Field::FlowLabel {
                    draft.set_family(cursor, leaf.key, Family::Ipv6)?;
                }
                for alternative in values::items(value, b'|') {
                    let terms = cursor.within(without_parentheses(trimmed(alternative)));
                    draft.read_terms(terms, field, icmp, &ACCENT)?;
                }
            }
            Meaning::Community => {
                if last_community.is_some_and(|last| last.key.start == leaf.key.start) {
                    community(cursor, &mut draft, value, communities)?;
                }
            }
            Meaning::Redirect => redirect(cursor, &mut draft, value)?,
            meaning => {
                let is_rival = |earlier: &mut &Leaf<'_>| {
                    [earlier.meaning, meaning].iter().all(|it| VERDICTS.contains(it))
                        && earlier.meaning != meaning
                };
                if let Some(rival) = singles.extract_if(.., is_rival).last() {
                    let (new, old) = (leaf.key.text, rival.key.text);
                    let (new, old) = (new.to_ascii_lowercase(), old.to_ascii_lowercase());
                    draft.warn(&format!("`{new}` replaces `{old}`: Junos keeps only the last"));
                }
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
                let mut prefix = values::prefix(cursor, value)?;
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
            Meaning::RateLimit => {
                draft.byte_rate(cursor, leaf.key, values::rate(cursor, value)?)?
            }
            Meaning::Mark => draft.mark(cursor, value)?,
            Meaning::RoutingInstance => {
                draft.redirect(cursor, leaf.key, route_target(cursor, value)?)?
            }
            _ => {}
        }
    }
    Ok(draft)
}

/// `(syn & !ack)`.
fn without_parentheses(word: Word<'_>) -> Word<'_> {
    let inside = word.text.strip_prefix('(').and_then(|text| text.strip_suffix(')'));
    inside.map_or(word, |text| Word { text, start: word.start + 1 })
}

fn redirect(cursor: &Cursor<'_>, draft: &mut Draft, value: Word<'_>) -> Parsed<()> {
    let address = value.text.parse().map(Redirect::NextHop);
    let target = address.or_else(|_| route_target(cursor, value))?;
    if draft.actions.redirect.is_some_and(|earlier| earlier != target) {
        return Err(cursor.unsupported(value, "Junos keeps every target, and a rule has only one"));
    }
    draft.redirect(cursor, value, target)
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
    if members.len() > MAX_ACTIONS {
        return Err(cursor.unsupported(name, "the community has too many actions"));
    }
    members.iter().try_for_each(|&member| communities::read(cursor, member, draft))
}

/// Keeps those members of a community that are actions, each once.
pub fn note_members<'a>(actions: &mut Vec<Word<'a>>, members: impl Iterator<Item = Word<'a>>) {
    for member in members.map(Word::unquoted) {
        if communities::is_action(member)
            && actions.len() <= MAX_ACTIONS
            && actions.iter().all(|known| known.text != member.text)
        {
            actions.push(member);
        }
    }
}
