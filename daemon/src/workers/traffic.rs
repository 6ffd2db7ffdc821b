//! What the workers have seen.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use flowcut::{DropCause, Fault, Verdict};

use crate::health::Pulse;

/// Only its worker adds to it. It has cache lines of its own, so that workers share none.
#[derive(Default)]
#[repr(align(128))]
pub struct Meter {
    pub packets: AtomicU64,
    pub bytes: AtomicU64,
    pub matched: AtomicU64,
    pub discarded: AtomicU64,
    pub dropped_bytes: AtomicU64,
    pub sampled: AtomicU64,
    pub split: AtomicU64,
    pub fragmented: AtomicU64,
    pub icmp_errors: AtomicU64,
    pub pulse: Pulse,
    drops: [AtomicU64; DROP_CAUSES],
    losses: [AtomicU64; Loss::ALL.len()],
    faults: [AtomicU64; FAULT_CODES],
}

/// A verdict has four bits for its fault.
const FAULT_CODES: usize = 16;

/// With room to grow.
const DROP_CAUSES: usize = 16;

/// Why a frame from a ring never reached the rules.
#[derive(Clone, Copy)]
pub enum Loss {
    Truncated,
    Offload,
}

impl Loss {
    pub const ALL: [(Self, &str); 2] = [(Self::Truncated, "truncated"), (Self::Offload, "offload")];
}

#[derive(Clone, Copy)]
pub enum SendFailure {
    Down,
    TooLong,
    QueueFull,
    Other,
}

impl SendFailure {
    pub const ALL: [(Self, &str); 4] = [
        (Self::Down, "down"),
        (Self::TooLong, "too-long"),
        (Self::QueueFull, "queue-full"),
        (Self::Other, "other"),
    ];
}

/// The sums of all workers for one interface.
pub struct LinkCounts {
    pub name: String,
    pub is_up: bool,
    pub kernel_drops: u64,
    pub sent: u64,
    pub failures: [u64; SendFailure::ALL.len()],
}

/// For a counter that only one thread adds to.
pub fn add(counter: &AtomicU64, n: u64) {
    counter.store(counter.load(Relaxed) + n, Relaxed);
}

impl Meter {
    /// Counts a burst, whose packets took `bytes` on the wire.
    pub fn record(&self, verdicts: impl ExactSizeIterator<Item = Verdict> + Clone, bytes: u64) {
        add(&self.packets, verdicts.len() as u64);
        add(&self.bytes, bytes);
        add(&self.matched, verdicts.clone().filter(|verdict| verdict.is_match()).count() as u64);
        add(&self.discarded, verdicts.clone().filter(|verdict| verdict.discards()).count() as u64);
        for fault in verdicts.filter_map(Verdict::fault) {
            add(self.faults(fault), 1);
        }
    }

    pub fn drops(&self, cause: DropCause) -> &AtomicU64 {
        &self.drops[cause as usize]
    }

    pub fn losses(&self, cause: Loss) -> &AtomicU64 {
        &self.losses[cause as usize]
    }

    pub fn faults(&self, cause: Fault) -> &AtomicU64 {
        &self.faults[cause as usize]
    }
}
