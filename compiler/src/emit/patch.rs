//! Works out a patch: which chains of a table lose and gain which rows.

use std::collections::BTreeMap;

use flowcut_classifier::table::{Edition, Patch, Seat, Table, Tree};
use flowcut_rules::Rule;

use super::homes::Homes;
use super::items::{self, Blueprint, Item};
use super::predicates::Predicates;
use super::rechain::Rechaining;
use super::stock::Stock;
use crate::lower::{Entries, EntryId};
use crate::plan::{self, Recipe, Tenants, slots};

/// A patch while it is worked out. It changes nothing in the table.
pub(crate) struct Patching<'a> {
    stock: &'a Stock,
    table: &'a Table,
    chains: Rechaining<'a>,
    entries: Entries,
    predicates: Predicates,
}

impl<'a> Patching<'a> {
    pub fn new(stock: &'a Stock, table: &'a Table, homes: &'a Homes) -> Self {
        let (entries, predicates) = Default::default();
        Self { stock, table, chains: Rechaining::new(table, homes), entries, predicates }
    }

    /// Takes a rule's rows out of the chains of its `slots`.
    pub fn remove(&mut self, seat: Seat, slots: &[u32]) {
        for &slot in slots {
            self.chains.change(slot).rows.retain(|row| row.mark.seat() != seat);
        }
    }

    /// Puts in those of the rules that rows have room for, and returns the slots of each. It comes
    /// at most once, after the removals. The seats ascend.
    pub fn add(&mut self, rules: &[(Seat, &Rule)], byte_limit: usize) -> BTreeMap<Seat, Vec<u32>> {
        let lowered = self.stock.lower(rules.iter().copied(), byte_limit);
        // Earlier versions share the table's depth.
        let fits =
            |(entries, _): &(Entries, _)| entries.depth.union(self.table.depth) == self.table.depth;
        let Some(lowered) = lowered.filter(fits) else { return BTreeMap::new() };
        (self.entries, self.predicates) = lowered;

        let (rows, refused) = self.deal();
        let mut placed = BTreeMap::from_iter(rules.iter().map(|&(seat, _)| (seat, Vec::new())));
        refused.iter().for_each(|seat| _ = placed.remove(seat));
        for (tree, row) in rows {
            let Some(own) = placed.get_mut(&row.mark.seat()) else { continue };
            let slot = slots::in_table(tree, row.hash);
            own.push(slot);
            let chain = self.chains.change(slot);
            chain.rows.push(row);
            chain.filter |= slots::filter(row.hash, tree.slot_bits);
        }
        placed
    }

    /// Deals the entries out to the trees of rows. Returns their rows, and the seats of the rules
    /// that do not fit whole.
    fn deal(&self) -> (Vec<(&'a Tree, Item)>, Vec<Seat>) {
        let mut unplaced = Vec::from_iter(0..self.entries.len() as EntryId);
        let (mut rows, mut refused) = (Vec::new(), Vec::new());
        for (bed, forest) in self.stock.beds.iter().zip(&self.table.forests) {
            for (index, ((blueprint, _), tree)) in
                bed.items.trees.iter().zip(&forest.trees).enumerate()
            {
                if unplaced.is_empty() {
                    break;
                }
                let Blueprint { recipe, crowds, .. } = &**blueprint;
                let tenants = Tenants {
                    // The whole slot counts, so that no choice of addresses makes a long chain.
                    in_cell: |hash| self.chains.length(slots::in_table(tree, hash)),
                    // Bitmaps take no patch, so the newcomers to their crowds stay in rows.
                    crowds: if self.stock.has_bitmaps_beside(recipe) { &[] } else { crowds },
                };
                // One more leaf makes up for the slot's other cells.
                let capacity = recipe.capacity + forest.width as u32;
                let recipe = Recipe { capacity, ..recipe.clone() };
                let placement;
                (placement, unplaced) =
                    plan::place_beside(tenants, &tree.cut, &self.entries, &unplaced, recipe);
                let new = Vec::from_iter(items::of_placement(&self.entries, &placement, index));
                refused.extend(self.overflowing(tree, &new, capacity as usize));
                rows.extend(new.into_iter().map(|row| (tree, row)));
            }
        }
        refused.extend(unplaced.iter().map(|&entry| self.entries.mark(entry).seat()));
        (rows, refused)
    }

    /// The seats of those `new` rows, ascending by hash, that fit their cells but together overfill
    /// a slot.
    fn overflowing(
        &self,
        tree: &Tree,
        new: &[Item],
        capacity: usize,
    ) -> impl Iterator<Item = Seat> {
        let slot = move |row: &Item| slots::in_table(tree, row.hash);
        let by_slot = new.chunk_by(move |one, next| slot(one) == slot(next));
        let too_many = by_slot.filter(move |rows| {
            rows.len() > 1 && self.chains.length(slot(&rows[0])) + rows.len() > capacity
        });
        too_many.flatten().map(|row| row.mark.seat())
    }

    /// The patch, for the edition after the table's `latest`.
    pub fn finish(self, latest: Edition) -> Patch {
        self.chains.finish(latest, &self.stock.beds, &self.entries, &self.predicates)
    }
}
