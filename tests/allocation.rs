//! A counting allocator watches a worker while the rules change under it.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use flowcut::rules::text;
use flowcut::{Buffer, Engine, Key, Outcome, Transaction, Verdict};
use flowcut_testkit::{Scenario, hex};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    /// Frees of anything but crossbeam's own bookkeeping.
    static FREES: Cell<usize> = const { Cell::new(0) };
}

/// The sizes of a queue node and of a participant in crossbeam-epoch, which any thread that pins
/// may free: a bag of 64 deferred functions, and a little more.
const CROSSBEAM_NODE: std::ops::RangeInclusive<usize> = 2056..=2304;

struct Counting;

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        FREES.set(FREES.get() + usize::from(!CROSSBEAM_NODE.contains(&layout.size())));
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_worker_neither_allocates_nor_frees_a_table() {
    let mut scenario = (0..).map(Scenario::new).find_map(|mut scenario| {
        let rules = scenario.rules(20);
        (rules.iter().any(|rule| rule.actions().continues)
            && rules.iter().any(|rule| rule.tunnel().is_some()))
        .then_some(scenario)
    });
    let scenario = scenario.as_mut().unwrap();
    let rules = scenario.rules(100);
    let keys = Vec::from_iter((0..300).map(|_| Key::from(&scenario.packet(&rules))));
    let frames: [&[u8]; 2] = [&[0x45; 80], &[]];
    let engine = Engine::builder().build(rules.clone()).unwrap();
    let is_done = AtomicBool::new(false);

    std::thread::scope(|threads| {
        let watched = threads.spawn(|| {
            let (mut worker, mut verdicts) =
                (engine.worker(), vec![Verdict::default(); keys.len()]);
            let (before, mut applied) = ([ALLOCATIONS.get(), FREES.get()], 0);
            while !is_done.load(SeqCst) {
                worker.classify_with(&keys, &mut verdicts, |_, _| applied += 1);
                // Many short bursts make this thread do much of the collector's work.
                (0..1000).for_each(|_| drop(worker.classify(&frames, &mut verdicts)));
            }
            (ALLOCATIONS.get() - before[0], FREES.get() - before[1], applied)
        });
        for rule in rules.iter().cycle().take(800) {
            let mut again = Transaction::new();
            again.remove(rule.name()).add(rule.clone());
            engine.commit(again).unwrap();
            std::thread::sleep(Duration::from_millis(3));
        }
        is_done.store(true, SeqCst);
        let (allocations, frees, applied) = watched.join().unwrap();
        assert_eq!((allocations, frees), (0, 0));
        assert!(applied > 0 && ALLOCATIONS.get() > 0 && FREES.get() > 0);
    });
}

#[test]
fn reading_the_counts_leaves_a_worker_nothing_to_allocate_for() {
    let engine = Engine::builder()
        .load("route { match { port 1; } then { discard; } }".parse().unwrap())
        .unwrap();
    let (mut worker, frames) = (engine.worker(), [&[0x45_u8; 80][..]]);
    for _ in 0..500 {
        assert_eq!(engine.counts().len(), 1);
        let before = ALLOCATIONS.get();
        (0..500).for_each(|_| drop(worker.classify(&frames, &mut [Verdict::default()])));
        assert_eq!(ALLOCATIONS.get(), before);
    }
}

#[test]
fn actions_do_not_allocate() {
    steer_without_allocating("labels 16;");
    for kind in ["gre", "vxlan", "nvgre", "mpls-in-gre", "mpls-in-udp"] {
        steer_without_allocating(&format!("from 2001:db8::1; to 2001:db8::9; tunnel {kind};"));
    }
}

fn steer_without_allocating(course: &str) {
    let routes =
        "route { match { source 192.0.2.1/32; } then { rate-limit 1000 packets; continue; } }
        route { match { protocol udp; } then { mark 1; path p; sample; } }";
    let file = text::parse(&format!("path p {{ {course} }} {routes}")).unwrap();
    let builder = Engine::builder().paths(file.paths.into_iter().map(|parsed| parsed.path));
    let engine = builder.build(file.rules.into_iter().map(|parsed| parsed.rule)).unwrap();
    let frame = hex("020000000001 020000000002 0800
        4500001c 00000000 40110000 c0000201 c0000202 04000035 00080000");
    let mut storage = [vec![0; 70], frame].concat().repeat(300);
    let mut buffers = Vec::from_iter(storage.chunks_mut(112).map(|own| Buffer::new(own, 70..112)));
    let (mut worker, mut outcomes) = (engine.worker(), [Outcome::default(); 300]);

    let before = ALLOCATIONS.get();
    worker.apply(&mut buffers, Duration::ZERO, &mut outcomes);
    assert_eq!(ALLOCATIONS.get(), before);
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_encapsulated()).count(), 100);
}
