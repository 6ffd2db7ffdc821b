//! The rules in the kernel, on the interfaces of the middle namespace.

mod attaching;
mod router;

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use serde_json::json;

use super::frames::{PATH, route, tagged, udp};
use super::wire::{Tap, Wire};
use crate::daemon::{Daemon, assert_holds, wait_until};
use crate::pce_process::Pce;
use crate::program::Folder;

/// A BPF file system in a mount namespace of its own, whose process ends with its input.
struct PinFolder {
    holder: Child,
    path: String,
}

impl PinFolder {
    fn new() -> Self {
        let mut command = Command::new("unshare");
        command.args(["--mount", "sh", "-c", "mount -t bpf bpf /mnt && echo && exec cat"]);
        let mut holder = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        assert!(BufReader::new(holder.stdout.take().unwrap()).lines().next().is_some());
        Self { path: format!("/proc/{}/root/mnt/flowcut", holder.id()), holder }
    }
}

impl Drop for PinFolder {
    fn drop(&mut self) {
        drop(self.holder.stdin.take());
        _ = self.holder.wait();
    }
}

/// Whether a frame to port 1 gets past XDP, where one to port 2 always does.
#[track_caller]
fn first_port_passes(from: &Tap, host: &Tap) -> bool {
    [1, 2].into_iter().for_each(|port| from.send(&udp(port, 0, b"")));
    let passes = host.next() == udp(1, 0, b"");
    assert!(!passes || host.next() == udp(2, 0, b""));
    passes
}

#[test]
#[ignore = "needs root"]
fn the_actions_and_the_counts() {
    let wire = Wire::new();
    wire.left.run("ip link set left mtu 9000");
    wire.middle.run("ip link set in mtu 9000\nethtool -K in rxvlan on");
    let tested = "route v { match { ethernet { vlan 7; } } then { discard; } }
        route g { interface-set input:5; match { destination-port 6; } then { discard; } }\n";
    let actions = ["discard", "mark 46", "sample", "rate-limit 0.001 packets", "path fast"];
    let routes = String::from_iter((1..).zip(actions).map(|(port, action)| route(port, action)));
    let folder = Folder::new().with("rules", [PATH, tested, &routes].concat());
    let daemon = Daemon::start(
        &folder,
        "--rules rules --xdp in --interface-groups in=5 --samples samples --drop-faults",
    );
    assert_holds(
        &daemon.startup_log,
        &[
            "enforcing on in in native XDP mode",
            "r5: not enforced: XDP puts no packet on path \"fast\"",
            "v: not enforced: in strips VLAN tags",
        ],
    );
    let (left, host, jumbo) = (wire.left.tap("left"), wire.middle.tap("in"), vec![7; 8900]);
    for frame in [
        udp(1, 0, &jumbo),
        udp(6, 0, b""),
        tagged(&udp(9, 0, b""), 0x8100, 7),
        udp(9, 0, b"")[..36].to_vec(),
    ] {
        left.send(&frame);
    }
    for (port, dscp, payload) in [(2, 46, &jumbo[..]), (3, 0, b"a"), (4, 0, b""), (5, 0, b"")] {
        left.send(&udp(port, 0, payload));
        assert_eq!(host.next(), udp(port, dscp, payload));
    }
    left.send(&udp(4, 0, b""));
    host.assert_silent();
    wait_until("the sample is written", || daemon.metrics()["flowcut_written_samples_total"] == 1);
    assert!(folder.read("samples").ends_with(&udp(3, 0, b"a")));
    let dropped =
        |cause| daemon.metrics()[&format!("flowcut_dropped_packets_total{{cause=\"{cause}\"}}")];
    assert_eq!(
        (
            ["discard", "fault", "rate-limit"].map(dropped),
            daemon.metrics()["flowcut_packets_total"]
        ),
        ([3, 1, 1], 9)
    );

    daemon.reload(&(route(4, "rate-limit 0.001 packets") + &route(9, "discard")));
    left.send(&udp(4, 0, b""));
    host.assert_silent();
    assert_eq!(daemon.column("rules", "packets"), json!([3, 0]));
}

#[test]
#[ignore = "needs root"]
fn a_redirect_arrives_whether_or_not_its_interface_takes_frames_from_a_driver() {
    let (wire, folder) =
        (Wire::new(), Folder::new().with("rules", route(1, "redirect 64500:1; mark 8")));
    let ((left, right), host) = (wire.ends(), wire.middle.tap("in"));
    // A veth takes such frames only if its peer polls for them.
    for gro in ["off", "on"] {
        wire.right.run(&format!("ethtool -K right gro {gro}"));
        let daemon = Daemon::start(&folder, "--rules rules --xdp in --redirect 64500:1=out");
        assert!(
            gro == "on" || daemon.startup_log.contains("in generic XDP mode"),
            "{}",
            daemon.startup_log
        );
        assert!(!first_port_passes(&left, &host));
        assert_eq!(right.next(), udp(1, 8, b""));
    }
}

#[test]
#[ignore = "needs root"]
fn a_pce_is_told_that_its_path_is_down() {
    let (_wire, folder) =
        (Wire::new(), Folder::new().with("feed", PATH.to_owned() + &route(3, "path fast")));
    let pce = Pce::start(&folder.path(""), &["--listen", "127.0.0.1:0"]);
    let daemon = Daemon::start(&folder, &format!("--xdp in --pce {}", pce.address));
    assert_eq!(pce.next("settled")["rules"], 1);
    assert_eq!(daemon.column("paths", "state"), json!(["down"]));
    daemon.log_until("not enforced: XDP puts no packet on path");
}

#[test]
#[ignore = "needs root"]
fn top_samples_in_the_kernel_and_follows_a_rule_that_is_replaced() {
    let wire = Wire::new();
    let first = "route first { order 1; match { destination-port 1-2; } then { continue; } }\n";
    let folder =
        Folder::new().with("rules", [first, &route(1, "discard"), &route(2, "accept")].concat());
    let daemon = Daemon::start(&folder, "--rules rules --xdp in");
    let from = wire.left.tap("left");
    let top = |flags: &str| {
        let mut top =
            folder.command(&format!("top --json --control control {flags}")).spawn().unwrap();
        let mut output = top.stdout.take().unwrap();
        let reader = std::thread::spawn(move || {
            serde_json::from_reader::<_, serde_json::Value>(&mut output)
        });
        wait_until("top has watched", || {
            [1, 1, 1, 2, 3].into_iter().for_each(|port| from.send(&udp(port, 0, b"")));
            top.try_wait().unwrap().is_some()
        });
        reader.join().unwrap().unwrap()
    };
    let assert_samples = |flags: &str, port: &str| {
        let report = top(flags);
        let sample = &report["sample"];
        assert_eq!(
            sample["destination_ports"],
            json!([[port, sample["packets"]]]),
            "{flags}: {report}"
        );
    };
    assert_samples("--rule r2", "udp 2");
    assert_samples("--unmatched", "udp 3");
    daemon.reload(&[first, &route(1, "discard"), &route(2, "mark 1")].concat());
    assert_samples("--rule r2", "udp 2");
    let metrics = daemon.metrics();
    let drops = metrics[r#"flowcut_dropped_packets_total{cause="discard"}"#];
    assert!(
        drops > 0 && metrics["flowcut_dropped_bytes_total"] == drops * udp(1, 0, b"").len() as u64
    );
}
