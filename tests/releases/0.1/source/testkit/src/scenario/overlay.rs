//! The parts of a scenario's rules beyond plain IP: Ethernet, tunnels, VPNs, multicast and routes.

use fastrand::Rng;
use flowcut_rules::{
    Actions, Comparison, Component, Family, Field, Filter, MacPrefix, Multicast, Part, Prefix,
    RouteDistinguisher, Rule, Term, TunnelFilter, TunnelKind,
};

use super::{Scenario, pick};

/// Few, so that rules share them, and apart in one bit at either end.
pub(super) const VPNS: [RouteDistinguisher; 4] = [
    RouteDistinguisher([0; 8]),
    RouteDistinguisher([0, 0, 0, 0, 0, 0, 0, 1]),
    RouteDistinguisher([0x80, 0, 0, 0, 0, 0, 0, 1]),
    RouteDistinguisher([0xFF; 8]),
];

pub(super) const LLC_FIELDS: [Field; 4] =
    [Field::Dsap, Field::Ssap, Field::LlcControl, Field::Snap];
const CONTROL_FIELDS: [Field; 5] =
    [Field::TunnelFlags, Field::ControlVersion, Field::ControlConnection, Field::Ns, Field::Nr];

/// The share of rules that have each part.
#[derive(Clone, Copy)]
pub(super) struct Overlay {
    ethernet: f64,
    tunnel: f64,
    multicast: f64,
    vpn: f64,
    lpm: f64,
    /// Of the tunnel rules, those that name a kind, and those that look inside.
    typed: f64,
    inner: f64,
    /// The kind that most tunnel rules are for.
    favourite: Option<TunnelKind>,
}

impl Overlay {
    pub fn new(random: &mut Rng) -> Self {
        Self {
            ethernet: pick(random, &[0.0, 0.1, 0.5, 1.0]),
            tunnel: pick(random, &[0.0, 0.1, 0.5, 0.9, 1.0]),
            multicast: pick(random, &[0.0, 0.0, 0.1, 0.6]),
            vpn: pick(random, &[0.0, 0.0, 0.2, 0.9]),
            lpm: pick(random, &[0.0, 0.0, 0.1, 0.5]),
            typed: pick(random, &[0.0, 0.7, 0.7, 1.0]),
            inner: pick(random, &[0.0, 0.5, 0.5, 1.0]),
            favourite: random.bool().then(|| any_kind(random)),
        }
    }
}

/// GRE and L2TPv3 more often, since they have the most fields.
pub(super) fn any_kind(random: &mut Rng) -> TunnelKind {
    let more = [TunnelKind::Gre, TunnelKind::L2tpv3, TunnelKind::L2tpv3];
    pick(random, &TunnelKind::all().chain(more).collect::<Vec<_>>())
}

impl Scenario {
    pub(super) fn overlay_rule(&mut self, name: String, actions: Actions, shares: Overlay) -> Rule {
        let rule = if self.chance(shares.lpm) {
            Rule::new(name, self.route(shares), actions).into_lpm()
        } else if self.chance(shares.tunnel) {
            // Many tunnel rules leave the outer headers alone.
            let outer = if self.chance(0.6) { self.layer(shares) } else { Filter::default() };
            Rule::new(name, outer, actions).with_tunnel(self.tunnel_filter(shares))
        } else {
            Ok(Rule::new(name, self.layer(shares), actions))
        }
        .expect("a valid rule");
        if self.chance(shares.vpn) { rule.with_vpn(pick(&mut self.random, &VPNS)) } else { rule }
    }

    /// A destination without an offset, beside components that a route must ignore.
    fn route(&mut self, shares: Overlay) -> Filter {
        let ignored = self.layer(shares);
        let family = ignored.family().unwrap_or(self.families[0]);
        let destination = self.plain_prefix(family, Field::Destination);
        let others = ignored.part(Part::Ip).iter().filter(|c| c.field() != Field::Destination);
        let components = others.cloned().chain(Component::prefix(Field::Destination, destination));
        Filter::new(Some(family), components).expect("a valid filter")
    }

