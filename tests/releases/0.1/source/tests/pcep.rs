//! The bridge on loopback, against a PCE made of literal bytes.

#![cfg(feature = "pcep")]

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use flowcut::pcep::{Bridge, BridgeBuilder, PathRequest, PeerState, RequestError};
use flowcut::rules::{Course, Label, Path, SpeakerId};
use flowcut::{Buffer, Engine, Outcome, Transaction, Unenforced, Verdict};
use flowcut_testkit::hex;

const OPEN: u8 = 1;
const KEEPALIVE: u8 = 2;
const REQUEST: u8 = 3;
const CLOSE: u8 = 7;
const REPORT: u8 = 10;

/// The path "red", with FS-ID 1 of "pce1" for the destination 192.0.2.0/24.
const INITIATE: &str = "200c004c 2110000c 00000000 00000001 20100010 00000009 00110003 72656400
    0710000c 01080a00 00022000 2b100020 00000001 00010000 00180004 70636531
    00340008 00010004 18c00002";
const UDP_TO_192_0_2_1: &str = "020000000001 020000000002 0800
    4500001c 00000000 40110000 c6336401 c0000201 04000035 00080000";

struct Pce(TcpStream);

impl Pce {
    /// Returns it with the number of paths that the PCC has reported.
    fn accept(listener: &TcpListener) -> (Self, usize) {
        let mut pce = Self(listener.accept().unwrap().0);
        pce.0.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        pce.send("2001001c 01100018 201e7800 00100004 00000005 00330002 00000000 20020004");
        pce.expect(OPEN);
        pce.expect(KEEPALIVE);
        // Only the end marker begins with the LSP object.
        let paths = std::iter::repeat_with(|| pce.expect(REPORT)).position(|body| body[0] == 32);
        (pce, paths.unwrap())
    }

    fn send(&mut self, bytes: &str) {
        self.0.write_all(&hex(bytes)).unwrap();
    }

    #[track_caller]
    fn expect(&mut self, kind: u8) -> Vec<u8> {
        let mut header = [0; 4];
        self.0.read_exact(&mut header).unwrap();
        assert_eq!(header[1], kind);
        let mut body = vec![0; usize::from(u16::from_be_bytes([header[2], header[3]])) - 4];
        self.0.read_exact(&mut body).unwrap();
        body
    }
}

fn setting(host: &str) -> (TcpListener, Engine, BridgeBuilder) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let engine = Engine::builder().build([]).unwrap();
    let address = format!("{host}:{}", listener.local_addr().unwrap().port());
    (listener, engine.clone(), Bridge::builder(engine).pce(address))
}

fn path_of_the_packet(engine: &Engine) -> Option<String> {
    let (mut worker, mut verdicts) = (engine.worker(), [Verdict::default()]);
    let burst = worker.classify(&[&hex(UDP_TO_192_0_2_1)[..]], &mut verdicts);
    Some(burst.rule(verdicts[0])?.actions().path.as_deref()?.into())
}

#[test]
fn a_reported_rule_steers_packets_and_survives_a_reconnection() {
    let (listener, engine, builder) = setting("localhost");
    let bridge = builder.start().unwrap();
    let (mut pce, paths) = Pce::accept(&listener);
    assert_eq!((paths, path_of_the_packet(&engine)), (0, None));
    pce.send(INITIATE);
    pce.expect(REPORT);
    assert_eq!(path_of_the_packet(&engine).as_deref(), Some("red"));

    drop(pce);
    let (mut pce, paths) = Pce::accept(&listener);
    let peer = &bridge.peers()[0];
    assert_eq!((paths, peer.state, peer.sessions), (1, PeerState::Up, 2));
    drop(bridge);
    assert_eq!(pce.expect(CLOSE), hex("0f100008 00000001"));
    assert_eq!(path_of_the_packet(&engine).as_deref(), Some("red"));
}

