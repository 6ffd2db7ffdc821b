//! The difference between the feed and what a PCC holds, as requests.
//!
//! A plan is one stage: its requests do not depend on each other's answers. Once all are answered
//! the next plan is made, until one is empty. Each answer changes the [`View`] or adds to the
//! [`Refusals`], so that always comes.

use ahash::{AHashMap, AHashSet};
use flowcut_pcep_bridge::codec::PlspId;
use flowcut_rules::FsId;

use super::abilities::Abilities;
use super::identify::identify;
use super::refusals::Refusals;
use super::request::{Change, Request};
use super::view::{Lsp, View};
use crate::feed::{Contents, FeedPath};

pub(super) struct Planner<'a> {
    pub feed: &'a Contents,
    pub abilities: Abilities,
    pub view: &'a mut View,
    pub refusals: &'a Refusals,
}

pub(super) enum Plan {
    Send(Vec<Request>),
    /// Nothing more can be done, and this much of the feed is in force.
    Settled {
        paths: usize,
        rules: usize,
    },
}

impl Planner<'_> {
    pub fn plan(mut self) -> Plan {
        self.view.claim_lsps(self.feed);
        let stages = [Self::adopt, Self::clear_the_way, Self::lay_paths, Self::compute];
        for stage in stages {
            let requests = self.unrefused(stage(&self));
            if !requests.is_empty() {
                return Plan::Send(requests);
            }
        }
        let homes = self.homes();
        let (mut requests, rules) = self.change_rules(&homes);
        if requests.is_empty() {
            requests = self.unrefused(self.unwanted().map(|(id, _)| Request::Delete(id)).collect());
        }
        if !requests.is_empty() {
            return Plan::Send(requests);
        }
        let is_laid = |(path, home): &(&FeedPath, &Option<PlspId>)| {
            (path.filter.is_none() || !path.ero.hops().is_empty())
                && home.is_some_and(|id| self.view.lsps[&id].follows(path))
        };
        Plan::Settled { paths: self.feed.paths.iter().zip(&homes).filter(is_laid).count(), rules }
    }

    fn unrefused(&self, mut requests: Vec<Request>) -> Vec<Request> {
        requests.retain(|request| request.subject().is_none_or(|s| !self.refusals.blocks(s)));
        requests
    }

    /// RFC 8281 §6.
    fn adopt(&self) -> Vec<Request> {
        let orphans = self.view.lsps.iter().filter(|(_, lsp)| lsp.is_ours() && !lsp.is_delegated);
        orphans.filter(|_| self.abilities.0.initiate).map(|(&id, _)| Request::Adopt(id)).collect()
    }

    /// No PCUpd changes an LSP's end points or setup type, so such a path is made anew.
    fn clear_the_way(&self) -> Vec<Request> {
        let is_in_the_way = |lsp: &Lsp| {
            let path = self.feed.path_named(&lsp.name);
            path.is_some_and(|path| {
                !lsp.can_become(path, self.view.filter_kinds) && self.abilities.takes(path)
            })
        };
        self.deletable()
            .filter(|(_, lsp)| is_in_the_way(lsp))
            .map(|(id, _)| Request::Delete(id))
            .collect()
    }

    fn lay_paths(&self) -> Vec<Request> {
        let lsps = self.view.by_name();
        let request = |(index, path): (usize, &FeedPath)| match lsps.get(path.name.as_bytes()) {
            // If the name is another's, the PCC says so.
            None => Some(Request::Create(index)),
            Some((_, lsp)) if !lsp.is_ours() && !lsp.is_delegated => Some(Request::Create(index)),
            Some(&(id, lsp)) => {
                let can_reroute = lsp.is_delegated
                    && self.abilities.0.update
                    && lsp.can_become(path, self.view.filter_kinds);
                (can_reroute && !lsp.follows(path)).then_some(Request::Reroute(id, index))
            }
        };
        let paths = self.feed.paths.iter().enumerate();
        paths.filter(|(_, path)| self.abilities.takes(path)).filter_map(request).collect()
    }

    /// Routes the LSPs that the PCC has delegated with a filter.
    fn compute(&self) -> Vec<Request> {
        let request = |(&id, lsp): (&PlspId, &Lsp)| {
            let (topology, filter) = (self.feed.topology.as_ref()?, lsp.filter.as_ref()?.filter());
            let declared = self.feed.path_named(&lsp.name);
            let is_declared = declared.is_some_and(|it| lsp.can_become(it, self.view.filter_kinds));
            if lsp.is_ours() || is_declared || !lsp.is_delegated || !self.abilities.0.update {
                return None;
            }
            let route = |ends| topology.route(ends, filter, lsp.setup_type);
            let ero = lsp.end_points.map(route).unwrap_or_default();
            let is_news = !lsp.takes(&ero) || (ero.hops().is_empty() && !lsp.is_answered);
            is_news.then_some(Request::Compute(id, ero))
        };
        self.view.lsps.iter().filter_map(request).collect()
    }

    /// The LSP that takes the rules of each path.
    fn homes(&self) -> Vec<Option<PlspId>> {
        let lsps = self.view.by_name();
        let home = |path: &FeedPath| {
            let &(id, lsp) = lsps.get(path.name.as_bytes())?;
            (lsp.is_delegated && lsp.can_become(path, self.view.filter_kinds)).then_some(id)
        };
        self.feed.paths.iter().map(home).collect()
    }

    /// Removals come first: they make room, and end conflicts. Also counts the rules in force.
    fn change_rules(&mut self, homes: &[Option<PlspId>]) -> (Vec<Request>, usize) {
        let ids = identify(self.feed, &mut self.view.rules);
        let mut puts = vec![Vec::new(); homes.len()];
        let (mut in_force, mut kept) = (0, 0);
        let mut needed = AHashSet::new();
        for (index, (rule, &id)) in self.feed.rules.iter().zip(&ids).enumerate() {
            let (held, home) = (self.view.rules.get(&id), homes[rule.path]);
            kept += usize::from(held.is_some());
            if held.is_some_and(|held| Some(held.lsp) == home && held.spec == rule.spec) {
                in_force += 1;
            } else if home.is_some() && self.abilities.lack_for_rule(rule).is_none() {
                let change = Change::Put(id, index);
                if !self.refusals.blocks(change.subject()) {
                    needed.extend(held.map(|held| held.lsp));
                    puts[rule.path].push(change);
                }
            }
        }

        let mut requests = Vec::new();
        let obstacles = if needed.is_empty() { Vec::new() } else { self.obstacles(homes, &puts) };
        if kept < self.view.rules.len() || !obstacles.is_empty() {
            let mut wanted: AHashSet<FsId> = ids.into_iter().collect();
            obstacles.iter().for_each(|id| _ = wanted.remove(id));
            requests = self.removals(&wanted, &needed);
        }
        let puts = homes.iter().zip(puts).filter(|(_, changes)| !changes.is_empty());
        requests
            .extend(puts.filter_map(|(home, changes)| Some(Request::Change((*home)?, changes))));
        (requests, in_force)
    }

    /// The rules whose old version would conflict with another's new one, as when twins move
    /// together. No order of requests is sure to avoid that, so they are removed and added again.
    fn obstacles(&self, homes: &[Option<PlspId>], puts: &[Vec<Change>]) -> Vec<FsId> {
        let mut arrivals = AHashMap::<u64, Vec<(FsId, Option<PlspId>)>>::new();
        for (&home, changes) in homes.iter().zip(puts) {
            for &change in changes {
                if let Change::Put(id, rule) = change {
                    arrivals.entry(self.feed.rules[rule].spec.rank).or_default().push((id, home));
                }
            }
        }
        let is_obstacle = |id: &FsId| {
            let held = self.view.rules.get(id)?;
            let mut rivals = arrivals.get(&held.spec.rank)?.iter();
            // Rules of one rank have one path, so any other one will tell.
            rivals.find(|(rival, _)| rival != id).map(|&(_, home)| home != Some(held.lsp))
        };
        puts.iter()
            .flatten()
            .map(|put| put.id())
            .filter(|id| is_obstacle(id) == Some(true))
            .collect()
    }

    /// An unwanted LSP takes its rules along, unless it is `needed` until some have moved off it.
    fn removals(&self, wanted: &AHashSet<FsId>, needed: &AHashSet<PlspId>) -> Vec<Request> {
        let doomed = self.unwanted().filter(|(id, _)| !needed.contains(id));
        let mut requests = self.unrefused(doomed.map(|(id, _)| Request::Delete(id)).collect());
        let doomed: AHashSet<PlspId> = requests.iter().filter_map(Request::lsp).collect();

        let mut stale = AHashMap::<PlspId, Vec<FsId>>::new();
        for (&id, held) in &self.view.rules {
            let is_stale = !wanted.contains(&id) && !doomed.contains(&held.lsp);
            if is_stale && !self.refusals.blocks(Change::Remove(id).subject()) {
                stale.entry(held.lsp).or_default().push(id);
            }
        }
        let open =
            self.view.lsps.iter().filter(|(_, lsp)| lsp.is_delegated && self.abilities.0.update);
        requests.extend(open.filter_map(|(&lsp, _)| {
            let mut ids = stale.remove(&lsp)?;
            ids.sort_unstable();
            Some(Request::Change(lsp, ids.into_iter().map(Change::Remove).collect()))
        }));
        requests
    }

    fn deletable(&self) -> impl Iterator<Item = (PlspId, &Lsp)> {
        let lsps = self.view.lsps.iter().map(|(&id, lsp)| (id, lsp));
        lsps.filter(|(_, lsp)| lsp.is_ours() && lsp.is_delegated && self.abilities.0.initiate)
    }

    fn unwanted(&self) -> impl Iterator<Item = (PlspId, &Lsp)> {
        let is_unwanted =
            |lsp: &Lsp| !lsp.has_foreign_rules && self.feed.path_named(&lsp.name).is_none();
        self.deletable().filter(move |(_, lsp)| is_unwanted(lsp))
    }
}
