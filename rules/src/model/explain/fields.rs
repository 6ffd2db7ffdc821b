//! A packet's fields in the words of a rule file.

use crate::headers::{Cookie, Ethernet, Headers, Ip, Tunnel};
use crate::reference::{ethernet_value, ip_value, tunnel_value};
use crate::{BitTest, Comparison, Component, Field, FieldKind, Part, Term};

impl Headers {
    /// Each field that the packet shows, as a rule's keyword and a value, from the outside in. The
    /// keywords of a tunnel's header begin with `tunnel `, and those inside it with `inner `.
    pub fn fields(&self) -> Vec<(String, String)> {
        let mut fields = Vec::from_iter(self.vpn.map(|vpn| ("rd".into(), vpn.to_string())));
        fields.extend(layer("", &self.ethernet, self.ip.as_ref()));
        if let Some(tunnel) = &self.tunnel {
            fields.push(("tunnel".into(), tunnel.kind.to_string()));
            let shown = |field| Some((format!("tunnel {field}"), in_tunnel(field, tunnel)?));
            fields.extend(Part::Tunnel.fields().filter_map(shown));
            fields.extend(layer("inner ", &tunnel.ethernet, tunnel.ip.as_ref()));
        }
        fields
    }
}

fn layer(scope: &str, ethernet: &Ethernet, ip: Option<&Ip>) -> Vec<(String, String)> {
    let is_own = |field: &Field| match field {
        Field::Port | Field::Multicast | Field::SourceMacBits | Field::DestinationMacBits => false,
        Field::FlowLabel => ip.is_some_and(|ip| ip.source.is_ipv6()),
        _ => true,
    };
    let shown = |field| Some((format!("{scope}{field}"), in_layer(field, ethernet, ip)?));
    Part::Ethernet.fields().chain(Part::Ip.fields()).filter(is_own).filter_map(shown).collect()
}

pub(super) fn in_layer(field: Field, ethernet: &Ethernet, ip: Option<&Ip>) -> Option<String> {
    let mac = |octets: [u8; 6]| octets.map(|octet| format!("{octet:02x}")).join(":");
    Some(match field {
        Field::Destination => ip?.destination.to_string(),
        Field::Source => ip?.source.to_string(),
        Field::Multicast => format!("{} to {}", ip?.source, ip?.destination),
        Field::Port => {
            let port = |field| ip_value(field, ip?);
            format!("{} to {}", port(Field::SourcePort)?, port(Field::DestinationPort)?)
        }
        Field::SourceMac => mac(ethernet.addresses?.source),
        Field::DestinationMac => mac(ethernet.addresses?.destination),
        _ if field.part() == Part::Ip => spell(field, ip_value(field, ip?)?),
        _ => spell(field, ethernet_value(field, ethernet)?),
    })
}

pub(super) fn in_tunnel(field: Field, tunnel: &Tunnel) -> Option<String> {
    match (field, tunnel.cookie) {
        (Field::Cookie, Some(Cookie::Short(cookie))) => Some(spell(field, cookie.into())),
        _ => Some(spell(field, tunnel_value(field, tunnel)?)),
    }
}

/// As a rule prints the value: `udp`, `syn+ack`.
fn spell(field: Field, value: u64) -> String {
    let term = match field.kind() {
        FieldKind::Bitmask => Term::bits(BitTest::Any, value),
        _ => Term::compare(Comparison::Equal, value),
    };
    let statement = Component::terms(field, [term]).map(|component| component.to_string());
    let spelled = statement.as_ref().ok().and_then(|statement| statement.split_once(' '));
    spelled.map_or(value.to_string(), |(_, value)| value.into())
}
