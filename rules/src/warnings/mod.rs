//! What is legal in a rule but probably not meant.

mod contradictions;
mod overlap;
mod paths;
mod sid;
mod truth;

use self::truth::{always_holds, can_hold, parts_can_hold};
use crate::reference::list_holds;
use crate::{
    Comparison, Component, Family, Field, Filter, LabelPosition, Operator, Part, PartTerm, Prefix,
    Rule, Term, Test, wire,
};

const ICMP: u64 = 1;
const ICMPV6: u64 = 58;

const ETHER_TYPE_IPV4: u64 = 0x0800;
const ETHER_TYPE_IPV6: u64 = 0x86DD;

impl Rule {
    /// What looks like a mistake in this rule taken alone, such as a test that no packet passes.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.is_lpm() {
            let ignored =
                self.filter().components()[1..].iter().map(|found| found.field().keyword());
            let ignored = ignored.chain(self.order().map(|_| "order"));
            warnings.extend(ignored.map(|keyword| format!("an `lpm` route ignores `{keyword}`")));
        } else {
            self.check_filter(self.filter(), &mut warnings);
        }
        if let Some(tunnel) = self.tunnel() {
            tunnel
                .components()
                .iter()
                .for_each(|found| check_component(found, None, &mut warnings));
            warnings.extend(contradictions::in_tunnel(self.filter(), tunnel));
            let family = tunnel.inner().and_then(Filter::family);
            warnings.extend(other_family(tunnel.components(), Field::ProtocolType, family));
            tunnel.inner().into_iter().for_each(|inner| self.check_filter(inner, &mut warnings));
        }
        let actions = self.actions();
        if actions.discards() && actions.forwards() {
            warnings.push("a rate of 0 discards, so nothing is left to mark or send on".into());
        }
        let per_source = [actions.source_byte_rate, actions.source_packet_rate];
        let mut lengths = per_source.iter().flatten().map(|limit| limit.prefix_length());
        if self.filter().family() == Some(Family::Ipv4)
            && let Some(length) = lengths.find(|length| (33..128).contains(length))
        {
            warnings.push(format!("the rule is IPv4, so `per-source /{length}` counts as /32"));
        }
        warnings
    }

    fn check_filter(&self, filter: &Filter, warnings: &mut Vec<String>) {
        for component in filter.components() {
            check_component(component, filter.family(), warnings);
            let field = component.field();
            let has_wire_form = || wire::encode_value(component, &mut Vec::new()).is_ok();
            if !field.is_in_fsv1() && self.order().is_none() && has_wire_form() {
                warnings.push(format!("FSv1 has no wire form for `{field}`; add an `order`"));
            }
        }
        warnings.extend(wrong_icmp(filter).map(String::from));
        warnings.extend(other_family(filter.components(), Field::EtherType, filter.family()));
        warnings.extend(contradictions::in_filter(filter));
        warnings.extend(sid::impossible_sid(filter));
    }
}

fn check_component(component: &Component, family: Option<Family>, warnings: &mut Vec<String>) {
    warnings.extend(pointless_terms(component, family));
    warnings.extend(impossible_parts(component));
    if let Test::Multicast(flow) = component.test() {
        let (group, all) = (flow.destination(), Prefix::multicast_range(flow.family()));
        if group.length() < all.length() || group.pattern() & all.mask() != all.pattern() {
            warnings.push(format!("the group `{group}` is not within the multicast range {all}"));
        }
    }
    if component.field().part() != Part::Ip
        && let Err(error) = wire::encode_value(component, &mut Vec::new())
    {
        warnings.push(format!("the rule has no wire form: {error}"));
    }
}

