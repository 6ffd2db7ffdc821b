//! Visits leaves that hold a rule in each word of a vector.

use super::predicates::field;
use super::residuals::{self, Unsettled};
use super::scratch::{MAX_VISITS, Scratch, packet_of};
use super::simd::{InstructionSet, Lanes, Vector, prefetch};
use crate::removals::Removals;
use crate::table::{Mark, RangeWord, RowLeaves, SlotFormat, Table};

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
    table: &Table,
    format: SlotFormat,
    leaves: &RowLeaves,
    removed: Option<&Removals>,
    visits: usize,
    scratch: &mut Scratch,
) {
    let words = &table.arena.words()[leaves.words.start as usize..leaves.words.end as usize];
    let has_doubts = !leaves.residuals.is_empty() || removed.is_some();
    let doubts = has_doubts.then_some(removed);
    macro_rules! scan {
        ($ranges:expr, $predicates:expr, $has_floors:expr) => {
            I::apart(
                scratch,
                #[inline(always)]
                |scratch| {
                    scan::<V>(
                        words,
                        format,
                        ($ranges, $predicates),
                        $has_floors,
                        doubts,
                        visits,
                        scratch,
                    )
                },
            )
        };
    }
    let unsettled = match (leaves.ranges.len(), leaves.predicate_words.len(), scratch.has_floors) {
        (1, 1, false) => scan!(1, 1, false),
        (2, 1, false) => scan!(2, 1, false),
        (3, 1, false) => scan!(3, 1, false),
        (4, 1, false) => scan!(4, 1, false),
        (5, 1, false) => scan!(5, 1, false),
        (6, 1, false) => scan!(6, 1, false),
        (7, 1, false) => scan!(7, 1, false),
        (8, 1, false) => scan!(8, 1, false),
        (4, 2, false) => scan!(4, 2, false),
        (ranges, predicates, has_floors) => scan!(ranges, predicates, has_floors),
    };
    if unsettled > 0 {
        residuals::settle(table, format, leaves, removed, V::WORDS, unsettled, scratch);
    }
}

/// Returns the number of visits that it left unsettled. It has no `doubts` if every row is exact
/// and in force.
#[inline(always)]
fn scan<V: Vector>(
    leaves: &[u32],
    format: SlotFormat,
    (ranges, predicates): (usize, usize),
    has_floors: bool,
    doubts: Option<Option<&Removals>>,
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
        if let Some(removed) = doubts
            && (!Mark(found).is_exact()
                || (has_floors && removed.is_some_and(|all| all.has(Mark(found)))))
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
