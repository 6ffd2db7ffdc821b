//! Each rule's traffic between two readings of the counts, and the rules that a viewer wants first.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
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
/// Readings of the counts lie at least this many times further apart than one takes with its ranking,
/// so that a large table does not fill a core.
const INTERVAL_OVER_COST: u32 = 5;

pub struct Rates {
    /// In precedence order, each with its counts since the reading before.
    rules: Vec<(InForce, Counts)>,
    interval: Option<Duration>,
    read_at: Instant,
    reading_cost: Duration,
    ranking_cost: Duration,
    /// What was last asked of this reading, and the indices of the rules that answer it.
    ranked: Option<(Listing, Vec<usize>)>,
}

#[derive(PartialEq)]
struct Listing {
    sort: Sort,
    /// In lower case.
    filter: String,
    length: usize,
}

impl Rates {
    pub fn new(state: &State) -> Self {
        let begun = Instant::now();
        let rules =
            state.origins.book.rules().into_iter().map(|it| (it, Counts::default())).collect();
        Self {
            rules,
            interval: None,
            read_at: begun,
            reading_cost: begun.elapsed(),
            ranking_cost: Duration::ZERO,
            ranked: None,
        }
    }

    pub fn len(&self) -> usize {
        self.rules.len()
    }

    pub fn refresh(&mut self, state: &State) {
        let cost = self.reading_cost + self.ranking_cost;
        if self.read_at.elapsed() < SHORTEST_INTERVAL.max(cost * INTERVAL_OVER_COST) {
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

    pub fn select(&mut self, query: &Query, state: &State) -> Vec<BusyRule> {
        let seconds_left = state.origins.added.seconds_left();
        let expiry = |it: &InForce| {
            let is_added = it.origin.as_deref() == Some(added::ORIGIN);
            is_added.then(|| seconds_left.get(it.name()).copied()).flatten()
        };
        let asked = Listing {
            sort: query.sort,
            filter: query.filter.to_lowercase(),
            length: query.rules.min(MAX_LISTED),
        };
        self.ranked.take_if(|(earlier, _)| *earlier != asked);
        let (_, indices) = self.ranked.get_or_insert_with(|| {
            let begun = Instant::now();
            let indices = rank(&self.rules, &asked, expiry);
            self.ranking_cost = begun.elapsed();
            (asked, indices)
        });
        let rate = |count: u64| self.interval.map(|interval| count as f64 / interval.as_secs_f64());
        let listed = |(status, rise): &(InForce, Counts)| {
            let mut rule = rule_line(status, &Gaps::default(), state);
            rule.expires_s = expiry(status);
            let (pps, bps) = (rate(rise.packets), rate(8 * rise.bytes));
            BusyRule { rule, pps, bps, dropped_pps: rate(rise.dropped) }
        };
        indices.iter().map(|&index| listed(&self.rules[index])).collect()
    }
}

/// The indices of the first rules that hold the words of the filter. Among those that the sort finds
/// equal, the busiest come first, and then precedence decides.
fn rank(
    rules: &[(InForce, Counts)],
    &Listing { sort, ref filter, length }: &Listing,
    expiry: impl Fn(&InForce) -> Option<u64>,
) -> Vec<usize> {
    let mut best = BinaryHeap::with_capacity(length + 1);
    for (index, (rule, rise)) in rules.iter().enumerate() {
        let (number, text) = match sort {
            Sort::Packets => (0, ""),
            Sort::Bits => (u64::MAX - rise.bytes, ""),
            Sort::Dropped => (u64::MAX - rise.dropped, ""),
            Sort::Total => (u64::MAX - rule.counts.packets, ""),
            Sort::Expiry => (expiry(rule).unwrap_or(u64::MAX), ""),
            Sort::Name => (0, rule.name()),
            Sort::Origin => (0, rule.origin.as_deref().unwrap_or_default()),
        };
        let key = (number, text, Reverse((rise.packets, rule.counts.packets)), index);
        // The filter has to write the rule out, so it is asked last.
        if (best.len() < length || best.peek() > Some(&key)) && holds_words(rule, filter) {
            best.push(key);
            if best.len() > length {
                best.pop();
            }
        }
    }
    best.into_sorted_vec().into_iter().map(|(.., index)| index).collect()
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
