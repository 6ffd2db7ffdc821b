//! One whole, immutable state of the rules: what a burst sees.
//!
//! A version is a large table and up to three small ones of later additions, each with a bitmap of
//! its removed rules. So a change shares nearly everything with the version before it.

use std::cmp::Ordering;
use std::ops::Deref;
use std::sync::Arc;

use flowcut_rules::{Identity, Precedence, Rule};

use crate::Verdict;
use crate::actions::Limits;
use crate::actions::paths::{self, Paths};
use crate::removals::Removals;
use crate::standing::Standing;
use crate::table::{Depth, Mark, Table};

/// The most levels in a version.
pub const MAX_LEVELS: usize = 4;

/// A small number that stands for a rule while it is in force. It may be reused afterwards.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RuleId(#[doc(hidden)] pub u32);

impl RuleId {
    /// No rule's.
    pub(crate) const NONE: Self = Self(0);

    /// An index for arrays that have an element per rule.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A rule that a transaction has put in force. It dereferences to the [`Rule`].
#[derive(Debug)]
pub struct InstalledRule {
    precedence: Precedence,
    id: RuleId,
    generation: u64,
    identity: Identity,
    rule: Rule,
    pub(crate) limits: Limits,
    pub(crate) path_hash: u64,
}

impl InstalledRule {
    #[doc(hidden)]
    pub fn new(
        id: RuleId,
        generation: u64,
        identity: Identity,
        rule: Rule,
        replaced: Option<&Self>,
    ) -> Self {
        let limits = Limits::new(rule.actions(), replaced.map(|old| &old.limits));
        let path_hash = rule.actions().path.as_deref().map_or(0, paths::hash);
        Self { precedence: rule.precedence(), id, generation, identity, rule, limits, path_hash }
    }

    /// Its number.
    pub fn id(&self) -> RuleId {
        self.id
    }

    /// What transactions name it by.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// The generation of the first version that had it.
    #[doc(hidden)]
    pub fn generation(&self) -> u64 {
        self.generation
    }

    #[doc(hidden)]
    pub fn ranking(&self) -> &Precedence {
        &self.precedence
    }

    /// The order in which rules are tried. Equal ones go by name, so arrival never counts.
    #[doc(hidden)]
    pub fn compare(&self, other: &Self) -> Ordering {
        (self.precedence.cmp(&other.precedence))
            .then_with(|| (self.name(), &self.identity).cmp(&(other.name(), &other.identity)))
    }
}

impl Deref for InstalledRule {
    type Target = Rule;

    fn deref(&self) -> &Rule {
        &self.rule
    }
}

/// A table and the rules that its ranks stand for.
pub struct Compiled {
    /// The table.
    pub table: Table,
    /// The rules, in order.
    pub rules: Vec<Arc<InstalledRule>>,
    /// Their ids, apart from them so that counting touches little memory.
    pub ids: Vec<RuleId>,
}

/// A table, less the rules removed from it since.
#[derive(Clone)]
pub struct Level {
    compiled: Arc<Compiled>,
    pub(crate) removed: Option<Arc<Removals>>,
    live: usize,
    standing: Option<Arc<Standing>>,
}

impl Level {
    /// A level with nothing removed.
    pub fn new(compiled: Compiled) -> Self {
        Self {
            live: compiled.rules.len(),
            compiled: Arc::new(compiled),
            removed: None,
            standing: None,
        }
    }

    /// The table and all its rules.
    #[inline]
    pub fn compiled(&self) -> &Arc<Compiled> {
        &self.compiled
    }

    /// For each of its rules, the number of the `first` level's that come before it. Empty if that
    /// is not known.
    #[inline]
    pub(crate) fn places(&self, first: &Self) -> &[u32] {
        let standing = self.standing.as_deref().filter(|standing| standing.fits(&first.compiled));
        standing.map_or(&[], |standing| &standing.places)
    }

    /// The number of rules in force.
    pub fn live(&self) -> usize {
        self.live
    }

    /// The memory that lookups read.
    pub fn bytes(&self) -> usize {
        self.compiled.table.bytes()
    }

