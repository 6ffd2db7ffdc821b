//! Makes a table from an earlier one for nearly the same rules.
//!
//! Cuts, row shapes and predicates stay, so the rules that stay are neither read nor lowered: their
//! rows are copied. Leaves and slots are packed anew, so chains stay short. Bitmaps have no
//! part that belongs to one rule, and are made again from all of theirs. Guests count as new rules.

use std::sync::OnceLock;

use flowcut_classifier::table::{Seat, SlotFormat, Table};
use flowcut_rules::Rule;

use super::homes::ranks_in_bitmaps;
use super::items::{self, Item, Items};
use super::rows::Bed;
use super::{Layout, Role, Stock};
use crate::lower::{Entries, EntryId};
use crate::plan::{self, LeafKind, Placement, Tenants, slots};

/// The intervals of residual tests that revisions may add, beyond as many as there were.
const SPARE_INTERVALS: usize = 4096;

/// How the rules of a table have changed.
pub(crate) struct Revision {
    /// For each old rank the new one, or `GONE`.
    pub ranks: Vec<u32>,
    /// The ranks of the new rules.
    pub added: Vec<u32>,
}

impl Revision {
    pub const GONE: u32 = u32::MAX;

    /// Counts the rules that have a part in bitmaps as removed and added again.
    fn redo_bitmaps(&mut self, table: &Table) {
        for rank in ranks_in_bitmaps(table) {
            let rank = std::mem::replace(&mut self.ranks[rank], Self::GONE);
            self.added.extend((rank != Self::GONE).then_some(rank));
        }
        self.added.sort_unstable();
    }

    fn renumber(&self, item: &Item) -> Option<Item> {
        let rank = self.ranks[item.mark.seat().rank()?];
        (rank != Self::GONE)
            .then(|| Item { mark: item.mark.at(Seat::of_rank(rank as usize)), ..*item })
    }
}

impl Stock {
    /// `rule` gives the rule at a new rank. Returns `None` if the table has to be compiled instead.
    pub fn revise<'a>(
        &self,
        table: &Table,
        mut revision: Revision,
        rule: impl Fn(usize) -> &'a Rule,
        byte_limit: usize,
    ) -> Option<(Table, Self)> {
        // Revisions only add intervals.
        if self.intervals > 2 * self.compiled_intervals + SPARE_INTERVALS {
            return None;
        }
        revision.redo_bitmaps(table);
        let ranks = revision.added.iter().map(|&rank| rank as usize);
        let (mut entries, predicates) =
            self.lower(ranks.map(|rank| (Seat::of_rank(rank), rule(rank))), byte_limit)?;
        entries.depth = entries.depth.union(table.depth);

        let (beds, bitmaps) = self.deal(&entries, &revision)?;
        let layout = Layout { beds, bitmaps: &bitmaps, predicates: &predicates, role: self.role };
        let (table, beds) =
            layout.write(&entries, Some((table, self.intervals)), byte_limit).ok()?;
        let (recipes, predicates) = (self.recipes.clone(), self.predicates.clone());
        let (intervals, homes) = (table.arena.get(table.intervals).len(), OnceLock::new());
        Some((table, Self { recipes, beds, predicates, intervals, homes, ..*self }))
    }

    /// Deals new entries out to the trees. Returns the forests of rows and the trees of bitmaps.
    fn deal(&self, entries: &Entries, revision: &Revision) -> Option<(Vec<Bed>, Vec<Placement>)> {
        let mut unplaced = Vec::from_iter(0..entries.len() as EntryId);
        let mut beds = Vec::from_iter(self.beds.iter().map(|bed| {
            let all = Vec::with_capacity(bed.items.all.len() + entries.len());
            Bed { shape: bed.shape.clone(), items: Items { trees: Vec::new(), all } }
        }));
        let mut old_trees = (self.beds.iter().enumerate())
            .flat_map(|(index, bed)| bed.items.by_tree().map(move |tree| (index, tree)));
        let mut bitmaps = Vec::new();
        for recipe in self.recipes.iter() {
            if recipe.kind == LeafKind::Bitmaps {
                plan::plant(entries, recipe.clone(), &mut unplaced, &mut bitmaps);
                continue;
            }
            let (bed, (tree, _, old)) = old_trees.next()?;
            let Items { trees, all } = &mut beds[bed].items;
            let start = all.len();
            all.extend(old.iter().filter_map(|item| revision.renumber(item)));
            if !unplaced.is_empty() {
                let kept = &all[start..];
                let in_cell = |hash| {
                    let first = kept.partition_point(|item| item.hash < hash);
                    kept[first..].iter().take_while(|item| item.hash == hash).count()
                };
                let tenants = Tenants { in_cell, crowds: &tree.crowds };
                let placement;
                (placement, unplaced) =
                    plan::place_beside(tenants, &tree.cut, entries, &unplaced, recipe.clone());
                merge_in(
                    all,
                    start,
                    items::of_placement(entries, &placement, trees.len()).collect(),
                );
            }
            let hashes = all[start..].iter().map(|item| item.hash);
            if all.len() > SlotFormat::MAX_LEAVES || slots::is_any_crowded(&tree.cut, hashes) {
                return None;
            }
            trees.push((tree.clone(), all.len()));
        }
        // A commit has no time to search for cuts.
        if self.role == Role::Later && !unplaced.is_empty() {
            return None;
        }
        bitmaps.extend(plan::finish_with_bitmaps(entries, &unplaced).0);
        Some((beds, bitmaps))
    }
}

/// Adds items to those from `start` on. Both are sorted by hash, and so is the outcome.
fn merge_in(all: &mut Vec<Item>, start: usize, new: Vec<Item>) {
    let mut end = all.len();
    all.extend(&new);
    for (before, &item) in new.iter().enumerate().rev() {
        let at = start + all[start..end].partition_point(|old| old.hash <= item.hash);
        all.copy_within(at..end, at + before + 1);
        (all[at + before], end) = (item, at);
    }
}
