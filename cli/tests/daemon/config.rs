//! `--config`.

use std::fs;

use rustix::process::Signal;
use serde_json::json;

use crate::daemon::{Daemon, assert_holds, port_rule, wait_until};
use crate::pce_process::{Pce, write_feed};
use crate::program::Folder;

/// A file of version 1, which every release must read.
const VERSION_1: &str = r#"version = 1
rules = "missing"
protect = "protected"
replay = "traffic"
rate = 5000
drop-faults = true
udp-port = ["vxlan=8472"]
accept-destination = ["192.0.2.0/24"]

[stdin]
accept-destination = ["0.0.0.0/0"]
dry-run = true
"#;

#[test]
fn keys_are_flags_and_the_command_line_wins() {
    let folder = (Folder::new().with("toml", VERSION_1))
        .with("rules", "route udp { match { protocol udp; } then { discard; } }")
        .with("protected", port_rule("bgp", 179, "accept"));
    let mut daemon = Daemon::start(&folder, "--config toml --rules rules");
    daemon.announce("destination 0.0.0.0/0 discard");
    assert_eq!(daemon.names(), ["bgp", "stdin-1", "udp"]);
    assert_eq!(daemon.column("rules", "dry_run"), json!([false, true, false]));
    // The dry run counts what it would drop, and leaves the packets to the next rule.
    wait_until("it counts", || daemon.show("rules")[1]["dropped"].as_u64() > Some(100));
    let before = daemon.packets("udp");
    wait_until("the next rule gets the packets", || daemon.packets("udp") > before + 100);
}

#[test]
fn an_error_gives_its_line() {
    for (text, parts) in [
        ("workers = 1\nwrkers = 2", ["toml:2:", "unknown key `wrkers`"]),
        ("\n\nworkers = \"many\"", ["toml:3:", "many"]),
        ("drop-faults = 1", ["toml:1:", "true or false"]),
        ("protect = [\"a\"]", ["toml:1:", "a string or a number"]),
        ("workers = 1\nrules = ", ["toml:2:", ""]),
        ("version = 2", ["toml:1:", "only version 1"]),
        ("[[pce]]\naddress = \"nowhere\"", ["toml:2:", "HOST:PORT"]),
        ("\n[[pce]]\ndry-run = true", ["toml:2:", "no address"]),
        ("[stdin]\n\nshortest-ipv4-prefix = 33", ["toml:3:", "0 to 32"]),
        ("[stdin]\nworkers = 2", ["toml:2:", "workers"]),
        ("[stdin]\naccept-destination = [\"10/8\"]", ["toml:2:", "10/8"]),
    ] {
        Folder::new().with("toml", text).run("run --config toml").assert_fails(1, &parts);
    }
    Folder::new()
        .with("toml", "rate = 5")
        .run("run --config=toml")
        .assert_fails(2, &["toml", "--replay"]);
    Folder::new().run("run --config toml").assert_fails(1, &["toml: No such file"]);
}

#[test]
fn a_reload_changes_peers_and_guard_rails_and_keeps_the_other_sessions() {
    let (folder, other_folder) = (Folder::new(), Folder::new());
    write_feed(&folder.path(""), &[("a", 7, "red")]);
    fs::write(other_folder.path("feed"), "").unwrap();
    let first = Pce::start(&folder.path(""), &["--listen", "0"]);
    let second = Pce::start(&other_folder.path(""), &["--listen", "0", "--speaker", "second"]);
    let table = |pce: &Pce| format!("[[pce]]\naddress = \"{}\"\n", pce.address);
    fs::write(folder.path("toml"), table(&first)).unwrap();
    let mut daemon = Daemon::start(&folder, "--config toml");
    first.next("settled");
    daemon.announce("destination 198.51.100.1/32 discard");
    let reload = |text: &str| {
        fs::write(folder.path("toml"), text).unwrap();
        daemon.signal(Signal::HUP);
        daemon.log_until("reloaded")
    };

    let stdin = "[stdin]\naccept-destination = [\"192.0.2.0/24\"]\n";
    let log = reload(&format!("workers = 2\n{stdin}{}{}", table(&first), table(&second)));
    assert_holds(&log, &["`workers` takes effect at the next start", "reloaded the configuration"]);
    wait_until("both are up", || daemon.column("peers", "state") == json!(["up", "up"]));
    assert_eq!(daemon.column("held", "name"), json!(["stdin-1"]));
    assert_holds(&reload("nonsense"), &["toml:1:", "not reloaded"]);
    assert_eq!(daemon.column("held", "name"), json!(["stdin-1"]));

    reload(&table(&first));
    assert_eq!(daemon.column("peers", "sessions"), json!([1]));
    assert_eq!(daemon.column("rules", "origin"), json!(["stdin", first.address]));
    reload(&(table(&first) + "accept-destination = [\"192.0.2.0/24\"]"));
    assert_eq!(daemon.column("rules", "origin"), json!(["stdin"]));
    wait_until("the PCE asks again in vain", || daemon.show("peers")[0]["errors_sent"] != 0);
}
