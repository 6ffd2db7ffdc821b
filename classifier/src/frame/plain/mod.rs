//! The commonest frames, read with no branch: Ethernet, IPv4 without options, and no fault.
//!
//! Each header is read in two steps. The first copies a frame's words, and the second works on
//! many frames at once. Any other frame is reported and goes through the full parser, which this
//! must agree with.

mod ipv6;
pub(crate) mod tunnel;

use super::ip::{ICMP, TCP, UDP};
use super::link::{IPV4, IPV6, VLAN_TAGS};
use super::view::{be16, be32};
use super::{Depth, Frame, LinkType};
use crate::key::Sink;
use crate::layout::{FAULT, Layer, WIRE_LENGTH, has};

/// Up to the end of the TCP flags.
const LENGTH: usize = 48;

/// The EtherType, the length of a skipped tag and the TCP flags; IPv4's version to length; its flags
/// to protocol; and the frame's length.
pub(crate) type Raw = [u32; 4];

/// `value` if `holds`, or else 0.
#[inline(always)]
fn when(holds: bool, value: impl Into<u32>) -> u32 {
    u32::from(holds).wrapping_neg() & value.into()
}

/// So many bytes from a place in an Ethernet frame, or zeros, which are never plain.
#[inline(always)]
fn bytes_at<'a, const N: usize>(frame: Frame<'a>, at: usize) -> &'a [u8; N] {
    let bytes = frame.bytes.get(at..).and_then(<[u8]>::first_chunk);
    bytes.filter(|_| frame.link == LinkType::Ethernet).unwrap_or(&[0; N])
}

#[inline(always)]
fn copy_macs<const N: usize>(bytes: &[u8; N], ether_type: u16, layer: Layer, sink: &mut impl Sink) {
    for word in 0..3 {
        sink.put(layer.destination_mac_high().word + word, be32(bytes, 4 * usize::from(word)));
    }
    sink.put(layer.ether_type().word, u32::from(ether_type) << 16);
}

/// The first bytes of an Ethernet frame, and 0; or, behind a VLAN tag that no rule looks at, those
/// from 4 on, and 4. A link's frames are mostly all alike, so these branches are cheaper than none.
#[inline(always)]
fn outer_bytes<'a, const N: usize>(frame: Frame<'a>, depth: Depth) -> Option<(&'a [u8; N], u32)> {
    let (Some(bytes), LinkType::Ethernet) = (frame.bytes.first_chunk::<N>(), frame.link) else {
        rarely();
        return None;
    };
    if !depth.ethernet && !depth.tunnel && be16(bytes, 12) == VLAN_TAGS[0] {
        rarely();
        return Some((frame.bytes[4..].first_chunk()?, 4));
    }
    Some((bytes, 0))
}

/// Keeps a branch from being turned into conditional moves.
#[cold]
#[inline(always)]
fn rarely() {}

/// Writes the words of the frame's own headers that need no change.
#[inline(always)]
pub(crate) fn copy_outer(frame: Frame<'_>, depth: Depth, sink: &mut impl Sink) -> Raw {
    let Some((bytes, tag)) = outer_bytes(frame, depth) else {
        return [0, 0, 0, frame.wire_length];
    };
    let mut raw = copy(bytes, frame.wire_length, Layer::OUTER, depth.ethernet, sink);
    raw[0] |= tag << 12;
    raw
}

/// Whether the EtherType says so.
#[inline(always)]
pub(crate) fn is_ipv6(frame: Frame<'_>, depth: Depth) -> bool {
    outer_bytes::<LENGTH>(frame, depth).is_some_and(|(bytes, _)| be16(bytes, 12) == IPV6)
}

/// Writes the frame's words and returns true, if it is plain IPv6.
#[inline(always)]
pub(crate) fn read_outer_ipv6(frame: Frame<'_>, depth: Depth, sink: &mut impl Sink) -> bool {
    sink.put(FAULT.word, length_word(frame.wire_length));
    let Some((bytes, tag)) = outer_bytes(frame, depth).filter(|_| !depth.tunnel) else {
        return false;
    };
    let ethernet = ipv6::Ethernet { bytes, length: frame.wire_length - tag, bare: None };
    ipv6::read(ethernet, Layer::OUTER, depth.ethernet, sink)
}

/// Writes the words that need no change, for the bytes from an Ethernet header on.
#[inline(always)]
fn copy(
    bytes: &[u8; LENGTH],
    frame_length: u32,
    layer: Layer,
    with_ethernet: bool,
    sink: &mut impl Sink,
) -> Raw {
    if with_ethernet {
        copy_macs(bytes, IPV4, layer, sink);
    }
    sink.put(layer.source().word, be32(bytes, 26));
    sink.put(layer.destination().word, be32(bytes, 30));
    sink.put(layer.source_port().word, be32(bytes, 34));
    let type_and_flags = u32::from(be16(bytes, 12)) << 16 | u32::from(be16(bytes, 46) & 0xFFF);
    [type_and_flags, be32(bytes, 14), be32(bytes, 20), frame_length]
}

/// The word of a frame without a fault.
#[inline(always)]
fn length_word(wire_length: u32) -> u32 {
    wire_length.min(WIRE_LENGTH.max_value() as u32) << WIRE_LENGTH.shift
}

/// Writes the other words of the frame's own headers, and returns whether they are plain.
#[inline(always)]
pub(crate) fn finish_outer(raw: Raw, with_ethernet: bool, sink: &mut impl Sink) -> bool {
    sink.put(FAULT.word, length_word(raw[3]));
    let untagged = raw[3].wrapping_sub(raw[0] >> 12 & 0xF);
    finish([raw[0], raw[1], raw[2], untagged], Layer::OUTER, with_ethernet, sink)
}

#[inline(always)]
fn finish(raw: Raw, layer: Layer, with_ethernet: bool, sink: &mut impl Sink) -> bool {
    let [type_and_flags, version_to_length, flags_to_protocol, frame_length] = raw;
    let (length, offset) = (version_to_length & 0xFFFF, flags_to_protocol >> 16 & 0x1FFF);
    let is = |protocol: u8| (flags_to_protocol & 0xFF == protocol.into()) & (offset == 0);

    let presence =
        u32::from(has::IPV4 | has::PROTOCOL | has::DETAILS | has::FRAGMENT | has::SHORT_LENGTH)
            | when(with_ethernet, has::MACS | has::ETHER_TYPE)
            | when(is(TCP), has::PORTS | has::TCP_FLAGS)
            | when(is(UDP), has::PORTS)
            | when(is(ICMP), has::ICMP);
    let fragment = flags_to_protocol >> 28 & 6 | u32::from(offset != 0);
    sink.put(layer.presence().word, flags_to_protocol << 16 | presence);
    sink.put(layer.length().word, fragment << 24 | version_to_length & 0xFF_FFFF);
    sink.put(layer.tcp_flags().word, type_and_flags & 0xFFF);

    (type_and_flags >> 16 == IPV4.into())
        & (version_to_length >> 24 == 0x45)
        & (length >= 24 + when(is(TCP), 10u8))
        & (length + 14 <= frame_length)
        & (offset != 1)
}
