//! Where fields lie in the fixed headers, in bytes from the header's start. Each `SIZE` is the
//! length of the fixed header.

pub(crate) mod ethernet {
    pub const SOURCE: usize = 6;
    /// The EtherType or the IEEE 802.3 length. The two addresses end here.
    pub const TYPE: usize = 12;
    pub const SIZE: usize = 14;
}

/// What follows a VLAN EtherType: the PCP, DEI and VLAN ID, and then the next EtherType.
pub(crate) mod vlan {
    pub const CONTROL: usize = 0;
    pub const TYPE: usize = 2;
    pub const SIZE: usize = 4;
}

/// The Linux cooked header, version 1.
pub(crate) mod sll {
    pub const TYPE: usize = 14;
    pub const SIZE: usize = 16;
}

/// The Linux cooked header, version 2.
pub(crate) mod sll2 {
    pub const TYPE: usize = 0;
    pub const SIZE: usize = 20;
}

/// A PPPoE session header, with the uncompressed PPP protocol field that follows it.
pub(crate) mod pppoe {
    pub const LENGTH: usize = 4;
    pub const PROTOCOL: usize = 6;
    pub const SIZE: usize = 8;
}

/// A label stack entry (RFC 3032 §2.1).
///
/// ```text
/// | label: 20 | traffic class: 3 | bottom of stack: 1 | TTL: 8 |
/// ```
pub(crate) mod mpls {
    /// The byte that ends with the traffic class and the bottom-of-stack bit.
    pub const CLASS_AND_BOTTOM: usize = 2;
    pub const TTL: usize = 3;
    pub const SIZE: usize = 4;
}

/// The first byte holds the version, and then the header's length in 32-bit words.
pub(crate) mod ipv4 {
    /// Six bits of DSCP, then two of ECN.
    pub const TOS: usize = 1;
    pub const TOTAL_LENGTH: usize = 2;
    pub const IDENTIFICATION: usize = 4;
    /// A reserved bit, DF, MF, and 13 bits of fragment offset.
    pub const FRAGMENT: usize = 6;
    pub const TTL: usize = 8;
    pub const PROTOCOL: usize = 9;
    pub const CHECKSUM: usize = 10;
    pub const SOURCE: usize = 12;
    pub const DESTINATION: usize = 16;
    pub const SIZE: usize = 20;
}

/// RFC 8200 §3. The first word holds three fields:
///
/// ```text
/// | version: 4 | traffic class: 8 | flow label: 20 |
/// ```
pub(crate) mod ipv6 {
    pub const PAYLOAD_LENGTH: usize = 4;
    pub const NEXT_HEADER: usize = 6;
    pub const HOP_LIMIT: usize = 7;
    pub const SOURCE: usize = 8;
    pub const DESTINATION: usize = 24;
    pub const SIZE: usize = 40;
}

pub(crate) mod tcp {
    /// Four bits of data offset, then twelve of flags.
    pub const FLAGS: usize = 12;
    pub const SIZE: usize = 20;
}

pub(crate) mod udp {
    pub const SOURCE_PORT: usize = 0;
    pub const DESTINATION_PORT: usize = 2;
    pub const LENGTH: usize = 4;
    pub const CHECKSUM: usize = 6;
    pub const SIZE: usize = 8;
}

/// Cisco HDLC: an address, a control octet and an EtherType.
pub(crate) mod hdlc {
    pub const TYPE: usize = 2;
    pub const SIZE: usize = 4;
}
