//! Reads the metrics from the daemon's state at each scrape.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use flowcut::pcep::{PeerState, PeerStatus};
use flowcut::{Counts, DropCause, Fault, bgp};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, MetricEncoder};
use prometheus_client::metrics::MetricType::{self, Counter, Gauge};
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;

use crate::origins::Origins;
use crate::origins::file::Reloads;
use crate::state::{State, originator};
use crate::text::printable;
use crate::workers::traffic::{LinkCounts, Loss, Meter, SendFailure};
use crate::xdp::Xdp;

pub struct Metrics {
    pub state: Arc<State>,
    pub max_rules: usize,
}

type Labels = Vec<(&'static str, String)>;

fn label(key: &'static str, value: &str) -> (&'static str, String) {
    (key, printable(value).into_owned())
}

struct Page<'a>(DescriptorEncoder<'a>);

impl Page<'_> {
    fn family(
        &mut self,
        (kind, name, help): (MetricType, &str, &str),
        series: impl IntoIterator<Item = (Labels, u64)>,
    ) -> fmt::Result {
        let mut family = self.0.encode_descriptor(name, help, None, kind)?;
        let encode = |value, encoder: MetricEncoder| match kind {
            Counter => ConstCounter::new(value).encode(encoder),
            _ => ConstGauge::new(value).encode(encoder),
        };
        for (labels, value) in series {
            if labels.is_empty() {
                return encode(value, family);
            }
            encode(value, family.encode_family(&labels)?)?;
        }
        Ok(())
    }

    fn single(&mut self, metric: (MetricType, &str, &str), value: u64) -> fmt::Result {
        self.family(metric, [(Labels::new(), value)])
    }
}

impl Collector for Metrics {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let page = &mut Page(encoder);
        self.traffic(page)?;
        self.rules(page)?;
        links(page, &self.state.interfaces.iter().map(|each| each.counts()).collect::<Vec<_>>())?;
        let (pces, bgp_peers) = (self.state.pces(), self.state.bgp_peers());
        let are_up = (pces.iter().map(|it| (&it.address, it.state == PeerState::Up)))
            .chain(bgp_peers.iter().map(|it| (&it.address, it.state == bgp::PeerState::Up)));
        let series = are_up.map(|(address, is_up)| (vec![label("peer", address)], is_up.into()));
        page.family((Gauge, "peer_up", "1 while the session is up."), series)?;
        pcep_sessions(page, &pces)?;
        bgp_sessions(page, &bgp_peers)?;
        origins(page, &self.state.origins)
    }
}

impl Metrics {
    fn traffic(&self, page: &mut Page) -> fmt::Result {
        let in_kernel = self.state.xdp.as_ref().map(Xdp::meter);
        let sum = |counter: &dyn Fn(&Meter) -> &AtomicU64| {
            self.state
                .meters
                .iter()
                .chain(&in_kernel)
                .map(|meter| counter(meter).load(Relaxed))
                .sum()
        };
        let written = self.state.samples.as_ref().map_or(0, |file| file.written.load(Relaxed));
        for (name, help, value) in [
            ("packets", "Packets classified.", sum(&|meter| &meter.packets)),
            ("bytes", "Their bytes on the wire.", sum(&|meter| &meter.bytes)),
            ("matched_packets", "Packets that a rule applied to.", sum(&|meter| &meter.matched)),
            ("discarded_packets", "Packets that a rule discards.", sum(&|meter| &meter.discarded)),
            ("dropped_bytes", "The bytes of dropped packets.", sum(&|it| &it.dropped_bytes)),
            ("sampled_packets", "Packets that a rule samples.", sum(&|meter| &meter.sampled)),
            ("written_samples", "Those that are in the file.", written),
            ("split_frames", "Offloaded frames split into segments.", sum(&|meter| &meter.split)),
            ("fragmented_packets", "Packets split to fit a tunnel.", sum(&|it| &it.fragmented)),
            (
                "icmp_errors",
                "Errors for packets too long for a tunnel.",
                sum(&|it| &it.icmp_errors),
            ),
        ] {
            page.single((Counter, name, help), value)?;
        }
        let drops = DropCause::all()
            .map(|cause| (vec![label("cause", cause.name())], sum(&|meter| meter.drops(cause))));
        page.family((Counter, "dropped_packets", "Packets that actions dropped."), drops)?;
        let losses = Loss::ALL
            .map(|(cause, name)| (vec![label("cause", name)], sum(&|meter| meter.losses(cause))));
        page.family((Counter, "lost_frames", "Frames that arrived in an unusable form."), losses)?;
        let faults = Fault::all()
            .map(|cause| (vec![label("cause", cause.name())], sum(&|meter| meter.faults(cause))));
        page.family((Counter, "faults", "Packets whose headers could not all be read."), faults)
    }

    fn rules(&self, page: &mut Page) -> fmt::Result {
        let stats = self.state.engine.stats();
        page.single((Gauge, "rules", "Rules in force."), stats.rules as u64)?;
        page.single((Gauge, "table_bytes", "Memory that lookups read."), stats.bytes as u64)?;
        let unlisted = stats.rules.saturating_sub(self.max_rules) as u64;
        page.single((Gauge, "unlisted_rules", "Rules without series of their own."), unlisted)?;

        let busiest = self.busiest();
        let series = |value: fn(&Counts) -> u64| {
            busiest.iter().map(move |(labels, counts)| (labels.clone(), value(counts)))
        };
        let packets = (Counter, "rule_packets", "Packets that the rule applied to.");
        page.family(packets, series(|counts| counts.packets))?;
        let bytes = (Counter, "rule_bytes", "Bytes that the rule applied to.");
        page.family(bytes, series(|counts| counts.bytes))?;
        let dropped = (Counter, "rule_dropped_packets", "Packets that the rule dropped.");
        page.family(dropped, series(|counts| counts.dropped))
    }

