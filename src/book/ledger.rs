//! Who wants which rule.
//!
//! A rule in force is kept by the engine alone, since there may be millions. The ledger adds only
//! its origin and its line, by rule id. A rule that is held back is kept here.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use flowcut_compiler::Encapsulation;
use flowcut_rules::{Actions, Identity, Precedence, Rule, Tier};

use super::places::Places;
use super::quota::Quota;
use super::routes::RoutePath;
use super::{GuardRails, Standing};
use crate::{Engine, InstalledRule, RuleId};

/// An index into the origins, which are in the order in which they were made.
pub(super) type OriginId = u16;

/// The line of a rule that no file has given.
pub(super) const NO_LINE: u32 = u32::MAX;

/// A rule as its origin wants it.
#[derive(Clone)]
pub(super) struct Wish {
    pub origin: OriginId,
    pub rule: Rule,
    pub line: u32,
    /// Its attributes, if it is a BGP route.
    pub route: Option<Arc<RoutePath>>,
}

#[derive(Clone)]
pub(super) enum Objection {
    LosesTo(Identity),
    /// It is not the best route, and acts as this rule does.
    StandsBy(Identity),
    GuardRail(String),
    Unsupported(String),
}

pub(super) struct Account {
    pub name: Arc<str>,
    pub standing: Standing,
    /// Whether its names are the rules' identities in the engine as they are.
    is_unscoped: bool,
    pub rails: GuardRails,
    pub quota: Option<Quota>,
    pub in_force: usize,
    /// Whether a rule of it may be held back even if there is no other origin and no guard rail.
    pub needs_judging: bool,
    /// Whether its last file had any.
    pub has_unnamed_rules: bool,
    /// Each declared path, and whether a file has given it.
    pub paths: BTreeMap<Arc<str>, (Encapsulation, bool)>,
}

pub(super) struct Ledger {
    pub engine: Engine,
    pub origins: Vec<Account>,
    pub places: Places,
    /// By rule id, and as long as the last route needs.
    routes: Vec<Option<Arc<RoutePath>>>,
    pub held: HashMap<Identity, (Wish, Objection)>,
    held_by_rank: BTreeMap<Precedence, BTreeSet<Identity>>,
    /// What the rules in force of a dry run would do.
    pub withheld_actions: HashMap<Identity, Actions>,
    /// The names of unnamed rules that are not simply `route-LINE`.
    pub odd_names: HashMap<Identity, Arc<str>>,
    /// Each PCE's rules that have lost their place, of which their bridge is yet to hear.
    pub displaced: HashMap<Arc<str>, Vec<Identity>>,
    /// The number of changes so far.
    pub revision: u64,
    pub on_displacement: Vec<Box<dyn Fn() -> bool + Send>>,
}

impl Ledger {
    pub fn new(engine: Engine) -> Self {
        let (origins, places, held, held_by_rank) = Default::default();
        let (withheld_actions, odd_names, displaced, on_displacement) = Default::default();
        Self {
            engine,
            origins,
            places,
            routes: Vec::new(),
            held,
            held_by_rank,
            withheld_actions,
            odd_names,
            displaced,
            on_displacement,
            revision: 0,
        }
    }

    pub fn origin(&mut self, name: &str, standing: Standing) -> OriginId {
        let known = self.origins.iter().position(|it| (&*it.name, it.standing) == (name, standing));
        let index = known.unwrap_or_else(|| {
            let is_first = self.origins.iter().all(|it| it.standing != Standing::Operator);
            let is_unscoped = standing == Standing::Operator && is_first;
            let (name, (rails, quota, in_force, has_unnamed_rules, paths)) =
                (name.into(), Default::default());
            self.origins.push(Account {
                name,
                standing,
                is_unscoped,
                rails,
                quota,
                in_force,
                needs_judging: false,
                has_unnamed_rules,
                paths,
            });
            self.origins.len() - 1
        });
        index.try_into().expect("a book has at most 65,536 origins")
    }

    pub fn account(&self, origin: OriginId) -> &Account {
        &self.origins[usize::from(origin)]
    }

    pub fn account_mut(&mut self, origin: OriginId) -> &mut Account {
        &mut self.origins[usize::from(origin)]
    }

    /// The engine's identity for one that an origin gives, so that no two origins share a name.
    pub fn scoped(&self, origin: OriginId, identity: Identity) -> Identity {
        match identity {
            Identity::Name(name) if !self.account(origin).is_unscoped => {
                Identity::Scoped(origin, name)
            }
            other => other,
        }
    }

    /// The origin and the line of a rule in force, unless it is none of the book's.
    pub fn place(&self, id: RuleId) -> Option<(OriginId, u32)> {
        self.places.get(id)
    }

    pub fn set_place(&mut self, id: RuleId, place: Option<(OriginId, u32)>) {
        if let Some((old, _)) = self.place(id) {
            self.account_mut(old).in_force -= 1;
        }
        self.places.set(id, place);
        if let Some((new, _)) = place {
            self.account_mut(new).in_force += 1;
        }
    }

    pub fn set_route(&mut self, id: RuleId, route: Option<Arc<RoutePath>>) {
        if route.is_some() || id.index() < self.routes.len() {
            self.routes.resize(self.routes.len().max(id.index() + 1), None);
            self.routes[id.index()] = route;
        }
    }

    pub fn wish_behind(&self, installed: &InstalledRule) -> Option<Wish> {
        let (origin, line) = self.place(installed.id())?;
        let rule = Rule::clone(installed).with_tier(Tier::Usual);
        let withheld = self.withheld_actions.get(installed.identity()).cloned();
        let route = self.routes.get(installed.id().index()).cloned().flatten();
        Some(Wish {
            origin,
            line,
            route,
            rule: withheld.into_iter().fold(rule, Rule::with_actions),
        })
    }

    pub fn wish(&self, identity: &Identity) -> Option<Wish> {
        let held = self.held.get(identity).map(|(wish, _)| wish.clone());
        held.or_else(|| self.wish_behind(&*self.engine.rule(identity.clone())?))
    }

    /// The identity and the line of each rule that an origin wants.
    pub fn wanted_by(&self, origin: OriginId) -> impl Iterator<Item = (Identity, u32)> {
        let rules =
            if self.account(origin).in_force > 0 { self.engine.rules() } else { Vec::new() };
        let in_force = rules.into_iter().filter_map(move |rule| {
            let (_, line) = self.place(rule.id()).filter(|place| place.0 == origin)?;
            Some((rule.identity().clone(), line))
        });
        let held = self.held.iter().filter(move |(_, (wish, _))| wish.origin == origin);
        in_force.chain(held.map(|(identity, (wish, _))| (identity.clone(), wish.line)))
    }

    pub fn held_at(&self, rank: &Precedence) -> impl Iterator<Item = &Identity> {
        self.held_by_rank.get(rank).into_iter().flatten()
    }

    pub fn hold(&mut self, identity: Identity, wish: Wish, objection: Objection) {
        self.held_by_rank.entry(wish.rule.precedence()).or_default().insert(identity.clone());
        self.held.insert(identity, (wish, objection));
    }

    pub fn release(&mut self, identity: &Identity) {
        let Some((wish, _)) = self.held.remove(identity) else { return };
        let rank = wish.rule.precedence();
        if self
            .held_by_rank
            .get_mut(&rank)
            .is_some_and(|all| all.remove(identity) && all.is_empty())
        {
            self.held_by_rank.remove(&rank);
        }
    }
}