    fn plain_prefix(&mut self, family: Family, field: Field) -> Prefix {
        let length = self.random.u8(..=family.address_bits());
        Prefix::new(family.address(self.pooled(field)), length).expect("a valid prefix")
    }

    /// An outer or inner filter.
    fn layer(&mut self, shares: Overlay) -> Filter {
        let has_ethernet = self.chance(shares.ethernet);
        let ip = if has_ethernet && self.random.bool() { Filter::default() } else { self.filter() };
        let mut components = ip.components().to_vec();
        if let Some(family) = ip.family().filter(|_| self.chance(shares.multicast)) {
            components.push(self.multicast(family));
        }
        if has_ethernet {
            let is_llc = self.chance(0.3);
            components.extend(self.some_of(Part::Ethernet, |field| match field {
                Field::EtherType => !is_llc,
                _ => is_llc || !LLC_FIELDS.contains(&field),
            }));
        }
        Filter::new(ip.family(), components).expect("a valid filter")
    }

    /// Drawn from the addresses of `source` and `destination`, so that they can hold together.
    fn multicast(&mut self, family: Family) -> Component {
        let source = self.plain_prefix(family, Field::Source);
        let field = pick(&mut self.random, &[Field::Destination, Field::Multicast]);
        let group = self.plain_prefix(family, field);
        let flows = [(Some(source), Some(group)), (None, Some(group)), (None, None)];
        let (source, group) = pick(&mut self.random, &flows);
        Component::multicast(Multicast::new(family, source, group).expect("a valid flow"))
    }

    fn tunnel_filter(&mut self, shares: Overlay) -> TunnelFilter {
        let any = any_kind(&mut self.random);
        let kind = shares.favourite.filter(|_| self.chance(0.8)).unwrap_or(any);
        let is_l2tp = kind == TunnelKind::L2tpv3;
        let is_control = is_l2tp && self.random.bool();
        let mut components = self.some_of(Part::Tunnel, |field| {
            kind.has(field) && (!is_l2tp || CONTROL_FIELDS.contains(&field) == is_control)
        });
        if is_control {
            components.retain(|component| component.field() != Field::Session);
            components.push(self.control_session());
        }
        let has_inner = self.chance(if is_control { 0.05 } else { shares.inner });
        let inner = has_inner
            .then(|| if self.chance(0.9) { self.layer(shares) } else { Filter::default() });
        let kind = self.chance(shares.typed).then_some(kind);
        TunnelFilter::new(kind, components, inner).expect("a valid tunnel filter")
    }

    /// `=0`, or now and then a test that 0 passes but that selects no control message.
    fn control_session(&mut self) -> Component {
        let comparison = if self.chance(0.9) { Comparison::Equal } else { Comparison::LessOrEqual };
        Component::terms(Field::Session, [Term::compare(comparison, 0)]).expect("a valid term")
    }

    /// Components of the fields that suit, and rarely of one that makes the rule match nothing.
    fn some_of(&mut self, part: Part, suits: impl Fn(Field) -> bool) -> Vec<Component> {
        let is_absurd = self.chance(0.03);
        let fields: Vec<Field> = part.fields().filter(|&field| is_absurd || suits(field)).collect();
        let mut chosen = fields.clone();
        chosen.retain(|field| self.chance(self.fields[field].share));
        if chosen.is_empty() && self.chance(0.8) {
            chosen.extend(self.random.choice(fields));
        }
        chosen.into_iter().map(|field| self.component(field, Family::Ipv4)).collect()
    }

    pub(super) fn mac_prefix(&mut self, field: Field, is_simple: bool) -> MacPrefix {
        let length =
            if is_simple { pick(&mut self.random, &[24, 48]) } else { self.random.u8(..=48) };
        MacPrefix::new(mac(self.pooled(field)), length).expect("a valid prefix")
    }
}

/// The address of a 48-bit number.
pub(super) fn mac(bits: u128) -> [u8; 6] {
    let [_, _, address @ ..] = (bits as u64).to_be_bytes();
    address
}
