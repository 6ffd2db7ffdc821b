//! A Linux router between `left` and `right`, whose rules come from BIRD.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use flowcut_testkit::uninterrupted;
use rustix::process::Signal;

use super::PinFolder;
use crate::daemon::{Daemon, PATIENCE, wait_until};
use crate::live::routers::{BIRD_DISCARD, Router};
use crate::live::wire::Wire;
use crate::program::Folder;

const VICTIM: &str = "192.0.2.2";
/// No flood goes on for longer, whatever happens to the test.
const MOST_DATAGRAMS: u64 = 20_000_000;

/// Ends the traffic when the test does, even by a panic.
struct Running<'a>(&'a AtomicBool);

impl Drop for Running<'_> {
    fn drop(&mut self) {
        self.0.store(false, Relaxed);
    }
}

fn routed_wire() -> Wire {
    let wire = Wire::new();
    wire.middle.run("ip address add 203.0.113.1/24 dev in\nip address add 192.0.2.1/24 dev out\nsysctl net.ipv4.ip_forward=1");
    wire.left.run("ip address add 203.0.113.2/24 dev left\nip route add default via 203.0.113.1");
    wire.right
        .run(&format!("ip address add {VICTIM}/24 dev right\nip route add default via 192.0.2.1"));
    wire
}

fn discards(ports: impl Iterator<Item = u16>) -> String {
    ports
        .map(|port| {
            format!("route flow4 {{ dst {VICTIM}/32; proto 17; dport {port}; }} {BIRD_DISCARD}\n")
        })
        .collect()
}

fn a_flood_is_dropped_while_a_transfer_goes_on(more_flags: &str) {
    let (wire, folder, pins) = (routed_wire(), Folder::new(), PinFolder::new());
    let mut bird = Router::new(&wire, 0);
    let flags = format!(
        "--xdp in --xdp-pin {} --bgp-as 64500 --bgp-id 198.51.100.254 --bgp-peer {} {more_flags}",
        pins.path, bird.address
    );
    let (victim, server) = wire.right.within(|| {
        (UdpSocket::bind((VICTIM, 9)).unwrap(), TcpListener::bind((VICTIM, 80)).unwrap())
    });
    let attacker = wire.left.within(|| UdpSocket::bind("0.0.0.0:0").unwrap());
    let assert_reached = || {
        victim.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
        wait_until("a datagram arrives", || {
            attacker.send_to(b"probe", (VICTIM, 9)).is_ok()
                && uninterrupted(|| victim.recv(&mut [0; 8])).is_ok()
        });
        while uninterrupted(|| victim.recv(&mut [0; 8])).is_ok() {}
    };
    let mut daemon = Daemon::start(&folder, &flags);
    assert_reached();
    bird.configure_bird(&discards(9..10), "", "");
    bird.start_bird("");
    wait_until("the rule is in force", || daemon.names().len() == 1);

    let mut client = wire.left.within(|| TcpStream::connect((VICTIM, 80)).unwrap());
    let mut accepted = server.accept().unwrap().0;
    accepted.set_read_timeout(Some(PATIENCE)).unwrap();
    let (is_running, flooded, transferred) =
        (AtomicBool::new(true), AtomicU64::new(0), AtomicU64::new(0));
    thread::scope(|scope| {
        let _running = Running(&is_running);
        scope.spawn(|| {
            while is_running.load(Relaxed) && flooded.fetch_add(1, Relaxed) < MOST_DATAGRAMS {
                // A veth tells the sender of some drops.
                _ = attacker.send_to(b"flood", (VICTIM, 9));
            }
        });
        scope.spawn(|| {
            let mut received = [0; 10_000];
            while is_running.load(Relaxed) {
                let sent = [transferred.fetch_add(1, Relaxed) as u8; 10_000];
                client.write_all(&sent).and_then(|()| accepted.read_exact(&mut received)).unwrap();
                assert_eq!(received, sent);
                thread::sleep(Duration::from_millis(1));
            }
        });
        let assert_both_go_on = || {
            let (datagrams, blocks) = (flooded.load(Relaxed), transferred.load(Relaxed));
            wait_until("both go on", || {
                flooded.load(Relaxed) > datagrams + 10_000
                    && transferred.load(Relaxed) > blocks + 20
            });
        };
        for last in [400, 20, 100] {
            bird.configure_bird(&discards(9..last), "", "");
            bird.run("birdc -s bird.ctl configure");
            wait_until("the change is in force", || daemon.names().len() == usize::from(last - 9));
            assert_both_go_on();
        }
        for signal in [Signal::KILL, Signal::TERM] {
            daemon.stop(signal);
            assert_both_go_on();
            daemon = Daemon::start(&folder, &flags);
            let counted = |daemon: &Daemon<'_>| daemon.metrics()["flowcut_discarded_packets_total"];
            wait_until("the new daemon's rules are in force", || {
                counted(&daemon) > 0 && daemon.names().len() == 91
            });
            assert_both_go_on();
        }
        daemon.stop(Signal::KILL);
    });
    assert_eq!(
        uninterrupted(|| victim.recv(&mut [0; 8])).map_err(|error| error.kind()),
        Err(ErrorKind::WouldBlock)
    );
    assert_eq!(folder.run(&format!("detach --xdp-pin {}", pins.path)).out, "detached in\n");
    assert_reached();
}

#[test]
#[ignore = "needs root"]
fn across_changes_and_restarts_with_a_state() {
    a_flood_is_dropped_while_a_transfer_goes_on("--state state");
}

#[test]
#[ignore = "needs root"]
fn across_changes_and_restarts_without_one() {
    a_flood_is_dropped_while_a_transfer_goes_on("");
}
