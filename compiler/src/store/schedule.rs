//! When the merger merges, and how, during one run of commits.

use std::time::{Duration, Instant};

use super::Effort;

/// The merger rests for this many times its last merge, unless changes pile up.
const REST: u32 = 20;
/// A full merge ends the run when no commit has come for so long, or else after so long. Only it
/// fits rows, predicates and the depth of parsing to the rules that are in force.
const CALM: Duration = Duration::from_secs(1);
const LONGEST_RUN: Duration = Duration::from_secs(60);

pub(super) struct Schedule {
    /// The count of changes at the last look, and at the start of the last merge.
    seen: usize,
    merged: usize,
    calm_from: Instant,
    rested_from: Instant,
    end: Instant,
}

impl Schedule {
    pub fn new(now: Instant) -> Self {
        Self { seen: 0, merged: 0, calm_from: now + CALM, rested_from: now, end: now + LONGEST_RUN }
    }

    /// The merge to make now, given the count of all changes so far and the number of rules.
    pub fn due(&mut self, changes: usize, rules: usize, now: Instant) -> Option<Effort> {
        if changes != self.seen {
            (self.seen, self.calm_from) = (changes, now + CALM);
        }
        if now >= self.calm_from.min(self.end) {
            return Some(Effort::Full);
        }
        // Each change slows the workers for as long as it waits, and each merge does by its table's
        // size, as that starts cold. The sum is least if about the root of the rules pile up.
        let waiting = changes - self.merged;
        (waiting > 0 && (now >= self.rested_from || waiting >= rules.isqrt()))
            .then_some(Effort::Quick)
    }

    /// The quick merge that was due has ended.
    pub fn rest(&mut self, took: Duration, now: Instant) {
        (self.merged, self.rested_from) = (self.seen, now + REST * took);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RULES: usize = 10_000;

    /// A schedule whose first merge, of one change, took 2 s; and the times from its end.
    fn after_a_slow_merge() -> (Schedule, impl Fn(u64) -> Instant) {
        let start = Instant::now();
        let at = move |millis| start + Duration::from_millis(2000 + millis);
        let mut schedule = Schedule::new(start);
        assert_eq!(schedule.due(1, RULES, start), Some(Effort::Quick));
        schedule.rest(Duration::from_secs(2), at(0));
        (schedule, at)
    }

    #[test]
    fn a_pile_of_changes_ends_a_rest() {
        let (mut schedule, at) = after_a_slow_merge();
        assert_eq!(schedule.due(100, RULES, at(20)), None);
        assert_eq!(schedule.due(101, RULES, at(40)), Some(Effort::Quick));
    }

    #[test]
    fn a_full_merge_comes_a_second_after_the_last_commit_even_in_a_rest() {
        let (mut schedule, at) = after_a_slow_merge();
        let due = [20, 1000, 1020].map(|millis| schedule.due(5, RULES, at(millis)));
        assert_eq!(due, [None, None, Some(Effort::Full)]);
    }

    #[test]
    fn a_full_merge_comes_after_a_minute_of_commits() {
        let (mut schedule, at) = after_a_slow_merge();
        assert_eq!(schedule.due(2, RULES, at(57_000)), Some(Effort::Quick));
        assert_eq!(schedule.due(3, RULES, at(58_000)), Some(Effort::Full));
    }
}
