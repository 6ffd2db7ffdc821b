//! Random transactions against a plain map and the reference matcher.

use std::collections::{BTreeMap, BTreeSet};

use flowcut::rules::headers::Headers;
use flowcut::rules::{Actions, ReferenceMatcher, Rule, text};
use flowcut::{Engine, Error, Kernel, Key, Transaction, Verdict, Worker};
use flowcut_testkit::Scenario;

/// Each rule by name, with its packets and bytes.
type Model = BTreeMap<String, (Rule, [u64; 2])>;

fn renamed(rule: &Rule, name: &str) -> Rule {
    let text = rule.to_string().replacen(rule.name(), name, 1);
    text::parse(&text).unwrap().rules.remove(0).rule
}

fn outcome_name(outcome: &Result<(), Error>) -> &'static str {
    match outcome {
        Ok(()) => "committed",
        Err(Error::UnresolvableConflict { .. }) => "conflict",
        Err(Error::UnknownRule(_)) => "unknown",
        Err(Error::DuplicateRule(_)) => "duplicate",
        Err(other) => panic!("{other}"),
    }
}

/// A transaction, the model after it, and what the engine must answer.
fn random_transaction(
    scenario: &mut Scenario,
    model: &Model,
) -> (Transaction, Model, &'static str) {
    let (mut transaction, mut next, mut expected) =
        (Transaction::new(), model.clone(), "committed");
    let mut refuse = |reason| expected = if expected == "committed" { reason } else { expected };
    let size = [1, 1, 1, 1, 2, 5, 20, 300][scenario.below(8)];
    let mut ranks = BTreeSet::from_iter(model.values().map(|(rule, _)| rule.precedence()));
    for _ in 0..size {
        let old =
            next.values().nth(scenario.below(next.len().max(1))).map(|(rule, _)| rule.clone());
        let mut new = scenario.rule();
        match (scenario.below(if size < 20 { 20 } else { 16 }), old) {
            (0..4, Some(old)) => {
                transaction.remove(old.name());
                next.remove(old.name());
                continue;
            }
            (4..6, Some(old)) => new = renamed(&new, old.name()),
            (6, Some(old)) => new = old,
            (16 | 17, Some(old)) => new = renamed(&old, new.name()),
            (18, Some(old)) => {
                new = Rule::new(new.name(), old.filter().clone(), Actions::discard())
            }
            (19, Some(old)) if scenario.below(2) == 0 => {
                transaction.add(old);
                refuse("duplicate");
                continue;
            }
            (19, _) => {
                transaction.remove(new.name());
                refuse("unknown");
                continue;
            }
            _ => {}
        }
        // A large transaction would nearly always conflict by chance.
        if size >= 20 && !ranks.insert(new.precedence()) {
            continue;
        }
        transaction.put(new.clone());
        if next.get(new.name()).is_none_or(|(old, _)| *old != new) {
            next.insert(new.name().to_owned(), (new, [0, 0]));
        }
    }
    let mut actions = BTreeMap::new();
    if next.values().any(|(rule, _)| {
        *actions.entry(rule.precedence()).or_insert(rule.actions()) != rule.actions()
    }) {
        refuse("conflict");
    }
    (transaction, next, expected)
}

fn check(engine: &Engine, worker: &mut Worker, model: &mut Model, packets: &[Headers], seed: u64) {
    let reference = ReferenceMatcher::new(model.values().map(|(rule, _)| rule.clone()));
    let keys = Vec::from_iter(packets.iter().map(Key::from));
    let (mut verdicts, mut applied) =
        (vec![Verdict::default(); keys.len()], vec![Vec::new(); keys.len()]);
    let burst = worker
        .classify_with(&keys, &mut verdicts, |at, rule| applied[at].push(rule.name().to_owned()));
    for ((packet, verdict), applied) in packets.iter().zip(verdicts).zip(applied) {
        let expected = Vec::from_iter(reference.applied(packet).map(|(_, rule)| rule));
        assert_eq!(applied, Vec::from_iter(expected.iter().map(|rule| rule.name())), "seed {seed}");
        assert_eq!(burst.rule(verdict).map(|rule| &**rule), expected.first().copied());
        assert_eq!(verdict.discards(), expected.iter().any(|rule| rule.actions().discards()));
        let length = packet
            .ip
            .and_then(|ip| ip.details)
            .map_or(0, |details| details.length.min((1 << 28) - 1));
        for rule in expected {
            let [packets, bytes] = &mut model.get_mut(rule.name()).unwrap().1;
            (*packets, *bytes) = (*packets + 1, *bytes + u64::from(length));
        }
    }
    let counts = engine.counts();
    assert!(counts.iter().map(|(rule, _)| &***rule).eq(reference.rules()), "seed {seed}");
    for (rule, counts) in counts {
        assert_eq!(
            [counts.packets, counts.bytes],
            model[rule.name()].1,
            "seed {seed}, {}",
            rule.name()
        );
    }
}

