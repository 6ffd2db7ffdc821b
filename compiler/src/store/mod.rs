//! The rules in force, and the writer's side of changing them.

mod catalogue;
mod levels;
mod order;
mod revisable;
mod schedule;
#[cfg(test)]
mod tests;
mod transaction;
mod upkeep;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use flowcut_classifier::actions::Unenforced;
use flowcut_classifier::counters::{Counters, Counts};
use flowcut_classifier::swap::{Published, Reader};
use flowcut_classifier::version::{InstalledRule, Version};
use flowcut_rules::Identity;
pub use transaction::Transaction;

use crate::Error;
use catalogue::{Catalogue, Shared};
use levels::Levels;
use transaction::changed_paths;
use upkeep::{Alarm, Upkeep};

/// What a transaction may not exceed.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The number of rules; at most [`MAX_RULES`](Self::MAX_RULES).
    pub rules: usize,
    /// The memory of the tables in force.
    pub bytes: usize,
}

impl Limits {
    /// What a table's ranks have room for.
    pub const MAX_RULES: usize = 4_000_000;
}

impl Default for Limits {
    fn default() -> Self {
        Self { rules: Self::MAX_RULES, bytes: 1 << 30 }
    }
}

/// How a merge makes its table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// It revises the first level's, if the cuts still suit the rules.
    Quick,
    /// It compiles all the rules.
    Full,
}

/// Owns the rules, and publishes each version of them to the workers.
pub struct Store {
    core: Arc<Core>,
    /// For looking at the rules without waiting for a commit.
    observer: Mutex<Reader<Version>>,
}

/// What the background threads share. Locks are taken in the order of the fields.
struct Core {
    limits: Limits,
    is_closed: AtomicBool,
    one_merge: Mutex<()>,
    state: Mutex<State>,
    workers: Mutex<Workers>,
    published: Arc<Published<Version>>,
    upkeep: Mutex<Upkeep>,
    alarm: Alarm,
}

#[derive(Default)]
struct State {
    catalogue: Catalogue,
    levels: Levels,
    /// While a merge runs, the rules that it will have to leave out.
    removed_since_merge: Option<Vec<Shared>>,
}

#[derive(Default)]
struct Workers {
    /// Those of a dropped worker stay, and go to the next one.
    counters: Vec<Arc<Counters>>,
    /// The ids that they have room for.
    id_end: usize,
}

