//! SIDs, labels, payload, interface sets and limits for each source. The bytes are worked out by hand
//! from the figures of draft-ietf-idr-flowspec-v2-03.

use flowcut_rules::headers::{Headers, LabelEntry, LabelStack};
use flowcut_rules::wire::{self, Communities, EncodeError};
use flowcut_rules::{Direction, Family, Field, InterfaceGroup, InterfaceGroups, Rule, text};
use flowcut_testkit::{Scenario, hex};

use crate::support::{actions, check, filter, matching, packet, route, tcp};

#[test]
fn a_sid_is_tested_part_by_part() {
    let packet = packet("2001:db8::1", "2001:db8:1:e00a:5000::", 43).into();
    let passes = [
        "48/16/4 locator 2001:db8:1::",
        "48/16/4 locator 0x20010db80001 & function 0xe000-0xe00a & argument 5",
        "48/16/4 [ function 1 0xe00a ]",
        "48/16/4 function-argument 0xe00a5",
        "48/16/4 locator-function 2001:db8:1:e00a::",
        "64/0/64 whole 2001:db8:1:e00a:5000::",
        "48/3/0 function 7",
        "48/16/4 [ function 1 & argument 5 argument >4 ]",
    ];
    let fails = [
        "48/16/4 locator !=2001:db8:1::",
        "48/16/4 function 0xe00a & argument 4",
        "48/16/4 function <0xe00a",
        "48/4/0 function 7",
    ];
    check(&packet, "srv6-sid ...", &passes, &fails);
    check(&tcp(1, 0).into(), "srv6-sid ...", &[], &["0/8/0 function true"]);
}

#[test]
fn labels_are_tested_where_they_stand_and_need_no_ip_header() {
    let entries = [(16, 1), (17, 2), (99, 7)].map(|(label, exp)| LabelEntry { label, exp });
    let mut packet = Headers::default();
    check(&packet, "mpls-...", &[], &["label true", "label any !=5", "exp 0"]);
    packet.ethernet.labels = LabelStack::new(&entries, true);
    let passes = [
        "label 16",
        "label 10-20",
        "label bottom [ 1 99 ]",
        "label any 17",
        "label any 17 & 99",
        "label 16 & bottom 99",
        "exp 1",
        "exp bottom >6",
    ];
    let fails = ["label 17", "label bottom 17", "label any 18-98", "label any 17 & 18", "exp 2"];
    check(&packet, "mpls-...", &passes, &fails);
    packet.ethernet.labels = LabelStack::new(&entries, false);
    check(&packet, "mpls-label ...", &["any 99"], &["bottom 99"]);
    assert_eq!(filter("mpls-label 16; mpls-exp 1").family(), None);
    assert_eq!(filter("mpls-label 16; protocol udp").family(), Some(Family::Ipv4));
}

#[test]
fn a_payload_must_have_every_tested_byte() {
    let mut packet = Headers::from(tcp(53, 0));
    packet.payload = hex("1234 8180 00");
    let passes =
        ["0 0x1234", "2 0x80/0x80", "[ 0 0x12 3 0x80 ]", "4 0x00", "0 0x12; payload 1 0x34"];
    let fails = ["0 0x1235", "2 0x00/0x80", "4 0x0000", "5 0x00/0x00", "0 0x12; payload 0 0x13"];
    check(&packet, "payload ...", &passes, &fails);
}

#[test]
fn an_interface_set_goes_by_group_and_direction() {
    let groups =
        |numbers: &[u16]| Vec::from_iter(numbers.iter().flat_map(|&n| InterfaceGroup::new(n)));
    let mut packet = Headers::default();
    packet.interfaces = (InterfaceGroups::default().with(Direction::Input, groups(&[0, 7])))
        .and_then(|all| all.with(Direction::Output, groups(&[9])))
        .unwrap();
    for (set, here, nowhere) in [
        ("7", true, false),
        ("9", true, false),
        ("input:0", true, false),
        ("[ output:7 input:9 ]", false, false),
        ("exclude input:7", false, true),
        ("exclude [ output:7 8 ]", true, true),
    ] {
        let rule = route(&format!("route {{ interface-set {set}; match {{ }} }}")).rule;
        assert_eq!(
            [&packet, &Headers::default()].map(|it| rule.matches(it)),
            [here, nowhere],
            "{set}"
        );
    }
    assert!(InterfaceGroups::default().with(Direction::Input, groups(&[1, 2, 3, 4, 5])).is_err());
}

