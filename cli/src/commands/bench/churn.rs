//! Commits changes at a set pace, and times them.

use std::thread::sleep;
use std::time::{Duration, Instant};

use flowcut::Engine;

use super::changes::Changes;
use super::histogram::Histogram;
use super::memory::Memory;
use crate::error::Error;
use crate::matcher::refusal;

const LONGEST_SLEEP_S: f64 = 0.01;

/// When a round ends.
#[derive(Clone, Copy)]
pub enum Span {
    /// With the first merge after the `least` time, but no later than after the `most`.
    Merge {
        least: Duration,
        most: Duration,
    },
    Updates(u64),
}

pub struct Churn<'a> {
    engine: &'a Engine,
    changes: Changes,
    /// Updates a second; infinite for no pause.
    rate: f64,
    pub latencies: Histogram,
    pub memory: Memory,
    elapsed: Duration,
}

impl<'a> Churn<'a> {
    pub fn new(engine: &'a Engine, rate: f64) -> Result<Self, Error> {
        let changes = Changes::new(engine);
        let changes =
            changes.ok_or_else(|| Error::Input("--churn has no rule to change".into()))?;
        let (latencies, memory, elapsed) = Default::default();
        Ok(Self { engine, changes, rate, latencies, memory, elapsed })
    }

    pub fn updates_per_s(&self) -> f64 {
        self.latencies.count() as f64 / self.elapsed.as_secs_f64()
    }

    /// One round. `progress` gives the part of the whole run that is done, from the round's time
    /// and its updates.
    pub fn run(
        &mut self,
        span: Span,
        progress: impl Fn(Duration, u64) -> f64,
    ) -> Result<(), Error> {
        let (start, before) = (Instant::now(), self.latencies.count());
        let mut merges = None;
        loop {
            let (elapsed, updates) = (start.elapsed(), self.latencies.count());
            let is_over = match span {
                Span::Merge { least, most } => {
                    let now = (elapsed >= least).then(|| self.engine.stats().merges);
                    elapsed >= most || now.is_some_and(|now| *merges.get_or_insert(now) != now)
                }
                Span::Updates(wanted) => updates - before >= wanted,
            };
            self.memory.sample(progress(elapsed, updates - before));
            if is_over && updates > 0 {
                self.elapsed += elapsed;
                return Ok(());
            }
            // One timetable runs through all rounds, so that a late update is made up for.
            let early = updates as f64 / self.rate - (self.elapsed + elapsed).as_secs_f64();
            if early > 0.0 {
                sleep(Duration::from_secs_f64(early.min(LONGEST_SLEEP_S)));
                continue;
            }
            let transaction = self.changes.next(self.engine);
            let began = Instant::now();
            self.engine.commit(transaction).map_err(|error| refusal("change a rule", &error))?;
            self.latencies.add(began.elapsed());
        }
    }
}
