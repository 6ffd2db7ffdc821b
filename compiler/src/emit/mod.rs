//! Lays planned trees out as a table.

mod bitmaps;
mod chains;
mod items;
mod predicates;
mod revise;
mod row;
mod rows;
mod shape;
mod value_map;
mod words;

use std::sync::Arc;

use flowcut_classifier::table::{Arena, Table};

use crate::Error;
use crate::lower::{Entries, Values};
use crate::plan::{LeafKind, Placement};
use items::Items;
use predicates::{Demand, Predicates};
pub(crate) use revise::{Revision, Stock};
use row::{ResidualSets, WrittenRows};
use rows::Bed;
use shape::Census;
use words::Words;

/// What a table is to its version.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    First,
    Later,
}

pub(crate) fn emit(
    entries: &Entries,
    mut plan: Vec<Placement>,
    role: Role,
    byte_limit: usize,
) -> Result<(Table, Stock), Error> {
    let recipes = plan.iter().map(|tree| tree.recipe.clone()).collect();
    // A visit to bitmaps is the dearest, so they come when the most packets can be spared one.
    plan.sort_by_key(|tree| tree.recipe.kind == LeafKind::Bitmaps);
    let (rows, bitmaps) =
        plan.split_at(plan.partition_point(|tree| tree.recipe.kind == LeafKind::Rows));
    let censuses: Vec<Census> = rows.iter().map(|tree| Census::new(entries, tree)).collect();
    let predicates = &choose_predicates(entries, rows, &censuses, role);
    let beds = shape::forests(rows, &censuses, predicates).into_iter();
    let beds = beds
        .map(|(trees, shape)| Bed { shape: Arc::new(shape), items: Items::new(entries, trees) });
    let layout = Layout { beds: beds.collect(), bitmaps, predicates, role };
    let (table, beds) = layout.write(entries, None, byte_limit)?;
    let (predicates, intervals) =
        (Arc::new(predicates.save(&entries.lists)), table.intervals.len());
    Ok((table, Stock { recipes, beds, predicates, role, intervals }))
}

fn choose_predicates(
    entries: &Entries,
    trees: &[Placement],
    censuses: &[Census],
    role: Role,
) -> Predicates {
    let mut demand = Demand::default();
    for (tree, census) in trees.iter().zip(censuses) {
        // A tree is visited by its own rules' packets, and by some others however small it is.
        let visits = 0.1 + tree.entries.len() as f32 / entries.len() as f32;
        for (&lane, &rows) in &census.others {
            // Predicates are looked up for whole vectors, which pays only if many visit a leaf.
            if role == Role::First || matches!(lane.values, Values::Flags(_)) {
                demand.add(lane, visits * rows as f32 / tree.copies.len() as f32);
            }
        }
    }
    demand.allot()
}

/// All that is decided about a table before it is written.
struct Layout<'a> {
    beds: Vec<Bed>,
    bitmaps: &'a [Placement],
    predicates: &'a Predicates,
    role: Role,
}

impl Layout<'_> {
    /// The beds may have rows of an `old` table. Those that are returned have the new one's.
    fn write(
        mut self,
        entries: &Entries,
        old: Option<&Table>,
        byte_limit: usize,
    ) -> Result<(Table, Vec<Bed>), Error> {
        let mut words = Words::new(byte_limit);
        let mut sets = ResidualSets::default();
        if let Some(old) = old {
            words.all.reserve(old.arena.words().len() / 8 * 9);
            sets.intervals.clone_from(&old.intervals);
        }
        let mut forests = Vec::new();
        for (index, bed) in self.beds.iter_mut().enumerate() {
            let old = old.map_or_else(WrittenRows::default, |old| WrittenRows::new(old, index));
            forests.push(rows::emit(entries, bed, old, self.predicates, &mut sets, &mut words)?);
        }
        for tree in self.bitmaps {
            forests.push(bitmaps::emit(entries, tree, &mut words)?);
        }
        let table = Table {
            forests,
            predicates: self.predicates.emit(&entries.lists, &mut words)?.into(),
            intervals: sets.intervals,
            depth: entries.depth,
            arena: match self.role {
                Role::First => Arena::new(&words.all),
                Role::Later => Arena::short_lived(&words.all),
            },
        };
        if table.bytes() > byte_limit {
            return Err(Error::TableTooLarge { limit: byte_limit });
        }
        Ok((table, self.beds))
    }
}
