//! FastNetMon's JSON, as its API, its callbacks and `fcli` have it.

use flowcut_rules::dialects::Dialect;

use super::Reader;

const FASTNETMON: Reader = Reader(Dialect::FastNetMon);
const RULE: &str = r#"{"ports": [1], "action_type": "discard"}"#;
const DISCARDED: &[&str] = &["port 1 => discard"];

#[test]
fn protocols_have_its_own_spellings() {
    let names = "hopopt 0 bbn_rcc_mon 10 argus_deprecated 13 threepc 34 tppppp 39 swipe_deprecated 53
        unknown_61 61 iptm_or_ttp 84 ospfigp 89 ax_25 93 ipip 94 micp_deprecated 95 a_n 107 sm_deprecated 122
        isisoveripv4 124 mobilityheader 135 UNASSIGNED_144 144 unknown_254 254 reserved 255";
    let rule = |name| format!(r#"{{"protocols": ["{name}"], "action_type": "discard"}}"#);
    for pair in Vec::from_iter(names.split_whitespace()).chunks(2) {
        FASTNETMON.matches(&rule(pair[0]), &format!("protocol {}", pair[1]));
    }
    FASTNETMON.refuses(&rule("unassigned_256"), 1, "expected");
}

#[test]
fn flags_have_the_manuals_names() {
    let text = r#"{"tcp_flags": ["syn", "ack", "fin", "urgent", "push", "rst"], "action_type": "discard",
        "fragmentation_flags": ["dont-fragment", "is-fragment", "first-fragment", "last-fragment"]}"#;
    FASTNETMON.matches(text, "tcp-flags [ 2 16 1 32 8 4 ]; fragment [ 1 2 4 8 ]");
    let whole = r#"{"fragmentation_flags": ["not-a-fragment"], "action_type": "discard"}"#;
    FASTNETMON.warns(whole, &["fragment !is-fragment+first-fragment => discard"], "empty mask");
}

#[test]
fn actions_are_those_that_it_sends() {
    let rule = |rest| format!(r#"{{"ports": [1], "action_type": {rest}}}"#);
    for (rest, actions, warning) in [
        (r#""rate-limit""#, "discard", "rate to be 0"),
        (r#""accept", "action": {"rate": 5}"#, "accept", "no effect"),
        (
            r#""accept", "ipv4_nexthops": ["192.0.2.1", "192.0.2.2"]"#,
            "redirect 192.0.2.1",
            "the first",
        ),
        (
            r#""rate-limit", "action": {"rate": 5}, "ipv4_nexthops": ["192.0.2.1"]"#,
            "rate-limit 5 bytes",
            "only with",
        ),
        (
            r#""redirect", "action": {"redirect_target_as": 65536, "redirect_target_value": 1}"#,
            "redirect 65536:1",
            "16 bits",
        ),
    ] {
        FASTNETMON.warns(&rule(rest), &[&format!("port 1 => {actions}")], warning);
    }
    FASTNETMON.refuses(&rule(r#""rate-limit", "action": {}"#), 1, "action.rate");
    FASTNETMON.refuses(&rule(r#""mark""#), 1, "action.dscp");
}

#[test]
fn answers_of_the_api() {
    for empty in [r#"{"success": true}"#, r#"{"success": true, "error_text": "", "values": null}"#]
    {
        assert!(FASTNETMON.load(empty).no_rules_warning.is_some());
    }
    for failure in [r#""success": false, "error_text": "no key""#, r#""error_text": "no key""#] {
        FASTNETMON.refuses(
            &format!(r#"{{{failure}, "values": [{RULE}]}}"#),
            1,
            "failure: `no key`",
        );
    }
    FASTNETMON.refuses(&format!(r#"{{"success": true, "value": {RULE}}}"#), 1, "`values`");
}

#[test]
fn callbacks_take_effect_in_order() {
    let call = |action| format!("{{\"action\": \"{action}\", \"flow_spec_rules\": [{RULE}]}}\n");
    FASTNETMON.gives(&call("partial_block").repeat(2), DISCARDED);
    FASTNETMON.gives(&(call("partial_block") + &call("unban")), &[]);
    FASTNETMON.refuses(
        r#"{"ip": "192.0.2.1", "action": "ban", "attack_details": {}}"#,
        1,
        "whole host",
    );
}

#[test]
fn what_fcli_takes_and_prints() {
    FASTNETMON.gives(&format!("sudo fcli set flowspec  '{RULE}'\nsudo fcli commit"), DISCARDED);
    let uuid = "00000000-0000-4000-8000-000000000001";
    for command in ["", "sudo fcli show flowspec\n", "noc@fnm:~$ sudo fcli show flowspec\n"] {
        let text = format!("{command}{RULE} {uuid}\n");
        FASTNETMON.gives(&text, DISCARDED);
        assert_eq!(FASTNETMON.load(&text).rules[0].rule.name(), uuid);
    }
    FASTNETMON.refuses(&format!("{RULE}\nfcli delete flowspec {uuid}"), 2, "expected");
}
