//! One block for all of a table's arrays, which a writer can add to while workers read it.
//!
//! It has three kinds of part: words that never change, slots that are atomic, and shelves. A
//! shelf only grows, so no word that a reader can reach is ever written again.

use std::marker::PhantomData;
use std::ptr::NonNull;
use std::slice;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Mutex, PoisonError};

use bytemuck::{Pod, cast_slice};

use super::atomic::{AtomicU32, AtomicUsize};
use super::storage::{CACHE_LINE_WORDS, HUGE_PAGE, Storage};

/// Below this the TLB covers the table with ordinary pages.
const HUGE_PAGES_FROM: usize = 256 << 10;

/// Names an arena's array of `T`, which is a whole number of words. The default has no room.
#[derive(Clone, Copy)]
pub struct Shelf<T>(usize, PhantomData<T>);

impl<T> Default for Shelf<T> {
    fn default() -> Self {
        Self(usize::MAX, PhantomData)
    }
}

/// What an arena starts with.
#[derive(Default)]
pub struct Contents {
    /// Those that never change.
    pub words: Vec<u32>,
    /// The slots of all trees.
    pub slots: Vec<u32>,
    /// Each one's words, and the most that it can hold.
    shelves: Vec<(Vec<u32>, usize)>,
}

impl Contents {
    /// Adds a shelf that can grow to `capacity` items.
    pub fn shelve<T>(&mut self, words: Vec<u32>, capacity: usize) -> Shelf<T> {
        let capacity = words.len().max(capacity * size_of::<T>() / 4);
        self.shelves.push((words, capacity));
        Shelf(self.shelves.len() - 1, PhantomData)
    }

    /// Their size, without the room to grow.
    pub fn bytes(&self) -> usize {
        let shelved: usize = self.shelves.iter().map(|(words, _)| words.len()).sum();
        4 * (self.words.len() + self.slots.len() + shelved)
    }
}

/// Items for a shelf, and where they go. Zeros fill any gap before them.
pub(crate) struct Appendix {
    shelf: usize,
    at: usize,
    words: Vec<u32>,
}

impl Appendix {
    pub fn new<T: Pod>(shelf: Shelf<T>, at: usize, items: &[T]) -> Self {
        Self { shelf: shelf.0, at: at * size_of::<T>() / 4, words: cast_slice(items).to_vec() }
    }
}

/// The block. Each part starts on a cache line.
pub struct Arena {
    words: NonNull<[u32]>,
    slots: NonNull<[AtomicU32]>,
    shelves: Box<[Extent]>,
    one_writer: Mutex<()>,
    _storage: Storage,
}

struct Extent {
    room: NonNull<[u32]>,
    first_length: usize,
    length: AtomicUsize,
}

// SAFETY: the pointers are to its own storage, and every method keeps to the module's rule.
unsafe impl Send for Arena {}
// SAFETY: as above.
unsafe impl Sync for Arena {}

impl Arena {
    /// Moves the contents into place.
    pub fn new(contents: &Contents) -> Self {
        Self::with_huge_pages_from(HUGE_PAGES_FROM, contents)
    }

    /// As `new`, for a table that may not outlive the time to clear a huge page.
    pub fn short_lived(contents: &Contents) -> Self {
        Self::with_huge_pages_from(HUGE_PAGE, contents)
    }

    fn with_huge_pages_from(bytes: usize, contents: &Contents) -> Self {
        let Contents { words, slots, shelves } = contents;
        let capacities = shelves.iter().map(|&(_, capacity)| capacity);
        let in_lines = |words: usize| words.next_multiple_of(CACHE_LINE_WORDS);
        let total = capacities.chain([words.len(), slots.len()]).map(in_lines).sum();
        let mut storage = Storage::new(total, contents.bytes() >= bytes);
        let mut rest = storage.words();
        let mut carve = |words: &[u32], capacity: usize| {
            let part;
            (part, rest) = std::mem::take(&mut rest).split_at_mut(in_lines(capacity));
            part[..words.len()].copy_from_slice(words);
            NonNull::from(&mut part[..capacity])
        };
        let (words, slots) = (carve(words, words.len()), as_atomic(carve(slots, slots.len())));
        let extent = |(words, capacity): &(Vec<u32>, usize)| Extent {
            room: carve(words, *capacity),
            first_length: words.len(),
            length: AtomicUsize::new(words.len()),
        };
        let shelves = shelves.iter().map(extent).collect();
        Self { words, slots, shelves, one_writer: Mutex::new(()), _storage: storage }
    }

