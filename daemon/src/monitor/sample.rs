//! The sample of one viewer: who holds the tap, and the commonest values among its packets.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::sync::Arc;
use std::time::{Duration, Instant};

use flowcut::rules::headers::{Ip, Transport};

use super::rates::Rates;
use super::tap::{Aim, MAX_PACKETS};
use crate::control::activity::{Query, Sample, Target};
use crate::state::State;

/// Older packets say nothing of the traffic now.
const WINDOW: Duration = Duration::from_secs(10);
const MAX_VALUES: usize = 20;

/// The tap is open while this lives.
pub struct Sampling {
    state: Arc<State>,
    viewer: u64,
    aim: Aim,
    pub asked: Instant,
    /// The outermost IP header of each packet, if it has one, and when it was collected.
    packets: VecDeque<(Option<Ip>, Instant)>,
}

impl Sampling {
    /// Moves the tap to where the query wants it, unless another viewer has it elsewhere.
    pub fn follow(
        current: &mut Option<Self>,
        query: &Query,
        rates: &Rates,
        state: &Arc<State>,
    ) -> Option<Sample> {
        let aim = query.sample.as_ref().map(|target| match target {
            Target::Rule { name, origin } => {
                let identity = rates.find(name, origin.as_deref())?.identity().clone();
                // The rule may have been replaced since the counts were read.
                state.engine.rule(identity).map(Aim::Rule)
            }
            Target::Unmatched => Some(Aim::Unmatched),
        });
        current.take_if(|it| {
            it.viewer == query.viewer && Some(&it.aim) != aim.iter().flatten().next()
        });
        let refusal = |why: &str| Some(Sample { obstacle: Some(why.into()), ..Sample::default() });
        let Some(aim) = aim? else { return refusal("no such rule is in force") };
        let sampling = current.get_or_insert_with(|| Self::start(state, query.viewer, aim.clone()));
        if sampling.aim != aim {
            return refusal("another viewer has the sample");
        }
        sampling.collect();
        Some(sampling.summary())
    }

    fn start(state: &Arc<State>, viewer: u64, aim: Aim) -> Self {
        state.aim_tap(Some(&aim));
        // What waits is of an earlier aim.
        state.take_tapped();
        Self { state: state.clone(), viewer, aim, asked: Instant::now(), packets: VecDeque::new() }
    }

    fn collect(&mut self) {
        self.asked = Instant::now();
        self.packets.extend(self.state.take_tapped().into_iter().map(|ip| (ip, self.asked)));
        let stale = self.packets.partition_point(|&(_, at)| self.asked - at > WINDOW);
        self.packets.drain(..stale.max(self.packets.len().saturating_sub(MAX_PACKETS)));
    }

    fn summary(&self) -> Sample {
        let headers = || self.packets.iter().filter_map(|(ip, _)| ip.as_ref());
        let ports = |end: usize| {
            let of = move |ip: &Ip| match ip.transport {
                Some(Transport::Ports { source, destination, .. }) => {
                    (ip.protocol, Some([source, destination][end]))
                }
                _ => (ip.protocol, None),
            };
            commonest(headers().map(of), service)
        };
        Sample {
            obstacle: None,
            packets: self.packets.len(),
            sources: commonest(headers().map(|ip| ip.source), |it| it.to_string()),
            destinations: commonest(headers().map(|ip| ip.destination), |it| it.to_string()),
            source_ports: ports(0),
            destination_ports: ports(1),
        }
    }
}

impl Drop for Sampling {
    fn drop(&mut self) {
        self.state.aim_tap(None);
    }
}

fn commonest<T: Hash + Ord>(
    values: impl Iterator<Item = T>,
    name: fn(T) -> String,
) -> Vec<(String, usize)> {
    let mut counts = HashMap::new();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    let mut counts: Vec<(T, usize)> = counts.into_iter().collect();
    counts.sort_by(|one, other| other.1.cmp(&one.1).then(one.0.cmp(&other.0)));
    counts.into_iter().take(MAX_VALUES).map(|(value, count)| (name(value), count)).collect()
}

/// `udp 53`, or the protocol alone for a packet without ports.
fn service((protocol, port): (Option<u8>, Option<u16>)) -> String {
    let protocol = match protocol {
        Some(1) => "icmp".into(),
        Some(6) => "tcp".into(),
        Some(17) => "udp".into(),
        Some(58) => "icmpv6".into(),
        Some(number) => format!("protocol {number}"),
        None => "unknown".into(),
    };
    port.map_or(protocol.clone(), |port| format!("{protocol} {port}"))
}
