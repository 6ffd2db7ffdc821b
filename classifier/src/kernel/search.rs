//! Takes a whole burst through each tree, stage by stage. No branch depends on a packet: those
//! with nothing to gain from a leaf are compressed away.

use super::removed::Removed;
use super::scratch::{Column, MAX_VISITS, Scratch, packet_of};
use super::simd::{InstructionSet, Lanes, Vector, vectors};
use super::{bitmaps, predicates, rows};
use crate::standing::Standing;
use crate::table::{Cut, Forest, Leaves, Mark, SlotFormat, Table, Tree, Width};

#[inline(always)]
pub(super) fn search<I: InstructionSet>(
    table: &Table,
    removed: Removed<'_>,
    scratch: &mut Scratch,
) {
    for first in vectors::<I::Lanes>(scratch.count) {
        I::Lanes::splat(Mark::NONE.0).store(&mut scratch.best[first..]);
    }
    improve::<I>(table, removed, scratch);
}

/// Looks only for rules that could come before each packet's `rival` in the first level.
#[inline(always)]
pub(super) fn search_before<I: InstructionSet>(
    table: &Table,
    standing: &Standing,
    rivals: &Column,
    scratch: &mut Scratch,
) {
    for first in vectors::<I::Lanes>(scratch.count) {
        let rival = I::Lanes::load(&rivals[first..]);
        // Behind a rule that continues, any rule may apply: the last bucket has no cutoff.
        let continues = rival.and(I::Lanes::splat(Mark::CONTINUES)).shift_left(8);
        let bucket = rival.shift_right(standing.shift).or(continues);
        let cutoff =
            bucket.min(I::Lanes::splat(Standing::BUCKETS as u32 - 1)).gather(&standing.cutoffs);
        cutoff.store(&mut scratch.best[first..]);
    }
    improve::<I>(table, Removed::NONE, scratch);
    for first in vectors::<I::Lanes>(scratch.count) {
        for best in &mut scratch.best[first..first + I::Lanes::WORDS] {
            *best = if *best & Mark::FLAGS == Mark::FLAGS { Mark::NONE.0 } else { *best };
        }
    }
}

/// Lowers each packet's best mark to that of any better match.
#[inline(always)]
fn improve<I: InstructionSet>(table: &Table, removed: Removed<'_>, scratch: &mut Scratch) {
    I::apart(
        scratch,
        #[inline(always)]
        |scratch| search_table::<I>(table, removed, scratch),
    );
}

#[inline(always)]
fn search_table<I: InstructionSet>(table: &Table, removed: Removed<'_>, scratch: &mut Scratch) {
    let arena = table.arena.words();
    I::Lanes::splat(0).store(&mut scratch.best[scratch.count..]);
    for (word, failed) in table.predicates.iter().zip(&mut scratch.failed) {
        predicates::evaluate::<I::Lanes>(word, arena, &scratch.keys, scratch.count, failed);
    }
    for forest in &table.forests {
        search_forest::<I>(table, forest, removed, scratch);
    }
}

/// Each round lists visits from some trees, makes them, and keeps those that go on down a chain.
/// Few, long loops are what keeps a short burst fast: the end of each is a branch that is missed.
#[inline(always)]
fn search_forest<I: InstructionSet>(
    table: &Table,
    forest: &Forest,
    removed: Removed<'_>,
    scratch: &mut Scratch,
) {
    let arena = table.arena.words();
    if let Leaves::Rows(leaves) = &forest.leaves {
        rows::pack_words::<I::Lanes>(leaves, scratch);
    }
    let (mut trees, mut visits) = (forest.trees.iter(), 0);
    loop {
        while visits + scratch.count <= MAX_VISITS {
            let Some(tree) = trees.next() else { break };
            visits = find_leaves::<I::Lanes>(tree, forest.format, arena, visits, scratch);
            if tree.is_visited_at_once && visits > 0 {
                break;
            }
        }
        if visits == 0 {
            return;
        }
        let chained = list_chained::<I::Lanes>(forest, visits, scratch);
        match forest.width {
            Width::Four => visit::<I, I::Four>(table, forest, removed, visits, scratch),
            Width::Eight => visit::<I, I::Eight>(table, forest, removed, visits, scratch),
            Width::Sixteen => visit::<I, I::Sixteen>(table, forest, removed, visits, scratch),
        }
        visits = follow_links(forest, arena, chained, scratch);
    }
}

