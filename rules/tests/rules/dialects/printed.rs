//! What GoBGP, BIRD and FRR print. tests/printed has the same readers against the tools themselves.

use std::time::{Duration, Instant};

use flowcut_rules::dialects::Dialect;

use super::{assert_refused, load, meanings};

const HEADING: &str = "   Network   Next Hop   AS_PATH   Age   Attrs";
const DISCARD: &str = "(generic, 0x80060000, 0x0)";
const JSON_DISCARD: &str = r#"{"type":128,"subtype":6,"as":0,"rate":0}"#;
const JSON_MARK: &str = r#"{"type":128,"subtype":9,"value":1}"#;

fn warnings(text: &str) -> String {
    load(text).rules.iter().flat_map(|parsed| parsed.warnings.clone()).collect()
}

#[track_caller]
fn assert_reads(text: &str, expected: &[&str], warning: &str) {
    assert_eq!(meanings(text), expected, "{text}");
    let given = warnings(text);
    assert!(given.contains(warning) && given.is_empty() == warning.is_empty(), "{text}\n{given}");
}

fn row(flags: &str, nlri: &str, communities: &str) -> String {
    format!(
        "{flags} {nlri} fictitious 64500 00:00:09 [{{Origin: i}} {{Extcomms: {communities}}}]\n"
    )
}

fn host_row(communities: &str) -> String {
    row("*>", "[destination: 192.0.2.1/32]", communities)
}

fn event(kind: &str, host: u8, attributes: &str) -> String {
    let nlri = format!("[destination: 192.0.2.{host}/32]");
    format!("2026-01-31T12:00:00Z [{kind}] {nlri} via fictitious aspath [] attrs [{attributes}]\n")
}

