//! How a tree's cells fall into its slots. The hashes of its copies come ascending.

use flowcut_classifier::table::{Cut, SlotFormat, Tree};

/// The most slots that AVX-512 reads from registers.
const SLOTS_IN_REGISTERS: usize = 128;
/// By chance, one slot in 300 million has more.
const MAX_CELLS_IN_A_SLOT: usize = 8;

/// The top `bits` of a hash.
#[inline]
pub(crate) fn slot(hash: u32, bits: u32) -> usize {
    (u64::from(hash) >> (32 - bits)) as usize
}

/// The index of a hash's slot among those of all the table's trees.
#[inline]
pub(crate) fn in_table(tree: &Tree, hash: u32) -> u32 {
    tree.slots + slot(hash, tree.slot_bits) as u32
}

/// A hash's bit in the filter of its slot.
#[inline]
pub(crate) fn filter(hash: u32, bits: u32) -> u8 {
    1 << (slot(hash, bits + SlotFormat::FILTER_BITS) & 7)
}

/// The logarithm of the number of slots that the tree gets.
pub(crate) fn bits(cut: &Cut, hashes: impl Iterator<Item = u32>) -> u32 {
    let mut last = None;
    let cells: usize = hashes.map(|hash| usize::from(last.replace(hash) != Some(hash))).sum();
    // Small trees can afford to be sparse, which spares them shared slots and false visits.
    let slots = match 2 * cells {
        _ if cut.masks.is_empty() => 1,
        ..=SLOTS_IN_REGISTERS => (4 * cells).clamp(32, SLOTS_IN_REGISTERS),
        least => least.max((8 * cells).min(2048)),
    };
    slots.next_power_of_two().ilog2()
}

/// Whether one slot has more cells than chance would give it.
pub(crate) fn is_any_crowded(cut: &Cut, hashes: impl Iterator<Item = u32> + Clone) -> bool {
    let bits = bits(cut, hashes.clone());
    let (mut last, mut cells, mut most) = (0, 0, 0);
    for hash in hashes {
        let is_new = hash != last || cells == 0;
        cells = cells * usize::from(slot(hash, bits) == slot(last, bits)) + usize::from(is_new);
        (last, most) = (hash, most.max(cells));
    }
    most > MAX_CELLS_IN_A_SLOT
}
