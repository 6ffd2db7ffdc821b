//! The values that all three grammars have.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use fastrand::Rng;

use crate::cases::TAGS;

pub struct Random(Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Rng::with_seed(seed))
    }

    pub fn one_in(&mut self, times: u32) -> bool {
        self.0.u32(..times) == 0
    }

    pub fn between(&mut self, range: RangeInclusive<u64>) -> u64 {
        self.0.u64(range)
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.between(0..=items.len() as u64 - 1) as usize]
    }

    /// Up to `most` of the items, at least one, in any order.
    pub fn some<T: Clone>(&mut self, items: &[T], most: u64) -> Vec<T> {
        let mut items = self.shuffled(items.to_vec());
        items.truncate(self.between(1..=most) as usize);
        items
    }

    pub fn shuffled<T>(&mut self, mut items: Vec<T>) -> Vec<T> {
        self.0.shuffle(&mut items);
        items
    }

    /// A number that is no tag, and often at the edge of an octet or of the field.
    pub fn number(&mut self, max: u64) -> u64 {
        let (small, any) = (self.between(0..=300), self.between(0..=max));
        let number = self.pick(&[0, 255, 256, max, small, small, any, any, any]).min(max);
        if TAGS.contains(&number) { number - TAGS.start } else { number }
    }

    /// `ADDRESS/LENGTH`, with bits beyond the length if `is_loose`.
    pub fn ipv4_prefix(&mut self, is_loose: bool) -> String {
        let length = self.between(0..=32) as u32;
        let mask = if is_loose { u32::MAX } else { !u32::MAX.checked_shr(length).unwrap_or(0) };
        format!("{}/{length}", Ipv4Addr::from_bits(self.0.u32(..) & mask))
    }

    /// `ADDRESS/LENGTH`, and an offset below the length. The address may have bits before the offset.
    pub fn ipv6_prefix(&mut self, is_loose: bool) -> (String, u64) {
        let length = self.between(0..=128);
        let beyond = u128::MAX.checked_shr(length as u32).unwrap_or(0);
        let bits = self.0.u128(..) & if is_loose { u128::MAX } else { !beyond };
        let offset = self.between(0..=length.saturating_sub(1));
        (format!("{}/{length}", Ipv6Addr::from_bits(bits)), offset)
    }

    /// `ASN:N`, with an AS number of two octets or of four.
    pub fn as_and_number(&mut self) -> String {
        match self.one_in(2) {
            true => format!("{}:{}", self.number(0xFFFF), self.number(0xFFFF_FFFF)),
            false => format!("{}:{}", self.between(0x1_0000..=0xFFFF_FFFF), self.number(0xFFFF)),
        }
    }

    /// `IPV4:N`.
    pub fn address_and_number(&mut self) -> String {
        format!("192.0.2.{}:{}", self.number(255), self.number(0xFFFF))
    }
}
