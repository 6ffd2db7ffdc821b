//! What `bench` prints.

use std::io::{self, Write};

use indicatif::HumanBytes;
use serde_json::json;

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
        let mut line = json!({
            "mpps": measured.mpps(),
            "build_s": self.matcher.build_time.as_secs_f64(),
            "bytes": self.matcher.bytes,
            "kernel": self.matcher.kernel,
            "workers": self.options.job.workers,
            "burst": self.options.burst,
            "counters": self.options.counters,
            "rules": self.rules,
            "packets": measured.packets,
            "matched": measured.matched,
            "seconds": measured.elapsed.as_secs_f64(),
        });
        if let Some(one_worker) = self.rates.one_worker {
            line["one_worker_mpps"] = one_worker.mpps().into();
        }
        if let Some(churn) = &self.churn {
            line["quiet_mpps"] = self.rates.quiet.mpps().into();
            line["on_core"] = measured.share_on_core().into();
            line["quiet_on_core"] = self.rates.quiet.share_on_core().into();
            line["updates"] = churn.latencies.count().into();
            line["updates_per_s"] = churn.updates_per_s().into();
            line["merges"] = churn.merges.into();
            line["update_p50_us"] = (churn.latencies.quantile(0.5) * 1e6).into();
            line["update_p99_us"] = (churn.latencies.quantile(0.99) * 1e6).into();
            line["update_max_us"] = (churn.latencies.quantile(1.0) * 1e6).into();
            line["resident_early_bytes"] = churn.memory.early.into();
            line["resident_late_bytes"] = churn.memory.late.into();
        }
        write_json(out, &line)
    }

    pub fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { options, matcher, rates, .. } = self;
        let measured = self.measured();
        let from = if self.is_trace { "keys" } else { "frame bytes" };
        let nanoseconds = 1e3 / measured.mpps();
        writeln!(
            out,
            "rate     {} ({nanoseconds:.1} ns a packet), {from} to verdict",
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
