//! `flowcut top`.
#![cfg(target_os = "linux")]

mod terminal;

use etherparse::PacketBuilder;
use rustix::process::Signal;
use serde_json::{Value, json};

use self::terminal::Terminal;
use crate::daemon::{Daemon, assert_holds, port_rule, wait_until};
use crate::program::Folder;

/// `watch` goes on to `ntp` and `web`, so they are never a packet's first rule.
const RULES: &str = r#"
route watch { order 1; match { destination 192.0.2.1/32; } then { continue; } }
route ntp { match { source-port 123; } then { discard; } }
route web { match { destination-port 443; } then { accept; } }
route "idle\u{1b}[2J<b>東京" { match { destination-port 9; } then { discard; } }
"#;
const FLAGS: &str = "--rules rules --replay traffic --rate 5000";

/// Of ten packets, six of 100 bytes hit `ntp`, three of 1,000 `web`, and one of 60 no rule.
fn folder() -> Folder {
    let mut pcap =
        Vec::from([0xa1b2_c3d4_u32, 0x4_0002, 0, 0, 65535, 1].map(u32::to_le_bytes).as_flattened());
    for (count, source, destination, ports, length) in [
        (5, 7, 1, (123, 1000), 100),
        (1, 8, 1, (123, 1000), 100),
        (3, 9, 1, (2000, 443), 1000_u32),
        (1, 10, 2, (3000, 53), 60),
    ] {
        for _ in 0..count {
            pcap.extend([0, 0, length, length].map(u32::to_le_bytes).as_flattened());
            let frame = PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4(
                [203, 0, 113, source],
                [192, 0, 2, destination],
                64,
            );
            frame.udp(ports.0, ports.1).write(&mut pcap, &vec![0; length as usize - 42]).unwrap();
        }
    }
    Folder::new().with("rules", RULES).with("traffic", pcap)
}

fn report(daemon: &Daemon, flags: &str) -> Value {
    daemon.tell(&format!("top --json {flags}")).lines().remove(0)
}

fn names(report: &Value) -> Vec<&str> {
    report["rules"]
        .as_array()
        .unwrap()
        .iter()
        .map(|rule| &rule["name"].as_str().unwrap()[..3])
        .collect()
}

/// The first word of each row of the rules' table.
fn rows(screen: &str) -> Vec<&str> {
    let table = screen.lines().skip_while(|line| !line.starts_with("RULE")).skip(1);
    table.map_while(|line| line.split_whitespace().next()).collect()
}

#[track_caller]
fn assert_ratio(one: &Value, other: &Value, expected: f64) {
    let ratio = one.as_f64().unwrap() / other.as_f64().unwrap();
    assert!((ratio / expected - 1.0).abs() < 0.15, "{one} over {other} is not {expected}");
}

#[test]
fn the_rates_have_the_proportions_of_the_traffic() {
    let folder = folder();
    let daemon = Daemon::start(&folder, FLAGS);
    let seen = report(&daemon, "");
    let second = seen["history"].as_array().unwrap().last().unwrap();
    assert_ratio(&second["dropped_pps"], &second["passed_pps"], 6.0 / 4.0);
    assert_ratio(&second["dropped_bps"], &second["dropped_pps"], 800.0);
    assert_ratio(&second["passed_bps"], &second["passed_pps"], 8.0 * 3060.0 / 4.0);
    assert_eq!(names(&seen), ["wat", "ntp", "web", "idl"]);
    let [ntp, web] = [1, 2].map(|row| &seen["rules"][row]);
    assert_ratio(&ntp["pps"], &web["pps"], 2.0);
    assert_ratio(&ntp["dropped_pps"], &ntp["pps"], 1.0);
    assert_ratio(&web["bps"], &web["pps"], 8000.0);
    assert_eq!(names(&report(&daemon, "--sort bits")), ["wat", "web", "ntp", "idl"]);
    assert_eq!(names(&report(&daemon, "--sort name --filter DISCARD")), ["idl", "ntp"]);
}

