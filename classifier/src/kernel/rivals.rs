//! Which packets a later level's rule could win, given their matches in the first level.

use super::scratch::Column;
use super::simd::{Lanes, vectors};
use super::subsets::{PacketSet, VectorSet};
use crate::table::Mark;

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

/// Some packets, and their vectors.
pub(super) struct Losers<L>(pub PacketSet, pub VectorSet<L>);

impl<L: Lanes> Losers<L> {
    #[inline(always)]
    pub fn all(count: usize) -> Self {
        Self(PacketSet::ALL, VectorSet::all(count))
    }
}

impl Rivals<'_> {
    /// Whether a rule whose mark is `bound` or more might apply to the packet.
    #[inline(always)]
    pub(super) fn can_lose(self, packet: usize, bound: Mark) -> bool {
        let mark = self.marks[packet];
        self.last_mark_before(bound) < mark | (mark & Mark::CONTINUES) << LIFT
    }

    /// The packets that `can_lose`.
    #[inline(always)]
    pub(super) fn losers<L: Lanes>(self, count: usize, bound: Mark) -> Losers<L> {
        let last_safe = L::splat(self.last_mark_before(bound));
        let mut losers = Losers(PacketSet::NONE, VectorSet::NONE);
        for first in vectors::<L>(count) {
            let marks = L::load(&self.marks[first..]);
            let lifted = marks.or(marks.and(L::splat(Mark::CONTINUES)).shift_left(LIFT));
            let can_lose = last_safe.less_than(lifted);
            losers.0.add::<L>(first, can_lose);
            losers.1.add(first, can_lose != 0);
        }
        losers
    }

    /// Whether so few matches can lose to a rule that it pays to find them first.
    #[inline(always)]
    pub(super) fn is_late(self, mark: Mark) -> bool {
        self.place(mark) > self.ranks - self.ranks / LATE
    }

    /// So many of the first level's rules come before any whose mark is `bound` or more.
    #[inline(always)]
    fn place(self, bound: Mark) -> usize {
        self.places.get(bound.rank().unwrap_or(usize::MAX)).map_or(0, |&place| place as usize)
    }

    #[inline(always)]
    fn last_mark_before(self, bound: Mark) -> u32 {
        Mark::of_rank(self.place(bound)).0 - 1
    }
}
