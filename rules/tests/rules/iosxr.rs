//! Cisco IOS XR's class maps and policy maps.

use flowcut_rules::dialects::Dialect;

const CONFIGURATION: &str = "\
!! IOS XR Configuration 7.3.2
hostname edge
class-map match-any voice
 match dscp ef
 end-class-map
!
class-map type traffic match-all ntp
 description amplified answers
 match destination-address ipv4 198.51.100.0 255.255.255.0
 match protocol udp
 match source-port 123
 match packet length 200-1500
 end-class-map
!
class-map type traffic match-all small
 match packet length 0-39
 end-class-map
!
policy-map type pbr four
 class type traffic ntp
  police rate 8 mbps
  !
  set dscp af11
 !
 class type traffic small
  drop
 !
 class type traffic class-default
 !
 end-policy-map
!
policy-map type pbr six
 class type traffic small
  redirect nexthop route-target 64500:1
 !
 end-policy-map
!
policy-map type pbr spare
 class type traffic ntp
  drop
 end-policy-map
!
flowspec
 local-install interface-all
 address-family ipv4
  service-policy type pbr four
 !
 address-family ipv6
  service-policy type pbr six local
!
router bgp 64500
 address-family ipv4 flowspec
 vrf blue
end
";

const RULES: &str = "
route ntp { match { destination 198.51.100.0/24; protocol udp; source-port 123; packet-length 200-1500; }
            then { rate-limit 1000000; mark 10; } }
route small { family ipv4; match { packet-length 0-39; } then { discard; } }
route small-2 { family ipv6; match { packet-length 0-39; } then { redirect 64500:1; } }";

#[track_caller]
fn assert_means(text: &str, native: &str) {
    assert_eq!(Dialect::detect(text), Dialect::IosXr, "{text}");
    let rules = |dialect: Dialect, text| {
        let file = dialect.parse(text).unwrap_or_else(|error| panic!("{text}\n{error}"));
        Vec::from_iter(file.rules.iter().map(|parsed| parsed.rule.to_string()))
    };
    assert_eq!(rules(Dialect::IosXr, text), rules(Dialect::Flow, native), "{text}");
}

fn class(matches: &str, actions: &str) -> String {
    format!(
        "class-map type traffic match-all r\n{matches}\npolicy-map type pbr p\nclass type traffic r\n{actions}\n"
    )
}

#[test]
fn the_policies_that_flowspec_attaches_count_in_their_families() {
    assert_means(CONFIGURATION, RULES);
}

#[test]
fn pasting_and_saving_change_nothing() {
    let each_line =
        |change: fn(&str) -> String| String::from_iter(CONFIGURATION.lines().map(change));
    assert_means(&each_line(|line| format!("{}\r\n", line.trim())), RULES);
    assert_means(&each_line(|line| format!("RP/0/RP0/CPU0:edge(config-cmap)#{line}\n")), RULES);
    assert_means(&each_line(|line| format!(" --More-- \x08\x08{line}\n")), RULES);
    let head = "\u{FEFF}RP/0/RSP0/CPU0:edge#show run\nMon Nov  6 17:22:42.529 UTC\nBuilding configuration...\n";
    assert_means(&format!("{head}{CONFIGURATION}RP/0/RSP0/CPU0:edge#"), RULES);
    let committed =
        CONFIGURATION.replace("  drop\n", "  drop\ncommit\nMon Nov  6 17:22:42.529 UTC\n");
    assert_means(&committed, RULES);
}

#[test]
fn formal_lines_each_name_their_map() {
    assert_means(
        "class-map type traffic match-all r match protocol tcp
         class-map type traffic match-all r match destination-port 22
         policy-map type pbr p class type traffic r drop
         flowspec address-family ipv6 service-policy type pbr p",
        "route r { family ipv6; match { protocol tcp; destination-port 22; } then { discard; } }",
    );
}

