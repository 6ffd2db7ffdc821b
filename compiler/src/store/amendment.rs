//! The part of a transaction that a patch to the first level takes care of.

use flowcut_classifier::table::{Patch, Seat};
use flowcut_classifier::version::{Guest, Level};

use super::catalogue::Shared;
use super::order;
use crate::emit::{Patching, Stock};

/// A patch changes at most one rule in so many, and a few more. Beyond that a level is cheaper.
const RULES_PER_CHANGE: usize = 16;
const FEW_CHANGES: usize = 8;

/// It has had no effect yet.
pub(super) struct Amendment {
    patch: Patch,
    guests: Vec<Guest>,
    /// What it adds to the table.
    pub bytes: usize,
    /// The additions that need a later level, in order.
    pub left: Vec<Shared>,
}

impl Amendment {
    /// Takes out the rows of all the `removed`, and puts in what it can of `added`, which is
    /// sorted. `None` if that would take more than the table's room or than so many bytes.
    pub fn new(
        stock: &Stock,
        level: &Level,
        removed: &[Seat],
        added: &[Shared],
        byte_limit: usize,
    ) -> Option<Self> {
        let compiled = level.compiled();
        if !(1..=level.live() / RULES_PER_CHANGE + FEW_CHANGES)
            .contains(&(removed.len() + added.len()))
        {
            return None;
        }
        let homes = stock.homes(&compiled.table, compiled.rules.len());
        let mut patching = Patching::new(stock, &compiled.table, homes);
        for &seat in removed {
            let slots = match seat.rank() {
                Some(rank) => homes.slots(rank),
                None => &compiled.guests.get(seat)?.slots,
            };
            patching.remove(seat, slots);
        }
        let seats = free_seats(level, added);
        let seated = seats.iter().zip(added).filter_map(|(&seat, rule)| Some((seat?, &***rule)));
        let seated = Vec::from_iter(seated);
        let mut placed =
            if seated.is_empty() { [].into() } else { patching.add(&seated, byte_limit) };
        let patch = patching.finish(level.edition());
        let bytes = patch.growth(&compiled.table).filter(|&bytes| bytes <= byte_limit)?;

        let (mut guests, mut left) = (Vec::new(), Vec::new());
        for (seat, rule) in seats.into_iter().zip(added.iter().cloned()) {
            match seat.and_then(|seat| placed.remove_entry(&seat)) {
                Some((seat, slots)) => {
                    guests.push(Guest { seat, since: patch.edition(), id: rule.id(), rule, slots })
                }
                None => left.push(rule),
            }
        }
        Some(Self { patch, guests, bytes, left })
    }

    /// The same, where it was not offered the `added`.
    pub fn leaving(self, added: &[Shared]) -> Self {
        Self { left: added.to_vec(), ..self }
    }

    /// `level` is the one that it was made for, with the removals made.
    pub fn apply(self, level: &mut Level) {
        level.patch(self.patch, self.guests);
    }
}

/// For each of some sorted rules, a seat that keeps all in order, if one is free.
fn free_seats(level: &Level, added: &[Shared]) -> Vec<Option<Seat>> {
    let mut last = None;
    let seat_of = |rule: &Shared| {
        let gap = order::gap(level, rule);
        let keeps_order = |seat: Seat| {
            level.guests_in(gap).all(|guest| {
                let order = guest.rule.compare(rule);
                order.is_eq() || order == guest.seat.cmp(&seat)
            })
        };
        let is_free = |seat| last < Some(seat) && level.compiled().guests.get(seat).is_none();
        // The middle one leaves a seat on either side.
        let [first, middle, third] = Seat::in_gap(gap);
        let seat =
            [middle, third, first].into_iter().find(|&seat| is_free(seat) && keeps_order(seat));
        last = last.max(seat);
        seat
    };
    added.iter().map(seat_of).collect()
}
