//! A forest's slots, and the packing of each slot's entries into a chain of leaves.

use flowcut_classifier::table::{Forest, Leaves, Mark, Sieve, SlotFormat, Tree, Width};

use super::words::Words;
use crate::Error;
use crate::lower::{Entries, EntryId};
use crate::plan::{Copy, Placement, cost};

/// Placements, divided by slot.
pub(super) struct Slots<'a>(Vec<TreeSlots<'a>>);

struct TreeSlots<'a> {
    placement: &'a Placement,
    bits: u32,
    /// By slot, and by entry within a slot.
    copies: Vec<Copy>,
}

/// The leaves' contents, and what leads to them.
pub(super) struct Chains<'a> {
    /// `capacity` places for each leaf, ascending by entry, the vacant ones last.
    pub places: Vec<Option<(&'a Placement, Copy)>>,
    capacity: usize,
    /// The number of leaves at the end that no chain uses.
    pub spare: usize,
    /// Each leaf of each chain, in order.
    stops: Vec<Stop>,
}

struct Stop {
    leaf: u32,
    first: EntryId,
    best: Mark,
    more: bool,
}

impl Chains<'_> {
    /// Adds vacant leaves for grafts.
    pub fn leave_room(&mut self) {
        self.spare = self.places.len() / self.capacity / 2 + 8;
        self.places.resize(self.places.len() + self.spare * self.capacity, None);
    }
}

impl<'a> TreeSlots<'a> {
    fn new(placement: &'a Placement) -> Self {
        let bits = placement.slot_bits();
        let mut copies = placement.copies.clone();
        for chain in copies.chunk_by_mut(|&a, &b| a.slot(bits) == b.slot(bits)) {
            chain.sort_unstable_by_key(|copy| copy.entry());
        }
        Self { placement, bits, copies }
    }

    fn chains(&self) -> impl Iterator<Item = &[Copy]> {
        self.copies.chunk_by(|&a, &b| a.slot(self.bits) == b.slot(self.bits))
    }
}

impl<'a> Slots<'a> {
    pub fn new(placements: &'a [Placement]) -> Self {
        Self(placements.iter().map(TreeSlots::new).collect())
    }

    fn chains(&self) -> impl Iterator<Item = (&'a Placement, &[Copy])> {
        self.0.iter().flat_map(|tree| tree.chains().map(|chain| (tree.placement, chain)))
    }

    /// The width at which finding an entry costs least. A leaf holds `per_word` entries in
    /// each word, and `visit_cost` prices a leaf of some width.
    pub fn best_width(&self, per_word: usize, visit_cost: impl Fn(usize) -> f32) -> Width {
        let cost = |width: Width| {
            let capacity = width as usize * per_word;
            let visits: usize = (self.chains())
                .flat_map(|(_, chain)| chain.chunks(capacity).zip(1..))
                .map(|(leaf, depth)| leaf.len() * (2 * depth - 1))
                .sum();
            let longest = |tree: &TreeSlots<'_>| tree.chains().map(<[_]>::len).max().unwrap_or(0);
            let worst: usize = self.0.iter().map(|tree| longest(tree).div_ceil(capacity)).sum();
            let copies: usize = self.0.iter().map(|tree| tree.copies.len()).sum();
            (cost::blend(visits as f32, (worst * copies) as f32) * visit_cost(width as usize))
                as u64
        };
        [Width::Four, Width::Eight, Width::Sixteen]
            .into_iter()
            .min_by_key(|&w| cost(w))
            .unwrap_or(Width::Four)
    }

    /// Full leaves belong to one chain. What is left of a chain goes where it fits most tightly.
    pub fn pack(&self, capacity: usize, entries: &Entries) -> Chains<'a> {
        let mut chains = Chains { places: Vec::new(), capacity, spare: 0, stops: Vec::new() };
        let mut with_room = vec![Vec::new(); capacity + 1];
        for (placement, chain) in self.chains() {
            for (index, part) in chain.chunks(capacity).enumerate() {
                let open =
                    (part.len()..capacity).find_map(|room| Some((with_room[room].pop()?, room)));
                let (leaf, room) = open.unwrap_or_else(|| {
                    chains.places.resize(chains.places.len() + capacity, None);
                    (chains.places.len() / capacity - 1, capacity)
                });
                let places = &mut chains.places[(leaf + 1) * capacity - room..];
                places
                    .iter_mut()
                    .zip(part)
                    .for_each(|(place, &copy)| *place = Some((placement, copy)));
                if room > part.len() {
                    with_room[room - part.len()].push(leaf);
                }
                let more = (index + 1) * capacity < chain.len();
                chains.stops.push(Stop {
                    leaf: leaf as u32,
                    best: Mark::NONE,
                    first: part[0].entry(),
                    more,
                });
            }
        }
        // A loop of its own lets these scattered reads overlap.
        chains.stops.iter_mut().for_each(|stop| stop.best = entries.mark(stop.first));
        for leaf in chains.places.chunks_mut(capacity) {
            leaf.sort_unstable_by_key(|place| place.map_or(u32::MAX, |(_, copy)| copy.entry()));
        }
        chains
    }

    /// Writes the slots and links.
    pub fn finish(
        &self,
        chains: &Chains<'_>,
        width: Width,
        leaves: Leaves,
        words: &mut Words,
    ) -> Result<Forest, Error> {
        let leaf_count = chains.places.len() / chains.capacity;
        let worst = chains.stops.iter().map(|stop| stop.best).max().unwrap_or(Mark::NONE);
        let may_grow = chains.spare > 0;
        let format = SlotFormat::new(leaf_count, Mark(worst.0 << u32::from(may_grow)));
        let has_links = may_grow || chains.stops.iter().any(|stop| stop.more);
        let link_count = if has_links { leaf_count } else { 0 };
        let links = words.append(link_count, 0)?;
        let to =
            |stop: &Stop, filter| format.slot(stop.leaf as usize, stop.best, stop.more, filter);
        let mut stops = chains.stops.split_inclusive(|stop| !stop.more);
        let mut unvisited: usize = self.0.iter().map(|tree| tree.placement.entries.len()).sum();
        let (all, mut trees) = (unvisited, Vec::new());
        for tree in &self.0 {
            let slots = words.append_aligned(1 << tree.bits, 0)?;
            let (mut best, mut sieve) = (Mark::NONE, Sieve::default());
            for (chain, stops) in tree.chains().zip(&mut stops) {
                best = best.min(stops[0].best);
                chain.iter().for_each(|copy| sieve.add(copy.hash()));
                let filter = chain.iter().fold(0, |all, &copy| all | filter_bit(copy, tree.bits));
                words.all[slots + chain[0].slot(tree.bits)] = to(&stops[0], filter);
                for pair in stops.windows(2) {
                    words.all[links + pair[0].leaf as usize] = to(&pair[1], 0);
                }
            }
            unvisited -= tree.placement.entries.len();
            trees.push(Tree {
                cut: tree.placement.cut.clone(),
                slots: slots as u32,
                slot_bits: tree.bits,
                is_visited_at_once: cost::prunes_enough(
                    tree.placement.entries.len(),
                    unvisited,
                    all,
                ),
                best,
                sieve,
            });
        }
        Ok(Forest {
            trees,
            format,
            links: links as u32..(links + link_count) as u32,
            width,
            leaves,
        })
    }
}

pub(super) fn filter_bit(copy: Copy, slot_bits: u32) -> u8 {
    1 << (copy.slot(slot_bits + SlotFormat::FILTER_BITS) & 7)
}
