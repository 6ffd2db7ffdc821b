//! A rule as a leaf names it.

use flowcut_rules::Actions;

use super::Seat;

/// A rule's seat above six bits of flags, so that the least mark is the best match.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark(pub u32);

impl Mark {
    /// No rule. It leaves the top two bits for a verdict's level, and is positive as an `i32`,
    /// since AVX2 compares only signed lanes.
    pub const NONE: Self = Self(Self::EXACT).at(Seat::of_rank(Seat::RANKS));
    /// A place in a leaf that holds no rule.
    pub const VACANT: Self = Self(u32::MAX);

    pub(crate) const DISCARDS: u32 = 1;
    pub(crate) const CONTINUES: u32 = 2;
    /// The row says all that there is to test; otherwise it has residual tests.
    pub(crate) const EXACT: u32 = 4;
    pub(crate) const FLAGS: u32 = (1 << Self::SEAT_AT) - 1;
    const SEAT_AT: u32 = 6;

    /// The mark of the rule at a seat.
    pub fn new(seat: Seat, actions: &Actions) -> Self {
        let continues = if actions.continues { Self::CONTINUES } else { 0 };
        let discards = if actions.discards() { Self::DISCARDS } else { 0 };
        Self(continues | discards | Self::EXACT).at(seat)
    }

    /// The same rule at another seat.
    #[inline]
    pub const fn at(self, seat: Seat) -> Self {
        Self(seat.0 << Self::SEAT_AT | self.0 & Self::FLAGS)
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

    /// Its rule's. `NONE` and `VACANT` lie past those of all rules.
    #[inline(always)]
    pub fn seat(self) -> Seat {
        Seat(self.0 >> Self::SEAT_AT)
    }

    #[inline(always)]
    pub(crate) fn continues(self) -> bool {
        self.0 & Self::CONTINUES != 0
    }
}
