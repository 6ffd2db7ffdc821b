//! Changes a table for later versions, while earlier ones still see it as it was.
//!
//! A patch overwrites no leaf. It appends whole new chains, notes with each what its slot held
//! before, and then points the slot at it. A burst that meets a chain newer than its own edition
//! follows those notes back.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use bytemuck::{Pod, Zeroable};

use super::{Forest, Leaves, Mark, Residual, Shelf, SlotFormat, Table};
use crate::swap::arena::{Appendix, Arena};
use crate::swap::atomic::fence;

/// The number of patches that a version sees in a table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct Edition(u32);

/// Where a leaf that a patch added came from.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Provenance {
    since: Edition,
    /// What its chain's slot held until then.
    replaced: u32,
}

/// A slot's new chain.
pub struct NewChain {
    /// Its index among the table's.
    pub slot: usize,
    /// The filter bits of any rows that are new to the slot.
    pub filter: u8,
    /// The least mark of each leaf. There is at least one.
    pub bests: Vec<Mark>,
    /// Other slots whose rows are in it, if it is one leaf in place of one that was all their chain.
    pub lodgers: BTreeSet<usize>,
}

/// A change that is worked out, and has had no effect yet.
pub struct Patch {
    edition: Edition,
    appendices: Vec<Appendix>,
    slots: Vec<(usize, u32)>,
}

impl Patch {
    /// Changes nothing so far. `latest` must still be the table's latest edition when it is applied.
    pub fn after(latest: Edition) -> Self {
        Self {
            edition: Edition(latest.0.saturating_add(1)),
            appendices: Vec::new(),
            slots: Vec::new(),
        }
    }

    /// The first edition that sees it.
    pub fn edition(&self) -> Edition {
        self.edition
    }

    /// Adds to the table's residual tests and their intervals.
    pub fn add_tests(&mut self, table: &Table, tests: &[Residual], intervals: &[[u64; 2]]) {
        self.append(table.residuals, table.arena.get(table.residuals).len(), tests);
        self.append(table.intervals, table.arena.get(table.intervals).len(), intervals);
    }

    /// Replaces chains in a forest of rows, at most once for each. `words` and `first_tests` are of
    /// all their leaves, in order.
    pub fn add_chains(
        &mut self,
        arena: &Arena,
        forest: &Forest,
        chains: &[NewChain],
        words: &[u32],
        first_tests: &[u32],
    ) {
        let Leaves::Rows(rows) = &forest.leaves else { return };
        let (format, width) = (forest.format, forest.width as usize);
        let first = forest.leaves_by_now(arena);
        let (mut links, mut history) = (Vec::new(), Vec::new());
        for NewChain { slot, filter, bests, lodgers } in chains {
            let (replaced, head) = (arena.slots()[*slot].load(Relaxed), first + history.len());
            let to = |index: usize, best| format.slot(head + index, best, index + 1 < bests.len());
            // Whatever passed the old slot's filter and bound must pass the new one's, or an
            // earlier edition would not come to look.
            let old_filter = replaced & SlotFormat::FILTER;
            let old_bound =
                if old_filter == 0 { Mark::VACANT } else { Mark(format.bound(replaced)) };
            self.slots
                .push((*slot, to(0, bests[0].min(old_bound)) | old_filter | u32::from(*filter)));
            let moved =
                |&slot: &usize| (slot, format.moved(arena.slots()[slot].load(Relaxed), head));
            self.slots.extend(lodgers.iter().map(moved));
            links.extend((1..bests.len()).map(|index| to(index, bests[index])).chain([0]));
            history.resize(links.len(), Provenance { since: self.edition, replaced });
        }
        self.append(rows.words, first * width * rows.vectors(), words);
        self.append(rows.first_tests, first * width, first_tests);
        self.append(forest.history, first - forest.compiled_leaves, &history);
        if links.len() > chains.len() {
            self.append(forest.links, first, &links);
        }
    }

    fn append<T: Pod>(&mut self, shelf: Shelf<T>, at: usize, items: &[T]) {
        self.appendices.extend((!items.is_empty()).then(|| Appendix::new(shelf, at, items)));
    }

    /// The bytes that it would add. `None` if the table has no room for it.
    pub fn growth(&self, table: &Table) -> Option<usize> {
        let growths = self.appendices.iter().map(|appendix| table.arena.growth(appendix));
        growths.sum::<Option<usize>>().filter(|_| self.edition.0 < u32::MAX)
    }

    /// Panics unless it has a `growth`.
    pub fn apply(self, table: &Table) {
        self.appendices.iter().for_each(|appendix| table.arena.append(appendix));
        for (slot, value) in self.slots {
            table.arena.slots()[slot].store(value, Release);
        }
    }
}

impl Forest {
    /// Turns visits that were read from slots into those that an `edition` would have read. Each
    /// has anything in place of its filter. Returns how many are left.
    #[inline(always)]
    pub fn rewind(&self, arena: &Arena, edition: Edition, visits: &mut [u32]) -> usize {
        // Whoever has read a patch's slot sees its history after this.
        fence(Acquire);
        let history = arena.get(self.history);
        if history.last().is_some_and(|last| last.since > edition) {
            self.rewind_by(history, edition, visits)
        } else {
            visits.len()
        }
    }

    #[cold]
    fn rewind_by(&self, history: &[Provenance], edition: Edition, visits: &mut [u32]) -> usize {
        let earlier = |slot: u32| {
            let leaf = self.format.leaf(slot).checked_sub(self.compiled_leaves)?;
            history.get(leaf).filter(|leaf| leaf.since > edition).map(|leaf| leaf.replaced)
        };
        // An empty slot reads as leaf 0, which is a patch's if the forest began with none.
        let has_chain = |slot: u32| slot & SlotFormat::FILTER != 0;
        let mut kept = 0;
        for index in 0..visits.len() {
            let visit = visits[index];
            let slot = std::iter::successors(earlier(visit), |&slot| {
                has_chain(slot).then(|| earlier(slot))?
            })
            .last();
            visits[kept] =
                slot.map_or(visit, |slot| slot & !SlotFormat::FILTER | visit & SlotFormat::FILTER);
            kept += usize::from(slot.is_none_or(has_chain));
        }
        kept
    }
}

impl Table {
    /// Whether patches have taken most of some room that it had for them.
    pub fn is_worn(&self) -> bool {
        let arena = &self.arena;
        let has_worn_leaves =
            self.forests.iter().any(|forest| arena.is_nearly_full(forest.history));
        has_worn_leaves
            || arena.is_nearly_full(self.residuals)
            || arena.is_nearly_full(self.intervals)
    }
}
