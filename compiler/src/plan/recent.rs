//! Plans the small table of recent additions. Nearly every packet misses it, so its cuts must
//! above all turn strangers away; and a commit has no time to search for them.

use super::cells::Axis;
use super::place::{Placement, place};
use super::sample::{Sample, scattered};
use super::search::best_recipe;
use super::{LeafKind, Recipe, plant};
use crate::lower::{Entries, EntryId, Values};

/// So many of a table's own entries stand in for the additions to come.
const TYPICAL_ENTRIES: usize = 256;
const MAX_FORESEEN_CUTS: usize = 6;
/// Copies are what a commit's time goes into.
const MAX_COPIES: u32 = 4;
/// Cuts made to measure for entries that no given recipe takes.
const MAX_OWN_CUTS: usize = 3;
/// So many entries are one leaf of rows.
const ONE_LEAF: usize = 16;

/// Cuts for additions that are like the table's own rules.
pub(crate) fn foresee(entries: &Entries) -> Vec<Recipe> {
    let typical = scattered(entries.len(), TYPICAL_ENTRIES.min(entries.len() / 8), 1);
    let mut unplaced: Vec<EntryId> = typical.map(|entry| entry as EntryId).collect();
    let mut recipes = Vec::new();
    while !unplaced.is_empty() && recipes.len() < MAX_FORESEEN_CUTS {
        let mut sample = Sample::new(entries, &unplaced).beside_a_table(MAX_COPIES);
        let (tree, left) = place(entries, &unplaced, best_recipe(&mut sample, LeafKind::Rows).0);
        if tree.copies.is_empty() || tree.recipe.axes.is_empty() {
            break;
        }
        recipes.push(tree.recipe);
        unplaced = left;
    }
    recipes
}

pub(crate) fn follow(entries: &Entries, recipes: &[Recipe]) -> Vec<Placement> {
    let mut trees = Vec::new();
    let mut unplaced: Vec<EntryId> = (0..entries.len() as EntryId).collect();
    let mut peel = |unplaced: &mut _, recipe| plant(entries, recipe, unplaced, &mut trees);
    recipes.iter().for_each(|recipe| peel(&mut unplaced, recipe.clone()));
    for _ in 0..MAX_OWN_CUTS {
        let Some(axis) = unplaced.iter().find_map(|&entry| best_axis(entries, entry)) else {
            break;
        };
        peel(
            &mut unplaced,
            Recipe { kind: LeafKind::Rows, axes: vec![axis], max_copies: 16, capacity: 32 },
        );
    }
    let kind = if unplaced.len() <= ONE_LEAF { LeafKind::Rows } else { LeafKind::Bitmaps };
    peel(&mut unplaced, Recipe { kind, axes: Vec::new(), max_copies: 1, capacity: 32 });
    trees
}

/// The field of which an entry fixes the most bits, up to 16 so that others fit the cut too.
fn best_axis(entries: &Entries, entry: EntryId) -> Option<Axis> {
    let cuttable = entries.constraints(entry).iter().filter(|each| each.span.bits <= 32);
    let axes = cuttable.filter_map(|constraint| match constraint.values {
        Values::Range(low, high) => {
            let fixed = constraint.span.bits - (32 - (low ^ high).leading_zeros()) as u8;
            Some(Axis { span: constraint.span, bits: fixed.min(16) })
        }
        _ => None,
    });
    axes.filter(|axis| axis.bits > 0).max_by_key(|axis| axis.bits)
}
