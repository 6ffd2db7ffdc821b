//! The definition of a right verdict: try each rule in turn, and evaluate each operator as the
//! RFC words it. The compiler shares no code with this, and is tested against it.

use std::net::IpAddr;

use crate::headers::{Cookie, Ethernet, Fragment, Headers, Ip, Transport, Tunnel};
use crate::{
    BitTest, Comparison, Component, Family, Field, Filter, MacPrefix, Operator, Part, Prefix, Rule,
    Term, Test, TunnelFilter, TunnelKind,
};

/// A slow and plain matcher, to check the fast ones against.
#[derive(Clone, Debug)]
pub struct ReferenceMatcher {
    rules: Vec<Rule>,
}

impl ReferenceMatcher {
    /// Sorts the rules by precedence, and equal ones by name.
    pub fn new(rules: impl IntoIterator<Item = Rule>) -> Self {
        let mut rules: Vec<Rule> = rules.into_iter().collect();
        rules.sort_by_cached_key(|rule| (rule.precedence(), rule.name().to_owned()));
        Self { rules }
    }

    /// The rules in the order in which they are tried.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// The rules that apply to a packet, each with its place in [`rules`](Self::rules): the first
    /// match, and the next one for as long as the last says `continue`.
    pub fn applied<'a>(&'a self, packet: &Headers) -> impl Iterator<Item = (usize, &'a Rule)> {
        let mut matches = self.rules.iter().enumerate().filter(|(_, rule)| rule.matches(packet));
        let mut goes_on = true;
        std::iter::from_fn(move || {
            let found = if goes_on { matches.next() } else { None }?;
            goes_on = found.1.actions().continues;
            Some(found)
        })
    }
}

impl Rule {
    /// Whether the packet passes every component.
    pub fn matches(&self, packet: &Headers) -> bool {
        if self.vpn().is_some_and(|vpn| packet.vpn != Some(vpn)) {
            return false;
        }
        if self.is_lpm() {
            return self.filter().destination().zip(packet.ip).is_some_and(|(prefix, ip)| {
                Family::of(ip.source) == prefix.family() && prefix_holds(prefix, ip.destination)
            });
        }
        filter_matches(self.filter(), &packet.ethernet, packet.ip.as_ref())
            && self.tunnel().is_none_or(|filter| {
                packet.tunnel.as_ref().is_some_and(|tunnel| tunnel_matches(filter, tunnel))
            })
    }
}

fn filter_matches(filter: &Filter, ethernet: &Ethernet, ip: Option<&Ip>) -> bool {
    filter.family().is_none_or(|family| ip.is_some_and(|ip| Family::of(ip.source) == family))
        && filter.components().iter().all(|component| match component.field().part() {
            Part::Ip => ip.is_some_and(|ip| ip_passes(component, ip)),
            _ => ethernet_passes(component, ethernet),
        })
}

/// draft-ietf-idr-flowspec-nvo3 §2.
fn tunnel_matches(filter: &TunnelFilter, tunnel: &Tunnel) -> bool {
    let is_control = tunnel.kind == TunnelKind::L2tpv3 && tunnel.session == Some(0);
    let suits = |view: TunnelKind| {
        filter.kind().is_none_or(|kind| kind == view)
            && filter.components().iter().all(|component| view.has(component.field()))
    };
    tunnel.kind.views().any(suits)
        && (!is_control || filter.is_for_l2tp_control())
        && filter.components().iter().all(|component| tunnel_passes(component, tunnel))
        && filter
            .inner()
            .is_none_or(|inner| filter_matches(inner, &tunnel.ethernet, tunnel.ip.as_ref()))
}

pub(crate) fn tunnel_passes(component: &Component, tunnel: &Tunnel) -> bool {
    let Test::Terms(terms) = component.test() else { return false };
    if let (Field::Cookie, Some(Cookie::Short(cookie))) = (component.field(), tunnel.cookie) {
        let terms: Vec<Term> = terms.iter().map(|term| term.for_short_cookie()).collect();
        return list_holds(&terms, Some(cookie.into()));
    }
    list_holds(terms, tunnel_value(component.field(), tunnel))
}

pub(crate) fn tunnel_value(field: Field, tunnel: &Tunnel) -> Option<u64> {
    Some(match (field, tunnel.cookie) {
        (Field::Vni, _) => tunnel.vni?.into(),
        (Field::FlowId, _) => tunnel.flow_id?.into(),
        (Field::Session, _) => tunnel.session?.into(),
        (Field::Cookie, Some(Cookie::Long(cookie))) => cookie,
        (Field::TunnelFlags, _) => tunnel.flags?.into(),
        (Field::ControlVersion, _) => tunnel.control?.version.into(),
        (Field::ControlConnection, _) => tunnel.control?.connection.into(),
        (Field::Ns, _) => tunnel.control?.ns.into(),
        (Field::Nr, _) => tunnel.control?.nr.into(),
        (Field::ProtocolType, _) => tunnel.protocol_type?.into(),
        (Field::Sequence, _) => tunnel.sequence?.into(),
        _ => return None,
    })
}

/// draft-ietf-idr-flowspec-l2vpn §2.1.
pub(crate) fn ethernet_passes(component: &Component, ethernet: &Ethernet) -> bool {
    match (component.field(), component.test(), ethernet.addresses) {
        (Field::SourceMac, Test::Mac(prefix), Some(macs)) => mac_holds(prefix, macs.source),
        (_, Test::Mac(prefix), Some(macs)) => mac_holds(prefix, macs.destination),
        (field, Test::Terms(terms), _) => list_holds(terms, ethernet_value(field, ethernet)),
        _ => false,
    }
}

