//! Decides which tables a change rebuilds.
//!
//! The first level is large and planned with care. Additions are grafted onto a small last level,
//! which now and then is rebuilt with cuts found beforehand. A merge in the background folds it in.

use std::sync::{Arc, Weak};

use flowcut_classifier::table::Table;
use flowcut_classifier::version::{Compiled, Level, MAX_LEVELS, Version};

use super::catalogue::{Difference, Shared};
use super::order;
use super::recent::{RECENT_LEVEL, Recent};
use crate::emit::Role;
use crate::lower::Entries;
use crate::plan::Recipe;
use crate::read_ahead::read_ahead;
use crate::{Error, emit, lower, plan};

/// The most rules that a commit recompiles just to spare the workers another level.
const SMALL_LEVEL: usize = 256;
/// Each commit adds so many rules to what a later one may recompile, up to `RECENT_LEVEL`.
const SAVED_BY_A_COMMIT: usize = 8;

/// A merge searches for new cuts once one rule in so many has changed since the last search.
const STALE_PLAN: usize = 10;

/// The levels of a version, and how the first was planned.
#[derive(Clone, Default)]
pub(super) struct Levels {
    pub version: Version,
    cuts: Arc<Cuts>,
    /// The table that a merge made.
    merged: Weak<Compiled>,
    /// The latest table that was compiled for grafts, with those that it has had.
    recent: Option<Recent>,
    /// What the commits have saved since the last that recompiled more than a small level.
    savings: usize,
    /// The additions and removals so far.
    changes: usize,
    /// Those of them that the last merge took in.
    merged_changes: usize,
}

/// What a search for cuts found.
#[derive(Default)]
struct Cuts {
    for_all: Vec<Recipe>,
    for_additions: Vec<Recipe>,
    /// The count of changes at which they go stale.
    good_until: usize,
}

fn lower(rules: &[Shared], byte_limit: usize) -> Result<Entries, Error> {
    let touch = |rule: &Shared| {
        let components = rule.filter().components().iter().map(|each| each.field() as usize);
        components.sum::<usize>() + usize::from(rule.actions().discards()) + rule.id().index()
    };
    lower::lower(read_ahead(rules, touch).map(|rule| &***rule), byte_limit)
}

fn bytes(levels: &[Level]) -> usize {
    levels.iter().map(|level| level.compiled().table.bytes()).sum()
}

fn level(table: Table, rules: Vec<Shared>) -> Level {
    let ids = rules.iter().map(|rule| rule.id()).collect();
    Level::new(Compiled { table, rules, ids })
}

impl Levels {
    /// Whether a merge would make lookups cheaper.
    pub fn is_untidy(&self) -> bool {
        self.version.levels.iter().any(|level| {
            Arc::as_ptr(level.compiled()) != self.merged.as_ptr()
                || level.live() < level.compiled().rules.len()
        })
    }

    /// The additions and removals that no merge has taken in.
    pub fn unmerged(&self) -> usize {
        self.changes - self.merged_changes
    }

    /// The same rules and `added`, which is sorted, in one level.
    pub fn merged(&self, added: &[Shared], byte_limit: usize) -> Result<Self, Error> {
        let rules = order::joined(&self.version.levels, added);
        let entries = lower(&rules, byte_limit)?;
        let (plan, cuts) = if self.changes < self.cuts.good_until {
            (plan::repeat(&entries, &self.cuts.for_all), self.cuts.clone())
        } else {
            let plan = plan::plan(&entries);
            let for_all = plan.iter().map(|tree| tree.recipe.clone()).collect();
            let good_until = self.changes + rules.len() / STALE_PLAN;
            (plan, Arc::new(Cuts { for_all, for_additions: plan::foresee(&entries), good_until }))
        };
        let level = level(emit::emit(&entries, plan, Role::First, byte_limit)?.0, rules);
        let merged = Arc::downgrade(level.compiled());
        let version = Version { levels: vec![level], ..self.version.clone() };
        Ok(Self {
            version,
            cuts,
            merged,
            recent: None,
            savings: 0,
            changes: self.changes,
            merged_changes: self.changes,
        })
    }

