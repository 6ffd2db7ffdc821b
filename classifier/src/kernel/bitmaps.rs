//! Visits leaves that hold a rule in each bit of a vector.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::scratch::{BITMAP_VISITS, Scratch, packet_of};
use super::simd::{InstructionSet, Vector};
use crate::removals::Removals;
use crate::table::{BitmapLeaves, MapForm, Mark, SlotFormat, Table, ValueMap};

/// Takes a group of visits through one field after another. Each lookup is a chain of loads, and
/// in this order many chains overlap.
#[inline(always)]
pub(super) fn visit<I: InstructionSet, V: Vector>(
    table: &Table,
    format: SlotFormat,
    leaves: &BitmapLeaves,
    removed: Option<&Removals>,
    visits: usize,
    scratch: &mut Scratch,
) {
    let arena = table.arena.words();
    for first in (0..visits).step_by(BITMAP_VISITS) {
        let group = first..visits.min(first + BITMAP_VISITS);
        for survivors in &mut scratch.survivors[..group.len()] {
            V::splat(u32::MAX).store(survivors);
        }
        for &map in &leaves.maps {
            macro_rules! intersect {
                ($form:expr) => {
                    I::apart(
                        scratch,
                        #[inline(always)]
                        |scratch| intersect::<V>(map, $form, arena, format, group.clone(), scratch),
                    )
                };
            }
            match map.form() {
                MapForm::Direct => intersect!(MapForm::Direct),
                MapForm::Counted => intersect!(MapForm::Counted),
                MapForm::Sorted => intersect!(MapForm::Sorted),
            }
        }
        take_first::<V>(&arena[leaves.marks.start as usize..], format, removed, group, scratch);
    }
}

/// `form` is the map's, as a constant.
#[inline(always)]
fn intersect<V: Vector>(
    map: ValueMap,
    form: MapForm,
    arena: &[u32],
    format: SlotFormat,
    group: Range<usize>,
    scratch: &mut Scratch,
) {
    let Scratch { keys, visits, survivors, .. } = scratch;
    for (&visit, survivors) in visits[group].iter().zip(survivors) {
        let value = match form {
            MapForm::Sorted => keys.read(map.span, packet_of(visit)),
            _ => keys.read_narrow(map.span, packet_of(visit)),
        };
        let at = map.get(form, arena, format.leaf(visit), value) as usize;
        V::load(survivors).and(V::load(&arena[at..at + V::WORDS])).store(survivors);
    }
}

#[inline(always)]
fn take_first<V: Vector>(
    marks: &[u32],
    format: SlotFormat,
    removed: Option<&Removals>,
    group: Range<usize>,
    scratch: &mut Scratch,
) {
    let rules = 32 * V::WORDS;
    for (&visit, words) in scratch.visits[group].iter().zip(&mut scratch.survivors) {
        let (marks, packet) = (&marks[format.leaf(visit) * rules..][..rules], packet_of(visit));
        if scratch.has_floors {
            let passed = marks.partition_point(|&mark| mark <= scratch.floors[packet]);
            V::load(words).and(V::load(&bits_from(passed))).store(words);
            if let Some(removed) = removed {
                clear_leading_removed(&mut words[..V::WORDS], marks, removed);
            }
        }
        let word = V::load(words).nonzero_words().trailing_zeros() as usize % V::WORDS;
        let first = marks[32 * word + words[word].trailing_zeros() as usize % 32];
        let found = select_unpredictable(words[word] == 0, Mark::VACANT.0, first);
        scratch.best[packet] = scratch.best[packet].min(found);
    }
}

fn clear_leading_removed(words: &mut [u32], marks: &[u32], removed: &Removals) {
    for (word, marks) in words.iter_mut().zip(marks.chunks(32)) {
        while *word != 0 {
            if !removed.has(Mark(marks[word.trailing_zeros() as usize])) {
                return;
            }
            *word &= *word - 1;
        }
    }
}

fn bits_from(first: usize) -> [u32; 16] {
    std::array::from_fn(|word| {
        u32::MAX.checked_shl(first.saturating_sub(32 * word) as u32).unwrap_or(0)
    })
}
