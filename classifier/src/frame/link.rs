//! Reads the link layer, and finds the IP header behind VLAN tags, LLC/SNAP, PPPoE and MPLS.

use super::offsets::{ethernet, hdlc, mpls, pppoe, sll, sll2, vlan};
use super::view::{View, be16, be32};
use super::{Fault, LinkType, MAX_CHAIN};
use crate::key::Sink;
use crate::layout::{Layer, has};

pub(crate) const IPV4: u16 = 0x0800;
pub(crate) const IPV6: u16 = 0x86DD;
/// IEEE 802.1Q, IEEE 802.1ad, and the QinQ tag from before that standard.
pub(crate) const VLAN_TAGS: [u16; 3] = [0x8100, 0x88A8, 0x9100];
/// Unicast, then multicast (RFC 3032 §5).
pub(crate) const MPLS: [u16; 2] = [0x8847, 0x8848];
pub(crate) const PPPOE_SESSION: u16 = 0x8864;
/// A type field of at most this value is an IEEE 802.3 length, not an EtherType.
pub(crate) const MAX_LENGTH: u16 = 1500;

// PPP protocol numbers. Those of MPLS are from RFC 3032 §4.3.
pub(crate) const PPP_IPV4: u16 = 0x0021;
pub(crate) const PPP_IPV6: u16 = 0x0057;
pub(crate) const PPP_MPLS: u16 = 0x0281;
pub(crate) const PPP_MPLS_MULTICAST: u16 = 0x0283;

