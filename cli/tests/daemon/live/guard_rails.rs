//! Traffic that the rules of a peer must not touch.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use super::frames::{PATH, route, udp};
use super::wire::{THROUGH, Wire};
use crate::daemon::{Daemon, PATIENCE, port_rule, wait_until};
use crate::program::Folder;

#[test]
#[ignore = "needs root"]
fn a_protected_session_survives_a_peers_rule_that_discards_everything() {
    let wire = Wire::new();
    wire.left.run("ip address add 192.0.2.1/24 dev left");
    wire.right.run("ip address add 192.0.2.2/24 dev right");
    let folder = Folder::new().with("rules", "").with("protected", port_rule("bgp", 179, "accept"));
    let mut daemon = Daemon::start(&folder, &format!("{THROUGH} --protect protected"));
    let [mut session, mut other] = [179, 180].map(|port| {
        let listener = wire.right.within(|| TcpListener::bind(("192.0.2.2", port)).unwrap());
        let address = listener.local_addr().unwrap();
        let client = wire.left.within(|| TcpStream::connect_timeout(&address, PATIENCE).unwrap());
        (client, listener.accept().unwrap().0)
    });

    daemon.announce("destination 0.0.0.0/0 discard");
    other.0.write_all(b"lost").unwrap();
    wait_until("the rule drops", || daemon.show("rules")[1]["dropped"].as_u64() > Some(0));
    let mut received = [0; 8];
    session.0.write_all(b"withdraw").unwrap();
    session.1.set_read_timeout(Some(PATIENCE)).unwrap();
    session.1.read_exact(&mut received).unwrap();
    assert_eq!(&received, b"withdraw");
    other.1.set_nonblocking(true).unwrap();
    assert!(other.1.read(&mut received).is_err());
}

#[test]
#[ignore = "needs root"]
fn a_dry_run_counts_and_passes_every_frame_unchanged() {
    let wire = Wire::new();
    let rules = route(1, "discard") + &route(2, "mark 46") + &route(3, "path fast") + PATH;
    let folder = Folder::new().with("rules", rules);
    let daemon = Daemon::start(&folder, &format!("{THROUGH} --dry-run"));
    let (left, right) = wire.ends();
    for port in 1..=3 {
        left.send(&udp(port, 0, b"data"));
        assert_eq!(right.next(), udp(port, 0, b"data"));
    }
    assert_eq!(daemon.column("rules", "packets"), serde_json::json!([1, 1, 1]));
    assert_eq!(daemon.column("rules", "dropped"), serde_json::json!([1, 0, 0]));
}
