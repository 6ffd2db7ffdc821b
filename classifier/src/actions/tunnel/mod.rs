//! Encapsulates a packet in an IP tunnel.
//!
//! ```text
//! | link header, VLAN tags | outer IP | shim | inner Ethernet or labels, if any | payload |
//! ```
//!
//! The *shim* is the GRE header, or the UDP header and any VXLAN header. The new headers go behind
//! the VLAN tags, so the frame stays in its VLAN and an inner frame has no tag (RFC 7637 §3.3,
//! RFC 7348 §6.1).

mod fragments;
mod icmp;
mod mtu;
mod outer;
mod oversized;
mod payload;

use flowcut_rules::{Dscp, IpTunnel, TunnelKind};

pub(crate) use self::mtu::Mtus;
pub(crate) use self::oversized::Oversized;
use self::payload::Payload;
use super::mark::mark;
use super::{Buffer, DropCause, labels, write16};
use crate::LinkType;
use crate::frame::link::{IPV4, IPV6, MPLS};
use crate::frame::offsets::{ethernet, mpls};

const GRE: u8 = 47;
const UDP: u8 = 17;
const KEY_PRESENT: u16 = 0x2000;
/// Transparent Ethernet Bridging.
const BRIDGED: u16 = 0x6558;
const VXLAN_PORT: u16 = 4789;
const MPLS_PORT: u16 = 6635;
/// The I flag (RFC 7348 §5).
const VNI_VALID: u32 = 0x0800_0000;
/// The first dynamic port. A source port is this plus 14 bits of the flow's hash, so that routers
/// can spread a tunnel's flows over their links (RFC 7348 §5, RFC 7510 §3).
const DYNAMIC_PORTS: u16 = 0xC000;

/// Adds the tunnel's headers. Returns `false` for a loopback or NFLOG frame, which is not supported. Then,
/// and after an error, the frame is unchanged.
pub(super) fn enter(
    buffer: &mut Buffer<'_>,
    tunnel: &IpTunnel,
    dscp: Option<Dscp>,
    mtus: Mtus,
) -> Result<bool, DropCause> {
    if matches!(buffer.link, LinkType::Loopback | LinkType::Nflog) {
        return Ok(false);
    }
    let payload = Payload::find(buffer, tunnel).ok_or(DropCause::UnfitForPath)?;
    let is_ipv4 = tunnel.end_points().source().is_ipv4();
    let is_udp = matches!(tunnel.kind(), TunnelKind::Vxlan | TunnelKind::MplsInUdp);
    // Over IPv4 the UDP checksum should be zero (RFC 7348 §5, RFC 7510 §3). IPv6 requires a real
    // one (RFC 8200 §8.1), which cannot be computed for a truncated frame.
    let needs_checksum = is_udp && !is_ipv4;
    let is_truncated = payload.at + payload.length > buffer.bytes().len();
    let is_labelled = MPLS.contains(&payload.ether_type);
    // `headroom` counts an explicit null label, which a payload that has labels does not need.
    let omits_null_label = tunnel.carries_mpls() && is_labelled && tunnel.labels().is_empty();
    let growth = headroom(tunnel) - if omits_null_label { mpls::SIZE } else { 0 };
    let length = growth + payload.length;
    // Towards a unicast address the top label must be downstream-assigned (RFC 7510 §3, RFC 5332 §6),
    // and the multicast EtherType announces an upstream-assigned one (RFC 5332 §4).
    let misreads_label =
        has_upstream_label(tunnel, &payload) && !tunnel.end_points().destination().is_multicast();
    if (needs_checksum && is_truncated) || misreads_label {
        return Err(DropCause::UnfitForPath);
    }
    if length > mtus.of(tunnel, payload.tags) {
        return Err(DropCause::OverMtu);
    }
    buffer.insert(payload.at, growth).ok_or(DropCause::NoHeadroom)?;

    let frame = buffer.bytes_mut();
    // The inner DSCP is marked now, so that the UDP checksum covers the new value. The caller marks
    // it again afterwards, which changes nothing.
    if let Some((dscp, at)) = dscp.zip(payload.ip_at) {
        mark(&mut frame[at + growth..], dscp);
    }
    if let Some(at) = payload.type_at {
        write16(frame, at, if is_ipv4 { IPV4 } else { IPV6 });
    }
    let (link, packet) = frame.split_at_mut(payload.at);
    let (ip, rest) = packet[..growth].split_at_mut(outer::length(tunnel));
    let (shim, inner) = rest.split_at_mut(shim_length(tunnel));
    let dscp = dscp.map_or(payload.dscp, Dscp::get);
    let (protocol, ip_length) = (if is_udp { UDP } else { GRE }, ip.len());
    outer::write(ip, tunnel.end_points(), protocol, length as u16, dscp, payload.flow);
    write_shim(shim, tunnel, &payload, (length - ip_length) as u16);
    if tunnel.carries_ethernet() {
        inner[..ethernet::TYPE].copy_from_slice(&link[..ethernet::TYPE]);
        if let Some(mac) = tunnel.inner_mac() {
            inner[..ethernet::SOURCE].copy_from_slice(&mac);
        }
        write16(inner, ethernet::TYPE, payload.ether_type);
    } else {
        // `inner` has room for the explicit null label (RFC 3032 §2.1) only if an IP packet enters
        // an MPLS tunnel without labels. For plain GRE it is empty.
        let null = if payload.ether_type == IPV6 { 2 } else { 0 };
        let stack = tunnel.labels().iter().map(|label| label.get()).chain([null]);
        labels::write(inner, stack, !is_labelled, dscp >> 3, payload.ttl);
    }
    if needs_checksum {
        outer::sum_udp_over_ipv6(&mut packet[..length]);
    }
    Ok(true)
}

