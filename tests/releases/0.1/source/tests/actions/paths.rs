//! Paths in transactions.

use flowcut::rules::{Course, Label, Path};
use flowcut::{Engine, Error, Transaction};

use crate::{apply, chain, engine, parse, plain};

fn path(name: &str, label: u32) -> Path {
    Path::new(name, Course::Labels(vec![Label::new(label).unwrap()])).unwrap()
}

fn top_label(engine: &Engine) -> Option<u32> {
    let applied = apply(engine, &plain());
    let entry = u32::from_be_bytes(applied.bytes[14..18].try_into().unwrap());
    applied.outcome.is_encapsulated().then_some(entry >> 12)
}

fn commit(
    engine: &Engine,
    change: impl FnOnce(&mut Transaction) -> &mut Transaction,
) -> Result<(), Error> {
    engine.commit(change(&mut Transaction::new()).clone())
}

#[test]
fn a_path_changes_under_its_rules_and_outlasts_merges() {
    let engine = engine(&chain(&["path p;"]));
    assert_eq!(top_label(&engine), None);
    for label in 16..300 {
        commit(&engine, |change| {
            change.put_path(path("p", label)).put_path(path(&label.to_string(), 0))
        })
        .unwrap();
        assert_eq!((top_label(&engine), engine.stats().tables), (Some(label), 1));
    }
    for (port, label) in (1..20).zip(500..) {
        let other = parse(&format!("route o {{ match {{ port {port}; }} then {{ discard; }} }}")).0;
        commit(&engine, |change| change.put(other[0].clone())).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| engine.merge());
            commit(&engine, |change| change.put_path(path("p", label))).unwrap();
        });
        assert_eq!(top_label(&engine), Some(label));
    }
    commit(&engine, |change| change.remove_path("p")).unwrap();
    assert_eq!((top_label(&engine), apply(&engine, &plain()).path), (None, Some("p".into())));
}

#[test]
fn a_refused_transaction_changes_neither_paths_nor_rules() {
    let engine = engine(&(chain(&["path p;"]) + "path p { labels 16; }"));
    let rival = parse(&chain(&["discard;"]).replace("r1", "rival")).0.remove(0);
    assert!(commit(&engine, |change| change.put_path(path("p", 17)).add(rival)).is_err());
    let refusal = commit(&engine, |change| change.remove("r1").remove_path("p").remove_path("q"));
    assert_eq!(refusal, Err(Error::UnknownPath("q".into())));
    assert_eq!(top_label(&engine), Some(16));
}

#[test]
fn what_is_left_to_the_host_is_listed_by_rule() {
    let rules = chain(&["path sr;", "path rsvp;", "redirect 64500:1; path lost;", "mark 1;"]);
    let engine = engine(&(rules + "path sr { labels 16; } path rsvp { hops 192.0.2.9; }"));
    let listed =
        engine.unenforced().into_iter().map(|(rule, what)| format!("{}: {what}", rule.name()));
    assert_eq!(
        Vec::from_iter(listed),
        [
            "r2: path \"rsvp\" has hops, which need RSVP",
            "r3: redirect 64500:1 needs a router's tables",
            "r3: path \"lost\" is not declared",
        ]
    );
}
