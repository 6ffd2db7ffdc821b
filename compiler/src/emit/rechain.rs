//! Reads some of a table's chains of rows, and writes them anew as a patch once they are changed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::MutexGuard;
use std::sync::atomic::Ordering::Relaxed;

use flowcut_classifier::table::{Edition, Mark, NewChain, Patch, Table};

use super::homes::{Homes, Owners};
use super::items::{Item, Source};
use super::predicates::Predicates;
use super::row::ResidualTests;
use super::rows::Bed;
use super::sheet::{Sheet, Sources, WrittenRows};
use crate::lower::Entries;

pub(super) struct Rechaining<'a> {
    table: &'a Table,
    owners: MutexGuard<'a, Owners>,
    /// The chains that change, by slot.
    chains: BTreeMap<u32, Chain>,
}

pub(super) struct Chain {
    forest: usize,
    pub rows: Vec<Item>,
    /// The filter bits of the new rows.
    pub filter: u8,
}

/// A row, and the slot in whose chain it is.
type Owned = (Item, u32);

impl<'a> Rechaining<'a> {
    pub fn new(table: &'a Table, homes: &'a Homes) -> Self {
        Self { table, owners: homes.owners(), chains: BTreeMap::new() }
    }

    /// The number of rows that a slot has by now.
    pub fn length(&self, slot: u32) -> usize {
        self.chains.get(&slot).map_or_else(|| self.read(slot).rows.len(), |chain| chain.rows.len())
    }

    /// A slot's chain, which becomes part of the patch.
    pub fn change(&mut self, slot: u32) -> &mut Chain {
        let chain = self.chains.remove(&slot).unwrap_or_else(|| self.read(slot));
        self.chains.entry(slot).or_insert(chain)
    }

    fn read(&self, slot: u32) -> Chain {
        let forest = self.table.forests.partition_point(|forest| forest.trees[0].slots <= slot) - 1;
        let rows = self.leaves(forest, slot).flat_map(|leaf| self.rows(forest, leaf));
        let rows = rows.filter(|&(_, owner)| owner == slot).map(|(row, _)| row);
        Chain { forest, rows: rows.collect(), filter: 0 }
    }

    fn leaves(&self, forest: usize, slot: u32) -> impl Iterator<Item = usize> {
        let Table { forests, arena, .. } = self.table;
        forests[forest].chain(arena, arena.slots()[slot as usize].load(Relaxed))
    }

    fn rows(&self, forest: usize, leaf: usize) -> impl Iterator<Item = Owned> {
        WrittenRows::new(self.table, forest).in_leaf(leaf).map(move |(place, mark)| {
            (Item { hash: 0, mark, source: Source::Row(place as u32) }, self.owners[forest][place])
        })
    }

    /// The rows of the other chains that lie wholly in the leaf that a chain leaves, if all fit
    /// into its new one. They move along, or workers would need both leaves in their caches.
    fn lodgers(&self, slot: u32, chain: &Chain, left: &mut BTreeSet<usize>) -> Vec<Owned> {
        let only_leaf = |slot| {
            let mut leaves = self.leaves(chain.forest, slot);
            leaves.next().filter(|_| leaves.next().is_none())
        };
        let Some(leaf) = only_leaf(slot).filter(|&leaf| left.insert(leaf)) else {
            return Vec::new();
        };
        let moves = |&(_, owner): &Owned| {
            !self.chains.contains_key(&owner) && only_leaf(owner) == Some(leaf)
        };
        let rows = Vec::from_iter(self.rows(chain.forest, leaf).filter(moves));
        let fit = chain.rows.len() + rows.len() <= self.table.forests[chain.forest].width as usize;
        if fit { rows } else { Vec::new() }
    }

    /// The chains of one forest, and what is in each place of their leaves.
    fn lay_out(&self, forest: usize) -> (Vec<NewChain>, Vec<Option<Owned>>) {
        let width = self.table.forests[forest].width as usize;
        let (mut chains, mut places, mut left) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (&slot, chain) in self.chains.iter().filter(|(_, chain)| chain.forest == forest) {
            let mut bests = Vec::from_iter(chain.rows.iter().step_by(width).map(|row| row.mark));
            // An empty chain has a leaf too, by which earlier editions find their way back.
            bests.resize(bests.len().max(1), Mark::NONE);
            let mut rows = self.lodgers(slot, chain, &mut left);
            let lodgers = rows.iter().map(|&(_, owner)| owner as usize).collect();
            rows.extend(chain.rows.iter().map(|&row| (row, slot)));
            rows.sort_unstable_by_key(|(row, _)| row.mark);
            places.extend((0..bests.len() * width).map(|place| rows.get(place).copied()));
            chains.push(NewChain { slot: slot as usize, filter: chain.filter, bests, lodgers });
        }
        (chains, places)
    }

    /// Writes the chains, for the edition after the table's `latest`.
    pub fn finish(
        mut self,
        latest: Edition,
        beds: &[Bed],
        entries: &Entries,
        predicates: &Predicates,
    ) -> Patch {
        self.chains.values_mut().for_each(|chain| chain.rows.sort_unstable_by_key(|row| row.mark));
        let table = self.table;
        let (mut patch, mut tests) = (Patch::after(latest), ResidualTests::after(table));
        for (index, (bed, forest)) in beds.iter().zip(&table.forests).enumerate() {
            let (chains, places) = self.lay_out(index);
            let (width, old) = (forest.width as usize, WrittenRows::new(table, index));
            let mut sheet = Sheet::new(bed, width, places.len());
            let owners = &mut self.owners[index];
            owners.truncate(forest.leaves_by_now(&table.arena) * width);
            for (place, held) in places.into_iter().enumerate() {
                let (row, owner) = held.unzip();
                sheet.write(place, row, Sources { entries, predicates, old }, &mut tests);
                owners.push(owner.unwrap_or(0));
            }
            patch.add_chains(&table.arena, forest, &chains, &sheet.words, &sheet.first_tests);
        }
        patch.add_tests(table, &tests.all, &tests.intervals);
        patch
    }
}
