//! Whether the parts of a SID can hold together, and beside a prefix on the same address.

use std::collections::BTreeSet;

use super::truth::parts_can_hold;
use crate::reference::comparison_holds;
use crate::{Filter, PartTerm, SidPart, SidTest, Test};

/// The search takes a bit for each term, and its time grows faster than their number.
const MOST_TERMS: usize = 16;

/// For each alternative of the test, whether its terms can hold when each part is taken alone.
pub(super) fn groups_can_hold(test: &SidTest) -> impl Iterator<Item = bool> {
    PartTerm::groups(test.terms())
        .map(|group| parts_can_hold(group, |part| test.structure().bits(part)))
}

pub(super) fn impossible_sid(filter: &Filter) -> Option<String> {
    let (mut sid, mut pattern, mut mask) = (None, 0, 0);
    for component in filter.components() {
        let prefix = match component.test() {
            Test::Sid(test) => {
                sid = Some((component, test));
                None
            }
            Test::Multicast(flow) => Some(flow.destination()),
            _ => filter.destination().copied(),
        };
        prefix.inspect(|it| (pattern, mask) = (pattern | it.pattern(), mask | it.mask()));
    }
    // A test that fails by itself has its warning already.
    let (component, test) = sid.filter(|(_, test)| groups_can_hold(test).any(|it| it))?;
    let can_hold =
        |group: &[_]| group.len() > MOST_TERMS || has_address(test, group, pattern, mask);
    (!PartTerm::groups(test.terms()).any(can_hold))
        .then(|| format!("the rule can never match: no destination of it passes `{component}`"))
}

/// Builds addresses from the top bit down. Of each it keeps only which terms' parts have turned out
/// less than their values, and which greater.
fn has_address(test: &SidTest, group: &[PartTerm<SidPart>], pattern: u128, mask: u128) -> bool {
    let mut outcomes = BTreeSet::from([(0u16, 0u16)]);
    for index in 0..128 {
        // The terms that test this bit, by what their values have there.
        let mut having = [0u16; 2];
        for (number, term) in group.iter().enumerate() {
            let place = test.structure().place(term.part());
            if place.contains(&index) {
                having[(term.value() >> (place.end - 1 - index) & 1) as usize] |= 1 << number;
            }
        }
        let allows =
            |bit: &u128| mask >> (127 - index) & 1 == 0 || pattern >> (127 - index) & 1 == *bit;
        let next = |(less, greater): (u16, u16), bit| match bit {
            0 => (less | having[1] & !greater, greater),
            _ => (less, greater | having[0] & !less),
        };
        let each = |outcome| [0, 1].into_iter().filter(allows).map(move |bit| next(outcome, bit));
        outcomes = outcomes.into_iter().flat_map(each).collect();
    }
    outcomes.into_iter().any(|(less, greater)| {
        let holds = |(number, term): (usize, &PartTerm<_>)| {
            comparison_holds(greater >> number & 1, term.comparison(), less >> number & 1)
        };
        group.iter().enumerate().all(holds)
    })
}
