//! The rules that were patched into a table, by seat.

use std::sync::{Arc, OnceLock};

use super::{InstalledRule, RuleId};
use crate::table::{Edition, Seat};

/// A rule that was patched in.
pub struct Guest {
    /// No other rule of the table has had it.
    pub seat: Seat,
    /// The first edition that has it.
    pub since: Edition,
    /// The rule's, here so that counting touches little memory.
    pub id: RuleId,
    /// The rule.
    pub rule: Arc<InstalledRule>,
    /// The slots whose chains have its rows.
    pub slots: Vec<u32>,
}

type Gap = OnceLock<Box<[OnceLock<Guest>; Seat::IN_A_GAP]>>;

/// Those of all editions. A seat is taken once and for good, so readers need no lock.
pub struct Guests {
    ranks: usize,
    gaps: OnceLock<Box<[Gap]>>,
}

impl Guests {
    pub(super) fn new(ranks: usize) -> Self {
        Self { ranks, gaps: OnceLock::new() }
    }

    /// Does now what the first guest would have to wait for.
    pub fn prepare(&self) {
        self.gaps();
    }

    fn gaps(&self) -> &[Gap] {
        self.gaps.get_or_init(|| (0..=self.ranks).map(|_| Gap::new()).collect())
    }

    pub(super) fn add(&self, guest: Guest) {
        let gap = self.gaps()[guest.seat.gap()].get_or_init(Box::default);
        let is_free = guest.seat.guest().is_some_and(|place| gap[place].set(guest).is_ok());
        assert!(is_free);
    }

    /// Whoever has or had a seat.
    #[inline]
    pub fn get(&self, seat: Seat) -> Option<&Guest> {
        self.gaps.get()?.get(seat.gap())?.get()?[seat.guest()?].get()
    }

    /// By seat.
    pub(super) fn all(&self) -> impl Iterator<Item = &Guest> {
        let gaps = self.gaps.get().into_iter().flatten().filter_map(Gap::get);
        gaps.flat_map(|gap| gap.iter().filter_map(OnceLock::get))
    }
}
