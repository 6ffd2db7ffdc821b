//! The rules that are sent, and their comparison with those that are read back.

use std::collections::BTreeSet;

use flowcut_rules::dialects::Dialect;
use flowcut_rules::{Rule, text};

/// `MATCH => ACTIONS` in the native syntax. A match may begin with `STATEMENTS |`, for the route.
pub fn rule(line: &str) -> Rule {
    let (conditions, actions) = line.split_once("=>").unwrap();
    let (outer, conditions) = conditions.split_once('|').unwrap_or(("", conditions));
    let text = format!("route {{ {outer}; match {{ {conditions}; }} then {{ {actions}; }} }}");
    text::parse(&text).unwrap_or_else(|error| panic!("{text}\n{error}")).rules.remove(0).rule
}

pub fn rules(lists: &[&[&str]]) -> Vec<Rule> {
    lists.concat().into_iter().map(rule).collect()
}

/// Every component and operator that all three tools print without loss.
pub const COMMON: &[&str] = &[
    "destination 192.0.2.0/24; source 198.51.100.128/25 => discard",
    "destination 0.0.0.0/0 => accept",
    "protocol [ 0 1 6 17 94 ] => rate-limit 9600",
    "protocol [ 2 8 9 46 47 ] => rate-limit 1.5",
    "protocol [ 89 103 132 255 ] => rate-limit 1099511627776",
    "protocol udp; port 53; destination-port >1023; source-port <=65534 => mark 46",
    "protocol icmp; icmp-type >=8; icmp-code <3 => redirect 64496:100",
    "packet-length 1500; dscp [ 0 63 ] => redirect 65536:7; mark 0; rate-limit 100",
    "tcp-flags [ syn&!ack =fin+rst !=push+urg ece+cwr ] => redirect 192.0.2.1:7",
    "fragment [ dont-fragment&!is-fragment =first-fragment !=is-fragment+last-fragment ] => discard",
    "fragment [ !first-fragment+last-fragment&dont-fragment+is-fragment ] => discard",
    "destination 2001:db8::/32; source 2001:db8:1::1/128; protocol 58; icmp-type 128 => discard",
    "destination ::/0; fragment is-fragment; flow-label [ 5 1048575 ] => mark 1",
    "family ipv6 | protocol udp; source-port 123 => discard",
    "family ipv4 | protocol udp; source-port 123 => mark 2",
];

/// FRR prints these as guesses.
pub const RANGES: &[&str] = &[
    "port [ >=80&<=90 8080 >9000&<9010 ]; packet-length [ <64 >1400 ] => discard",
    "destination-port [ <1024&>0 >=49152 ] => accept",
];

/// FRR refuses or garbles these.
pub const BEYOND_FRR: &[&str] = &[
    "destination-port [ !=80&!=443 ]; source-port [ 1 2 3 4 5 6 7 8 ] => sample",
    "port [ true&>5 false ] => continue; mark 3",
    "port [ >5&>6 >=7&<=9&<9 ] => sample; continue; redirect 64496:4294967295",
    "destination 192.0.2.1 => rate-limit 1000 packets",
    "destination 192.0.2.2 => redirect 64496L:1",
];

/// The text of GoBGP loses these.
pub const BEYOND_TEXT: &[&str] = &[
    "tcp-flags [ =ns+syn !ns ] => discard",
    "destination 192.0.2.3 => redirect 192.0.2.9",
    "destination 2001:db8::3 => redirect 2001:db8::9",
    "destination 2001:db8::4 => redirect [2001:db8::9]:100",
    "interface-set [ input:1 output:254 ] | destination 192.0.2.4 => discard",
];

/// Two paths with one match. The second has the higher preference.
pub const RIVALS: [&str; 2] =
    ["destination 203.0.113.0/24 => discard", "destination 203.0.113.0/24 => mark 10"];

fn meaning(rule: &Rule) -> String {
    format!("{:?}: {} => {}", rule.filter().family(), rule.conditions(), rule.actions())
}

/// Gives the warnings if the print is taken for `dialect` and has exactly the rules sent.
pub fn compare(dialect: Dialect, print: &str, sent: &[Rule]) -> Result<Vec<String>, String> {
    if Dialect::recognise(print) != Some(dialect) {
        return Err(format!("{print}\nis taken for {:?}", Dialect::recognise(print)));
    }
    let read = dialect.parse(print).map_err(|error| format!("{print}\n{error}"))?.rules;
    let (ours, theirs): (BTreeSet<_>, BTreeSet<_>) =
        (sent.iter().map(meaning).collect(), read.iter().map(|it| meaning(&it.rule)).collect());
    if ours != theirs || read.len() != sent.len() {
        let (missing, extra) = (ours.difference(&theirs), theirs.difference(&ours));
        let (missing, extra) = (Vec::from_iter(missing), Vec::from_iter(extra));
        return Err(format!("{print}\nmissing: {missing:#?}\nextra: {extra:#?}"));
    }
    Ok(read.into_iter().flat_map(|parsed| parsed.warnings).collect())
}

/// Whether the print is refused for this cause.
pub fn refused(dialect: Dialect, print: &str, cause: &str) -> Result<(), String> {
    match dialect.parse(print) {
        Err(error) if error.message().contains(cause) => Ok(()),
        other => Err(format!("{print}\nexpected `{cause}`, but got {:?}", other.map(drop))),
    }
}
