//! One aligned block for all of a table's arrays.

use memmap2::MmapMut;

const CACHE_LINE_WORDS: usize = 16;
const HUGE_PAGE: usize = 2 << 20;
/// Below this the TLB covers the table with ordinary pages.
const HUGE_PAGES_FROM: usize = 256 << 10;

/// Words that start on a cache line, and on huge pages if they are many.
pub struct Arena {
    storage: Storage,
    start: usize,
    length: usize,
}

enum Storage {
    Heap(Vec<u32>),
    Mapped(MmapMut),
}

impl Arena {
    /// Moves the words into place.
    pub fn new(words: &[u32]) -> Self {
        Self::mapped(words).unwrap_or_else(|| Self::on_heap(words))
    }

    fn on_heap(words: &[u32]) -> Self {
        let mut heap: Vec<u32> = Vec::with_capacity(words.len() + CACHE_LINE_WORDS);
        let start = heap.as_ptr().addr().wrapping_neg() / 4 % CACHE_LINE_WORDS;
        heap.resize(start, 0);
        heap.extend_from_slice(words);
        Self { storage: Storage::Heap(heap), start, length: words.len() }
    }

    fn mapped(words: &[u32]) -> Option<Self> {
        let bytes = size_of_val(words);
        if bytes < HUGE_PAGES_FROM {
            return None;
        }
        let mut map = MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE) + HUGE_PAGE).ok()?;
        // Only advice: ordinary pages serve if the system has no huge ones.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        let start = map.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        map[start..start + bytes].copy_from_slice(bytemuck::cast_slice(words));
        Some(Self { storage: Storage::Mapped(map), start: start / 4, length: words.len() })
    }

    #[inline]
    pub(crate) fn words(&self) -> &[u32] {
        let all: &[u32] = match &self.storage {
            Storage::Heap(heap) => heap,
            Storage::Mapped(map) => bytemuck::cast_slice(map),
        };
        &all[self.start..self.start + self.length]
    }

    /// The words, to change.
    pub fn words_mut(&mut self) -> &mut [u32] {
        let all: &mut [u32] = match &mut self.storage {
            Storage::Heap(heap) => heap,
            Storage::Mapped(map) => bytemuck::cast_slice_mut(map),
        };
        &mut all[self.start..self.start + self.length]
    }

    pub(super) fn bytes(&self) -> usize {
        self.length * 4
    }
}

/// Only short-lived tables are copied, and for those a huge page takes too long to clear.
impl Clone for Arena {
    fn clone(&self) -> Self {
        Self::on_heap(self.words())
    }
}
