//! The arena while it is written.

use bytemuck::{Pod, cast_slice};
use flowcut_classifier::table::{Contents, Shelf};

use crate::Error;

const CACHE_LINE: usize = 16;

pub(super) struct Words {
    pub all: Contents,
    byte_limit: usize,
}

impl Words {
    pub fn new(byte_limit: usize) -> Self {
        Self { all: Contents::default(), byte_limit }
    }

    /// Refuses `count` more words before any memory is taken for them.
    pub fn admit(&self, count: usize) -> Result<(), Error> {
        // Places are stored as `u32`.
        if self.all.bytes() / 4 + count > (self.byte_limit / 4).min(u32::MAX as usize) {
            return Err(Error::TableTooLarge { limit: self.byte_limit });
        }
        Ok(())
    }

    /// Adds `count` words, and returns the place of the first.
    pub fn append(&mut self, count: usize, fill: u32) -> Result<usize, Error> {
        self.admit(count)?;
        let at = self.all.words.len();
        self.all.words.resize(at + count, fill);
        Ok(at)
    }

    /// As `append`, starting on a cache line.
    pub fn append_aligned(&mut self, count: usize, fill: u32) -> Result<usize, Error> {
        self.append(self.all.words.len().wrapping_neg() % CACHE_LINE, 0)?;
        self.append(count, fill)
    }

    pub fn shelve<T: Pod>(&mut self, items: &[T], capacity: usize) -> Shelf<T> {
        self.all.shelve(cast_slice(items).to_vec(), capacity)
    }

    /// As `append_aligned`, for empty slots.
    pub fn append_slots(&mut self, count: usize) -> Result<usize, Error> {
        let at = self.all.slots.len().next_multiple_of(CACHE_LINE);
        self.admit(at + count - self.all.slots.len())?;
        self.all.slots.resize(at + count, 0);
        Ok(at)
    }
}
