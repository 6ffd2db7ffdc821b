//! The command's flags, signals and file.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use flowcut_testkit::hex;
use rustix::process::Signal;
use tempfile::TempDir;

use crate::process::{FLOWCUT, PATHS, PATIENCE, Pce, route, write_feed};

fn started() -> (TempDir, Pce) {
    let folder = TempDir::new().unwrap();
    write_feed(folder.path(), &[("a", 1, "red")]);
    let pce = Pce::start(folder.path(), &["--listen", "0"]);
    assert_eq!(pce.next("feed")["rules"], 1);
    (folder, pce)
}

#[test]
fn a_bare_port_is_on_loopback_and_sigterm_sends_close() {
    let (_folder, mut pce) = started();
    assert!(pce.address.starts_with("127.0.0.1:"), "{}", pce.address);
    let mut pcc = TcpStream::connect(&pce.address).unwrap();
    pcc.set_read_timeout(Some(PATIENCE)).unwrap();
    pcc.write_all(&hex("2001000c 01100008 201e7800  20020004")).unwrap();
    pce.next("up");
    pce.process.signal(Signal::TERM);
    let mut received = Vec::new();
    pcc.read_to_end(&mut received).unwrap();
    assert!(received.ends_with(&hex("2007000c 0f100008 00000001")), "{received:02x?}");
    drop(pcc);
    assert!(pce.process.wait().success());
}

#[test]
fn a_change_is_noticed_and_a_bad_one_is_refused_with_its_line() {
    let (folder, pce) = started();
    write_feed(folder.path(), &[("a", 1, "red"), ("b", 2, "green")]);
    let message = pce.next("feed-refused")["message"].to_string();
    assert!(message.contains("line 4") && message.contains("green"), "{message}");

    fs::write(folder.path().join("feed"), "").unwrap();
    assert!(pce.next("feed-refused")["message"].to_string().contains("empty"));
    fs::write(folder.path().join("feed"), "protocol device { }").unwrap();
    assert!(pce.next("feed-refused")["message"].to_string().contains("it has no rules"));

    fs::write(folder.path().join("new"), PATHS).unwrap();
    fs::rename(folder.path().join("new"), folder.path().join("feed")).unwrap();
    assert_eq!(pce.next("feed")["rules"], 0);
    pce.process.signal(Signal::HUP);
    assert_eq!(pce.next("feed")["paths"], 2);
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_cut_between_two_routes_is_not_read_while_it_is_open() {
    let (folder, pce) = started();
    let mut file = File::create(folder.path().join("feed")).unwrap();
    write!(file, "{PATHS}{}", route("a", 1, "red")).unwrap();
    pce.process.signal(Signal::HUP);
    let events = pce.until("feed-refused");
    assert!(events[0]["message"].to_string().contains("still being written"), "{events:?}");
    write!(file, "{}", route("b", 2, "red")).unwrap();
    drop(file);
    assert_eq!(pce.next("feed")["rules"], 2);
}

#[test]
fn a_bad_start_says_why() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("drops"), "\nroute r { match { port 1; } then { discard; } }")
        .unwrap();
    write_feed(folder.path(), &[]);
    for (words, status, message) in [
        ("drops", 1, "line 2"),
        ("absent", 1, "absent"),
        ("feed --code-point nonsense=1", 2, "nonsense"),
        ("feed --speaker=", 2, "--speaker"),
        ("-", 2, "standard input"),
    ] {
        let mut command = Command::new(FLOWCUT);
        command.args(["pce", "--listen", "0"]).args(words.split(' ')).current_dir(&folder);
        let output = command.output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{words}: {said}");
        assert!(said.contains(message), "{words}: {said}");
    }
}
