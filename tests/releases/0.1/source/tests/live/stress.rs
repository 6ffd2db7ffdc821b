//! Rule sets flip under running workers.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use flowcut::{Engine, Transaction, Verdict};

use crate::{on_port, to_port};

const FLIPPING: u16 = 40;
const STEADY: u16 = 400;

#[test]
fn no_burst_sees_a_mixture_or_a_stale_set_and_no_count_is_lost() {
    // So large a change always makes a level.
    flip_under_workers(&Vec::from_iter(0..FLIPPING), 50);
}

#[test]
fn nor_does_any_while_its_table_is_patched() {
    // A table has seats for three patches to the same rules, so the fourth flip makes a level.
    flip_under_workers(&[0, 90, 180, 270, 360], 4);
}

fn flip_under_workers(flipping: &[u16], flips_per_merge: u64) {
    // Each of a set's rules carries the set's number as its rate.
    let set = |number: u64| {
        let action = format!("rate-limit {number}");
        flipping
            .iter()
            .map(move |&port| on_port(&format!("set{}-{port}", number % 2), port, &action))
    };
    let ports = 0..STEADY + flipping.len() as u16;
    let steady = (ports.clone().filter(|port| !flipping.contains(port)))
        .map(|port| on_port(&format!("steady-{port}"), port, "discard"));
    let engine = Engine::builder().build(steady.chain(set(1))).unwrap();
    // Longer than one pass of the stages, with flipping rules at both ends.
    let packets = Vec::from_iter(ports.chain(flipping.iter().copied()).map(to_port));
    let (committed, bursts, is_done) =
        (AtomicU64::new(1), AtomicU64::new(0), AtomicBool::new(false));

    let sets_seen = std::thread::scope(|threads| {
        let classify = || {
            let (mut worker, mut verdicts) =
                (engine.worker(), vec![Verdict::default(); packets.len()]);
            let (mut last, mut sets_seen) = (0, 0);
            while !is_done.load(SeqCst) {
                let at_least = committed.load(SeqCst).max(last);
                let burst = worker.classify(&packets, &mut verdicts);
                let rates = verdicts
                    .iter()
                    .map(|&verdict| burst.rule(verdict).unwrap().actions().byte_rate.unwrap());
                let sets = Vec::from_iter(
                    rates.map(|rate| rate.per_second() as u64).filter(|&rate| rate != 0),
                );
                assert_eq!(sets, vec![sets[0]; 2 * flipping.len()]);
                assert!(sets[0] >= at_least, "set {} after set {at_least}", sets[0]);
                sets_seen += usize::from(sets[0] != last);
                last = sets[0];
                bursts.fetch_add(1, SeqCst);
            }
            sets_seen
        };
        let workers = [threads.spawn(classify), threads.spawn(classify), threads.spawn(classify)];
        for number in 2..600 {
            let mut flip = Transaction::new();
            for (old, new) in set(number - 1).zip(set(number)) {
                flip.remove(old.name()).add(new);
            }
            engine.commit(flip).unwrap();
            committed.store(number, SeqCst);
            if number % flips_per_merge == 0 {
                engine.merge();
            }
            if number % 50 == 0 {
                let target = bursts.load(SeqCst) + 4;
                while bursts.load(SeqCst) < target
                    && !workers.iter().any(|worker| worker.is_finished())
                {
                    std::thread::yield_now();
                }
            }
        }
        is_done.store(true, SeqCst);
        workers.map(|worker| worker.join().unwrap())
    });

    assert!(sets_seen.iter().sum::<usize>() >= 10, "{sets_seen:?}");
    let counts = engine.counts();
    let steady = counts.iter().filter(|(rule, _)| rule.name().starts_with("steady"));
    assert_eq!(
        Vec::from_iter(steady.map(|(_, counts)| counts.packets)),
        [bursts.into_inner(); STEADY as usize]
    );
}
