//! Finds the packets whose match has been removed since its table was built.

use super::scratch::{Column, Scratch};
use super::simd::{InstructionSet, Lanes, Vector, vectors};
use crate::table::Mark;

/// A bit for the mark of each removed rule.
#[derive(Clone, Copy)]
pub(crate) struct Removed<'a>(pub &'a [u32]);

impl Removed<'_> {
    pub const NONE: Self = Self(&[]);

    #[inline(always)]
    pub fn has(self, mark: u32) -> bool {
        let place = (mark >> Mark::RANK_SHIFT) as usize;
        self.0.get(place / 32).is_some_and(|word| word >> (place % 32) & 1 == 1)
    }
}

#[inline(always)]
pub(super) fn list<I: InstructionSet>(
    removed: &[u32],
    packets: &mut Column,
    scratch: &Scratch,
) -> usize {
    let mut count = 0;
    for first in vectors::<I::Lanes>(scratch.count) {
        let place = I::Lanes::load(&scratch.best[first..]).shift_right(Mark::RANK_SHIFT);
        let bit = place.and(I::Lanes::splat(31)).power_of_two();
        let is_removed = place.shift_right(5).gather(removed).intersects(bit);
        let numbers = I::Lanes::lane_numbers().or(I::Lanes::splat(first as u32));
        count += numbers.compress(is_removed, &mut packets[count..]);
    }
    count
}
