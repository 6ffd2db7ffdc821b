//! Writes a forest whose leaves are rows.

use std::sync::Arc;

use flowcut_classifier::table::{Forest, Leaves, RowLeaves};

use super::Role;
use super::chains::{Place, Slots};
use super::items::{Items, Source};
use super::row::ResidualTests;
use super::shape::Shape;
use super::sheet::{Sheet, Sources};
use super::words::Words;
use crate::Error;
use crate::plan::cost;
use crate::read_ahead::read_ahead;

/// A forest of rows, apart from its table.
pub(super) struct Bed {
    pub shape: Arc<Shape>,
    pub items: Items,
}

/// Afterwards, all the items are rows of the new forest.
pub(super) fn emit(
    bed: &mut Bed,
    sources: Sources<'_>,
    role: Role,
    tests: &mut ResidualTests,
    words: &mut Words,
) -> Result<Forest, Error> {
    let (vectors, items) = (bed.shape.vectors(), &bed.items);
    let slots = Slots::new(items);
    let width = slots.best_width(1, |width| cost::row_leaf(4 * width * vectors));
    let chains = slots.pack(width as usize);
    words.admit(chains.places.len() * vectors)?;

    let mut sheet = Sheet::new(bed, width as usize, chains.places.len());
    let touch = |place: &Place| match place.item().map(|item| items.all[item].source) {
        Some(Source::Entry { entry, .. }) => sources.entries.touch(entry),
        _ => 0,
    };
    for (place, held) in read_ahead(&chains.places, touch).enumerate() {
        sheet.write(place, held.item().map(|item| items.all[item]), sources, tests);
    }
    let places = role.most_leaves(chains.leaves()) * width as usize;
    let leaves = RowLeaves {
        first_tests: words.all.shelve(sheet.first_tests, places),
        words: words.all.shelve(sheet.words, places * vectors),
        ..bed.shape.leaves.clone()
    };
    let forest = slots.finish(&chains, width, Leaves::Rows(leaves), role, words)?;
    for (place, held) in (0..).zip(&chains.places) {
        held.item().into_iter().for_each(|item| bed.items.all[item].source = Source::Row(place));
    }
    Ok(forest)
}
