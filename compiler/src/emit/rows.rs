//! Writes a forest whose leaves are rows.

use std::sync::Arc;

use flowcut_classifier::table::{Forest, Leaves};

use super::chains::{Place, Slots};
use super::items::{Items, Source};
use super::predicates::Predicates;
use super::row::{ResidualSets, Row, WrittenRows};
use super::shape::Shape;
use super::words::Words;
use crate::Error;
use crate::lower::Entries;
use crate::plan::cost;
use crate::read_ahead::read_ahead;

/// A forest of rows, apart from its table.
pub(super) struct Bed {
    pub shape: Arc<Shape>,
    pub items: Items,
}

/// `old` has the rows that are written already. Afterwards, all the items are rows of the new forest.
pub(super) fn emit(
    entries: &Entries,
    Bed { shape, items }: &mut Bed,
    old: WrittenRows<'_>,
    predicates: &Predicates,
    sets: &mut ResidualSets,
    words: &mut Words,
) -> Result<Forest, Error> {
    let mut leaves = shape.leaves.clone();
    let vectors = leaves.vectors();
    let slots = Slots::new(items);
    let width = slots.best_width(1, |width| cost::row_leaf(4 * width * vectors));
    let chains = slots.pack(width as usize);
    let at = words.append_aligned(chains.places.len() * vectors, 0)?;
    leaves.words = at as u32..words.all.len() as u32;

    let touch = |place: &Place| match place.item().map(|item| items.all[item].source) {
        Some(Source::Entry { entry, .. }) => entries.touch(entry),
        _ => 0,
    };
    for (place, held) in read_ahead(&chains.places, touch).enumerate() {
        let row = match held.item().map(|item| items.all[item]).map(|item| (item.mark, item.source))
        {
            Some((mark, Source::Row(from))) => {
                old.copy(from as usize, mark, place, width as usize, &mut leaves, &mut words.all);
                continue;
            }
            Some((_, Source::Entry { tree, entry, copy })) => {
                let recipe = &items.trees[usize::from(tree)].0.recipe;
                Row::new(entries, recipe, entry, copy.into(), shape, predicates, sets)
            }
            None => Row::vacant(),
        };
        row.write(place, width as usize, &mut leaves, &mut words.all);
    }
    let forest = slots.finish(&chains, width, Leaves::Rows(leaves), words)?;
    for (place, held) in (0..).zip(&chains.places) {
        held.item().into_iter().for_each(|item| items.all[item].source = Source::Row(place));
    }
    Ok(forest)
}
