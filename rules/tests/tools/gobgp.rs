//! `gobgp` command lines, run by a shell.

use std::fs;
use std::process::Command;

use flowcut_rules::dialects::Dialect;

use crate::cases::Expect::{self, Alike, Differs, Refused, Warned};
use crate::cases::{Cases, Tally, by_tag};
use crate::daemon::{Daemon, program};
use crate::meaning::Layout;
use crate::peer::{AS, HOLD_TIME, PEER, Port, TOOL};
use crate::random::Random;

const GENERATED: usize = 400;

const PROTOCOLS: &[&str] = &[
    "egp", "gre", "icmp", "igmp", "igp", "ipip", "ospf", "pim", "rsvp", "sctp", "tcp", "udp",
    "unknown",
];

/// Without `aarp` and `rarp`. GoBGP replaces names in a random order, so it may find `arp` in them.
const ETHER_TYPES: &[&str] = &[
    "apple-talk",
    "arp",
    "ipv4",
    "ipv6",
    "ipx",
    "loopback",
    "net-bios",
    "pppoe-discovery",
    "pppoe-session",
    "snmp",
    "vmtp",
    "xtp",
];

const UNKNOWN: Expect = Warned("does not know");
const SWAPPED: Expect = Differs {
    warning: "each as the other",
    reason: "GoBGP's codes for `true` and `false` are the reverse of RFC 8955's, and it prints them back as written",
};
const NOT_A_FRAGMENT: Expect = Differs {
    warning: "routers differ",
    reason: "GoBGP sends an empty mask, which by the RFC tests nothing, and routers make their own sense of",
};
const CONTRADICTS: Expect =
    Refused { error: "contradicts", reason: "routers differ on which of two rival actions counts" };
const STRAY: Expect = Refused {
    error: "expected",
    reason: "GoBGP would drop a word, or find numbers in it by chance",
};

/// What follows `match source-port TAG`, in the IPv4 family, or the IPv6 one if it has `::`.
const ODD: &[(&str, Expect)] = &[
    ("port 1000-2000", Warned("no `LOW-HIGH`")),
    ("port 1 '>=10-20' 30-40", Warned("no `LOW-HIGH`")),
    ("port 0x50", UNKNOWN),
    ("port '>1&<pop3'", UNKNOWN),
    ("protocol icmpv6", UNKNOWN),
    ("protocol '!=icmp6'", UNKNOWN),
    ("protocol ipv6-icmp", UNKNOWN),
    ("protocol l2tp", UNKNOWN),
    ("port 080", Alike),
    ("port 80,443", Alike),
    ("port '80|443'", Alike),
    ("port '[80, 443]'", Alike),
    ("port '>1 && <9'", Alike),
    ("protocol 'tcp || udp' then discard", Alike),
    ("port '& 80'", Alike),
    ("port '> = 80'", Alike),
    ("port '=>80'", Warned("reads `=>` as `>`")),
    ("port '>1&=<80'", Warned("reads `&=<` as `<`")),
    ("port '<>80'", Warned("reads `<>` as `>`")),
    ("port 80 port 443", Warned("only the last")),
    ("source 192.0.2.0/24 source 198.51.100.0/24", Warned("only the last")),
    ("source 192.0.2.9/24", Warned("bits beyond")),
    ("source 2001:db8::/32 16", Warned("bits before")),
    ("source 2001:DB8::/32", Alike),
    ("tcp-flags SS", Alike),
    ("fragment is-fragment+is-fragment", Alike),
    ("fragment not-a-fragment+is-fragment", Alike),
    ("then mark 200", Warned("six bits")),
    ("then accept discard", Warned("the rule discards")),
    ("then discard discard", Alike),
    ("port true", SWAPPED),
    ("port 80 false", SWAPPED),
    ("fragment not-a-fragment", NOT_A_FRAGMENT),
    ("fragment =not-a-fragment", NOT_A_FRAGMENT),
    (
        "then accept port 80",
        Differs {
            warning: "behind `then`",
            reason: "without the test, the rule would be wider than written",
        },
    ),
    (
        "then redirect 4200000000:1",
        Differs {
            warning: "as 65535",
            reason: "GoBGP 3.10 caps the AS number, so it names another target",
        },
    ),
    ("then discard rate-limit 100", CONTRADICTS),
    ("then redirect 1:1 redirect 2:2", CONTRADICTS),
    ("then action sample terminal", STRAY),
    ("port 1.5", STRAY),
    ("port 80:90", STRAY),
    ("protocol tcp+udp", STRAY),
    ("source 192.0.2.0/255.255.255.0", STRAY),
    (
        "source ::/64/64",
        Refused { error: "offset", reason: "RFC 8956 wants the offset below the length" },
    ),
];