/// No code that holds one of these locks calls the user's, or leaves its data half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Store {
    /// A store of no rules.
    pub fn new(limits: Limits) -> Self {
        let published = Arc::new(Published::new(Version::default()));
        let observer = Mutex::new(published.reader());
        let core = Core {
            limits: Limits { rules: limits.rules.min(Limits::MAX_RULES), ..limits },
            is_closed: AtomicBool::new(false),
            one_merge: Mutex::default(),
            state: Mutex::default(),
            workers: Mutex::default(),
            published,
            upkeep: Mutex::default(),
            alarm: Alarm::default(),
        };
        Self { core: Arc::new(core), observer }
    }

    /// Applies all of the transaction, or none.
    pub fn commit(&self, transaction: Transaction) -> Result<(), Error> {
        let Core { limits, workers, published, .. } = &*self.core;
        let mut guard = lock(&self.core.state);
        let state = &mut *guard;
        let generation = state.levels.version.generation + 1;
        let paths = changed_paths(&state.levels.version.paths, transaction.paths)?;
        let mut difference = state.catalogue.apply(transaction.changes, generation)?;
        if difference.added.is_empty() && difference.removed.is_empty() && paths.is_none() {
            return Ok(());
        }
        let next = if state.catalogue.len() > limits.rules {
            Err(Error::TooManyRules { limit: limits.rules })
        } else {
            difference.added = order::sorted(difference.added.into_iter());
            state.levels.changed(&difference, limits.bytes)
        };
        match next {
            Ok(next) => state.advance(next),
            Err(error) => {
                state.catalogue.undo(difference);
                return Err(error);
            }
        }
        if let Some(paths) = paths {
            state.levels.version.paths = paths;
        }
        state.catalogue.keep(&difference, generation);
        if let Some(removed) = &mut state.removed_since_merge {
            removed.append(&mut difference.removed);
        }
        lock(workers).reserve(state.catalogue.id_end());
        published.replace(state.levels.version.clone());
        drop(guard);
        // An engine that is loaded once retires nothing worth a thread.
        if generation > 1 {
            self.core.wake_merger();
            self.core.wake_reclaimer();
        }
        Ok(())
    }

    /// Merges now what the background thread would merge soon.
    pub fn merge(&self, effort: Effort) {
        self.core.merge(effort);
    }

    /// What a worker sees the rules through.
    pub fn reader(&self) -> Reader<Version> {
        self.core.published.reader()
    }

    /// Counters for one worker.
    pub fn counters(&self) -> Arc<Counters> {
        let mut workers = lock(&self.core.workers);
        let unused = workers.counters.iter_mut().position(|each| Arc::get_mut(each).is_some());
        if let Some(unused) = unused {
            return workers.counters[unused].clone();
        }
        let counters = Arc::new(Counters::default());
        counters.reserve(workers.id_end);
        workers.counters.push(counters.clone());
        counters
    }

    /// Looks at the current version. Its rules keep their ids meanwhile.
    pub fn inspect<R>(&self, look: impl FnOnce(&Version) -> R) -> R {
        look(&lock(&self.observer).pin())
    }

    /// The rule of an identity.
    pub fn get(&self, identity: &Identity) -> Option<Arc<InstalledRule>> {
        lock(&self.core.state).catalogue.get(identity).cloned()
    }

    /// The rules in precedence order.
    pub fn rules(&self) -> Vec<Arc<InstalledRule>> {
        self.inspect(|version| order::sorted(order::in_force(&version.levels)))
    }

    /// The actions that are left to the host, in the precedence order of their rules.
    pub fn unenforced(&self) -> Vec<(Arc<InstalledRule>, Unenforced)> {
        self.inspect(|version| {
            let mut all = Vec::new();
            for (_, rule) in version.levels.iter().flat_map(|level| level.rules_from(0)) {
                all.extend(Unenforced::of(rule, &version.paths).map(|what| (rule.clone(), what)));
            }
            all.sort_by(|a, b| a.0.compare(&b.0));
            all
        })
    }

    /// The rules in precedence order, each with the sum of the workers' counts.
    pub fn counts(&self) -> Vec<(Arc<InstalledRule>, Counts)> {
        self.inspect(|version| {
            let counters = lock(&self.core.workers).counters.clone();
            let sum = |id| counters.iter().fold(Counts::default(), |sum, each| sum + each.get(id));
            let rules = order::sorted(order::in_force(&version.levels));
            rules.into_iter().map(|rule| (rule.clone(), sum(rule.id()))).collect()
        })
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.core.close();
    }
}

impl State {
    fn advance(&mut self, mut next: Levels) {
        next.version.relate_levels(&self.levels.version);
        self.levels = next;
    }
}

impl Workers {
    fn reserve(&mut self, id_end: usize) {
        if id_end > self.id_end {
            self.counters.iter().for_each(|counters| counters.reserve(id_end));
            self.id_end = id_end;
        }
    }
}

impl Core {
    /// Returns how long it took, without the wait for another merge.
    fn merge(self: &Arc<Self>, effort: Effort) -> Duration {
        let _only = lock(&self.one_merge);
        let start = Instant::now();
        self.merge_alone(effort);
        start.elapsed()
    }

    /// Puts the rules into one level while commits go on.
    fn merge_alone(self: &Arc<Self>, effort: Effort) {
        let snapshot = {
            let mut state = lock(&self.state);
            if state.levels.is_tidy() {
                return;
            }
            state.removed_since_merge = Some(Vec::new());
            state.levels.clone()
        };
        let quick = (effort == Effort::Quick).then(|| snapshot.merged_quickly(self.limits.bytes));
        let merged = quick.flatten().or_else(|| snapshot.merged(&[], self.limits.bytes).ok());
        let mut state = lock(&self.state);
        let removed = state.removed_since_merge.take().unwrap_or_default();
        // The clone leaves a table that is not used to be freed outside the lock.
        let rebased = (merged.as_ref())
            .and_then(|merged| state.levels.rebased(merged.clone(), &removed, self.limits.bytes));
        let Some(rebased) = rebased else { return };
        state.advance(rebased);
        self.published.replace(state.levels.version.clone());
        drop(state);
        self.wake_reclaimer();
    }

    /// Returns whether there was anything to free.
    fn free_retired(&self) -> bool {
        let Some(newest) = self.published.reclaim().last().map(|version| version.generation) else {
            return false;
        };
        let mut state = lock(&self.state);
        let workers = lock(&self.workers);
        let clear = |id| workers.counters.iter().for_each(|counters| counters.clear(id));
        state.catalogue.release_ids(newest + 1, clear);
        true
    }
}