/// Adds a visit for each packet whose slot has a chain that might beat its best match.
#[inline(always)]
fn find_leaves<L: Lanes>(
    tree: &Tree,
    format: SlotFormat,
    arena: &[u32],
    visits: usize,
    scratch: &mut Scratch,
) -> usize {
    let slots = &arena[tree.slots as usize..][..1 << tree.slot_bits];
    match tree.cut.masks[..] {
        [] => probe::<L>(tree, &[], format, slots, visits, scratch),
        [a] => probe::<L>(tree, &[a], format, slots, visits, scratch),
        [a, b] => probe::<L>(tree, &[a, b], format, slots, visits, scratch),
        [a, b, c] => probe::<L>(tree, &[a, b, c], format, slots, visits, scratch),
        _ => probe::<L>(tree, &tree.cut.masks, format, slots, visits, scratch),
    }
}

/// `masks` is the tree's, with a length that the caller has made constant if it is small.
#[inline(always)]
fn probe<L: Lanes>(
    tree: &Tree,
    masks: &[(u8, u32)],
    format: SlotFormat,
    slots: &[u32],
    mut visits: usize,
    scratch: &mut Scratch,
) -> usize {
    let multiplier = L::splat(tree.cut.multiplier);
    let spare_bits = 32 - tree.slot_bits - SlotFormat::FILTER_BITS;
    for first in vectors::<L>(scratch.count) {
        let mut hash = L::splat(0);
        for &(word, mask) in masks {
            let masked = L::load(&scratch.keys.column(word)[first..]).and(L::splat(mask));
            hash = hash.xor(hash.shift_right(Cut::FOLD)).xor(masked).multiply(multiplier);
        }
        let place = hash.shift_right(spare_bits);
        let slot = if masks.is_empty() {
            L::splat(slots[0])
        } else {
            place.shift_right(SlotFormat::FILTER_BITS).gather(slots)
        };
        let filter = place.and(L::splat(7)).power_of_two();
        let bound = slot.shift_right(format.bound_at).shift_left(format.bound_scale);
        let wanted = slot.intersects(filter) & bound.less_than(L::load(&scratch.best[first..]));
        let packets = L::lane_numbers().or(L::splat(first as u32));
        let visit = slot.and(L::splat(!0xFF)).or(packets);
        visits += visit.compress(wanted, &mut scratch.visits[visits..]);
    }
    visits
}

#[inline(always)]
fn visit<I: InstructionSet, V: Vector>(
    table: &Table,
    forest: &Forest,
    removed: Removed<'_>,
    visits: usize,
    scratch: &mut Scratch,
) {
    match &forest.leaves {
        Leaves::Rows(leaves) => {
            rows::visit::<I, V>(table, forest.format, leaves, removed, visits, scratch)
        }
        Leaves::Bitmaps(leaves) => I::apart(
            scratch,
            #[inline(always)]
            |scratch| {
                bitmaps::visit::<I, V>(table, forest.format, leaves, removed, visits, scratch)
            },
        ),
    }
}

/// Lists the visits whose chain goes on. Doing so before they are made lets the processor run
/// ahead into the next round.
#[inline(always)]
fn list_chained<L: Lanes>(forest: &Forest, visits: usize, scratch: &mut Scratch) -> usize {
    if forest.links.is_empty() {
        return 0;
    }
    let mut chained = 0;
    for first in (0..visits.min(MAX_VISITS)).step_by(L::WORDS) {
        let visit = L::load(&scratch.visits[first..]);
        let is_listed = L::lane_numbers().less_than(L::splat((visits - first) as u32));
        let goes_on = visit.intersects(L::splat(SlotFormat::MORE)) & is_listed;
        chained += visit.compress(goes_on, &mut scratch.chained[chained..]);
    }
    chained
}

/// Lists a visit to the next leaf of each chain that might still hold a better match.
#[inline(always)]
fn follow_links(forest: &Forest, arena: &[u32], chained: usize, scratch: &mut Scratch) -> usize {
    let links = &arena[forest.links.start as usize..forest.links.end as usize];
    let mut kept = 0;
    for &visit in &scratch.chained[..chained] {
        let (link, packet) = (links[forest.format.leaf(visit)], packet_of(visit));
        scratch.visits[kept] = link | packet as u32;
        kept += usize::from(forest.format.bound(link) < scratch.best[packet]);
    }
    kept
}
