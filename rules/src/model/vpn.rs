//! The name of a VPN.

/// The eight octets that select a VPN (RFC 4364 §4.2).
///
/// As text it is `ASN:N`, `IPV4:N`, or `0x` and all sixteen hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RouteDistinguisher(pub [u8; 8]);

impl RouteDistinguisher {
    /// Its type among PCEP's flow specification TLVs (RFC 9168 §7).
    #[doc(hidden)]
    pub const CODE: u16 = 256;
}
