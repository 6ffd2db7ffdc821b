//! What the native syntax accepts, and how it prints.

use flowcut_rules::text;

use crate::support::{actions, filter, matching, route};

#[test]
fn every_spelling_of_a_component() {
    for (written, printed) in [
        ("DESTINATION_PORT [HTTP 0x1BB ==8080]", "destination-port [ 80 443 8080 ]"),
        ("source-port =80 =443", "source-port [ 80 443 ]"),
        ("port >= 1024 & != 3306", "port >=1024&!=3306"),
        ("port [ ftp-data-ftp\n# a comment\n netbios_ns-139 ]", "port [ 20-21 137-139 ]"),
        ("port !=5&1-9", "port !=5&>=1&<=9"),
        ("port [ TRUE false0 true7 010 ]", "port [ true false true7 10 ]"),
        ("protocol [ Tcp !=udp ospf 94 >6 ]", "protocol [ tcp !=udp ospf 94 >6 ]"),
        ("tcp-flags [ URGENT + psh !=0x12 =0xa01 ]", "tcp-flags [ push+urg !=syn+ack =fin+0xa00 ]"),
        ("source 192.0.2.1", "source 192.0.2.1/32"),
        ("source-ipv6 2001:DB8::1", "source 2001:db8::1/128"),
        ("destination ::/0/0", "destination ::/0"),
        ("flow-label 0xfffff", "flow-label 1048575"),
        ("traffic-class 46", "family ipv6; dscp 46"),
        ("ttl <2; packet-length 65575", "packet-length 65575; ttl <2"),
        ("", "any"),
    ] {
        assert_eq!(filter(written).to_string(), printed);
    }
}

#[test]
fn icmp_names_follow_the_family_wherever_it_is_decided() {
    let icmp = "icmp-type [ echo-request unreachable ]; icmp-code port-unreachable";
    assert_eq!(filter(icmp).to_string(), "icmp-type [ 8 3 ]; icmp-code 3");
    let ipv6 = "icmp-type [ 128 1 ]; icmp-code 4";
    assert_eq!(filter(&format!("{icmp}; source ::/0")).to_string(), format!("source ::/0; {ipv6}"));
    let late = route(&format!("route {{ match {{ {icmp}; }} family ipv6; }}"));
    assert_eq!(late.rule.filter().to_string(), format!("family ipv6; {ipv6}"));
}

