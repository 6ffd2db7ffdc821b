//! Other tools' rules, and the forms that flowcut writes.

mod corpus;
mod forms;
mod misreads;
mod pasted;
mod printed;
mod readers;
mod saved;
mod traps;

use flowcut_rules::dialects::Dialect;
use flowcut_rules::text::{ParseError, RuleFile};

fn try_load(text: &str) -> Result<RuleFile, ParseError> {
    Dialect::detect(text).parse(text)
}

#[track_caller]
fn load(text: &str) -> RuleFile {
    try_load(text).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

/// `CONDITIONS => ACTIONS` for each rule.
#[track_caller]
fn meanings(text: &str) -> Vec<String> {
    let rules = load(text).rules.into_iter().map(|parsed| parsed.rule);
    rules.map(|rule| format!("{} => {}", rule.conditions(), rule.actions())).collect()
}

#[track_caller]
fn assert_refused(text: &str, line: usize, cause: &str) {
    let error = try_load(text).expect_err(text);
    assert!(error.line() == line && error.message().contains(cause), "{text}\n{error}");
}

fn exabgp(words: &str) -> String {
    format!("announce flow route {words}")
}

fn gobgp(words: &str) -> String {
    format!("gobgp global rib -a ipv4-flowspec add match {words}")
}

fn junos(words: &str) -> String {
    format!("set routing-options flow route r match {words}")
}

fn bird(items: &str) -> String {
    format!("protocol static {{ flow4; route flow4 {{ {items}; }}; }}")
}
