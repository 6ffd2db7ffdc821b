//! Writes a tree whose leaves are bitmaps.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use ahash::AHashMap;
use flowcut_classifier::layout::Span;
use flowcut_classifier::table::{BitmapLeaves, Forest, Leaves, Mark, ValueMap};

use super::Role;
use super::chains::Slots;
use super::items::{Item, Items, Source};
use super::value_map::{self, Bits, Tests};
use super::words::Words;
use crate::Error;
use crate::lower::{Constraint, Entries, EntryId};
use crate::plan::Placement;

pub(super) fn emit(
    entries: &Entries,
    placement: &Placement,
    role: Role,
    words: &mut Words,
) -> Result<Forest, Error> {
    let items = Items::new(entries, std::slice::from_ref(placement));
    let slots = Slots::new(&items);
    // A visit's cost is mostly in finding the bitmaps, whatever their width.
    let width = slots.best_width(32, |width| 48.0 + width as f32);
    let (vector, capacity) = (width as usize, 32 * width as usize);
    let chains = slots.pack(capacity);
    let leaves = chains.leaves();

    let mut tests: BTreeMap<Span, Vec<Tests>> = BTreeMap::new();
    let marks = words.append_aligned(chains.places.len(), Mark::VACANT.0)?;
    for (place, held) in chains.places.iter().enumerate() {
        let Some(Item { mark, source: Source::Entry { entry, .. }, .. }) =
            held.item().map(|item| items.all[item])
        else {
            continue;
        };
        words.all.words[marks + place] = mark.0;
        exact_lanes(entries, entry, |Constraint { span, values }| {
            let by_leaf = tests.entry(span).or_insert_with(|| vec![Vec::new(); leaves]);
            by_leaf[place / capacity].push((values, place % capacity));
        });
    }

    let mut maps = Vec::new();
    for (span, by_leaf) in tests {
        let limit = value_map::limit(span, by_leaf.iter().flatten(), &entries.lists);
        let mut map = ValueMap { span, limit, at: 0 };
        map.at = words.append_aligned(leaves * map.stride(map.form()), 0)? as u32;
        for (leaf, tests) in by_leaf.into_iter().enumerate() {
            let mut written: AHashMap<Bits, u32> = AHashMap::new();
            let mut steps = Vec::new();
            words.append_aligned(0, 0)?;
            value_map::sweep(span, tests, &entries.lists, |start, failing| {
                let at = match written.entry(*failing) {
                    Entry::Occupied(earlier) => *earlier.get(),
                    Entry::Vacant(new) => {
                        let at = words.append(vector, 0)?;
                        words.all.words[at..]
                            .iter_mut()
                            .zip(failing)
                            .for_each(|(word, bits)| *word = !bits);
                        *new.insert(at as u32)
                    }
                };
                steps.push((start, at));
                Ok(())
            })?;
            value_map::write(map, leaf, &steps, words)?;
        }
        maps.push(map);
    }
    // The kernel has a loop for each form, and predicts runs of one better.
    maps.sort_by_key(ValueMap::form);
    let marks = marks as u32..(marks + chains.places.len()) as u32;
    slots.finish(&chains, width, Leaves::Bitmaps(BitmapLeaves { maps, marks }), role, words)
}

/// An entry's constraints on the narrowest spans that state them exactly, one on each.
fn exact_lanes(entries: &Entries, entry: EntryId, mut each: impl FnMut(Constraint)) {
    for &constraint in entries.constraints(entry) {
        let mut lanes = smallvec::SmallVec::<[Constraint; 3]>::new();
        constraint.split_into_lanes(&entries.lists, |lane| lanes.push(lane));
        if lanes.contains(&constraint) {
            each(constraint);
        } else {
            lanes.into_iter().for_each(&mut each);
        }
    }
}
