//! SIGHUP.

use std::fs;

use rustix::process::Signal;

use crate::daemon::{Daemon, assert_holds, path, wait_until};
use crate::program::Folder;

const NAMED: &str = "route udp { match { protocol udp; } then { discard; } }\n";
const UNNAMED: &str = "route { match { protocol tcp; } then { discard; } }\n";
const REPLAY: &str = "--rules rules --replay traffic --rate 20000";

#[test]
fn unchanged_rules_keep_their_counts_wherever_they_move() {
    let folder = Folder::new().with("rules", format!("{UNNAMED}{NAMED}"));
    let daemon = Daemon::start(&folder, REPLAY);
    wait_until("both rules count", || daemon.packets("route-1").min(daemon.packets("udp")) > 0);
    let before = [daemon.packets("route-1"), daemon.packets("udp")];

    // The new first line takes all the traffic, so a count that was reset would stay at 0.
    let first = "route { order 1; match { source 0.0.0.0/0; } then { accept; } }\n";
    let log = daemon.reload(&format!("{first}{NAMED}\n{UNNAMED}"));
    assert_holds(&log, &["3 rules (1 added, 0 changed, 0 removed)"]);
    assert_eq!(daemon.names(), ["route-1", "route-4", "udp"]);
    assert!(daemon.packets("route-4") >= before[0] && daemon.packets("udp") >= before[1]);
    assert_eq!(daemon.show("rules")[1]["line"], 4);

    let log = daemon.reload(&format!("{first}{}", NAMED.replace("discard", "mark 1")));
    assert_holds(&log, &["2 rules (0 added, 1 changed, 1 removed)"]);
    assert_eq!(daemon.packets("udp"), 0);
    assert_eq!(daemon.metrics()[r#"flowcut_reloads_total{result="applied"}"#], 2);
}

#[test]
fn unnamed_twins_are_two_rules() {
    let folder = Folder::new().with("rules", UNNAMED.repeat(2));
    let daemon = Daemon::start(&folder, "--rules rules");
    assert_eq!(daemon.names(), ["route-1", "route-2"]);
    assert_holds(&daemon.reload(&format!("\n\n{UNNAMED}")), &["0 added, 0 changed, 1 removed"]);
    assert_eq!(daemon.names(), ["route-3"]);
}

#[test]
fn unnamed_rules_on_one_line_are_renamed_as_they_move() {
    let one_line = format!("{} {UNNAMED}", UNNAMED.replace("tcp", "icmp").trim_end());
    let folder = Folder::new().with("rules", &one_line);
    let daemon = Daemon::start(&folder, "--rules rules");
    assert_eq!(daemon.names(), ["route-1", "route-1-2"]);
    assert_holds(&daemon.reload(&format!("\n{one_line}")), &["0 added, 0 changed, 0 removed"]);
    assert_eq!(daemon.names(), ["route-2", "route-2-2"]);
    assert_holds(&daemon.reload(UNNAMED), &["0 added, 0 changed, 1 removed"]);
    assert_eq!(daemon.names(), ["route-1"]);
}

#[test]
fn a_bad_file_changes_nothing_and_says_why() {
    let folder = Folder::new().with("rules", NAMED);
    let daemon = Daemon::start(&folder, &format!("{REPLAY} --max-rules 3"));
    let rival = "route rival { match { protocol udp; } then { accept; } }\n";
    for (text, causes) in [
        (format!("{UNNAMED}route {{ match {{ protocl udp; }} }}"), ["rules:2:17", "protocl"]),
        (format!("{UNNAMED}{NAMED}{rival}"), ["rules:3: rival", "rules:2: udp"]),
        (UNNAMED.repeat(4), ["limit of 3 rules", "--max-rules"]),
    ] {
        let log = daemon.reload(&text);
        assert_holds(&log, &causes);
        assert_holds(&log, &["the old rules stay in force"]);
        assert_eq!(daemon.names(), ["udp"]);
        assert_eq!(daemon.show("rules")[0]["line"], 1);
    }
    fs::remove_file(path(&folder, "rules")).unwrap();
    daemon.signal(Signal::HUP);
    assert_holds(&daemon.log_until("not reloaded"), &["rules: No such file"]);
    daemon.assert_classifies();
    let metrics = daemon.metrics();
    assert_eq!(metrics[r#"flowcut_reloads_total{result="refused"}"#], 4);
    assert_eq!(metrics["flowcut_last_reload_refused"], 1);

    // The rival conflicts only with a rule that the same transaction removes.
    assert_holds(&daemon.reload(rival), &["1 added, 0 changed, 1 removed"]);
    assert_eq!(daemon.metrics()["flowcut_last_reload_refused"], 0);
}

#[test]
fn sighup_without_a_file_is_harmless() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "");
    daemon.signal(Signal::HUP);
    daemon.log_until("nothing to reload");
    assert_eq!(daemon.table("rules"), "0 rules\n");
}

#[test]
fn only_an_empty_file_empties_the_table() {
    let folder = Folder::new().with("rules", "192.0.2.1\n").with("other", "hosts = 1\n");
    let daemon = Daemon::start(&folder, "--rules rules");
    assert_holds(
        &daemon.reload("protocol device { }"),
        &["read as `bird` it has no rules", "not reloaded"],
    );
    assert_eq!(daemon.names(), ["192.0.2.1/32"]);
    assert_eq!(folder.run("check rules --deny-warnings").status, Some(1));
    folder
        .run("check other")
        .assert_fails(1, &["the format is not recognised", "--format", "junos"]);
    assert_holds(&daemon.reload("# none\n"), &["1 removed"]);
}

#[test]
fn each_of_several_files_is_an_origin_that_reloads_alone() {
    let config = "[[rules]]\nfile = 'rules'\n\
                  [[rules]]\nfile = 'bogons'\nlist-match = 'either'\nlist-then = 'mark 8; sample'\n\
                  [[rules]]\nfile = 'drop'\n";
    let folder = Folder::new().with("rules", NAMED).with("config", config);
    let folder = folder.with("bogons", "10.0.0.0/8\n").with("drop", "10.0.0.0/8\n192.0.2.1\n");
    let daemon = Daemon::start(&folder, "--config config");
    let shown = || {
        let rules = daemon.show("rules");
        let mut lines =
            Vec::from_iter(rules.iter().map(|it| format!("{} {}", it["origin"], it["name"])));
        lines.sort();
        lines.join(", ").replace('"', "")
    };
    let bogons = "file:bogons 10.0.0.0/8, file:bogons to-10.0.0.0/8";
    assert_eq!(shown(), format!("{bogons}, file:drop 192.0.2.1/32, file:rules udp"));
    assert_holds(&daemon.table("held"), &["loses to 10.0.0.0/8 of file:bogons"]);

    fs::write(path(&folder, "drop"), "192.0.2.2\n").unwrap();
    daemon.reload("route {");
    daemon.log_until("rules is not reloaded");
    daemon.log_until("reloaded drop: 1 rule (1 added, 0 changed, 2 removed)");
    assert_eq!(shown(), format!("{bogons}, file:drop 192.0.2.2/32, file:rules udp"));
    assert_eq!(daemon.show("rules --origin file").len(), 4);
    assert_eq!(daemon.tell("flush file:bogons").status, Some(0));
    assert_eq!(shown(), "file:drop 192.0.2.2/32, file:rules udp");
}

#[test]
fn faults_among_several_files_are_named() {
    let folder =
        Folder::new().with("config", "\n[[rules]]\nfile = 'rules'\nlist-then = 'dicsard'\n");
    folder.run("run --config config").assert_fails(1, &["config:3", "did you mean `discard`"]);
    folder.run("run --rules rules --rules rules").assert_fails(2, &["rules twice"]);
    folder.run("run --xdp none --redirect 1:1=a --redirect 1:1=b").assert_fails(2, &["1:1 twice"]);
}
