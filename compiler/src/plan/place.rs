//! Applies a recipe to all the unplaced entries.

use ahash::RandomState;
use flowcut_classifier::table::{Cut, SlotFormat};
use smallvec::{SmallVec, smallvec};

use super::sample::scramble;
use super::search::Recipe;
use super::{LeafKind, slots};
use crate::lower::{Entries, EntryId};

const MAX_HASHES: usize = 6;

/// A tree's share of the entries.
pub(crate) struct Placement {
    pub recipe: Recipe,
    pub cut: Cut,
    /// Its entries, ascending, each with its number of copies.
    pub entries: Vec<(EntryId, u8)>,
    /// Ascending.
    pub copies: Vec<Copy>,
    /// Ascending by hash.
    pub crowds: Vec<Crowd>,
}

/// An entry in one of its cells: from the top, the cell's hash, the entry and the copy's number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Copy(u64);

impl Copy {
    pub fn hash(self) -> u32 {
        (self.0 >> 32) as u32
    }

    pub fn entry(self) -> EntryId {
        self.0 as u32 >> 6
    }

    pub fn number(self) -> u32 {
        self.0 as u32 & 63
    }
}

/// A cell that had no room for all its entries.
#[derive(Clone, Copy)]
pub(crate) struct Crowd {
    hash: u32,
    /// It gave up those with so many copies or more.
    too_wide: u8,
}

/// What a tree holds already.
pub(crate) struct Tenants<'a, F> {
    /// The number of copies in the cell of a hash.
    pub in_cell: F,
    pub crowds: &'a [Crowd],
}

/// Returns the placement and the entries that it leaves.
///
/// The same rules give the same table, unless their keys collide under two hashes in a row. Then
/// they were chosen to, and get hashes that nobody can foresee.
pub(super) fn place(
    entries: &Entries,
    unplaced: &[EntryId],
    recipe: Recipe,
) -> (Placement, Vec<EntryId>) {
    let mut seed = scramble(unplaced.len() as u64 + 0x9E37_79B9);
    let attempt = |seed: u64| {
        let masks = recipe.axes.iter().map(|axis| (axis.span.word, axis.mask())).collect();
        let cut = Cut { masks, multiplier: seed as u32 | 0x8000_0001 };
        let none = Tenants { in_cell: |_| 0, crowds: &[] };
        place_beside(none, &cut, entries, unplaced, recipe.clone())
    };
    let mut placed = attempt(seed);
    for failures in 1..MAX_HASHES {
        if !slots::is_any_crowded(&placed.0.cut, placed.0.copies.iter().map(|copy| copy.hash())) {
            break;
        }
        seed = if failures == 1 { scramble(seed) } else { RandomState::new().hash_one(seed) };
        placed = attempt(seed);
    }
    placed
}

/// As `place`, in a tree that exists.
pub(crate) fn place_beside(
    tenants: Tenants<'_, impl Fn(u32) -> usize>,
    cut: &Cut,
    entries: &Entries,
    unplaced: &[EntryId],
    recipe: Recipe,
) -> (Placement, Vec<EntryId>) {
    // For each entry, its number of copies; 0 leaves it out.
    let mut spread = vec![0u8; entries.len()];
    let mut copies = Vec::with_capacity(unplaced.len());
    for &entry in unplaced {
        let Some(hashes) = hashes(entries, entry, &recipe, cut) else { continue };
        if !recipe.axes.is_empty() && copies.len() + hashes.len() > SlotFormat::MAX_LEAVES {
            break;
        }
        spread[entry as usize] = hashes.len() as u8;
        let tags = (entry << 6..).map(u64::from);
        copies
            .extend(hashes.iter().zip(tags).map(|(&hash, tag)| Copy(u64::from(hash) << 32 | tag)));
    }
    copies.sort_unstable();

    let crowds = match recipe.kind {
        LeafKind::Rows => evict(tenants, recipe.capacity as usize, &copies, &mut spread),
        LeafKind::Bitmaps => Vec::new(),
    };
    copies.retain(|copy| spread[copy.entry() as usize] != 0);
    let left: Vec<_> =
        unplaced.iter().copied().filter(|&entry| spread[entry as usize] == 0).collect();
    let spread = unplaced.iter().map(|&entry| (entry, spread[entry as usize]));
    let entries = spread.filter(|&(_, copies)| copies != 0).collect();
    (Placement { recipe, cut: cut.clone(), entries, copies, crowds }, left)
}

