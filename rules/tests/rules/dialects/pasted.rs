//! What operators paste and download. The right results are those that the tools' manuals give, or that
//! ExaBGP 4.2, GoBGP 3.10 and BIRD 2.0.12 send.

use flowcut_rules::dialects::Dialect;

use super::{assert_refused, exabgp, gobgp, load, meanings};

const WEB: &str = "destination 192.0.2.0/24 => discard";

#[track_caller]
fn assert_warns(text: &str, meaning: &str, warning: &str) {
    assert_eq!(meanings(text), [meaning]);
    let warnings = &load(text).rules[0].warnings;
    assert!(warnings.iter().any(|it| it.contains(warning)), "{warnings:?}");
}

#[test]
fn a_command_means_the_same_behind_any_prompt() {
    let (announce, add) = (
        exabgp("destination 192.0.2.0/24 discard"),
        gobgp("destination 192.0.2.0/24 then discard"),
    );
    let commands = [
        add,
        format!("exabgpcli {announce}"),
        format!("/usr/sbin/exabgpcli '{announce}'"),
        format!("echo \"{announce}\" > /run/exabgp.in"),
        format!("echo {announce} >> pipe"),
        format!("echo '{announce}' | sudo tee pipe"),
    ];
    for prompt in
        ["", "$ ", "root@r1:~# ", "[noc@r1 tmp]$ sudo ", "[12:00:01] a.b@r1:/etc% ", "--More-- "]
    {
        for command in &commands {
            assert_eq!(
                meanings(&format!("{prompt}{command}\n{prompt}\n")),
                [WEB],
                "{prompt}{command}"
            );
        }
    }
    let both = "exabgpcli announce flow route source 192.0.2.1/32 discard
        exabgpcli 'announce flow route { match { destination 192.0.2.0/24; } then { discard; } }'
        exabgpcli \"withdraw flow route source 192.0.2.1/32\"";
    assert_eq!(meanings(both), [WEB]);
    assert_refused(&format!("echo '{announce}' > a; echo 'x' > a"), 1, "expected");
}

#[test]
fn what_junos_shows() {
    let route = "route web {\n match destination 192.0.2.0/24;\n---(more 50%)---\n then discard;\n}\nterm-order standard;\n";
    assert_eq!(meanings(&format!("[edit]\nme@r1# show routing-options flow\n{route}")), [WEB]);
    assert_eq!(Dialect::Junos.parse(route).unwrap().rules[0].rule.name(), "web");
    let set =
        ["fast-lookup-filter", "route w match destination 192.0.2.0/24", "route w then discard"];
    assert_eq!(meanings(&set.map(|it| format!("set routing-options flow {it}\n")).concat()), [WEB]);

    let table =
        "me@r1> show route table inetflow.0 extensive\n\ninetflow.0: 2 destinations, 2 routes\n";
    let routes = "192.0.2/24,*/term:2 (1 entry)\nTSI:\n  Action(s): discard,count
        *,10.1.2.3,proto=6,dstport=80,>=90&<=99/term:1 (1 entry)\n  Action(s): accept,count\n";
    let expected =
        [WEB, "source 10.1.2.3/32; protocol tcp; destination-port [ 80 90-99 ] => accept"];
    assert_eq!(meanings(&format!("{table}{routes}")), expected);
    assert_refused(
        &format!("{table}192.0.2.1,*/term:1\n  *[Flow/5] 00:01:00\n"),
        4,
        "add `extensive`",
    );
    assert_eq!(
        meanings(&format!("{table}192.0.2.1,*,frag:02/term:1\nAction(s): discard")),
        ["destination 192.0.2.1/32; fragment is-fragment => discard"]
    );
    assert_refused(
        &format!("{table}192.0.2.1,*/term:1\nAction(s): routing-instance a"),
        5,
        "have the target",
    );
}

#[test]
fn what_exabgp_takes_and_prints() {
    let neighbor = |body| {
        format!(
            "neighbor 192.0.2.1 {{ flow {{ route {{ match {{ {body}; }} then {{ discard; }} }} }} }}"
        )
    };
    let template = "template edge {\n neighbor common { peer-as 1; }\n}\n";
    assert_eq!(meanings(&(template.to_owned() + &neighbor("destination 192.0.2.0/24"))), [WEB]);
    assert_warns(&neighbor("port =53 =123"), "port 53 => discard", "keep only the first");
    for body in ["port [ =53 =123 ]", "port >1&<9"] {
        assert_eq!(load(&neighbor(body)).rules[0].warnings, [""; 0]);
    }
    let entry = "neighbor 192.0.2.1 ipv4 flow flow destination-ipv4 192.0.2.0/24 extended-community rate-limit:0";
    assert_eq!(meanings(entry), [WEB]);
}

