//! A scenario's rules.

use flowcut_rules::{
    Actions, BitTest, Comparison, Component, Family, Field, FieldKind, Filter, Order, Prefix, Rule,
    Term,
};

use super::{Scenario, pick, plain_ip_fields};

impl Scenario {
    /// So many rules with distinct names, no two of equal precedence.
    pub fn rules(&mut self, count: usize) -> Vec<Rule> {
        let mut seen = std::collections::HashSet::new();
        let candidates = std::iter::repeat_with(|| self.rule()).take(4 * count);
        candidates.filter(|rule| seen.insert(rule.precedence())).take(count).collect()
    }

    /// A rule with a new name.
    pub fn rule(&mut self) -> Rule {
        let mut actions = if self.random.bool() { Actions::discard() } else { Actions::default() };
        actions.continues = self.chance(self.continuing);
        self.named += 1;
        let name = format!("rule-{}", self.named);
        let rule = match self.overlay {
            Some(shares) => self.overlay_rule(name, actions, shares),
            None => Rule::new(name, self.filter(), actions),
        };
        if !self.chance(self.ordered) {
            return rule;
        }
        let order = pick(&mut self.random, &[3, 10_000, u32::MAX]);
        rule.with_order(Order::new(self.random.u32(1..=order)).expect("not zero"))
    }

    pub(super) fn filter(&mut self) -> Filter {
        let family = pick(&mut self.random, self.families);
        let is_icmp = self.chance(0.2);
        // Ports beside an ICMP type match nothing; a few such rules are enough.
        let is_absurd = self.chance(0.02);
        let mut components = Vec::new();
        for field in plain_ip_fields() {
            let suits = match field {
                Field::FlowLabel => family == Family::Ipv6,
                Field::IcmpType | Field::IcmpCode => is_icmp || is_absurd,
                Field::Port | Field::SourcePort | Field::DestinationPort | Field::TcpFlags => {
                    !is_icmp
                }
                _ => true,
            };
            if suits && self.chance(self.fields[&field].share) {
                components.push(self.component(field, family));
            }
        }
        let family = (!components.is_empty() || self.random.bool()).then_some(family);
        Filter::new(family, components).expect("a valid filter")
    }

    pub(super) fn component(&mut self, field: Field, family: Family) -> Component {
        let is_simple = self.chance(self.fields[&field].simple);
        match field.kind() {
            FieldKind::Prefix => Component::prefix(field, self.prefix(field, family, is_simple)),
            FieldKind::Mac => Component::mac(field, self.mac_prefix(field, is_simple)),
            _ if is_simple || field.bits() == 1 => {
                Component::terms(field, [self.term(field, true)])
            }
            _ => Component::terms(field, self.list(field)),
        }
        .expect("a valid component")
    }

    fn prefix(&mut self, field: Field, family: Family, is_simple: bool) -> Prefix {
        let bits = family.address_bits();
        let length =
            if is_simple { bits - bits / 4 * self.random.u8(..2) } else { self.random.u8(..=bits) };
        let has_offset = !is_simple && family == Family::Ipv6 && length > 0 && self.chance(0.3);
        let offset = if has_offset { self.random.u8(..length) } else { 0 };
        Prefix::with_offset(family.address(self.pooled(field)), length, offset)
            .expect("a valid prefix")
    }

    fn list(&mut self, field: Field) -> Vec<Term> {
        let mut terms = Vec::new();
        for _ in 0..pick(&mut self.random, &[1, 1, 1, 2, 3, 12]) {
            match self.random.u8(..4) {
                0 | 1 if field.kind() == FieldKind::Numeric => {
                    let (a, b) = (self.pooled(field) as u64, self.pooled(field) as u64);
                    terms.extend(Term::range(a.min(b), a.max(b)));
                }
                2 => terms.push(self.term(field, true)),
                _ => {
                    let term = self.term(field, false);
                    terms.push(if self.random.bool() { term.and() } else { term });
                }
            }
        }
        terms
    }

    fn term(&mut self, field: Field, is_simple: bool) -> Term {
        use {BitTest as B, Comparison as C};
        let mut value = self.pooled(field) as u64;
        if field.kind() == FieldKind::Bitmask {
            return Term::bits(
                pick(&mut self.random, &[B::Any, B::All, B::None, B::NotAll]),
                value,
            );
        }
        if is_simple {
            return Term::compare(C::Equal, value);
        }
        // The wire allows a value that is too large for its field.
        if matches!(field, Field::Port | Field::Protocol | Field::PacketLength) && self.chance(0.05)
        {
            value = pick(&mut self.random, &[value + (1 << field.bits()), u64::MAX]);
        }
        let all = [
            C::False,
            C::Equal,
            C::Greater,
            C::GreaterOrEqual,
            C::Less,
            C::LessOrEqual,
            C::NotEqual,
            C::True,
        ];
        Term::compare(pick(&mut self.random, &all), value)
    }
}
