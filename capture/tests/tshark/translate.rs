//! tshark's layers under our field names. It follows every tunnel that tshark follows, so that
//! what we leave unread shows as a difference.

use std::net::IpAddr;

use flowcut_testkit::Fields;

use super::pdml::{Layer, number};

pub fn translate(layers: &[Layer]) -> Fields {
    let mut reader = Reader { rest: layers, fields: Fields::new(), part: String::new() };
    while reader
        .take(&["geninfo", "frame", "pkt_comment", "null", "raw", "chdlc", "nflog"])
        .is_some()
    {}
    reader.packet("");
    if reader.tunnel() {
        reader.packet("inner.");
    }
    reader.fields
}

struct Reader<'a> {
    rest: &'a [Layer],
    fields: Fields,
    part: String,
}

impl<'a> Reader<'a> {
    fn take(&mut self, names: &[&str]) -> Option<&'a Layer> {
        let (next, rest) = self.rest.split_first()?;
        names.contains(&&*next.name).then(|| {
            self.rest = rest;
            next
        })
    }

    fn put(&mut self, name: &str, value: Option<impl ToString>) {
        self.fields.extend(value.map(|value| (format!("{}.{name}", self.part), value.to_string())));
    }

    /// Takes pairs of our name and tshark's, which lacks the layer's.
    fn copy(&mut self, layer: &Layer, names: &[(&str, &str)]) {
        for (ours, theirs) in names {
            self.put(ours, layer.number(&format!("{}.{theirs}", layer.name)));
        }
    }

    fn packet(&mut self, level: &str) {
        self.part = format!("{level}ethernet");
        self.ethernet();
        while let Some(layer) = self.take(&["pppoes", "ppp", "mpls"]) {
            self.label(level, layer);
        }
        self.part = format!("{level}ip");
        if let Some(ip) = self.take(&["ip", "ipv6"]) {
            self.ip(ip);
            self.transport(level.is_empty());
        }
    }

    /// Adds a layer to the stack, if it is a label.
    fn label(&mut self, level: &str, layer: &Layer) {
        let names = ["mpls.label", "mpls.exp", "mpls.bottom"];
        if let [Some(label), Some(exp), Some(bottom)] = names.map(|name| layer.number(name)) {
            let stack = self.fields.entry(format!("{level}labels")).or_default();
            *stack += &format!("{label}/{exp}/{bottom} ");
        }
    }

    fn ethernet(&mut self) {
        if let Some(cooked) = self.take(&["sll"]) {
            return self.copy(cooked, &[("ether-type", "etype")]);
        }
        let Some(header) = self.take(&["eth"]) else { return };
        self.copy(header, &[("source", "src"), ("destination", "dst")]);
        let mut ether_type = header.number("eth.type");
        for which in ["", "inner-"] {
            let Some(tag) = self.take(&["vlan", "ieee8021ad"]) else { break };
            for (ours, theirs) in [("vlan", "id"), ("pcp", "priority"), ("dei", "dei")] {
                self.copy(tag, &[(&format!("{which}{ours}"), theirs)]);
            }
            ether_type = tag.number("vlan.etype");
        }
        self.put("ether-type", ether_type);
        if let Some(llc) = self.take(&["llc"]) {
            self.copy(llc, &[("dsap", "dsap"), ("ssap", "ssap"), ("llc-control", "control")]);
            // The name of the field behind the OUI depends on the OUI.
            let oui = llc.fields.iter().position(|field| field.0 == "llc.oui");
            let value = |place: usize| number(&llc.fields[place].1);
            self.put("snap", oui.map(|oui| value(oui) << 16 | value(oui + 1)));
        }
    }

    fn ip(&mut self, ip: &Layer) {
        // With a source route, `ip.dst` is the route's end, and the header's own field is renamed.
        let destination = if ip.text("ip.cur_rt").is_some() { "cur_rt" } else { "dst" };
        for (ours, theirs) in [("source", "src"), ("destination", destination)] {
            let address = ip.text(&format!("{}.{theirs}", ip.name));
            self.put(ours, address.map(|text| text.parse::<IpAddr>().unwrap()));
        }
        let offset = if ip.name == "ip" {
            self.copy(ip, &[("protocol", "proto"), ("length", "len"), ("ttl", "ttl")]);
            self.copy(ip, &[("dont-fragment", "flags.df"), ("more-fragments", "flags.mf")]);
            self.copy(ip, &[("dscp", "dsfield.dscp")]);
            ip.number("ip.frag_offset")
        } else {
            let names_next = |name: &str| name.ends_with(".nxt") || name == "ah.next_header";
            let last = ip.fields.iter().rfind(|field| names_next(&field.0));
            self.put("protocol", last.map(|field| number(&field.1)));
            self.put("length", ip.number("ipv6.plen").map(|payload| payload + 40));
            self.copy(ip, &[("dscp", "tclass.dscp"), ("ttl", "hlim"), ("flow-label", "flow")]);
            self.put("dont-fragment", Some(0));
            self.put("more-fragments", ip.number("ipv6.fraghdr.more").or(Some(0)));
            ip.number("ipv6.fraghdr.offset").or(Some(0))
        };
        self.put("has-offset", offset.map(|offset| u8::from(offset > 0)));
    }

    fn transport(&mut self, is_outer: bool) {
        if let Some(icmp) = self.take(&["icmp", "icmpv6"]) {
            self.copy(icmp, &[("icmp-type", "type"), ("icmp-code", "code")]);
        } else if let Some(layer) = self.take(&["tcp", "udp", "sctp"]) {
            self.copy(layer, &[("source-port", "srcport"), ("destination-port", "dstport")]);
            self.put("tcp-flags", layer.number("tcp.flags"));
            let payload = layer.text(&format!("{}.payload", layer.name)).filter(|_| is_outer);
            let octets = payload.map(|text| text.split(':').take(128).collect::<String>());
            self.put("payload", octets.filter(|octets| !octets.is_empty()));
        }
    }

    /// Says whether there is a tunnel, and moves on to what it carries.
    fn tunnel(&mut self) -> bool {
        self.part = "tunnel".into();
        let carried =
            self.rest.iter().position(|layer| matches!(&*layer.name, "eth" | "ip" | "ipv6"));
        let Some(header) = self.rest.first() else { return false };
        let kind = match &*header.name {
            "ip" | "ipv6" => "IpInIp",
            "mpls" => "MplsInUdp",
            "vxlan" => self.vxlan(header),
            "gre" => self.gre(header),
            "l2tp" => self.l2tp(header),
            "geneve" => {
                self.copy(header, &[("vni", "vni"), ("flags", "flags")]);
                self.copy(header, &[("protocol-type", "proto_type")]);
                "Geneve"
            }
            other if carried.is_some() => other,
            _ => return false,
        };
        self.put("kind", Some(kind));
        for layer in &self.rest[..carried.unwrap_or(self.rest.len())] {
            self.label("inner.", layer);
        }
        self.rest = &self.rest[carried.unwrap_or(self.rest.len())..];
        true
    }

    fn vxlan(&mut self, header: &Layer) -> &'static str {
        self.copy(header, &[("vni", "vni"), ("flags", "flags")]);
        if header.text("vxlan.next_proto").is_some() { "VxlanGpe" } else { "Vxlan" }
    }

    fn gre(&mut self, header: &Layer) -> &'static str {
        self.copy(header, &[("flags", "flags_and_version"), ("protocol-type", "proto")]);
        self.copy(header, &[("session", "key"), ("sequence", "sequence_number")]);
        match ["gre.flags_and_version", "gre.proto", "gre.key"].map(|name| header.number(name)) {
            // RFC 7637 §3.2. tshark has no name for NVGRE.
            [Some(0x2000), Some(0x6558), Some(key)] => {
                self.put("vni", Some(key >> 8));
                self.put("flow-id", Some(key & 0xff));
                "Nvgre"
            }
            [_, Some(0x8847 | 0x8848), _] => "MplsInGre",
            _ => "Gre",
        }
    }

    fn l2tp(&mut self, header: &Layer) -> &'static str {
        if header.number("l2tp.version") == Some(2) {
            return "L2tpv2";
        }
        if header.number("l2tp.type") == Some(1) {
            self.put("session", Some(0));
            self.put("flags", header.number("l2tp.flags").map(|flags| flags & !0xf));
            self.copy(header, &[("control-version", "version"), ("control-connection", "ccid")]);
            self.copy(header, &[("ns", "Ns"), ("nr", "Nr")]);
        }
        self.copy(header, &[("session", "sid")]);
        if let Some(cookie) = header.text("l2tp.cookie") {
            let name = if cookie.split(':').count() == 4 { "short-cookie" } else { "long-cookie" };
            self.put(name, Some(number(cookie)));
        }
        "L2tpv3"
    }
}
