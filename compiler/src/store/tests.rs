//! What revised tables look like. That they give the right verdicts is tested from outside.

use std::net::Ipv4Addr;

use flowcut_classifier::table::{Leaves, Mark, Table};
use flowcut_rules::{Rule, text};
use flowcut_testkit::Scenario;

use super::{State, Transaction, order};

const LIMIT: usize = 1 << 30;

/// A store without its threads, so that nothing merges unasked.
impl State {
    fn of(rules: impl IntoIterator<Item = Rule>) -> Self {
        let mut state = Self::default();
        state.add(rules);
        state
    }

    fn add(&mut self, rules: impl IntoIterator<Item = Rule>) {
        let generation = self.levels.version.generation + 1;
        let changes = Transaction::from_iter(rules).changes;
        let mut difference = self.catalogue.apply(changes, generation).unwrap();
        difference.added = order::sorted(difference.added.into_iter());
        self.advance(self.levels.changed(&difference, LIMIT).unwrap());
    }

    fn revise(&mut self) {
        self.levels = self.levels.merged_quickly(LIMIT).expect("the table is revised");
    }

    fn table(&self) -> &Table {
        &self.levels.version.levels[0].compiled().table
    }
}

fn rule(components: &str) -> Rule {
    let text = format!("route {components:?} {{ match {{ {components} }} then {{ discard; }} }}");
    text::parse(&text).unwrap().rules.remove(0).rule
}

fn host(address: u32) -> Rule {
    rule(&format!("source {}/32;", Ipv4Addr::from(address)))
}

fn hosts() -> impl Iterator<Item = Rule> {
    (1..=4000).map(|number| host(0x0A00_0000 + 13 * number))
}

/// The rows in the longest chain of the first tree.
fn longest_chain(table: &Table) -> usize {
    let (forest, words) = (&table.forests[0], table.arena.words());
    let Leaves::Rows(rows) = &forest.leaves else { panic!("bitmaps come last") };
    let (tree, width) = (&forest.trees[0], forest.width as usize);
    let rows_in = |link: u32| {
        let end =
            rows.words.start as usize + (forest.format.leaf(link) + 1) * rows.vectors() * width;
        words[end - width..end].iter().filter(|&&mark| mark != Mark::VACANT.0).count()
    };
    let next = |&link: &u32| {
        let next = words[forest.links.start as usize + forest.format.leaf(link)];
        (!forest.links.is_empty() && next != 0).then_some(next)
    };
    let slots = &words[tree.slots as usize..][..1 << tree.slot_bits];
    let chains = slots.iter().filter(|&&slot| slot != 0);
    let length =
        |&slot: &u32| std::iter::successors(Some(slot), next).take(1000).map(rows_in).sum();
    chains.map(length).max().unwrap()
}

#[test]
fn a_revision_that_changes_nothing_gives_the_compiled_rows() {
    let mut compared = 0;
    for seed in 0..40 {
        let mut state = State::of(Scenario::new(seed).rules(200));
        if state.table().forests.iter().all(|forest| matches!(forest.leaves, Leaves::Rows(_))) {
            let compiled = state.table().arena.words().to_vec();
            state.revise();
            assert!(state.table().arena.words() == compiled, "seed {seed}");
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
    let cut = state.table().forests[0].trees[0].cut.clone();
    let [(_, mask)] = cut.masks[..] else { panic!("{cut:?}") };
    let cells = (1..).map(|cell: u32| cell << mask.trailing_zeros());
    let slot_bits = state.table().forests[0].trees[0].slot_bits;
    let colliding = cells.filter(|&address| cut.mix(0, address) >> (32 - slot_bits) == 5);
    state.add(colliding.take(9).map(host));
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