    /// Those that never change.
    #[inline(always)]
    pub fn words(&self) -> &[u32] {
        // SAFETY: nothing writes to this part.
        unsafe { self.words.as_ref() }
    }

    /// The slots of all trees.
    #[inline(always)]
    pub fn slots(&self) -> &[AtomicU32] {
        // SAFETY: this part is reached only as atomics.
        unsafe { self.slots.as_ref() }
    }

    /// What a shelf holds by now.
    #[inline(always)]
    pub fn get<T: Pod>(&self, shelf: Shelf<T>) -> &[T] {
        let Some(Extent { room, length, .. }) = self.shelves.get(shelf.0) else { return &[] };
        // SAFETY: `append` writes only past the length, and then releases one within the room.
        cast_slice(unsafe {
            slice::from_raw_parts(room.cast::<u32>().as_ptr(), length.load(Acquire))
        })
    }

    /// Whether a shelf has grown by over three fifths of what it can.
    pub(crate) fn is_nearly_full<T>(&self, shelf: Shelf<T>) -> bool {
        self.shelves.get(shelf.0).is_some_and(|Extent { room, first_length, length }| {
            5 * (length.load(Relaxed) - first_length) > 3 * (room.len() - first_length)
        })
    }

    /// The bytes that an appendix would add. `None` if its place is taken or past the room.
    pub(crate) fn growth(&self, Appendix { shelf, at, words }: &Appendix) -> Option<usize> {
        let Extent { room, length, .. } = self.shelves.get(*shelf)?;
        let gap = at.checked_sub(length.load(Relaxed))?;
        (words.len() <= room.len().checked_sub(*at)?).then(|| 4 * (gap + words.len()))
    }

    /// Panics unless the appendix has a `growth`.
    pub(crate) fn append(&self, appendix: &Appendix) {
        let _only = self.one_writer.lock().unwrap_or_else(PoisonError::into_inner);
        assert!(self.growth(appendix).is_some());
        let (Extent { room, length, .. }, words) = (&self.shelves[appendix.shelf], &appendix.words);
        // SAFETY: the place is within the room, and past any length that a reader has seen.
        unsafe {
            let place = room.cast::<u32>().add(appendix.at);
            place.as_ptr().copy_from_nonoverlapping(words.as_ptr(), words.len());
        }
        length.store(appendix.at + words.len(), Release);
    }

    /// Its size, without the room to grow.
    pub(crate) fn bytes(&self) -> usize {
        let shelved: usize = self.shelves.iter().map(|extent| extent.length.load(Relaxed)).sum();
        4 * (self.words.len() + self.slots.len() + shelved)
    }
}

#[cfg(not(crossbeam_loom))]
fn as_atomic(words: NonNull<[u32]>) -> NonNull<[AtomicU32]> {
    NonNull::slice_from_raw_parts(words.cast(), words.len())
}

/// loom's atomics are not words.
#[cfg(crossbeam_loom)]
fn as_atomic(words: NonNull<[u32]>) -> NonNull<[AtomicU32]> {
    // SAFETY: they have just been written, and nothing else points to them.
    let words = unsafe { words.as_ref() };
    Vec::from_iter(words.iter().map(|&word| AtomicU32::new(word))).leak().into()
}

#[cfg(all(test, not(crossbeam_loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_shelf_grows_only_past_its_end_and_within_its_room() {
        let mut contents = Contents::default();
        let (pairs, next) = (contents.shelve(vec![1, 2], 4), contents.shelve::<u32>(vec![9], 1));
        let arena = Arena::new(&contents);
        let growth = |at, items: &[[u32; 2]]| arena.growth(&Appendix::new(pairs, at, items));
        assert_eq!([0, 1, 3, 4].map(|at| growth(at, &[[3, 4]])), [None, Some(8), Some(24), None]);

        let before = arena.get(pairs);
        arena.append(&Appendix::new(pairs, 2, &[[3, 4], [5, 6]]));
        assert_eq!(before, [[1, 2]]);
        assert_eq!(arena.get(pairs), [[1, 2], [0, 0], [3, 4], [5, 6]]);
        assert_eq!((arena.get(next), arena.bytes()), (&[9][..], 36));
    }
}
