//! Finds the part of a frame that goes into a tunnel, and the values that the outer headers copy.

use flowcut_rules::IpTunnel;

use crate::LinkType;
use crate::actions::{Buffer, read16};
use crate::frame::ip_header_at;
use crate::frame::link::{IPV4, IPV6, MPLS, VLAN_TAGS};
use crate::frame::offsets::{ethernet, hdlc, ipv4, ipv6, sll, sll2, vlan};

/// TCP, UDP and SCTP.
const WITH_PORTS: [u8; 3] = [6, 17, 132];
const CUSTOMER_TAG: u16 = 0x8100;
const NO_NEXT_HEADER: u8 = 59;

/// What follows a frame's link header and VLAN tags. Offsets count from the start of the frame.
pub(super) struct Payload {
    /// The offset of the EtherType that names the payload, if the link has one.
    pub type_at: Option<usize>,
    pub ether_type: u16,
    pub at: usize,
    /// The bytes of VLAN tags that count towards a link's MTU: all, unless there is only one 802.1Q tag.
    pub tags: usize,
    /// The length on the wire, which exceeds what is in the buffer if the frame is truncated.
    pub length: usize,
    /// The offset of the outermost IP header, which may lie behind labels.
    pub ip_at: Option<usize>,
    pub dscp: u8,
    /// The TTL of the payload's IP header or top label, which new labels copy (RFC 3032 §2.4.3).
    pub ttl: u8,
    /// A hash of the flow, for the outer source port, flow label or NVGRE flow ID.
    pub flow: u32,
}

impl Payload {
    /// `None` if the tunnel cannot carry the frame.
    pub fn find(buffer: &Buffer<'_>, tunnel: &IpTunnel) -> Option<Self> {
        let (frame, ip_at) = (buffer.bytes(), ip_header_at(buffer.frame()));
        let (mut type_at, mut at) = match buffer.link {
            LinkType::Ethernet => (Some(ethernet::TYPE), ethernet::SIZE),
            _ if tunnel.carries_ethernet() => return None,
            LinkType::LinuxSll => (Some(sll::TYPE), sll::SIZE),
            LinkType::LinuxSll2 => (Some(sll2::TYPE), sll2::SIZE),
            LinkType::CiscoHdlc => (Some(hdlc::TYPE), hdlc::SIZE),
            LinkType::RawIp | LinkType::Loopback | LinkType::Nflog => (None, 0),
        };
        let mut ether_type = match type_at {
            Some(type_at) => read16(frame, type_at)?,
            None if frame.first()? >> 4 == 4 => IPV4,
            None => IPV6,
        };
        let (first_type, untagged_at) = (ether_type, at);
        while VLAN_TAGS.contains(&ether_type) {
            (type_at, ether_type, at) =
                (Some(at + vlan::TYPE), read16(frame, at + vlan::TYPE)?, at + vlan::SIZE);
        }
        let tags = Some(at - untagged_at)
            .filter(|&tags| (first_type, tags) != (CUSTOMER_TAG, vlan::SIZE))
            .unwrap_or(0);
        let (bytes, ip) = (frame.get(at..)?, ip_at.map(|at| &frame[at..]));
        let rest = (buffer.frame().wire_length as usize).checked_sub(at)?;
        let mut dscp = ip.map_or(0, |ip| match ip[0] >> 4 {
            4 => ip[ipv4::TOS] >> 2,
            _ => (ip[0] << 4 | ip[1] >> 4) >> 2,
        });
        // An IP packet's own length is used where possible, which keeps the link's padding out.
        let (length, ttl) = match (ether_type, ip) {
            _ if tunnel.carries_ethernet() => (rest, 0),
            (IPV4, Some(ip)) => (
                read16(ip, ipv4::TOTAL_LENGTH)
                    .filter(|&length| length >= ipv4::SIZE as u16)?
                    .into(),
                ip[ipv4::TTL],
            ),
            (IPV6, Some(ip)) => {
                // Before a payload, a length of 0 is that of a jumbogram or an offloaded frame.
                let length = read16(ip, ipv6::PAYLOAD_LENGTH)
                    .filter(|&length| length > 0 || ip[ipv6::NEXT_HEADER] == NO_NEXT_HEADER)?;
                (ipv6::SIZE + usize::from(length), ip[ipv6::HOP_LIMIT])
            }
            _ if MPLS.contains(&ether_type) => {
                let &[_, _, class, ttl] = bytes.first_chunk()?;
                dscp = (class >> 1 & 7) << 3;
                (rest, ttl)
            }
            _ => return None,
        };
        let flow =
            ip.map_or_else(|| hash(&[frame.get(..ethernet::TYPE).unwrap_or_default()]), flow_of);
        (length <= rest).then_some(Self {
            type_at,
            ether_type,
            at,
            tags,
            length,
            ip_at,
            dscp,
            ttl,
            flow,
        })
    }
}

/// Hashes the addresses, the protocol and the ports. Even a first fragment is hashed without its
/// ports, so that all the fragments of a packet take the same route.
fn flow_of(ip: &[u8]) -> u32 {
    let (addresses, protocol, ports_at) = match ip[0] >> 4 {
        4 => {
            // MF and the offset are both 0.
            let is_whole = ip[ipv4::FRAGMENT] & 0x3F == 0 && ip[ipv4::FRAGMENT + 1] == 0;
            (
                &ip[ipv4::SOURCE..ipv4::SIZE],
                ip[ipv4::PROTOCOL],
                is_whole.then_some(4 * usize::from(ip[0] & 15)),
            )
        }
        _ => (&ip[ipv6::SOURCE..ipv6::SIZE], ip[ipv6::NEXT_HEADER], Some(ipv6::SIZE)),
    };
    let ports = ports_at.filter(|_| WITH_PORTS.contains(&protocol));
    hash(&[addresses, &[protocol], ports.and_then(|at| ip.get(at..at + 4)).unwrap_or_default()])
}

/// The hash has no random seed, so that a flow keeps its route across a restart.
fn hash(parts: &[&[u8]]) -> u32 {
    let words = parts.iter().flat_map(|part| part.chunks(4));
    let words = words.map(|word| word.iter().fold(0u64, |all, &byte| all << 8 | u64::from(byte)));
    let mix =
        |hash: u64, word: u64| (hash ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(32);
    words.chain([0]).fold(1, mix) as u32
}
