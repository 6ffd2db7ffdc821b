//! BIRD's static routes.

use std::fs;
use std::process::Command;

use flowcut_rules::dialects::Dialect;

use crate::cases::Expect::{self, Alike, Differs, Refused, Warned};
use crate::cases::{Cases, Tally, by_tag};
use crate::daemon::{Daemon, program};
use crate::meaning::Layout;
use crate::peer::{AS, HOLD_TIME, PEER, Port, TOOL};
use crate::random::Random;

const GENERATED: usize = 1500;

const DEFINITIONS: &str = "define FIVE = 5;
define also_5 = FIVE;
define Sum = 1 + 2 * (FIVE - 2);
define 'odd-name' = 7;
define SCRUBBER = 192.0.2.9;
define DROP = (generic, 0x80060000, 0);
filter sampled { bgp_ext_community.add((generic, 0x80070000, 2)); accept; }
";

const CONTRADICTS: Expect =
    Refused { error: "contradicts", reason: "routers differ on which of two rival actions counts" };
const NOT_RUN: &str = "BIRD's filters are not run";

/// Routes of the IPv4 channel, or of the IPv6 one if they have `::`. Each also gets its tag.
const ODD: &[(&str, &str, Expect)] = &[
    ("port 1; port 2", "", Warned("twice in a row")),
    ("port 1; dscp 2; port 3", "", Warned("only the first")),
    ("port 1; dscp 2; port 3; dscp 4", "", Warned("only the first")),
    ("tcp flags 1/1; tcp flags 2/2", "", Warned("twice in a row")),
    ("port 9..1", "", Alike),
    ("port 010", "", Alike),
    ("dst 192.0.2.0 / 24", "", Alike),
    ("next header 6", "", Alike),
    ("dst ::/0; proto 6", "", Alike),
    ("src 2001:db8::/32 offset 16", "", Warned("bits before its offset")),
    (
        "dst ::/0; label 0x12345",
        "",
        Differs {
            warning: "low 16 bits",
            reason: "BIRD 2.0.12 cuts a label short, against its manual",
        },
    ),
    (
        "src ::/64 offset 64",
        "",
        Refused { error: "offset", reason: "RFC 8956 wants the offset below the length" },
    ),
    ("tcp flags 0/0", "", Refused { error: "other than 0", reason: "it tests nothing" }),
    ("port 1", "bgp_ext_community.add((generic, 0x0702fbf4, 0x4007));", Alike),
    ("port 1", "bgp_ext_community.add((generic, 0x80060000, 0xbf800000));", Alike),
    ("port 1", "bgp_ext_community.add((generic, 0x80090000, 0xff));", Alike),
    ("port 1", "bgp_ext_community.add(DROP); bgp_ext_community.add(DROP);", Alike),
    ("port 1", "accept; bgp_ext_community.add(DROP);", Alike),
    (
        "port 1",
        "bgp_ext_community.add(DROP); bgp_ext_community.add((generic, 0x80060000, 0x447a0000));",
        CONTRADICTS,
    ),
    (
        "port 1",
        "if net.len = 0 then bgp_ext_community.add(DROP);",
        Refused { error: "not run", reason: NOT_RUN },
    ),
    (
        "port 1",
        "bgp_ext_community.add(DROP); bgp_ext_community.delete(DROP);",
        Refused { error: "is read", reason: NOT_RUN },
    ),
];

/// A number, a constant or an expression, none of them above `max`.
fn number(random: &mut Random, max: u64) -> String {
    let value = random.number(max);
    match random.between(0..=9) {
        0 => random.pick(&["FIVE", "also_5", "Sum", "'odd-name'"]).into(),
        1 => format!("({} + {})", value / 2, value - value / 2),
        2 => format!("(({} + FIVE) * 2 / 2 - 5)", value % 1000),
        3 => format!("{value:#x}"),
        4 => format!("0x{value:X}"),
        _ => value.to_string(),
    }
}