/// The packet behind the link layer.
#[derive(Clone, Copy)]
pub(super) enum Network<'a> {
    Ipv4(View<'a>),
    Ipv6(View<'a>),
    /// An MPLS label stack. A [`Link`] has what lies behind it instead.
    Labelled(View<'a>),
    Other,
}

/// A link layer that has been read.
pub(super) struct Link<'a> {
    pub network: Result<Network<'a>, Fault>,
    /// The Ethernet header, if the link has one.
    macs: Option<&'a [u8; ethernet::SIZE]>,
    fields: Fields,
}

/// The link layer's presence flags, and the key words that follow the MAC addresses.
#[derive(Default)]
struct Fields {
    presence: u16,
    /// The first VLAN tag in the high half, and the second in the low half.
    tags: u32,
    /// The EtherType, or the LLC header and the first octet of SNAP.
    kind: u32,
    snap: u32,
}

impl<'a> Link<'a> {
    /// A payload that has no link-layer header.
    #[inline(always)]
    pub fn bare(network: Result<Network<'a>, Fault>) -> Self {
        Self { network, macs: None, fields: Fields::default() }
    }

    /// Writes the link layer's fields, but returns its presence flags: they share a key word with
    /// the IP header's.
    #[inline(always)]
    pub fn write(&self, layer: Layer, sink: &mut impl Sink) -> u16 {
        sink.put(layer.vlan().word, self.fields.tags);
        sink.put(layer.snap().word, self.fields.kind);
        sink.put(layer.snap().word + 1, self.fields.snap);
        let Some(header) = self.macs else { return self.fields.presence };
        for word in 0..3 {
            sink.put(layer.destination_mac_high().word + word, be32(header, 4 * usize::from(word)));
        }
        self.fields.presence | has::MACS
    }
}

/// Reads a frame's link layer. Only IP in untagged Ethernet, the common case, is forced inline.
#[inline(always)]
pub(super) fn read(link: LinkType, frame: View<'_>) -> Link<'_> {
    if link != LinkType::Ethernet {
        let mut fields = Fields::default();
        let network = behind_other_link(link, frame, &mut fields).and_then(skip_labels);
        return Link { network, macs: None, fields };
    }
    let Some((header, rest)) = frame.split::<{ ethernet::SIZE }>() else {
        return Link::bare(Err(Fault::LinkCut));
    };
    let ether_type = be16(header, ethernet::TYPE);
    let plain =
        Fields { presence: has::ETHER_TYPE, tags: 0, kind: u32::from(ether_type) << 16, snap: 0 };
    let (network, fields) = match ether_type {
        IPV4 => (Ok(Network::Ipv4(rest)), plain),
        IPV6 => (Ok(Network::Ipv6(rest)), plain),
        _ => {
            let mut fields = Fields::default();
            (behind_tags(ether_type, rest, &mut fields).and_then(skip_labels), fields)
        }
    };
    Link { network, macs: Some(header), fields }
}

/// What a frame's link layer carries, with any labels still in front of it.
pub(super) fn carried(link: LinkType, frame: View<'_>) -> Result<Network<'_>, Fault> {
    if link != LinkType::Ethernet {
        return behind_other_link(link, frame, &mut Fields::default());
    }
    let (header, rest) = frame.split::<{ ethernet::SIZE }>().ok_or(Fault::LinkCut)?;
    match be16(header, ethernet::TYPE) {
        IPV4 => Ok(Network::Ipv4(rest)),
        IPV6 => Ok(Network::Ipv6(rest)),
        ether_type => behind_tags(ether_type, rest, &mut Fields::default()),
    }
}

#[inline(always)]
pub(super) fn skip_labels(network: Network<'_>) -> Result<Network<'_>, Fault> {
    if let Network::Labelled(stack) = network { behind_labels(stack) } else { Ok(network) }
}

fn behind_other_link<'a>(
    link: LinkType,
    frame: View<'a>,
    fields: &mut Fields,
) -> Result<Network<'a>, Fault> {
    let (protocol, rest) = match link {
        LinkType::LinuxSll => {
            frame.split::<{ sll::SIZE }>().map(|(header, rest)| (be16(header, sll::TYPE), rest))
        }
        LinkType::LinuxSll2 => {
            frame.split::<{ sll2::SIZE }>().map(|(header, rest)| (be16(header, sll2::TYPE), rest))
        }
        LinkType::CiscoHdlc => {
            frame.split::<{ hdlc::SIZE }>().map(|(header, rest)| (be16(header, hdlc::TYPE), rest))
        }
        LinkType::Loopback => return behind_loopback(frame),
        LinkType::Nflog => return behind_nflog(frame),
        _ => return raw_ip(frame),
    }
    .ok_or(Fault::LinkCut)?;
    match protocol {
        // Small values are not lengths in a cooked header: 4 is 802.2 LLC, and no other carries IP.
        4 => behind_llc(rest, fields),
        ..=MAX_LENGTH => Ok(Network::Other),
        _ => behind_tags(protocol, rest, fields),
    }
}

fn behind_loopback(frame: View<'_>) -> Result<Network<'_>, Fault> {
    let (header, rest) = frame.split::<4>().ok_or(Fault::LinkCut)?;
    // The header is the capturing host's AF_INET or AF_INET6, and the latter differs by system.
    // It is in that host's byte order, so the smaller of the two readings is the right one.
    Ok(match be32(header, 0).min(be32(header, 0).swap_bytes()) {
        2 => Network::Ipv4(rest),
        10 | 23 | 24 | 28 | 30 => Network::Ipv6(rest),
        // Some writers end the header with an EtherType instead.
        _ if be16(header, 2) == IPV4 => Network::Ipv4(rest),
        _ if be16(header, 2) == IPV6 => Network::Ipv6(rest),
        _ => Network::Other,
    })
}

/// Finds the packet among NFLOG's attributes. Each has a length that counts its own four octets,
/// a type, and padding to a multiple of four.
fn behind_nflog(frame: View<'_>) -> Result<Network<'_>, Fault> {
    const PACKET_HEADER: u16 = 1;
    const PAYLOAD: u16 = 9;
    /// The kernel has about twenty kinds, and sends each once.
    const MAX_ATTRIBUTES: usize = 32;
    let (&[family, ..], mut rest) = frame.split::<4>().ok_or(Fault::LinkCut)?;
    // Under the bridge's and netdev's families, only the packet header tells the protocol.
    let mut ether_type = match family {
        2 => Some(IPV4),
        10 => Some(IPV6),
        _ => None,
    };
    for _ in 0..MAX_ATTRIBUTES {
        let (header, value) = rest.split::<4>().ok_or(Fault::LinkCut)?;
        let [length, kind] = [0, 2].map(|at| be16(header, at).swap_bytes());
        let length = usize::from(length).checked_sub(4).ok_or(Fault::LinkCut)?;
        match kind {
            PAYLOAD => return by_ether_type(ether_type.unwrap_or_default(), value.limit(length)),
            PACKET_HEADER => ether_type = ether_type.or(value.split::<2>().map(|it| be16(it.0, 0))),
            _ => {}
        }
        rest = value.skip(length.next_multiple_of(4)).ok_or(Fault::LinkCut)?;
    }
    Err(Fault::TooDeep)
}

fn raw_ip(packet: View<'_>) -> Result<Network<'_>, Fault> {
    match by_version(packet)? {
        Network::Other => Err(Fault::IpMalformed),
        network => Ok(network),
    }
}

/// Skips VLAN tags. Rules can test the first two, so those go into `fields`.
fn behind_tags<'a>(
    mut ether_type: u16,
    mut rest: View<'a>,
    fields: &mut Fields,
) -> Result<Network<'a>, Fault> {
    for depth in 0..=MAX_CHAIN {
        if ether_type <= MAX_LENGTH {
            return behind_llc(rest.limit(ether_type.into()), fields);
        }
        if !VLAN_TAGS.contains(&ether_type) {
            fields.presence |= has::ETHER_TYPE;
            fields.kind = u32::from(ether_type) << 16;
            return by_ether_type(ether_type, rest);
        }
        let (tag, behind) = rest.split::<{ vlan::SIZE }>().ok_or(Fault::LinkCut)?;
        if let Some(flag) = [has::VLAN, has::INNER_VLAN].get(depth) {
            fields.presence |= flag;
            fields.tags |= u32::from(be16(tag, vlan::CONTROL)) << (16 - 16 * depth);
        }
        (ether_type, rest) = (be16(tag, vlan::TYPE), behind);
    }
    Err(Fault::TooDeep)
}

/// Reads an IEEE 802.2 LLC header, and the SNAP header if one follows: an OUI of three octets and a
/// protocol of two.
fn behind_llc<'a>(frame: View<'a>, fields: &mut Fields) -> Result<Network<'a>, Fault> {
    let (&[dsap, ssap, control], rest) = frame.split::<3>().ok_or(Fault::LinkCut)?;
    fields.presence |= has::LLC;
    fields.kind = u32::from_be_bytes([dsap, ssap, control, 0]);
    if [dsap, ssap, control] != [0xAA, 0xAA, 0x03] {
        return Ok(Network::Other);
    }
    let (snap, rest) = rest.split::<5>().ok_or(Fault::LinkCut)?;
    fields.presence |= has::SNAP;
    fields.kind |= u32::from(snap[0]);
    fields.snap = be32(snap, 1);
    match snap {
        // RFC 1042 and IEEE 802.1H: under these two OUIs the protocol is an EtherType.
        [0, 0, 0 | 0xF8, ..] => by_ether_type(be16(snap, 3), rest),
        _ => Ok(Network::Other),
    }
}

#[inline(always)]
pub(super) fn by_ether_type(ether_type: u16, payload: View<'_>) -> Result<Network<'_>, Fault> {
    match ether_type {
        IPV4 => Ok(Network::Ipv4(payload)),
        IPV6 => Ok(Network::Ipv6(payload)),
        PPPOE_SESSION => behind_pppoe(payload),
        _ if MPLS.contains(&ether_type) => Ok(Network::Labelled(payload)),
        // Tags behind SNAP or a tunnel header are not followed: they could nest without end.
        _ if VLAN_TAGS.contains(&ether_type) => Err(Fault::TooDeep),
        _ => Ok(Network::Other),
    }
}

/// Skips a PPPoE session header (RFC 2516 §4) and the PPP protocol field.
fn behind_pppoe(session: View<'_>) -> Result<Network<'_>, Fault> {
    let (header, rest) = session.split::<{ pppoe::PROTOCOL + 1 }>().ok_or(Fault::LinkCut)?;
    // RFC 1661 §6.5: an odd first octet is the whole, compressed protocol field.
    let (protocol, rest) = if header[pppoe::PROTOCOL] & 1 == 1 {
        (u16::from(header[pppoe::PROTOCOL]), rest)
    } else {
        let (low, rest) = rest.split::<1>().ok_or(Fault::LinkCut)?;
        (u16::from_be_bytes([header[pppoe::PROTOCOL], low[0]]), rest)
    };
    match protocol {
        PPP_IPV4 => Ok(Network::Ipv4(rest)),
        PPP_IPV6 => Ok(Network::Ipv6(rest)),
        PPP_MPLS | PPP_MPLS_MULTICAST => Ok(Network::Labelled(rest)),
        _ => Ok(Network::Other),
    }
}

/// Skips an MPLS label stack (RFC 3032 §2.1). No field names the payload's protocol, so the
/// payload's first nibble decides (RFC 4928 §2).
fn behind_labels(mut stack: View<'_>) -> Result<Network<'_>, Fault> {
    for _ in 0..MAX_CHAIN {
        let (label, rest) = stack.split::<{ mpls::SIZE }>().ok_or(Fault::LinkCut)?;
        if label[mpls::CLASS_AND_BOTTOM] & 1 == 1 {
            return by_version(rest);
        }
        stack = rest;
    }
    Err(Fault::TooDeep)
}

fn by_version(packet: View<'_>) -> Result<Network<'_>, Fault> {
    Ok(match packet.bytes.first().ok_or(Fault::IpCut)? >> 4 {
        4 => Network::Ipv4(packet),
        6 => Network::Ipv6(packet),
        _ => Network::Other,
    })
}
