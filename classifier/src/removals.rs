//! The rules that have been removed from a table since it was built.

use crate::table::{Mark, Sieve};

#[derive(Clone)]
pub(crate) struct Removals {
    /// Of each one's number times `MULTIPLIER`.
    pub sieve: Sieve,
    /// A bit for each number.
    bits: Vec<u32>,
}

impl Removals {
    /// 2³² over the golden ratio, which spreads neighbouring numbers evenly.
    pub const MULTIPLIER: u32 = 0x9E37_79B1;

    pub fn new(rules: usize) -> Self {
        Self { sieve: Sieve::default(), bits: vec![0; (rules + 1).div_ceil(32)] }
    }

    pub fn add(&mut self, mark: Mark) {
        let number = mark.0 >> Mark::RANK_SHIFT;
        self.sieve.add(number.wrapping_mul(Self::MULTIPLIER));
        self.bits[number as usize / 32] |= 1 << (number % 32);
    }

    #[inline(always)]
    pub fn has(&self, mark: Mark) -> bool {
        let number = (mark.0 >> Mark::RANK_SHIFT) as usize;
        self.bits.get(number / 32).is_some_and(|word| word >> (number % 32) & 1 == 1)
    }
}