fn has_upstream_label(tunnel: &IpTunnel, payload: &Payload) -> bool {
    tunnel.carries_mpls() && tunnel.labels().is_empty() && payload.ether_type == MPLS[1]
}

/// The length of the shim: UDP and VXLAN, GRE without a key, or else UDP alone or GRE with a key.
fn shim_length(tunnel: &IpTunnel) -> usize {
    match tunnel.kind() {
        TunnelKind::Vxlan => 16,
        TunnelKind::Gre | TunnelKind::MplsInGre if tunnel.key().is_none() => 4,
        _ => 8,
    }
}

/// Fills `shim`. `length` is that of the outer IP payload, for the UDP header.
fn write_shim(shim: &mut [u8], tunnel: &IpTunnel, payload: &Payload, length: u16) {
    let pair = |high: u16, low: u16| u32::from(high) << 16 | u32::from(low);
    let vni = tunnel.vni().unwrap_or(0) << 8;
    let udp = |port| {
        let source = tunnel.source_port().unwrap_or(DYNAMIC_PORTS | payload.flow as u16);
        [pair(source, tunnel.destination_port().unwrap_or(port)), pair(length, 0), VNI_VALID, vni]
    };
    let gre = |protocol, key: Option<u32>| {
        [pair(key.map_or(0, |_| KEY_PRESENT), protocol), key.unwrap_or(0), 0, 0]
    };
    // Only the words that fit `shim` are written: MPLS-in-UDP drops the two of VXLAN, for example.
    let words = match tunnel.kind() {
        TunnelKind::Vxlan => udp(VXLAN_PORT),
        TunnelKind::MplsInUdp => udp(MPLS_PORT),
        TunnelKind::Nvgre => gre(BRIDGED, Some(vni | payload.flow & 0xFF)),
        TunnelKind::MplsInGre => {
            gre(MPLS[usize::from(has_upstream_label(tunnel, payload))], tunnel.key())
        }
        _ => gre(payload.ether_type, tunnel.key()),
    };
    for (bytes, word) in shim.as_chunks_mut().0.iter_mut().zip(words) {
        *bytes = word.to_be_bytes();
    }
}

/// The most bytes that the tunnel adds to a frame.
pub(super) fn headroom(tunnel: &IpTunnel) -> usize {
    let inner = match (tunnel.carries_ethernet(), tunnel.carries_mpls()) {
        (true, _) => ethernet::SIZE,
        (_, true) => labels::headroom(tunnel.labels()).max(mpls::SIZE),
        _ => 0,
    };
    outer::length(tunnel) + shim_length(tunnel) + inner
}