fn numbers(random: &mut Random, max: u64) -> String {
    let mut text = String::new();
    for index in 0..random.between(1..=3) {
        let gap = random.pick(&["", " "]);
        let is_comparison = random.one_in(2);
        if index > 0 {
            text += &format!(
                "{gap}{}{gap}",
                if is_comparison && random.one_in(2) { "&&" } else { "||" }
            );
        }
        if is_comparison {
            let operator = random.pick(&["=", "!=", "<", "<=", ">", ">=", "true ", "false "]);
            text += &format!("{operator}{gap}{}", number(random, max));
            continue;
        }
        let items = (0..random.between(1..=3)).map(|_| match random.one_in(2) {
            true => number(random, max),
            false => format!("{}{gap}..{gap}{}", number(random, max), number(random, max)),
        });
        text += &items.collect::<Vec<_>>().join(&format!(",{gap}"));
    }
    text
}

fn masks(random: &mut Random, mut term: impl FnMut(&mut Random) -> String) -> String {
    let mut text = term(random);
    for _ in 0..random.between(0..=2) {
        text += random.pick(&[" && ", " || ", ", ", ",", "&&", "||"]);
        text += &term(random);
    }
    text
}

fn flags(random: &mut Random) -> String {
    let mask = random.between(1..=0xFFF) >> random.pick(&[0, 4]) | 1 << random.between(0..=7);
    match random.one_in(3) {
        true => format!("!{:#x}/{mask:#x}", random.pick(&[0, mask])),
        false => format!("{} / {mask}", random.between(0..=0xFFF) & mask),
    }
}

fn component(random: &mut Random, keyword: &str, is_ipv6: bool) -> String {
    let fragments = ["is_fragment", "first_fragment", "last_fragment", "dont_fragment"];
    let value = match keyword {
        "dst" | "src" if !is_ipv6 => random.ipv4_prefix(false),
        "dst" | "src" => match random.ipv6_prefix(false) {
            (prefix, _) if random.one_in(2) => prefix,
            (prefix, offset) => format!("{prefix} offset {offset}"),
        },
        "tcp flags" => masks(random, flags),
        "fragment" => masks(random, |random| {
            let name = random.pick(&fragments[..if is_ipv6 { 3 } else { 4 }]);
            format!("{}{name}", random.pick(&["", "!", "! "]))
        }),
        "dscp" => numbers(random, 63),
        "port" | "dport" | "sport" | "length" | "label" => numbers(random, 0xFFFF),
        _ => numbers(random, 255),
    };
    format!("{keyword} {value}")
}

/// One statement of the given kind. No two kinds contradict each other.
fn statement(random: &mut Random, kind: u8) -> String {
    let rate = (random.number(1 << 40) as f32 / 4.0).to_bits();
    let (short, long) = (random.number(0xFFFF), random.number(0xFFFF_FFFF));
    let choices = match kind {
        0 => vec![
            "DROP".into(),
            format!("(generic, 0x8006{short:04x}, {rate:#x})"),
            format!("(unknown 0x8006, {short}, {rate})"),
        ],
        1 => vec![format!("(generic, 0x800c * 65536, {rate})")],
        2 => vec![format!("(generic, 0x80070000, {})", short % 4)],
        3 => vec![
            format!("(generic, 0x8{}08{short:04x}, {long})", long % 3),
            format!("(unknown 0x8008, {short}, {long})"),
            format!("(unknown 0x8008, {}, {short})", long | 0x1_0000),
            format!("(unknown 0x8008, 192.0.2.1, {short})"),
            format!("(unknown 0x8108, SCRUBBER, {short})"),
            "(generic, 0x010cc000, 0x02090000)".into(),
        ],
        4 => vec![format!("(generic, 0x80090000, {})", number(random, 63))],
        5 => vec![format!("(rt, (FIVE + 1), {long})"), format!("(ro, 192.0.2.1, {short})")],
        _ => {
            let others = [
                "bgp_community.add((1, 2));",
                "bgp_local_pref = 7;",
                "bgp_large_community.add((1, 2, 3));",
                "/* ; } */",
            ];
            return random.pick(&others).into();
        }
    };
    let community = &random.some(&choices, 1)[0];
    match random.one_in(3) {
        true => format!("bgp_ext_community = add(bgp_ext_community, {community});"),
        false => format!("bgp_ext_community.add({community});"),
    }
}

