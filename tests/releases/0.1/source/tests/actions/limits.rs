//! Rate limits, on a simulated clock.

use std::sync::Barrier;
use std::time::Duration;

use flowcut::{Buffer, DropCause, Engine, Outcome, Transaction, Worker};

use crate::{chain, engine, ethernet, ipv4, parse, plain};

/// A real capture's clock is as far along.
const START: Duration = Duration::from_secs(1_700_000_000);

/// How many of `count` frames pass, each `length` bytes on the wire.
fn offer(worker: &mut Worker, count: usize, length: u32, millisecond: u64) -> usize {
    offer_frames(worker, &plain(), count, length, millisecond)
}

fn offer_frames(worker: &mut Worker, frame: &[u8], count: usize, length: u32, at: u64) -> usize {
    let mut storage = frame.repeat(count);
    let buffers = storage.chunks_mut(frame.len()).map(|own| Buffer::new(own, 0..frame.len()));
    let mut buffers = Vec::from_iter(buffers.map(|buffer| buffer.wire_length(length)));
    let mut outcomes = vec![Outcome::default(); count];
    worker.apply(&mut buffers, START + Duration::from_millis(at), &mut outcomes);
    outcomes.iter().filter(|outcome| !outcome.is_dropped()).count()
}

#[track_caller]
fn assert_within_5_percent(passed: usize, expected: usize) {
    assert!(passed.abs_diff(expected) * 20 <= expected, "{passed} passed, not {expected}");
}

fn put(engine: &Engine, file: &str) {
    let mut transaction = Transaction::new();
    transaction.put(parse(file).0.remove(0));
    engine.commit(transaction).unwrap();
}

/// Each limit is worth 1,000 packets a second, and 4,000 come, for ten seconds.
#[test]
fn a_limit_holds_however_the_traffic_is_spread_over_workers() {
    for (limit, length) in [
        ("rate-limit 1000 packets;", 64),
        ("rate-limit 1500000;", 1500),
        ("rate-limit 1500000; rate-limit 3000 packets;", 1500),
        ("rate-limit 1500000; rate-limit 1000 packets;", 64),
        ("rate-limit 12500000000;", 12_500_000),
    ] {
        for shares in [&[40][..], &[20, 20], &[40, 0], &[39, 1]] {
            let (engine, tick) = (&engine(&chain(&[limit])), &Barrier::new(shares.len()));
            let send = |share| {
                let mut worker = engine.worker();
                let steps = (0..10_000).step_by(10).inspect(|_| _ = tick.wait());
                steps.map(|at| offer(&mut worker, share, length, at)).sum::<usize>()
            };
            let passed = std::thread::scope(|scope| {
                let threads = shares.iter().map(|&share| scope.spawn(move || send(share)));
                Vec::from_iter(threads).into_iter().map(|each| each.join().unwrap()).sum()
            });
            assert_within_5_percent(passed, 10_000);
        }
    }
}

#[test]
fn traffic_under_the_limit_passes_even_on_a_worker_whose_clock_lags() {
    let engine = engine(&chain(&["rate-limit 1000 packets;"]));
    let (mut ahead, mut behind) = (engine.worker(), engine.worker());
    for at in (0..5000).step_by(10) {
        assert_eq!(offer(&mut ahead, 5, 64, at + 500) + offer(&mut behind, 5, 64, at), 10);
    }
}

#[test]
fn idleness_earns_a_tenth_of_a_second() {
    let mut worker = engine(&chain(&["rate-limit 1000 packets;"])).worker();
    assert_eq!([0, 0, 3_600_000, 0].map(|at| offer(&mut worker, 300, 64, at)), [100, 0, 100, 0]);
}

#[test]
fn a_packet_may_be_larger_than_the_allowance() {
    for limit in ["rate-limit 750;", "rate-limit 0.5 packets;"] {
        let mut worker = engine(&chain(&[limit])).worker();
        let passed = (0..1000).map(|step| offer(&mut worker, 2, 1500, step * 100)).sum();
        assert_within_5_percent(passed, 50);
    }
}

#[test]
fn only_a_new_rate_earns_a_new_allowance() {
    let engine = engine(&chain(&["rate-limit 1000 packets;"]));
    let mut worker = engine.worker();
    assert_eq!(offer(&mut worker, 300, 64, 0), 100);
    put(&engine, "route other { match { protocol tcp; } then { discard; } }");
    assert_eq!(offer(&mut worker, 300, 64, 10), 10);
    engine.merge();
    assert_eq!(offer(&mut worker, 300, 64, 20), 10);
    put(&engine, &chain(&["rate-limit 1000 packets; mark 8;"]));
    assert_eq!(offer(&mut worker, 300, 64, 30), 10);
    put(&engine, &chain(&["rate-limit 2000 packets;"]));
    assert_eq!(offer(&mut worker, 300, 64, 30), 200);
}

#[test]
fn the_tightest_of_any_number_of_limits_holds() {
    for tightest in 0..12 {
        let mut actions = ["rate-limit 2000 packets; continue;"; 12];
        actions[tightest] = "rate-limit 500 packets; continue;";
        assert_eq!(offer(&mut engine(&chain(&actions)).worker(), 300, 64, 0), 50);
    }
}

#[test]
fn a_packet_that_a_later_rule_drops_costs_nothing() {
    for (later, passing) in [("discard;", 0), ("rate-limit 100 packets;", 10)] {
        let later = format!("route {{ match {{ dscp 1; }} then {{ {later} }} }}");
        let mut worker =
            engine(&(chain(&["rate-limit 1000 packets; continue;"]) + &later)).worker();
        let flood = ethernet("0800", &ipv4(4, 0, 0));
        assert_eq!(offer_frames(&mut worker, &flood, 300, 64, 0), passing);
        assert_eq!(offer(&mut worker, 300, 64, 0), 100 - passing);
    }
}

#[test]
fn packets_of_one_burst_may_have_times_of_their_own() {
    let mut worker = engine(&chain(&["rate-limit 1 packets;"])).worker();
    let mut frames = [0, 500, 1000, 1001, 2000].map(|at| (plain(), Duration::from_millis(at)));
    let mut buffers = frames.each_mut().map(|(frame, at)| Buffer::new(frame, 0..42).arrival(*at));
    let mut outcomes = [Outcome::default(); 5];
    worker.apply(&mut buffers, START, &mut outcomes);
    let over = Some(DropCause::RateLimit);
    assert_eq!(outcomes.map(Outcome::drop_cause), [None, over, None, over, None]);
}
