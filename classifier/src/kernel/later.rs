//! Searches a later level, in which few packets have anything to find.
//!
//! All that every packet pays for is a hash and a sieve for each tree. Slots, predicates and rows
//! are only for those that pass.

use super::rivals::{Losers, Rivals};
use super::scratch::{MAX_VISITS, Scratch, packet_of};
use super::search::{find_leaves, forget_matches, hash, make_visits, with_short_masks};
use super::sieve::sift;
use super::simd::{InstructionSet, Lanes, Vector};
use super::subsets::VectorSet;
use super::{predicates, rows};
use crate::table::{Forest, Leaves, Mark, SlotFormat, Table, Tree};

#[inline(always)]
pub(super) fn search<I: InstructionSet>(
    table: &Table,
    rivals: Rivals<'_>,
    matched: &mut [u32],
    scratch: &mut Scratch,
) -> usize {
    forget_matches::<I::Lanes>(scratch);
    // The widest rules need trees of their own, but they tend to rank late.
    let bests = table.forests.iter().flat_map(|forest| &forest.trees).map(|tree| tree.best);
    let late = bests.filter(|&best| rivals.is_late(best)).min();
    let late = match late {
        Some(best) => (best, rivals.losers(scratch.count, best)),
        None => (Mark::VACANT, Losers::all(0)),
    };
    let mut visited = VectorSet::NONE;
    for forest in &table.forests {
        visited.absorb(search_forest::<I>(table, forest, rivals, &late, scratch));
    }
    let mut count = 0;
    for first in visited {
        let best = I::Lanes::load(&scratch.best[first..]);
        let is_match = best.less_than(I::Lanes::splat(Mark::NONE.0)) & best.nonzero_words();
        let packets = I::Lanes::lane_numbers().or(I::Lanes::splat(first as u32));
        count += packets.compress(is_match, &mut matched[count..]);
    }
    count
}

/// Returns the vectors of the packets that visited a leaf. Only the `late_losers` are tried on
/// trees whose best mark is `first_late` or more.
#[inline(always)]
fn search_forest<I: InstructionSet>(
    table: &Table,
    forest: &Forest,
    rivals: Rivals<'_>,
    (first_late, late_losers): &(Mark, Losers<I::Lanes>),
    scratch: &mut Scratch,
) -> VectorSet<I::Lanes> {
    let (arena, format) = (table.arena.words(), forest.format);
    let (mut trees, mut visits, mut visited) = (forest.trees.iter(), 0, VectorSet::NONE);
    loop {
        while visits + scratch.count <= MAX_VISITS {
            let Some(tree) = trees.next() else { break };
            let losers =
                if tree.best < *first_late { &Losers::all(scratch.count) } else { late_losers };
            if losers.1.is_empty() || tree.best == Mark::NONE {
                continue;
            }
            visits = I::apart(
                scratch,
                #[inline(always)]
                |scratch| {
                    if tree.sieve.is_full() {
                        return find_leaves::<I::Lanes>(tree, format, arena, visits, scratch);
                    }
                    let suspects = list_suspects::<I::Lanes>(tree, losers, scratch);
                    find_leaves_of_suspects(tree, format, arena, rivals, suspects, visits, scratch)
                },
            );
        }
        if visits == 0 {
            return visited;
        }
        let mut visiting = VectorSet::NONE;
        scratch.visits[..visits].iter().for_each(|&visit| visiting.add(packet_of(visit), true));
        let new = visited.absorb(visiting);
        if let Leaves::Rows(leaves) = &forest.leaves {
            predicates::evaluate::<I::Lanes>(table, new, scratch);
            rows::pack_words::<I::Lanes>(leaves, new, scratch);
        }
        visits = make_visits::<I>(table, forest, None, visits, scratch);
    }
}

/// Lists the losers that may lie in one of the tree's cells.
#[inline(always)]
fn list_suspects<L: Lanes>(tree: &Tree, losers: &Losers<L>, scratch: &mut Scratch) -> usize {
    let Scratch { keys, hashes, suspects, count, .. } = scratch;
    let multiplier = tree.cut.multiplier;
    let passed = with_short_masks!(tree, |masks| sift(
        &tree.sieve,
        losers.1,
        #[inline(always)]
        |first| {
            let hash = hash::<L>(multiplier, masks, keys, first);
            hash.store(&mut hashes[first..]);
            hash
        },
    ));
    passed.list_within(&losers.0, *count, suspects)
}

/// Adds a visit for each suspect whose slot has a chain that might beat its rival.
#[inline(always)]
fn find_leaves_of_suspects(
    tree: &Tree,
    format: SlotFormat,
    arena: &[u32],
    rivals: Rivals<'_>,
    suspects: usize,
    mut visits: usize,
    scratch: &mut Scratch,
) -> usize {
    let slots = &arena[tree.slots as usize..][..1 << tree.slot_bits];
    let spare_bits = 32 - tree.slot_bits - SlotFormat::FILTER_BITS;
    for packet in scratch.suspects[..suspects].iter().map(|&packet| packet_of(packet)) {
        let place = scratch.hashes[packet] >> spare_bits;
        let slot = slots[(place >> SlotFormat::FILTER_BITS) as usize];
        let can_lose = rivals.can_lose(packet, Mark(format.bound(slot)));
        scratch.visits[visits] = slot & !0xFF | packet as u32;
        visits += usize::from((slot >> (place & 7) & 1 == 1) & can_lose);
    }
    visits
}
