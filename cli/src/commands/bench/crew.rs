//! Pinned threads that cycle through the traffic, a round at a time.

use std::ops::AddAssign;
use std::sync::Once;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use core_affinity::CoreId;
use rustix::time::{ClockId, clock_gettime};

use crate::capture::Packets;
use crate::error::Error;
use crate::matcher::{MatchWorker, Matcher};
use crate::output::warn;

#[derive(Clone, Copy, Default)]
pub struct Measurement {
    pub packets: u64,
    pub matched: u64,
    pub elapsed: Duration,
    /// How long a worker had its core in that time, on average.
    pub on_core: Duration,
}

impl Measurement {
    pub fn mpps(&self) -> f64 {
        self.packets as f64 / self.elapsed.as_secs_f64() / 1e6
    }

    pub fn share_on_core(&self) -> f64 {
        self.on_core.div_duration_f64(self.elapsed)
    }
}

impl AddAssign for Measurement {
    fn add_assign(&mut self, other: Self) {
        self.packets += other.packets;
        self.matched += other.matched;
        self.elapsed += other.elapsed;
        self.on_core += other.on_core;
    }
}

pub struct Crew<'a> {
    runners: Vec<Runner<'a>>,
    solos: usize,
}

/// The alignment keeps neighbours out of each other's cache lines.
#[repr(align(128))]
struct Runner<'a> {
    worker: MatchWorker<'a>,
    core: Option<CoreId>,
    /// The traffic, followed by one burst's worth of its start.
    packets: Packets<'a>,
    burst: usize,
    next: usize,
}

/// How far a round is.
#[repr(align(128))]
struct Stage(AtomicU8);

impl Stage {
    const LEAD_IN: u8 = 0;
    const MEASURED: u8 = 1;
    const OVER: u8 = 2;
}

/// Ends a round however its scope is left.
struct EndOnDrop<'a>(&'a Stage);

impl Drop for EndOnDrop<'_> {
    fn drop(&mut self) {
        self.0.0.store(Stage::OVER, Relaxed);
    }
}

impl<'a> Crew<'a> {
    /// A worker for each of `cores`, with their starts spread evenly over the traffic.
    pub fn new(
        matcher: &'a Matcher,
        packets: Packets<'a>,
        burst: usize,
        cores: Vec<Option<CoreId>>,
    ) -> Self {
        let stride = (packets.len() - burst) / cores.len();
        let runner = |(index, core)| Runner {
            worker: matcher.worker(),
            core,
            packets,
            burst,
            next: index * stride,
        };
        Self { runners: cores.into_iter().enumerate().map(runner).collect(), solos: 0 }
    }

    pub fn len(&self) -> usize {
        self.runners.len()
    }

    /// All workers classify for as long as `meanwhile` takes.
    pub fn round<T>(&mut self, meanwhile: impl FnOnce() -> T) -> Result<(Measurement, T), Error> {
        round(&mut self.runners, at_once(meanwhile))
    }

    /// As `round`, but what they classify counts only from when `meanwhile` calls its argument.
    pub fn round_with_lead_in<T>(
        &mut self,
        meanwhile: impl FnOnce(&mut dyn FnMut()) -> T,
    ) -> Result<(Measurement, T), Error> {
        round(&mut self.runners, meanwhile)
    }

    /// A round of one worker. They take turns, since cores differ.
    pub fn solo_round<T>(
        &mut self,
        meanwhile: impl FnOnce() -> T,
    ) -> Result<(Measurement, T), Error> {
        let turn = self.solos % self.len();
        self.solos += 1;
        round(&mut self.runners[turn..=turn], at_once(meanwhile))
    }
}

fn at_once<T>(meanwhile: impl FnOnce() -> T) -> impl FnOnce(&mut dyn FnMut()) -> T {
    |begin| {
        begin();
        meanwhile()
    }
}

/// The time is the wall's, from the end of the lead-in until the last worker has stopped.
fn round<T>(
    runners: &mut [Runner],
    meanwhile: impl FnOnce(&mut dyn FnMut()) -> T,
) -> Result<(Measurement, T), Error> {
    let (stage, workers) = (&Stage(AtomicU8::new(Stage::LEAD_IN)), runners.len() as u32);
    thread::scope(|scope| {
        let running = EndOnDrop(stage);
        let threads = (runners.iter_mut())
            .map(|runner| thread::Builder::new().spawn_scoped(scope, || runner.run(stage)))
            .collect::<Result<Vec<_>, _>>()
            .map_err(Error::no_thread)?;
        let mut start = Instant::now();
        let result = meanwhile(&mut || {
            start = Instant::now();
            stage.0.store(Stage::MEASURED, Relaxed);
        });
        drop(running);
        let (mut total, mut end) = (Measurement::default(), start);
        for thread in threads {
            let (measured, stop) =
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            total += measured;
            end = end.max(stop);
        }
        Ok((
            Measurement { elapsed: end - start, on_core: total.on_core / workers, ..total },
            result,
        ))
    })
}

/// The time for which this thread has run.
fn time_on_core() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

impl Runner<'_> {
    /// Measures one burst or more, and tells when it stopped.
    fn run(&mut self, stage: &Stage) -> (Measurement, Instant) {
        if self.core.is_some_and(|core| !core_affinity::set_for_current(core)) {
            static WARNING: Once = Once::new();
            WARNING.call_once(|| warn("cannot pin a worker to its core; the rate may vary more"));
        }
        while stage.0.load(Relaxed) == Stage::LEAD_IN {
            self.burst();
        }
        let (mut measured, before) = (Measurement::default(), time_on_core());
        while measured.packets == 0 || stage.0.load(Relaxed) == Stage::MEASURED {
            measured.matched += self.burst() as u64;
            measured.packets += self.burst as u64;
        }
        (Measurement { on_core: time_on_core().saturating_sub(before), ..measured }, Instant::now())
    }

    /// Classifies the next burst, and returns how many of its packets matched.
    fn burst(&mut self) -> usize {
        let (burst, period) = (
            self.packets.slice(self.next..self.next + self.burst),
            self.packets.len() - self.burst,
        );
        self.next += self.burst;
        if self.next >= period {
            self.next %= period;
        }
        self.worker.count_matches(burst)
    }
}
