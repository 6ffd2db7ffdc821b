//! Every match of every rule, also where an earlier rule takes the packet.

use flowcut::rules::{Actions, Rule};

use crate::error::Error;
use crate::matcher::{Matcher, Settings};

/// A second matcher for the same rules, in which each says `continue` and so hides no other.
pub fn matcher(rules: &[Rule], settings: Settings) -> Result<Matcher, Error> {
    Matcher::new(rules.iter().map(continuing).collect(), settings)
}

fn continuing(rule: &Rule) -> Rule {
    let mut actions = Actions::default();
    actions.continues = true;
    let twin = Rule::new(rule.name(), rule.filter().clone(), actions);
    let twin = rule.order().into_iter().fold(twin, Rule::with_order);
    let twin = rule.vpn().into_iter().fold(twin, Rule::with_vpn);
    match rule.tunnel() {
        Some(tunnel) => twin.with_tunnel(tunnel.clone()),
        None if rule.is_lpm() => twin.into_lpm(),
        None => Ok(twin),
    }
    .expect("the parts are those of a valid rule")
}
