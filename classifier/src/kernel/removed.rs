//! Finds the packets whose match may have been removed since its table was built.

use super::scratch::{Column, Scratch, packet_of};
use super::sieve::sift;
use super::simd::{InstructionSet, Lanes, Vector, prefetch, vectors};
use super::subsets::PacketSet;
use crate::removals::Removals;
use crate::table::Mark;

#[inline(always)]
pub(super) fn list_suspects<I: InstructionSet>(
    removals: &Removals,
    suspects: &mut Column,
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
    let count = passed.list_within(&PacketSet::ALL, scratch.count, suspects);
    for &packet in &suspects[..count] {
        prefetch(removals.address_of(Mark(scratch.best[packet_of(packet)])));
    }
    count
}
