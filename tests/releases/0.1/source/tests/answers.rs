//! Explanations and warnings agree with the precedence key and the reference matcher.

use std::collections::BTreeSet;

use flowcut::rules::text;
use flowcut_testkit::Scenario;

#[test]
fn the_stated_step_agrees_with_precedence() {
    let mut steps = BTreeSet::new();
    for seed in 0..60 {
        let mut rules = Scenario::new(seed).rules(150);
        rules.sort_by_cached_key(|rule| rule.precedence());
        // Neighbours differ in the late steps, and others in the early ones.
        for (a, b) in [1, 2, 40].iter().flat_map(|&gap| rules.iter().zip(&rules[gap..])) {
            let ranking = a.outranks(b);
            assert_eq!(ranking.is_some(), a.precedence() < b.precedence(), "{a}\n{b}");
            assert_eq!(b.outranks(a), None, "{a}\n{b}");
            steps.extend(ranking.map(|ranking| ranking.step));
        }
    }
    assert_eq!(steps.len(), 12, "{steps:?}");
}

#[test]
fn a_rule_has_mismatches_exactly_when_it_does_not_match() {
    for seed in 0..40 {
        let mut scenario = Scenario::new(seed);
        let rules = scenario.rules(20);
        for _ in 0..40 {
            let packet = scenario.packet(&rules);
            for rule in &rules {
                let is_clear = rule.mismatches(&packet).is_empty();
                assert_eq!(is_clear, rule.matches(&packet), "{rule}\n{packet:?}");
            }
        }
    }
}

#[test]
fn warnings_of_constant_tests_are_exact() {
    let warnings = |block| {
        let mut file = text::parse(&format!("route {{ match {{ {block}; }} }}")).unwrap();
        file.rules.remove(0).warnings
    };
    for (block, warning) in [
        ("port true", "holds for every value"),
        ("dscp 0-63", "holds for every value"),
        ("port [ <=80 >=81 ]", "holds for every value"),
        ("port [ 80 !=80 ]", "holds for every value"),
        ("tcp-flags [ syn !syn ]", "holds for every value"),
        ("fragment !=is-fragment+first-fragment", "holds for every value"),
        ("tcp-flags syn&=0", "is always true"),
        ("port 5&!=5", "can never match"),
        ("port 5-6&!=6&!=5", "can never match"),
        ("port 1; source-port 2; destination-port >1", "can never match"),
        (
            "ethernet { source-mac 02:00:00:00:00:01; source-mac-bits group; } dscp 1",
            "can never match",
        ),
        ("tunnel vxlan { vni 1; } protocol tcp", "carries no tunnel"),
        ("tunnel { cookie 1; flags 1; } dscp 1", "can never match"),
        ("destination 10.0.0.0/8; multicast * *", "can never match"),
    ] {
        let found = warnings(block);
        assert!(matches!(&found[..], [only] if only.contains(warning)), "{block}: {found:?}");
    }
    for block in [
        "port 0-1023",
        "port 1-2; source-port 2; destination-port 9",
        "tunnel { } protocol udp",
        "port [ <80 >80 ]",
        "port 5-7&!=6",
        "tcp-flags [ syn !ack ]",
    ] {
        assert_eq!(warnings(block), [""; 0], "{block}");
    }
}
