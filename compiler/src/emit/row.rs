//! One copy of an entry as a row.

use ahash::AHashMap;
use flowcut_classifier::table::{MAX_RANGE_WORDS, Mark, Residual, Table};
use smallvec::SmallVec;

use super::predicates::{Needs, Predicates};
use super::shape::{Shape, word_of};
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

/// The residual tests of all new rows, and their intervals, each set once.
#[derive(Default)]
pub(super) struct ResidualTests {
    pub all: Vec<Residual>,
    pub intervals: Vec<[u64; 2]>,
    sets: AHashMap<Values, [u32; 2]>,
    /// How many of each come before these in the table.
    earlier_tests: usize,
    earlier_intervals: usize,
}

impl ResidualTests {
    /// None yet, for a patch.
    pub fn after(table: &Table) -> Self {
        let earlier_tests = table.arena.get(table.residuals).len();
        let earlier_intervals = table.arena.get(table.intervals).len();
        Self { earlier_tests, earlier_intervals, ..Self::default() }
    }

    /// Adds a row's, and returns the index of the first.
    pub fn add(&mut self, tests: &[Residual]) -> u32 {
        let first = self.earlier_tests + self.all.len();
        self.all.extend_from_slice(tests);
        first as u32
    }

    fn set(&mut self, values: Values, lists: &Lists) -> [u32; 2] {
        *self.sets.entry(values).or_insert_with(|| {
            let start = self.intervals.len();
            self.intervals.extend(lists.intervals(values).into_iter().map(<[u64; 2]>::from));
            [start, self.intervals.len()].map(|at| (self.earlier_intervals + at) as u32)
        })
    }
}

pub(super) struct Row {
    /// The least and the greatest value of each lane.
    ranges: [(u16, u16); 2 * MAX_RANGE_WORDS],
    needs: Needs,
    mark: Mark,
    pub tests: SmallVec<[Residual; 2]>,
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
        tests: &mut ResidualTests,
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
                let intervals = tests.set(lane.values, &entries.lists);
                row.tests.push(Residual { span: lane.span, last: 0, intervals });
            }
        });
        if let Some(test) = row.tests.last_mut() {
            test.last = 1;
            row.mark = row.mark.inexact();
        }
        row
    }

    /// Its word in each vector of a leaf.
    pub fn words(&self, Shape { leaves, .. }: &Shape) -> impl Iterator<Item = u32> {
        let join = |low: u16, high: u16| u32::from(high) << 16 | u32::from(low);
        let pairs = self.ranges.as_chunks().0[..leaves.ranges.len()].iter();
        let bounds = pairs.flat_map(move |&[a, b]| [join(a.0, b.0), join(a.1 - a.0, b.1 - b.0)]);
        let needed = leaves.predicate_words.iter().map(|&word| word_of(self.needs, word));
        bounds.chain(needed).chain([self.mark.0])
    }
}