/// Quotes a word for the shell, in one of the ways to.
fn quoted(random: &mut Random, word: &str) -> String {
    let is_special = |character| "&<>".contains(character);
    match random.between(0..=3) {
        0 => format!("\"{word}\""),
        1 => word
            .chars()
            .map(|it| if is_special(it) { format!("\\{it}") } else { it.into() })
            .collect(),
        2 if !word.contains(is_special) => word.into(),
        _ => format!("'{word}'"),
    }
}

fn terms(
    random: &mut Random,
    operators: &[&str],
    mut value: impl FnMut(&mut Random) -> String,
) -> String {
    let mut words = Vec::new();
    for _ in 0..random.between(1..=2) {
        let group: Vec<_> = (0..random.pick(&[1, 1, 2, 3]))
            .map(|_| {
                format!(
                    "{}{}{}",
                    random.pick(operators),
                    random.pick(&["", "", " "]),
                    value(random)
                )
            })
            .collect();
        let word = group.join(random.pick(&["&", " & ", " &"]));
        words.push(quoted(random, &word));
    }
    words.join(" ")
}

fn numbers(random: &mut Random, max: u64, names: &[&str]) -> String {
    terms(
        random,
        &["", "", "=", "==", ">", ">=", "<", "<=", "!=", "!", "=!"],
        |random| match !names.is_empty() && !random.one_in(4) {
            true => random.pick(names).into(),
            false => random.number(max).to_string(),
        },
    )
}

fn masks(random: &mut Random, names: &[&str], joint: &str) -> String {
    terms(random, &["", "=", "==", "!", "!=", "=!"], |random| random.some(names, 3).join(joint))
}

fn component(random: &mut Random, keyword: &str, is_ipv6: bool) -> String {
    let is_loose = random.one_in(3);
    let value = match keyword {
        "destination" | "source" if is_ipv6 => {
            match (random.ipv6_prefix(is_loose), random.between(0..=4)) {
                ((prefix, offset), 0) => format!("{prefix}/{offset}"),
                ((prefix, offset), 1) => format!("{prefix} {offset}"),
                ((_, offset), 2) => format!("2001:db8::{offset} {}", random.pick(&["", "120"])),
                ((prefix, _), _) => prefix,
            }
        }
        "destination" | "source" if random.one_in(4) => format!("192.0.2.{}", random.number(255)),
        "destination" | "source" => random.ipv4_prefix(is_loose),
        "destination-mac" | "source-mac" => {
            random.pick(&["00:00:5e:00:53:01", "00-00-5E-00-53-FF", "0000.5e00.53a0"]).into()
        }
        "tcp-flags" => masks(random, &["F", "S", "R", "P", "A", "U", "E", "C"], ""),
        "fragment" => {
            masks(random, &["dont-fragment", "is-fragment", "first-fragment", "last-fragment"], "+")
        }
        "protocol" => numbers(random, 255, PROTOCOLS),
        "ether-type" => numbers(random, 0xFFFF, ETHER_TYPES),
        "port" | "destination-port" | "source-port" | "packet-length" => {
            numbers(random, 0xFFFF, &[])
        }
        "dscp" => numbers(random, 63, &[]),
        "label" => numbers(random, 0xF_FFFF, &[]),
        // The field has five octets, but GoBGP cannot encode more than four.
        "snap" => numbers(random, 0xFFFF_FFFF, &[]),
        "vid" | "inner-vid" => numbers(random, 4095, &[]),
        "cos" | "inner-cos" => numbers(random, 7, &[]),
        _ => numbers(random, 255, &[]),
    };
    format!("{keyword} {value}")
}

