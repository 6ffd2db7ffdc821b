//! Where a table holds each compiled rule, and whose each row is: what a patch has to look up.

use std::sync::{Mutex, MutexGuard, PoisonError};

use flowcut_classifier::table::{Leaves, Mark, Table};

use super::Role;
use super::items::Source;
use super::rows::Bed;
use crate::plan::slots;

/// For each forest of rows, the slot in whose chain each row is. Patches add theirs as they are
/// worked out, so those past the table's leaves mean nothing.
pub(super) type Owners = Vec<Vec<u32>>;

pub(crate) struct Homes {
    /// For each rank, where its slots end.
    ends: Vec<u32>,
    slots: Vec<u32>,
    is_in_bitmaps: Vec<bool>,
    owners: Mutex<Owners>,
}

impl Homes {
    pub(super) fn new(table: &Table, beds: &[Bed], ranks: usize) -> Self {
        // A counting sort, in which each rank's start moves on to its end.
        let (mut ends, mut total) = (vec![0; ranks], 0);
        let items = beds.iter().flat_map(|bed| &bed.items.all);
        items.filter_map(|item| item.mark.seat().rank()).for_each(|rank| ends[rank] += 1);
        ends.iter_mut().for_each(|count| total += std::mem::replace(count, total));
        let (mut slots, mut owners) = (vec![0; total as usize], Owners::new());
        for (bed, forest) in beds.iter().zip(&table.forests) {
            let width = forest.width as usize;
            let mut own =
                Vec::with_capacity(Role::First.most_leaves(forest.compiled_leaves) * width);
            own.resize(forest.compiled_leaves * width, 0);
            for ((.., items), tree) in bed.items.by_tree().zip(&forest.trees) {
                for item in items {
                    if let (Some(rank), Source::Row(place)) = (item.mark.seat().rank(), item.source)
                    {
                        let slot = slots::in_table(tree, item.hash);
                        (slots[ends[rank] as usize], own[place as usize]) = (slot, slot);
                        ends[rank] += 1;
                    }
                }
            }
            owners.push(own);
        }
        let mut is_in_bitmaps = vec![false; ranks];
        ranks_in_bitmaps(table).for_each(|rank| is_in_bitmaps[rank] = true);
        Self { ends, slots, is_in_bitmaps, owners: Mutex::new(owners) }
    }

    pub(super) fn owners(&self) -> MutexGuard<'_, Owners> {
        self.owners.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The slots whose chains have the rule's rows.
    pub fn slots(&self, rank: usize) -> &[u32] {
        let start = rank.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.slots[start as usize..self.ends[rank] as usize]
    }

    pub fn is_in_bitmaps(&self, rank: usize) -> bool {
        self.is_in_bitmaps[rank]
    }
}

/// Some may come more than once.
pub(super) fn ranks_in_bitmaps(table: &Table) -> impl Iterator<Item = usize> {
    let marks = table.forests.iter().flat_map(|forest| match &forest.leaves {
        Leaves::Bitmaps(leaves) => {
            &table.arena.words()[leaves.marks.start as usize..leaves.marks.end as usize]
        }
        Leaves::Rows(_) => &[],
    });
    marks.filter_map(|&mark| Mark(mark).seat().rank())
}