    /// The levels after a transaction, whose additions are sorted.
    pub fn changed(&self, difference: &Difference, byte_limit: usize) -> Result<Self, Error> {
        let mut next = self.clone();
        next.version.generation += 1;
        next.changes += difference.added.len() + difference.removed.len();
        let levels = &mut next.version.levels;
        difference.removed.iter().for_each(|rule| order::remove(levels, rule));
        levels.retain(|level| level.live() > 0);
        order::check_conflicts(&difference.added, levels)?;
        if difference.added.is_empty() {
            return Ok(next);
        }

        next.savings += SAVED_BY_A_COMMIT;
        let affordable = next.savings.clamp(SMALL_LEVEL, RECENT_LEVEL);
        let later: usize = levels[1.min(levels.len())..].iter().map(Level::live).sum();
        let can_tidy = levels.len() > 2 && later + difference.added.len() <= affordable;
        if let [earlier @ .., last] = &mut levels[..]
            && !earlier.is_empty()
            && !can_tidy
            && let Some(recent) = next.recent.take()
            && let Some((recent, grown)) = recent.graft(last, &difference.added)
            && bytes(earlier) + grown.compiled().table.bytes() <= byte_limit
        {
            *last = grown;
            return Ok(Self { recent: Some(recent), ..next });
        }

        let mut size = difference.added.len();
        let mut kept = levels.len();
        while let Some(last) = kept.checked_sub(1).map(|last| levels[last].live()) {
            let is_cheap = if kept == 1 { last <= size } else { last + size <= affordable };
            // Levels that a crowded stack folds together double in size, so each rule is
            // recompiled only a few times even if no merge ever finishes.
            let is_crowded =
                kept == MAX_LEVELS || (kept < levels.len() && size > SMALL_LEVEL && last <= size);
            if !is_cheap && !is_crowded {
                break;
            }
            (size, kept) = (size + last, kept - 1);
        }
        if kept > 0 {
            let rules = order::joined(&levels[kept..], &difference.added);
            let room = byte_limit.saturating_sub(bytes(&levels[..kept]));
            let role = if size < RECENT_LEVEL { Role::Recent } else { Role::Later };
            let entries = lower(&rules, byte_limit)?;
            let plan = if size <= levels[0].live() {
                plan::follow(&entries, &self.cuts.for_additions)
            } else {
                plan::plan(&entries)
            };
            if let Ok((table, stock)) = emit::emit(&entries, plan, role, room) {
                levels.splice(kept.., [level(table, rules)]);
                next.savings = if size > SMALL_LEVEL { 0 } else { next.savings };
                next.recent = (role == Role::Recent).then(|| Recent::new(&levels[kept], stock));
                return Ok(next);
            }
            // One table, without the removed rules, may fit where several do not.
        }
        next.merged(&difference.added, byte_limit)
    }

    /// Puts a merge of an earlier version in place of the rules that it holds. `removed` has those
    /// removed since. Returns `None` if that would not be a valid version.
    pub fn rebased(&self, mut merged: Self, removed: &[Shared], byte_limit: usize) -> Option<Self> {
        let snapshot = merged.version.generation;
        removed.iter().for_each(|rule| order::remove(&mut merged.version.levels, rule));
        for level in self.version.levels.iter().skip(1) {
            let mut rest = level.clone();
            (level.rules_from(0).filter(|(_, rule)| rule.generation() <= snapshot))
                .for_each(|(rank, _)| rest.remove(rank));
            merged.version.levels.push(rest);
        }
        merged.version.levels.retain(|level| level.live() > 0);
        (merged.changes, merged.savings) = (self.changes, RECENT_LEVEL);
        merged.version.paths = self.version.paths.clone();
        merged.version.generation = self.version.generation + 1;
        // The first level may have gained rules since, if a commit rebuilt it.
        let is_whole = merged.version.live() == self.version.live();
        (is_whole && merged.version.bytes() <= byte_limit).then_some(merged)
    }
}
