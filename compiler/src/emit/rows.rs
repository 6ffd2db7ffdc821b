//! Writes a forest whose leaves are rows.

use flowcut_classifier::table::{Forest, Leaves};

use super::Role;
use super::chains::Slots;
use super::graft::Bed;
use super::predicates::Predicates;
use super::row::{ResidualSets, Row};
use super::shape::Shape;
use super::words::Words;
use crate::Error;
use crate::lower::Entries;
use crate::plan::{Copy, Placement, cost};
use crate::read_ahead::read_ahead;

pub(super) fn emit(
    entries: &Entries,
    trees: &[Placement],
    Shape { lanes, mut leaves }: Shape,
    role: Role,
    predicates: &Predicates,
    sets: &mut ResidualSets,
    words: &mut Words,
) -> Result<(Forest, Bed), Error> {
    let vectors = leaves.vectors();
    let slots = Slots::new(trees);
    let width = slots.best_width(1, |width| cost::row_leaf(4 * width * vectors));
    let mut chains = slots.pack(width as usize, entries);
    if role == Role::Recent {
        chains.leave_room();
    }
    let at = words.append_aligned(chains.places.len() * vectors, 0)?;
    leaves.words = at as u32..words.all.len() as u32;

    let touch =
        |place: &Option<(_, Copy)>| place.map_or(0, |(_, copy)| entries.touch(copy.entry()));
    for (place, copy) in read_ahead(&chains.places, touch).enumerate() {
        let row = copy.map_or_else(Row::vacant, |(tree, copy)| {
            Row::new(entries, &tree.recipe, copy, &lanes, predicates, sets)
        });
        row.write(place, width as usize, &mut leaves, &mut words.all);
    }
    let leaf_count = chains.places.len() / width as usize;
    let recipes = trees.iter().map(|tree| tree.recipe.clone()).collect();
    let bed = Bed { recipes, lanes, spare: leaf_count - chains.spare..leaf_count };
    Ok((slots.finish(&chains, width, Leaves::Rows(leaves), words)?, bed))
}
