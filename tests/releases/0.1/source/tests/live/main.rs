//! Rules that change while packets are classified.

mod model;
mod stress;
mod transactions;

use flowcut::rules::headers::FiveTuple;
use flowcut::rules::{Rule, text};
use flowcut::{Verdict, Worker};

fn rules(text: &str) -> Vec<Rule> {
    text::parse(text).unwrap().rules.into_iter().map(|parsed| parsed.rule).collect()
}

/// A rule on one destination port.
fn on_port(name: &str, port: u16, action: &str) -> Rule {
    rules(&format!("route {name} {{ match {{ destination-port {port}; }} then {{ {action}; }} }}"))
        .remove(0)
}

fn to_port(destination_port: u16) -> FiveTuple {
    FiveTuple { source: 1, destination: 2, source_port: 3, destination_port, protocol: 17 }
}

fn winner(worker: &mut Worker, port: u16) -> Option<String> {
    let mut verdict = [Verdict::default()];
    let burst = worker.classify(&[to_port(port)], &mut verdict);
    burst.rule(verdict[0]).map(|rule| rule.name().to_owned())
}
