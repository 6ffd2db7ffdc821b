//! The rule book, beside a model that knows only what each origin wants now.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Barrier, mpsc};
use std::thread;
use std::time::Duration;

use flowcut::book::{GuardRails, RuleBook, Standing};
use flowcut::rules::text::{self, RuleFile};
use flowcut::rules::{Family, Rule};
use flowcut::{Counts, Engine, InstalledRule, Transaction};
use flowcut_classifier::version::{Mirror, Version};

/// From the best to the worst.
const ORIGINS: [(&str, Standing); 4] = [
    ("protect", Standing::Protected),
    ("file", Standing::Operator),
    ("near", Standing::Peer),
    ("far", Standing::Peer),
];

/// A destination by its prefix length, so that the longer one comes first in precedence.
type Length = u8;

#[derive(Clone, Default)]
struct Wishes {
    marks: BTreeMap<Length, u8>,
    shortest: Length,
    most: Option<usize>,
    is_dry_run: bool,
}

impl Wishes {
    fn accepts(&self, length: Length) -> bool {
        let passing = self.marks.keys().rev().filter(|&&it| it >= self.shortest);
        passing.take(self.most.unwrap_or(usize::MAX)).any(|&it| it == length)
    }
}

fn file(marks: &BTreeMap<Length, u8>) -> RuleFile {
    let rule = |(length, mark)| {
        format!(
            "route r{length} {{ match {{ destination 0.0.0.0/{length}; }} then {{ mark {mark}; }} }}\n"
        )
    };
    text::parse(&marks.iter().map(rule).collect::<String>()).unwrap()
}

fn rule(length: Length, mark: u8) -> Rule {
    file(&[(length, mark)].into()).rules.remove(0).rule
}

/// The rules in force, and those held back.
fn expected(all: &[Wishes]) -> [BTreeSet<String>; 2] {
    let mut lists = [BTreeSet::new(), BTreeSet::new()];
    for ((origin, _), wishes) in ORIGINS.iter().zip(all) {
        for (&length, &mark) in &wishes.marks {
            let best = all.iter().find(|it| !it.is_dry_run && it.accepts(length));
            let wins = wishes.is_dry_run || best.is_some_and(|best| best.marks[&length] == mark);
            lists[usize::from(!(wins && wishes.accepts(length)))]
                .insert(format!("{origin} r{length} mark {mark}"));
        }
    }
    lists
}

#[test]
fn the_rules_in_force_depend_only_on_what_is_wanted() {
    for seed in 0..40 {
        let (mut random, book) =
            (fastrand::Rng::with_seed(seed), RuleBook::new(Engine::builder().build([]).unwrap()));
        let origins = ORIGINS.map(|(name, standing)| book.origin(name, standing));
        let mut all = vec![Wishes::default(); origins.len()];
        for step in 0..100 {
            let index = random.usize(..origins.len());
            let (origin, wishes) = (&origins[index], &mut all[index]);
            let mut wish = || (random.u8(1..=6), random.u8(1..=3));
            let ((length, mark), others) = (wish(), [wish(), wish(), wish()]);
            match random.u8(..8) {
                0 => assert_eq!(origin.flush().unwrap(), std::mem::take(&mut wishes.marks).len()),
                1 if index >= 2 => {
                    (wishes.shortest, wishes.is_dry_run) = (random.u8(..4), mark == 1);
                    wishes.most = random.bool().then(|| random.usize(..4));
                    let rails = GuardRails::default()
                        .shortest_prefix(Family::Ipv4, wishes.shortest)
                        .dry_run(wishes.is_dry_run);
                    origin
                        .set_guard_rails(wishes.most.into_iter().fold(rails, GuardRails::max_rules))
                        .unwrap();
                }
                _ if index < 2 => {
                    wishes.marks = others.into();
                    origin.load(file(&wishes.marks)).unwrap();
                }
                choice => {
                    let mut transaction = Transaction::new();
                    if choice % 2 == 0 && wishes.marks.remove(&others[0].0).is_some() {
                        transaction.remove(&*format!("r{}", others[0].0));
                    }
                    wishes.marks.insert(length, mark);
                    transaction.put(rule(length, mark));
                    origin.commit(transaction).unwrap();
                }
            }
            let rules = book.rules();
            let in_force = rules.iter().map(|it| {
                format!("{} {} {}", it.origin.as_ref().unwrap(), it.name(), it.actions())
            });
            let held = book
                .held()
                .into_iter()
                .map(|it| format!("{} {} {}", it.origin, it.rule.name(), it.rule.actions()));
            assert_eq!(
                [in_force.collect::<BTreeSet<_>>(), held.collect()],
                expected(&all),
                "seed {seed}, step {step}"
            );
            assert!(rules.is_sorted_by_key(|it| it.origin.as_deref() != Some("protect")));
        }
    }
}

#[test]
fn an_unnamed_rule_stays_the_same_rule_when_its_line_moves() {
    let book = RuleBook::new(Engine::builder().build([]).unwrap());
    let (origin, text) =
        (book.origin("file", Standing::Operator), "route { match { port 53; } then { discard; } }");
    origin.load(text::parse(text).unwrap()).unwrap();
    let before = book.rules()[0].rule.generation();
    let loaded = origin.load(text::parse(&format!("# DNS\n{text}")).unwrap()).unwrap();
    assert_eq!(loaded.to_string(), "0 added, 0 changed, 0 removed");
    assert_eq!((book.rules()[0].name(), book.rules()[0].rule.generation()), ("route-2", before));
}

/// Holds up whoever reads the counts, from the first wait at the barrier to the second.
#[derive(Debug)]
struct SlowCounts(Barrier);

impl Mirror for SlowCounts {
    fn put(
        &self,
        _: &Version,
        _: &[Arc<InstalledRule>],
        _: &[Arc<InstalledRule>],
    ) -> Result<(), String> {
        Ok(())
    }

    fn add_counts(&self, _: &mut [(Arc<InstalledRule>, Counts)]) {
        self.0.wait();
        self.0.wait();
    }
}

#[test]
fn changes_go_on_during_a_listing_and_are_not_in_it() {
    let slow = Arc::new(SlowCounts(Barrier::new(2)));
    let book = RuleBook::new(Engine::builder().mirror(slow.clone()).build([]).unwrap());
    let [near, far] = ["near", "far"].map(|name| book.origin(name, Standing::Peer));
    near.load(file(&[(8, 1), (9, 1)].into())).unwrap();
    let listing = thread::spawn(move || book.rules());
    slow.0.wait();
    let (done, has_changed) = mpsc::channel();
    thread::spawn(move || {
        near.flush().unwrap();
        far.load(file(&[(10, 2)].into())).unwrap();
        done.send(()).unwrap();
    });
    has_changed.recv_timeout(Duration::from_secs(60)).expect("a change waits for the listing");
    slow.0.wait();
    let listed = listing.join().unwrap();
    let places = Vec::from_iter(listed.iter().map(|it| (it.name(), it.origin.as_deref(), it.line)));
    assert_eq!(places, [("r9", Some("near"), Some(2)), ("r8", Some("near"), Some(1))]);
}
