//! The daemon as a PCC.

use rustix::process::Signal;
use serde_json::json;

use crate::daemon::{Daemon, assert_holds, wait_until};
use crate::program::Folder;
use crate::scripted_pce::{CLOSE, ERROR, KEEPALIVE, Pce, REPORT};

const ICMP: u8 = 1;
const TCP: u8 = 6;
const UDP: u8 = 17;
const RULES: &str = "route icmp { match { protocol 1; } then { discard; } }
    route gre { match { protocol 47; } then { path \"static\"; } }
    path \"static\" { labels [ 16001 ]; }\n";

fn start<'a>(folder: &'a Folder, pce: &Pce, flags: &str) -> Daemon<'a> {
    let address = pce.address();
    Daemon::start(
        folder,
        &format!("--rules rules --replay traffic --rate 5000 --pce {address} {flags}"),
    )
}

#[test]
fn rules_of_both_sources_share_one_order_and_a_reload_touches_only_the_files() {
    let (folder, pce) = (Folder::new().with("rules", RULES), Pce::new());
    let daemon = start(&folder, &pce, "");
    let mut session = pce.accept(b"pce-1");
    session.install("fast", b"pce-1", 7, UDP);
    assert_eq!(daemon.column("rules", "fs_id"), json!([null, 7, null]));
    assert_eq!(daemon.column("rules", "path"), json!([null, "fast", "static"]));
    assert_eq!(daemon.column("paths", "name"), json!(["static", "fast"]));
    assert_eq!(daemon.column("paths", "rules"), json!([1, 1]));
    assert_holds(&daemon.table("paths"), &["fast", "192.0.2.9", "16001", "2 paths"]);
    assert_holds(&daemon.table("peers"), &[&pce.address(), " up ", "flowspec", "1 peer"]);
    let packets = |at: usize| daemon.show("rules")[at]["packets"].as_u64().unwrap();
    wait_until("the PCE's rule counts", || packets(1) > 0);

    let before = packets(1);
    assert_holds(&daemon.reload(""), &["0 rules (0 added, 0 changed, 2 removed)"]);
    assert_eq!(daemon.column("rules", "fs_id"), json!([7]));
    assert_eq!(daemon.column("paths", "name"), json!(["fast"]));
    assert!(packets(0) >= before);
}

#[test]
fn the_files_rule_displaces_a_pces_and_the_pce_hears_of_it() {
    let (folder, pce) = (Folder::new().with("rules", ""), Pce::new());
    let daemon = start(&folder, &pce, "");
    let mut session = pce.accept(b"pce-1");
    session.install("fast", b"pce-1", 7, UDP);
    assert_eq!(daemon.column("rules", "origin"), json!([pce.address()]));

    let rules = "route mine { match { protocol udp; } then { discard; } }
        route other { match { protocol 47; } then { discard; } }";
    assert_holds(&daemon.reload(rules), &["2 added"]);
    assert_eq!(daemon.names(), ["mine", "other"]);
    // RFC 9168 §5: FS-ID 7, then the AFI, a reserved octet, and the R flag.
    let is_removal = |octets: &[u8]| octets[..4] == [0, 0, 0, 7] && octets[7] & 1 == 1;
    let report = session.expect(REPORT);
    assert!(report.windows(8).any(is_removal), "{report:?}");
    assert_eq!(daemon.column("paths", "rules"), json!([0]));
}

#[test]
fn a_refusal_is_logged_and_counted() {
    let (folder, pce) = (Folder::new().with("rules", RULES), Pce::new());
    let daemon = start(&folder, &pce, "");
    let mut session = pce.accept(b"pce-1");
    session.initiate("fast", b"pce-1", 7, ICMP);
    let error = session.expect(ERROR);
    assert!(error.windows(8).any(|object| object == [13, 0x10, 0, 8, 0, 0, 30, 3]), "{error:?}");
    let logged = daemon.log_until("ranks equal to \"icmp\"");
    assert_eq!(logged.matches("unresolvable conflict").count(), 1, "{logged}");
    assert_eq!(daemon.names(), ["icmp", "gre"]);
    let peer = format!("{{peer=\"{}\"}}", pce.address());
    let errors = format!("flowcut_pcep_errors_sent_total{peer}");
    wait_until("the PCErr is counted", || daemon.metrics()[&errors] == 1);
    assert_eq!(daemon.metrics()[&format!("flowcut_peer_up{peer}")], 1);
}

