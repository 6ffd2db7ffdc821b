//! What a transaction does, and when it is refused.

use std::sync::Arc;
use std::time::Duration;

use flowcut::rules::{FsId, Identity, SpeakerId};
use flowcut::{Engine, Error, Kernel, Transaction, Verdict};

use crate::{on_port, rules, to_port, winner};

fn commit(
    engine: &Engine,
    fill: impl FnOnce(&mut Transaction) -> &mut Transaction,
) -> Result<(), Error> {
    let mut transaction = Transaction::new();
    fill(&mut transaction);
    engine.commit(transaction)
}

fn names(engine: &Engine) -> Vec<String> {
    engine.rules().iter().map(|rule| rule.name().to_owned()).collect()
}

fn two_rules() -> Engine {
    Engine::builder().build([on_port("a", 1, "discard"), on_port("b", 2, "accept")]).unwrap()
}

fn ports(count: u16) -> impl Iterator<Item = flowcut::rules::Rule> {
    (1..=count).map(|port| on_port(&format!("p{port}"), port, "discard"))
}

#[test]
fn an_equal_rule_with_another_action_or_path_is_a_conflict_that_names_both() {
    let engine = Engine::builder().build([on_port("old", 1, "path \"east\"")]).unwrap();
    for action in ["discard", "path \"west\"", "path \"east\"; continue"] {
        let refusal =
            commit(&engine, |t| t.add(on_port("fine", 9, "accept")).add(on_port("new", 1, action)));
        let Err(Error::UnresolvableConflict { new, other, .. }) = refusal else {
            panic!("{refusal:?}")
        };
        assert_eq!((new, other), ("new".into(), "old".into()));
        assert_eq!(names(&engine), ["old"]);
    }
    commit(&engine, |t| t.add(on_port("same", 1, "path \"east\""))).unwrap();
}

#[test]
fn overlap_and_other_encodings_are_no_conflict() {
    let text = "route a { match { port 80; } then { discard; } }
        route wider { match { port 80-81; } then { accept; } }
        route longer { match { port 80@2; } then { accept; } }
        route ordered { order 1; match { port 80; } then { accept; } }
        route six { family ipv6; match { port 80; } then { accept; } }";
    assert_eq!(Engine::builder().build(rules(text)).unwrap().stats().rules, 5);
}

#[test]
fn only_the_outcome_of_a_transaction_can_conflict() {
    let engine = two_rules();
    commit(&engine, |t| t.add(on_port("c", 1, "accept")).remove("a")).unwrap();
    commit(&engine, |t| t.put(on_port("c", 1, "discard"))).unwrap();
    commit(&engine, |t| t.put(on_port("b", 1, "accept")).put(on_port("c", 2, "discard"))).unwrap();
    assert_eq!(names(&engine), ["b", "c"]);
}

#[test]
fn a_wrong_identity_refuses_the_whole_transaction() {
    let engine = two_rules();
    let unknown = commit(&engine, |t| t.remove("a").put(on_port("b", 5, "accept")).remove("a"));
    assert_eq!(unknown, Err(Error::UnknownRule("a".into())));
    let taken = commit(&engine, |t| t.remove("a").add(on_port("b", 7, "accept")));
    assert_eq!(taken, Err(Error::DuplicateRule("b".into())));
    let mut worker = engine.worker();
    assert_eq!(
        [1, 2, 5].map(|port| winner(&mut worker, port)),
        [Some("a".into()), Some("b".into()), None]
    );
}

#[test]
fn a_flowspec_is_not_the_rule_of_the_same_name() {
    let engine = two_rules();
    let identity = Identity::FlowSpec(SpeakerId::new("pce"), FsId::new(7).unwrap());
    commit(&engine, |t| t.put_as(identity.clone(), on_port("a", 3, "accept"))).unwrap();
    assert_eq!(names(&engine), ["a", "b", "a"]);
    commit(&engine, |t| t.remove(identity.clone())).unwrap();
    assert!(engine.rule("a").is_some() && engine.rule(identity).is_none());
}

#[test]
fn past_the_rule_limit_the_old_rules_stay() {
    let engine = Engine::builder().max_rules(2).build(ports(2)).unwrap();
    let refusal = commit(&engine, |t| t.add(on_port("c", 3, "accept")));
    assert!(matches!(refusal, Err(Error::TooManyRules { limit: 2, .. })), "{refusal:?}");
    assert_eq!(names(&engine), ["p1", "p2"]);
    commit(&engine, |t| t.add(on_port("c", 3, "accept")).remove("p1")).unwrap();
}

