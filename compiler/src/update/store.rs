//! The handle through which rules are committed and looked at, and what its threads share.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, TryLockError};

use flowcut_classifier::actions::Unenforced;
use flowcut_classifier::counters::{Counters, Counts};
use flowcut_classifier::swap::{Published, Reader};
use flowcut_classifier::version::{InstalledRule, Mirror, Snapshot, Version};
use flowcut_rules::{Identity, Precedence};

use super::background::{Alarm, Threads};
use super::compile::sorted;
use super::state::State;
use super::{SharedRule, Transaction, lock};
use crate::Error;

/// What a transaction may not exceed.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The number of rules; at most [`MAX_RULES`](Self::MAX_RULES).
    pub rules: usize,
    /// The memory of the tables in force.
    pub bytes: usize,
}

impl Limits {
    /// The most rules that a table's priorities can number.
    pub const MAX_RULES: usize = 4_000_000;
}

impl Default for Limits {
    fn default() -> Self {
        Self { rules: Self::MAX_RULES, bytes: 1 << 30 }
    }
}

/// Owns the rules, and publishes each version of them to the workers.
pub struct Store {
    pub(super) core: Arc<Core>,
    /// Idle readers, for looking at the rules without waiting for a commit or for another look. They
    /// are reused, since workers would allocate while they clear away dropped ones.
    observers: Mutex<Vec<Reader<Version>>>,
    mirror: Option<Arc<dyn Mirror>>,
}

/// What the background threads share. Locks are taken in the order of the fields.
pub(super) struct Core {
    pub limits: Limits,
    pub is_closed: AtomicBool,
    pub one_merge: Mutex<()>,
    pub state: Mutex<State>,
    workers: Mutex<Workers>,
    pub published: Arc<Published<Version>>,
    pub threads: Mutex<Threads>,
    pub alarm: Alarm,
}

#[derive(Default)]
struct Workers {
    /// The counters of all workers. Those of a dropped worker stay, and go to the next new one.
    counters: Vec<Arc<Counters>>,
    /// All the counters have room for the ids below this.
    id_end: usize,
}

impl Store {
    /// A store of no rules.
    pub fn new(limits: Limits) -> Self {
        Self::mirrored(limits, None)
    }

    /// A store of no rules. Its `mirror` gets each version before the workers do, and may refuse it.
    pub fn mirrored(limits: Limits, mirror: Option<Arc<dyn Mirror>>) -> Self {
        let published = Arc::new(Published::new(Version::default()));
        let core = Core {
            limits: Limits { rules: limits.rules.min(Limits::MAX_RULES), ..limits },
            is_closed: AtomicBool::new(false),
            one_merge: Mutex::default(),
            state: Mutex::new(State { mirror: mirror.clone(), ..State::default() }),
            workers: Mutex::default(),
            published,
            threads: Mutex::default(),
            alarm: Alarm::default(),
        };
        Self { core: Arc::new(core), observers: Mutex::default(), mirror }
    }

    /// Applies all of the transaction, or none.
    pub fn commit(&self, transaction: Transaction) -> Result<(), Error> {
        let Core { limits, workers, published, .. } = &*self.core;
        let mut state = lock(&self.core.state);
        if !state.commit(transaction, limits)? {
            return Ok(());
        }
        let version = state.tables.version.clone();
        let generation = version.generation;
        lock(workers).reserve(state.catalogue.id_end());
        published.replace(version);
        let fallback = state.tables.fallback;
        drop(state);
        if let Some(fallback) = fallback {
            tracing::debug!(?fallback, "a change was not patched in");
        }
        // An engine that is loaded once retires nothing worth a thread.
        if generation > 1 {
            self.core.wake_merger();
            self.core.wake_reclaimer();
        }
        Ok(())
    }

    /// Compiles all the rules into one table now, unless they are in one that has not changed.
    pub fn merge(&self) {
        self.core.merge();
    }

    /// Whether a merge is under way.
    pub fn is_merging(&self) -> bool {
        matches!(self.core.one_merge.try_lock(), Err(TryLockError::WouldBlock))
    }

    /// The reader through which a worker sees the versions.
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
        counters.reserve(0..workers.id_end);
        workers.counters.push(counters.clone());
        counters
    }

    /// Looks at the current version. Its rules keep their ids meanwhile.
    pub fn inspect<R>(&self, look: impl FnOnce(&Version) -> R) -> R {
        let idle = lock(&self.observers).pop();
        let mut observer = idle.unwrap_or_else(|| self.reader());
        let seen = look(&observer.pin());
        lock(&self.observers).push(observer);
        seen
    }

    /// The rule of an identity.
    pub fn get(&self, identity: &Identity) -> Option<Arc<InstalledRule>> {
        lock(&self.core.state).catalogue.get(identity).cloned()
    }

    /// The rules of one precedence.
    pub fn ranking_equal_to(&self, precedence: &Precedence) -> Vec<Arc<InstalledRule>> {
        let State { tables, catalogue, .. } = &*lock(&self.core.state);
        tables.ranking_equal_to(precedence).filter(|rule| catalogue.has(rule)).cloned().collect()
    }

    /// The rules in precedence order.
    pub fn rules(&self) -> Vec<Arc<InstalledRule>> {
        self.inspect(in_order)
    }

    /// The actions that are left to the host, in the precedence order of their rules.
    pub fn unenforced(&self) -> Vec<(Arc<InstalledRule>, Unenforced)> {
        self.inspect(|version| {
            let mut all = Vec::new();
            for rule in version.tables.iter().flat_map(Snapshot::rules) {
                all.extend(Unenforced::of(rule, &version.paths).map(|what| (rule.clone(), what)));
            }
            all.sort_by(|a, b| a.0.compare(&b.0));
            all
        })
    }

    /// The rules in precedence order, each with the sum of the workers' counts. `on_pinned` is called
    /// once the version is chosen, before the long part of the work.
    pub fn counts(&self, on_pinned: impl FnOnce()) -> Vec<(Arc<InstalledRule>, Counts)> {
        self.inspect(|version| {
            on_pinned();
            let counters = lock(&self.core.workers).counters.clone();
            let sum = |id| counters.iter().fold(Counts::default(), |sum, each| sum + each.get(id));
            let counted = |rule: SharedRule| {
                let counts = sum(rule.id());
                (rule, counts)
            };
            let mut all: Vec<_> = in_order(version).into_iter().map(counted).collect();
            self.mirror.iter().for_each(|mirror| mirror.add_counts(&mut all));
            for (_, counts) in all.iter_mut().filter(|(rule, _)| rule.actions().discards()) {
                counts.dropped = counts.packets;
            }
            all
        })
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.core.close();
    }
}

fn in_order(version: &Version) -> Vec<SharedRule> {
    sorted(version.tables.iter().flat_map(Snapshot::rules).cloned())
}

impl Workers {
    fn reserve(&mut self, id_end: usize) {
        if id_end > self.id_end {
            self.counters.iter().for_each(|counters| counters.reserve(self.id_end..id_end));
            self.id_end = id_end;
        }
    }
}

impl Core {
    /// Frees the versions that no worker sees any more, and the ids of the rules that only they had.
    /// Returns whether there were any.
    pub(super) fn free_retired(&self) -> bool {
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
