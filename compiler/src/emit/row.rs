//! One copy of an entry as a row.

use std::ops::Range;

use ahash::AHashMap;
use flowcut_classifier::layout::Span;
use flowcut_classifier::table::{MAX_RANGE_WORDS, Mark, Residual, RowLeaves};
use smallvec::SmallVec;

use super::predicates::{Needs, Predicates};
use super::shape::word_of;
use crate::lower::intervals::Interval;
use crate::lower::{Constraint, Entries, EntryId, Lists, Values};
use crate::plan::{Copy, Recipe, narrow};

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
    pub needs: Needs,
    pub mark: Mark,
    tests: SmallVec<[Residual; 2]>,
}

impl Row {
    pub fn vacant() -> Self {
        let ranges = [(0, u16::MAX); _];
        Self { ranges, needs: 0, mark: Mark::VACANT, tests: SmallVec::new() }
    }

    /// `spans` has the field of each lane. What neither a lane nor a predicate says becomes a
    /// residual test.
    pub fn new(
        entries: &Entries,
        recipe: &Recipe,
        copy: Copy,
        spans: &[Option<Span>],
        predicates: &Predicates,
        sets: &mut ResidualSets,
    ) -> Self {
        let mut row = Self { mark: entries.mark(copy.entry()), ..Self::vacant() };
        lanes(entries, recipe, copy.entry(), copy.number(), |lane| {
            if let Some(bits) = predicates.needs(lane) {
                row.needs |= bits;
                return;
            }
            let held = spans.iter().position(|&span| span == Some(lane.span));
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
        let leaf = leaves.words.start as usize + place / width * width * leaves.vectors();
        (bounds.chain(needed).chain([self.mark.0]).enumerate())
            .for_each(|(vector, word)| arena[leaf + vector * width + place % width] = word);
        if !self.tests.is_empty() {
            leaves.first_tests.resize(leaves.words.len() / leaves.vectors(), 0);
            leaves.first_tests[place] = leaves.residuals.len() as u32;
            leaves.residuals.extend(self.tests);
        }
    }
}
