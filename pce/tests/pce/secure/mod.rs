//! TLS and TCP-MD5 between the bridge and the server, on loopback.

mod authority;
mod files;
#[cfg(target_os = "linux")]
mod md5;
mod start_tls;
mod tls;

use std::net::SocketAddr;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use flowcut::Engine;
use flowcut::pcep::Bridge;
use flowcut_pce::{EventKind, Feed, Pce, Remote, Security, Server};

use crate::pair::engine;
use crate::script::{RED, feed};

pub const PATIENCE: Duration = Duration::from_secs(30);

pub fn rules(count: u32) -> String {
    let route = |n| format!("route r{n} {{ match {{ port {n}; }} then {{ path red; }} }}\n");
    RED.to_owned() + &(0..count).map(route).collect::<String>()
}

pub struct Running {
    pub address: SocketAddr,
    events: mpsc::Receiver<EventKind>,
    remote: Remote,
    thread: Option<JoinHandle<()>>,
}

impl Running {
    pub fn new(security: &Security) -> Self {
        Self::of("127.0.0.1:0", feed(&rules(1)), security)
    }

    pub fn of(address: &str, feed: Feed, security: &Security) -> Self {
        let server = Server::bind_secure(address.parse().unwrap(), Pce::new(feed), security);
        let (server, (sender, events)) = (server.unwrap(), mpsc::channel());
        let (address, remote) = (server.local_addr().unwrap(), server.remote());
        let run = move || server.run(|event| _ = sender.send(event.kind)).unwrap();
        Self { address, events, remote, thread: Some(thread::spawn(run)) }
    }

    pub fn next_event(&self) -> String {
        self.events.recv_timeout(PATIENCE).unwrap().to_string()
    }

    pub fn bridge(&self, security: Security) -> (Engine, Bridge) {
        let engine = engine("");
        (
            engine.clone(),
            Bridge::builder(engine).secure_pce(self.address, security).start().unwrap(),
        )
    }

    /// Returns how many rules a new bridge gets.
    #[track_caller]
    pub fn serves(&self, security: Security) -> usize {
        let (engine, _bridge) = self.bridge(security);
        let mut events = std::iter::repeat_with(|| self.next_event());
        events.find(|event| event.starts_with("settled"));
        engine.rules().len()
    }

    /// No session comes up, and each end says why.
    #[track_caller]
    pub fn fails(self, security: Security, at_pcc: &str, at_pce: &str) {
        let (engine, bridge) = self.bridge(security);
        let (error, event) = (last_error(&bridge), self.next_event());
        assert!(error.contains(at_pcc), "{error}");
        assert!(event.starts_with("down") && event.contains(at_pce), "{event}");
        assert_eq!((bridge.peers()[0].sessions, engine.rules().len()), (0, 0));
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.remote.stop();
        self.thread.take().unwrap().join().unwrap();
    }
}

pub fn last_error(bridge: &Bridge) -> String {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(error) = bridge.peers().remove(0).last_error {
            return error;
        }
        assert!(Instant::now() < deadline, "{bridge:?}");
        thread::sleep(Duration::from_millis(5));
    }
}
