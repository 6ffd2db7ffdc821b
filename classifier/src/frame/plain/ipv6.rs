//! IPv6 with TCP, UDP or ICMPv6 right behind the fixed header, in one straight run.

use super::{copy_macs, when};
use crate::frame::ip::{ICMPV6, TCP, UDP};
use crate::frame::link::IPV6;
use crate::frame::view::{be16, be32};
use crate::key::Sink;
use crate::layout::{Layer, has};

/// Up to the end of the TCP flags.
const LENGTH: usize = 68;

/// An Ethernet header in a frame, real or imagined.
#[derive(Clone, Copy)]
pub(super) struct Ethernet<'a> {
    pub bytes: &'a [u8; LENGTH],
    /// From there to the end of its payload, on the wire.
    pub length: u32,
    /// The EtherType, if the header is only imagined.
    pub bare: Option<u16>,
}

/// Writes the layer and returns true, if it is such a packet.
#[inline(always)]
pub(super) fn read(
    ethernet: Ethernet<'_>,
    layer: Layer,
    with_ethernet: bool,
    sink: &mut impl Sink,
) -> bool {
    let bytes = ethernet.bytes;
    let (first, payload, protocol) = (be32(bytes, 14), u32::from(be16(bytes, 18)), bytes[20]);
    let transport = when(protocol == TCP, has::PORTS | has::TCP_FLAGS)
        | when(protocol == UDP, has::PORTS)
        | when(protocol == ICMPV6, has::ICMP);
    let is_plain = (ethernet.bare.unwrap_or(be16(bytes, 12)) == IPV6)
        & (first >> 28 == 6)
        & (transport != 0)
        & (payload >= 4 + when(protocol == TCP, 10u8))
        & (payload + 54 <= ethernet.length.min(0xFFFF));
    if !is_plain {
        return false;
    }
    if with_ethernet {
        copy_macs(bytes, IPV6, layer, sink);
    }
    for word in 0..4 {
        sink.put(layer.source().word + word, be32(bytes, 22 + 4 * usize::from(word)));
        sink.put(layer.destination().word + word, be32(bytes, 38 + 4 * usize::from(word)));
    }
    let presence =
        u32::from(has::IPV6 | has::PROTOCOL | has::DETAILS | has::FRAGMENT | has::SHORT_LENGTH)
            | when(with_ethernet & ethernet.bare.is_none(), has::MACS | has::ETHER_TYPE)
            | transport;
    sink.put(
        layer.presence().word,
        u32::from(bytes[21]) << 24 | u32::from(protocol) << 16 | presence,
    );
    sink.put(layer.length().word, first >> 4 & 0xFF_0000 | (40 + payload));
    sink.put(layer.source_port().word, be32(bytes, 54));
    sink.put(layer.tcp_flags().word, first << 12 | u32::from(be16(bytes, 66) & 0xFFF));
    true
}
