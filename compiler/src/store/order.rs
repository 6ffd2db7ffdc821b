//! Sorting and searching installed rules, and the conflicts that this brings to light.

use flowcut_classifier::table::Seat;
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

/// The rules in force in some levels, in a few sorted runs.
pub(super) fn in_force(levels: &[Level]) -> impl Iterator<Item = Shared> {
    levels.iter().flat_map(Level::rules).cloned()
}

/// The number of a level's compiled rules that come before a rule.
pub(super) fn gap(level: &Level, rule: &Shared) -> usize {
    level.compiled().rules.partition_point(|each| each.compare(rule).is_lt())
}

/// The level that has a rule in force, and its seat there.
pub(super) fn find(levels: &[Level], rule: &Shared) -> Option<(usize, Seat)> {
    levels.iter().enumerate().find_map(|(index, level)| {
        let gap = gap(level, rule);
        let compiled = level.compiled().rules.get(gap).map(|next| (Seat::of_rank(gap), next));
        let mut near =
            compiled.into_iter().chain(level.guests_in(gap).map(|guest| (guest.seat, &guest.rule)));
        // A removed rule that this one replaced would compare equal.
        near.find(|(_, each)| Shared::ptr_eq(each, rule)).map(|(seat, _)| (index, seat))
    })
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
        for new in added {
            equal_in_force(level, new).map_or(Ok(()), |other| check(new, other))?;
        }
    }
    added.windows(2).try_for_each(|pair| check(&pair[1], &pair[0]))
}

fn equal_in_force<'a>(level: &'a Level, new: &Shared) -> Option<&'a Shared> {
    let rules = &level.compiled().rules;
    let is_equal = |rule: &&Shared| rule.ranking() == new.ranking();
    for gap in rules.partition_point(|each| each.ranking() < new.ranking()).. {
        if let Some(guest) = level.guests_in(gap).map(|guest| &guest.rule).find(is_equal) {
            return Some(guest);
        }
        let next = rules.get(gap).filter(is_equal)?;
        if !level.is_removed(Seat::of_rank(gap)) {
            return Some(next);
        }
    }
    None
}
