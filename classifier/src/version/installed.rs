//! A rule that is in force.

use std::cmp::Ordering;
use std::ops::Deref;

use flowcut_rules::{Identity, Precedence, Rule};

use crate::actions::{Limits, paths};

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
