//! `flowcut bench`.

mod changes;
mod churn;
pub mod cores;
mod crew;
mod histogram;
mod memory;
mod report;

use std::io::Write;
use std::thread::sleep;
use std::time::Duration;

use self::churn::{Churn, Span};
use self::crew::{Crew, Measurement};
use self::report::Report;
use crate::args::{Bench, KernelChoice};
use crate::capture::Capture;
use crate::error::Error;
use crate::matcher::{Matcher, Settings};
use crate::rule_file;

/// Rates that are compared take turns this often, so that they meet the same machine.
const SHORT_ROUND: Duration = Duration::from_millis(100);
/// More than the engine waits before it starts a merge.
const MERGE_DELAY: Duration = Duration::from_millis(25);
/// A round of churn waits for a merge for no longer than so many full builds would take.
const PATIENCE: u32 = 8;
/// Long enough for a new table to reach the workers' caches.
const WARM_UP: Duration = Duration::from_millis(30);

/// The rounds of each kind, summed.
#[derive(Default)]
struct Rates {
    quiet: Measurement,
    one_worker: Option<Measurement>,
    churned: Option<Measurement>,
}

pub fn run(options: &Bench, out: &mut impl Write) -> Result<(), Error> {
    let is_reference = matches!(options.job.kernel, KernelChoice::Reference);
    if is_reference && (options.churn.is_some() || options.counters) {
        return Err(Error::Usage("the reference kernel has no --churn or --counters".into()));
    }
    let settings = Settings::new(&options.job, &options.frames, options.counters)?;
    let traffic = options.job.traffic()?;
    let (rules, _) = rule_file::load_and_warn(&options.job.source)?;
    let mut capture = Capture::open(traffic)?;
    capture.show_progress();
    let batch = capture.read_all()?;
    if batch.is_empty() {
        return Err(Error::in_file(capture.name(), "there are no packets to measure with"));
    }
    let rule_count = rules.len();
    let matcher = Matcher::new(rules, settings)?;
    let mut churn = options.churn.map(|rate| Churn::new(&matcher.engine, rate)).transpose()?;

    // With its start repeated at the end, the traffic gives a full burst from any place.
    let rates = batch.with_packets(batch.len() + options.burst, |packets| {
        let cores = cores::reserve(options.job.workers, churn.is_some());
        let mut crew = Crew::new(&matcher, packets, options.burst, cores);
        let _warm_up = crew.round(|| sleep(options.seconds / 10))?;
        let mut rates = Rates::default();
        match &mut churn {
            None => rates.measure_quiet(&mut crew, options.seconds)?,
            Some(churn) => rates.measure_churn(&mut crew, churn, &matcher, options)?,
        }
        Ok::<_, Error>(rates)
    })?;

    let (packets, is_trace) = (batch.len(), capture.is_trace());
    let report =
        Report { options, matcher: &matcher, rules: rule_count, packets, is_trace, rates, churn };
    Ok(if options.json { report.write_json(out) } else { report.write_text(out) }?)
}

/// Divides `total` into equal rounds of at least `least`, or one round if it is shorter.
fn divide(total: Duration, least: Duration) -> (u32, Duration) {
    let rounds = (total.div_duration_f64(least) as u32).max(1);
    (rounds, total / rounds)
}

impl Rates {
    fn measure_quiet(&mut self, crew: &mut Crew, total: Duration) -> Result<(), Error> {
        let (rounds, length) = divide(total, if crew.len() > 1 { SHORT_ROUND } else { total });
        for _ in 0..rounds {
            self.quiet += crew.round(|| sleep(length))?.0;
            if crew.len() > 1 {
                *self.one_worker.get_or_insert_default() += crew.solo_round(|| sleep(length))?.0;
            }
        }
        Ok(())
    }

    /// Each round of churn lies between two quiet ones on a fully merged table. It runs from one
    /// merge to another, so that it has every phase between two in its true share however short it
    /// is: the cold table, the changes piling up, and the merge at work.
    fn measure_churn(
        &mut self,
        crew: &mut Crew,
        churn: &mut Churn,
        matcher: &Matcher,
        options: &Bench,
    ) -> Result<(), Error> {
        let most = ((matcher.build_time + MERGE_DELAY) * PATIENCE).max(2 * SHORT_ROUND);
        self.measure_quiet(crew, SHORT_ROUND)?;
        loop {
            let done = self.churned.map_or(Duration::ZERO, |churned| churned.elapsed);
            let part = |time| (done + time).div_duration_f64(options.seconds);
            let (measured, outcome) = match options.updates {
                // One unbroken round, or the merges between rounds would hide growth of memory.
                Some(all) => {
                    let part = |_, updates| updates as f64 / all.get() as f64;
                    crew.round(|| churn.run(Span::Updates(all.get()), part))?
                }
                None => crew.round_with_lead_in(|begin| {
                    churn.run(Span::Merge { least: Duration::ZERO, most }, |_, _| 0.0)?;
                    begin();
                    churn.run(Span::Merge { least: SHORT_ROUND, most }, |time, _| part(time))
                })?,
            };
            outcome?;
            *self.churned.get_or_insert_default() += measured;
            matcher.engine.merge();
            crew.round(|| sleep(WARM_UP))?;
            self.measure_quiet(crew, measured.elapsed.min(most))?;
            if options.updates.is_some() || part(measured.elapsed) >= 1.0 {
                return Ok(());
            }
        }
    }
}