#[test]
fn every_test_and_action_has_its_meaning() {
    for (line, native) in [
        ("source-address ipv4 192.0.2.9/24", "source 192.0.2.0/24"),
        ("source-address ipv4 192.0.2.9 255.255.255.128", "source 192.0.2.0/25"),
        ("destination-address ipv6 2001:db8::/32", "destination 2001:db8::/32"),
        ("protocol ipinip nos ahp 100-102", "protocol [ 4 94 51 100-102 ]"),
        (
            "destination-port 80 8000 - 8080\nmatch destination-port 1",
            "destination-port [ 80 8000-8080 1 ]",
        ),
        ("ipv4 icmp-type 3\nmatch ipv4 icmp-code 0-2", "icmp-type 3; icmp-code 0-2"),
        ("dscp ipv4 cs5 af43 ef default 1-3", "dscp [ 40 38 46 0 1-3 ]"),
        ("tcp-flag 0x12", "tcp-flags =syn+ack"),
        ("tcp-flag 0x12 any", "tcp-flags syn+ack"),
        ("tcp-flag 2 bit-mask 0x12", "tcp-flags =syn&!ack"),
        ("fragment-type  first-fragment", "fragment =first-fragment"),
    ] {
        let family = if line.contains("ipv6") { "ipv6" } else { "ipv4" };
        assert_means(
            &class(&format!("match {line}"), "transmit"),
            &format!("route r {{ family {family}; match {{ {native}; }} then {{ accept; }} }}"),
        );
    }
    for (lines, native) in [
        ("police rate 8000", "rate-limit 1000"),
        ("police rate 16 kbps\nconform-action transmit\nexceed-action drop", "rate-limit 2000"),
        ("police rate 50 pps", "rate-limit 50 packets"),
        ("redirect ipv4 nexthop 192.0.2.1", "redirect 192.0.2.1"),
        ("redirect nexthop route-target 192.0.2.1:7\nsample-log", "redirect 192.0.2.1:7; sample"),
    ] {
        assert_means(
            &class("match source-address ipv4 192.0.2.0/24", lines),
            &format!("route r {{ match {{ source 192.0.2.0/24; }} then {{ {native}; }} }}"),
        );
    }
}

#[test]
fn what_cannot_be_honoured_is_refused_at_its_line() {
    let udp = "match protocol udp";
    for (text, line, cause) in [
        (class("match not protocol udp", "drop"), 2, "cannot be honoured"),
        (class("mtach protocol udp", "drop"), 2, "did you mean `match`"),
        (class("match source-address ipv4 192.0.2.0 0.0.0.255", "drop"), 2, "a netmask"),
        (class("match source-port 9-1", "drop"), 2, "from 9 to 65535"),
        (class(udp, "dorp"), 5, "one of its actions"),
        (class(udp, "police rate percent 5"), 5, "a rate"),
        (class(udp, "redirect nexthop vrf blue"), 5, "route-target"),
        (class(udp, "drop\nno drop"), 6, "as it is in the end"),
        (class(udp, "drop\n% Failed to commit"), 6, "reports a failure"),
        (class(udp, "class type traffic class-default\ndrop"), 5, "must test something"),
        (class(udp, "class type traffic other"), 5, "class map `other` is not defined"),
        (class(udp, "flowspec vrf a address-family ipv4 service-policy type pbr p"), 5, "VRF"),
        (class(udp, "flowspec address-family ipv4 service-policy type pbr q"), 5, "not defined"),
        (class("match protocol udp\nmatch dscp 1", "").replace("-all", "-any"), 1, "match-all"),
    ] {
        let error = Dialect::IosXr.parse(&text).expect_err(&text);
        assert!(error.line() == line && error.message().contains(cause), "{text}\n{error}");
    }
}

#[test]
fn the_policy_of_an_interface_is_no_flowspec() {
    let text = class("match protocol udp", "drop\ninterface Gi0\nservice-policy type pbr input p");
    assert!(Dialect::IosXr.parse(&text).unwrap().no_rules_warning.is_some());
}
