//! Right, wrong and missing keys (RFC 2385).

use std::io::ErrorKind;
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::time::Duration;

use flowcut::pcep::PeerState;
use flowcut_pce::Security;
use flowcut_pcep_bridge::transport::Acceptor;
use flowcut_testkit::skip;

use super::authority::{Authority, over};
use super::{Running, rules};
use crate::script::feed;

/// `None` if the kernel lacks TCP-MD5.
fn keyed(ca: &Authority, file: &str, key: &str) -> Option<Security> {
    let security = Security::default().md5_key_file(ca.write(file, key));
    if Acceptor::new(&security).is_err_and(|error| error.kind() == ErrorKind::Unsupported) {
        skip("the kernel has no TCP-MD5");
        return None;
    }
    Some(security)
}

#[test]
fn the_right_key_gives_a_session() {
    let (ca, longest) = (Authority::new("ca"), "k".repeat(80));
    let Some(bare) = keyed(&ca, "bare", &longest) else { return };
    let line = keyed(&ca, "line", &format!("{longest}\n")).unwrap();
    assert_eq!(Running::new(&bare).serves(line.clone()), 1);

    let both = |name| over(ca.issue(name)).md5_key_file(ca.file("bare"));
    assert_eq!(Running::new(&both("127.0.0.1")).serves(both("r")), 1);

    if TcpListener::bind("[::1]:0").is_err() {
        return skip("loopback has no IPv6");
    }
    assert_eq!(Running::of("[::1]:0", feed(&rules(1)), &bare).serves(line.clone()), 1);
    // An IPv6 socket asks the key of its IPv4 peers too.
    let mut pce = Running::of("[::ffff:127.0.0.1]:0", feed(&rules(1)), &bare);
    pce.address.set_ip(Ipv4Addr::LOCALHOST.into());
    assert!(TcpStream::connect_timeout(&pce.address, Duration::from_millis(200)).is_err());
    assert_eq!(pce.serves(line), 1);
}

#[test]
fn a_wrong_or_missing_key_gives_no_connection() {
    let (ca, none) = (Authority::new("ca"), Security::default());
    let Some(right) = keyed(&ca, "right", "sesame") else { return };
    let wrong = keyed(&ca, "wrong", "sesamE").unwrap();
    for (at_pce, at_pcc) in [(&right, &wrong), (&right, &none), (&none, &right)] {
        let pce = Running::new(at_pce);
        let (engine, refused) = pce.bridge(at_pcc.clone());
        // Meanwhile one that begins later is served, and leaves.
        assert_eq!(pce.serves(at_pce.clone()), 1);
        assert!(pce.next_event().starts_with("down"));
        assert!(pce.events.recv_timeout(Duration::from_millis(200)).is_err());
        assert_eq!((refused.peers()[0].state, engine.rules().len()), (PeerState::Connecting, 0));
    }
}
