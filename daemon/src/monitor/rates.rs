//! Each rule's traffic between two readings of the counts, and the rules that a viewer wants first.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use flowcut::book::InForce;
use flowcut::{Counts, InstalledRule};

use crate::control::activity::{BusyRule, Query, Sort};
use crate::control::rule_line;
use crate::origins::added;
use crate::state::State;
use crate::watch::unenforced::Gaps;

const MAX_LISTED: usize = 1000;
/// Rates over a shorter time would jump about.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(700);
/// A large table is read less often, so that reading takes at most this share of the time.
const READING_SHARE: u32 = 5;

pub struct Rates {
    /// In precedence order, each with its counts since the reading before.
    rules: Vec<(InForce, Counts)>,
    interval: Option<Duration>,
    read_at: Instant,
    cost: Duration,
}

impl Rates {
    pub fn new(state: &State) -> Self {
        let begun = Instant::now();
        let rules =
            state.origins.book.rules().into_iter().map(|it| (it, Counts::default())).collect();
        Self { rules, interval: None, read_at: begun, cost: begun.elapsed() }
    }

    pub fn len(&self) -> usize {
        self.rules.len()
    }

    pub fn refresh(&mut self, state: &State) {
        if self.read_at.elapsed() < SHORTEST_INTERVAL.max(self.cost * READING_SHARE) {
            return;
        }
        let before = std::mem::replace(self, Self::new(state));
        let counted = before.rules.iter().filter(|(it, _)| it.counts.packets > 0);
        let earlier: HashMap<_, _> =
            counted.map(|(it, _)| (Arc::as_ptr(&it.rule), it.counts)).collect();
        for (rule, rise) in self.rules.iter_mut().filter(|(it, _)| it.counts.packets > 0) {
            let (now, then) =
                (rule.counts, earlier.get(&Arc::as_ptr(&rule.rule)).copied().unwrap_or_default());
            rise.packets = now.packets.saturating_sub(then.packets);
            rise.bytes = now.bytes.saturating_sub(then.bytes);
            rise.dropped = now.dropped.saturating_sub(then.dropped);
        }
        self.interval = Some(self.read_at - before.read_at);
    }

    pub fn find(&self, name: &str, origin: Option<&str>) -> Option<&Arc<InstalledRule>> {
        let is_it = |it: &&InForce| {
            it.name() == name && (origin.is_none() || it.origin.as_deref() == origin)
        };
        self.rules.iter().map(|(it, _)| it).find(is_it).map(|it| &it.rule)
    }

    pub fn select(&self, query: &Query, state: &State) -> Vec<BusyRule> {
        let seconds_left = state.origins.added.seconds_left();
        let expiry = |it: &InForce| {
            let is_added = it.origin.as_deref() == Some(added::ORIGIN);
            is_added.then(|| seconds_left.get(it.name()).copied()).flatten()
        };
        let mut order = Vec::from_iter(&self.rules);
        // The sorts are stable, so the busiest come first among equals, and then precedence decides.
        order.sort_by_key(|(it, rise)| Reverse((rise.packets, it.counts.packets)));
        match query.sort {
            Sort::Packets => {}
            Sort::Bits => order.sort_by_key(|(_, rise)| Reverse(rise.bytes)),
            Sort::Dropped => order.sort_by_key(|(_, rise)| Reverse(rise.dropped)),
            Sort::Total => order.sort_by_key(|(it, _)| Reverse(it.counts.packets)),
            Sort::Expiry => order.sort_by_cached_key(|(it, _)| expiry(it).unwrap_or(u64::MAX)),
            Sort::Name => order.sort_by_key(|(it, _)| it.name()),
            Sort::Origin => order.sort_by_key(|(it, _)| &it.origin),
        }
        let filter = query.filter.to_lowercase();
        let wanted = order.into_iter().filter(|(it, _)| holds_words(it, &filter));
        let rate = |count: u64| self.interval.map(|interval| count as f64 / interval.as_secs_f64());
        let listed = |(status, rise): &(InForce, Counts)| {
            let mut rule = rule_line(status, &Gaps::default(), state);
            rule.expires_s = expiry(status);
            let (pps, bps) = (rate(rise.packets), rate(8 * rise.bytes));
            BusyRule { rule, pps, bps, dropped_pps: rate(rise.dropped) }
        };
        wanted.take(query.rules.min(MAX_LISTED)).map(listed).collect()
    }
}

fn holds_words(status: &InForce, filter: &str) -> bool {
    if filter.is_empty() {
        return true;
    }
    let (name, origin) = (status.name(), status.origin.as_deref().unwrap_or_default());
    let text =
        format!("{name} {origin} {} {}", status.rule.conditions(), status.actions()).to_lowercase();
    filter.split_whitespace().all(|word| text.contains(word))
}
