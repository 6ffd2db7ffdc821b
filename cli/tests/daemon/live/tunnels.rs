//! The kernel's own stack sends full-size packets through a path into its own VXLAN device.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::{fs, thread};

use flowcut_testkit::uninterrupted;

use super::wire::{THROUGH, Wire};
use crate::daemon::{Daemon, PATIENCE, assert_holds, wait_until};
use crate::pce_process::Pce;
use crate::program::Folder;

/// The tunnel has only what its draft defines.
const FEED: &str = "path vx { from 10.9.0.1; to 10.9.0.2; tunnel vxlan { vni 7; } }
    route four { match { destination 192.0.2.2/32; } then { path vx; } }
    route six { match { destination 2001:db8::2/128; } then { path vx; } }";
const FRAGMENTED: &str = "flowcut_fragmented_packets_total";
const ERRORS: &str = "flowcut_icmp_errors_total";

/// The right end answers on the bare wire. Its VXLAN device has the same MAC address.
fn wire() -> Wire {
    let wire = Wire::new();
    wire.left.run(
        "ip address add 192.0.2.1/24 dev left
        ip address add 2001:db8::1/64 dev left nodad",
    );
    wire.right.run(
        "ip address add 192.0.2.2/24 dev right
        ip address add 2001:db8::2/64 dev right nodad
        ip address add 10.9.0.2/24 dev right
        ip link add name overlay address 02:00:00:00:00:02 mtu 1500 up type vxlan id 7 dstport 4789 nolearning",
    );
    wire.right.within(|| {
        for name in ["all", "overlay"] {
            fs::write(format!("/proc/sys/net/ipv4/conf/{name}/rp_filter"), "0").unwrap();
        }
    });
    wire
}

fn start<'a>(folder: &'a Folder, flags: &str) -> (Pce, Daemon<'a>) {
    let pce = Pce::start(&folder.path(""), &["--listen", "127.0.0.1:0"]);
    let daemon = Daemon::start(folder, &format!("{THROUGH} --pce {} {flags}", pce.address));
    assert_eq!(pce.next("settled")["rules"], 2);
    (pce, daemon)
}

fn transfer(wire: &Wire, host: &str) {
    let mut data = vec![0; 1 << 20];
    fastrand::Rng::with_seed(1).fill(&mut data);
    let listener = wire.right.within(|| TcpListener::bind((host, 0)).unwrap());
    let address = listener.local_addr().unwrap();
    let mut client = wire.left.within(|| TcpStream::connect_timeout(&address, PATIENCE).unwrap());
    let (mut server, mut received) = (listener.accept().unwrap().0, vec![0; data.len()]);
    client.set_write_timeout(Some(PATIENCE)).unwrap();
    server.set_read_timeout(Some(PATIENCE)).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| client.write_all(&data).unwrap());
        server.read_exact(&mut received).unwrap();
    });
    assert!(received == data, "{host}");
}

fn bytes_decapsulated(wire: &Wire) -> u64 {
    let links: serde_json::Value =
        serde_json::from_str(&wire.right.run("ip -j -s link show overlay")).unwrap();
    links[0]["stats64"]["rx"]["bytes"].as_u64().unwrap()
}

#[test]
#[ignore = "needs root"]
fn tcp_learns_the_mtu_and_udp_is_fragmented() {
    let (wire, folder) = (wire(), Folder::new().with("rules", "").with("feed", FEED));
    let (_pce, daemon) = start(&folder, "");
    let receiver = wire.right.within(|| UdpSocket::bind("192.0.2.2:9").unwrap());
    receiver.set_read_timeout(Some(PATIENCE)).unwrap();
    wire.left.within(|| {
        let sender = UdpSocket::bind("192.0.2.1:9").unwrap();
        // A datagram that its sender fragments has no Don't Fragment.
        sender.send_to(&[7; 4000], "192.0.2.2:9").unwrap();
    });
    let mut datagram = [0; 5000];
    assert_eq!(
        (uninterrupted(|| receiver.recv(&mut datagram)).unwrap(), &datagram[..4000]),
        (4000, &[7; 4000][..])
    );
    assert_eq!(daemon.metrics()[FRAGMENTED], 2);

    for host in ["192.0.2.2", "2001:db8::2"] {
        transfer(&wire, host);
        assert_holds(&wire.left.run(&format!("ip route get {host}")), &["mtu 1450"]);
    }
    assert!(bytes_decapsulated(&wire) > 2 << 20 && daemon.metrics()[ERRORS] >= 2);
    daemon.log_until("exceed the MTU of their tunnel");
}

#[test]
#[ignore = "needs root"]
fn a_tunnel_follows_the_mtu_of_the_outgoing_interface() {
    let (wire, folder) = (wire(), Folder::new().with("rules", "").with("feed", FEED));
    let (_pce, daemon) = start(&folder, "");
    wire.right.run("ip link set right mtu 1550");
    wire.middle.run("ip link set out mtu 1550");
    wait_until("the MTU is noticed", || daemon.table("paths").contains("mtu 1550"));
    transfer(&wire, "192.0.2.2");
    assert!(bytes_decapsulated(&wire) > 1 << 20 && daemon.metrics()[ERRORS] == 0);
    drop(daemon);

    let (_pce, _daemon) = start(&folder, "--tunnel-mtu 1400");
    transfer(&wire, "192.0.2.2");
    assert_holds(&wire.left.run("ip route get 192.0.2.2"), &["mtu 1350"]);
}