/// What lies between the addresses and the IP header, once the actions are carried out.
fn link_of_the_packet(engine: &Engine) -> Vec<u8> {
    let mut storage = [vec![0; 8], hex(UDP_TO_192_0_2_1)].concat();
    let mut buffers = [Buffer::new(&mut storage, 8..50)];
    engine.worker().apply(&mut buffers, Duration::ZERO, &mut [Outcome::default()]);
    buffers[0].bytes()[12..buffers[0].bytes().len() - 28].to_vec()
}

#[test]
fn packets_follow_the_ero_and_a_declared_path_of_that_name_stays_apart() {
    let (listener, engine, builder) = setting("127.0.0.1");
    let mut declaration = Transaction::new();
    declaration.put_path(Path::new("red", Course::Labels(vec![Label::new(99).unwrap()])).unwrap());
    engine.commit(declaration).unwrap();
    let _bridge = builder.start().unwrap();
    let (mut pce, _) = Pce::accept(&listener);
    pce.send(INITIATE);
    pce.expect(REPORT);
    assert_eq!(engine.unenforced()[0].1, Unenforced::PathNeedsRsvp("red".into()));

    for (hops, link, unenforced) in [
        ("", "0800", Some(Unenforced::PathIsDown("red".into()))),
        ("24080008 00000005", "0800", Some(Unenforced::PathNeedsIgp("red".into()))),
        ("24080009 03e85000 24080009 03e89000", "8847 03e85040 03e89140", None),
    ] {
        let length = 4 + hex(hops).len();
        pce.send(&format!(
            "200b{:04x} 21100014 00000000 00000002 001c0004 00000001 20100008 00001009
             0710{length:04x} {hops}",
            32 + length
        ));
        pce.expect(REPORT);
        assert_eq!(link_of_the_packet(&engine), hex(link));
        assert_eq!(engine.unenforced().pop().map(|(_, what)| what), unenforced);
    }
    assert_eq!(engine.headroom(), 8);
    pce.send("200c0018 2110000c 00000001 00000003 20100008 00001000");
    pce.expect(REPORT);
    assert_eq!((link_of_the_packet(&engine), engine.headroom()), (hex("0800"), 4));
}

#[test]
fn keepalives_come_from_the_source_address() {
    let (listener, _engine, builder) = setting("127.0.0.1");
    let source = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let _bridge = builder.source(source).keepalive(Duration::from_millis(10)).start().unwrap();
    let (mut pce, _) = Pce::accept(&listener);
    assert_eq!(pce.0.peer_addr().unwrap(), source);
    pce.expect(KEEPALIVE);
}

#[test]
fn a_request_waits_for_its_reply() {
    let (listener, _engine, builder) = setting("127.0.0.1");
    let bridge = builder.start().unwrap();
    let (mut pce, _) = Pce::accept(&listener);
    let request = PathRequest::new("own", [10, 0, 0, 1].into(), [10, 0, 0, 2].into());
    std::thread::scope(|scope| {
        let asking = scope.spawn(|| bridge.request_path(request.clone()));
        pce.expect(REQUEST);
        pce.send("2004001c 0212000c 00000000 00000001 0710000c 01080a00 00022000");
        assert_eq!(asking.join().unwrap().unwrap().ero.to_string(), "10.0.0.2");
    });
    pce.expect(REPORT);
    bridge.release_path("own").unwrap();
    pce.expect(REPORT);
    drop(pce);
    bridge.close();
    assert_eq!(bridge.request_path(request), Err(RequestError::NoSession));
}

#[test]
fn settings_that_cannot_work_are_refused() {
    let builder = || Bridge::builder(Engine::builder().build([]).unwrap());
    let (listener, _engine, with_pce) = setting("127.0.0.1");
    for bad in [
        builder().pce("localhost"),
        builder().pce("::1"),
        builder().pce("localhost:65536"),
        with_pce.pce(listener.local_addr().unwrap()),
        builder().keepalive(Duration::from_secs(64)),
        builder().speaker(SpeakerId::new("")),
    ] {
        assert_eq!(bad.start().unwrap_err().kind(), ErrorKind::InvalidInput);
    }
}
