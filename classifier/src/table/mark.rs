//! A rule as a leaf names it.

use flowcut_rules::Actions;

/// A rule's rank above eight bits of flags, so that the least mark is the best match.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark(pub u32);

impl Mark {
    /// No rule. It leaves the top two bits for a verdict's level, and is positive as an `i32`,
    /// since AVX2 compares only signed lanes.
    pub const NONE: Self = Self(0x3FFF_FF00 | Self::EXACT);
    /// A place in a leaf that holds no rule.
    pub const VACANT: Self = Self(u32::MAX);
    /// The number of ranks.
    pub const RANKS: usize = (Self::NONE.0 >> Self::RANK_SHIFT) as usize - 1;

    /// The row says all that there is to test; otherwise it has residual tests.
    pub(crate) const EXACT: u32 = 1;
    pub(crate) const CONTINUES: u32 = 2;
    pub(crate) const DISCARDS: u32 = 4;
    pub(crate) const FLAGS: u32 = 0xFF;
    pub(crate) const RANK_SHIFT: u32 = 8;

    /// The mark of the rule at `rank`, which is below [`RANKS`](Self::RANKS).
    pub fn new(rank: usize, actions: &Actions) -> Self {
        let continues = if actions.continues { Self::CONTINUES } else { 0 };
        let discards = if actions.discards() { Self::DISCARDS } else { 0 };
        // Counting from 1 leaves 0 to beat every rule, which keeps spare lanes out of a search.
        Self((rank as u32 + 1) << Self::RANK_SHIFT | continues | discards | Self::EXACT)
    }

    /// The least mark of a rank.
    #[inline]
    pub fn of_rank(rank: usize) -> Self {
        Self(0).at(rank)
    }

    /// The same rule at another rank.
    #[inline]
    pub fn at(self, rank: usize) -> Self {
        Self((rank as u32 + 1) << Self::RANK_SHIFT | self.0 & Self::FLAGS)
    }

    /// The same rule, in a row that has residual tests.
    pub fn inexact(self) -> Self {
        Self(self.0 & !Self::EXACT)
    }

    /// Whether its row says all that there is to test.
    #[inline(always)]
    pub fn is_exact(self) -> bool {
        self.0 & Self::EXACT != 0
    }

    /// Its rule's, if it has one.
    #[inline(always)]
    pub fn rank(self) -> Option<usize> {
        let rank = ((self.0 >> Self::RANK_SHIFT) as usize).wrapping_sub(1);
        (rank < Self::RANKS).then_some(rank)
    }

    #[inline(always)]
    pub(crate) fn continues(self) -> bool {
        self.0 & Self::CONTINUES != 0
    }
}
