//! Pushes MPLS labels (RFC 3032).

use flowcut_rules::{Dscp, Label};

use super::{Buffer, DropCause, read16, write16};
use crate::LinkType;
use crate::frame::link::{
    IPV4, IPV6, MAX_LENGTH, MPLS, PPP_IPV4, PPP_IPV6, PPP_MPLS, PPP_MPLS_MULTICAST, PPPOE_SESSION,
    VLAN_TAGS,
};
use crate::frame::offsets::{ethernet, hdlc, ipv4, ipv6, mpls, pppoe, sll, sll2, vlan};

const BOTTOM_OF_STACK: u32 = 1 << 8;
/// The length of the LLC and SNAP headers together, and the offset of the EtherType in them.
const SNAP_SIZE: usize = 8;
const SNAP_TYPE: usize = 6;

/// Where labels go in a frame, and the link-layer fields that must change with them.
struct InsertionPoint {
    /// The offset of the field that names the payload's protocol, and its value for MPLS.
    protocol: (usize, u16),
    payload_at: usize,
    /// The offset and the maximum of each length field that covers the payload: IEEE 802.3, PPPoE.
    lengths: [Option<(usize, u16)>; 2],
    /// The payload's EtherType.
    payload: u16,
}

/// Pushes `labels`, the top one first. Returns `false` on a link without an EtherType, which cannot
/// announce them. Then, and after an error, the frame is unchanged.
pub(super) fn push(
    buffer: &mut Buffer<'_>,
    labels: &[Label],
    mark: Option<Dscp>,
) -> Result<bool, DropCause> {
    let (type_at, payload_at) = match buffer.link {
        LinkType::Ethernet => (ethernet::TYPE, ethernet::SIZE),
        LinkType::LinuxSll => (sll::TYPE, sll::SIZE),
        LinkType::LinuxSll2 => (sll2::TYPE, sll2::SIZE),
        LinkType::CiscoHdlc => (hdlc::TYPE, hdlc::SIZE),
        LinkType::RawIp | LinkType::Loopback | LinkType::Nflog => return Ok(false),
    };
    let (frame, growth) = (buffer.bytes(), headroom(labels));
    let point = InsertionPoint::find(frame, type_at, payload_at, buffer.link == LinkType::Ethernet);
    let point =
        point.filter(|point| point.can_grow(frame, growth)).ok_or(DropCause::UnfitForPath)?;
    let (ttl, class) = point.ttl_and_class(frame).ok_or(DropCause::UnfitForPath)?;
    let class = mark.map_or(class, |dscp| dscp.get() >> 3);

    let gap = buffer.insert(point.payload_at, growth).ok_or(DropCause::NoHeadroom)?;
    write(gap, labels.iter().map(|label| label.get()), point.payload != MPLS[0], class, ttl);
    let frame = buffer.bytes_mut();
    write16(frame, point.protocol.0, point.protocol.1);
    for (at, _) in point.lengths.into_iter().flatten() {
        write16(frame, at, u16::from_be_bytes([frame[at], frame[at + 1]]) + growth as u16);
    }
    Ok(true)
}

impl InsertionPoint {
    /// Finds the point behind any VLAN tags, LLC/SNAP (RFC 3032 §5) and PPPoE. The link header has
    /// its type field at `type_at`, and ends at `at`. `has_length` says that a small value in that
    /// field is a length, which in a Linux cooked header it is not.
    fn find(frame: &[u8], mut type_at: usize, mut at: usize, has_length: bool) -> Option<Self> {
        let (first, mut lengths) = (type_at, [None; 2]);
        while VLAN_TAGS.contains(&read16(frame, type_at)?) {
            (type_at, at) = (at + vlan::TYPE, at + vlan::SIZE);
        }
        if read16(frame, type_at)? <= MAX_LENGTH {
            // Only SNAP with one of these two OUIs has an EtherType, as in the parser.
            let [0xAA, 0xAA, 3, 0, 0, 0 | 0xF8, ..] = frame.get(at..)? else { return None };
            lengths[0] = (has_length || type_at != first).then_some((type_at, MAX_LENGTH));
            (type_at, at) = (at + SNAP_TYPE, at + SNAP_SIZE);
        }
        // The new top label is downstream-assigned whatever the old one was, so the frame gets the
        // unicast code point (RFC 5332 §4).
        let (protocol, payload) = match read16(frame, type_at)? {
            PPPOE_SESSION => {
                lengths[1] = Some((at + pppoe::LENGTH, u16::MAX));
                (type_at, at) = (at + pppoe::PROTOCOL, at + pppoe::SIZE);
                let payload = match read16(frame, type_at)? {
                    PPP_IPV4 => IPV4,
                    PPP_IPV6 => IPV6,
                    PPP_MPLS | PPP_MPLS_MULTICAST => MPLS[0],
                    _ => return None,
                };
                (PPP_MPLS, payload)
            }
            labelled if MPLS.contains(&labelled) => (MPLS[0], MPLS[0]),
            other => (MPLS[0], other),
        };
        Some(Self { protocol: (type_at, protocol), payload_at: at, lengths, payload })
    }

    fn can_grow(&self, frame: &[u8], growth: usize) -> bool {
        self.lengths.into_iter().flatten().all(|(at, most)| {
            read16(frame, at).is_some_and(|length| usize::from(length) + growth <= most.into())
        })
    }

    /// The TTL and traffic class for new labels, copied from the IP header or label that they go on
    /// top of (RFC 3032 §2.4.3). From an IP header, the class is the top three bits of the DSCP.
    fn ttl_and_class(&self, frame: &[u8]) -> Option<(u8, u8)> {
        let header = frame.get(self.payload_at..)?;
        match (self.payload, header.first()? >> 4) {
            (IPV4, 4) => header
                .first_chunk::<{ ipv4::SIZE }>()
                .map(|header| (header[ipv4::TTL], header[ipv4::TOS] >> 5)),
            (IPV6, 6) => header
                .first_chunk::<{ ipv6::SIZE }>()
                .map(|header| (header[ipv6::HOP_LIMIT], header[0] >> 1 & 7)),
            (other, _) if other == MPLS[0] => header
                .first_chunk::<{ mpls::SIZE }>()
                .map(|entry| (entry[mpls::TTL], entry[mpls::CLASS_AND_BOTTOM] >> 1 & 7)),
            _ => None,
        }
    }
}

pub(super) fn headroom(labels: &[Label]) -> usize {
    mpls::SIZE * labels.len()
}

/// Fills `gap` with label stack entries (RFC 3032 §2.1), and ignores labels that do not fit.
/// `ends_stack` says that no label follows the gap, so that its last is the bottom of the stack.
pub(super) fn write(
    gap: &mut [u8],
    labels: impl Iterator<Item = u32>,
    ends_stack: bool,
    class: u8,
    ttl: u8,
) {
    let count = gap.len() / mpls::SIZE;
    for (index, (entry, label)) in gap.as_chunks_mut().0.iter_mut().zip(labels).enumerate() {
        let bottom = if ends_stack && index + 1 == count { BOTTOM_OF_STACK } else { 0 };
        *entry = (label << 12 | u32::from(class) << 9 | bottom | u32::from(ttl)).to_be_bytes();
    }
}
