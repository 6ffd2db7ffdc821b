//! Workers that apply the rules to a capture over and over.

use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use core_affinity::CoreId;
use flowcut::MAX_BURST;
use tracing::info;

use crate::error::Error;
use crate::state::State;
use crate::text::counted;
use crate::workers::enforcer::Enforcer;
use crate::workers::stage::Stage;
use flowcut_capture::{Batch, Packets};

/// Packets in memory, which take the place of an interface's.
pub struct Replay {
    packets: Batch,
    rate: Option<NonZeroU64>,
}

impl Replay {
    /// `rate` is the packets a second of all workers together. `name` is for messages.
    pub fn new(name: &str, packets: Batch, rate: Option<NonZeroU64>) -> Result<Self, Error> {
        if packets.is_empty() {
            return Err(Error::in_file(name, "there are no packets to replay"));
        }
        info!("replaying {name}: {}", counted(packets.len() as u64, "packet"));
        Ok(Self { packets, rate })
    }

    /// Starts a worker on each core. Each goes through the whole capture, at its share of the rate.
    pub(crate) fn start(self, state: &Arc<State>, cores: Vec<Option<CoreId>>) -> io::Result<()> {
        let share = self.rate.map(|rate| rate.get() as f64 / cores.len() as f64);
        let packets = Arc::new(self.packets);
        for seat in cores.into_iter().enumerate() {
            let packets = packets.clone();
            let work = move |enforcer| feed(enforcer, &packets, share.map(Pace::new));
            Enforcer::start(state, seat, work)?;
        }
        Ok(())
    }
}

fn feed(mut enforcer: Enforcer, batch: &Batch, mut pace: Option<Pace>) {
    let mut stage = Stage::default();
    let (mut next, mut last_turn) = (0, Instant::now());
    // With the start repeated after the end, a burst may begin at any packet.
    let count = batch.len() + MAX_BURST;
    batch.with_packets(count, |packets| {
        loop {
            enforcer.meter().pulse.beat();
            let size = pace.as_mut().map_or(MAX_BURST, |pace| {
                let now = Instant::now();
                let due = pace.take(now - std::mem::replace(&mut last_turn, now));
                if due == 0 {
                    enforcer.meter().pulse.idle(|| thread::sleep(pace.pause()));
                }
                due
            });
            if let Packets::Tuples(tuples) = packets.slice(next..next + size) {
                enforcer.classify(tuples);
            } else {
                // Actions change frames, so each lap takes fresh copies.
                stage.clear();
                for index in (next..next + size).map(|at| at % batch.len()) {
                    let (bytes, link) = batch.stored(index);
                    stage.push_captured(&[bytes], link, batch.wire_length(index));
                }
                enforcer.apply(&mut stage);
            }
            next = (next + size) % batch.len();
        }
    })
}

/// A token bucket of packets.
struct Pace {
    per_second: f64,
    due: f64,
}

impl Pace {
    /// A worker that was held up makes up for no more time than this.
    const MAX_BACKLOG_SECONDS: f64 = 0.1;

    fn new(per_second: f64) -> Self {
        Self { per_second, due: 0.0 }
    }

    /// The size of the next burst, `elapsed` after the call before.
    fn take(&mut self, elapsed: Duration) -> usize {
        let most = 1.0 + self.per_second * Self::MAX_BACKLOG_SECONDS;
        self.due = most.min(self.due + self.per_second * elapsed.as_secs_f64());
        let size = MAX_BURST.min(self.due as usize);
        self.due -= size as f64;
        size
    }

    /// Until the next packet is due, but long enough to be worth a sleep.
    fn pause(&self) -> Duration {
        Duration::from_secs_f64((1.0 - self.due) / self.per_second).max(Duration::from_millis(1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_holds_on_a_simulated_clock() {
        for rate in [0.5, 7.0, 1000.0, 250_000.0] {
            let mut pace = Pace::new(rate);
            let (mut clock, mut step, mut sent) = (Duration::ZERO, Duration::ZERO, 0);
            while clock < Duration::from_secs(20) {
                clock += step;
                let size = pace.take(step);
                sent += size;
                step = if size == 0 { pace.pause() } else { Duration::from_micros(3) };
            }
            let expected = rate * clock.as_secs_f64();
            assert!((sent as f64 - expected).abs() <= 1.0 + rate / 1000.0, "{sent} at {rate}");
        }
    }

    #[test]
    fn a_long_stall_is_not_made_up_for() {
        let mut pace = Pace::new(1000.0);
        let first = pace.take(Duration::from_secs(60));
        assert_eq!(first + (0..100).map(|_| pace.take(Duration::ZERO)).sum::<usize>(), 101);
    }
}
