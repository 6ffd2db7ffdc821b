//! Rules that have been removed from a table.

use crate::table::Seat;

#[derive(Clone)]
pub(crate) struct Removals {
    /// A bit for each compiled rule, by its gap, and then a word that stays empty.
    bits: Vec<u32>,
    /// Ascending.
    guests: Vec<Seat>,
}

impl Removals {
    pub fn new(rules: usize) -> Self {
        Self { bits: vec![0; rules / 32 + 2], guests: Vec::new() }
    }

    pub fn add(&mut self, seat: Seat) {
        if seat.guest().is_some() {
            self.guests.insert(self.guests.partition_point(|&other| other < seat), seat);
        } else {
            self.bits[seat.gap() / 32] |= 1 << (seat.gap() % 32);
        }
    }

    /// A seat past the rules costs no branch, since misses come in no order.
    #[inline(always)]
    pub fn has(&self, seat: Seat) -> bool {
        let is_guest = seat.guest().is_some();
        if !self.guests.is_empty() && is_guest {
            return self.has_guest(seat);
        }
        let word = self.bits[(seat.gap() / 32).min(self.bits.len() - 1)];
        (word >> (seat.gap() % 32) & 1 == 1) & !is_guest
    }

    #[cold]
    fn has_guest(&self, seat: Seat) -> bool {
        self.guests.binary_search(&seat).is_ok()
    }
}
