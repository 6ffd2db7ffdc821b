//! Carries out the actions on a capture, for `--write` and `--samples`.
//!
//! One worker takes the packets in the order of the file, since a rate limit depends on that order.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::net::IpAddr;
use std::path::Path;
use std::slice;

use flowcut::rules::{self, Course};
use flowcut::{Buffer, DropCause, Engine, LinkType, Outcome, Remedy};
use serde::Serialize;

use super::clock::Clock;
use crate::args::Classify;
use crate::capture::{Batch, Capture, Stored, Writer, fcs};
use crate::error::Error;
use crate::matcher::Matcher;
use crate::output::{counted, warn};

// The link types of raw IP: of either family, and of one alone.
const RAW: u16 = 101;
const ONLY_IPV4: u16 = 228;
const ONLY_IPV6: u16 = 229;

pub struct Enforcer {
    worker: flowcut::Worker,
    headroom: usize,
    clock: Clock,
    storage: Vec<u8>,
    left: Option<Writer>,
    samples: Option<Writer>,
    first_link: Option<u16>,
    packets: u64,
    unlabelled: u64,
    has_limits: bool,
    untimed: u64,
    tunnel_sources: Vec<IpAddr>,
    dropped: BTreeMap<&'static str, u64>,
}

/// What the files hold.
pub struct Written {
    left: Option<u64>,
    samples: Option<u64>,
    dropped: BTreeMap<&'static str, u64>,
}

/// The members that the files add to the JSON summary. Each is absent without its file.
#[derive(Serialize)]
pub struct WrittenMembers<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    written: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    dropped: Option<&'a BTreeMap<&'static str, u64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sampled: Option<u64>,
}

/// One address for each family that the outer headers of a tunnel have.
pub fn tunnel_sources(paths: &[rules::Path]) -> Vec<IpAddr> {
    let tunnels = paths.iter().filter(|path| matches!(path.course(), Course::Tunnel(_)));
    let sources = tunnels.filter_map(|path| Some(path.end_points()?.source()));
    [IpAddr::is_ipv4, IpAddr::is_ipv6].iter().filter_map(|is| sources.clone().find(is)).collect()
}

fn warn_of_unenforced(engine: &Engine, has_samples: bool) {
    for (rule, action) in engine.unenforced() {
        warn(&format!("{}: not carried out: {action}", rule.name()));
    }
    for rule in engine.rules().iter().filter(|rule| rule.actions().sample && !has_samples) {
        warn(&format!("{}: not carried out: sample needs --samples FILE", rule.name()));
    }
}

impl Enforcer {
    /// `None` if no file is asked for.
    pub fn new(
        options: &Classify,
        matcher: &Matcher,
        capture: &Capture,
        tunnel_sources: Vec<IpAddr>,
    ) -> Result<Option<Self>, Error> {
        if options.write.is_none() && options.samples.is_none() {
            return Ok(None);
        }
        if capture.is_trace() {
            return Err(Error::in_file(
                capture.name(),
                "a ClassBench trace has no frames to write",
            ));
        }
        let create = |path: &Path| Writer::create(path, capture.has_nanoseconds());
        let left = options.write.as_deref().map(create).transpose()?;
        let samples = options.samples.as_deref().map(create).transpose()?;
        if left.is_some() {
            warn_of_unenforced(&matcher.engine, samples.is_some());
        }
        let mut worker = matcher.engine.worker();
        options.frames.set_up(&mut worker);
        worker.set_tunnel_mtu(options.tunnel_mtu);
        let has_limit =
            |actions: &rules::Actions| !actions.discards() && actions.rates().count() > 0;
        Ok(Some(Self {
            worker,
            headroom: matcher.engine.headroom(),
            clock: Clock::default(),
            storage: Vec::new(),
            first_link: None,
            packets: 0,
            unlabelled: 0,
            has_limits: left.is_some()
                && matcher.engine.rules().iter().any(|rule| has_limit(rule.actions())),
            untimed: 0,
            tunnel_sources,
            left,
            samples,
            dropped: BTreeMap::new(),
        }))
    }

