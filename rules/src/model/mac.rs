//! Prefixes of MAC addresses.

use super::RuleError;

/// A test of the leading bits of a MAC address (draft-ietf-idr-flowspec-l2vpn §2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MacPrefix {
    pattern: u64,
    length: u8,
}

impl MacPrefix {
    pub(crate) const BITS: u8 = 48;

    /// The first `length` bits of `address`. Its other bits are dropped.
    pub fn new(address: [u8; 6], length: u8) -> Result<Self, RuleError> {
        if length > Self::BITS {
            return Err(RuleError::PrefixTooLong { length, max: Self::BITS });
        }
        let bits = address.into_iter().fold(0, |bits, octet| bits << 8 | u64::from(octet));
        Ok(Self { pattern: bits & mask(length), length })
    }

    /// The address, with every untested bit clear.
    pub fn address(&self) -> [u8; 6] {
        let [_, _, address @ ..] = self.pattern.to_be_bytes();
        address
    }

    /// The address as a number of 48 bits.
    #[doc(hidden)]
    pub fn pattern(&self) -> u64 {
        self.pattern
    }

    /// The tested bits, aligned as in [`pattern`](Self::pattern).
    #[doc(hidden)]
    pub fn mask(&self) -> u64 {
        mask(self.length)
    }

    /// The number of tested bits.
    pub fn length(&self) -> u8 {
        self.length
    }
}

fn mask(length: u8) -> u64 {
    ((1 << length) - 1) << (MacPrefix::BITS - length)
}
