//! Finds the rules that never apply, because earlier ones take all of their packets.
//!
//! Each rule is lowered to regions of the key. In precedence order, a rule's regions are looked up
//! in a trie of the earlier ones, and then join it.

mod fan;
mod regions;
mod trie;

use flowcut_rules::Rule;

use regions::Regions;
use trie::{OutOfSteps, Trie};

/// The search's work bound: a reserve for the whole set, and what each region adds to it.
const RESERVE_STEPS: usize = 20_000_000;
const STEPS_PER_REGION: usize = 400;

/// A finding of [`shadows`]. Rules are numbered from 0, in the order in which they were given.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shadow {
    /// The rule never applies.
    #[non_exhaustive]
    Covered {
        /// The rule.
        rule: usize,
        /// The earlier rules that take all of its packets: nearly always one.
        by: Vec<usize>,
    },
    /// So many earlier rules overlap the rule that the search gave up on it.
    #[non_exhaustive]
    Undecided {
        /// The rule.
        rule: usize,
    },
}

/// The rules that earlier ones shadow wholly, in precedence order. Time is close to linear.
///
/// A finding is never false. A rule that only several others cover between them may be missed, and
/// one that can match nothing is left to [`Rule::warnings`]. It takes about the memory that
/// compiling does, but has no limit: compile rules that are not trusted first.
pub fn shadows<'a>(rules: impl IntoIterator<Item = &'a Rule>) -> Vec<Shadow> {
    search(rules.into_iter().collect(), RESERVE_STEPS)
}

fn search(rules: Vec<&Rule>, mut steps: usize) -> Vec<Shadow> {
    let mut ranked: Vec<usize> = (0..rules.len()).collect();
    ranked.sort_by_cached_key(|&rule| (rules[rule].precedence(), rules[rule].name()));
    let regions = Regions::new(ranked.iter().map(|&rule| rules[rule]));
    let mut trie = Trie::new(&regions.lists);
    let mut found = Vec::new();
    for (rank, &rule) in ranked.iter().enumerate() {
        steps += STEPS_PER_REGION * regions.of(rank).count();
        match covers(rank, &regions, &trie, &mut steps) {
            Ok(Some(ranks)) => {
                let by = ranks.into_iter().map(|rank| ranked[rank]).collect();
                found.push(Shadow::Covered { rule, by });
                continue;
            }
            Ok(None) => {}
            Err(OutOfSteps) => found.push(Shadow::Undecided { rule }),
        }
        if !rules[rule].actions().continues {
            regions.of(rank).for_each(|region| trie.insert(region.asked, rank));
        }
    }
    found
}

/// The ranks of rules that cover every region of the rule at `rank`.
fn covers(
    rank: usize,
    regions: &Regions,
    trie: &Trie,
    steps: &mut usize,
) -> Result<Option<Vec<usize>>, OutOfSteps> {
    let mut ranks = Vec::new();
    for region in regions.of(rank) {
        let Some(cover) = trie.find(region.known, steps)? else { return Ok(None) };
        ranks.push(cover);
    }
    ranks.sort_unstable();
    ranks.dedup();
    if ranks.len() > 1
        && let Some(&alone) = ranks.iter().find(|&&cover| regions.covers(cover, rank))
    {
        ranks = vec![alone];
    }
    Ok(Some(ranks).filter(|ranks| !ranks.is_empty()))
}

#[cfg(test)]
mod tests;
