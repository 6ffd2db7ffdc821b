//! The flat form of a rule set. The compiler writes it and the kernels read it;
//! docs/internals/architecture.md explains the structure.

#[allow(unsafe_code, reason = "one block is read by workers while a patch appends to it")]
mod arena;
mod bucket;
mod forest;
mod leaves;
mod match_word;
mod patch;
mod priority;
mod storage;
mod value_map;

use smallvec::SmallVec;

pub use arena::{AppendOnly, Arena, Contents};
pub use bucket::BucketFormat;
pub use forest::{Cut, Forest, Tree};
pub use leaves::{BitmapLeaves, Leaves, RangeWord, Residual, RowLeaves, Width};
pub use match_word::MatchWord;
pub use patch::{NewChain, Patch, Sequence, UndoRecord};
pub use priority::{Priority, Spacing};
pub use storage::CACHE_LINE_WORDS;
pub use value_map::{MapForm, ValueMap};

pub use crate::frame::Depth;
use crate::layout::Span;

/// The most 32-bit words of predicates that a table evaluates for each packet.
pub const MAX_PREDICATE_WORDS: usize = 4;
/// The most words of ranges in a row.
pub const MAX_RANGE_WORDS: usize = 16;

/// Compiled rules.
pub struct Table {
    /// The forests, in the order in which they are searched. Those of rows come first.
    pub forests: Vec<Forest>,
    /// The tests that many rows share.
    pub predicates: SmallVec<[PredicateWord; 1]>,
    /// The tests that inexact rows leave out.
    pub residuals: AppendOnly<Residual>,
    /// The sorted, disjoint intervals that residual tests refer to.
    pub intervals: AppendOnly<[u64; 2]>,
    /// The parts of a frame that the rules look at.
    pub depth: Depth,
    /// The memory of the buckets, leaves and maps.
    pub arena: Arena,
}

/// Up to 32 tests that are evaluated once per packet. A bit is set if its test *fails*, so a row
/// passes if the bits that it needs, ANDed with the packet's, are 0.
#[derive(Default)]
pub struct PredicateWord {
    /// Runs of presence flags in the key, each with the bit at which its complement starts.
    pub flags: SmallVec<[(Span, u8); 4]>,
    /// Maps from a field's value to the bits of the tests that it fails.
    pub maps: Vec<ValueMap>,
}

impl Table {
    /// The memory that lookups read.
    pub fn bytes(&self) -> usize {
        self.arena.bytes()
    }
}