#[test]
fn stopping_sends_close_to_every_pce() {
    for signal in [Signal::TERM, Signal::INT] {
        let (folder, pces) = (Folder::new(), [Pce::new(), Pce::new()]);
        let daemon = start(&folder, &pces[0], &format!("--pce {}", pces[1].address()));
        let sessions = [pces[0].accept(b"one"), pces[1].accept(b"two")];
        assert_eq!(daemon.stop(signal), Some(0));
        for mut session in sessions {
            assert_eq!(session.expect(CLOSE), [15, 0x10, 0, 8, 0, 0, 0, 1]);
        }
    }
}

#[test]
fn losing_the_pce_never_stops_classification() {
    for (timeouts, is_kept) in
        [("--state-timeout never", true), ("--redelegation-timeout 0 --state-timeout 0.1", false)]
    {
        let (folder, pce) = (Folder::new().with("rules", RULES), Pce::new());
        let daemon = start(&folder, &pce, timeouts);
        let mut session = pce.accept(b"pce-1");
        session.install("fast", b"pce-1", 7, TCP);
        // The listener stays, so that no other test's server can get its port.
        drop(session);
        wait_until("the peer is down", || daemon.show("peers")[0]["state"] != "up");
        daemon.assert_classifies();
        wait_until("the timeouts are kept", || daemon.names().len() == 2 + usize::from(is_kept));
        daemon.assert_classifies();
    }
}

#[test]
fn the_flags_reach_the_wire() {
    let (folder, pce) = (Folder::new(), Pce::new());
    let flags = "--speaker edge-1 --keepalive 1 --code-point flowspec-v2-capability=65504";
    let _daemon = start(&folder, &pce, flags);
    let mut session = pce.accept(b"pce-1");
    assert_eq!(session.open[5], 1);
    for tlv in [&b"\0\x18\0\x06edge-1"[..], &[0xff, 0xe0, 0, 2]] {
        assert!(session.open.windows(tlv.len()).any(|bytes| bytes == tlv), "{:?}", session.open);
    }
    session.expect(KEEPALIVE);
}

#[test]
fn a_peers_names_stay_text() {
    let (folder, pce) = (Folder::new().with("rules", RULES), Pce::new());
    let daemon = start(&folder, &pce, "--log-level debug");
    let (speaker, path) = (b"\"}\x1b[2J\xff\nforged", "\u{1b}[2J\u{202e}\nforged");
    let mut session = pce.accept(speaker);
    session.initiate(path, speaker, 6, UDP);
    session.expect(ERROR);
    session.install("\u{202e}\"} forged", speaker, 7, UDP);
    session.initiate("other", speaker, 8, UDP);
    let mut texts = vec![daemon.log_until("ranks equal")];
    for topic in ["rules", "paths", "peers"] {
        texts.extend([daemon.table(topic), daemon.table(&format!("{topic} --json"))]);
    }
    texts.push(daemon.metrics().into_keys().collect::<Vec<_>>().join("\n"));
    for text in texts {
        assert_holds(&text, &["forged"]);
        assert!(
            text.is_ascii() && !text.contains('\u{1b}') && !text.contains("\nforged"),
            "{text}"
        );
    }
}

#[test]
fn impossible_flags_are_bad_usage() {
    let (folder, pce) = (Folder::new(), Pce::new());
    for (flags, cause) in [
        ("--pce no-port", "HOST:PORT"),
        (&format!("--pce {}", pce.address()), "twice"),
        ("--code-point nonsense=1", "flowspec-v2-class"),
        ("--keepalive 64", "at most 63"),
        ("--state-timeout 1 --redelegation-timeout 2", "--state-timeout"),
    ] {
        folder.run(&format!("run --pce {} {flags}", pce.address())).assert_fails(2, &[cause]);
    }
}