#[test]
fn gobgp_is_followed_where_it_surprises() {
    let discard = |words| gobgp(&format!("{words} then discard"));
    assert_warns(&discard("port 80 port 443"), "port 443 => discard", "only the last");
    assert_warns(&discard("port 1000-2000"), "port 1000 => discard", "only `==1000`");
    assert_warns(&discard("destination 192.0.2.9/24"), WEB, "means 192.0.2.0/24");
    assert_eq!(meanings(&discard("tcp-flags '==S'")), ["tcp-flags =syn => discard"]);
    assert_eq!(
        meanings(&gobgp("port 1 then redirect 64500:1 color 100")),
        ["port 1 => redirect 64500:1"]
    );
}

#[test]
fn birds_community_of_an_unknown_type() {
    let with = |tuple| {
        format!(
            "route flow4 {{ dst 192.0.2.0/24; }} {{ bgp_ext_community.add((unknown {tuple})); }};"
        )
    };
    assert_eq!(meanings(&with("0x8006, 0, 0")), [WEB]);
    assert_eq!(
        meanings(&with("0x8008, 70000, 5")),
        ["destination 192.0.2.0/24 => redirect 70000:5"]
    );
    assert_refused(&with("0x8008, 70000, 70000"), 1, "eight octets");
}

#[test]
fn json_that_is_no_rule_is_not_taken_for_one() {
    let rule =
        |protocol: &str| format!(r#"{{"protocols": ["{protocol}"], "action_type": "discard"}}"#);
    for (name, number) in [
        ("ipv4", 4),
        ("IPV6_ICMP", 58),
        ("vines", 83),
        ("pim", 103),
        ("udplite", 136),
        ("ethernet", 143),
    ] {
        assert_eq!(
            meanings(&format!(r#"{{"ip": "x", "flow_spec_rules": [{}]}}"#, rule(name))),
            meanings(&rule(&number.to_string()))
        );
    }
    assert_refused(
        r#"{"success": false, "error_text": "no licence", "values": []}"#,
        1,
        "no licence",
    );
    assert_refused(
        r#"{"name": "a", "match": {"port": 1}, "then": {"byte-rate": null}}"#,
        1,
        "null",
    );
    assert_refused(r#"{"name": "a", "match": null, "then": {"discard": true}}"#, 1, "null");
    assert_eq!(Dialect::recognise(r#"{"hosts": ["192.0.2.1"]}"#), None);
}

#[test]
fn a_file_without_rules_is_warned_of_unless_it_is_empty() {
    let warning = load("protocol device { }").no_rules_warning.unwrap();
    assert!(warning.contains("read as `bird`"), "{warning}");
    assert_eq!(["", " \n# all gone\n"].map(|text| load(text).no_rules_warning), [None, None]);
}

#[test]
fn blocklists() {
    let sources =
        |text: &str| Vec::from_iter(load(text).rules.iter().map(|it| it.rule.name().to_owned()));
    let list = "; a header\n# another\n192.0.2.0/24 ; SBL1\r\n203.0.113.7\t9\n192.0.2.0/24\n2001:db8::1,x # y\n";
    assert_eq!(sources(list), ["192.0.2.0/24", "203.0.113.7/32", "2001:db8::1/128"]);
    assert_eq!(sources("10.0.0.255 - 10.0.2.0"), ["10.0.0.255/32", "10.0.1.0/24", "10.0.2.0/32"]);
    assert_eq!(
        sources("0.0.0.0-255.255.255.255\n::-ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"),
        ["0.0.0.0/0", "::/0"]
    );
    assert_eq!(
        sources("{\"cidr\":\"192.0.2.0/24\",\"rir\":\"x\"}\n{\"type\":\"metadata\"}"),
        ["192.0.2.0/24"]
    );
    assert_warns("192.0.2.9/24", "source 192.0.2.0/24 => discard", "beyond its length");
    for (line, cause) in [
        ("example.com", "prefix"),
        ("10.0.0.9-10.0.0.1", "from the first"),
        ("10.0.0.1 10.0.0.9", "one entry"),
        (",", "prefix"),
    ] {
        assert_refused(&format!("192.0.2.1\n{line}\n"), 2, cause);
    }
}
