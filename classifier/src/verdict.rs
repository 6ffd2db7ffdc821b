//! The result for one packet.

use std::fmt;

use crate::Fault;
use crate::table::{Mark, Seat};

/// What the rules say of one packet. The default is a clean miss.
///
/// [`Burst::rule`](crate::Burst::rule) gives the rule and its actions.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Verdict(u32);

impl Verdict {
    const LEVEL_AT: u32 = 30;
    const FAULT_AT: u32 = Mark::EXACT.ilog2();

    /// The level lies above a mark, and the fault's code among its flags, from `EXACT` up.
    #[inline(always)]
    pub(crate) fn new(level: usize, mark: Mark) -> Self {
        Self((level as u32) << Self::LEVEL_AT | mark.0 & !Mark::EXACT)
    }

    #[inline(always)]
    pub(crate) fn with_fault(self, code: u32) -> Self {
        Self(self.0 | (code & 0xF) << Self::FAULT_AT)
    }

    #[inline(always)]
    pub(crate) fn add_later_match(&mut self, later: Self) {
        self.0 |= later.0 & Mark::DISCARDS;
    }

    #[inline(always)]
    pub(crate) fn level(self) -> usize {
        (self.0 >> Self::LEVEL_AT) as usize
    }

    /// The place of the rule in its level.
    #[inline(always)]
    pub(crate) fn seat(self) -> Seat {
        Mark(self.0 << 2 >> 2).seat()
    }

    /// Whether any rule applies.
    #[inline]
    pub fn is_match(self) -> bool {
        self.seat() != Mark::NONE.seat()
    }

    /// Whether any applied rule drops the packet, those reached by `continue` included.
    #[inline]
    pub fn discards(self) -> bool {
        self.0 & Mark::DISCARDS != 0
    }

    /// Whether the first applied rule says `continue`, so that later ones may apply too.
    #[inline]
    pub fn continues(self) -> bool {
        Mark(self.0).continues()
    }

    /// What was wrong with the frame, if anything. It can accompany a match or a miss.
    #[inline]
    pub fn fault(self) -> Option<Fault> {
        Fault::from_code(self.0 >> Self::FAULT_AT & 0xF)
    }
}

impl Default for Verdict {
    fn default() -> Self {
        Self::new(0, Mark::NONE)
    }
}

impl fmt::Debug for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verdict")
            .field("is_match", &self.is_match())
            .field("discards", &self.discards())
            .field("fault", &self.fault())
            .finish_non_exhaustive()
    }
}