    pub fn enforce(&mut self, batch: &Batch) -> Result<(), Error> {
        let mut storage = std::mem::take(&mut self.storage);
        for packet in batch.frames().map(fcs::without_declared) {
            let bare = fcs::without_undeclared(packet);
            storage.resize(self.headroom, 0);
            storage.extend_from_slice(bare.bytes);
            let frame = self.headroom..storage.len();
            let buffer = Buffer::new(&mut storage, frame).link(bare.link);
            self.enforce_on(packet, bare, buffer.wire_length(bare.wire_length))?;
        }
        self.storage = storage;
        Ok(())
    }

    /// `buffer` holds the `bare` frame. Packets go one by one, since the fragments of one must pay
    /// their rate limits before the next does.
    fn enforce_on(
        &mut self,
        packet: Stored<'_>,
        bare: Stored<'_>,
        mut buffer: Buffer<'_>,
    ) -> Result<(), Error> {
        let (now, mut outcome) = (self.clock.advance(packet.time), Outcome::default());
        let burst =
            self.worker.apply(slice::from_mut(&mut buffer), now, slice::from_mut(&mut outcome));
        let has_no_labels =
            matches!(packet.link, LinkType::RawIp | LinkType::Loopback | LinkType::Nflog);
        let is_unlabelled =
            has_no_labels && !outcome.is_encapsulated() && burst.path(outcome).is_some();
        drop(burst);

        self.packets += 1;
        self.untimed += u64::from(packet.time.is_none());
        let link_number = self.link_after_actions(packet.link_number);
        self.first_link.get_or_insert(packet.link_number);
        if let Some(samples) = self.samples.as_mut().filter(|_| outcome.is_sampled()) {
            samples.write(packet, self.packets)?;
        }
        let Some(left) = &mut self.left else { return Ok(()) };
        self.unlabelled += u64::from(is_unlabelled);
        let missing = bare.wire_length - bare.bytes.len() as u32;
        let mut write = |bytes: &[u8], missing: u32| {
            let wire_length = missing.saturating_add(bytes.len() as u32);
            left.write(Stored { bytes, wire_length, link_number, ..packet }, self.packets)
        };
        let Some(cause) = outcome.drop_cause() else {
            return write(
                if buffer.bytes() == bare.bytes { packet.bytes } else { buffer.bytes() },
                missing,
            );
        };
        let mut fragments = None;
        if cause == DropCause::OverMtu {
            self.worker.remedy_over_mtu(&buffer, now, |remedy, frame| {
                if let Remedy::Fragment(_) = remedy {
                    fragments =
                        Some(fragments.take().unwrap_or(Ok(())).and_then(|()| write(frame, 0)));
                }
            });
        }
        fragments.unwrap_or_else(|| {
            *self.dropped.entry(cause.name()).or_default() += 1;
            Ok(())
        })
    }

    /// A link type of one family cannot hold a tunnel of the other.
    fn link_after_actions(&self, number: u16) -> u16 {
        let is_unfit =
            |source: &IpAddr| number == if source.is_ipv4() { ONLY_IPV6 } else { ONLY_IPV4 };
        if self.tunnel_sources.iter().any(is_unfit) { RAW } else { number }
    }

    pub fn finish(self) -> Result<Written, Error> {
        if self.unlabelled > 0 {
            let packets = counted(self.unlabelled, "packet");
            warn(&format!(
                "{packets} not put on a path: raw IP, loopback and NFLOG carry no labels"
            ));
        }
        if self.untimed > 0 && self.has_limits {
            let packets = counted(self.untimed, "packet");
            warn(&format!(
                "{packets} without a time: rate limits earn nothing between those, so they may drop too many"
            ));
        }
        let finish = |writer: Writer| writer.finish(self.first_link);
        let left = self.left.map(finish).transpose()?;
        Ok(Written { left, samples: self.samples.map(finish).transpose()?, dropped: self.dropped })
    }
}

impl Written {
    pub fn members(&self) -> WrittenMembers<'_> {
        let dropped = self.left.is_some().then_some(&self.dropped);
        WrittenMembers { written: self.left, dropped, sampled: self.samples }
    }

    pub fn write_lines(&self, out: &mut impl Write) -> io::Result<()> {
        if let Some(left) = self.left {
            writeln!(out, "{} written", counted(left, "packet"))?;
            for (cause, &count) in &self.dropped {
                writeln!(out, "{} dropped: {cause}", counted(count, "packet"))?;
            }
        }
        self.samples.map_or(Ok(()), |count| writeln!(out, "{} sampled", counted(count, "packet")))
    }
}
