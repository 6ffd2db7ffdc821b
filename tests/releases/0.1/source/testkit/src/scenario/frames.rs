//! A scenario's packets, with the headers around and inside their IP packet.

use flowcut_rules::headers::{
    Cookie, Ethernet, Headers, Ip, L2tpControl, Llc, MacAddresses, Tunnel, VlanTag,
};
use flowcut_rules::{Component, Field, Filter, Part, Rule, TunnelFilter, TunnelKind};

use super::overlay::{LLC_FIELDS, VPNS, any_kind, mac};
use super::packets::{rule_of, tests};
use super::{Scenario, pick};

impl Scenario {
    /// Each header is aimed at the rule by itself: all at once would seldom hit.
    pub(super) fn frame(&mut self, rule: &Rule) -> Headers {
        let mut headers = Headers::default();
        let other = self.random.bool().then(|| pick(&mut self.random, &VPNS));
        headers.vpn = rule.vpn().filter(|_| self.chance(0.9)).or(other);
        (headers.ethernet, headers.ip) = self.headers_near(rule.filter());
        headers.tunnel = match rule.tunnel() {
            Some(filter) => self.mostly(|this| this.tunnel_near(filter)),
            None => self.chance(0.3).then(|| self.tunnel_near(&TunnelFilter::default())),
        };
        headers
    }

    fn headers_near(&mut self, filter: &Filter) -> (Ethernet, Option<Ip>) {
        let only = |family, part| {
            rule_of(Filter::new(family, filter.part(part).to_vec()).expect("a valid part"))
        };
        let link = self.aimed(&only(None, Part::Ethernet), |this, headers| {
            headers.ethernet = this.ethernet(filter.components());
        });
        let network = self.aimed(&only(filter.family(), Part::Ip), |this, headers| {
            headers.ip = this.mostly(|this| this.ip(filter));
        });
        (link.ethernet, network.ip)
    }

    fn ethernet(&mut self, near: &[Component]) -> Ethernet {
        let mut ethernet = Ethernet::default();
        ethernet.addresses = self.mostly(|this| MacAddresses {
            source: this.mac_address(near, Field::SourceMac, Field::SourceMacBits),
            destination: this.mac_address(near, Field::DestinationMac, Field::DestinationMacBits),
        });
        let outer = [Field::Vlan, Field::Pcp, Field::Dei];
        let inner = [Field::InnerVlan, Field::InnerPcp, Field::InnerDei];
        if self.shows(near, &[outer, inner].concat()) {
            ethernet.vlan = Some(self.tag(near, outer));
            ethernet.inner_vlan = self.shows(near, &inner).then(|| self.tag(near, inner));
        }
        if self.shows(near, &LLC_FIELDS) {
            let [dsap, ssap, control] = [Field::Dsap, Field::Ssap, Field::LlcControl]
                .map(|field| self.value(near, field) as u8);
            ethernet.llc = Some(Llc { dsap, ssap, control });
            ethernet.snap =
                self.shows(near, &[Field::Snap]).then(|| self.value(near, Field::Snap) as u64);
        } else {
            ethernet.ether_type = self.mostly(|this| this.value(near, Field::EtherType) as u16);
        }
        ethernet
    }

    /// Whether to give the packet an optional header: mostly if it is tested, and else sometimes.
    fn shows(&mut self, near: &[Component], fields: &[Field]) -> bool {
        self.chance(if fields.iter().any(|&field| tests(near, field)) { 0.92 } else { 0.3 })
    }

    fn mac_address(&mut self, near: &[Component], field: Field, bits: Field) -> [u8; 6] {
        let mut address = mac(self.value(near, field));
        if tests(near, bits) && self.random.bool() {
            address[0] = address[0] & 0xF0 | self.value(near, bits) as u8;
        }
        address
    }

    fn tag(&mut self, near: &[Component], fields: [Field; 3]) -> VlanTag {
        let [id, pcp, dei] = fields.map(|field| self.value(near, field));
        VlanTag { id: id as u16, pcp: pcp as u8, dei: dei == 1 }
    }

