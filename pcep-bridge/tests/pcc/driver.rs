//! The bridge with its threads, against a PCE on loopback.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use flowcut_compiler::Store;
use flowcut_pcep_bridge::driver::{Bridge, BridgeBuilder};
use flowcut_pcep_bridge::pcc::{Host, Path};
use flowcut_testkit::hex;

use crate::rig::{RED, Table};
use crate::wire::*;

struct Pce {
    stream: TcpStream,
    bridge: Bridge,
}

impl Pce {
    /// The session is up and synchronised.
    fn of(adjust: impl FnOnce(BridgeBuilder) -> BridgeBuilder) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let builder = Bridge::builder(Table(Arc::new(Store::new(Default::default()))));
        let bridge = adjust(builder).pce(listener.local_addr().unwrap()).start().unwrap();
        let mut pce = Self { stream: listener.accept().unwrap().0, bridge };
        pce.stream.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        assert!(pce.receive().starts_with(&[0x20, 1]));
        pce.exchange(&(open(EVERYTHING) + KEEPALIVE), END_OF_SYNC);
        pce
    }

    fn send(&mut self, bytes: &str) {
        self.stream.write_all(&hex(bytes)).unwrap();
    }

    fn receive(&mut self) -> Vec<u8> {
        let mut message = vec![0; 4];
        self.stream.read_exact(&mut message).unwrap();
        message.resize(u16::from_be_bytes([message[2], message[3]]).into(), 0);
        self.stream.read_exact(&mut message[4..]).unwrap();
        message
    }

    #[track_caller]
    fn exchange(&mut self, request: &str, answer: &str) {
        self.send(request);
        let next = std::iter::repeat_with(|| self.receive()).find(|each| *each != hex(KEEPALIVE));
        assert_eq!(text(&next.unwrap()), text(&hex(answer)));
    }
}

/// Says that it was called, and returns only when the test lets it.
struct SlowRouter(mpsc::Sender<()>, mpsc::Receiver<()>);

impl Host for SlowRouter {
    fn create(&mut self, _: &Path) -> Result<(), String> {
        self.0.send(()).unwrap();
        _ = self.1.recv();
        Ok(())
    }
}

#[test]
fn keepalives_go_on_while_the_host_is_busy() {
    let ((entered, has_entered), (release, released)) = (mpsc::channel(), mpsc::channel());
    let router = SlowRouter(entered, released);
    let mut pce = Pce::of(|builder| builder.keepalive(Duration::from_secs(1)).host(router));
    // If the test fails, the host is let go before the bridge waits for it.
    let release = release;
    pce.send(&initiate(1, "red", &[]));
    has_entered.recv().unwrap();
    assert_eq!([pce.receive(), pce.receive()].concat(), hex("20020004 20020004"));
    release.send(()).unwrap();
    pce.exchange("", &report(1, RED, &[]));
}

#[test]
fn the_limits_can_be_set() {
    let (one, two) = (put_host(1), put_host(2));
    // The path counts as 111 octets, and a rule as 36.
    for (rules, octets) in [(1, usize::MAX), (usize::MAX, 150)] {
        let mut pce = Pce::of(|builder| builder.max_paths(1).max_rules(rules).max_octets(octets));
        pce.exchange(&initiate(1, "red", &[&one]), &report(1, RED, &[&one]));
        pce.exchange(&initiate(2, "blue", &[]), &error(&srp(0, 2), (19, 6), ""));
        pce.exchange(&update(3, 1, &[&two]), &error(&srp(0, 3), (24, 2), ""));
    }
}

#[test]
fn a_pce_that_floods_and_never_reads_is_dropped_and_holds_up_no_other() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut pce = Pce::of(|builder| {
        let builder = builder.keepalive(Duration::from_secs(1)).max_queued_output(1 << 20);
        builder.pce(listener.local_addr().unwrap())
    });
    let mut flooder = listener.accept().unwrap().0;
    flooder.write_all(&hex(&(open(EVERYTHING) + KEEPALIVE))).unwrap();
    let (stop, stopped) = mpsc::channel::<()>();
    let flood = std::thread::spawn(move || {
        // First what gets no answer, for as long as the test wants, and then what gets a PCErr.
        let (quiet, refused) = (hex(KEEPALIVE).repeat(1 << 14), hex(&delete(1, 9)).repeat(1 << 11));
        while stopped.try_recv() == Err(mpsc::TryRecvError::Empty) {
            flooder.write_all(&quiet).unwrap();
        }
        // 64 MiB: far more than the sockets hold.
        _ = (0..1024).try_for_each(|_| flooder.write_all(&refused));
    });
    let rule = put_host(1);
    pce.exchange(&initiate(1, "red", &[&rule]), &report(1, RED, &[&rule]));
    assert_eq!(pce.receive(), hex(KEEPALIVE));
    drop(stop);
    flood.join().unwrap();
    assert_eq!(
        pce.bridge.peers()[0].last_error.as_ref().unwrap(),
        "the PCE does not read what is sent to it"
    );
    pce.exchange(&update(2, 1, &[&removal(1)]), &report(2, RED, &[&removal(1)]));
}
