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
    check(&exabgp("traffic-class 101"), "family ipv6; dscp 37 => accept", "6-bit DSCP");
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
