//! Leaves of rows while they are written, for a new table or for a patch.

use flowcut_classifier::table::{Leaves, Mark, Residual, Table};

use super::items::{Item, Source};
use super::predicates::Predicates;
use super::row::{ResidualTests, Row};
use super::rows::Bed;
use crate::lower::Entries;

/// What rows are made from.
#[derive(Clone, Copy)]
pub(super) struct Sources<'a> {
    pub entries: &'a Entries,
    pub predicates: &'a Predicates,
    pub old: WrittenRows<'a>,
}

pub(super) struct Sheet<'a> {
    bed: &'a Bed,
    width: usize,
    pub words: Vec<u32>,
    /// Empty if no row has a residual test.
    pub first_tests: Vec<u32>,
}

impl<'a> Sheet<'a> {
    /// Room for so many `places`, in leaves whose vectors have `width` words.
    pub fn new(bed: &'a Bed, width: usize, places: usize) -> Self {
        Self { bed, width, words: vec![0; places * bed.shape.vectors()], first_tests: Vec::new() }
    }

    /// Fills a place with an item's row, or a vacant one.
    pub fn write(
        &mut self,
        place: usize,
        item: Option<Item>,
        Sources { entries, predicates, old }: Sources<'_>,
        tests: &mut ResidualTests,
    ) {
        let row = match item.map(|item| (item.mark, item.source)) {
            Some((mark, Source::Row(from))) => {
                return self.copy(old, from as usize, mark, place, tests);
            }
            Some((_, Source::Entry { tree, entry, copy })) => {
                let recipe = &self.bed.items.trees[usize::from(tree)].0.recipe;
                Row::new(entries, recipe, entry, copy.into(), &self.bed.shape, predicates, tests)
            }
            None => Row::vacant(),
        };
        let first = first_word(place, self.width, self.bed.shape.vectors());
        (row.words(&self.bed.shape).enumerate())
            .for_each(|(vector, word)| self.words[first + vector * self.width] = word);
        self.add_tests(&row.tests, place, tests);
    }

    /// The old leaves have the same shape.
    fn copy(
        &mut self,
        old: WrittenRows<'_>,
        from: usize,
        mark: Mark,
        place: usize,
        tests: &mut ResidualTests,
    ) {
        let (vectors, width) = (self.bed.shape.vectors(), self.width);
        let row = &old.words[first_word(from, old.width, vectors)..];
        let new = &mut self.words[first_word(place, width, vectors)..];
        let marks = vectors - 1;
        (0..marks).for_each(|vector| new[vector * width] = row[vector * old.width]);
        new[marks * width] = mark.0;
        if !Mark(row[marks * old.width]).is_exact() {
            new[marks * width] = mark.inexact().0;
            let mut own =
                old.tests[old.first_tests[from] as usize..].split_inclusive(|test| test.last != 0);
            self.add_tests(own.next().unwrap_or(&[]), place, tests);
        }
    }

    fn add_tests(&mut self, own: &[Residual], place: usize, tests: &mut ResidualTests) {
        if !own.is_empty() {
            self.first_tests.resize(self.words.len() / self.bed.shape.vectors(), 0);
            self.first_tests[place] = tests.add(own);
        }
    }
}

/// The rows of a forest in a table. The default has none.
#[derive(Clone, Copy, Default)]
pub(super) struct WrittenRows<'a> {
    words: &'a [u32],
    width: usize,
    vectors: usize,
    first_tests: &'a [u32],
    tests: &'a [Residual],
}

impl<'a> WrittenRows<'a> {
    pub fn new(table: &'a Table, forest: usize) -> Self {
        let (forest, arena) = (&table.forests[forest], &table.arena);
        let Leaves::Rows(leaves) = &forest.leaves else { return Self::default() };
        Self {
            words: arena.get(leaves.words),
            width: forest.width as usize,
            vectors: leaves.vectors(),
            first_tests: arena.get(leaves.first_tests),
            tests: arena.get(table.residuals),
        }
    }

    /// The place and the mark of each row in a leaf.
    pub fn in_leaf(self, leaf: usize) -> impl Iterator<Item = (usize, Mark)> {
        let marks = &self.words[((leaf + 1) * self.vectors - 1) * self.width..][..self.width];
        let marks = marks.iter().map(|&mark| Mark(mark)).take_while(|&mark| mark != Mark::VACANT);
        (leaf * self.width..).zip(marks)
    }
}

/// Where a row starts among leaves of so many vectors, whose width is a power of two.
fn first_word(place: usize, width: usize, vectors: usize) -> usize {
    let lane = place & (width - 1);
    (place - lane) * vectors + lane
}