#[test]
fn past_the_memory_limit_the_old_rules_stay() {
    let limit = 20_000;
    let engine = Engine::builder().max_table_bytes(limit).build(ports(10)).unwrap();
    let refusal = engine.commit(ports(5000).skip(10).collect());
    assert!(matches!(refusal, Err(Error::TableTooLarge { .. })), "{refusal:?}");
    assert_eq!(winner(&mut engine.worker(), 10).as_deref(), Some("p10"));

    let accepted = ports(5000)
        .skip(10)
        .take_while(|rule| commit(&engine, |t| t.add(rule.clone())).is_ok())
        .count();
    assert!((100..4990).contains(&accepted), "{accepted}");
    assert_eq!(engine.stats().rules, 10 + accepted);
    assert!(engine.stats().bytes <= limit);
}

#[test]
fn counts_outlive_other_changes_merges_and_workers() {
    let engine = Engine::builder().build(ports(50)).unwrap();
    let hit =
        |port| drop(engine.worker().classify(&[to_port(port); 3], &mut [Verdict::default(); 3]));
    let packets =
        |name| engine.counts().iter().find(|(rule, _)| rule.name() == name).unwrap().1.packets;
    [1, 2, 3, 3].into_iter().for_each(hit);
    commit(&engine, |t| {
        t.remove("p1").put(on_port("p2", 2, "accept")).put(on_port("p3", 3, "discard"))
    })
    .unwrap();
    engine.merge();
    commit(&engine, |t| t.add(on_port("p1", 1, "discard"))).unwrap();
    hit(3);
    assert_eq!(["p1", "p2", "p3"].map(packets), [0, 0, 9]);
}

/// Waits for the background threads; the limit only keeps a failure from hanging.
fn eventually(mut holds: impl FnMut() -> bool) -> bool {
    (0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(5));
        holds()
    })
}

#[test]
fn an_idle_worker_holds_no_table_back_but_a_live_burst_does() {
    let engine = Engine::builder().build(ports(50)).unwrap();
    let (mut idle, mut busy) = (engine.worker(), engine.worker());
    winner(&mut idle, 1);
    let mut verdict = [Verdict::default()];
    let burst = busy.classify(&[to_port(1)], &mut verdict);
    let rule = Arc::downgrade(&engine.rule("p1").unwrap());

    commit(&engine, |t| t.remove("p1").add(on_port("new", 99, "accept"))).unwrap();
    assert!(eventually(|| engine.stats().tables == 1), "no merge");
    assert_eq!(burst.rule(verdict[0]).unwrap().name(), "p1");
    assert!(rule.strong_count() > 0);
    drop(burst);
    assert!(eventually(|| rule.strong_count() == 0), "the old table was never freed");
}

#[test]
fn a_reused_id_starts_at_zero() {
    let engine = Engine::builder().build(ports(50)).unwrap();
    let mut worker = engine.worker();
    let first = engine.rule("p1").unwrap().id();
    assert!(eventually(|| {
        winner(&mut worker, 1);
        commit(&engine, |t| t.remove("p1").add(on_port("p1", 1, "discard"))).unwrap();
        assert!(engine.counts().iter().all(|(_, counts)| counts.packets == 0));
        engine.rule("p1").unwrap().id() == first
    }));
}

/// Few rules lie in rows, and many in bitmaps.
#[test]
fn a_packet_passes_over_any_number_of_removed_matches() {
    let route = |n| {
        format!(
            "route r{n} {{ order {n}; match {{ destination-port <{n}; }} then {{ discard; }} }}\n"
        )
    };
    for count in [12, 3000] {
        let nested = rules(&String::from_iter((1..=count).map(route)));
        for kernel in Kernel::available() {
            let engine = Engine::builder().kernel(kernel).build(nested.clone()).unwrap();
            let mut worker = engine.worker();
            let removed = &nested[..count - 2];
            commit(&engine, |all| removed.iter().fold(all, |all, rule| all.remove(rule.name())))
                .unwrap();
            assert_eq!(winner(&mut worker, 0), Some(format!("r{}", count - 1)));
        }
    }
}

#[test]
fn a_rule_that_was_patched_in_conflicts_until_it_is_removed() {
    let engine = Engine::builder().build(ports(200).step_by(2)).unwrap();
    // Before all the others, between two, and after all.
    for port in [0, 50, 200] {
        commit(&engine, |t| t.add(on_port("guest", port, "accept"))).unwrap();
        assert_eq!(engine.stats().tables, 1);
        let bytes = engine.stats().bytes;
        let rival = on_port(&format!("rival{port}"), port, "discard");
        let refusal = commit(&engine, |t| t.remove("p1").add(rival.clone()));
        assert!(matches!(refusal, Err(Error::UnresolvableConflict { .. })), "{refusal:?}");
        let winners = [1, port].map(|port| winner(&mut engine.worker(), port).unwrap());
        assert_eq!(winners, ["p1", "guest"]);
        assert!(engine.stats().bytes <= bytes, "the refusal left something in the table");
        commit(&engine, |t| t.remove("guest").add(rival.clone())).unwrap();
        assert_eq!(winner(&mut engine.worker(), port).as_deref(), Some(rival.name()));
    }
}
