//! What `bench` prints.

use std::io::{self, Write};

use indicatif::HumanBytes;
use serde::Serialize;

use super::Rates;
use super::churn::Churn;
use super::crew::Measurement;
use crate::args::Bench;
use crate::matcher::Matcher;
use crate::output::{counted, percent, write_json};

pub struct Report<'a> {
    pub options: &'a Bench,
    pub matcher: &'a Matcher,
    pub rules: usize,
    /// How many the traffic has.
    pub packets: usize,
    pub is_trace: bool,
    pub(super) rates: Rates,
    pub churn: Option<Churn<'a>>,
}

/// The line of `--json`; docs/reference/cli.md explains the members.
#[derive(Serialize)]
struct BenchJson {
    mpps: f64,
    build_s: f64,
    bytes: usize,
    kernel: &'static str,
    workers: usize,
    burst: usize,
    counters: bool,
    apply: bool,
    rules: usize,
    packets: u64,
    matched: u64,
    seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    one_worker_mpps: Option<f64>,
    #[serde(flatten)]
    churn: Option<ChurnJson>,
}

#[derive(Serialize)]
struct ChurnJson {
    quiet_mpps: f64,
    on_core: f64,
    quiet_on_core: f64,
    updates: u64,
    updates_per_s: f64,
    merges: u64,
    update_p50_us: f64,
    update_p99_us: f64,
    update_max_us: f64,
    resident_early_bytes: Option<u64>,
    resident_late_bytes: Option<u64>,
}

fn rate(measured: Measurement) -> String {
    let mpps = measured.mpps();
    format!("{mpps:.*} Mpps", if mpps < 1.0 { 4 } else { 1 })
}

impl Report<'_> {
    /// The rounds that the command line asked for. The others are for comparison.
    fn measured(&self) -> Measurement {
        self.rates.churned.unwrap_or(self.rates.quiet)
    }

    pub fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let measured = self.measured();
        let churn = self.churn.as_ref().map(|churn| ChurnJson {
            quiet_mpps: self.rates.quiet.mpps(),
            on_core: measured.share_on_core(),
            quiet_on_core: self.rates.quiet.share_on_core(),
            updates: churn.latencies.count(),
            updates_per_s: churn.updates_per_s(),
            merges: churn.merges,
            update_p50_us: churn.latencies.quantile(0.5) * 1e6,
            update_p99_us: churn.latencies.quantile(0.99) * 1e6,
            update_max_us: churn.latencies.quantile(1.0) * 1e6,
            resident_early_bytes: churn.memory.early,
            resident_late_bytes: churn.memory.late,
        });
        let line = BenchJson {
            mpps: measured.mpps(),
            build_s: self.matcher.build_time.as_secs_f64(),
            bytes: self.matcher.bytes,
            kernel: self.matcher.kernel,
            workers: self.options.job.workers,
            burst: self.options.burst,
            counters: self.options.counters,
            apply: self.options.apply,
            rules: self.rules,
            packets: measured.packets,
            matched: measured.matched,
            seconds: measured.elapsed.as_secs_f64(),
            one_worker_mpps: self.rates.one_worker.map(|one| one.mpps()),
            churn,
        };
        write_json(out, &line)
    }

    pub fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { options, matcher, rates, .. } = self;
        let measured = self.measured();
        let from = if self.is_trace { "keys" } else { "frame bytes" };
        let to = if options.apply { "action" } else { "verdict" };
        let nanoseconds = 1e3 / measured.mpps();
        writeln!(
            out,
            "rate     {} ({nanoseconds:.1} ns a packet), {from} to {to}",
            rate(measured)
        )?;

        let workers = counted(options.job.workers as u64, "worker");
        let counters = if options.counters { "on" } else { "off" };
        let (kernel, burst) = (matcher.kernel, options.burst);
        writeln!(out, "kernel   {kernel}, {workers}, bursts of {burst}, counters {counters}")?;

        let (rules, size) = (counted(self.rules as u64, "rule"), HumanBytes(matcher.bytes as u64));
        writeln!(out, "table    {rules}, {size}, built in {:.1?}", matcher.build_time)?;

        let packets = counted(self.packets as u64, "packet");
        let (seconds, matched) =
            (measured.elapsed.as_secs_f64(), percent(measured.matched, measured.packets));
        writeln!(out, "traffic  {packets} cycled for {seconds:.1} s, {matched} matched")?;

        if let Some(one) = rates.one_worker {
            let ratio = rates.quiet.mpps() / one.mpps();
            writeln!(out, "scaling  {ratio:.2} times one worker's {}", rate(one))?;
        }
        self.churn.as_ref().map_or(Ok(()), |churn| self.write_churn(out, churn))
    }

    fn write_churn(&self, out: &mut impl Write, churn: &Churn) -> io::Result<()> {
        let (updates, pace) = (counted(churn.latencies.count(), "update"), churn.updates_per_s());
        let (kept, quiet) =
            (100.0 * self.measured().mpps() / self.rates.quiet.mpps(), rate(self.rates.quiet));
        let merges = counted(churn.merges, "merge");
        writeln!(
            out,
            "churn    {updates}, {pace:.1} a second, {merges}; the rate is {kept:.1}% of the quiet {quiet}"
        )?;
        let [churned, quiet] =
            [self.measured(), self.rates.quiet].map(|each| 100.0 * each.share_on_core());
        writeln!(
            out,
            "cores    workers ran for {churned:.1}% of the time, and for {quiet:.1}% when quiet"
        )?;
        for (name, share) in [("p50", 0.5), ("p99", 0.99)] {
            let seconds = churn.latencies.quantile(share);
            let (micros, ratio) = (seconds * 1e6, self.matcher.build_time.as_secs_f64() / seconds);
            writeln!(
                out,
                "commit   {name} {micros:.1} µs; a full build takes {ratio:.0} times as long"
            )?;
        }
        writeln!(out, "commit   max {:.1} µs", churn.latencies.quantile(1.0) * 1e6)?;
        if let (Some(early), Some(late)) = (churn.memory.early, churn.memory.late) {
            let (ratio, early, late) = (percent(late, early), HumanBytes(early), HumanBytes(late));
            writeln!(out, "memory   peaks of {early} resident early and {late} late ({ratio})")?;
        }
        Ok(())
    }
}
