//! The last level, while rules are grafted onto it.

use std::iter::once;
use std::sync::{Arc, Weak};

use flowcut_classifier::version::{Compiled, Level};

use super::catalogue::Shared;
use crate::emit::Stock;
use crate::lower::lower;

/// A level of so many rules gets no more grafts, since each copies its table.
pub(super) const RECENT_LEVEL: usize = 1024;
/// The most rules that one commit grafts.
const MAX_GRAFTS: usize = 8;

#[derive(Clone)]
pub(super) struct Recent {
    table: Weak<Compiled>,
    stock: Stock,
    /// Since the level was compiled.
    grafts: usize,
}

impl Recent {
    pub fn new(level: &Level, stock: Stock) -> Self {
        Self { table: Arc::downgrade(level.compiled()), stock, grafts: 0 }
    }

    /// The level with the added rules too; or `None` if it should be compiled again instead.
    pub fn graft(self, level: &Level, added: &[Shared]) -> Option<(Self, Level)> {
        // Each graft and each removed rule makes a level a little slower than a new one.
        let wear = self.grafts + level.compiled().rules.len() - level.live();
        if self.table.as_ptr() != Arc::as_ptr(level.compiled())
            || added.len() > MAX_GRAFTS
            || level.live() >= RECENT_LEVEL
            || wear > level.live() / 2 + 4
        {
            return None;
        }
        added.iter().try_fold((self, level.clone()), |(recent, old), new| {
            let Compiled { table, rules, ids } = &**old.compiled();
            let rank = rules.partition_point(|each| each.compare(new).is_lt());
            let (table, stock) = recent.stock.graft(table, &lower(once(&***new), 0).ok()?, rank)?;
            let mut level = Level::new(Compiled {
                table,
                rules: [&rules[..rank], std::slice::from_ref(new), &rules[rank..]].concat(),
                ids: [&ids[..rank], &[new.id()], &ids[rank..]].concat(),
            });
            for removed in (0..rules.len()).filter(|&each| old.is_removed(each)) {
                level.remove(removed + usize::from(removed >= rank));
            }
            Some((Self { grafts: recent.grafts + 1, ..Self::new(&level, stock) }, level))
        })
    }
}