pub(crate) fn ethernet_value(field: Field, ethernet: &Ethernet) -> Option<u64> {
    Some(match field {
        Field::EtherType => ethernet.ether_type?.into(),
        Field::Dsap => ethernet.llc?.dsap.into(),
        Field::Ssap => ethernet.llc?.ssap.into(),
        Field::LlcControl => ethernet.llc?.control.into(),
        Field::Snap => ethernet.snap?,
        Field::Vlan => ethernet.vlan?.id.into(),
        Field::Pcp => ethernet.vlan?.pcp.into(),
        Field::Dei => ethernet.vlan?.dei.into(),
        Field::InnerVlan => ethernet.inner_vlan?.id.into(),
        Field::InnerPcp => ethernet.inner_vlan?.pcp.into(),
        Field::InnerDei => ethernet.inner_vlan?.dei.into(),
        Field::SourceMacBits => (ethernet.addresses?.source[0] & 0xF).into(),
        Field::DestinationMacBits => (ethernet.addresses?.destination[0] & 0xF).into(),
        _ => return None,
    })
}

fn mac_holds(prefix: &MacPrefix, address: [u8; 6]) -> bool {
    let bit = |address: [u8; 6], index: u8| address[usize::from(index / 8)] >> (7 - index % 8) & 1;
    (0..prefix.length()).all(|index| bit(prefix.address(), index) == bit(address, index))
}

pub(crate) fn ip_passes(component: &Component, ip: &Ip) -> bool {
    match (component.field(), component.test()) {
        (Field::Source, Test::Prefix(prefix)) => prefix_holds(prefix, ip.source),
        (_, Test::Prefix(prefix)) => prefix_holds(prefix, ip.destination),
        (Field::Port, Test::Terms(terms)) => [Field::SourcePort, Field::DestinationPort]
            .into_iter()
            .any(|port| list_holds(terms, ip_value(port, ip))),
        (field, Test::Terms(terms)) => list_holds(terms, ip_value(field, ip)),
        (_, Test::Multicast(flow)) => {
            let is_member = |group| prefix_holds(&group, ip.destination);
            flow.source().is_none_or(|source| prefix_holds(&source, ip.source))
                && flow.group().map_or(ip.destination.is_multicast(), is_member)
        }
        (_, Test::Mac(_)) => false,
    }
}

pub(crate) fn ip_value(field: Field, ip: &Ip) -> Option<u64> {
    Some(match (field, ip.transport) {
        (Field::Protocol, _) => ip.protocol?.into(),
        (Field::SourcePort, Some(Transport::Ports { source, .. })) => source.into(),
        (Field::DestinationPort, Some(Transport::Ports { destination, .. })) => destination.into(),
        (Field::TcpFlags, Some(Transport::Ports { tcp_flags, .. })) => tcp_flags?.into(),
        (Field::IcmpType, Some(Transport::Icmp { icmp_type, .. })) => icmp_type.into(),
        (Field::IcmpCode, Some(Transport::Icmp { code, .. })) => code.into(),
        (Field::PacketLength, _) => ip.details?.length.into(),
        (Field::Dscp, _) => ip.details?.dscp.into(),
        (Field::Ttl, _) => ip.details?.ttl.into(),
        (Field::FlowLabel, _) => ip.details?.flow_label.into(),
        (Field::Fragment, _) => fragment_bits(ip.fragment?),
        _ => return None,
    })
}

/// RFC 8955 §4.2.2.12.
fn fragment_bits(fragment: Fragment) -> u64 {
    let Fragment { dont_fragment, more_fragments, has_offset } = fragment;
    let first = !has_offset && more_fragments;
    let last = has_offset && !more_fragments;
    u64::from(dont_fragment)
        | u64::from(has_offset) << 1
        | u64::from(first) << 2
        | u64::from(last) << 3
}

fn prefix_holds(prefix: &Prefix, address: IpAddr) -> bool {
    let bit = |address: IpAddr, index: u8| match address {
        IpAddr::V4(v4) => index < 32 && v4.to_bits() >> (31 - index) & 1 == 1,
        IpAddr::V6(v6) => v6.to_bits() >> (127 - index) & 1 == 1,
    };
    let pattern = prefix.address();
    (prefix.offset()..prefix.length()).all(|index| bit(pattern, index) == bit(address, index))
}

/// An absent field fails whatever the operators are. AND binds tighter than OR.
pub(crate) fn list_holds(terms: &[Term], data: Option<u64>) -> bool {
    let Some(data) = data else { return false };
    terms
        .chunk_by(|_, next| next.is_and())
        .any(|group| group.iter().all(|term| term_holds(term, data)))
}

/// RFC 8955 §4.2.1.1 and §4.2.1.2.
fn term_holds(term: &Term, data: u64) -> bool {
    let value = term.value();
    match term.operator() {
        Operator::Compare(Comparison::False) => false,
        Operator::Compare(Comparison::Equal) => data == value,
        Operator::Compare(Comparison::Greater) => data > value,
        Operator::Compare(Comparison::GreaterOrEqual) => data >= value,
        Operator::Compare(Comparison::Less) => data < value,
        Operator::Compare(Comparison::LessOrEqual) => data <= value,
        Operator::Compare(Comparison::NotEqual) => data != value,
        Operator::Compare(Comparison::True) => true,
        Operator::Bits(BitTest::Any) => data & value != 0,
        Operator::Bits(BitTest::All) => data & value == value,
        Operator::Bits(BitTest::None) => data & value == 0,
        Operator::Bits(BitTest::NotAll) => data & value != value,
    }
}
