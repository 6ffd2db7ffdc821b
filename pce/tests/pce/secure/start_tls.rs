//! The exchange in the clear, against bytes written from RFC 8253 §3.2 and §3.3.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use flowcut::pcep::Bridge;
use flowcut_pce::Security;
use flowcut_pcep_bridge::transport::Acceptor;
use flowcut_testkit::{hex, uninterrupted};

use super::authority::{Authority, over};
use super::{PATIENCE, Running, last_error};
use crate::pair::engine;

pub const START_TLS: [u8; 4] = [0x20, 13, 0, 4];
/// A first message, and the PCErr that answers it.
const CASES: [(&str, &str); 5] = [
    ("2001000c 01100008 201e7800", "2006000c 0d100008 00000101"),
    ("20020004", "2006000c 0d100008 00001902"),
    ("200d0008 00000000", "2006000c 0d100008 00001902"),
    ("16030100 ff", "2006000c 0d100008 00001902"),
    ("2006000c 0d100008 00001904", ""),
];

/// All that comes until the connection is closed.
fn exchange(mut stream: TcpStream, bytes: &str) -> Vec<u8> {
    let mut answer = Vec::new();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(&hex(bytes)).unwrap();
    stream.read_to_end(&mut answer).unwrap();
    answer
}

#[test]
fn the_pce_takes_nothing_but_start_tls_first() {
    let pce = Running::new(&over(Authority::new("ca").issue("pce")));
    for (first, error) in CASES {
        let answer = exchange(TcpStream::connect(pce.address).unwrap(), first);
        assert_eq!(answer, hex(&format!("200d0004 {error}")), "{first}");
    }
}

#[test]
fn the_pcc_takes_nothing_but_start_tls_first_and_never_tries_without() {
    let (ca, listener) = (Authority::new("ca"), TcpListener::bind("127.0.0.1:0").unwrap());
    let start = || {
        let builder = Bridge::builder(engine(""));
        builder.secure_pce(listener.local_addr().unwrap(), over(ca.issue("r"))).start().unwrap()
    };
    // The first case is 25/4, which invites a session without TLS.
    let bridge = start();
    for (first, error) in CASES.into_iter().rev().take(3) {
        let answer = exchange(listener.accept().unwrap().0, first);
        assert_eq!(answer, hex(&format!("200d0004 {error}")), "{first}");
        assert!(!error.is_empty() || last_error(&bridge).contains("refuses TLS with 25/4"));
    }
}

#[test]
fn start_tls_after_an_open_is_refused() {
    let pce = Running::new(&Security::default());
    for before in ["", "2001000c 01100008 201e7800 20020004"] {
        let answer =
            exchange(TcpStream::connect(pce.address).unwrap(), &format!("{before} 200d0004"));
        assert!(answer.ends_with(&hex("2006000c 0d100008 00001901")), "{answer:x?}");
    }
}

#[test]
fn start_tls_and_then_the_handshake_are_awaited_for_a_minute() {
    let acceptor = Acceptor::new(&over(Authority::new("ca").issue("pce"))).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    for (sent, reason, error) in [
        ("200d", "25/5", "2006000c 0d100008 00001905"),
        ("200d0004", "the handshake timed out", ""),
    ] {
        let mut peer = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        peer.write_all(&hex(sent)).unwrap();
        let (stream, start) = (listener.accept().unwrap().0, Instant::now());
        uninterrupted(|| stream.peek(&mut [0])).unwrap();
        stream.set_nonblocking(true).unwrap();
        let handle = stream.try_clone().unwrap();
        let mut channel = acceptor.open(mio::net::TcpStream::from_std(stream), start).unwrap();
        let after = |seconds| start + Duration::from_secs(seconds);
        assert!(!channel.secure(start).unwrap() && !channel.secure(after(59)).unwrap());
        assert_eq!(channel.deadline(), Some(after(60)));
        assert!(channel.secure(after(60)).unwrap_err().to_string().contains(reason));
        handle.shutdown(Shutdown::Write).unwrap();
        assert_eq!(exchange(peer, ""), hex(&format!("200d0004 {error}")));
    }
}