/// A path to 192.0.2.1. Without a community it has no attributes.
fn json_path(neighbour: u8, community: &str, more: &str) -> String {
    let attributes = match community {
        "" => String::new(),
        _ => format!(r#"{{"type":16,"value":[{community}]}},{{"type":14,"afi":1,"safi":133}}"#),
    };
    let nlri = r#"{"value":[{"type":1,"value":{"prefix":"192.0.2.1/32"}}]}"#;
    format!(r#"{{"nlri":{nlri},"attrs":[{attributes}],{more}"neighbor-ip":"192.0.2.{neighbour}"}}"#)
}

fn bird(items: &str, communities: &str) -> String {
    format!(
        "flow4 {{ {items}; }}  [edge 12:00:00.000 from 192.0.2.9] * (100) [i]\n\
         \tType: BGP univ\n\tBGP.ext_community: {communities}\n"
    )
}

fn entry(flags: &str, lines: &str) -> String {
    format!(
        "BGP flowspec entry: (flags {flags})\n\t{lines}\n\treceived for 00:00:09\n\tnot installed in PBR\n"
    )
}

fn frr(lines: &str) -> String {
    entry("0x418", &format!("Destination Address 192.0.2.1/32\n\t{lines}"))
}

const DISCARDS: &str = "destination 192.0.2.1/32 => discard";
const MARKS: &str = "destination 192.0.2.1/32 => mark 1";
const ACCEPTS: &str = "destination 192.0.2.1/32 => accept";

#[test]
fn the_best_path_counts_wherever_it_stands() {
    // No path but the best can refuse the file.
    let backup = row("* ", "[destination: 192.0.2.1/32]", "[copy-to-ip: 192.0.2.9]");
    assert_reads(&(backup + &host_row("[discard]")), &[DISCARDS], "");

    let (best, other) =
        (json_path(8, JSON_DISCARD, r#""best":true,"#), json_path(9, JSON_MARK, ""));
    assert_reads(
        &format!(r#"{{"[destination: 192.0.2.1/32]":[{other},{best}]}}"#),
        &[DISCARDS],
        "",
    );

    let further = "   [spare 12:00:00.000 from 192.0.2.8] (100) [i]\n\tType: BGP univ\n\
                   \tBGP.ext_community: (generic, 0x80090000, 0x1)\n";
    assert_reads(&(bird("dst 192.0.2.1/32", DISCARD) + further), &[DISCARDS], "");
    assert_reads(&(bird("dst 192.0.2.1/32", "(rt, 64496, 1)") + further), &[ACCEPTS], "");

    let backup = entry("0x410", "Destination Address 192.0.2.1/32\n\tUNK:128, 12");
    assert_reads(&(backup + &frr("FS:rate 0.000000")), &[DISCARDS], "");
}

#[test]
fn paths_without_a_best() {
    let nlri = "[destination: 192.0.2.1/32]";
    assert_reads(&row("* ", nlri, "[discard]"), &[DISCARDS], "marked as the best");
    assert_reads(&(row("1", nlri, "[discard]") + &row("2", nlri, "[discard]")), &[DISCARDS], "");
    let rivals = row("1", nlri, "[discard]") + &row("2", nlri, "[remark: 1]");
    assert_refused(&rivals, 2, "does not say which is best");
    let path =
        |list| format!(r#"{{"to":"192.0.2.1\/32"}},{{"ecomlist":"{list}"}},{{"time":"00:00:09"}}"#);
    let rivals = format!("[{},\n{}]", path("FS:rate 0.000000"), path("FS:marking 1"));
    assert_refused(&rivals, 2, "does not say which is best");
}

#[test]
fn invalid_routes_are_left_out() {
    for word in ["unreachable", "invalid"] {
        let invalid = bird("dst 192.0.2.2/32", DISCARD).replace("}  [", &format!("}} {word} ["));
        assert_reads(&(bird("dst 192.0.2.1/32", DISCARD) + &invalid), &[DISCARDS], "on line 4");
    }
    let invalid = entry("0x400", "Destination Address 192.0.2.2/32");
    assert_reads(&(invalid + &frr("FS:rate 0.000000")), &[DISCARDS], "invalid");
}

#[test]
fn a_monitor_takes_effect_in_order() {
    let (discard, mark) = ("{Extcomms: [discard]}", "{Extcomms: [remark: 1]}");
    let lines = [
        event("ROUTE", 1, discard),
        event("ROUTE", 2, discard),
        "2026-01-31T12:00:00Z [ROUTE] 192.0.2.0/24 via 192.0.2.9 aspath [] attrs [{Origin: i}]\n"
            .into(),
        event("ROUTE", 1, mark),
        event("DELROUTE", 2, discard),
    ];
    assert_reads(&lines.concat(), &[MARKS], "");
    assert_reads(&(host_row("[discard]") + &event("ROUTE", 1, mark)), &[MARKS], "");
    assert_reads(&(lines.concat() + &event("DELROUTE", 3, "")), &[MARKS], "names no neighbour");
}

#[test]
fn a_monitor_in_json_tells_neighbours_apart() {
    let update =
        |neighbour, community, more| format!("[{}]\n", json_path(neighbour, community, more));
    let both = update(8, JSON_DISCARD, "") + &update(9, JSON_MARK, "");
    let gone = r#""withdrawal":true,"#;
    assert_reads(&format!("$ gobgp monitor global rib -j\n{both}"), &[MARKS], "");
    assert_refused(&format!("$ gobgp monitor adj-in -j\n{both}"), 3, "which is best");
    assert_reads(&both, &[MARKS], "replaces the rule on line 1");
    assert_reads(&(both.clone() + &update(9, "", gone)), &[DISCARDS], "");
    assert!(meanings(&(both + &update(9, JSON_MARK, gone))).is_empty());
}

#[test]
fn a_rule_without_a_prefix_has_the_family_of_its_table() {
    let udp = row("*>", "[protocol: ==udp]", "[discard]");
    let in_ipv6 = "family ipv6; protocol udp => discard";
    assert_reads(&udp, &["protocol udp => discard"], "taken for IPv4");
    assert_reads(&format!("# gobgp global rib -a ipv6-flowspec\n{HEADING}\n{udp}"), &[in_ipv6], "");
    let sibling = row("*>", "[source: 2001:db8::/32/0]", "[discard]");
    let two_tables = format!("{HEADING}\n{udp}{sibling}{HEADING}\n{}", host_row("[discard]"));
    assert_reads(&two_tables, &[in_ipv6, "source 2001:db8::/32 => discard", DISCARDS], "");
    let udp = entry("0x418", "IP Protocol = 17\n\tFS:rate 0.000000");
    assert_reads(&format!("r1# sh bgp ipv6 flowspec detail\n{udp}"), &[in_ipv6], "");
}

#[test]
fn gobgp_text_says_what_it_hides() {
    let packets = "destination 192.0.2.1/32 => rate-limit 1000 packets";
    assert_reads(&host_row("[3377700869373952]"), &[packets], "packet rate");
    assert_reads(&host_row("[192.0.2.9:0]"), &[ACCEPTS], "may be an action");
    assert_reads(&host_row("[64496:1], [discard(as: 64496)]"), &[DISCARDS], "");
    let redirects = "destination 192.0.2.1/32 => redirect 192.0.2.9";
    assert_reads(&host_row("[redirect-to-ip: 192.0.2.9]"), &[redirects], "");
    assert_refused(&host_row("[0]"), 1, "add `-j`");
    assert_refused(&host_row("[562954180247553]"), 1, "add `-j`");
    assert_refused(&host_row("[copy-to-ip: 192.0.2.9]"), 1, "not copied");
    assert_refused(&row("*>", "[tcp-flags: ]", "[discard]"), 1, "`-j`");
}

#[test]
fn gobgp_commands_need_a_later_table() {
    let add = "$ gobgp global rib -a ipv4-flowspec add match destination 192.0.2.1 then discard\n";
    let list = format!("$ gobgp global rib -a ipv4-flowspec\n{HEADING}\n{}", host_row("[discard]"));
    assert_reads(&format!("{add}{list}"), &[DISCARDS], "");
    assert_refused(&format!("{list}{add}"), 4, "not listed afterwards");
}

#[test]
fn a_repeated_command_replaces_its_answer() {
    let answer = |router, host| {
        format!(
            "{router}# birdc show route all\n{}",
            bird(&format!("dst 192.0.2.{host}/32"), DISCARD)
        )
    };
    assert_reads(&(answer("r1", 2) + &answer("r1", 1)), &[DISCARDS], "only its last answer");
    assert_eq!(meanings(&(answer("r1", 2) + &answer("r2", 1))).len(), 2);
}

#[test]
fn bird_3_and_a_long_list_of_communities() {
    let text = "BIRD 3.1.0 ready.\nbird> show route all\nTable master4:\n\
        192.0.2.0/24 unicast [edge 2026-01-31] * (100) [i]\n\tvia 192.0.2.9 on eth0\n\
        \tbgp_ext_community: (generic, 0x80060000, 0x0)\n\nTable flows:\n\
        flow4 { dst 192.0.2.1/32; } unknown [edge 2026-01-31 from 192.0.2.9] * (100) [i]\n\
        \tpreference: 100\n\tsource: BGP\n\tbgp_path: 64500\n--More--\n\
        \tbgp_ext_community: (rt, 64496, 1) (ro, 192.0.2.9, 1)\n\t\t(generic, 0x80090000, 0x1)\n\
        \tbgp_community: (64496,1)\n\t\t(64496,2)\n\
        \tInternal route handling values: 0L 4G 0S id 1\nbird> ";
    assert_reads(text, &[MARKS], "");
    let hidden = text.replace("bgp_path: 64500", "bgp_unknown_0x19: (transitive)");
    assert_refused(&hidden, 12, "may redirect");
}

#[test]
fn bird_warns_of_an_offset_that_it_may_have_shifted() {
    let text = bird("src ::2468:acf1:3400:0/104 offset 65", DISCARD).replace("flow4", "flow6");
    assert_reads(&text, &["source ::2468:acf1:3400:0/104/65 => discard"], "no multiple of 8");
}

#[test]
fn a_configuration_that_quotes_a_print_stays_one() {
    let text = format!(
        "{}\n# BIRD 2.0.12 ready.\n/*\n{}*/",
        super::bird("port 1"),
        bird("port 2", DISCARD)
    );
    assert_eq!(meanings(&text), ["port 1 => accept"]);
}

#[test]
fn frr_says_what_it_loses() {
    for (printed, meant, warning) in [
        ("= 80 , = 443", "[ 80 443 ]", ""),
        (">= 80 , <= 90 , = 443", "[ 80-90 443 ]", "is a guess"),
        ("< 10 , > 20 , < 30", "[ <10 >20&<30 ]", "is a guess"),
        ("<> 80 , <> 443", "!=80&!=443", "is a guess"),
    ] {
        let meaning = format!("destination 192.0.2.1/32; port {meant} => accept");
        assert_reads(&frr(&format!("Port {printed} ")), &[&meaning], warning);
    }
    assert_reads(&frr("FS:action eval stops"), &[ACCEPTS], "may be lost");
    let redirect = |target| format!("destination 192.0.2.1/32 => redirect {target}");
    assert_reads(
        &frr("FS:redirect VRF RT:192.0.2.1:10"),
        &[&redirect("192.0.2.1:10")],
        "lack digits",
    );
    assert_reads(&frr("FS:redirect IP 0x0\n\tNLRI NH 192.0.2.9"), &[&redirect("192.0.2.9")], "");
    assert_reads(&frr("64496:1 UNK:3, 0 LB:64496:1000 (8.000 Kbps)"), &[ACCEPTS], "");
    assert_reads(&(frr("FS:marking 1") + "Displayed  2 flowspec entries"), &[MARKS], "is it cut");
    assert_refused(&frr("FS:redirect VRF RT:198.51.100.1"), 3, "cut the route target short");
    assert_refused(&frr("FS:redirect IP 0x0"), 3, "next hop");
    assert_refused(&frr("NH:192.0.2.9:1"), 3, "not copied");
    assert_refused(&frr("**FS:rate 0.000000**"), 3, "an extended community");
    for list in ["null", "\"\"", "\"drop\""] {
        let path = format!(r#"[{{"port":"= 1"}},{{"ecomlist":{list}}},{{"time":"00:00:09"}}]"#);
        assert!(Dialect::Frr.parse(&path).is_err(), "{path}");
    }
    for code in ["128, 12", "0, 13", "7, 2"] {
        assert_refused(&frr(&format!("UNK:{code}")), 3, "FRR does not know");
    }
    let offset = entry("0x418", "Source Address ::1234:0:0/96/off 64");
    assert_reads(&offset, &["source ::1234:0:0/96/64 => accept"], "bits before an offset");
}

#[test]
fn a_route_without_its_actions_is_no_accept() {
    assert_refused(
        "Table flows:\nflow4 { proto 17; }  [edge 12:00:00.000] * (200)\n",
        2,
        "add `all`",
    );
    assert_refused("   Network  Next Hop\n*>i to 192.0.2.1/32   100   0 i\n", 2, "add `detail`");
    let other_family = frr("FS:marking 1") + "*>i to 2001:db8::/32/off 0   100   0 i\n";
    assert_refused(&other_family, 6, "add `detail`");
    assert_refused("BGP flowspec entry: (flags 0x418)\n\tIP Protocol = 17\n", 1, "is the text cut");
}

#[test]
fn a_route_that_is_cut_anywhere_is_never_another_rule() {
    let json = format!("[{}]", json_path(9, JSON_DISCARD, ""));
    let frr_json = r#"[{"to":"192.0.2.1/32"},{"ecomlist":"FS:rate 0.000000"},{"time":"00:00:09"}]"#;
    for (dialect, text) in [
        (Dialect::GoBgp, host_row("[discard]")),
        (Dialect::GoBgp, event("ROUTE", 1, "{Origin: i} {Extcomms: [discard]}")),
        (Dialect::GoBgp, json),
        (Dialect::Frr, frr("FS:rate 0.000000")),
        (Dialect::Frr, frr_json.into()),
    ] {
        for end in 0..text.len() {
            let rules = dialect.parse(&text[..end]).map_or(Vec::new(), |file| file.rules);
            assert!(rules.iter().all(|it| it.rule.actions().discards()), "{}", &text[..end]);
        }
    }
}

#[test]
fn flowspec_that_is_passed_over_is_an_error() {
    let (gobgp, bird, frr) =
        (host_row("[discard]"), bird("dst 192.0.2.1/32", DISCARD), frr("FS:marking 1"));
    assert_refused(&format!("{gobgp}{bird}"), 2, "from two tools");
    assert_refused(&format!("{frr}announce flow route port 1 discard"), 6, "about FlowSpec");
    assert_refused(&gobgp.replace(" {Ext", "\n{Ext"), 1, "wrapped");
    assert_refused(
        &format!("{gobgp}*> [colour: 1] fictitious [{{Origin: i}}]"),
        2,
        "about FlowSpec",
    );
    assert_refused(
        &bird.replace("  [edge", "\n[edge").replace("flow4", "BIRD 2.0.12 ready.\nflow4"),
        2,
        "wrapped",
    );
    assert_refused(&format!("\tBGP.ext_community: {DISCARD}\n{bird}"), 1, "belong to no route");
    assert_refused(&format!("\tSource Port = 53\n{frr}"), 1, "belongs to no entry");
    assert_refused(&frr.replace("FS:marking", "Tunnel Type ="), 3, "a component such as");
}

#[test]
fn an_answer_that_reports_a_failure_is_an_error() {
    for (dialect, text) in [
        (Dialect::GoBgp, "$ gobgp global rib -a ipv4-flowspec\ncontext deadline exceeded"),
        (
            Dialect::GoBgp,
            "$ gobgp neighbor 192.0.2.9 adj-in\nneighbor 192.0.2.9's BGP session is not established",
        ),
        (
            Dialect::GoBgp,
            &(host_row("[discard]") + "rpc error: code = Unavailable desc = transport is closing"),
        ),
        (Dialect::Bird, "BIRD 2.0.12 ready.\nsyntax error, unexpected CF_SYM_UNDEFINED"),
        (
            Dialect::Bird,
            "\nUnable to connect to server control socket (bird.ctl): No such file or directory",
        ),
        (
            Dialect::Frr,
            "r1# show bgp ipv4 flowspec detial\n% Unknown command: show bgp ipv4 flowspec detial",
        ),
        (Dialect::Frr, "\nExiting: failed to connect to any daemons."),
    ] {
        assert_eq!(Dialect::recognise(text), Some(dialect), "{text}");
        assert_refused(text, 2, "has failed");
    }
    let error = Dialect::GoBgp.parse(r#"{"error":"not found neighbor 192.0.2.9"}"#).unwrap_err();
    assert!(error.message().contains("has failed"), "{error}");
}

#[test]
fn an_empty_table_has_no_rules_and_says_so() {
    for (dialect, text) in [
        (Dialect::GoBgp, "Network not in table\n"),
        (Dialect::Bird, "BIRD 2.0.12 ready.\n"),
        (Dialect::Frr, "r1# show bgp ipv4 flowspec detail\nr1# "),
    ] {
        assert_eq!(Dialect::recognise(text), Some(dialect), "{text}");
        assert!(load(text).no_rules_warning.is_some(), "{text}");
    }
}

#[test]
fn time_is_linear() {
    const COUNT: usize = 20_000;
    let neighbours =
        (0..COUNT).map(|id| event("ROUTE", 1, "{Origin: i}").replace("] [", &format!("] {id}:[")));
    let one_line = format!("[{}] ", json_path(9, JSON_DISCARD, "")).repeat(COUNT);
    let unknown = Vec::from_iter((2..COUNT).map(|colour| format!("[{colour}]"))).join(", ");
    let answers = format!("bird> show route all\n{}", bird("port 1", DISCARD)).repeat(COUNT);
    let backups =
        entry("0x410", "Port = 1\n\tUNK:128, 12").repeat(COUNT) + &entry("0x418", "Port = 1");
    for text in [neighbours.collect(), one_line, host_row(&unknown), answers, backups] {
        let start = Instant::now();
        assert_eq!(load(&text).rules.len(), 1);
        assert!(start.elapsed() < Duration::from_secs(20), "{}", &text[..80]);
    }
}
