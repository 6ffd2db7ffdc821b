//! Finds the packets whose match has been removed since its table was built.

use super::scratch::Scratch;
use super::sieve::sift;
use super::simd::{InstructionSet, Lanes, Vector, vectors};
use super::subsets::PacketSet;
use crate::removals::Removals;
use crate::table::Mark;

#[inline(always)]
pub(super) fn list<I: InstructionSet>(
    removals: &Removals,
    packets: &mut [u32],
    scratch: &Scratch,
) -> usize {
    let passed = sift(
        &removals.sieve,
        vectors::<I::Lanes>(scratch.count),
        #[inline(always)]
        |first| {
            let number = I::Lanes::load(&scratch.best[first..]).shift_right(Mark::RANK_SHIFT);
            number.multiply(I::Lanes::splat(Removals::MULTIPLIER))
        },
    );
    // A spare lane may pass too, but its mark is no rule's.
    let mut count = 0;
    passed.for_each_within(
        &PacketSet::ALL,
        #[inline(always)]
        |packet| {
            packets[count] = packet as u32;
            count += usize::from(removals.has(Mark(scratch.best[packet])));
        },
    );
    count
}
