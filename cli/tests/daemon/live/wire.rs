//! Three namespaces in a row: `left` - `in`, `out` - `right`. The test's thread is in the middle.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::fd::{AsFd, AsRawFd};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::Duration;

use flowcut_testkit::uninterrupted;
use nix::sys::socket::{bind, setsockopt, sockopt};
use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};
use socket2::{Domain, Protocol, Socket, Type};

use super::frames::{LEFT_MAC, RIGHT_MAC};
use crate::daemon::{PATIENCE, wait_until};

pub const THROUGH: &str = "--rules rules --interface in --forward out --workers 2";

/// It has no name, and its process ends with its input, so nothing outlasts even a killed test.
pub struct Namespace(Child);

impl Namespace {
    pub fn new() -> Self {
        let mut command = Command::new("unshare");
        command.args(["--net", "sh", "-c", "echo && exec cat"]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let namespace = Self(child);
        assert!(lines.next().is_some(), "cannot make a network namespace");
        namespace
    }

    pub fn id(&self) -> u32 {
        self.0.id()
    }

    fn enter(&self) {
        let file = File::open(format!("/proc/{}/ns/net", self.0.id())).unwrap();
        move_into_link_name_space(file.as_fd(), Some(LinkNameSpaceType::Network)).unwrap();
    }

    pub fn within<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let enter_and_work = || {
            self.enter();
            work()
        };
        thread::scope(|scope| scope.spawn(enter_and_work).join().unwrap())
    }

    /// Runs a command for each line, and gives what they print.
    pub fn run(&self, lines: &str) -> String {
        let run = |line: &str| {
            let words: Vec<_> = line.split_whitespace().collect();
            let output = Command::new(words[0]).args(&words[1..]).output().unwrap();
            assert!(output.status.success(), "{line}: {output:?}");
            String::from_utf8(output.stdout).unwrap()
        };
        self.within(|| lines.lines().map(run).collect())
    }

    pub fn await_link(&self, name: &str) {
        let show = format!("ip link show {name}");
        wait_until("the link is up", || self.run(&show).contains("state UP"));
    }

    pub fn tap(&self, interface: &str) -> Tap {
        self.within(|| {
            let all = Protocol::from(i32::from((libc::ETH_P_ALL as u16).to_be()));
            let socket = Socket::new(Domain::PACKET, Type::RAW, Some(all)).unwrap();
            let mut entries = nix::ifaddrs::getifaddrs().unwrap();
            let entry = entries.find(|entry| entry.interface_name == interface).unwrap();
            bind(socket.as_raw_fd(), entry.address.unwrap().as_link_addr().unwrap()).unwrap();
            setsockopt(&socket, sockopt::RcvBufForce, &(64 << 20)).unwrap();
            socket.set_read_timeout(Some(PATIENCE)).unwrap();
            Tap(socket)
        })
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        drop(self.0.stdin.take());
        _ = self.0.wait();
    }
}

pub struct Wire {
    pub left: Namespace,
    pub middle: Namespace,
    pub right: Namespace,
}

impl Wire {
    /// The middle also has a pair of its own, `side` and `siding`. No interface has an address.
    pub fn new() -> Self {
        let [left, middle, right] = [(); 3].map(|()| Namespace::new());
        middle.enter();
        let mac = |mac: [u8; 6]| mac.map(|octet| format!("{octet:02x}")).join(":");
        middle.run(&format!(
            "ip link set lo up
            ip link add name in type veth peer name left address {} netns {}
            ip link add name out type veth peer name right address {} netns {}
            ip link add name side type veth peer name siding",
            mac(LEFT_MAC),
            left.0.id(),
            mac(RIGHT_MAC),
            right.0.id(),
        ));
        let inner = ["in", "out", "side", "siding"].map(|name| (&middle, name));
        let links = || inner.into_iter().chain([(&left, "left"), (&right, "right")]);
        for (namespace, name) in links() {
            namespace.run(&format!("ip link set {name} addrgenmode none\nip link set {name} up"));
        }
        links().for_each(|(namespace, name)| namespace.await_link(name));
        Self { left, middle, right }
    }

    pub fn ends(&self) -> (Tap, Tap) {
        (self.left.tap("left"), self.right.tap("right"))
    }
}

/// Sends and receives whole frames on one interface.
pub struct Tap(Socket);

impl Tap {
    pub fn send(&self, frame: &[u8]) {
        self.0.send(frame).unwrap();
    }

    fn read(&self, frame: &mut [u8]) -> std::io::Result<usize> {
        uninterrupted(|| std::io::Read::read(&mut &self.0, frame))
    }

    #[track_caller]
    pub fn next(&self) -> Vec<u8> {
        let mut frame = vec![0; 10_000];
        let length = self.read(&mut frame).expect("a frame comes");
        frame[..length].to_vec()
    }

    #[track_caller]
    pub fn assert_silent(&self) {
        self.0.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
        assert!(self.read(&mut [0; 64]).is_err(), "a stray frame");
        self.0.set_read_timeout(Some(PATIENCE)).unwrap();
    }
}
