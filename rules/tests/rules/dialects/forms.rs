//! What is written reads back the same.

use flowcut_rules::dialects::Form;
use flowcut_rules::text::RuleFile;
use flowcut_rules::{Path, Rule};
use proptest::prelude::*;

use super::load;
use crate::strategies::{self, family, seeded};

fn contents(file: RuleFile) -> (Vec<Rule>, Vec<Path>) {
    let rules = file.rules.into_iter().map(|parsed| parsed.rule).collect();
    (rules, file.paths.into_iter().map(|parsed| parsed.path).collect())
}

#[test]
fn the_examples_read_back_with_their_paths() {
    for text in [
        include_str!("../../../../examples/feed.flow"),
        include_str!("../../../../examples/filtered.flow"),
        include_str!("../../../../examples/requested.flow"),
        include_str!("../../../../examples/tunnels.flow"),
    ] {
        for form in [Form::Flow, Form::Json] {
            assert_eq!(contents(load(&form.write(&load(text)).unwrap())), contents(load(text)));
        }
    }
}

#[test]
fn the_json_of_the_manual_is_what_is_written() {
    let manual = include_str!("../../../../docs/reference/dialects.md");
    let example = manual.split("```json\n").nth(1).unwrap().split("```").next().unwrap();
    assert_eq!(Form::Json.write(&load(example)).unwrap(), example);
}

#[test]
fn nlri_refuses_what_it_cannot_hold() {
    for (body, reason) in [
        ("match { tunnel { vni 1; } }", "tunnel"),
        ("match { ethernet { vlan 1; } }", "Ethernet"),
        ("lpm; match { destination 10.0.0.0/8; }", "lpm"),
        ("match { ttl 1; }", "ttl"),
        ("match { }", "at least one component"),
        ("match { port 1; } then { path p; }", "path"),
        ("match { port 1; } then { rate-limit 16777217; }", "`rate-limit 16777216 bytes`"),
    ] {
        let error = Form::Nlri.write(&load(&format!("\nroute r {{ {body} }}"))).unwrap_err();
        assert!(error.line == 2 && error.name == "r" && error.reason.contains(reason), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn any_rule_reads_back(rule in (family(), family()).prop_flat_map(|(a, b)| strategies::rule(a, b))) {
        let file = load(&rule.to_string());
        let as_nlri = Form::Nlri.write(&file).ok();
        for text in [Form::Flow, Form::Json].map(|form| form.write(&file).unwrap()).into_iter().chain(as_nlri) {
            prop_assert_eq!(contents(load(&text)).0, [rule.clone()]);
        }
    }

    #[test]
    fn any_bgp_rule_reads_back_from_its_nlri(filter in family().prop_flat_map(strategies::filter), mut actions in strategies::actions()) {
        actions.path = None;
        let components = filter.components().iter().filter(|c| c.field().is_in_fsv1()).cloned();
        let filter = flowcut_rules::Filter::new(filter.family(), components).unwrap();
        prop_assume!(!filter.components().is_empty());
        let rule = Rule::new("r", filter, actions);
        let text = Form::Nlri.write(&load(&rule.to_string())).unwrap();
        prop_assert_eq!(contents(load(&text)).0, [rule]);
    }
}

#[test]
fn strings_are_those_of_another_json_library() {
    let line = r#"{"name":"\ud83d\ude00é\"\\\/\b\f\n\r\t\u001b","match":{}}"#;
    let name = |text: &str| serde_json::from_str::<serde_json::Value>(text).unwrap()["name"].take();
    assert_eq!(name(line), load(line).rules[0].rule.name());
    assert_eq!(name(&Form::Json.write(&load(line)).unwrap()), name(line));
}
