//! A scenario's packets.

use flowcut_rules::headers::{Fragment, Headers, Ip, IpDetails, Transport};
use flowcut_rules::{Actions, Component, Family, Field, Filter, Rule, Test};

use super::{Scenario, pick};

impl Scenario {
    /// A packet just inside or just outside one of the rules.
    pub fn packet(&mut self, rules: &[Rule]) -> Headers {
        let any = rule_of(Filter::default());
        let rule = self.random.choice(rules).unwrap_or(&any);
        if self.overlay.is_some() {
            return self.frame(rule);
        }
        self.aimed(rule, |this, packet| packet.ip = this.mostly(|this| this.ip(rule.filter())))
    }

    /// Draws once, a few times or many times, until the rule matches.
    pub(super) fn aimed(&mut self, rule: &Rule, draw: impl Fn(&mut Self, &mut Headers)) -> Headers {
        let mut packet = Headers::default();
        draw(self, &mut packet);
        // A frame is aimed in several steps, and misses if any of them does.
        let tries: &[u8] =
            if self.overlay.is_some() { &[0, 4, 40, 40, 40, 40] } else { &[0, 4, 40] };
        for _ in 0..pick(&mut self.random, tries) {
            if rule.matches(&packet) {
                break;
            }
            draw(self, &mut packet);
        }
        packet
    }

    /// Any part of a packet can be missing.
    pub(super) fn mostly<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.chance(0.96).then(|| make(self))
    }

    pub(super) fn ip(&mut self, filter: &Filter) -> Ip {
        let any = pick(&mut self.random, &[Family::Ipv4, Family::Ipv6]);
        let family = self.mostly(|_| filter.family()).flatten().unwrap_or(any);
        let near = filter.components();
        let [source, destination] = [Field::Source, Field::Destination]
            .map(|field| family.address(self.value(near, field)));
        let mut ip = Ip::new(source, destination);
        ip.protocol = self.mostly(|this| this.value(near, Field::Protocol) as u8);
        ip.details = self.mostly(|this| {
            let mut details = IpDetails::default();
            details.length = this.value(near, Field::PacketLength) as u32;
            details.dscp = this.value(near, Field::Dscp) as u8;
            details.ttl = this.value(near, Field::Ttl) as u8;
            details.flow_label = this.value(near, Field::FlowLabel) as u32;
            details
        });
        ip.fragment = self.mostly(|this| Fragment {
            dont_fragment: family == Family::Ipv4 && this.random.bool(),
            more_fragments: this.random.bool(),
            has_offset: this.random.bool(),
        });
        ip.transport = self.mostly(|this| this.transport(near));
        ip
    }

    fn transport(&mut self, near: &[Component]) -> Transport {
        let tests = |field| tests(near, field);
        if (tests(Field::IcmpType) || tests(Field::IcmpCode)) != self.chance(0.1) {
            let [icmp_type, code] =
                [Field::IcmpType, Field::IcmpCode].map(|f| self.value(near, f) as u8);
            return Transport::Icmp { icmp_type, code };
        }
        let [source, destination] = [Field::SourcePort, Field::DestinationPort].map(|port| {
            let field = if tests(Field::Port) && self.random.bool() { Field::Port } else { port };
            self.value(near, field) as u16
        });
        let tcp_flags = self.mostly(|this| this.value(near, Field::TcpFlags) as u16);
        Transport::Ports { source, destination, tcp_flags }
    }

    /// On or next to a boundary of the test of a field, or else a recurring value.
    pub(super) fn value(&mut self, near: &[Component], field: Field) -> u128 {
        let test_of = |field| near.iter().find(|found| found.field() == field).map(Component::test);
        let of_flow = match (field, test_of(Field::Multicast)) {
            (Field::Source, Some(Test::Multicast(flow))) => flow.source(),
            (Field::Destination, Some(Test::Multicast(flow))) => Some(flow.destination()),
            _ => None,
        };
        let (pooled, bit) = (self.pooled(field), 1 << self.random.u8(..field.bits()));
        let mut value = match test_of(field) {
            Some(Test::Prefix(prefix)) => self.around(prefix.pattern(), prefix.mask(), pooled, bit),
            Some(Test::Mac(prefix)) => {
                self.around(prefix.pattern().into(), prefix.mask().into(), pooled, bit)
            }
            Some(Test::Terms(terms)) => {
                let value = u128::from(pick(&mut self.random, terms).value());
                let near = [value.wrapping_sub(1), value + 1, value ^ bit, !value, pooled];
                if self.chance(0.6) { value } else { pick(&mut self.random, &near) }
            }
            _ => pooled,
        };
        if let Some(prefix) = of_flow.filter(|_| self.chance(0.8)) {
            let spare = if test_of(field).is_some() { value } else { pooled };
            value = self.around(prefix.pattern(), prefix.mask(), spare, bit);
        }
        value & u128::MAX >> (128 - field.bits())
    }

    /// Inside a prefix, or outside it by its first, its last or another bit.
    fn around(&mut self, pattern: u128, mask: u128, spare: u128, bit: u128) -> u128 {
        let spare = pick(&mut self.random, &[0, u128::MAX, spare]) & !mask;
        let first = 1 << mask.checked_ilog2().unwrap_or(127);
        let last = 1 << mask.trailing_zeros().min(127);
        (pattern | spare) ^ pick(&mut self.random, &[0, 0, 0, 0, 0, 0, first, last, bit])
    }
}

pub(super) fn tests(components: &[Component], field: Field) -> bool {
    components.iter().any(|component| component.field() == field)
}

pub(super) fn rule_of(filter: Filter) -> Rule {
    Rule::new("", filter, Actions::default())
}
