//! Where a later level's rules stand among those of the first.
//!
//! With this a match in the first level prunes the search of the later one, and two matches are
//! compared without reading the rules.

use std::sync::{Arc, Weak};

use crate::table::Mark;
use crate::version::{Compiled, InstalledRule};

pub(crate) struct Standing {
    first: Weak<Compiled>,
    /// For each rule, the number of the first level's rules that come before it.
    pub places: Vec<u32>,
    /// From a mark of the first level to its bucket.
    pub shift: u32,
    /// For each bucket, the greatest mark that could beat one in it. All its flags are set, as
    /// those of no real mark are.
    pub cutoffs: [u32; Self::BUCKETS],
}

impl Standing {
    /// As many as AVX-512 reads from registers. The last is for misses.
    pub const BUCKETS: usize = 128;

    /// `known` has the places that need not be searched for.
    pub fn new(
        first: &Arc<Compiled>,
        later: &Compiled,
        known: impl Fn(&Arc<InstalledRule>) -> Option<u32>,
    ) -> Self {
        let mut place = 0;
        let mut next_place = |rule| {
            place = known(rule)
                .unwrap_or_else(|| place + count_before(rule, &first.rules[place as usize..]));
            place
        };
        let places: Vec<u32> = later.rules.iter().map(&mut next_place).collect();

        let rank_bits = (first.rules.len() / (Self::BUCKETS - 1) + 1).next_power_of_two().ilog2();
        let mut cutoffs = [Mark::NONE.0 | Mark::FLAGS; Self::BUCKETS];
        let mut before = 0;
        for (bucket, cutoff) in (1..).zip(&mut cutoffs[..Self::BUCKETS - 1]) {
            // A mark holds its rank plus one.
            let rank_end = (bucket << rank_bits) - 1;
            before += places[before..].iter().take_while(|&&place| place < rank_end).count();
            *cutoff = (before as u32) << Mark::RANK_SHIFT | Mark::FLAGS;
        }
        Self { first: Arc::downgrade(first), places, shift: Mark::RANK_SHIFT + rank_bits, cutoffs }
    }

    /// Whether it was made for this first level.
    #[inline]
    pub fn fits(&self, first: &Arc<Compiled>) -> bool {
        self.first.as_ptr() == Arc::as_ptr(first)
    }
}

/// Gallops, so that a large later level costs no more than a merge of the two.
fn count_before(rule: &InstalledRule, sorted: &[Arc<InstalledRule>]) -> u32 {
    let mut end = 1;
    while end < sorted.len() && sorted[end].compare(rule).is_lt() {
        end *= 16;
    }
    let start = end / 16;
    let unknown = &sorted[start..end.min(sorted.len())];
    (start + unknown.partition_point(|each| each.compare(rule).is_lt())) as u32
}
