//! Files in which a rule is easily lost, widened or given another action.

use super::{assert_refused, gobgp, load, meanings};

#[track_caller]
fn check(text: &str, expected: &[&str]) {
    assert_eq!(meanings(text), expected, "{text}");
}

/// `@` stands for the place of the routes.
fn junos(lines: &str) -> String {
    lines.replace(" @", " routing-options flow route")
}

#[test]
fn junos_removes_what_is_named_and_no_more() {
    let start = "set @ a match port [ 1 2 3 ]\nset @ a match dscp 4\nset @ a then discard\n";
    let whole = "port [ 1 2 3 ]; dscp 4 => discard";
    for (more, expected) in [
        ("delete", &[][..]),
        ("delete routing-options rib inet.0 flow", &[]),
        ("delete @ A", &[whole]),
        ("delete routing-options rib inet.0 static", &[whole]),
        ("deactivate routing-options rib inet.0 static route 10.0.0.0/8", &[whole]),
        ("delete @ a match port [ 1 3 ]", &["port 2; dscp 4 => discard"]),
        ("deactivate @ a match dscp\ndelete @ a\nset @ a match dscp 5", &["dscp 5 => accept"]),
        ("edit @ b\nset match port 9\ndelete\nset match port 8", &[whole, "port 8 => accept"]),
        ("set @ a then mark 1\nset @ a then mark 2\ndelete @ a then mark 2", &[whole]),
        ("set @ b no-install\ndeactivate @ b", &[whole]),
        ("set @ a no-install\ndelete @ a no-install", &[whole]),
        ("set routing-instances v @ b match port 1\ndeactivate routing-instances v", &[whole]),
        ("edit @ a match\nup 2\ndelete route a", &[]),
        ("edit routing-options\nedit static\nexit\ndelete flow", &[]),
    ] {
        check(&junos(&format!("{start}{more}")), expected);
    }
    for (more, line, cause) in [
        ("deactivate routing-options flwo route a", 4, "did you mean `flow`"),
        ("delete routing-options flow rout a", 4, "did you mean `route`"),
        ("rollback 0", 4, "results from it"),
        ("replace pattern 4 with 5", 4, "results from it"),
        ("edit routing-instances v\nedit protocols\nup\nset @ b match port 1", 4, "an instance"),
    ] {
        assert_refused(&junos(&format!("{start}{more}")), line, cause);
    }
    let text = "set @ a match port 1 then community c
        set policy-options community c members [ 1:1 redirect:1:1 ]
        delete policy-options community c members redirect:1:1";
    check(&junos(text), &["port 1 => accept"]);
}

#[test]
fn junos_tags() {
    let flow = |routes: &str| format!("routing-options {{ flow {{ {routes} }} }}\n");
    let (a, b) = ("route a { match { port 1; } }", "route b { match { port 2; } }");
    check(&flow(&format!("inactive:\n{a}\n{b}")), &["port 2 => accept"]);
    check(
        &flow(&format!("{a} replace:\nroute a {{ match {{ port 3; }} }}")),
        &["port 3 => accept"],
    );
    check(&flow(&format!("{a} route a {{ match {{ replace: port 3; }} }}")), &["port 3 => accept"]);
    check(&(flow(&format!("inactive: {a}")) + &junos("activate @ a")), &["port 1 => accept"]);
}