/// One change at a time patches the first level or revises the last, also for rules just added.
#[test]
fn long_runs_of_single_changes_agree_with_the_reference_matcher() {
    let kernels = Vec::from_iter(Kernel::available());
    for seed in 0..9 {
        let mut scenario = Scenario::new(seed);
        let mut rules = scenario.rules(700);
        let mut waiting = rules.split_off(rules.len() / 2);
        let mut model = Model::from_iter(
            rules.iter().map(|rule| (rule.name().to_owned(), (rule.clone(), [0, 0]))),
        );
        let engine = Engine::builder().kernel(kernels[seed as usize % kernels.len()]);
        let engine = engine.build(rules.clone()).unwrap();
        let mut worker = engine.worker();
        // Checks are rare, so that many commits come between two merges.
        for step in 1..=400 {
            let mut transaction = Transaction::new();
            let recent = &rules[rules.len() - 1 - scenario.below(20)];
            if step % 4 == 0 && model.remove(recent.name()).is_some() {
                transaction.remove(recent.name());
                waiting.push(recent.clone());
            } else if let Some(rule) = waiting.pop() {
                transaction.add(rule.clone());
                model.insert(rule.name().to_owned(), (rule.clone(), [0, 0]));
                rules.push(rule);
            }
            engine.commit(transaction).unwrap();
            if step % 100 == 0 {
                let aims = &rules[rules.len() - 100..];
                let packets = Vec::from_iter((0..500).map(|_| scenario.packet(aims)));
                check(&engine, &mut worker, &mut model, &packets, seed);
            }
        }
    }
}

/// Merges come from the background thread as they will, from a second thread that races with the
/// commits, and at chosen steps.
#[test]
fn every_step_agrees_with_the_reference_matcher() {
    let kernels = Vec::from_iter(Kernel::available());
    let (mut outcomes, mut table_counts) = (BTreeSet::new(), BTreeSet::new());
    for seed in 0..20 {
        let mut scenario = Scenario::new(seed);
        let mut seen = scenario.rules([0, 30, 600][seed as usize % 3]);
        let mut model = Model::from_iter(
            seen.iter().map(|rule| (rule.name().to_owned(), (rule.clone(), [0, 0]))),
        );
        let engine = Engine::builder()
            .kernel(kernels[seed as usize % 7 % kernels.len()])
            .build(seen.clone())
            .unwrap();
        let mut worker = engine.worker();
        std::thread::scope(|threads| {
            for _ in 0..40 {
                let (transaction, next, expected) = random_transaction(&mut scenario, &model);
                match scenario.below(16) {
                    0 => engine.merge(),
                    1 => drop(threads.spawn(|| engine.merge())),
                    _ => {}
                }
                let outcome = engine.commit(transaction);
                assert_eq!(outcome_name(&outcome), expected, "seed {seed}: {outcome:?}");
                outcomes.insert(expected);
                table_counts.insert(engine.stats().tables);

                // Packets aim at the rules that changed or were refused, and at any that ever were.
                let is_changed = |(name, entry): &(&String, &(Rule, _)), other: &Model| {
                    other.get(*name) != Some(entry)
                };
                let changed = (next.iter().filter(|each| is_changed(each, &model)))
                    .chain(model.iter().filter(|each| is_changed(each, &next)));
                let changed = Vec::from_iter(changed.map(|(_, (rule, _))| rule.clone()));
                let packets = Vec::from_iter(
                    (0..60).map(|at| scenario.packet(if at < 20 { &changed } else { &seen })),
                );
                seen.extend(changed);
                if outcome.is_ok() {
                    model = next;
                }
                check(&engine, &mut worker, &mut model, &packets, seed);
            }
        });
    }
    assert_eq!(outcomes.len(), 4, "{outcomes:?}");
    assert!(table_counts.is_superset(&[1, 2, 3].into()), "{table_counts:?}");
}
