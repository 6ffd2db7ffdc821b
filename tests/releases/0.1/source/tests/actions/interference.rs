//! Several rules on one packet (RFC 8955 §7.7), and faults.

use flowcut::{DropCause, Engine, Fault};

use crate::{apply, chain, engine, engine_with, ethernet, ipv4, plain};

#[test]
fn the_first_mark_and_the_first_destination_stand() {
    let rules = chain(&[
        "continue;",
        "mark 10; continue;",
        "redirect 64500:1; continue;",
        "mark 20; path p; sample; continue;",
        "redirect 64500:2;",
        "discard;",
    ]);
    let applied = apply(&engine(&(rules + "path p { labels 16; }")), &plain());
    assert_eq!(applied.bytes, ethernet("0800", &ipv4(40, 0, 0)));
    assert_eq!((applied.redirect.as_deref(), applied.path), (Some("64500:1"), None));
    assert!(applied.outcome.is_sampled() && !applied.outcome.is_dropped());
}

#[test]
fn a_later_discard_leaves_only_the_sample() {
    let rules = chain(&["mark 10; redirect 64500:1; sample; continue;", "discard;"]);
    let applied = apply(&engine(&rules), &plain());
    assert_eq!(applied.outcome.drop_cause(), Some(DropCause::Discard));
    assert!(applied.outcome.is_sampled());
    assert_eq!((applied.bytes, applied.redirect), (plain(), None));
}

#[test]
fn later_rules_see_the_packet_as_it_arrived() {
    let later = "route { match { dscp 10; } then { discard; } }";
    assert!(
        !apply(&engine(&(chain(&["mark 10; continue;"]) + later)), &plain()).outcome.is_dropped()
    );
}

#[test]
fn frames_with_a_fault_are_dropped_only_on_request() {
    let (rules, cut) = (chain(&["accept;"]), &plain()[..20]);
    let lenient = apply(&engine(&rules), cut).outcome;
    assert_eq!((lenient.verdict().fault(), lenient.drop_cause()), (Some(Fault::IpCut), None));
    let strict = engine_with(Engine::builder().drop_faults(true), &rules);
    for frame in [cut, &plain()[..36]] {
        assert_eq!(apply(&strict, frame).outcome.drop_cause(), Some(DropCause::Fault));
    }
    assert!(!apply(&strict, &plain()).outcome.is_dropped());
}
