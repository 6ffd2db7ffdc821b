//! Words that mean one thing in one tool, and another in the next.

use super::{assert_refused, bird, exabgp, gobgp, junos, load, meanings};

#[track_caller]
fn check(text: &str, meaning: &str, warning: &str) {
    assert_eq!(meanings(text), [meaning]);
    let warnings = load(text).rules.remove(0).warnings.join("\n");
    assert!(warnings.contains(warning) && warnings.is_empty() == warning.is_empty(), "{warnings}");
}

#[test]
fn terminal_means_go_on() {
    check(&exabgp("port 1 action terminal"), "port 1 => continue", "later rules apply");
    check(&gobgp("port 1 then action terminal"), "port 1 => continue", "later rules apply");
    check(&junos("port 1 then next-term"), "port 1 => continue", "");
}

#[test]
fn only_junos_counts_bits() {
    check(&junos("port 1 then rate-limit 2m"), "port 1 => rate-limit 250000 bytes", "");
    check(&exabgp("port 1 rate-limit 250000"), "port 1 => rate-limit 250000 bytes", "");
    check(&gobgp("port 1 then rate-limit 12.5 as 64500"), "port 1 => rate-limit 12.5 bytes", "");
}

#[test]
fn not_a_fragment() {
    let whole = "fragment !is-fragment+first-fragment => accept";
    check(&exabgp("fragment not-a-fragment"), whole, "routers differ");
    check(&gobgp("fragment not-a-fragment"), whole, "routers differ");
    check(&junos("fragment not-a-fragment"), "fragment !is-fragment => accept", "first fragments");
}

#[test]
fn a_list_of_exclusions_is_always_true() {
    check(&exabgp("port [ !=80 !=8080 ]"), "port [ !=80 !=8080 ] => accept", "&");
    check(&gobgp("port '!=80' '& !8080'"), "port !=80&!=8080 => accept", "");
}

#[test]
fn either_flag_or_both() {
    check(&exabgp("tcp-flags [ syn ack ]"), "tcp-flags [ syn ack ] => accept", "");
    check(&exabgp("tcp-flags syn+ack"), "tcp-flags syn+ack => accept", "");
    check(&gobgp("tcp-flags =SA"), "tcp-flags =syn+ack => accept", "");
    check(&bird("tcp flags 0x2/0x2, 0x0/0x10"), "tcp-flags =syn&!ack => accept", "");
}

#[test]
fn ipip_is_94_except_in_junos() {
    check(&exabgp("protocol ipip"), "protocol 94 => accept", "94");
    check(&gobgp("protocol ipip"), "protocol 94 => accept", "94");
    check(&junos("protocol ipip"), "protocol ipencap => accept", "");
}

#[test]
fn true_is_true_whatever_gobgp_sends() {
    for text in [gobgp("packet-length true"), bird("length true 0")] {
        assert_eq!(meanings(&text), ["packet-length true => accept"]);
    }
}

#[test]
fn an_offset_is_counted_in_bits() {
    for text in [
        "announce flow route source ::ab0/124/116",
        "gobgp global rib -a ipv6-flowspec add match source ::ab0/124 116",
        "route flow6 { src ::ab0/124 offset 116; };",
        "set routing-options rib inet6.0 flow route r match source ::ab0/124 prefix-offset 116",
    ] {
        let filter = load(text).rules[0].rule.filter().clone();
        assert_eq!(crate::support::component_bytes(&filter), [0x02, 0x7c, 0x74, 0xab]);
    }
}

#[test]
fn six_bits_of_a_traffic_class_count() {
    check(&exabgp("source ::/0 traffic-class 101"), "source ::/0; dscp 37 => accept", "6-bit DSCP");
    assert_refused(&exabgp("traffic-class 256"), 1, "too large");
}

#[test]
fn exabgp_has_no_icmpv6_names() {
    check(
        &exabgp("source ::1/128 icmp-type echo-request"),
        "source ::1/128; icmp-type 8 => accept",
        "ICMPv4",
    );
    let text = "set routing-options rib inet6.0 flow route r match icmp6-type echo-request";
    check(text, "family ipv6; icmp-type 128 => accept", "");
}

#[test]
fn a_rule_that_cannot_match_loads_with_a_warning() {
    check(&bird("dport 80; icmp type 8"), "destination-port 80; icmp-type 8 => accept", "match");
}

fn in_braces(tests: &str, rest: &str) -> String {
    exabgp(&format!("{{ match {{ {tests} }} {rest} }}"))
}

#[test]
fn only_exabgp_3_has_lists_without_brackets() {
    for (value, first) in [("=53 =123", "53"), ("53, 123", "53"), (">1 & <9", ">1")] {
        let text = in_braces(&format!("port {value};"), "");
        check(&text, &format!("port {first} => accept"), "does not count");
    }
    let both = "port [ 53 123 ] => accept";
    let group = "group g { neighbor x { flow { route { match { port =53 =123; } } } } }";
    check(group, both, "as in ExaBGP 3");
    check(&exabgp("port =53 =123"), both, "as in ExaBGP 3");
    assert_refused(&in_braces("port 53 htp;", ""), 1, "`htp`");
}

#[test]
fn exabgp_takes_the_family_from_the_prefixes() {
    check(&exabgp("next-header tcp"), "protocol tcp => accept", "as IPv4");
    check(&exabgp("source-ipv6 192.0.2.0/24"), "source 192.0.2.0/24 => accept", "");
    check(&exabgp("flow-label 7"), "flow-label 7 => accept", "read as IPv6");
    let report = "neighbor x receive update announced flow next-header =tcp";
    check(report, "family ipv6; protocol tcp => accept", "");
}