fn target(random: &mut Random) -> String {
    match random.between(0..=2) {
        0 => random.address_and_number(),
        1 => {
            format!("{}.{}:{}", random.number(0xFFFF), random.number(0xFFFF), random.number(0xFFFF))
        }
        _ => format!("{}:{}", random.number(0xFFFF), random.number(0xFFFF_FFFF)),
    }
}

/// One action of the given kind. No two kinds contradict each other.
fn action(random: &mut Random, kind: u8) -> String {
    let rate = random.number(1 << 40);
    match kind {
        0 => match random.between(0..=4) {
            0 => "discard".into(),
            1 => format!("discard as {AS}"),
            2 => format!("rate-limit {rate}.25 as {AS}"),
            _ => format!("rate-limit {rate}"),
        },
        1 if random.one_in(4) => format!("redirect 2001:db8::9:{}", random.number(0xFFFF)),
        1 => format!("redirect {}", target(random)),
        2 => format!("mark {}", random.number(63)),
        3 => format!(
            "action {}",
            random.pick(&["sample", "terminal", "sample-terminal", "terminal-sample"])
        ),
        4 => "accept".into(),
        _ => random
            .pick(&[
                "encap vxlan",
                "color 7",
                "valid",
                "not-found",
                "invalid",
                "default-gateway",
                "router-mac 00:00:5e:00:53:01",
                "esi-label 9 single-active",
            ])
            .into(),
    }
}

fn generate(random: &mut Random) -> String {
    let families: [&[&str]; 5] = [
        &["ipv4-flowspec", "ipv4-flow", "flow4"],
        &["ipv6-flowspec", "ipv6-flow", "flow6"],
        &["ipv4-l3vpn-flowspec", "ipv4vpn-flowspec", "flowvpn4"],
        &["ipv6-l3vpn-flowspec", "ipv6vpn-flowspec", "flowvpn6"],
        &["l2vpn-flowspec"],
    ];
    let table = random.pick(&[0, 0, 1, 1, 2, 3, 4]);
    let is_ipv6 = table % 2 == 1;
    let mut keywords =
        random.shuffled(vec!["port", "destination-port", "source-port", "packet-length"]);
    let tag = format!("{} @", keywords.remove(0));
    keywords.extend(["protocol", "icmp-type", "icmp-code", "tcp-flags", "dscp", "fragment"]);
    keywords.extend(match table {
        0 | 2 => &["destination", "source"][..],
        1 | 3 => &["destination", "source", "label"],
        _ => &[
            "destination-mac",
            "source-mac",
            "ether-type",
            "llc-dsap",
            "llc-ssap",
            "llc-control",
            "snap",
            "vid",
            "cos",
            "inner-vid",
            "inner-cos",
        ],
    });
    let chosen = random.some(&keywords, 5);
    let components = chosen.iter().map(|it| component(random, it, is_ipv6)).chain([tag]).collect();
    let mut parts = vec![format!("match {}", random.shuffled(components).join(" "))];
    if !random.one_in(8) {
        let kinds = random.some(&[0, 1, 2, 3, 4, 5], 3);
        let actions: Vec<_> = kinds.iter().map(|&kind| action(random, kind)).collect();
        parts.push(format!("then {}", actions.join(" ")));
    }
    if table >= 2 {
        parts.push(format!("rd {}", target(random)));
        if random.one_in(2) {
            parts.push(format!("rt {} {}", target(random), target(random)));
        }
    }
    parts = random.shuffled(parts);
    if random.one_in(3) {
        parts.push(
            random
                .pick(&[
                    "community no-export",
                    "community 1:2,3:4",
                    "large-community 1:2:3",
                    "origin igp",
                    "med 5",
                    "local-pref 7",
                    "aspath '64501 64502'",
                    "aspath '64501,{64502,64503}'",
                    "aigp metric 9",
                    "nexthop 192.0.2.7",
                ])
                .into(),
        );
    }
    parts.insert(0, "global rib add".into());
    let option =
        random.pick(&["-a ", "-a ", "-a=", "-a", "--address-family ", "--address-family="]);
    let family = format!("{option}{}", random.pick(families[table]));
    match random.one_in(2) {
        true => parts[0] = format!("global rib {family} add"),
        false => parts.push(family),
    }
    format!("gobgp {}", parts.join(random.pick(&[" ", " ", " \\\n  "])))
}