    /// Rules whose labels come out the same share a series, since a repeated one spoils a scrape.
    fn busiest(&self) -> BTreeMap<Labels, Counts> {
        let mut series = BTreeMap::<Labels, Counts>::new();
        if self.max_rules == 0 {
            return series;
        }
        let mut rules: Vec<_> = self.state.origins.book.rules();
        rules.sort_by_key(|status| Reverse(status.counts.packets));
        for status in rules.iter().take(self.max_rules) {
            let mut labels = vec![label("rule", status.name())];
            if let Some((speaker, id)) = originator(&status.rule) {
                labels.push(label("speaker", &speaker.to_string()));
                labels.push(label("fs_id", &id.to_string()));
            }
            let counts = series.entry(labels).or_default();
            *counts = *counts + status.counts;
        }
        series
    }
}

fn links(page: &mut Page, links: &[LinkCounts]) -> fmt::Result {
    let name = |link: &LinkCounts| label("interface", &link.name);
    let mut each = |metric, value: fn(&LinkCounts) -> u64| {
        page.family(metric, links.iter().map(|link| (vec![name(link)], value(link))))
    };
    each((Gauge, "interface_up", "1 while it is up and has a carrier."), |l| l.is_up.into())?;
    each((Counter, "kernel_drops", "Frames that got no place in a ring."), |l| l.kernel_drops)?;
    each((Counter, "sent_packets", "Frames that the kernel took to send."), |l| l.sent)?;
    let failures = links.iter().flat_map(|link| {
        SendFailure::ALL.map(|(cause, word)| {
            (vec![name(link), label("cause", word)], link.failures[cause as usize])
        })
    });
    page.family((Counter, "send_failures", "Frames that it refused."), failures)
}

fn pcep_sessions(page: &mut Page, peers: &[PeerStatus]) -> fmt::Result {
    let mut each = |kind, name, help, value: fn(&PeerStatus) -> u64| {
        let series = peers.iter().map(|peer| (vec![label("peer", &peer.address)], value(peer)));
        page.family((kind, name, help), series)
    };
    each(Counter, "pcep_sessions", "Sessions that came up.", |p| p.sessions)?;
    each(Counter, "pcep_messages_sent", "Messages sent.", |p| p.messages.sent)?;
    each(Counter, "pcep_messages_received", "Messages received.", |p| p.messages.received)?;
    each(Counter, "pcep_errors_sent", "PCErrs sent.", |p| p.messages.errors_sent)?;
    each(Counter, "pcep_errors_received", "PCErrs received.", |p| p.messages.errors_received)
}

fn bgp_sessions(page: &mut Page, peers: &[bgp::PeerStatus]) -> fmt::Result {
    let mut each = |kind, name, help, value: fn(&bgp::PeerStatus) -> u64| {
        let series = peers.iter().map(|peer| (vec![label("peer", &peer.address)], value(peer)));
        page.family((kind, name, help), series)
    };
    each(Counter, "bgp_sessions", "Sessions that came up.", |p| p.sessions)?;
    each(Counter, "bgp_messages_sent", "Messages sent.", |p| p.messages_sent)?;
    each(Counter, "bgp_messages_received", "Messages received.", |p| p.messages_received)?;
    each(Counter, "bgp_errors_sent", "NOTIFICATIONs sent.", |p| p.errors_sent)?;
    each(Counter, "bgp_errors_received", "NOTIFICATIONs received.", |p| p.errors_received)?;
    each(Counter, "bgp_bad_routes", "Announcements treated as withdrawals.", |p| p.bad_routes)?;
    each(Gauge, "bgp_routes", "Its routes, in force or not.", |p| p.routes as u64)?;
    each(Gauge, "bgp_stale_routes", "Those from an earlier session.", |p| p.stale_routes as u64)
}

fn origins(page: &mut Page, origins: &Origins) -> fmt::Result {
    let totals = origins.book.totals();
    let series = |origin: &str, count: usize| (vec![label("origin", origin)], count as u64);
    let in_force = totals.iter().map(|(origin, in_force, _)| series(origin, *in_force));
    page.family((Gauge, "origin_rules", "The origin's rules in force."), in_force)?;
    let held = totals.iter().map(|(origin, _, held)| series(origin, *held));
    page.family((Gauge, "held_rules", "The origin's rules that are held back."), held)?;
    let refused = origins.pipe.refused_lines.load(Relaxed);
    page.single((Counter, "refused_lines", "Lines of standard input that were refused."), refused)?;
    if let Some((is_failing, was_damaged)) = origins.journal.troubles() {
        page.single(
            (Gauge, "state_unsaved", "1 while the state cannot be written."),
            is_failing.into(),
        )?;
        page.single(
            (Gauge, "state_damaged", "1 if it was damaged at the start."),
            was_damaged.into(),
        )?;
    }
    reloads(page, &origins.reloads)
}

fn reloads(page: &mut Page, reloads: &Reloads) -> fmt::Result {
    let results = [("applied", &reloads.applied), ("refused", &reloads.refused)]
        .map(|(result, count)| (vec![label("result", result)], count.load(Relaxed)));
    page.family((Counter, "reloads", "Files that were read again."), results)?;
    let was_refused = reloads.was_last_refused.load(Relaxed).into();
    page.single((Gauge, "last_reload_refused", "1 if the latest reload was refused."), was_refused)
}

impl fmt::Debug for Metrics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Metrics").finish_non_exhaustive()
    }
}