#[test]
fn exabgp_values() {
    for (words, meaning, warning) in [
        ("source 192.0.2.9/24", "source 192.0.2.0/24", "bits beyond"),
        ("tcp-flags syn+syn", "tcp-flags rst", "adds masks up"),
        ("tcp-flags 0xf002", "tcp-flags syn@2", ""),
        ("fragment not-a-fragment+is-fragment", "fragment is-fragment", ""),
        ("port [ Finger \\\n epmap ]", "port [ 79 135 ]", ""),
        ("icmp-type traceroute", "icmp-type 30", ""),
    ] {
        check(&exabgp(words), &format!("{meaning} => accept"), warning);
    }
}

#[test]
fn exabgp_actions() {
    let hop = "redirect 192.0.2.7";
    for (rest, actions, warning) in [
        ("then { action terminal-sample; }", "sample; continue", "later rules"),
        ("then { accept; discard; }", "discard", "the rule discards"),
        ("then { rate-limit 2000000000000; }", "rate-limit 1000000000000 bytes", "lowers"),
        ("then { redirect 192.0.2.9; } next-hop 192.0.2.7;", hop, "only the last"),
        ("next-hop 192.0.2.7; then { extended-community 0x0800000000000000; }", hop, ""),
        ("then { discard }", "discard", "lacks its `;`"),
    ] {
        check(&in_braces("port 1;", rest), &format!("port 1 => {actions}"), warning);
    }
    check(&exabgp("port 1 mark 2 action sample"), "port 1 => mark 2; sample", "the first action");
}

#[test]
fn what_exabgp_prints() {
    let session =
        "local-ip 192.0.2.2 local-as 1 peer-as 1 router-id 192.0.2.2 family-allowed in-open";
    let entry = |session: &str, rest: &str| format!("neighbor x {session} ipv4 flow flow {rest}");
    check(&entry("", "port =1"), "port 1 => accept", "only with `extensive`");
    for (rest, meaning) in [
        ("port =1", "port 1 => accept"),
        ("port =1 extended-community rate-limit:0", "port 1 => discard"),
        ("tcp-flags syn+unknown tcp flag type 514", "tcp-flags syn+0x200 => accept"),
        ("protocol [ =tcp&trueudp ]", "protocol tcp&true17 => accept"),
        ("protocol [ =tcp&trueunknown protocol type 58 ]", "protocol tcp&true58 => accept"),
    ] {
        assert_eq!(meanings(&entry(session, rest)), [meaning]);
    }
}

#[test]
fn gobgp_searches_a_term_for_its_number() {
    for (words, meaning, warning) in [
        ("port 0x50", "port 0", "write `80`"),
        ("port 1 10-20", "port [ 1 10 ]", "LOW-HIGH"),
        ("protocol icmpv6", "protocol icmp", "write `58`"),
        ("protocol icmp6", "protocol 16", "write `58`"),
        ("protocol unknown", "protocol 0", ""),
        ("tcp-flags 'S + A'", "tcp-flags syn+ack", ""),
        ("port 80,443", "port [ 80 443 ]", ""),
        ("port '>1 && <9'", "port >1&<9", ""),
        ("port '=>80'", "port >80", "reads `=>` as `>`"),
        ("source 10.0.0.0/8 source 192.0.2.0/24", "source 192.0.2.0/24", "only the last"),
    ] {
        check(&gobgp(words), &format!("{meaning} => accept"), warning);
    }
    assert_refused(&gobgp("port $1"), 1, "`$1`");
}

#[test]
fn gobgp_actions() {
    for (words, actions, warning) in [
        ("mark 200", "mark 8", "six bits"),
        ("accept discard as 64500", "discard", "the rule discards"),
        ("discard encap vxlan valid aigp metric 9", "discard", ""),
        ("redirect 4200000000:1", "redirect 4200000000:1", "write `64086.59904`"),
        ("redirect-to-ip 192.0.2.9", "redirect 192.0.2.9", ""),
    ] {
        check(&gobgp(&format!("port 1 then {words}")), &format!("port 1 => {actions}"), warning);
    }
    let rule = load("gobgp global rib -aflowvpn4 add rd 1.2:3 match port 1").rules.remove(0).rule;
    assert_eq!(rule.vpn().unwrap().0, [0, 2, 0, 1, 0, 2, 0, 3]);
}

#[test]
fn bird_components() {
    check(&bird("port 1; port 2"), "port [ 1 2 ] => accept", "twice in a row");
    check(&bird("port 1; dscp 2; port 3"), "port 1; dscp 2 => accept", "only the first");
    check(&bird("dst 192.0.2.0 / 24"), "destination 192.0.2.0/24 => accept", "");
    let offset = "route flow6 { src 2001:db8::/32 offset 16; };";
    check(offset, "source 0:db8::/32/16 => accept", "before its offset");
    check("route flow6 { label 0x12345; };", "flow-label 74565 => accept", "low 16 bits");
}

#[test]
fn bird_communities() {
    for (community, meaning) in [
        ("(generic, 0x0702fbf4, 0x4007)", "interface-set input:7; port 1 => accept"),
        ("(unknown 0x8008, 192.0.2.1, 5)", "port 1 => redirect 192.0.2.1:5"),
        ("(rt, (1 + 2), 3)", "port 1 => accept"),
    ] {
        let text = format!("route flow4 {{ port 1; }} {{ bgp_ext_community.add({community}); }};");
        check(&text, meaning, "");
    }
}