fn impossible_parts(component: &Component) -> Option<String> {
    let can_hold: Vec<bool> = match component.test() {
        Test::Sid(test) => sid::groups_can_hold(test).collect(),
        Test::Labels(terms) => {
            let can_hold = |terms: &[_]| parts_can_hold(terms, |_| component.field().bits());
            // These may each find an entry of their own.
            let is_free = |term: &&PartTerm<_>| {
                (term.part(), term.comparison()) == (LabelPosition::Any, Comparison::Equal)
            };
            PartTerm::groups(terms)
                .map(|group| {
                    can_hold(&Vec::from_iter(group.iter().filter(|it| !is_free(it)).copied()))
                })
                .collect()
        }
        Test::Payload(test) => {
            let offset = test.contradiction()?;
            return Some(format!(
                "the rule can never match: its tests of payload byte {offset} disagree"
            ));
        }
        _ => return None,
    };
    let part = if can_hold.contains(&true) { "part of " } else { "" };
    can_hold.contains(&false).then(|| format!("{part}`{component}` can never match"))
}

fn pointless_terms(component: &Component, family: Option<Family>) -> Option<String> {
    let Test::Terms(terms) = component.test() else { return None };
    let groups = || terms.chunk_by(|_, next| next.is_and());
    let field = component.field();
    let can_hold = |group: &[Term]| can_hold(field, group);
    if !groups().all(can_hold) {
        let part = if groups().any(can_hold) { "part of " } else { "" };
        return Some(format!("{part}`{component}` can never match"));
    }
    // Dropping `dont-fragment` from an IPv6 rule leaves an empty mask, and has its own warning.
    if (field, family) == (Field::Fragment, Some(Family::Ipv6))
        && terms.iter().any(|term| term.value == 0)
    {
        return None;
    }
    if always_holds(field, terms) {
        let advice = if groups().count() > 1 {
            "the list is an OR, and `&` is AND"
        } else {
            "it only asks that the packet has the field"
        };
        return Some(format!("`{component}` holds for every value; {advice}"));
    }
    // The ends of a range such as `0-1023` are meant.
    let is_bound =
        |term: &&Term| Term::range(0, 0).iter().any(|end| end.operator() == term.operator());
    let mut others = terms.iter().filter(|term| !is_bound(term));
    others
        .any(|&term| always_holds(field, &[term]))
        .then(|| format!("a term of `{component}` is always true"))
}

fn wrong_icmp(filter: &Filter) -> Option<&'static str> {
    let (other, own, warning) = match filter.family()? {
        Family::Ipv4 => (ICMPV6, ICMP, "`icmpv6` belongs to IPv6; add `family ipv6;`"),
        Family::Ipv6 => (ICMP, ICMPV6, "`icmp` is protocol 1; IPv6 uses `icmpv6`, 58"),
    };
    names_only(terms_of(filter.components(), Field::Protocol)?, other, own).then_some(warning)
}

/// IP fields alone make a block IPv4, whatever the EtherType in front of them says.
fn other_family(components: &[Component], field: Field, family: Option<Family>) -> Option<String> {
    let (family, terms) = (family?, terms_of(components, field)?);
    let (other, number, own) = match family {
        Family::Ipv4 => (Family::Ipv6, ETHER_TYPE_IPV6, ETHER_TYPE_IPV4),
        Family::Ipv6 => (Family::Ipv4, ETHER_TYPE_IPV4, ETHER_TYPE_IPV6),
    };
    names_only(terms, number, own)
        .then(|| format!("`{field}` names {other}, but the block is {family}; set its `family`"))
}

/// Whether the list asks for one value outright, and refuses the one that would suit.
fn names_only(terms: &[Term], named: u64, suitable: u64) -> bool {
    let equal = Operator::Compare(Comparison::Equal);
    terms.iter().any(|term| (term.operator(), term.value) == (equal, named))
        && !list_holds(terms, Some(suitable))
}

fn terms_of(components: &[Component], field: Field) -> Option<&[Term]> {
    match components.iter().find(|component| component.field() == field)?.test() {
        Test::Terms(terms) => Some(terms),
        _ => None,
    }
}
