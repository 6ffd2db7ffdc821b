//! Random rules and packets that are hard on a classifier.

mod frames;
mod overlay;
mod packets;
mod rules;

use std::collections::BTreeMap;

use fastrand::Rng;
use flowcut_rules::{Family, Field, FieldKind};

use overlay::Overlay;

/// A seeded style of rule set: which fields it favours, and how few values they take. Rules of
/// one scenario overlap, and its packets lie on and beside their boundaries.
pub struct Scenario {
    random: Rng,
    fields: BTreeMap<Field, Habit>,
    families: &'static [Family],
    /// The shares of rules with an order and with `continue`.
    ordered: f64,
    continuing: f64,
    named: usize,
    /// `None` if rules and packets are plain IP.
    overlay: Option<Overlay>,
}

/// How a scenario uses one field.
struct Habit {
    /// The share of rules that test it.
    share: f64,
    /// The share of those tests that are one value or one plain prefix.
    simple: f64,
    /// The values that recur.
    pool: Vec<u128>,
}

impl Scenario {
    fn plain_ip(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let busy = pick(&mut random, &[0.15, 0.3, 0.6, 1.0]);
        let fields =
            plain_ip_fields().map(|field| (field, Habit::new(field, busy, &mut random))).collect();
        let both: &[Family] = &[Family::Ipv4, Family::Ipv6];
        Self {
            fields,
            families: pick(&mut random, &[&both[..1], &both[1..], both]),
            ordered: pick(&mut random, &[0.0, 0.5, 1.0]),
            continuing: pick(&mut random, &[0.0, 0.0, 0.1, 0.7]),
            named: 0,
            overlay: None,
            random,
        }
    }

    /// The scenario of a seed, with every part that a rule can have. Two seeds in five stay plain IP.
    pub fn new(seed: u64) -> Self {
        let mut scenario = Self::plain_ip(seed);
        if seed % 5 >= 2 {
            let random = &mut scenario.random;
            let busy = pick(random, &[0.15, 0.3, 0.6, 1.0]);
            for field in released_fields() {
                scenario.fields.entry(field).or_insert_with(|| Habit::new(field, busy, random));
            }
            scenario.overlay = Some(Overlay::new(random));
        }
        scenario
    }

    /// A number below `limit`, from the scenario's own stream.
    pub fn below(&mut self, limit: usize) -> usize {
        self.random.usize(..limit)
    }

    fn chance(&mut self, share: f64) -> bool {
        self.random.f64() < share
    }

    fn pooled(&mut self, field: Field) -> u128 {
        pick(&mut self.random, &self.fields[&field].pool)
    }
}

impl Habit {
    fn new(field: Field, busy: f64, random: &mut Rng) -> Self {
        let is_address = field.kind() == FieldKind::Prefix;
        let is_used = random.f64() < if is_address { 0.7 } else { busy };
        let max = u128::MAX >> (128 - field.bits());
        let mut pool = vec![random.u128(..) & max];
        for _ in 0..pick(random, &[1, 4, 30, 1000]) {
            let low_bits = max >> random.u8(..field.bits());
            pool.push(match random.u8(..8) {
                0 => pick(random, &[0, 1, 0xFF, 0x100, 0xFFFF, 0x1_0000, max]) & max,
                1 => low_bits,
                2 | 3 => random.u128(..) & low_bits,
                4 => random.u128(..) & max,
                // Shares its leading bits with an earlier value, so that prefixes nest.
                _ => pick(random, &pool) ^ random.u128(..) & low_bits,
            });
        }
        Self {
            share: if is_used { pick(random, &[0.05, 0.4, 0.9, 1.0]) } else { 0.0 },
            simple: pick(random, &[0.0, 0.6, 0.95, 1.0]),
            pool,
        }
    }
}

fn released_fields() -> impl Iterator<Item = Field> {
    use Field::*;
    [
        Destination, Source, Protocol, Port, DestinationPort, SourcePort, IcmpType, IcmpCode,
        TcpFlags, PacketLength, Dscp, Fragment, FlowLabel, Ttl, Multicast, EtherType, SourceMac,
        DestinationMac, Dsap, Ssap, LlcControl, Snap, Vlan, Pcp, InnerVlan, InnerPcp, Dei, InnerDei,
        SourceMacBits, DestinationMacBits, Vni, FlowId, Session, Cookie, TunnelFlags,
        ControlVersion, ControlConnection, Ns, Nr, ProtocolType, Sequence,
    ]
    .into_iter()
}

fn plain_ip_fields() -> impl Iterator<Item = Field> {
    released_fields().take_while(|&field| field != Field::Multicast)
}

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}
