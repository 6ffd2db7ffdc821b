//! Applies a recipe to all the unplaced entries.

use flowcut_classifier::table::{Cut, SlotFormat};
use smallvec::{SmallVec, smallvec};

use super::LeafKind;
use super::sample::scramble;
use super::search::Recipe;
use crate::lower::{Entries, EntryId};

/// A tree's share of the entries.
pub(crate) struct Placement {
    pub recipe: Recipe,
    pub cut: Cut,
    /// The number of entries, each of which has one copy or more.
    pub entries: usize,
    /// Ascending.
    pub copies: Vec<Copy>,
}

/// An entry in one of its cells: from the top, the cell's hash, the entry and the copy's number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Copy(u64);

impl Copy {
    /// What the entry's bits have room for.
    pub const MAX_ENTRIES: usize = 1 << 26;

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

/// Returns the placement and the entries that it leaves.
pub(super) fn place(
    entries: &Entries,
    unplaced: &[EntryId],
    recipe: Recipe,
) -> (Placement, Vec<EntryId>) {
    let cut = Cut {
        masks: recipe.axes.iter().map(|axis| (axis.span.word, axis.mask())).collect(),
        multiplier: scramble(unplaced.len() as u64 + 0x9E37_79B9) as u32 | 0x8000_0001,
    };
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
    (Placement { recipe, cut, entries: unplaced.len() - left.len(), copies }, left)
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
