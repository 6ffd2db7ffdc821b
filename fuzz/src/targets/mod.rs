//! One module for each kind of input. A target panics on a finding.

mod bgp;
mod capture;
mod differential;
mod frame;
mod pcc;
mod state;
mod text;
mod wire;

use flowcut::rules::Rule;
use flowcut::rules::dialects::Dialect;
use flowcut::rules::headers::Headers;
use flowcut::{Packet, Verdict, Worker};
use flowcut_workloads::{Profile, StoredFrame, TrafficOptions};

type Check = Box<dyn Fn(&[u8])>;

pub struct Target {
    pub name: String,
    /// Does what all inputs share, once.
    pub start: Box<dyn Fn() -> Check>,
    pub seeds: Box<dyn Fn() -> Vec<Vec<u8>>>,
}

impl Target {
    fn new(name: &str, check: fn(&[u8]), seeds: fn() -> Vec<Vec<u8>>) -> Self {
        Self { name: name.into(), start: Box::new(move || Box::new(check)), seeds: Box::new(seeds) }
    }
}

pub fn all() -> impl Iterator<Item = Target> {
    [
        Target {
            name: "frame".into(),
            start: Box::new(frame::start),
            seeds: Box::new(frame::seeds),
        },
        Target::new("capture", capture::check, capture::seeds),
        Target::new("wire", wire::check, wire::seeds),
        Target::new("pcc", pcc::check, pcc::seeds),
        Target::new("bgp", bgp::check, bgp::seeds),
        Target::new("state", state::check, state::seeds),
        Target::new("differential", differential::check, differential::seeds),
        Target::new("topology", text::check_topology, text::topology_seeds),
    ]
    .into_iter()
    .chain(Dialect::ALL.iter().copied().map(text::target))
    .chain(text::printed_targets())
}

/// So many rules of each generated profile.
fn generated(count: usize) -> impl Iterator<Item = Vec<Rule>> {
    Profile::ALL.iter().map(move |profile| profile.rules(count, None, 1))
}

fn frames_for(rules: &[Rule], count: usize) -> Vec<StoredFrame> {
    let traffic = TrafficOptions::new(1);
    let packets = traffic.packets(rules).expect("generated rules can match");
    packets.take(count).map(|packet| traffic.frame(&packet)).collect()
}

/// The worker must apply to each packet the rules that the reference matcher applies to its headers.
fn assert_agrees<P: Packet>(
    worker: &mut Worker,
    reference: &flowcut::rules::ReferenceMatcher,
    packets: &[P],
    headers: &[Headers],
) -> Vec<Verdict> {
    let mut verdicts = vec![Verdict::default(); packets.len()];
    let mut applied = vec![Vec::new(); packets.len()];
    worker
        .classify_with(packets, &mut verdicts, |at, rule| applied[at].push(rule.name().to_owned()));
    for ((headers, applied), verdict) in headers.iter().zip(applied).zip(&verdicts) {
        let expected = || reference.applied(headers).map(|(_, rule)| rule);
        assert_eq!(applied, Vec::from_iter(expected().map(Rule::name)), "{headers:?}");
        assert_eq!(verdict.discards(), expected().any(|rule| rule.actions().discards()));
    }
    verdicts
}
