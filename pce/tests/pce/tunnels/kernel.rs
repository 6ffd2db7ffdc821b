//! Linux's VXLAN device as the far end, in a network namespace of its own.

use std::net::{SocketAddr, UdpSocket};
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use flowcut_testkit::uninterrupted;
use socket2::{Domain, Socket};

use super::{V4, V6, apply, datagram, steering};

/// Holds the first namespace's name for the test's second run, which is in a new one.
const OUTSIDE: &str = "FLOWCUT_OUTER_NAMESPACE";
const SOCK_RAW: i32 = 3;
/// The sender gives the IP header too.
const IPPROTO_RAW: i32 = 255;

fn ip(words: &str) {
    assert!(Command::new("ip").args(words.split(' ')).status().unwrap().success(), "ip {words}");
}

#[test]
#[ignore = "needs root, for the namespace"]
fn the_kernels_vxlan_device_delivers_the_inner_packet() {
    let namespace = fs::read_link("/proc/self/ns/net").unwrap();
    let Some(outside) = env::var_os(OUTSIDE) else {
        let mut again = Command::new("unshare");
        again.arg("--net").arg(env::current_exe().unwrap()).env(OUTSIDE, namespace);
        let output = again.args(["--ignored", "the_kernels_vxlan_device"]).output().unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        return assert!(text.contains("ok. 1 passed"), "{output:?}");
    };
    assert_ne!(namespace, outside);
    ip("link set lo up");
    for (ends, far, flags) in [(V4, "192.0.2.9", ""), (V6, "2001:db8::9", " nodad")] {
        ip(&format!("address add {far} dev lo{flags}"));
        ip(&format!(
            "link add vx address 02:00:00:00:00:09 up type vxlan id 5001 dstport 4789 local {far}"
        ));
        ip("address add 198.51.100.7/24 dev vx");
        let receiver = UdpSocket::bind("198.51.100.7:40000").unwrap();
        receiver.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
        let far = SocketAddr::new(far.parse().unwrap(), 0);
        let wire = Socket::new(Domain::for_address(far), SOCK_RAW.into(), Some(IPPROTO_RAW.into()))
            .unwrap();
        for (vni, payload) in [(5002, "another network's"), (5001, "delivered")] {
            let engine =
                steering(ends, &format!("vxlan {{ vni {vni}; inner-mac 02:00:00:00:00:09; }}"));
            let frame = apply(&engine, &datagram(41_000, payload.as_bytes())).unwrap();
            wire.send_to(&frame[14..], &far.into()).unwrap();
        }
        let mut received = [0; 64];
        let (length, from) = uninterrupted(|| receiver.recv_from(&mut received)).unwrap();
        assert_eq!(&received[..length], b"delivered");
        assert_eq!(from.to_string(), "198.51.100.1:41000");
        ip("link delete vx");
    }
}
