//! A level that can be patched or revised for a few changes, which costs far less than compiling it again.

use std::sync::{Arc, Weak};

use flowcut_classifier::table::Seat;
use flowcut_classifier::version::{Compiled, Level, Remnant};

use super::amendment::Amendment;
use super::catalogue::Shared;
use crate::emit::{Revision, Stock};
use crate::read_ahead::read_ahead;

#[derive(Clone)]
pub(super) struct Revisable {
    table: Weak<Compiled>,
    stock: Arc<Stock>,
    /// The rules that were added or dropped since the level was compiled.
    pub revised: usize,
}

impl Revisable {
    pub fn new(level: &Level, stock: Stock) -> Self {
        Self { table: Arc::downgrade(level.compiled()), stock: Arc::new(stock), revised: 0 }
    }

    pub fn is_for(&self, level: &Level) -> bool {
        self.table.as_ptr() == Arc::as_ptr(level.compiled())
    }

    /// Does now what the first patch would have to wait for.
    pub fn prepare(&self, level: &Level) {
        let Compiled { table, rules, guests, .. } = &**level.compiled();
        self.stock.homes(table, rules.len());
        guests.prepare();
    }

    /// See [`Amendment::new`].
    pub fn amend(
        &self,
        level: &Level,
        removed: &[Seat],
        added: &[Shared],
        byte_limit: usize,
    ) -> Option<Amendment> {
        Amendment::new(
            &self.stock,
            self.is_for(level).then_some(level)?,
            removed,
            added,
            byte_limit,
        )
    }

    /// What an amendment leaves of a rule that it removes.
    pub fn remnant(&self, level: &Level, seat: Seat) -> Remnant {
        let Compiled { table, rules, .. } = &**level.compiled();
        let is_in_bitmaps = |rank| self.stock.homes(table, rules.len()).is_in_bitmaps(rank);
        if seat.rank().is_some_and(is_in_bitmaps) { Remnant::InBitmaps } else { Remnant::None }
    }

    /// What `revised` would be after `revise`, for a level without guests.
    pub fn revised_after(&self, level: &Level, added: &[Shared]) -> usize {
        self.revised + added.len() + level.compiled().rules.len() - level.live()
    }

    /// The level's compiled rules that are in force, and `added`, which is sorted. `None` if they
    /// have to be compiled instead.
    pub fn revise(
        &self,
        level: &Level,
        added: &[Shared],
        byte_limit: usize,
    ) -> Option<(Level, Self)> {
        let old = &**self.is_for(level).then_some(level.compiled())?;
        let size = level.live() + added.len();
        let (mut rules, mut ids) = (Vec::with_capacity(size), Vec::with_capacity(size));
        let mut revision =
            Revision { ranks: Vec::with_capacity(old.rules.len()), added: Vec::new() };
        let mut earlier = read_ahead(&old.rules, Arc::strong_count).zip(&old.ids).enumerate();
        for new in added.iter().map(Some).chain([None]) {
            let later = &old.rules[revision.ranks.len()..];
            let before = new
                .map_or(later.len(), |new| later.partition_point(|each| each.compare(new).is_lt()));
            for (rank, (rule, &id)) in earlier.by_ref().take(before) {
                if level.is_removed(Seat::of_rank(rank)) {
                    revision.ranks.push(Revision::GONE);
                } else {
                    revision.ranks.push(rules.len() as u32);
                    rules.push(rule.clone());
                    ids.push(id);
                }
            }
            if let Some(new) = new {
                revision.added.push(rules.len() as u32);
                rules.push(new.clone());
                ids.push(new.id());
            }
        }
        let (table, stock) =
            self.stock.revise(&old.table, revision, |rank| &**rules[rank], byte_limit)?;
        let dropped = old.rules.len() + added.len() - rules.len();
        let revised = self.revised + added.len() + dropped;
        let level = Level::new(table, rules, ids);
        let next = Self { revised, ..Self::new(&level, stock) };
        Some((level, next))
    }
}
