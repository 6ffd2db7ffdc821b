//! Lays planned trees out as a table.

mod bitmaps;
mod chains;
mod graft;
mod predicates;
mod row;
mod rows;
mod shape;
mod value_map;
mod words;

use flowcut_classifier::table::{Arena, Table};

use crate::Error;
use crate::lower::{Entries, Values};
use crate::plan::{LeafKind, Placement};
pub(crate) use graft::Stock;
use predicates::Demand;
use row::ResidualSets;
use shape::Census;
use words::Words;

/// What a table is to its version.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    First,
    Later,
    /// A later level that is small, and gets room for grafts.
    Recent,
}

pub(crate) fn emit(
    entries: &Entries,
    mut plan: Vec<Placement>,
    role: Role,
    byte_limit: usize,
) -> Result<(Table, Stock), Error> {
    // A visit to bitmaps is the dearest, so they come when the most packets can be spared one.
    plan.sort_by_key(|tree| tree.recipe.kind == LeafKind::Bitmaps);
    let mut demand = Demand::default();
    let (rows, bitmaps) =
        plan.split_at(plan.partition_point(|tree| tree.recipe.kind == LeafKind::Rows));
    let censuses: Vec<Census> = rows.iter().map(|tree| Census::new(entries, tree)).collect();
    for (tree, census) in rows.iter().zip(&censuses) {
        // A tree is visited by its own rules' packets, and by some others however small it is.
        let visits = 0.1 + tree.entries.len() as f32 / entries.len() as f32;
        for (&lane, &rows) in &census.others {
            // Predicates are looked up for every packet, which pays only if many visit a leaf.
            if role == Role::First || matches!(lane.values, Values::Flags(_)) {
                demand.add(lane, visits * rows as f32 / tree.copies.len() as f32);
            }
        }
    }
    let predicates = demand.allot();

    let mut words = Words::new(byte_limit);
    let mut sets = ResidualSets::default();
    let (mut forests, mut beds) = (Vec::new(), Vec::new());
    for (trees, shape) in shape::forests(rows, &censuses, &predicates) {
        let (forest, bed) =
            rows::emit(entries, trees, shape, role, &predicates, &mut sets, &mut words)?;
        forests.push(forest);
        beds.push(bed);
    }
    for tree in bitmaps {
        forests.push(bitmaps::emit(entries, tree, &mut words)?);
    }
    let table = Table {
        forests,
        predicates: predicates.emit(&entries.lists, &mut words)?.into(),
        intervals: sets.intervals,
        depth: entries.depth,
        arena: Arena::new(&words.all),
    };
    if table.bytes() > byte_limit {
        return Err(Error::TableTooLarge { limit: byte_limit });
    }
    Ok((table, Stock::new(beds, predicates)))
}
