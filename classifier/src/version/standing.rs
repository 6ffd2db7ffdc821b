//! Where a later level's rules stand among those of the first.
//!
//! With this a match in the first level prunes the search of the later one, and two matches are
//! compared without reading the rules.

use std::sync::{Arc, Weak};

use super::{Compiled, InstalledRule};

pub(crate) struct Standing {
    first: Weak<Compiled>,
    /// For each rule, the number of the first level's compiled rules that come before it.
    pub places: Vec<u32>,
}

impl Standing {
    /// `known` has rules in order, with places that need not be searched for.
    pub fn new<'a>(
        first: &Arc<Compiled>,
        later: &Compiled,
        known: impl Iterator<Item = (&'a Arc<InstalledRule>, &'a u32)>,
    ) -> Self {
        let (mut known, mut place) = (known.peekable(), 0);
        let places = later.rules.iter().map(|rule| {
            // Mostly the two are the same rule, which is told without reading it.
            let is_before =
                |old: &Arc<InstalledRule>| !Arc::ptr_eq(old, rule) && old.compare(rule).is_lt();
            while known.next_if(|(old, _)| is_before(old)).is_some() {}
            place = match known.next_if(|(old, _)| Arc::ptr_eq(old, rule)) {
                Some((_, &place)) => place,
                None => place + count_before(rule, &first.rules[place as usize..]),
            };
            place
        });
        Self { first: Arc::downgrade(first), places: places.collect() }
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
