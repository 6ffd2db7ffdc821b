//! Adds one rule to a copy of a small table, which costs far less than compiling it again.

use std::mem::take;
use std::ops::Range;
use std::sync::Arc;

use flowcut_classifier::layout::Span;
use flowcut_classifier::table::{Forest, Leaves, Mark, RowLeaves, SlotFormat, Table};

use super::chains::filter_bit;
use super::predicates::{Needs, Predicates};
use super::row::{ResidualSets, Row};
use crate::lower::{Entries, EntryId};
use crate::plan::{Copy, Recipe, copies};

/// What a graft must know about a table, beyond what lookups do.
#[derive(Clone)]
pub(crate) struct Stock {
    /// For each forest of rows. They come first in a table.
    beds: Vec<Bed>,
    predicates: Arc<Predicates>,
}

#[derive(Clone)]
pub(super) struct Bed {
    /// Each tree's.
    pub recipes: Arc<[Recipe]>,
    pub lanes: Vec<Option<Span>>,
    /// The leaves that no chain uses yet.
    pub spare: Range<usize>,
}

impl Stock {
    pub(super) fn new(beds: Vec<Bed>, predicates: Predicates) -> Self {
        Self { beds, predicates: Arc::new(predicates) }
    }

    /// The table with one rule's entries at `rank`, and the rules from there on a rank later.
    /// `None` if no tree takes an entry, or has room for it.
    pub fn graft(&self, table: &Table, rule: &Entries, rank: usize) -> Option<(Table, Self)> {
        let (mut table, mut stock) = (table.clone(), self.clone());
        let (arena, mut sets) = (table.arena.words_mut(), ResidualSets::default());
        table.forests.iter_mut().for_each(|forest| make_way(forest, Mark::of_rank(rank), arena));
        // The rule's lists are numbered apart from those that the table was compiled from.
        debug_assert!(self.predicates.are_only_flags());
        sets.intervals = take(&mut table.intervals);
        for entry in 0..rule.len() as EntryId {
            let mut trees = (0..).zip(&self.beds).flat_map(|(forest, bed)| {
                (0..).zip(&*bed.recipes).map(move |(tree, recipe)| (forest, tree, recipe))
            });
            let (forest, tree, recipe, copies) =
                trees.find_map(|(forest, tree, recipe): (usize, usize, _)| {
                    let cut = &table.forests[forest].trees[tree].cut;
                    Some((forest, tree, recipe, copies(rule, entry, recipe, cut)?))
                })?;
            let Bed { lanes, spare, .. } = &mut stock.beds[forest];
            for copy in copies {
                let mut row = Row::new(rule, recipe, copy, lanes, &self.predicates, &mut sets);
                row.mark = row.mark.at(rank);
                let chain = Chain { tree, copy, most_rows: recipe.capacity as usize };
                chain.add(row, &mut table.forests[forest], spare, arena)?;
            }
        }
        (table.intervals, table.depth) = (sets.intervals, table.depth.union(rule.depth));
        Some((table, stock))
    }
}

fn within<'a>(arena: &'a mut [u32], places: &Range<u32>) -> &'a mut [u32] {
    &mut arena[places.start as usize..places.end as usize]
}

/// Moves every rule from `new` on down a rank.
fn make_way(forest: &mut Forest, new: Mark, arena: &mut [u32]) {
    forest.trees.iter_mut().for_each(|tree| tree.best = tree.best.make_way(new));
    let move_marks = |marks: &mut [u32]| {
        marks.iter_mut().for_each(|mark| *mark = Mark(*mark).make_way(new).0);
    };
    let width = forest.width as usize;
    match &forest.leaves {
        Leaves::Bitmaps(leaves) => move_marks(within(arena, &leaves.marks)),
        Leaves::Rows(leaves) => {
            let stride = leaves.vectors() * width;
            let leaves = within(arena, &leaves.words).chunks_mut(stride);
            leaves.for_each(|leaf| move_marks(&mut leaf[stride - width..]));
        }
    }
    let slots = forest.trees.iter().map(|tree| tree.slots..tree.slots + (1 << tree.slot_bits));
    for places in slots.chain([forest.links.clone()]) {
        let slots = within(arena, &places).iter_mut();
        slots.for_each(|slot| *slot = forest.format.make_way(*slot, new));
    }
}

/// The chain that a copy's cell leads to.
struct Chain {
    tree: usize,
    copy: Copy,
    most_rows: usize,
}

impl Chain {
    /// Puts the row in the chain's first leaf, or in a new one before that.
    fn add(
        self,
        row: Row,
        forest: &mut Forest,
        spare: &mut Range<usize>,
        arena: &mut [u32],
    ) -> Option<()> {
        let Forest { trees, format, links, width, leaves: Leaves::Rows(leaves) } = forest else {
            return None;
        };
        let evaluated =
            leaves.predicate_words.iter().map(|word| Needs::from(u32::MAX) << (32 * word));
        if row.needs & !evaluated.sum::<Needs>() != 0 {
            return None;
        }
        let (tree, width, links) = (&mut trees[self.tree], *width as usize, links.start as usize);
        let at = tree.slots as usize + self.copy.slot(tree.slot_bits);
        let (old, filter) = (arena[at], arena[at] as u8);
        let is_full = |leaf| marks(leaves, width, leaf, arena)[width - 1] != Mark::VACANT.0;
        let (leaf, more) = if filter != 0 && !is_full(format.leaf(old)) {
            (format.leaf(old), SlotFormat::has_more(old))
        } else {
            let next =
                |&link: &u32| SlotFormat::has_more(link).then(|| arena[links + format.leaf(link)]);
            if std::iter::successors(Some(old), next).count() * width > self.most_rows {
                return None;
            }
            let leaf = spare.next()?;
            arena[links + leaf] = old & !0xFF;
            (leaf, filter != 0)
        };
        let best = if filter == 0 { row.mark } else { row.mark.min(Mark(format.bound(old))) };
        arena[at] = format.slot(leaf, best, more, filter | filter_bit(self.copy, tree.slot_bits));
        tree.best = tree.best.min(row.mark);
        tree.sieve.add(self.copy.hash());
        insert(row, leaf, width, leaves, arena);
        Some(())
    }
}

fn marks<'a>(leaves: &RowLeaves, width: usize, leaf: usize, arena: &'a [u32]) -> &'a [u32] {
    &arena[leaves.words.start as usize + ((leaf + 1) * leaves.vectors() - 1) * width..][..width]
}

/// Keeps the rows of a leaf, whose last is vacant, in precedence order.
fn insert(row: Row, leaf: usize, width: usize, leaves: &mut RowLeaves, arena: &mut [u32]) {
    let place =
        marks(leaves, width, leaf, arena).iter().take_while(|&&mark| mark < row.mark.0).count();
    let stride = leaves.vectors() * width;
    let words = &mut within(arena, &leaves.words)[leaf * stride..][..stride];
    let first_tests = leaves.first_tests.get_mut(leaf * width..(leaf + 1) * width);
    for vector in words.chunks_mut(width).chain(first_tests) {
        vector.copy_within(place..width - 1, place + 1);
    }
    row.write(leaf * width + place, width, leaves, arena);
}
