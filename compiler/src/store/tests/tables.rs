//! What patched and revised tables look like.

use std::sync::atomic::Ordering::Relaxed;

use flowcut_classifier::table::{Leaves, Mark, Table};
use flowcut_rules::{Order, Rule, text};
use flowcut_testkit::Scenario;

use super::super::{Effort, State, Transaction};
use super::{LIMIT, host, hosts, rule};

/// The rows in the longest chain of the first tree.
fn longest_chain(Table { forests, arena, .. }: &Table) -> usize {
    let Leaves::Rows(rows) = &forests[0].leaves else { panic!("bitmaps come last") };
    let width = forests[0].width as usize;
    let rows_in = |leaf: usize| {
        let marks = &arena.get(rows.words)[((leaf + 1) * rows.vectors() - 1) * width..][..width];
        marks.iter().filter(|&&mark| mark != Mark::VACANT.0).count()
    };
    let slots = forests[0].trees[0].slots(arena).iter();
    slots.map(|slot| forests[0].chain(arena, slot.load(Relaxed)).map(rows_in).sum()).max().unwrap()
}

/// The maps, slots, links and rows.
fn all_words(Table { forests, arena, .. }: &Table) -> Vec<u32> {
    let mut words = arena.words().to_vec();
    words.extend(arena.slots().iter().map(|slot| slot.load(Relaxed)));
    for forest in forests {
        let Leaves::Rows(rows) = &forest.leaves else { continue };
        words.extend(
            [forest.links, rows.words, rows.first_tests].map(|shelf| arena.get(shelf)).concat(),
        );
    }
    words
}

/// The first so many addresses whose cells share one slot of the first tree.
fn colliding(table: &Table, count: usize) -> Vec<u32> {
    let tree = &table.forests[0].trees[0];
    let [(_, mask)] = tree.cut.masks[..] else { panic!("{:?}", tree.cut) };
    let cells = (1..).map(|cell: u32| cell << mask.trailing_zeros());
    cells
        .filter(|&address| tree.cut.mix(0, address) >> (32 - tree.slot_bits) == 5)
        .take(count)
        .collect()
}

#[test]
fn small_changes_are_patched_in_until_the_table_is_worn_and_then_full() {
    let mut state = State::of(hosts());
    let mut wear = Vec::new();
    for rule in hosts() {
        let mut again = Transaction::new();
        again.remove(rule.name()).add(rule);
        state.change(again);
        wear.push((state.levels.version.levels.len(), state.levels.wear().is_worn));
        if state.levels.wear().unpatched > 0 {
            break;
        }
    }
    assert!(wear.len() > 100, "{}", wear.len());
    wear.dedup();
    assert_eq!(wear, [(1, false), (1, true), (2, true)]);
    let merged = state.levels.merged_with(Effort::Quick, LIMIT).unwrap();
    assert!(merged.version.levels.len() == 1 && !merged.wear().is_worn);
}

#[test]
fn a_gap_seats_three_guests() {
    let mut state = State::of(hosts());
    // They lie between two neighbours, and come from the middle outwards.
    for (address, levels) in [(7, 1), (3, 1), (9, 1), (11, 2)] {
        state.add([host(0x0A00_0000 + 13 * 50 + address)]);
        assert_eq!(state.levels.version.levels.len(), levels, "{address}");
    }
}

#[test]
fn patches_do_not_fill_a_slot_past_its_capacity() {
    // Each addition has a gap to itself.
    let ordered = |(order, rule): (u32, Rule)| rule.with_order(Order::new(order).unwrap());
    for (at_once, least) in [(1, 16), (7, 16), (250, 1)] {
        let mut state = State::of((2..).step_by(2).zip(hosts()).map(ordered));
        let additions = colliding(state.table(), 250).into_iter().map(host);
        let additions = Vec::from_iter((1..).step_by(2).zip(additions).map(ordered));
        additions.chunks(at_once).for_each(|some| state.add(some.to_vec()));
        // A cell holds up to 64 rows.
        let longest = longest_chain(state.table());
        assert!((least..=64).contains(&longest), "{longest} rows, {at_once} at once");
        assert!(state.levels.version.levels.len() > 1);
    }
}

#[test]
fn a_revision_that_changes_nothing_gives_the_compiled_rows() {
    let mut compared = 0;
    for seed in 0..40 {
        let mut state = State::of(Scenario::new(seed).rules(200));
        if state.table().forests.iter().all(|forest| matches!(forest.leaves, Leaves::Rows(_))) {
            let compiled = all_words(state.table());
            state.revise();
            assert!(all_words(state.table()) == compiled, "seed {seed}");
            compared += 1;
        }
    }
    assert!(compared >= 5, "{compared}");
}

#[test]
fn a_revised_table_is_not_tidy_until_it_is_compiled() {
    let mut state = State::of(hosts());
    assert!(state.levels.is_tidy());
    state.add([host(7)]);
    state.revise();
    assert!(state.levels.version.levels.len() == 1 && !state.levels.is_tidy());
    assert!(state.levels.merged(&[], LIMIT).unwrap().is_tidy());
}

#[test]
fn revisions_do_not_fill_a_cell_past_its_capacity() {
    let mut state = State::of(hosts());
    for port in 0..300 {
        state.add([rule(&format!("source 192.0.2.1/32; source-port {port};"))]);
        if port % 10 == 9 {
            state.revise();
        }
    }
    // A cell holds up to 64 rows. The rest is for cells that share the slot or its last leaf.
    assert!(longest_chain(state.table()) <= 64 + 32);
    assert!(state.table().forests.len() > 1);
}

#[test]
fn additions_chosen_to_share_a_slot_are_not_revised_in() {
    let mut state = State::of(hosts());
    state.add(colliding(state.table(), 9).into_iter().map(host));
    assert!(state.levels.merged_quickly(LIMIT).is_none());
}

#[test]
fn revisions_stop_when_they_have_piled_up_intervals() {
    let mut state = State::of(hosts());
    let ports = String::from_iter((0..1500).map(|port| format!("={} ", 2 * port)));
    let revisions = (1..20).take_while(|host| {
        let text = format!(
            "route r{host} {{ match {{ source 192.0.2.{host}/32; source-port [ {ports}]; }} then {{ discard; }} }}"
        );
        state.add([text::parse(&text).unwrap().rules.remove(0).rule]);
        state.levels.merged_quickly(LIMIT).map(|levels| state.levels = levels).is_some()
    });
    // Each appends the same 1,500 again.
    assert_eq!(revisions.count(), 3);
}
