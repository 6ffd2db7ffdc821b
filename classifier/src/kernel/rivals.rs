//! Which packets a later level's rule could win, given their matches in the first level.

use super::scratch::Column;
use super::simd::{Lanes, vectors};
use super::subsets::{PacketSet, VectorSet};
use crate::table::{Mark, Seat};

/// Moves `Mark::CONTINUES` above every mark: behind a rule that continues, any rule may apply.
const LIFT: u32 = 29;
/// A rule is late if it ranks in the last of so many parts of the first level.
const LATE: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Rivals<'a> {
    /// Each packet's match in the first level.
    pub marks: &'a Column,
    /// The number of rules there.
    pub ranks: usize,
    /// For each later rule, how many of those come before it. If it is empty, nothing is pruned.
    pub places: &'a [u32],
}

impl Rivals<'_> {
    /// Whether a rule whose mark is `bound` or more might apply to the packet.
    #[inline(always)]
    pub(super) fn can_lose(self, packet: usize, bound: Mark) -> bool {
        let mark = self.marks[packet];
        last_mark_before(self.place(bound)) < mark | (mark & Mark::CONTINUES) << LIFT
    }

    /// At least the packets that `can_lose`, and their vectors.
    #[inline(always)]
    pub(super) fn losers<L: Lanes>(self, count: usize, bound: Mark) -> (PacketSet, VectorSet<L>) {
        // To look pays only for late rules. The widest tend to be, and need trees of their own.
        let place = self.place(bound);
        if (place as usize) < self.ranks - self.ranks / LATE {
            return (PacketSet::ALL, VectorSet::all(count));
        }
        let (mut packets, mut their_vectors) = (PacketSet::NONE, VectorSet::NONE);
        for first in vectors::<L>(count) {
            let marks = L::load(&self.marks[first..]);
            let lifted = marks.or(marks.and(L::splat(Mark::CONTINUES)).shift_left(LIFT));
            let can_lose = L::splat(last_mark_before(place)).less_than(lifted);
            packets.add::<L>(first, can_lose);
            their_vectors.add(first, can_lose != 0);
        }
        (packets, their_vectors)
    }

    /// So many of the first level's rules come before any whose mark is `bound` or more.
    #[inline(always)]
    fn place(self, bound: Mark) -> u32 {
        self.places.get(bound.seat().rank().unwrap_or(usize::MAX)).copied().unwrap_or(0)
    }
}

/// A guest in the same gap may come before the later rule or after it.
#[inline(always)]
fn last_mark_before(gap: u32) -> u32 {
    Mark(0).at(Seat::in_gap(gap as usize)[0]).0 - 1
}