    /// Whether the rule at `rank` is out of force.
    #[inline]
    pub fn is_removed(&self, rank: usize) -> bool {
        self.has_removed(Mark::of_rank(rank))
    }

    #[inline]
    pub(crate) fn has_removed(&self, mark: Mark) -> bool {
        self.removed.as_ref().is_some_and(|removed| removed.has(mark))
    }

    /// Takes the rule at `rank` out of force, here but not in clones.
    pub fn remove(&mut self, rank: usize) {
        if self.is_removed(rank) {
            return;
        }
        let none = || Arc::new(Removals::new(self.compiled.rules.len()));
        Arc::make_mut(self.removed.get_or_insert_with(none)).add(Mark::of_rank(rank));
        self.live -= 1;
    }

    /// The rules in force, in order, from `rank` on.
    pub fn rules_from(&self, rank: usize) -> impl Iterator<Item = (usize, &Arc<InstalledRule>)> {
        (rank..).zip(&self.compiled.rules[rank..]).filter(|&(rank, _)| !self.is_removed(rank))
    }
}

/// The rules in force at one moment.
#[derive(Clone, Default)]
pub struct Version {
    /// At most `MAX_LEVELS`, the oldest first. A rule is in force in only one.
    pub levels: Vec<Level>,
    /// Goes up by one with each publication.
    pub generation: u64,
    /// How many of the publications were merges.
    pub merges: u64,
    /// What the rules' `path` actions name.
    pub paths: Paths,
}

impl Version {
    /// Finds where the later levels' rules stand in the first, as far as `earlier` does not tell.
    /// Verdicts are the same without, but slower.
    pub fn relate_levels(&mut self, earlier: &Self) {
        let Some((first, later)) = self.levels.split_first_mut() else { return };
        let last = earlier.levels.last();
        let known = last.map(|last| last.compiled.rules.iter().zip(last.places(first)));
        for level in later.iter_mut().filter(|level| level.places(first).is_empty()) {
            let known = known.clone().into_iter().flatten();
            level.standing = Some(Arc::new(Standing::new(&first.compiled, &level.compiled, known)));
        }
    }

    /// Whether one match comes before another. Any does before a miss.
    #[inline]
    pub(crate) fn precedes(&self, one: Verdict, other: Verdict) -> bool {
        // Odd for a rule of the first level, and even for the gap before it.
        let place = |verdict: Verdict| match (verdict.rank(), verdict.level()) {
            (None, _) => Some(usize::MAX),
            (Some(rank), 0) => Some(2 * rank + 1),
            (Some(rank), level) => {
                Some(2 * *self.levels[level].places(&self.levels[0]).get(rank)? as usize)
            }
        };
        match (place(one), place(other)) {
            (Some(one), Some(other)) if one != other => one < other,
            _ => self
                .rule(one)
                .is_some_and(|one| self.rule(other).is_none_or(|other| one.compare(other).is_lt())),
        }
    }

    /// How deep frames must be read.
    #[inline]
    pub fn depth(&self) -> Depth {
        self.levels
            .iter()
            .fold(Depth::default(), |depth, level| depth.union(level.compiled.table.depth))
    }

    /// The number of rules in force.
    pub fn live(&self) -> usize {
        self.levels.iter().map(Level::live).sum()
    }

    /// The memory that lookups read.
    pub fn bytes(&self) -> usize {
        self.levels.iter().map(Level::bytes).sum()
    }

    #[inline]
    pub(crate) fn rule(&self, verdict: Verdict) -> Option<&Arc<InstalledRule>> {
        self.levels.get(verdict.level())?.compiled.rules.get(verdict.rank()?)
    }

    #[inline]
    pub(crate) fn id(&self, verdict: Verdict) -> RuleId {
        let ids = self.levels.get(verdict.level()).map_or(&[][..], |level| &level.compiled.ids);
        *ids.get(verdict.rank().unwrap_or(usize::MAX)).unwrap_or(&RuleId::NONE)
    }
}
