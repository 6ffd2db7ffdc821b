//! The two background threads: one merges levels, and one frees what workers no longer see.
//!
//! They start with the first change that needs them, and sleep while there is nothing to do.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::{Core, Effort, lock};

/// Lets a few commits share one merge.
const MERGE_DELAY: Duration = Duration::from_millis(20);
/// The merger rests for this many times its last merge, unless changes pile up.
const REST: u32 = 20;
/// A full merge follows the quick ones when no commit has come for so long, or else after so long.
/// Only it fits rows, predicates and the depth of parsing to the rules that are in force.
const CALM: Duration = Duration::from_secs(1);
const FULL_MERGE_EVERY: Duration = Duration::from_secs(60);
/// Lets a few commits share one grace period.
const RECLAIM_DELAY: Duration = Duration::from_millis(4);
/// A grace period normally ends within two bursts.
const RECLAIM_PATIENCE: Duration = Duration::from_micros(100);

#[derive(Default)]
pub(super) struct Upkeep {
    merger: Option<JoinHandle<()>>,
    reclaimer: Option<JoinHandle<()>>,
}

/// Cuts the threads' delays short when the store closes. Commits do not disturb them.
#[derive(Default)]
pub(super) struct Alarm {
    has_rung: Mutex<bool>,
    bell: Condvar,
}

impl Alarm {
    fn ring(&self) {
        *lock(&self.has_rung) = true;
        self.bell.notify_all();
    }

    fn sleep(&self, time: Duration) {
        drop(self.bell.wait_timeout_while(lock(&self.has_rung), time, |has_rung| !*has_rung));
    }
}

impl Core {
    pub(super) fn wake_merger(self: &Arc<Self>) {
        self.wake(&mut lock(&self.upkeep).merger, "flowcut-merge", merge);
    }

    pub(super) fn wake_reclaimer(self: &Arc<Self>) {
        let is_running = self.wake(&mut lock(&self.upkeep).reclaimer, "flowcut-free", reclaim);
        if !is_running {
            self.free_retired();
        }
    }

    /// Ends the threads and waits for them, and so for a merge in progress.
    pub(super) fn close(&self) {
        self.is_closed.store(true, Relaxed);
        self.alarm.ring();
        // The merger goes first, and with the lock free, because it may yet start the reclaimer.
        let merger = lock(&self.upkeep).merger.take();
        merger.into_iter().for_each(end);
        let reclaimer = lock(&self.upkeep).reclaimer.take();
        reclaimer.into_iter().for_each(end);
    }

    /// Returns whether the thread runs. If it cannot start, the next commit tries again, and
    /// verdicts are right meanwhile.
    fn wake(
        self: &Arc<Self>,
        thread: &mut Option<JoinHandle<()>>,
        name: &str,
        job: fn(&Arc<Self>),
    ) -> bool {
        if let Some(thread) = thread {
            thread.thread().unpark();
            return true;
        }
        let core = self.clone();
        let run = move || {
            give_way_to_commits();
            while !core.is_closed.load(Relaxed) {
                job(&core);
                thread::park();
            }
        };
        *thread = thread::Builder::new().name(name.into()).spawn(run).ok();
        thread.is_some()
    }
}

fn end(thread: JoinHandle<()>) {
    thread.thread().unpark();
    _ = thread.join();
}

/// These threads often share a core with the one that commits. On Linux, each has its own priority.
fn give_way_to_commits() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(10);
}

/// The number of changes that are worth a merge. Each slows the workers for as long as it waits,
/// and each merge does by its table's size, as that starts cold. The sum is least near here.
fn pile(rules: usize) -> usize {
    (rules / 2).isqrt()
}

/// Merges quickly for as long as commits keep coming, and then in full.
fn merge(core: &Arc<Core>) {
    let start = Instant::now();
    let (mut merged, mut calm_from, mut rested_from) = (None, start, start);
    loop {
        core.alarm.sleep(MERGE_DELAY);
        if core.is_closed.load(Relaxed) {
            return;
        }
        let (changes, rules) = {
            let state = lock(&core.state);
            (state.levels.changes, state.catalogue.len())
        };
        let now = Instant::now();
        let is_calm = merged == Some(changes);
        if (is_calm && now >= calm_from) || now >= start + FULL_MERGE_EVERY {
            return core.merge(Effort::Full);
        }
        if !is_calm && (now >= rested_from || changes - merged.unwrap_or(0) >= pile(rules)) {
            core.merge(Effort::Quick);
            (merged, calm_from) = (Some(changes), now + CALM);
            rested_from = Instant::now() + REST * now.elapsed();
        }
    }
}

fn reclaim(core: &Arc<Core>) {
    while core.published.has_retired() && !core.is_closed.load(Relaxed) {
        core.alarm.sleep(RECLAIM_DELAY);
        let start = Instant::now();
        while !core.free_retired() && start.elapsed() < RECLAIM_PATIENCE {
            std::hint::spin_loop();
        }
    }
}
