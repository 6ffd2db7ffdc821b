//! What is in force, and what is not and why.

use std::fmt;
use std::sync::Arc;

use flowcut_rules::{Actions, Identity, Rule};

use super::ledger::{Ledger, NO_LINE, Objection, Wish};
use super::load::shown_name;
use super::{Origin, RuleBook};
use crate::{Counts, InstalledRule};

/// A rule in force.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InForce {
    /// As the engine has it.
    pub rule: Arc<InstalledRule>,
    /// Its traffic. In a dry run, a rule that would discard counts its packets as dropped.
    pub counts: Counts,
    /// The name of its origin, unless the engine got it by another way.
    pub origin: Option<Arc<str>>,
    /// Its line, if a file has given it.
    pub line: Option<u32>,
    shown_name: Option<Arc<str>>,
    withheld_actions: Option<Box<Actions>>,
}

impl InForce {
    /// Its name. An unnamed rule is called after the line that it is on now.
    pub fn name(&self) -> &str {
        self.shown_name.as_deref().unwrap_or(self.rule.name())
    }

    /// What its origin wants done.
    pub fn actions(&self) -> &Actions {
        self.withheld_actions.as_deref().unwrap_or(self.rule.actions())
    }

    /// Whether it only counts, because its origin is in a dry run.
    pub fn is_dry_run(&self) -> bool {
        self.withheld_actions.is_some()
    }
}

/// A rule that is wanted, and not in force.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Held {
    /// The rule.
    pub rule: Rule,
    /// The name of its origin.
    pub origin: Arc<str>,
    /// Its line, if a file has given it.
    pub line: Option<u32>,
    /// Why it is held back.
    pub reason: Reason,
}

/// Why a rule is held back. It prints as a clause about the rule.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// A better origin's rule ranks equal and acts differently.
    #[non_exhaustive]
    LosesTo {
        /// That rule's name.
        rule: Arc<str>,
        /// The name of its origin.
        origin: Arc<str>,
    },
    /// It breaks a guard rail of its origin, which this says in words.
    GuardRail(String),
    /// It is a BGP route, and not the best. The rule in its place acts the same.
    #[non_exhaustive]
    StandsBy {
        /// The name of that rule's origin.
        origin: Arc<str>,
    },
    /// It is a BGP route with an action that cannot be carried out, which this says in words.
    Unsupported(String),
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::LosesTo { rule, origin } => write!(f, "it loses to {rule} of {origin}"),
            Self::StandsBy { origin } => write!(f, "it stands by for the same rule of {origin}"),
            Self::GuardRail(words) | Self::Unsupported(words) => f.write_str(words),
        }
    }
}

impl RuleBook {
    /// The engine's rules in precedence order, with their counts and origins. They are those of one
    /// moment, and changes go on while they are read.
    pub fn rules(&self) -> Vec<InForce> {
        // A million rules take a second to read, so what they need of the ledger is copied.
        let ledger = self.ledger();
        let origins = Vec::from_iter(ledger.origins.iter().map(|it| it.name.clone()));
        let (places, odd_names, withheld) =
            (ledger.places.clone(), ledger.odd_names.clone(), ledger.withheld_actions.clone());
        let counted = self.engine.counts_after(|| drop(ledger));
        let listed = |(rule, mut counts): (Arc<InstalledRule>, Counts)| {
            let (origin, line) = places.get(rule.id()).unzip();
            let withheld_actions = withheld.get(rule.identity()).cloned().map(Box::new);
            if withheld_actions.as_ref().is_some_and(|actions| actions.discards()) {
                counts.dropped = counts.packets;
            }
            InForce {
                origin: origin.map(|origin| origins[usize::from(origin)].clone()),
                line: line.filter(|&line| line != NO_LINE),
                shown_name: line
                    .and_then(|line| shown_name(&odd_names, rule.identity(), &rule, line)),
                withheld_actions,
                counts,
                rule,
            }
        };
        counted.into_iter().map(listed).collect()
    }

    /// The rules that are wanted and not in force, in precedence order.
    pub fn held(&self) -> Vec<Held> {
        self.held_where(|_| true)
    }

    /// As [`held`](Self::held), without the routes that only stand by. A second router has one of
    /// those for every rule.
    #[doc(hidden)]
    pub fn held_and_missed(&self) -> Vec<Held> {
        self.held_where(|objection| !matches!(objection, Objection::StandsBy(_)))
    }

    fn held_where(&self, is_wanted: fn(&Objection) -> bool) -> Vec<Held> {
        let ledger = self.ledger();
        let wanted = ledger.held.iter().filter(|(_, (_, objection))| is_wanted(objection));
        let mut held: Vec<_> = wanted.filter_map(|(it, _)| ledger.listed_as_held(it)).collect();
        drop(ledger);
        held.sort_by_cached_key(|it| {
            (it.rule.precedence(), it.origin.clone(), it.rule.name().to_owned())
        });
        held
    }

    /// A number that rises with each change.
    #[doc(hidden)]
    pub fn revision(&self) -> u64 {
        self.ledger().revision
    }

    /// The name of each origin, with the numbers of its rules in force and held back.
    #[doc(hidden)]
    pub fn totals(&self) -> Vec<(Arc<str>, usize, usize)> {
        let ledger = self.ledger();
        let mut totals: Vec<_> =
            ledger.origins.iter().map(|it| (it.name.clone(), it.in_force, 0)).collect();
        ledger.held.values().for_each(|(wish, _)| totals[usize::from(wish.origin)].2 += 1);
        totals
    }
}

impl Origin {
    /// Why the rule that it wants under an identity is not in force, if that is so.
    pub fn reason_held(&self, identity: impl Into<Identity>) -> Option<Reason> {
        let ledger = self.book.ledger();
        ledger.listed_as_held(&ledger.scoped(self.id, identity.into())).map(|held| held.reason)
    }
}

impl Ledger {
    fn listed_as_held(&self, identity: &Identity) -> Option<Held> {
        let (Wish { origin, rule, line, .. }, objection) = self.held.get(identity)?;
        let reason = match objection {
            Objection::GuardRail(words) => Reason::GuardRail(words.clone()),
            Objection::Unsupported(words) => Reason::Unsupported(words.clone()),
            Objection::StandsBy(winner) => {
                Reason::StandsBy { origin: self.account(self.wish(winner)?.origin).name.clone() }
            }
            Objection::LosesTo(winner) => {
                let Wish { origin, rule, line, .. } = self.wish(winner)?;
                let name =
                    shown_name(&self.odd_names, winner, &rule, line).unwrap_or(rule.name().into());
                Reason::LosesTo { rule: name, origin: self.account(origin).name.clone() }
            }
        };
        let rule = shown_name(&self.odd_names, identity, rule, *line)
            .into_iter()
            .fold(rule.clone(), Rule::with_name);
        let (origin, line) =
            (self.account(*origin).name.clone(), Some(*line).filter(|&it| it != NO_LINE));
        Some(Held { rule, origin, line, reason })
    }
}
