//! Visits leaves that hold a rule in each word of a vector.

use super::predicates::field;
use super::residuals::{self, Unsettled};
use super::scratch::{MAX_VISITS, Scratch, packet_of};
use super::simd::{InstructionSet, Lanes, Vector, prefetch};
use crate::table::{Mark, RangeWord, RowLeaves, SlotFormat};
use crate::version::{Removals, View};

/// How many visits ahead a leaf is fetched.
const AHEAD: usize = 10;
/// Leaves of fewer words than this stay so near that fetching them ahead only adds work.
const FETCHED_FROM: usize = 192 << 10;

/// Lays the words that the rows test side by side, so that one register reaches them all.
#[inline(always)]
pub(super) fn pack_words<L: Lanes>(
    leaves: &RowLeaves,
    vectors: impl Iterator<Item = usize> + Clone,
    scratch: &mut Scratch,
) {
    let Scratch { keys, failed, packed, .. } = scratch;
    let mut packed = packed.iter_mut();
    for (&word, packed) in leaves.ranges.iter().zip(&mut packed) {
        for first in vectors.clone() {
            let lanes = match word {
                RangeWord::Whole(word) => L::load(&keys.column(word)[first..]),
                RangeWord::Packed(low, high) => {
                    field::<L>(keys, high, first).shift_left(16).or(field(keys, low, first))
                }
            };
            lanes.store(&mut packed[first..]);
        }
    }
    for (&word, packed) in leaves.predicate_words.iter().zip(packed) {
        for first in vectors.clone() {
            L::load(&failed[usize::from(word)][first..]).store(&mut packed[first..]);
        }
    }
}

/// Picks a loop that is unrolled for the row's size, where there is one.
#[inline(always)]
pub(super) fn visit<I: InstructionSet, V: Vector>(
    view: View<'_>,
    format: SlotFormat,
    leaves: &RowLeaves,
    visits: usize,
    scratch: &mut Scratch,
) {
    let (arena, removed) = (&view.table.arena, view.removed_in_rows);
    let (words, is_exact) = (arena.get(leaves.words), arena.get(leaves.first_tests).is_empty());
    macro_rules! scan {
        ($ranges:expr, $predicates:expr, $has_floors:expr, $removed:expr) => {
            I::apart(
                scratch,
                #[inline(always)]
                |scratch| {
                    scan::<V>(
                        words,
                        format,
                        ($ranges, $predicates),
                        $has_floors,
                        (is_exact, $removed),
                        visits,
                        scratch,
                    )
                },
            )
        };
    }
    let has_floors = scratch.has_floors;
    let is_plain = !has_floors && removed.is_none();
    let unsettled = match (leaves.ranges.len(), leaves.predicate_words.len(), is_plain) {
        (1, 1, true) => scan!(1, 1, false, None),
        (2, 1, true) => scan!(2, 1, false, None),
        (3, 1, true) => scan!(3, 1, false, None),
        (4, 1, true) => scan!(4, 1, false, None),
        (5, 1, true) => scan!(5, 1, false, None),
        (6, 1, true) => scan!(6, 1, false, None),
        (7, 1, true) => scan!(7, 1, false, None),
        (8, 1, true) => scan!(8, 1, false, None),
        (4, 2, true) => scan!(4, 2, false, None),
        (ranges, predicates, _) => scan!(ranges, predicates, has_floors, removed),
    };
    if unsettled > 0 {
        residuals::settle(view, format, leaves, V::WORDS, unsettled, scratch);
    }
}

/// Returns the number of visits that it left unsettled.
#[inline(always)]
fn scan<V: Vector>(
    leaves: &[u32],
    format: SlotFormat,
    (ranges, predicates): (usize, usize),
    has_floors: bool,
    (is_exact, removed): (bool, Option<&Removals>),
    visits: usize,
    scratch: &mut Scratch,
) -> usize {
    let Scratch { packed, best, floors, visits: list, unsettled, .. } = scratch;
    let marks_at = (2 * ranges + predicates) * V::WORDS;
    let stride = marks_at + V::WORDS;
    let (range_columns, predicate_columns) = packed[..ranges + predicates].split_at(ranges);
    let mut unsettled_count = 0;
    let is_large = leaves.len() >= FETCHED_FROM;

    for index in 0..visits.min(MAX_VISITS) {
        if is_large {
            let later = leaves.as_ptr().wrapping_add(format.leaf(list[index + AHEAD]) * stride);
            (0..stride).step_by(16).for_each(|line| prefetch(later.wrapping_add(line)));
        }
        let visit = list[index];
        let (start, packet) = (format.leaf(visit) * stride, packet_of(visit));
        let leaf = &leaves[start..start + stride];
        let mut misses = V::splat(0);
        for (word, column) in range_columns.iter().enumerate() {
            let low = V::load(&leaf[2 * word * V::WORDS..]);
            let extent = V::load(&leaf[(2 * word + 1) * V::WORDS..]);
            misses = misses.or(V::splat(column[packet]).outside(low, extent));
        }
        for (word, column) in predicate_columns.iter().enumerate() {
            let needed = V::load(&leaf[(2 * ranges + word) * V::WORDS..]);
            misses = misses.or(V::splat(column[packet]).and(needed));
        }
        let marks = &leaf[marks_at..];
        if has_floors {
            misses = misses.or(V::load(marks).at_most(V::splat(floors[packet])));
        }
        let found = misses.first_zero(marks, best[packet]);
        if (!is_exact && !Mark(found).is_exact())
            || removed.is_some_and(|all| all.has(Mark(found).seat()))
        {
            let survivors = misses.zero_words();
            unsettled[unsettled_count % MAX_VISITS] = Unsettled { visit, survivors };
            unsettled_count += 1;
            continue;
        }
        best[packet] = found;
    }
    unsettled_count
}