#[test]
fn the_wire_forms_are_the_drafts() {
    for (statement, bytes) in [
        (
            "srv6-sid 48/16/4 locator 2001:db8:1:: & function 0x100-0x1ff",
            "30 10 04  01 20010db80001  4b 0100  cd 01ff",
        ),
        (
            "srv6-sid 20/9/0 [ locator-function 0x1234567 function !=3 ]",
            "14 09 00  19 01234567  8e 0003",
        ),
        ("mpls-label [ 16 & bottom 1048575 any 3 ]", "0c  08 000010  50 0fffff  80 000003"),
        ("mpls-exp [ 0 >=5 ]", "01 00  83 05"),
    ] {
        let (component, mut written) = (filter(statement).components()[0].clone(), Vec::new());
        wire::encode_value(&component, &mut written).unwrap();
        assert_eq!(written, hex(bytes), "{statement}");
        let read = wire::decode_value(component.field(), Family::Ipv6, &written);
        assert_eq!(read, Ok((component, written.len())));
    }
    for (field, bytes, cause) in [
        (Field::Sid, "40 40 01  81 00", "129 bits"),
        (Field::Sid, "08 08 08  b1 00", "operator 0xb1"),
        (Field::Sid, "04 00 00  81 10", "16 is too large"),
        (Field::MplsLabel, "04  98 000010", "operator 0x98"),
        (Field::MplsLabel, "04  a8 000010", "operator 0xa8"),
        (Field::MplsLabel, "04  88 100000", "too large"),
        (Field::MplsExp, "81 08", "too large"),
    ] {
        let error = wire::decode_value(field, Family::Ipv6, &hex(bytes)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    for statement in ["mpls-label >16", "mpls-exp bottom 1", "payload 0 0x01"] {
        let result = wire::encode_value(&filter(statement).components()[0], &mut Vec::new());
        assert!(matches!(result, Err(EncodeError::NoWireForm(_))), "{statement}");
    }
}

#[test]
fn the_communities_are_flowspec_xdps() {
    for (action, bytes) in [
        ("rate-limit 1000 per-source /24", "8306 0f 18 447a0000"),
        ("rate-limit 2 packets per-source/64 sources 1000000", "830c f4 40 40000000"),
    ] {
        let communities = Communities::new(hex(bytes), Vec::new());
        assert_eq!(communities.decode(), Ok(actions(action)));
        assert_eq!(Communities::encode(&actions(action)), Ok(communities));
    }
    assert!(Communities::new(hex("8306 00 81 447a0000"), Vec::new()).decode().is_err());
    assert!(actions("rate-limit 0 per-source").discards());
}

#[test]
fn the_narrower_test_comes_first() {
    let rules = [
        "match { protocol udp; payload [ 0 0x12 3 0x01 5 0x02 ]; }",
        "match { protocol udp; payload [ 0 0x12 5 0x02 ]; }",
        "match { protocol udp; payload 0 0x12; }",
        "match { protocol udp; payload 0 0x10/0xf0; }",
        "interface-set 1; match { protocol udp; }",
        "interface-set exclude 1; match { protocol udp; }",
        "match { protocol udp; }",
        "match { mpls-label 1; }",
        "match { mpls-exp 1; }",
    ];
    let rules = rules.map(|body| route(&format!("route {{ {body} }}")).rule);
    for pair in rules.windows(2) {
        assert!(pair[0].precedence() < pair[1].precedence(), "{}", pair[1]);
        assert!(pair[0].outranks(&pair[1]).is_some() && pair[1].outranks(&pair[0]).is_none());
    }
    assert_eq!(filter("payload 1 0x34; payload 0 0x12ff/0xff00"), filter("payload 0 0x1234"));
}

#[test]
fn mistakes_are_refused_or_warned_of() {
    for (statement, cause) in [
        ("payload 127 0x0102", "first 128 bytes"),
        ("payload 128 0x01", "from 0 to 127"),
        ("payload 0 0x123", "pairs of hex digits"),
        ("payload 0 1234", "`0x`"),
        ("payload 0 0x1234/0xff", "as long as"),
        ("tunnel { inner { payload 0 0x01; } }", "outermost"),
        ("mpls-label 1048576", "0 to 1048575"),
        ("mpls-label botom 5", "did you mean `bottom`"),
        ("mpls-label any 1 & 2 & 3", "256 alternatives"),
        ("srv6-sid 48/16 function 1", "such as `48/16/0`"),
        ("srv6-sid 48/16/0 1", "a part such as"),
        ("srv6-sid 32/16/0 locator 2001:db8:1::", "past its first 32"),
        ("source 10.0.0.0/8; srv6-sid 48/16/0 function 1", "is IPv6"),
    ] {
        let error = text::parse(&format!("route {{ match {{ {statement}; }} }}")).unwrap_err();
        assert!(error.message().contains(cause), "{statement}: {error}");
    }
    for (statement, warning) in [
        ("payload 3 0x01; payload 2 0x0000", "payload byte 3 disagree"),
        ("protocol icmp; payload 0 0x01", "no protocol that it allows has `payload`"),
        ("mpls-label 1 & 2", "can never match"),
        ("destination 2001:db8::/32; srv6-sid 16/16/0 function <0xdb8", "no destination of it"),
        ("srv6-sid 8/8/0 function 1 & locator-function 0x102", "no destination of it"),
        (
            "destination 2001:db8::/32; srv6-sid 16/16/0 [ function 1 >0xffff ]",
            "no destination of it",
        ),
        ("mpls-label 1", "add an `order`"),
        ("srv6-sid 48/16/0 [ function 1 >0xffff ]", "part of"),
    ] {
        assert!(matching(statement).warnings.concat().contains(warning), "{statement}");
    }
    let told_once = matching("srv6-sid 48/16/0 function >0xffff").warnings.concat();
    assert_eq!(told_once.matches("can never match").count(), 1, "{told_once}");
    assert_eq!(matching("payload 0 0x01").warnings, [""; 0]);
    assert!(!matching("mpls-label any 1 & 2").warnings.concat().contains("never"));
}

#[test]
fn random_rules_print_as_themselves_and_explain_their_misses() {
    for seed in (4..200).step_by(5) {
        let mut scenario = Scenario::new(seed);
        let rules: Vec<Rule> = scenario.rules(40);
        for (rule, next) in rules.iter().zip(&rules[1..]) {
            assert_eq!(route(&rule.to_string()).rule, *rule);
            assert_eq!(rule.outranks(next).is_some(), rule.precedence() < next.precedence());
            let packet = scenario.packet(std::slice::from_ref(rule));
            assert_eq!(rule.mismatches(&packet).is_empty(), rule.matches(&packet), "{rule}");
        }
    }
}
