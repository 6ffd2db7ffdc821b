//! Whether the daemon still does its work, for a supervisor's watchdog.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{io, mem};

use crate::state::State;
use crate::workers::traffic::add;
use crate::{lock, spawn};

/// A worker's sign of life: a count that rises with each turn of its loop, and is odd while it
/// waits for packets. Only the worker writes it.
#[derive(Default)]
pub struct Pulse(AtomicU64);

impl Pulse {
    pub fn beat(&self) {
        add(&self.0, 2);
    }

    /// A worker may stay in `wait` for any length of time.
    pub fn idle(&self, wait: impl FnOnce()) {
        add(&self.0, 1);
        wait();
        add(&self.0, 1);
    }

    /// Whether the worker is idle, or has moved since the count was `seen`.
    fn is_alive(&self, seen: &mut u64) -> bool {
        let count = self.0.load(Relaxed);
        mem::replace(seen, count) != count || count % 2 == 1
    }
}

/// Examines a running daemon, and never waits for it.
pub struct Health {
    state: Arc<State>,
    /// Each worker's pulse at the last check.
    pulses: Vec<u64>,
    book: Probe,
}

impl Health {
    pub(crate) fn new(state: Arc<State>) -> io::Result<Self> {
        let book = state.origins.book.clone();
        let book = Probe::start(move || _ = book.revision())?;
        // No count reaches this, so a worker that is still starting passes the first check.
        Ok(Self { pulses: vec![u64::MAX; state.meters.len()], state, book })
    }

    /// Names what is stuck: a worker that is neither idle nor further than at the last check, or a
    /// rule book that has left a question open for longer than `longest_change`.
    pub fn check(&mut self, longest_change: Duration) -> Result<(), String> {
        let mut outcome = Ok(());
        for (index, (meter, seen)) in self.state.meters.iter().zip(&mut self.pulses).enumerate() {
            if !meter.pulse.is_alive(seen) {
                outcome = Err(format!("worker {index} makes no progress"));
            }
        }
        if self.book.unanswered_for() > longest_change {
            outcome = Err("the rule book does not answer".into());
        }
        outcome
    }
}

/// Asks a question that may block, on a thread of its own.
struct Probe {
    requests: SyncSender<()>,
    /// When the question that is still open was put.
    asked: Arc<Mutex<Option<Instant>>>,
}

impl Probe {
    fn start(ask: impl Fn() + Send + 'static) -> io::Result<Self> {
        let (requests, received) = mpsc::sync_channel(1);
        let asked = Arc::<Mutex<_>>::default();
        let open = asked.clone();
        spawn("probe", move || {
            for () in received {
                *lock(&open) = Some(Instant::now());
                ask();
                *lock(&open) = None;
            }
        })?;
        Ok(Self { requests, asked })
    }

    /// The age of the open question, if any. It also has the next one put.
    fn unanswered_for(&self) -> Duration {
        let age = lock(&self.asked).map_or(Duration::ZERO, |asked| asked.elapsed());
        match self.requests.try_send(()) {
            Err(TrySendError::Disconnected(())) => Duration::MAX,
            _ => age,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn a_worker_is_alive_while_it_moves_or_idles() {
        let (pulse, mut seen) = (Pulse::default(), 0);
        pulse.beat();
        assert_eq!([(); 2].map(|()| pulse.is_alive(&mut seen)), [true, false]);
        pulse.idle(|| assert_eq!([(); 2].map(|()| pulse.is_alive(&mut seen)), [true, true]));
        assert_eq!([(); 2].map(|()| pulse.is_alive(&mut seen)), [true, false]);
    }

    #[test]
    fn a_probe_ages_only_while_its_question_blocks() {
        let book = Arc::new(Mutex::new(()));
        let (change, asked) = (lock(&book), book.clone());
        let probe = Probe::start(move || drop(lock(&asked))).unwrap();
        let comes_to = |is_so: fn(Duration) -> bool| {
            (0..6000).any(|_| {
                thread::sleep(Duration::from_millis(10));
                is_so(probe.unanswered_for())
            })
        };
        assert!(comes_to(|age| age > Duration::from_millis(100)));
        drop(change);
        assert!(comes_to(|age| age.is_zero()));
    }
}