#[test]
fn of_many_rules_the_first_fifty_that_pass_the_filter_are_listed() {
    // The names run against the precedence, and only the even ones discard.
    let rule =
        |n: u16| port_rule(&format!("{}", 999 - n), n, ["accept", "discard"][n as usize % 2]);
    let folder = Folder::new().with("rules", String::from_iter((0..300).map(rule)));
    let daemon = Daemon::start(&folder, "--rules rules");
    let listed = |flags| {
        let seen = report(&daemon, flags);
        Vec::from_iter(names(&seen).into_iter().map(|name| name.parse::<u16>().unwrap()))
    };
    assert_eq!(listed("--sort name"), Vec::from_iter(700..750));
    assert_eq!(listed("--sort name --filter discard"), Vec::from_iter((700..800).step_by(2)));
    assert_eq!(listed("--sort bits"), Vec::from_iter((950..1000).rev()));
}

#[test]
fn the_sample_has_the_packets_of_its_rule_and_counts_none_twice() {
    let folder = folder();
    let daemon = Daemon::start(&folder, FLAGS);
    let sample = &report(&daemon, "--rule ntp")["sample"];
    let all = &sample["packets"];
    assert_eq!(sample["source_ports"], json!([["udp 123", all]]));
    assert_eq!(sample["destinations"], json!([["192.0.2.1", all]]));
    assert_eq!(sample["sources"][0][0], "203.0.113.7");
    assert_eq!(
        (&sample["sources"][1][0], &sample["sources"][2]),
        (&json!("203.0.113.8"), &Value::Null)
    );
    let sample = &report(&daemon, "--unmatched")["sample"];
    assert_eq!(sample["destination_ports"], json!([["udp 53", sample["packets"]]]));
    // The rule's count is read first, and only grows slower than the total.
    let (watched, metrics) = (daemon.packets("watch"), daemon.metrics());
    assert!(watched <= metrics["flowcut_packets_total"] * 9 / 10 + 256);
    daemon.tell("top --rule none").assert_fails(1, &["no such rule is in force"]);
    assert_holds(&daemon.tell("top --unmatched").out, &["4 rules in force", "100% 203.0.113.10"]);
    folder.run("top --control none").assert_fails(1, &["no daemon listens here"]);
}

#[test]
fn on_a_terminal_it_sorts_filters_samples_and_outlasts_the_daemon() {
    let folder = folder();
    let daemon = Daemon::start(&folder, &format!("{FLAGS} --pce 127.0.0.1:1"));
    daemon
        .add("--for 1h", "route flood { match { destination 192.0.2.99/32; } then { discard; } }");
    let top = Terminal::start(&folder.command("top --control control"), 120, 30);
    // The name stays text, and does not clear the screen.
    top.until_it_shows(&[
        "5 rules in force",
        "█",
        "idle\\u001b[2J<b>東京",
        "59m",
        "pcep",
        "127.0.0.1:1",
    ]);
    top.until(|screen| rows(screen).starts_with(&["watch", "ntp", "web"]));
    top.press("s");
    top.until(|screen| {
        screen.contains("by bits") && rows(screen).starts_with(&["watch", "web", "ntp"])
    });
    top.press("\x1b[B\r");
    top.until_it_shows(&["that hit web", "100% 203.0.113.9", "100% udp 443"]);
    daemon.tell("top --unmatched").assert_fails(1, &["another viewer has the sample"]);
    top.press("u");
    top.until_it_shows(&["that hit no rule", "100% 203.0.113.10"]);
    top.press("/addq\x7f\r\r");
    top.until(|screen| rows(screen) == ["flood"] && screen.contains("that hit flood"));
    top.resize(50, 16);
    top.until(|screen| screen.lines().nth(15).is_some_and(|last| last.starts_with("q quit")));

    daemon.stop(Signal::KILL);
    top.until_it_shows(&["these figures are old"]);
    let daemon = Daemon::start(&folder, FLAGS);
    top.until_it_shows(&["4 rules in force", "q quit"]);
    top.press("q");
    top.assert_ends_cleanly();
    wait_until("the sample is free", || daemon.tell("top --rule web").status == Some(0));
}

#[test]
fn signals_and_control_c_restore_the_terminal() {
    let folder = folder();
    let _daemon = Daemon::start(&folder, "");
    for end in [|top: &Terminal| top.signal(Signal::TERM), |top: &Terminal| top.press("\x03")] {
        let top = Terminal::start(&folder.command("top --control control"), 80, 24);
        top.until_it_shows(&["0 rules in force"]);
        top.press("\r\x1b[B");
        end(&top);
        top.assert_ends_cleanly();
    }
}
