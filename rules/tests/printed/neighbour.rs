//! An internal BGP neighbour that only sends.

use std::io::{Read, Write};
use std::net::TcpStream;

use flowcut_rules::wire::{Communities, Nlri};
use flowcut_rules::{Family, Rule};
use flowcut_testkit::bgp;

use crate::daemon::{PATIENCE, eventually};

pub const AS: u32 = 64496;

const KEEPALIVE: u8 = 4;
const EXTENDED_COMMUNITIES: u8 = 16;
const IPV6_EXTENDED_COMMUNITIES: u8 = 25;

pub struct Neighbour {
    stream: TcpStream,
    /// Whether the session has ADD-PATH (RFC 7911), which gives one neighbour several paths.
    has_path_ids: bool,
}

impl Neighbour {
    /// Tries until the daemon listens and takes the session.
    pub fn connect(port: u16, has_path_ids: bool) -> Self {
        let add_path = if has_path_ids { "45 08 0001 85 02 0002 85 02" } else { "" };
        let establish = || {
            let mut stream = TcpStream::connect(("127.0.0.1", port))?;
            stream.set_read_timeout(Some(PATIENCE))?;
            stream.write_all(&bgp::greeting(AS, [192, 0, 2, 9], add_path))?;
            let (mut received, mut byte) = (Vec::new(), [0]);
            while !bgp::messages(&received).iter().any(|(kind, _)| *kind == KEEPALIVE) {
                stream.read_exact(&mut byte)?;
                received.extend(byte);
            }
            Ok(stream)
        };
        let stream = eventually(|| establish().map_err(|error: std::io::Error| error.to_string()));
        Self { stream, has_path_ids }
    }

    pub fn announce(&mut self, rule: &Rule) {
        self.announce_path(rule, 100);
    }

    /// The local preference is the path's identifier too.
    pub fn announce_path(&mut self, rule: &Rule, preference: u32) {
        let mut communities = Communities::encode(rule.actions()).unwrap();
        if let Some(set) = rule.interface_set() {
            communities.add_interface_set(set).unwrap();
        }
        let mut attributes = format!("{} 40 05 04 {preference:08x}", bgp::INTERNAL);
        for (code, value) in [
            (EXTENDED_COMMUNITIES, communities.extended),
            (IPV6_EXTENDED_COMMUNITIES, communities.ipv6),
        ] {
            if !value.is_empty() {
                attributes += &format!(" c0 {code:02x} {:02x} ", value.len());
                attributes.extend(value.iter().map(|octet| format!("{octet:02x}")));
            }
        }
        let update = bgp::announce(family(rule), &self.nlri(rule, preference), &attributes);
        self.stream.write_all(&update).unwrap();
    }

    pub fn withdraw(&mut self, rule: &Rule) {
        let update = bgp::withdraw(family(rule), &self.nlri(rule, 100));
        self.stream.write_all(&update).unwrap();
    }

    pub fn end_of_rib(&mut self) {
        self.stream.write_all(&bgp::withdraw(bgp::FLOW4, &[])).unwrap();
    }

    fn nlri(&self, rule: &Rule, path_id: u32) -> Vec<u8> {
        let mut nlri = Nlri::from(rule.filter().clone());
        nlri.route_distinguisher = rule.vpn();
        let mut bytes = if self.has_path_ids { path_id.to_be_bytes().into() } else { Vec::new() };
        nlri.encode(&mut bytes).unwrap();
        bytes
    }
}

/// The AFI and the SAFI.
fn family(rule: &Rule) -> (u8, u8) {
    let is_ipv6 = rule.filter().family() == Some(Family::Ipv6);
    (if is_ipv6 { 2 } else { 1 }, if rule.vpn().is_some() { 134 } else { 133 })
}
