//! Searches a later level, in which few packets have anything to find, and which has no patches.
//!
//! All that every packet pays for is a hash and a sieve for each tree. Slots, predicates and rows
//! are only for those that pass.

use std::sync::atomic::Ordering::Relaxed;

use super::rivals::Rivals;
use super::scratch::{MAX_VISITS, Scratch, packet_of};
use super::search::{find_leaves, forget_matches, hash, make_visits, with_short_masks};
use super::sieve::sift;
use super::simd::{InstructionSet, Lanes, Vector};
use super::subsets::VectorSet;
use super::{predicates, rows};
use crate::table::{Arena, Forest, Leaves, Mark, Sieve, SlotFormat, Tree};
use crate::version::View;

#[inline(always)]
pub(super) fn search<I: InstructionSet>(
    view: View<'_>,
    rivals: Rivals<'_>,
    matched: &mut [u32],
    scratch: &mut Scratch,
) -> usize {
    forget_matches::<I::Lanes>(scratch);
    let (arena, mut visited) = (&view.table.arena, VectorSet::NONE);
    for forest in &view.table.forests {
        let mut visits = 0;
        for (index, tree) in (1..).zip(&forest.trees) {
            visits = if let Some(sieve) = &tree.sieve {
                let format = forest.format;
                sift_for_leaves::<I::Lanes>(tree, sieve, format, arena, rivals, visits, scratch)
            } else {
                I::apart(
                    scratch,
                    #[inline(always)]
                    |scratch| find_leaves::<I::Lanes>(tree, forest.format, arena, visits, scratch),
                )
            };
            if visits > 0 && (index == forest.trees.len() || visits + scratch.count > MAX_VISITS) {
                visited.absorb(I::apart(
                    scratch,
                    #[inline(always)]
                    |scratch| visit_chains::<I>(view, forest, visits, scratch),
                ));
                visits = 0;
            }
        }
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

/// Adds a visit for each packet whose slot has a chain that might beat its rival.
#[inline(always)]
fn sift_for_leaves<L: Lanes>(
    tree: &Tree,
    sieve: &Sieve,
    format: SlotFormat,
    arena: &Arena,
    rivals: Rivals<'_>,
    mut visits: usize,
    scratch: &mut Scratch,
) -> usize {
    let Scratch { keys, hashes, visits: list, count, .. } = scratch;
    let (losers, vectors) = rivals.losers::<L>(*count, tree.best);
    let multiplier = tree.cut.multiplier;
    let passed = with_short_masks!(tree, |masks| sift(
        sieve,
        vectors,
        #[inline(always)]
        |first| {
            let hash = hash::<L>(multiplier, masks, keys, first);
            hash.store(&mut hashes[first..]);
            hash
        },
    ));
    let (slots, spare_bits) = (tree.slots(arena), 32 - tree.slot_bits - SlotFormat::FILTER_BITS);
    passed.for_each_within(
        &losers,
        #[inline(always)]
        |packet| {
            let place = hashes[packet] >> spare_bits;
            let slot = slots[(place >> SlotFormat::FILTER_BITS) as usize].load(Relaxed);
            let can_lose = (packet < *count) & rivals.can_lose(packet, Mark(format.bound(slot)));
            list[visits] = slot & !SlotFormat::FILTER | packet as u32;
            visits += usize::from((slot >> (place & 7) & 1 == 1) & can_lose);
        },
    );
    visits
}

/// Makes the listed visits and all that follow from them. Returns the vectors of their packets.
#[inline(always)]
fn visit_chains<I: InstructionSet>(
    view: View<'_>,
    forest: &Forest,
    mut visits: usize,
    scratch: &mut Scratch,
) -> VectorSet<I::Lanes> {
    let mut vectors = VectorSet::NONE;
    scratch.visits[..visits].iter().for_each(|&visit| vectors.add(packet_of(visit), true));
    if let Leaves::Rows(leaves) = &forest.leaves {
        predicates::evaluate::<I::Lanes>(view.table, vectors, scratch);
        rows::pack_words::<I::Lanes>(leaves, vectors, scratch);
    }
    while visits > 0 {
        visits = make_visits::<I>(view, forest, visits, scratch);
    }
    vectors
}
