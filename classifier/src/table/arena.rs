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

    /// As `new`, for a table that may not outlive the time to clear a huge page.
    pub fn short_lived(words: &[u32]) -> Self {
        if size_of_val(words) < HUGE_PAGE { Self::on_heap(words) } else { Self::new(words) }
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

    /// All of them.
    #[inline]
    pub fn words(&self) -> &[u32] {
        let all: &[u32] = match &self.storage {
            Storage::Heap(heap) => heap,
            Storage::Mapped(map) => bytemuck::cast_slice(map),
        };
        &all[self.start..self.start + self.length]
    }

    pub(super) fn bytes(&self) -> usize {
        self.length * 4
    }
}
