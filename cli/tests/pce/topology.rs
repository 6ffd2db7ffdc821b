//! The examples of docs/reference/topology.md, with the daemon as the PCC.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::process::{FLOWCUT, Pce, Process, eventually};

const NETWORK: &str = include_str!("../../../examples/network.topology");
const RULES: &str = include_str!("../../../examples/requested.flow");

/// Waits until the paths over PCEP are these, each as its name, hops and filter.
fn await_paths(folder: &Path, expected: &[&str]) {
    let mut show = Command::new(FLOWCUT);
    show.args(["show", "paths", "--control", "control", "--json"]).current_dir(folder);
    eventually(&format!("the paths are {expected:?}"), || {
        let lines = String::from_utf8(show.output().unwrap().stdout).unwrap();
        let paths = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let mut paths: Vec<_> = (paths.filter(|path| path["origin"] == "pcep"))
            .map(|it| format!("{} {} {}", it["name"], it["hops"], it["filter"]).replace('"', ""))
            .collect();
        paths.sort();
        (paths == expected).then_some(())
    });
}

#[test]
fn fed_and_requested_paths_follow_the_files() {
    let folder = TempDir::new().unwrap();
    let write = |name, text: &str| fs::write(folder.path().join(name), text).unwrap();
    write("feed", include_str!("../../../examples/filtered.flow"));
    write("network", NETWORK);
    write("rules", RULES);
    let pce = Pce::start(folder.path(), &["--listen", "127.0.0.1:0", "--topology", "network"]);
    let daemon = Process::start(
        Command::new(FLOWCUT)
            .args(["run", "--log-level", "error", "--control", "control", "--rules", "rules"])
            .args(["--pce", &pce.address])
            .current_dir(&folder),
    );
    let by_ospf = "by-ospf [24014,24049] { protocol ospfv2 instance 7; }";
    await_paths(folder.path(), &[by_ospf, "not-north [24013,24039] { exclude groups [ 0 ]; }"]);

    write("network", "link nowhere");
    assert!(pce.next("feed-refused")["message"].as_str().unwrap().contains("network:1"));

    let shortcut = "link head tail { metric 1; sid 24019; protocol ospfv2 instance 7; }";
    write("network", &format!("{NETWORK}{shortcut}"));
    let not_north = "not-north [24019] { exclude groups [ 0 ]; }";
    await_paths(folder.path(), &["by-ospf [24019] { protocol ospfv2 instance 7; }", not_north]);

    write("rules", &RULES.replace("protocol ospfv2 instance 7", "client 1"));
    daemon.signal(rustix::process::Signal::HUP);
    await_paths(folder.path(), &["by-ospf [24012,24029] { client 1; }", not_north]);
}