/// A crowded cell gives up its widest entries, all of a width together: to keep a few of a crowd
/// would make its packets pay for this tree and for the one that takes the rest.
fn evict(
    tenants: Tenants<'_, impl Fn(u32) -> usize>,
    capacity: usize,
    copies: &[Copy],
    spread: &mut [u8],
) -> Vec<Crowd> {
    let mut crowds = Vec::new();
    for cell in copies.chunk_by(|a, b| a.hash() == b.hash()) {
        let hash = cell[0].hash();
        let known = tenants.crowds.binary_search_by_key(&hash, |crowd| crowd.hash).ok();
        let mut too_wide = known.map(|index| tenants.crowds[index].too_wide);
        let room = capacity.saturating_sub((tenants.in_cell)(hash));
        if cell.len() > room {
            let mut widths = Vec::from_iter(cell.iter().map(|copy| spread[copy.entry() as usize]));
            widths.retain(|&width| width != 0 && width < too_wide.unwrap_or(u8::MAX));
            if widths.len() > room {
                too_wide = Some(*widths.select_nth_unstable(room).1);
            }
        }
        let Some(too_wide) = too_wide else { continue };
        crowds.push(Crowd { hash, too_wide });
        for copy in cell {
            let width = &mut spread[copy.entry() as usize];
            *width = if *width < too_wide { *width } else { 0 };
        }
    }
    crowds
}

/// The hash of each cell that an entry touches, unless they are too many.
fn hashes(
    entries: &Entries,
    entry: EntryId,
    recipe: &Recipe,
    cut: &Cut,
) -> Option<SmallVec<[u32; 8]>> {
    let mut hashes: SmallVec<[u32; 8]> = smallvec![0];
    for axis in &recipe.axes {
        let limit = recipe.max_copies / hashes.len() as u32;
        let cells = axis.cells_of(entries.constraints(entry), &entries.lists, limit)?;
        if let [cell] = cells[..] {
            hashes.iter_mut().for_each(|hash| *hash = cut.mix(*hash, axis.in_word(cell)));
        } else {
            let in_each = |&hash| cells.iter().map(move |&cell| cut.mix(hash, axis.in_word(cell)));
            hashes = hashes.iter().flat_map(in_each).collect();
        }
    }
    Some(hashes)
}

#[cfg(test)]
mod tests {
    use flowcut_classifier::layout::Layer;
    use flowcut_rules::text;

    use super::super::cells::Axis;
    use super::*;
    use crate::lower::lower;

    #[test]
    fn addresses_chosen_to_share_a_slot_do_not() {
        const RULES: usize = 400;
        let axes = vec![Axis { span: Layer::OUTER.source(), bits: 32 }];
        let recipe = Recipe { kind: LeafKind::Rows, axes, max_copies: 1, capacity: 16 };
        let placed = |addresses: &[u32]| {
            let rule = |&address| {
                let address = std::net::Ipv4Addr::from(address);
                format!("route {{ match {{ source {address}/32; }} then {{ discard; }} }}\n")
            };
            let file = text::parse(&addresses.iter().map(rule).collect::<String>()).unwrap();
            let entries = lower(file.rules.iter().map(|parsed| &parsed.rule), 0).unwrap();
            place(&entries, &Vec::from_iter(0..RULES as EntryId), recipe.clone()).0
        };
        // Each round learns one more of the hashes, and adds addresses that collide under it.
        let mut addresses = Vec::from_iter((0..RULES as u64).map(|at| scramble(at) as u32));
        for round in 0..4 {
            let cut = placed(&addresses).cut;
            let colliding = (1..).filter(|&address| cut.mix(0, address) >> 20 == 5);
            addresses[100 * round..][..100]
                .iter_mut()
                .zip(colliding)
                .for_each(|(old, new)| *old = new);
            let placement = placed(&addresses);
            let bits = slots::bits(&placement.cut, placement.copies.iter().map(|copy| copy.hash()));
            let slot = |copy: &Copy| slots::slot(copy.hash(), bits);
            let chains = placement.copies.chunk_by(|a, b| slot(a) == slot(b));
            assert!(chains.map(<[_]>::len).max().unwrap() <= 16, "round {round}");
            assert_eq!(placement.entries.len(), RULES);
        }
    }
}
