//! One copy of an entry as a row.

use std::ops::Range;

use ahash::AHashMap;
use flowcut_classifier::table::{Leaves, MAX_RANGE_WORDS, Mark, Residual, RowLeaves, Table};
use smallvec::SmallVec;

use super::predicates::{Needs, Predicates};
use super::shape::{Shape, word_of};
use crate::lower::intervals::Interval;
use crate::lower::{Constraint, Entries, EntryId, Lists, Values};
use crate::plan::{Recipe, narrow};

/// Calls `each` with the constraints of the row for an entry's copy of some number, split into lanes.
pub(super) fn lanes(
    entries: &Entries,
    recipe: &Recipe,
    entry: EntryId,
    copy: u32,
    mut each: impl FnMut(Constraint),
) {
    let whole = entries.constraints(entry);
    let narrowed = narrow(&recipe.axes, copy, whole, &entries.lists);
    for constraint in narrowed.as_deref().unwrap_or(whole) {
        constraint.split_into_lanes(&entries.lists, &mut each);
    }
}

/// The intervals of all residual tests, each set once.
#[derive(Default)]
pub(super) struct ResidualSets {
    pub intervals: Vec<Interval>,
    places: AHashMap<Values, Range<u32>>,
}

impl ResidualSets {
    fn add(&mut self, values: Values, lists: &Lists) -> Range<u32> {
        let place = self.places.entry(values).or_insert_with(|| {
            let start = self.intervals.len() as u32;
            self.intervals.extend(lists.intervals(values));
            start..self.intervals.len() as u32
        });
        place.clone()
    }
}

pub(super) struct Row {
    /// The least and the greatest value of each lane.
    ranges: [(u16, u16); 2 * MAX_RANGE_WORDS],
    needs: Needs,
    mark: Mark,
    tests: SmallVec<[Residual; 2]>,
}

impl Row {
    pub fn vacant() -> Self {
        let ranges = [(0, u16::MAX); _];
        Self { ranges, needs: 0, mark: Mark::VACANT, tests: SmallVec::new() }
    }

    /// What neither a lane of the shape nor one of its predicates says becomes a residual test.
    pub fn new(
        entries: &Entries,
        recipe: &Recipe,
        entry: EntryId,
        copy: u32,
        shape: &Shape,
        predicates: &Predicates,
        sets: &mut ResidualSets,
    ) -> Self {
        let mut row = Self { mark: entries.mark(entry), ..Self::vacant() };
        lanes(entries, recipe, entry, copy, |lane| {
            if let Some(bits) = predicates.needs(lane).filter(|bits| bits & !shape.needs == 0) {
                row.needs |= bits;
                return;
            }
            let held = shape.lanes.iter().position(|&span| span == Some(lane.span));
            if let Some(index) = held {
                let (low, high) = entries.lists.bounds(lane.values);
                row.ranges[index] = (low as u16, high as u16);
            }
            if held.is_none() || !matches!(lane.values, Values::Range(..)) {
                let intervals = sets.add(lane.values, &entries.lists);
                row.tests.push(Residual { span: lane.span, last: false, intervals });
            }
        });
        if let Some(test) = row.tests.last_mut() {
            test.last = true;
            row.mark = row.mark.inexact();
        }
        row
    }

    /// Writes it as row `place` of `leaves`, whose vectors have `width` words.
    pub fn write(self, place: usize, width: usize, leaves: &mut RowLeaves, arena: &mut [u32]) {
        let join = |low: u16, high: u16| u32::from(high) << 16 | u32::from(low);
        let pairs = self.ranges.as_chunks().0[..leaves.ranges.len()].iter();
        let bounds = pairs.flat_map(|&[a, b]| [join(a.0, b.0), join(a.1 - a.0, b.1 - b.0)]);
        let needed = leaves.predicate_words.iter().map(|&word| word_of(self.needs, word));
        let first = leaves.words.start as usize + first_word(place, width, leaves.vectors());
        (bounds.chain(needed).chain([self.mark.0]).enumerate())
            .for_each(|(vector, word)| arena[first + vector * width] = word);
        add_tests(&self.tests, place, leaves);
    }
}

fn add_tests(tests: &[Residual], place: usize, leaves: &mut RowLeaves) {
    if !tests.is_empty() {
        leaves.first_tests.resize(leaves.words.len() / leaves.vectors(), 0);
        leaves.first_tests[place] = leaves.residuals.len() as u32;
        leaves.residuals.extend_from_slice(tests);
    }
}

/// The rows of a forest in an earlier table. The default has none.
#[derive(Clone, Copy, Default)]
pub(super) struct WrittenRows<'a> {
    words: &'a [u32],
    width: usize,
    first_tests: &'a [u32],
    residuals: &'a [Residual],
}

impl<'a> WrittenRows<'a> {
    pub fn new(table: &'a Table, forest: usize) -> Self {
        let forest = &table.forests[forest];
        let Leaves::Rows(leaves) = &forest.leaves else { return Self::default() };
        let (first_tests, residuals) = (&leaves.first_tests, &leaves.residuals);
        let words = &table.arena.words()[leaves.words.start as usize..];
        Self { words, width: forest.width as usize, first_tests, residuals }
    }

    /// As `Row::write`, for row `from` with a new mark. The leaves have the same shape.
    pub fn copy(
        self,
        from: usize,
        mark: Mark,
        place: usize,
        width: usize,
        leaves: &mut RowLeaves,
        arena: &mut [u32],
    ) {
        let vectors = leaves.vectors();
        let old = &self.words[first_word(from, self.width, vectors)..];
        let new = &mut arena[leaves.words.start as usize + first_word(place, width, vectors)..];
        let marks = vectors - 1;
        (0..marks).for_each(|vector| new[vector * width] = old[vector * self.width]);
        new[marks * width] = mark.0;
        if !Mark(old[marks * self.width]).is_exact() {
            new[marks * width] = mark.inexact().0;
            let tests = &self.residuals[self.first_tests[from] as usize..];
            add_tests(tests.split_inclusive(|test| test.last).next().unwrap_or(&[]), place, leaves);
        }
    }
}

/// Where a row starts among leaves of so many vectors, whose width is a power of two.
fn first_word(place: usize, width: usize, vectors: usize) -> usize {
    let lane = place & (width - 1);
    (place - lane) * vectors + lane
}
