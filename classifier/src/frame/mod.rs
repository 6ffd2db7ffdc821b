//! The parser: from a frame's bytes to its key.
//!
//! It reads the link layer, the IP header and the transport header, and then, if a rule needs them,
//! the outermost tunnel header and the same three inside it. A truncated or malformed header stops
//! it with a [`Fault`], but the fields read so far stay in the key. `plain` is a faster path for
//! the commonest frames, and must give the same keys. `labels` and `payload` are passes of their
//! own, so that they cost nothing where no rule tests them.

mod dissector;
mod fault;
mod ip;
pub(crate) mod labels;
pub(crate) mod link;
pub(crate) mod offsets;
pub(crate) mod payload;
pub(crate) mod plain;
mod tunnel;
mod view;

pub use dissector::{CookieLength, Depth, Dissector};
pub use fault::Fault;

use crate::key::{Nowhere, Sink};
use crate::layout::{FAULT, Layer, WIRE_LENGTH};
use ip::Payload;
use link::{Link, Network};
use offsets::{ipv4, ipv6};
use view::View;

/// The longest chain of VLAN tags, MPLS labels or IPv6 extension headers that the parser follows.
/// It bounds the work that one frame can cause.
const MAX_CHAIN: usize = 16;

/// What a frame begins with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LinkType {
    /// An Ethernet header.
    #[default]
    Ethernet,
    /// A Linux cooked header, version 1.
    LinuxSll,
    /// A Linux cooked header, version 2.
    LinuxSll2,
    /// An IPv4 or IPv6 header.
    RawIp,
    /// A BSD loopback header, in either byte order.
    Loopback,
    /// A Cisco HDLC header.
    CiscoHdlc,
    /// The header and the attributes of Linux's NFLOG, in little-endian order.
    Nflog,
}

impl LinkType {
    /// The link type with this number in a capture file, or `None` if it is not supported.
    pub fn from_pcap(number: u32) -> Option<Self> {
        Some(match number {
            0 | 108 => Self::Loopback,
            1 => Self::Ethernet,
            12 | 14 | 101 | 228 | 229 => Self::RawIp,
            104 | 112 => Self::CiscoHdlc,
            239 => Self::Nflog,
            113 => Self::LinuxSll,
            276 => Self::LinuxSll2,
            _ => return None,
        })
    }
}

/// A borrowed frame, with its link type and its length on the wire. A whole Ethernet frame can be
/// passed as a plain `&[u8]` instead.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) wire_length: u32,
    link: LinkType,
}

impl<'a> Frame<'a> {
    /// A whole Ethernet frame.
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        let wire_length = u32::try_from(bytes.len()).unwrap_or(u32::MAX);
        Self { bytes, wire_length, link: LinkType::Ethernet }
    }

    /// Says what the frame begins with.
    #[inline]
    #[must_use]
    pub fn link(self, link: LinkType) -> Self {
        Self { link, ..self }
    }

    /// Gives the frame's full length, when the bytes are only its start: a capture with a snap
    /// length, or the first segment of a buffer chain.
    #[inline]
    #[must_use]
    pub fn wire_length(self, length: u32) -> Self {
        Self { wire_length: length.max(Self::new(self.bytes).wire_length), ..self }
    }
}

impl<'a> From<&'a [u8]> for Frame<'a> {
    #[inline]
    fn from(bytes: &'a [u8]) -> Self {
        Self::new(bytes)
    }
}

/// Where the outermost IP header begins, if its fixed part is whole and of the right version.
pub(crate) fn ip_header_at(frame: Frame<'_>) -> Option<usize> {
    let header = match link::read(frame.link, View::new(frame.bytes, frame.wire_length)).network {
        Ok(Network::Ipv4(packet)) => ip::fixed_header::<{ ipv4::SIZE }>(packet, 4).ok()?.as_ptr(),
        Ok(Network::Ipv6(packet)) => ip::fixed_header::<{ ipv6::SIZE }>(packet, 6).ok()?.as_ptr(),
        _ => return None,
    };
    Some(header.addr() - frame.bytes.as_ptr().addr())
}

/// What the outermost IP packet carries.
fn outer_payload(frame: Frame<'_>) -> Option<Payload<'_>> {
    let link = link::read(frame.link, View::new(frame.bytes, frame.wire_length));
    parse_layer(link, Layer::OUTER, false, false, &mut Nowhere).0
}

/// Writes the frame's key. Callers pass a constant `depth` where they can, so that the stages
/// that it leaves out are compiled away.
#[inline(always)]
pub(crate) fn parse(frame: Frame<'_>, dissector: &Dissector, depth: Depth, sink: &mut impl Sink) {
    let link = link::read(frame.link, View::new(frame.bytes, frame.wire_length));
    let (payload, mut outcome) = parse_layer(link, Layer::OUTER, depth.ethernet, false, sink);
    if depth.tunnel {
        outcome = outcome.and(tunnel::parse(payload, dissector, depth, sink));
    }
    let fault = outcome.map_or_else(|fault| fault as u32, |()| 0);
    let length = frame.wire_length.min(WIRE_LENGTH.max_value() as u32);
    sink.put(FAULT.word, length << WIRE_LENGTH.shift | fault);
}

/// Writes one layer's link, IP and transport fields. Returns the IP payload and the first fault.
///
/// `is_in_fragment` says that the layer is tunnelled in a first fragment. Its IP length may then
/// exceed the frame without a fault, since the packet goes on in the next fragment.
#[inline(always)]
fn parse_layer<'a>(
    link: Link<'a>,
    layer: Layer,
    with_ethernet: bool,
    is_in_fragment: bool,
    sink: &mut impl Sink,
) -> (Option<Payload<'a>>, Result<(), Fault>) {
    let presence = if with_ethernet { link.write(layer, sink) } else { 0 };
    let (payload, outcome, fits) = match link.network {
        Ok(Network::Ipv4(packet)) => ip::parse_v4(packet, presence, layer, sink),
        Ok(Network::Ipv6(packet)) => ip::parse_v6(packet, presence, layer, sink),
        other => {
            sink.put(layer.presence().word, presence.into());
            (None, other.map(drop), true)
        }
    };
    (payload, outcome.and(if fits || is_in_fragment { Ok(()) } else { Err(Fault::IpLength) }))
}