    fn tunnel_near(&mut self, filter: &TunnelFilter) -> Tunnel {
        let header = TunnelFilter::new(filter.kind(), filter.components().to_vec(), None)
            .and_then(|header| rule_of(Filter::default()).with_tunnel(header))
            .expect("a valid part");
        let aimed = self.aimed(&header, |this, headers| headers.tunnel = Some(this.tunnel(filter)));
        let mut tunnel = aimed.tunnel.expect("a tunnel was drawn");
        if tunnel.control.is_none() {
            let (ethernet, ip) = self.headers_near(filter.inner().unwrap_or(&Filter::default()));
            tunnel.ip = ip;
            if tunnel.kind != TunnelKind::IpInIp && self.chance(0.9) {
                tunnel.ethernet = ethernet;
            }
        }
        tunnel
    }

    /// Mostly a kind that the filter can match, in any of its views.
    fn kind_near(&mut self, filter: &TunnelFilter) -> TunnelKind {
        let suits = |view: TunnelKind| {
            filter.kind().is_none_or(|kind| kind == view)
                && filter.components().iter().all(|component| view.has(component.field()))
        };
        let suitable: Vec<_> = TunnelKind::all().filter(|kind| kind.views().any(suits)).collect();
        let any = any_kind(&mut self.random);
        self.random.choice(suitable).filter(|_| self.chance(0.8)).unwrap_or(any)
    }

    fn tunnel(&mut self, filter: &TunnelFilter) -> Tunnel {
        let (kind, near) = (self.kind_near(filter), filter.components());
        let draw = |this: &mut Self, field| {
            let has = kind.views().any(|view| view.has(field));
            this.mostly(|this| this.value(near, field)).filter(|_| has)
        };
        let mut tunnel = Tunnel::new(kind);
        tunnel.vni = draw(self, Field::Vni).map(|vni| vni as u32);
        tunnel.flow_id = tunnel.vni.and(draw(self, Field::FlowId)).map(|id| id as u8);
        tunnel.session = draw(self, Field::Session).map(|session| session as u32);
        tunnel.flags = draw(self, Field::TunnelFlags).map(|flags| flags as u16);
        tunnel.protocol_type = draw(self, Field::ProtocolType).map(|number| number as u16);
        tunnel.sequence = draw(self, Field::Sequence).map(|number| number as u32);
        if kind == TunnelKind::Nvgre {
            // RFC 7637 §3.2: the key is the VSID and then the flow ID.
            let by_parts = tunnel.vni.zip(tunnel.flow_id).map(|(vni, id)| vni << 8 | u32::from(id));
            let tests_key = near.iter().any(|component| component.field() == Field::Session);
            tunnel.session = if tests_key { tunnel.session } else { by_parts };
            tunnel.vni = tunnel.session.map(|key| key >> 8);
            tunnel.flow_id = tunnel.session.map(|key| key as u8);
        }
        if kind == TunnelKind::L2tpv3 {
            self.finish_l2tp(&mut tunnel, near);
        }
        tunnel
    }

    /// A control message, or data with a cookie of either size.
    fn finish_l2tp(&mut self, tunnel: &mut Tunnel, near: &[Component]) {
        if tunnel.session == Some(0) || self.chance(0.1) {
            tunnel.session = Some(0);
            tunnel.control = self.mostly(|this| L2tpControl {
                version: this.value(near, Field::ControlVersion) as u8,
                connection: this.value(near, Field::ControlConnection) as u32,
                ns: this.value(near, Field::Ns) as u16,
                nr: this.value(near, Field::Nr) as u16,
            });
            return;
        }
        tunnel.flags = None;
        let bits = self.value(near, Field::Cookie) as u64;
        let top = ((bits >> 32) as u32).wrapping_add(pick(&mut self.random, &[0, 0, 1, u32::MAX]));
        let cookies = [Cookie::Long(bits), Cookie::Short(bits as u32), Cookie::Short(top)];
        tunnel.cookie = self.mostly(|this| pick(&mut this.random, &cookies));
    }
}
