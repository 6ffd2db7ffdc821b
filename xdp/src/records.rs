//! What the program reads and writes. bpf/records.h has the same structures, and bpf/packet.h the meter.

use bytemuck::{Pod, Zeroable};
use flowcut_classifier::actions::DropCause;
use flowcut_classifier::table::{MAX_PREDICATE_WORDS, MAX_RANGE_WORDS, Sequence};
use flowcut_classifier::version::MAX_TABLES;
use flowcut_classifier::{Fault, layout};

use crate::bounds::MAX_MASKS;
use crate::heap::Address;

/// The size of a record in words.
pub const fn words<T>() -> usize {
    size_of::<T>() / 4
}

macro_rules! records {
    ($($record:item)*) => {
        $(#[derive(Clone, Copy, Pod, Zeroable)] #[repr(C)] $record)*
    };
}

records! {
    /// The rules of one moment, and the settings.
    pub struct Version {
        /// Goes up by one with each.
        pub number: u64,
        pub flags: u32,
        /// As in `Depth`.
        pub payload_words: u32,
        pub payload_reach: u32,
        pub l2tp_cookie_bytes: u32,
        /// A byte for each UDP port: the code of its kind of tunnel, or 0.
        pub tunnel_ports: Address,
        /// The [`Limit`] on samples, or 0 if none are wanted.
        pub sample_limit: Address,
        /// Which of each rule's `order` counts.
        pub order_slot: u32,
        /// That of the base's `Spacing`.
        pub gap_bits: u32,
        pub table_count: u32,
        /// The [`Rule`] whose frames go to the tap, [`Version::TAP_UNMATCHED`], or 0.
        pub tap: Address,
        pub tables: [TableAt; MAX_TABLES],
    }

    /// A [`Table`], with the last of its patches that a version sees.
    pub struct TableAt {
        pub address: Address,
        pub sequence: Sequence,
    }

    pub struct Table {
        /// The arena's words that never change.
        pub words: Address,
        pub intervals: Address,
        /// The [`Tree`]s of all forests, in order.
        pub trees: Address,
        pub tree_count: u32,
        /// [`ValueMap`]s.
        pub predicates: Address,
        pub predicate_count: u32,
    }

    /// It takes a whole word. A residual test has its flags in the last byte.
    pub struct Span(pub layout::Span, pub u8);

    pub struct ValueMap {
        pub span: Span,
        /// A `MapForm`, or [`FLAGS`].
        pub form: u32,
        pub limit: u32,
        pub at: u32,
        pub stride: u32,
        /// For a predicate, the word that its bits go into.
        pub predicate_word: u32,
    }

    pub struct Tree {
        pub buckets: Address,
        /// The low bits of the hash, which choose neither the bucket nor the filter's bit.
        pub unused_bits: u32,
        pub multiplier: u32,
        pub bound_at: u32,
        pub bound_scale: u32,
        pub forest: Address,
        pub mask_count: u32,
        pub unused: u32,
        /// A key word's index, and its mask.
        pub masks: [[u32; 2]; MAX_MASKS],
    }

    pub struct Forest {
        pub leaves: Address,
        /// The leaves from this one on lie in pages, whose addresses are listed.
        pub first_paged: u32,
        pub pages: Address,
        pub leaf_mask: u32,
        /// The size of a leaf.
        pub leaf_words: u32,
        /// The rows in a leaf, or the words in a bitmap.
        pub width: u32,
        pub row_words: u32,
        pub range_count: u32,
        pub predicate_count: u32,
        /// The [`ValueMap`]s of a forest of bitmaps.
        pub maps: Address,
        pub map_count: u32,
        pub has_bitmaps: u32,
        pub predicate_words: [u32; MAX_PREDICATE_WORDS],
        /// The two fields of each range word.
        pub lanes: [[Span; 2]; MAX_RANGE_WORDS],
    }

    /// Its rows follow, or else a match word and a [`Rule`]'s address for each bit.
    pub struct Leaf {
        pub link: u32,
        /// As in `UndoRecord`, and 0 in a leaf that no patch has appended.
        pub since: Sequence,
        pub replaced: u32,
        pub unused: u32,
    }

    /// Its ranges follow, two words each. If the forest has more than one word of predicates, four words
    /// with the other needs come last.
    pub struct Row {
        pub match_word: u32,
        pub rule: Address,
        /// The first residual test, or 0.
        pub tests: Address,
        pub needs: u32,
    }

    /// One line. It stays where it is for as long as its rule is in any table, and so do the counts.
    pub struct Rule {
        /// See `order`.
        pub order: [u64; 2],
        /// The number of the first version that lacks the rule.
        pub removed_by: u64,
        pub actions: u32,
        /// An interface's index, or 0.
        pub redirect: u32,
        /// A list of up to four [`Limit`]s' addresses, or 0.
        pub limits: Address,
        pub unused: u32,
        /// Packets, bytes, and packets over a limit.
        pub counts: [u64; 3],
    }

    /// One line. Its token buckets follow.
    pub struct Limit {
        /// What a byte or a packet costs, in whole ticks.
        pub price: u64,
        pub max_debt: u64,
        pub hash_key: [u64; 2],
        /// The high half, then the low one.
        pub address_mask: [u64; 2],
        /// The rest of the price, in 2⁻³² ticks.
        pub price_fraction: u32,
        pub is_of_bytes: u32,
        /// A tick is 2 to this power times the shortest.
        pub tick_bits: u32,
        /// The lines of buckets for sources, or 0 for one bucket that serves all.
        pub lines: u32,
    }

    /// What the program has seen.
    #[derive(Debug, PartialEq, Eq)]
    pub struct Meter {
        /// All frames.
        pub packets: u64,
        /// Their lengths.
        pub bytes: u64,
        /// Those that a rule applied to.
        pub matched: u64,
        /// Those that a rule discards.
        pub discarded: u64,
        /// Those that a rule samples.
        pub sampled: u64,
        /// The lengths of those that were dropped.
        pub dropped_bytes: u64,
        drops: [u64; 3],
        faults: [u64; 16],
    }
}

/// The form of a predicate that is a run of presence flags. `limit` is then all its bits, and `at` the
/// bit at which its complement starts.
pub const FLAGS: u32 = 3;

impl Version {
    pub const TAP_UNMATCHED: Address = 1;
    pub const READS_TUNNEL: u32 = 1 << 0;
    pub const READS_INNER: u32 = 1 << 1;
    pub const READS_MEMBERSHIP: u32 = 1 << 2;
    pub const READS_LABELS: u32 = 1 << 3;
    pub const DROPS_FAULTS: u32 = 1 << 4;
    pub const IS_DRY_RUN: u32 = 1 << 5;
    pub const HAS_L2TP_SUBLAYER: u32 = 1 << 6;
    pub const KNOWS_L2TP_COOKIE: u32 = 1 << 7;
}

impl Rule {
    pub const DISCARDS: u32 = 1;
    pub const CONTINUES: u32 = 2;
    pub const SAMPLES: u32 = 4;
    pub const MARKS: u32 = 8;
    /// It has a redirect or a path, so a later rule's does not count.
    pub const STEERS: u32 = 16;
    pub const DSCP_AT: u32 = 8;
}

/// The flags that hold.
pub fn flags<const N: usize>(all: [(u32, bool); N]) -> u32 {
    all.iter().filter(|(_, holds)| *holds).map(|(flag, _)| flag).sum()
}

impl Meter {
    /// The frames that were dropped for a cause.
    pub fn drops(&self, cause: DropCause) -> u64 {
        self.drops.get(cause as usize).copied().unwrap_or(0)
    }

    /// The frames that had a fault.
    pub fn faults(&self, fault: Fault) -> u64 {
        self.faults[fault as usize]
    }
}
