//! The statements that give a route its actions, in its own block or in an import filter.

use ahash::AHashSet;

use super::values::Constants;
use super::{ahead, skip_statement, token};
use crate::dialects::draft::{self, Draft};
use crate::dialects::{Parsed, scan};
use crate::text::cursor::{Cursor, Word};
use crate::wire::Communities;
use crate::{Actions, Direction, InterfaceGroup};

pub const CONDITIONS: &str = "BIRD's filters are not run, so only plain statements can be read; set the actions in the routes";

pub const ATTRIBUTE: &str = "bgp-ext-community";

/// What the communities of a filter ask for.
#[derive(Clone, Default)]
pub struct Effects {
    actions: Actions,
    interfaces: Vec<(Direction, InterfaceGroup)>,
}

impl Effects {
    pub fn apply(&self, cursor: &Cursor<'_>, place: Word<'_>, draft: &mut Draft) -> Parsed<()> {
        draft.interfaces.extend(&self.interfaces);
        draft::merge(cursor, place, &mut draft.actions, &self.actions)
    }
}

/// Whether the text adds an extended community that may be an action, or names one of `adders`.
pub fn has_communities(mut cursor: Cursor<'_>, adders: &AHashSet<&str>) -> bool {
    while cursor.peek().is_some() {
        let word = token(&mut cursor);
        if adders.contains(word.text) {
            return true;
        } else if word.is(ATTRIBUTE) {
            let mut next = cursor;
            let words: [_; 7] = std::array::from_fn(|_| token(&mut next));
            let adds = words[..2].iter().any(|word| word.is("add"));
            if adds && !words.iter().any(|word| word.is_any(&["rt", "ro"])) {
                return true;
            }
        }
    }
    false
}

/// Reads from `{` to `}`, and says whether an `accept` was among the statements.
pub fn read<'a>(cursor: &mut Cursor<'a>, constants: &Constants<'a>) -> Parsed<(Effects, bool)> {
    let (mut draft, mut is_accepted) = (Draft::default(), false);
    cursor.expect(b'{')?;
    while cursor.next_statement() && cursor.peek() != Some(b'}') {
        let mut statement = skip_statement(cursor)?;
        let first = token(&mut statement);
        let is_assignment = matches!(ahead(&statement).text, "=" | ".");
        if is_accepted || first.is_any(&["print", "printn"]) {
            continue;
        }
        if first.is("accept") {
            is_accepted = true;
        } else if first.is(ATTRIBUTE) {
            if let Some(bits) = added_community(&mut statement, constants)? {
                let community = Communities::new(bits.to_be_bytes().into(), Vec::new());
                draft.communities(cursor, statement.since(first), community)?;
            }
        } else if !is_assignment {
            return Err(cursor.unsupported(first, CONDITIONS));
        } else if scan::resembles(first, [ATTRIBUTE]) {
            let message = format!(
                "BIRD has no attribute `{}`; did you mean `bgp_ext_community`?",
                first.text
            );
            return Err(cursor.error(first, message));
        }
    }
    let Draft { actions, mut interfaces, .. } = draft;
    // Each route of a protocol gets a copy, so repeats would multiply.
    interfaces.sort_unstable();
    interfaces.dedup();
    cursor.expect(b'}').map(|()| (Effects { actions, interfaces }, is_accepted))
}

/// `.add(COMMUNITY);` or `= add(bgp_ext_community, COMMUNITY);`.
fn added_community<'a>(cursor: &mut Cursor<'a>, constants: &Constants<'a>) -> Parsed<Option<u64>> {
    let opening: &[&str] =
        if cursor.eat(b'=') { &["add", "(", ATTRIBUTE, ","] } else { &[".", "add", "("] };
    for expected in opening {
        let word = token(cursor);
        if !word.is(expected) {
            return Err(cursor
                .unsupported(word, "only `bgp_ext_community.add((generic, HIGH, LOW))` is read"));
        }
    }
    let bits = constants.community(cursor)?;
    cursor.expect(b')')?;
    cursor.expect(b';').map(|()| bits)
}
