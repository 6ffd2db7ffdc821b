//! A level that can be revised for a few changes, which costs far less than compiling it again.

use std::sync::{Arc, Weak};

use flowcut_classifier::version::{Compiled, Level};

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

    /// What `revised` would be after `revise`.
    pub fn revised_after(&self, level: &Level, added: &[Shared]) -> usize {
        self.revised + added.len() + level.compiled().rules.len() - level.live()
    }

    /// The level with `added`, which is sorted, and without its removed rules. `None` if it has to
    /// be compiled instead.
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
                if level.is_removed(rank) {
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
        let revised = self.revised_after(level, added);
        let level = Level::new(Compiled { table, rules, ids });
        let next = Self { revised, ..Self::new(&level, stock) };
        Some((level, next))
    }
}