fn protocol(is_ipv6: bool, channel: &str, components: &str, block: &str) -> String {
    let kind = if is_ipv6 { "flow6" } else { "flow4" };
    format!("protocol static {{ {kind}{channel}; route {kind} {{ {components}; }}{block}; }}\n")
}

fn generate(random: &mut Random) -> String {
    let is_ipv6 = random.one_in(2);
    let mut keywords = random.shuffled(vec!["port", "dport", "sport", "length"]);
    let tag = format!("{} @", keywords.remove(0));
    keywords.extend(["dst", "src", "icmp type", "icmp code", "tcp flags", "dscp", "fragment"]);
    keywords.extend(if is_ipv6 { &["next header", "label"][..] } else { &["proto"] });
    let chosen = random.some(&keywords, 4);
    let components = chosen.iter().map(|it| component(random, it, is_ipv6)).chain([tag]).collect();
    let components = random.shuffled(components).join(random.pick(&["; ", ";\n", "; # a note\n"]));
    let kinds = random.some(&[0, 1, 2, 3, 4, 5, 6], 4);
    let mut statements: Vec<_> = kinds.iter().map(|&kind| statement(random, kind)).collect();
    let channel = match random.between(0..=5) {
        0 => format!(" {{ import filter {{ {} accept; }}; }}", statements.remove(0)),
        1 => " { import filter sampled; }".into(),
        2 => " { import all; export none; }".into(),
        _ => String::new(),
    };
    let block =
        if random.one_in(8) { String::new() } else { format!(" {{ {} }}", statements.join(" ")) };
    protocol(is_ipv6, &channel, &components, &block)
}

#[test]
fn a_route_means_what_bird_sends() {
    let Some(bird) = program("bird") else { return };
    let (mut cases, mut random) = (Cases::default(), Random::new(1));
    (0..GENERATED).for_each(|_| cases.add(&generate(&mut random), Alike));
    for &(components, block, expect) in ODD {
        let (components, block) = (format!("sport @; {components}"), format!(" {{ {block} }}"));
        cases.add(&protocol(components.contains("::"), "", &components, &block), expect);
    }

    let (folder, port) = (tempfile::tempdir().unwrap(), Port::new());
    let number = port.number();
    let head = format!(
        "log stderr all; router id 192.0.2.2; flow4 table four; flow6 table six;
        protocol bgp {{
            local {TOOL} port {number} as {AS}; neighbor {PEER} port {number} as {AS};
            strict bind; connect delay time 1; hold time {HOLD_TIME};
            flow4 {{ import none; export all; }}; flow6 {{ import none; export all; }};
        }}
        {DEFINITIONS}"
    );
    let whole = cases.0.iter().fold(head, |text, case| text + &case.text);
    fs::write(folder.path().join("conf"), whole).unwrap();
    let mut bird =
        Daemon::start(Command::new(bird).args(["-f", "-c", "conf", "-s", "ctl"]), folder);
    let routes = port.accept(&mut bird).receive(cases.0.len(), &mut bird);

    let (sent, mut tally) = (by_tag(&routes, Layout::FromOctet), Tally::default());
    for case in &cases.0 {
        let text = format!("{DEFINITIONS}{}", case.text);
        tally.compare(Dialect::Bird, &text, case.expect, &sent[&case.tag]);
    }
    tally.finish(GENERATED);
}
