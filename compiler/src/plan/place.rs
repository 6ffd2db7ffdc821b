//! Applies a recipe to all the unplaced entries.

use ahash::RandomState;
use flowcut_classifier::table::{Cut, SlotFormat};
use smallvec::{SmallVec, smallvec};

use super::LeafKind;
use super::sample::scramble;
use super::search::Recipe;
use crate::lower::{Entries, EntryId};

/// The most slots that AVX-512 reads from registers.
const SLOTS_IN_REGISTERS: usize = 128;
/// By chance, one slot in 300 million has more.
const MAX_CELLS_IN_A_SLOT: usize = 8;
const MAX_HASHES: usize = 6;

/// A tree's share of the entries.
pub(crate) struct Placement {
    pub recipe: Recipe,
    pub cut: Cut,
    /// Its entries, ascending, each with its number of copies.
    pub entries: Vec<(EntryId, u8)>,
    /// Ascending.
    pub copies: Vec<Copy>,
}

/// An entry in one of its cells: from the top, the cell's hash, the entry and the copy's number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Copy(u64);

impl Copy {
    pub fn hash(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// The top `bits` of the hash.
    pub fn slot(self, bits: u32) -> usize {
        (u64::from(self.hash()) >> (32 - bits)) as usize
    }

    pub fn entry(self) -> EntryId {
        self.0 as u32 >> 6
    }

    pub fn number(self) -> u32 {
        self.0 as u32 & 63
    }
}

impl Placement {
    /// The logarithm of the number of slots that its tree gets.
    pub fn slot_bits(&self) -> u32 {
        let cells = self.cells().count();
        // Small trees can afford to be sparse, which spares them shared slots and false visits.
        let slots = match 2 * cells {
            _ if self.cut.masks.is_empty() => 1,
            ..=SLOTS_IN_REGISTERS => (4 * cells).clamp(32, SLOTS_IN_REGISTERS),
            least => least.max((8 * cells).min(2048)),
        };
        slots.next_power_of_two().ilog2()
    }

    /// Each cell's first copy.
    fn cells(&self) -> impl Iterator<Item = Copy> {
        self.copies.chunk_by(|a, b| a.hash() == b.hash()).map(|cell| cell[0])
    }

    fn has_a_crowded_slot(&self) -> bool {
        let bits = self.slot_bits();
        let slots: Vec<u32> = self.cells().map(|cell| cell.slot(bits) as u32).collect();
        slots.windows(MAX_CELLS_IN_A_SLOT + 1).any(|run| run[0] == run[MAX_CELLS_IN_A_SLOT])
    }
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
    let attempt =
        |seed: u64| place_by(seed as u32 | 0x8000_0001, entries, unplaced, recipe.clone());
    let mut placed = attempt(seed);
    for failures in 1..MAX_HASHES {
        if !placed.0.has_a_crowded_slot() {
            break;
        }
        seed = if failures == 1 { scramble(seed) } else { RandomState::new().hash_one(seed) };
        placed = attempt(seed);
    }
    placed
}

fn place_by(
    multiplier: u32,
    entries: &Entries,
    unplaced: &[EntryId],
    recipe: Recipe,
) -> (Placement, Vec<EntryId>) {
    let masks = recipe.axes.iter().map(|axis| (axis.span.word, axis.mask())).collect();
    let cut = Cut { masks, multiplier };
    // For each entry, its number of copies; 0 leaves it out.
    let mut spread = vec![0u8; entries.len()];
    let mut copies = Vec::with_capacity(unplaced.len());
    for &entry in unplaced {
        let Some(hashes) = hashes(entries, entry, &recipe, &cut) else { continue };
        if !recipe.axes.is_empty() && copies.len() + hashes.len() > SlotFormat::MAX_LEAVES {
            break;
        }
        spread[entry as usize] = hashes.len() as u8;
        copies.extend(numbered(entry, hashes.iter().copied()));
    }
    copies.sort_unstable();

    // A crowded cell gives up its widest entries, all of a width together: to keep a few of a
    // crowd would make its packets pay for this tree and for the one that takes the rest.
    let capacity =
        if recipe.kind == LeafKind::Rows { recipe.capacity as usize } else { usize::MAX };
    for cell in copies.chunk_by(|a, b| a.hash() == b.hash()).filter(|cell| cell.len() > capacity) {
        let mut widths: Vec<u8> = cell.iter().map(|copy| spread[copy.entry() as usize]).collect();
        widths.retain(|&width| width != 0);
        if widths.len() > capacity {
            let too_wide = *widths.select_nth_unstable(capacity).1;
            for copy in cell {
                let width = &mut spread[copy.entry() as usize];
                *width = if *width < too_wide { *width } else { 0 };
            }
        }
    }
    copies.retain(|copy| spread[copy.entry() as usize] != 0);
    let left: Vec<_> =
        unplaced.iter().copied().filter(|&entry| spread[entry as usize] == 0).collect();
    let spread = unplaced.iter().map(|&entry| (entry, spread[entry as usize]));
    let entries = spread.filter(|&(_, copies)| copies != 0).collect();
    (Placement { recipe, cut, entries, copies }, left)
}

/// The copies that a tree would hold of one more entry, unless they are too many.
pub(crate) fn copies(
    entries: &Entries,
    entry: EntryId,
    recipe: &Recipe,
    cut: &Cut,
) -> Option<impl Iterator<Item = Copy> + use<>> {
    Some(numbered(entry, hashes(entries, entry, recipe, cut)?))
}

fn numbered(entry: EntryId, hashes: impl IntoIterator<Item = u32>) -> impl Iterator<Item = Copy> {
    let tags = (entry << 6..).map(u64::from);
    hashes.into_iter().zip(tags).map(|(hash, tag)| Copy(u64::from(hash) << 32 | tag))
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
            let bits = placement.slot_bits();
            let chains = placement.copies.chunk_by(|a, b| a.slot(bits) == b.slot(bits));
            assert!(chains.map(<[_]>::len).max().unwrap() <= 16, "round {round}");
            assert_eq!(placement.entries.len(), RULES);
        }
    }
}
