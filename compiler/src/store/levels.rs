//! Decides which tables a change rebuilds.
//!
//! The first level is large and planned with care. A commit revises a small last level, and now and
//! then compiles it with cuts found beforehand. A merge in the background folds it into the first.

use std::sync::Arc;

use flowcut_classifier::table::Table;
use flowcut_classifier::version::{Compiled, Level, MAX_LEVELS, Version};

use super::catalogue::{Difference, Shared};
use super::order;
use super::revisable::Revisable;
use crate::emit::Role;
use crate::lower::Entries;
use crate::plan::Recipe;
use crate::read_ahead::read_ahead;
use crate::{Error, emit, lower, plan};

/// The most rules that a commit recompiles just to spare the workers another level.
const SMALL_LEVEL: usize = 256;
/// A commit revises no level of so many rules, since it would copy them all.
const RECENT_LEVEL: usize = 1024;
/// Each commit adds so many rules to what a later one may recompile, up to `RECENT_LEVEL`.
const SAVED_BY_A_COMMIT: usize = 8;

/// A merge searches for new cuts once one rule in so many has changed since the last search.
const STALE_PLAN: usize = 10;

/// The levels of a version, and how the first was planned.
#[derive(Clone, Default)]
pub(super) struct Levels {
    pub version: Version,
    cuts: Arc<Cuts>,
    /// What revises the first level.
    first: Option<Revisable>,
    /// What revises the last level, if a commit made it and it is small.
    last: Option<Revisable>,
    /// What the commits have saved since the last that recompiled more than a small level.
    savings: usize,
    /// The additions and removals so far.
    pub changes: usize,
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

fn level(table: Table, rules: Vec<Shared>) -> Level {
    let ids = rules.iter().map(|rule| rule.id()).collect();
    Level::new(Compiled { table, rules, ids })
}

impl Levels {
    /// Whether all the rules are in one table, compiled for just them.
    pub fn is_tidy(&self) -> bool {
        let compiled = self.first.as_ref().filter(|first| first.revised == 0);
        self.version.levels.iter().all(|level| {
            compiled.is_some_and(|first| first.is_for(level))
                && level.live() == level.compiled().rules.len()
        })
    }

    /// The same rules and `added`, which is sorted, compiled into one level.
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
        let (table, stock) = emit::emit(&entries, plan, Role::First, byte_limit)?;
        let level = level(table, rules);
        let first = Revisable::new(&level, stock);
        Ok(Self { cuts, ..self.with_only(level, first) })
    }

    /// The same rules in a revision of the first level, unless it has to be compiled.
    pub fn merged_quickly(&self, byte_limit: usize) -> Option<Self> {
        let first = self.first.as_ref().filter(|_| self.changes < self.cuts.good_until)?;
        let (level, later) = self.version.levels.split_first()?;
        let (level, first) = first.revise(level, &order::joined(later, &[]), byte_limit)?;
        Some(self.with_only(level, first))
    }

    fn with_only(&self, level: Level, first: Revisable) -> Self {
        let version = Version { levels: vec![level], ..self.version.clone() };
        Self { version, first: Some(first), last: None, savings: 0, ..self.clone() }
    }

    /// The levels after a transaction, whose additions are sorted.
    pub fn changed(&self, difference: &Difference, byte_limit: usize) -> Result<Self, Error> {
        let Difference { added, removed } = difference;
        let mut next = self.clone();
        next.version.generation += 1;
        next.changes += added.len() + removed.len();
        let levels = &mut next.version.levels;
        removed.iter().for_each(|rule| order::remove(levels, rule));
        levels.retain(|level| level.live() > 0);
        for revisable in [&mut next.first, &mut next.last] {
            revisable.take_if(|revisable| !levels.iter().any(|level| revisable.is_for(level)));
        }
        order::check_conflicts(added, levels)?;
        if added.is_empty() {
            return Ok(next);
        }
        next.savings += SAVED_BY_A_COMMIT;
        if next.revise_last(added, byte_limit).or_else(|| next.fold(added, byte_limit)).is_some() {
            return Ok(next);
        }
        // One table, without the removed rules, may fit where several do not.
        next.merged(added, byte_limit)
    }

    /// The most rules that this commit may recompile to spare the workers a level.
    fn affordable(&self) -> usize {
        self.savings.clamp(SMALL_LEVEL, RECENT_LEVEL)
    }

    /// What the limit leaves for the levels from `index` on.
    fn room_from(&self, index: usize, byte_limit: usize) -> usize {
        byte_limit.saturating_sub(self.version.levels[..index].iter().map(Level::bytes).sum())
    }

    /// Adds rules to the last level, if it is small and its cuts and rows are likely to suit them.
    fn revise_last(&mut self, added: &[Shared], byte_limit: usize) -> Option<()> {
        let (levels, last) = (&self.version.levels, self.last.as_ref()?);
        let [_, later @ ..] = &levels[..] else { return None };
        let level = later.last()?;
        let size = later.iter().map(Level::live).sum::<usize>() + added.len();
        if level.live() >= RECENT_LEVEL
            || last.revised_after(level, added) > level.live() / 2 + 4
            || (later.len() > 1 && size <= self.affordable())
        {
            return None;
        }
        let index = later.len();
        let (level, last) = last.revise(level, added, self.room_from(index, byte_limit))?;
        (self.version.levels[index], self.last) = (level, Some(last));
        Some(())
    }

    /// Compiles a last level from some rules and from the levels that are worth folding into it,
    /// unless those are all.
    fn fold(&mut self, added: &[Shared], byte_limit: usize) -> Option<()> {
        let levels = &self.version.levels;
        let (mut size, mut kept) = (added.len(), levels.len());
        loop {
            let last = levels[kept.checked_sub(1)?].live();
            let is_cheap = if kept == 1 { last <= size } else { last + size <= self.affordable() };
            // Levels that a crowded stack folds together double in size, so each rule is
            // recompiled only a few times even if no merge ever finishes.
            let is_crowded =
                kept == MAX_LEVELS || (kept < levels.len() && size > SMALL_LEVEL && last <= size);
            if !is_cheap && !is_crowded {
                break;
            }
            (size, kept) = (size + last, kept - 1);
        }
        let rules = order::joined(&levels[kept..], added);
        let entries = lower(&rules, byte_limit).ok()?;
        let plan = if size <= levels[0].live() {
            plan::follow(&entries, &self.cuts.for_additions)
        } else {
            plan::plan(&entries)
        };
        let room = self.room_from(kept, byte_limit);
        let (table, stock) = emit::emit(&entries, plan, Role::Later, room).ok()?;
        let level = level(table, rules);
        self.last = (size < RECENT_LEVEL).then(|| Revisable::new(&level, stock));
        self.version.levels.splice(kept.., [level]);
        self.savings = if size > SMALL_LEVEL { 0 } else { self.savings };
        Some(())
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
        merged.version.merges = self.version.merges + 1;
        // The first level may have gained rules since, if a commit rebuilt it.
        let is_whole = merged.version.live() == self.version.live();
        (is_whole && merged.version.bytes() <= byte_limit).then_some(merged)
    }
}