#[test]
fn every_spelling_of_an_action() {
    for (written, printed) in [
        ("", "accept"),
        ("Accept; MARK 0x0a; rate_limit 8000", "rate-limit 8000 bytes; mark 10"),
        ("rate-limit 0.5 packets; rate-limit 0x10", "rate-limit 16 bytes; rate-limit 0.5 packets"),
        ("rate-limit 0", "discard"),
        ("continue; discard; sample", "discard; sample; continue"),
        ("action sample-terminal", "sample; continue"),
        ("redirect 64500L:1", "redirect 64500L:1"),
        ("path low-latency", r#"path "low-latency""#),
        (r#"path 'a "b" #\u{41}'"#, r#"path "a \"b\" #A""#),
    ] {
        assert_eq!(actions(written).to_string(), printed);
    }
}

#[test]
fn a_rule_prints_as_a_block() {
    let block = r#"route "two words" {
    order 10;
    family ipv6;
    match {
        protocol udp;
        packet-length 468-1500;
    }
    then { discard; }
}"#;
    assert_eq!(route(block).rule.to_string(), block);
}

#[test]
fn unnamed_routes_are_named_by_their_line() {
    let file = "# first\r\nroute{}route{}\rroute\n{}\nroute route-3 {} route 'route-3-2' {}";
    let rules = text::parse(file).unwrap().rules;
    let names: Vec<_> = rules.iter().map(|parsed| (parsed.rule.name(), parsed.line)).collect();
    let given = [("route-3", 5), ("route-3-2", 5)];
    assert_eq!(names, [("route-2", 2), ("route-2-2", 2), ("route-3-3", 3), given[0], given[1]]);
}

#[test]
fn a_file_may_be_empty() {
    for file in ["", " \r\n\t", "# nothing", "\u{feff}"] {
        assert_eq!(text::parse(file).unwrap().rules, []);
    }
}

#[test]
fn every_editor_s_encoding() {
    let file = "route\u{a0}café\t{\r\n match {\u{a0}port\u{a0}80; }\r\n}\r\n";
    assert_eq!(route(file).rule.name(), "café");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{file}");
    let encodings: [Vec<u8>; 7] = [
        file.into(),
        marked.clone().into(),
        file.chars().map(|character| character as u8).collect(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(file, u16::to_le_bytes),
        utf16(file, u16::to_be_bytes),
    ];
    encodings.iter().for_each(|bytes| assert_eq!(text::decode(bytes), file));
    assert_eq!(text::decode(b"\xFF\xFEa\0\0\xD8b"), "a\u{fffd}\u{fffd}");
}

#[test]
fn doubtful_rules_load_with_one_warning() {
    for (statements, warning) in [
        ("protocol [ ipip IPIP ]", "`ipip` is protocol 94"),
        ("fragment not-a-fragment", "is read as `!is-fragment+first-fragment`"),
        ("fragment 0", "`fragment 0` can never match"),
        ("fragment =is-fragment+first-fragment", "can never match"),
        ("tcp-flags [ fin syn&!syn ]", "part of `tcp-flags [ fin syn&!syn ]` can never match"),
        ("port >10&<11", "`port >10&<11` can never match"),
        ("port [ !=80 !=8080 ]", "holds for every value"),
        ("port 80; icmp-type 8", "no protocol that it allows has `icmp-type`"),
        ("protocol udp; tcp-flags syn", "no protocol that it allows has `tcp-flags`"),
        ("next-header [ tcp icmp ]", "IPv6 uses `icmpv6`"),
        ("source ::/0; fragment !dont-fragment", "IPv6 has no `dont-fragment`"),
        ("port [ >=1024 <=2047 ]", "holds for every value"),
        ("protocol icmpv6", "add `family ipv6;`"),
        ("ethernet { ether-type ipv6; } protocol udp", "names IPv6, but the block is IPv4"),
        ("ethernet { ether-type ipv4; } source ::/0", "names IPv4, but the block is IPv6"),
        ("fragment is-fragment; source-port 53", "a later fragment has no `source-port`"),
        ("fragment last-fragment; icmp-type 8", "a later fragment has no `icmp-type`"),
        ("ttl 1", "FSv1 has no wire form for `ttl`"),
    ] {
        let warnings = matching(statements).warnings;
        assert!(matches!(&warnings[..], [only] if only.contains(warning)), "{warnings:?}");
    }
    for (body, warning) in [
        ("then { discard; }", "no `match` block"),
        ("match { } then { action terminal; }", "later rules apply too"),
        ("match { } then { rate-limit 0; mark 1; }", "a rate of 0 discards"),
    ] {
        let warnings = route(&format!("route {{ {body} }}")).warnings;
        assert!(matches!(&warnings[..], [only] if only.contains(warning)), "{warnings:?}");
    }
}

#[test]
fn sound_rules_load_without_one() {
    for statements in [
        "protocol 94; ttl 1",
        "port [ <1024 >49151 ]; dscp [ <8 >8 ]",
        "protocol [ icmp icmpv6 ]",
        "ethernet { ether-type mpls; } protocol udp",
        "ethernet { ether-type ipv6; } next-header udp",
        "fragment is-fragment+first-fragment; port 53",
        "protocol [ udp tcp ]; port !=80&!=8080; tcp-flags syn+fin&!=syn+fin",
        "next-header icmpv6; icmp-type echo-request",
        "fragment =dont-fragment+last-fragment; dscp >=63",
    ] {
        let parsed = route(&format!("route {{ order 1; match {{ {statements}; }} }}"));
        assert_eq!(parsed.warnings, [""; 0], "{statements}");
    }
}

#[test]
fn the_examples_in_the_manual_load() {
    let manual = include_str!("../../../docs/reference/rules.md");
    let examples: Vec<&str> = manual.split("```flow").skip(1).collect();
    assert!(!examples.is_empty());
    for example in examples {
        let rules = text::parse(example.split("```").next().unwrap()).unwrap().rules;
        assert!(!rules.is_empty() && rules.iter().all(|parsed| parsed.warnings.is_empty()));
    }
}
