//! The readers of rule files, in each dialect, and of topology files.
//!
//! An error must point into the text. Rules must read back from each form that can hold them.

use flowcut::rules::dialects::{Dialect, Form, Update};
use flowcut::rules::text::{self, ParseError, RuleFile};
use flowcut::rules::{Family, Path, Rule};
use flowcut_pce::parse_topology;

use super::{Target, generated};

pub fn target(dialect: Dialect) -> Target {
    Target {
        name: dialect.name().into(),
        start: Box::new(move || Box::new(move |input| check(dialect, input))),
        seeds: Box::new(move || seeds(dialect)),
    }
}

/// BIRD and GoBGP each have a second reader, for what they print.
pub fn printed_targets() -> [Target; 2] {
    let templates = [
        (Dialect::Bird, include_str!("../../templates/bird-printed")),
        (Dialect::GoBgp, include_str!("../../templates/gobgp-printed")),
    ];
    templates.map(|(dialect, template)| Target {
        name: format!("{}-printed", dialect.name()),
        seeds: Box::new(move || checked(dialect, filled(template))),
        ..target(dialect)
    })
}

fn assert_points_into(text: &str, error: &ParseError) {
    assert!(text.get(error.span()).is_some(), "{error}: {:?}", error.span());
    assert!(!error.message().contains(char::is_control), "{error:?}");
}

fn contents(file: &RuleFile) -> (Vec<&Rule>, Vec<&Path>) {
    let rules = file.rules.iter().map(|parsed| &parsed.rule).collect();
    (rules, file.paths.iter().map(|parsed| &parsed.path).collect())
}

fn check(dialect: Dialect, input: &[u8]) {
    let text = text::decode(input);
    Dialect::detect(&text);
    if dialect == Dialect::ExaBgp {
        let line = text.lines().next().unwrap_or_default();
        _ = Update::parse(line).inspect_err(|error| assert_points_into(line, error));
    }
    let Ok(file) = dialect.parse(&text).inspect_err(|error| assert_points_into(&text, error))
    else {
        return;
    };
    for (form, reader) in
        [(Form::Flow, Dialect::Flow), (Form::Json, Dialect::Json), (Form::Nlri, Dialect::Nlri)]
    {
        let written = match form.write(&file) {
            Ok(written) => written,
            Err(_) if form == Form::Nlri => continue,
            Err(error) => panic!("{error}"),
        };
        let again = reader.parse(&written).unwrap_or_else(|error| panic!("{error} in {written}"));
        assert_eq!(contents(&again), contents(&file), "{written}");
    }
}

pub fn check_topology(input: &[u8]) {
    let text = text::decode(input);
    _ = parse_topology(&text).inspect_err(|error| assert_points_into(&text, error));
}

pub fn topology_seeds() -> Vec<Vec<u8>> {
    vec![include_bytes!("../../../examples/network.topology").into()]
}

fn rules() -> impl Iterator<Item = Rule> {
    generated(6).flatten()
}

/// Each part of a template gets a generated victim.
fn filled(template: &str) -> Vec<String> {
    let victims = rules().filter(|rule| rule.filter().family() == Some(Family::Ipv4));
    let mut victims = victims.filter_map(|rule| Some(rule.filter().destination()?.to_string()));
    let parts = template.split("----\n");
    parts.map(|part| part.replace("VICTIM", &victims.next().expect("enough rules"))).collect()
}

fn seeds(dialect: Dialect) -> Vec<Vec<u8>> {
    let written = |form: Form| {
        let examples = [
            include_str!("../../../examples/rules.flow"),
            include_str!("../../../examples/feed.flow"),
            include_str!("../../../examples/filtered.flow"),
            include_str!("../../../examples/tunnels.flow"),
        ];
        let texts = rules().map(|rule| rule.to_string()).chain(examples.map(String::from));
        texts.filter_map(|text| form.write(&text::parse(&text).ok()?).ok()).collect()
    };
    let texts: Vec<String> = match dialect {
        Dialect::Flow => written(Form::Flow),
        Dialect::Json => written(Form::Json),
        Dialect::Nlri => written(Form::Nlri),
        Dialect::ExaBgp => filled(include_str!("../../templates/exabgp")),
        Dialect::Bird => filled(include_str!("../../templates/bird")),
        Dialect::Junos => filled(concat!(
            include_str!("../../templates/junos"),
            "----\n",
            include_str!("../../templates/junos-table")
        )),
        Dialect::GoBgp => filled(include_str!("../../templates/gobgp")),
        Dialect::FastNetMon => filled(include_str!("../../templates/fastnetmon")),
        Dialect::ClassBench => filled(include_str!("../../templates/classbench")),
        Dialect::List => filled(include_str!("../../templates/list")),
        Dialect::IosXr => filled(include_str!("../../templates/iosxr")),
        Dialect::Frr => filled(include_str!("../../templates/frr")),
        _ => panic!("{} needs seeds", dialect.name()),
    };
    checked(dialect, texts)
}

/// Every seed must give rules.
fn checked(dialect: Dialect, texts: Vec<String>) -> Vec<Vec<u8>> {
    for text in &texts {
        assert!(
            !dialect
                .parse(text)
                .unwrap_or_else(|error| panic!("{error} in {text}"))
                .rules
                .is_empty()
        );
    }
    texts.into_iter().map(String::into_bytes).collect()
}
