//! Where a rule stands in its table's order.

/// A compiled rule's rank, or a place between two for a *guest*: a rule that was patched in since.
///
/// Ranks count from 1 here, which leaves 0 to beat every rule and keeps spare lanes out of a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Seat(pub(super) u32);

impl Seat {
    /// The guests that fit between two ranks.
    pub const IN_A_GAP: usize = (1 << Self::GUEST_BITS) - 1;
    pub(super) const GUEST_BITS: u32 = 2;
    /// The number of ranks. The one after them stands for no rule.
    pub(super) const RANKS: usize = (1 << 22) - 2;

    /// A compiled rule's.
    #[inline(always)]
    pub const fn of_rank(rank: usize) -> Self {
        Self((rank as u32 + 1) << Self::GUEST_BITS)
    }

    /// Those for guests that come after `gap` compiled rules, ascending.
    #[inline(always)]
    pub fn in_gap(gap: usize) -> [Self; Self::IN_A_GAP] {
        [1, 2, 3].map(|place| Self((gap as u32) << Self::GUEST_BITS | place))
    }

    /// The number of compiled rules up to and with this seat.
    #[inline(always)]
    pub fn gap(self) -> usize {
        (self.0 >> Self::GUEST_BITS) as usize
    }

    /// Which of its gap's seats it is, if it is a guest's.
    #[inline(always)]
    pub fn guest(self) -> Option<usize> {
        (self.0 as usize & Self::IN_A_GAP).checked_sub(1)
    }

    /// Its rank, if it is a compiled rule's.
    #[inline(always)]
    pub fn rank(self) -> Option<usize> {
        let rank = (self.0.rotate_right(Self::GUEST_BITS) as usize).wrapping_sub(1);
        (rank < Self::RANKS).then_some(rank)
    }
}