#[test]
fn junos_routes_are_found_in_a_whole_configuration() {
    let text = "## Last commit: 2026-01-01\nversion 23.4R1;
        groups { mtu { interfaces { <ge-0/0/*> { mtu 9000; } <xe-[01]/*> { mtu 9000; } } } }
        system { host-name gobgp; }
        security { flow { tcp-mss { all-tcp { mss 1400; } } } }
        routing-options { flow { route a { match { port 1; } then discard; } } }
        /* the policies */ policy-options { policy-statement p { then accept; } }";
    check(text, &["port 1 => discard"]);
    let routes = "flow { route a { match { port 1; } } }";
    let ipv6 = ["family ipv6; port 1 => accept"];
    check(&format!("op@r1> show configuration routing-options rib inet6.0\n{routes}"), &ipv6);
    check(&format!("[edit routing-options]\nop@r1# show rib inet6.0\n{routes}"), &ipv6);
    check(&format!("router-id 192.0.2.1;\nrib inet6.0 {{ {routes} }}"), &ipv6);
    let text = format!("op@r1> show conf routing-instances v\nrouting-options {{ {routes} }}");
    assert_refused(&text, 1, "an instance");
    let text = "[edit]\n+ routing-options {\n+ flow {\n+ route a {\n+ match {\n+ port 1;\n}}}}";
    assert_refused(text, 2, "not a comparison");
}

#[test]
fn exabgp_templates_count_through_their_heirs() {
    let templates = "template { neighbor base { flow { route a { match { port 1; } } } }
        neighbor edge { inherit base; } }\n";
    check(&format!("{templates}neighbor x {{ }}"), &[]);
    check(&format!("{templates}neighbor x {{ inherit [ edge ]; }}"), &["port 1 => accept"]);
    let own = "flow { route b { match { port 1; } then { discard; } } }";
    check(
        &format!("{templates}neighbor x {{ inherit base; {own} }}"),
        &["port 1 => accept", "port 1 => discard"],
    );
    assert_refused(&format!("{templates}neighbor x {{ inherit egde; }}"), 3, "a template above");
}

#[test]
fn exabgp_lines_are_whole_or_refused() {
    let announce = |lines| format!("neighbor x {{ announce {{ ipv4 {{\n{lines}; }} }} }}");
    assert_refused(&announce("flow port 1\ndiscard"), 3, "on one line");
    assert_refused(&announce("flwo port 1 discard"), 2, "did you mean `flow`");
    assert_refused("announce flow route port 1\nclear adj-rib out", 2, "withdraws every route");
    let text =
        "neighbor x announced route flow port =1 as-path ( 1 2 ) extended-community rate-limit:0";
    check(text, &["port 1 => discard"]);
    check("announce ipv4 mcast-vpn source-ad source 192.0.2.1 group 239.0.0.1 rd 1:1", &[]);
}

#[test]
fn bird_actions_and_routes_do_not_hide() {
    let add = "bgp_ext_community.add((generic, 0x80060000, 0));";
    let route = "route flow4 { dport 1; }";
    let fixed = |body: &str| format!("protocol static {{ {body} }}");
    check(
        &fixed(&format!("flow4 {{ import all; export none; }}; {route};")),
        &["destination-port 1 => accept"],
    );
    check(&fixed(&format!("flow4 {{ import none; import keep filtered; }}; {route};")), &[]);
    let export = |how| format!("protocol bgp {{ flow4 {{ export {how}; }}; }}");
    for (text, cause) in [
        (format!("function f() {{ {add} }} {}", export("filter { f(); accept; }")), "peer's copy"),
        (format!("function f() {{ {add} }} {}", export("where f()")), "peer's copy"),
        (format!("filter f int i; {{ {add} accept; }} {}", export("filter f")), "peer's copy"),
        (
            format!(
                "router id 1; flow4 table t; protocol pipe {{ table t; export filter {{ {add} }}; }}"
            ),
            "table's copy",
        ),
        (fixed(&format!("include \"more\"; flow4; {route};")), "other files"),
        (fixed(&format!("flow4 {{ include \"import\"; }}; {route};")), "other files"),
        (fixed(&format!("flow4 {{ import filter {{ {add} }}; }}; {route};")), "lacks `accept`"),
        (fixed(&format!("flow4; {route} drop;")), "adds the actions"),
        (
            format!("define F = flow4 {{ dport 1; }}; {}", fixed("flow4; route F;")),
            "in its `route`",
        ),
        (format!("template static t {{ flow4; {route}; }}"), "from the template"),
    ] {
        assert_refused(&text, 1, cause);
    }
}

#[test]
fn gobgp_commands_are_found_in_the_shells_syntax() {
    let (one, two) = (gobgp("port 1 then discard"), gobgp("port 2 then accept"));
    for text in [
        format!("{one} && {two} || exit 1"),
        format!("{one} > /dev/null 2>&1\n{two} &\nsource ./more.sh"),
        format!("echo \"step # 1\"; {one} # it's first\nif [ $# = 0 ]; then {two}; fi"),
    ] {
        check(&text, &["port 1 => discard", "port 2 => accept"]);
    }
    check(&format!("if true; then {}; fi", gobgp("port 1 '>9'")), &["port [ 1 >9 ] => accept"]);
    for (text, cause) in [
        (gobgp("port 1\n  then discard"), "lack a `\\`"),
        (gobgp("port 1\n  source 192.0.2.0/24"), "lack a `\\`"),
        ("G='gobgp global rib -a flow4'\n$G add match port 1".into(), "`-a` and a family"),
        (format!("{one}\ngobgp global rib -a $FAMILY del all"), "not run"),
        (format!("{one}\ngobgp global rib -a flow4 $CHANGE"), "not run"),
        (format!("{one}\necho 'try {two}'"), "not run"),
    ] {
        assert_refused(&text, 2, cause);
    }
    check(&format!("{one}\necho 'we discard port 1'"), &["port 1 => discard"]);
}

#[test]
fn fastnetmon_means_what_it_sends() {
    let rule = |members: &str| format!(r#"{{{members}, "action_type": "accept"}}"#);
    let flags = rule(r#""tcp_flags": ["syn|ack"], "ports": [1], "ipv4_nexthops": ["192.0.2.1"]"#);
    check(&flags, &["port 1; tcp-flags syn+ack => redirect 192.0.2.1"]);
    assert!(load(&flags).rules[0].warnings[0].contains("any of them"));
    assert_refused(&flags.replace("accept", "discard"), 1, "only with `accept`");
    let icmp = rule(r#""icmp_types": [3], "icmp_codes": [4], "output_interfaces": []"#);
    check(&icmp, &["icmp-type 3; icmp-code 4 => accept"]);
    for empty in [r#""source_prefix": """#, r#""source_prefix": null"#, r#""protocols": null"#] {
        assert_refused(&rule(&format!(r#""ports": [1], {empty}"#)), 1, "expected");
    }
}

#[test]
fn a_part_of_a_rule_is_not_passed_over() {
    let (add, route) =
        ("bgp_ext_community.add((generic, 0x80060000, 0));", "route flow4 { port 1; };");
    let update = r#""neighbor": { "message": { "update": { "announce": { "l2vpn flow": {} } } } }"#;
    for (text, cause) in [
        (String::from("neighbor x {\nsource-port 53; }"), "belongs to a `route`"),
        ("neighbor x {\nannounce flow route port 1 discard; }".into(), "belongs to a `route`"),
        ("neighbor x up\nneighbor x receive update announced flwo port =1".into(), "expected"),
        ("announce flow route port 1\nannounce attributes med 1 port =2".into(), "`flow`"),
        (format!("{{ \"exabgp\": \"4\",\n{update} }}"), "a FlowSpec family"),
        (format!("protocol static {{ flow4; {route}\n{{ {add} }}; }}"), "outside of one"),
        (format!("protocol static {{ flow4; {route}\n{add} }}"), "outside of one"),
        (format!("protocol static {{ flow4; {route} }}\ndport 80;"), "outside of one"),
        ("gobgp neighbor\nRULE='match port 1'".into(), "part of a rule"),
        ("gobgp neighbor\ngobgp global rib -a flow4 ad port 1 discard".into(), "part of a rule"),
    ] {
        assert_refused(&text, 2, cause);
    }
}
