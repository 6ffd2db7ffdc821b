//! What each component asks of the key.

use ahash::AHashMap;
use flowcut_classifier::layout::{Layer, Span, VPN, VPN_PRESENCE, fragment, has};
use flowcut_classifier::table::Depth;
use flowcut_rules::{Component, Family, Field, FieldKind, Filter, Part, Rule, Term, Test};

use super::draft::Draft;
use super::intervals::{self, Interval};
use super::places::{Place, place};
use super::{Lists, Values};

/// Lowers one rule at a time.
#[derive(Default)]
pub(crate) struct Lowering<'a> {
    /// The rule is the OR of these.
    pub drafts: Vec<Draft>,
    pub lists: Lists,
    /// What all the rules so far look at.
    pub depth: Depth,
    /// Bit tests are slow to turn into intervals, and few are distinct.
    bit_tests: AHashMap<(Field, &'a [Term]), Option<Values>>,
}

/// A field and the values that pass, if any do.
pub(super) type Requirement = (Place, Option<Values>);

impl<'a> Lowering<'a> {
    /// Replaces the drafts by the rule's.
    pub fn rule(&mut self, rule: &'a Rule) {
        self.drafts.clear();
        self.drafts.push(Draft::default());
        if let Some(vpn) = rule.vpn() {
            self.depth.vpn = true;
            let vpn = u64::from_be_bytes(vpn.0);
            let values = self.lists.values(VPN, &[(vpn, vpn)]);
            self.require(Place { span: VPN, presence: VPN_PRESENCE, flags: 1 }, values);
        }
        // RFC 9168 §5: a longest-prefix-match route goes by its destination alone.
        let counts = |field| !rule.is_lpm() || field == Field::Destination;
        self.filter(rule.filter(), Layer::OUTER, counts);
        if let Some(tunnel) = rule.tunnel() {
            self.depth.tunnel = true;
            self.tunnel(tunnel);
            if let Some(inner) = tunnel.inner() {
                self.depth.inner = true;
                self.filter(inner, Layer::INNER, |_| true);
            }
        }
    }

    fn filter(&mut self, filter: &'a Filter, layer: Layer, counts: impl Fn(Field) -> bool) {
        if let Some(family) = filter.family() {
            let flag = if family == Family::Ipv4 { has::IPV4 } else { has::IPV6 };
            self.drafts.iter_mut().for_each(|draft| draft.require_flags(layer.presence(), flag));
        }
        let components = filter.components().iter().filter(|component| counts(component.field()));
        self.addresses(components.clone().map(|each| (each.field(), each.test())), layer);
        for component in components {
            self.depth.ethernet |= component.field().part() == Part::Ethernet;
            self.component(component, layer);
        }
    }

    pub fn component(&mut self, component: &'a Component, layer: Layer) {
        match (component.field(), component.test()) {
            (Field::Port, Test::Terms(terms)) => self.either_port(terms, layer),
            (Field::PacketLength, Test::Terms(terms)) => self.length(terms, layer),
            (field, Test::Terms(terms)) => {
                let mut place = place(field, layer);
                // Nearly all rules test only FIN to URG, whose maps and lists are 64 times smaller.
                if field == Field::TcpFlags && terms.iter().all(|term| term.value() < 1 << 6) {
                    place.span.bits = 6;
                }
                let values = self.values(field, place.span, terms);
                self.require(place, values);
            }
            (field, Test::Mac(prefix)) => self.mac(field, prefix, layer),
            (_, Test::Prefix(_) | Test::Multicast(_)) => {}
            (field, _) => unreachable!("{field} has a kind of test that is not lowered"),
        }
    }

    fn values(&mut self, field: Field, span: Span, terms: &'a [Term]) -> Option<Values> {
        if field.kind() == FieldKind::Numeric {
            return self.lists.values(span, &intervals::of_comparisons(terms, span.max_value()));
        }
        *self.bit_tests.entry((field, terms)).or_insert_with(|| {
            let is_fragment = field == Field::Fragment;
            let bits = if is_fragment { field.bits() } else { field.bits().min(span.bits) };
            let mut passing = intervals::of_bit_tests(terms, bits);
            if is_fragment {
                let passes = |flags| intervals::contains(&passing, fragment_operand(flags as u32));
                passing = intervals::of_values(span.bits, passes);
            }
            self.lists.values(span, &passing)
        })
    }

    pub(super) fn require(&mut self, place: Place, values: Option<Values>) {
        self.require_any(&[&[(place, values)]]);
    }

    /// Requires all of one choice, or all of another.
    pub(super) fn require_any(&mut self, choices: &[&[Requirement]]) {
        let count = self.drafts.len();
        for _ in 1..choices.len() {
            self.drafts.extend_from_within(..count);
        }
        for (drafts, &choice) in self.drafts.chunks_mut(count).zip(choices) {
            for draft in drafts {
                for &(place, values) in choice {
                    draft.require_flags(place.presence, place.flags);
                    draft.require(place.span, values, &mut self.lists);
                }
            }
        }
    }

    /// RFC 8955 §4.2.2.4.
    fn either_port(&mut self, terms: &'a [Term], layer: Layer) {
        let values = self.values(Field::Port, layer.source_port(), terms);
        let [source, destination] =
            [Field::SourcePort, Field::DestinationPort].map(|port| (place(port, layer), values));
        self.require_any(&[&[source], &[destination]]);
    }

    /// The length lane stops at 65,535. Few rules tell longer packets apart, and only those
    /// look at the wide field.
    fn length(&mut self, terms: &[Term], layer: Layer) {
        const LONG: Interval = (0x1_0000, u32::MAX as u64);
        let lengths = intervals::of_comparisons(terms, LONG.1);
        let lane = place(Field::PacketLength, layer);
        let short =
            self.lists.values(lane.span, &intervals::intersection(&lengths, &[(0, 0xFFFF)]));
        let long = intervals::intersection(&lengths, &[LONG]);
        let lane_passes_long = intervals::contains(&lengths, 0xFFFF);
        if (lane_passes_long && long[..] == [LONG]) || (!lane_passes_long && long.is_empty()) {
            return self.require(lane, short);
        }
        let wide = Place { span: layer.long_length(), flags: has::LONG_LENGTH, ..lane };
        let long = self.lists.values(wide.span, &long);
        self.require_any(&[
            &[(Place { flags: has::SHORT_LENGTH, ..lane }, short)],
            &[(wide, long)],
        ]);
    }
}

/// The key holds the IP header's flags; the operand of RFC 8955 §4.2.2.12 follows from them.
fn fragment_operand(flags: u32) -> u64 {
    let place = match (flags & fragment::HAS_OFFSET != 0, flags & fragment::MORE_FRAGMENTS != 0) {
        (false, false) => 0,
        (false, true) => 0b0100,
        (true, true) => 0b0010,
        (true, false) => 0b1010,
    };
    place | u64::from(flags & fragment::DONT_FRAGMENT != 0)
}