#[test]
fn a_command_means_what_gobgp_sends() {
    let (Some(gobgpd), Some(gobgp)) = (program("gobgpd"), program("gobgp")) else { return };
    let (mut cases, mut random) = (Cases::default(), Random::new(2));
    (0..GENERATED).for_each(|_| cases.add(&generate(&mut random), Alike));
    for &(words, expect) in ODD {
        let family = if words.contains("::") { "flow6" } else { "flow4" };
        cases.add(&format!("gobgp global rib -a {family} add match source-port @ {words}"), expect);
    }

    let (folder, port) = (tempfile::tempdir().unwrap(), Port::new());
    let mut settings = format!(
        "[global.config]\nas = {AS}\nrouter-id = '192.0.2.2'\nport = {}\nlocal-address-list = ['{TOOL}']
        [[neighbors]]\n[neighbors.config]\nneighbor-address = '{PEER}'\npeer-as = {AS}
        [neighbors.timers.config]\nhold-time = {HOLD_TIME}
        [neighbors.transport.config]\npassive-mode = true\n",
        port.number()
    );
    for family in ["ipv4", "ipv6", "l3vpn-ipv4", "l3vpn-ipv6", "l2vpn"] {
        settings += &format!(
            "[[neighbors.afi-safis]]\n[neighbors.afi-safis.config]\nafi-safi-name = '{family}-flowspec'\n"
        );
    }
    fs::write(folder.path().join("conf.toml"), settings).unwrap();
    let api = format!("unix://{}/api", folder.path().display());
    let arguments = ["-f", "conf.toml", "--pprof-disable", "--api-hosts", &api];
    let mut gobgpd = Daemon::start(Command::new(gobgpd).args(arguments), folder);
    let mut peer = port.connect(&mut gobgpd);

    // The client gives up on a daemon that takes a second to answer, as one on a busy machine may.
    let function = r#"gobgp() { "$CLIENT" --target "$API" "$@"; }"#;
    let (mut tally, mut accepted) = (Tally::default(), Vec::new());
    for case in &cases.0 {
        let mut shell = Command::new("sh");
        shell
            .env("CLIENT", &gobgp)
            .env("API", &api)
            .args(["-c", &format!("{function}\n{}", case.text)]);
        let (succeeded, said) = gobgpd.wait_for("answer", |_| {
            let output = shell.output().unwrap();
            let said =
                String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
            (!said.contains("deadline exceeded")).then_some((output.status.success(), said))
        });
        match said.lines().next() {
            None if succeeded => accepted.push(case),
            line => tally.fault(format!("{}\n  GoBGP refuses it: {line:?}", case.text)),
        }
    }
    let sent = by_tag(&peer.receive(accepted.len(), &mut gobgpd), Layout::Whole);
    for case in accepted {
        tally.compare(Dialect::GoBgp, &case.text, case.expect, &sent[&case.tag]);
    }
    tally.finish(GENERATED);
}
