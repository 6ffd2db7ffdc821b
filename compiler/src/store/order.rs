//! Sorting and searching installed rules, and the conflicts that this brings to light.

use flowcut_classifier::version::Level;

use super::catalogue::Shared;
use crate::Error;

/// Sorts by precedence. Runs that are sorted already cost little.
pub(super) fn sorted(rules: impl Iterator<Item = Shared>) -> Vec<Shared> {
    let mut heads: Vec<_> = rules.map(|rule| (rule.ranking().head(), rule)).collect();
    heads.sort_by(|a, b| a.0.cmp(&b.0).then_with(|| a.1.compare(&b.1)));
    heads.into_iter().map(|(_, rule)| rule).collect()
}

/// The rules in force in some levels and `added`, which is sorted, in order.
pub(super) fn joined(levels: &[Level], added: &[Shared]) -> Vec<Shared> {
    if levels.is_empty() {
        return added.to_vec();
    }
    sorted(in_force(levels).chain(added.iter().cloned()))
}

/// The rules in force in some levels, a sorted run for each.
pub(super) fn in_force(levels: &[Level]) -> impl Iterator<Item = Shared> {
    levels.iter().flat_map(|level| level.rules_from(0)).map(|(_, rule)| rule.clone())
}

/// Takes a rule out of force in the level that has it.
pub(super) fn remove(levels: &mut [Level], rule: &Shared) {
    for level in levels {
        let rules = &level.compiled().rules;
        // Another level may have a removed rule that this one replaced.
        if let Ok(rank) = rules.binary_search_by(|each| each.compare(rule))
            && Shared::ptr_eq(&rules[rank], rule)
        {
            level.remove(rank);
        }
    }
}

/// Rules that rank equal lie side by side, and those in force agree among themselves, so one
/// neighbour on each side tells.
pub(super) fn check_conflicts(added: &[Shared], levels: &[Level]) -> Result<(), Error> {
    let check = |new: &Shared, other: &Shared| {
        if new.ranking() == other.ranking() && new.actions() != other.actions() {
            let (new, other) = (new.identity().clone(), other.identity().clone());
            return Err(Error::UnresolvableConflict { new, other });
        }
        Ok(())
    };
    for level in levels {
        let rules = &level.compiled().rules;
        for new in added {
            let first = rules.partition_point(|each| each.ranking() < new.ranking());
            let mut equal = (first..)
                .zip(&rules[first..])
                .take_while(|(_, each)| each.ranking() == new.ranking());
            if let Some((_, other)) = equal.find(|&(rank, _)| !level.is_removed(rank)) {
                check(new, other)?;
            }
        }
    }
    added.windows(2).try_for_each(|pair| check(&pair[1], &pair[0]))
}
