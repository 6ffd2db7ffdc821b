//! A packet's headers as a flat list, so that a test can say which field differs.

use std::collections::BTreeMap;

use flowcut_rules::headers::{Cookie, Ethernet, Headers, Ip, Transport, Tunnel};

/// Values by names such as `ip.source`, `tunnel.vni` and `inner.ethernet.vlan`. Numbers, flags and
/// MAC addresses are decimal.
pub type Fields = BTreeMap<String, String>;

/// The fields that the headers show.
pub fn fields(headers: &Headers) -> Fields {
    let mut fields = Fields::new();
    Part(&mut fields, "ethernet").ethernet(&headers.ethernet);
    Part(&mut fields, "ip").ip(headers.ip);
    if let Some(tunnel) = &headers.tunnel {
        Part(&mut fields, "tunnel").tunnel(tunnel);
        Part(&mut fields, "inner.ethernet").ethernet(&tunnel.ethernet);
        Part(&mut fields, "inner.ip").ip(tunnel.ip);
    }
    fields
}

struct Part<'a>(&'a mut Fields, &'static str);

impl Part<'_> {
    fn put(&mut self, name: &str, value: Option<impl ToString>) {
        self.0.extend(value.map(|value| (format!("{}.{name}", self.1), value.to_string())));
    }

    fn ethernet(&mut self, ethernet: &Ethernet) {
        let number = |mac: [u8; 6]| mac.iter().fold(0, |high, &low| high << 8 | u64::from(low));
        self.put("source", ethernet.addresses.map(|both| number(both.source)));
        self.put("destination", ethernet.addresses.map(|both| number(both.destination)));
        for (which, tag) in [("", ethernet.vlan), ("inner-", ethernet.inner_vlan)] {
            self.put(&format!("{which}vlan"), tag.map(|tag| tag.id));
            self.put(&format!("{which}pcp"), tag.map(|tag| tag.pcp));
            self.put(&format!("{which}dei"), tag.map(|tag| u8::from(tag.dei)));
        }
        self.put("ether-type", ethernet.ether_type);
        self.put("dsap", ethernet.llc.map(|llc| llc.dsap));
        self.put("ssap", ethernet.llc.map(|llc| llc.ssap));
        self.put("llc-control", ethernet.llc.map(|llc| llc.control));
        self.put("snap", ethernet.snap);
    }

    fn ip(&mut self, ip: Option<Ip>) {
        let Some(ip) = ip else { return };
        self.put("source", Some(ip.source));
        self.put("destination", Some(ip.destination));
        self.put("protocol", ip.protocol);
        self.put("length", ip.details.map(|details| details.length));
        self.put("dscp", ip.details.map(|details| details.dscp));
        self.put("ttl", ip.details.map(|details| details.ttl));
        let details_of_ipv6 = ip.details.filter(|_| ip.source.is_ipv6());
        self.put("flow-label", details_of_ipv6.map(|details| details.flow_label));
        self.put("dont-fragment", ip.fragment.map(|bits| u8::from(bits.dont_fragment)));
        self.put("more-fragments", ip.fragment.map(|bits| u8::from(bits.more_fragments)));
        self.put("has-offset", ip.fragment.map(|bits| u8::from(bits.has_offset)));
        match ip.transport {
            Some(Transport::Ports { source, destination, tcp_flags }) => {
                self.put("source-port", Some(source));
                self.put("destination-port", Some(destination));
                self.put("tcp-flags", tcp_flags);
            }
            Some(Transport::Icmp { icmp_type, code }) => {
                self.put("icmp-type", Some(icmp_type));
                self.put("icmp-code", Some(code));
            }
            other => self.put("transport", other.map(|other| format!("{other:?}"))),
        }
    }

    fn tunnel(&mut self, tunnel: &Tunnel) {
        self.put("kind", Some(format!("{:?}", tunnel.kind)));
        self.put("vni", tunnel.vni);
        self.put("flow-id", tunnel.flow_id);
        self.put("session", tunnel.session);
        match tunnel.cookie {
            Some(Cookie::Short(cookie)) => self.put("short-cookie", Some(cookie)),
            Some(Cookie::Long(cookie)) => self.put("long-cookie", Some(cookie)),
            None => {}
        }
        self.put("flags", tunnel.flags);
        self.put("protocol-type", tunnel.protocol_type);
        self.put("sequence", tunnel.sequence);
        self.put("control-version", tunnel.control.map(|control| control.version));
        self.put("control-connection", tunnel.control.map(|control| control.connection));
        self.put("ns", tunnel.control.map(|control| control.ns));
        self.put("nr", tunnel.control.map(|control| control.nr));
    }
}
