//! Sockets and a clock for the PCC, on one thread. A second only sends the Keepalives that the
//! first is too busy for.

mod builder;
mod event_loop;
mod line;

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Instant;
use std::{fmt, io};

pub use builder::BridgeBuilder;
use mio::{Poll, Waker};

use crate::pcc::{Path, PathRequest, PathStatus, Pcc, PeerId, PeerStatus, RequestError, RuleTable};
use crate::transport::{Connector, Security};
use event_loop::EventLoop;

/// PCEs with the means to connect to them.
pub struct CheckedPces(Vec<(String, Connector)>);

/// A running PCC. It keeps a session with each PCE, and puts their rules in force.
pub struct Bridge {
    shared: Arc<Shared>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

struct Shared {
    pcc: Mutex<Pcc>,
    /// Held while waiting for `pcc`, so that a busy loop cannot take it back at once.
    turnstile: Mutex<()>,
    /// The means to connect that the event loop is yet to take up. It is filled while `pcc` is held.
    connectors: Mutex<Vec<(PeerId, String, Connector)>>,
    waker: Arc<Waker>,
    is_closing: AtomicBool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    fn pcc(&self) -> MutexGuard<'_, Pcc> {
        let _next = lock(&self.turnstile);
        lock(&self.pcc)
    }

    fn wake(&self) {
        if let Err(error) = self.waker.wake() {
            tracing::error!("cannot wake the PCEP bridge: {error}");
        }
    }
}

impl Bridge {
    /// Starts from the default settings. The rules go into `engine`, a clone of your `Engine`, or
    /// of a `RuleBook`, in which each PCE is an origin.
    pub fn builder(engine: impl RuleTable) -> BridgeBuilder {
        BridgeBuilder::new(Box::new(engine))
    }

    fn poll() -> io::Result<(Poll, Arc<Waker>)> {
        let poll = Poll::new()?;
        let waker = Waker::new(poll.registry(), flowcut_tcp::TOKEN)?;
        Ok((poll, Arc::new(waker)))
    }

    fn start(
        pcc: Pcc,
        (poll, waker): (Poll, Arc<Waker>),
        pces: Vec<(String, Connector)>,
        source: Option<SocketAddr>,
    ) -> io::Result<Self> {
        let numbered =
            pces.into_iter().enumerate().map(|(index, pce)| (PeerId(index), pce.0, pce.1));
        let shared = Arc::new(Shared {
            pcc: Mutex::new(pcc),
            turnstile: Mutex::default(),
            connectors: Mutex::new(numbered.collect()),
            waker,
            is_closing: AtomicBool::new(false),
        });
        let event_loop = EventLoop::new(shared.clone(), poll, source)?;
        let thread =
            thread::Builder::new().name("flowcut-pcep".into()).spawn(|| event_loop.run())?;
        Ok(Self { shared, thread: Mutex::new(Some(thread)) })
    }

    /// The PCEs, in the order in which they were added.
    pub fn peers(&self) -> Vec<PeerStatus> {
        self.shared.pcc().peers()
    }

    /// Checks the addresses and reads the credentials, with the errors of [`BridgeBuilder::start`].
    #[doc(hidden)]
    pub fn check_pces(
        pces: impl IntoIterator<Item = (String, Security)>,
    ) -> io::Result<CheckedPces> {
        builder::connectors(pces.into_iter().collect()).map(CheckedPces)
    }

    /// Replaces the list of PCEs. Those that stay keep their sessions, and use their new credentials
    /// for the next. The paths of one that goes fare as those of any lost PCE.
    #[doc(hidden)]
    pub fn set_pces(&self, CheckedPces(pces): CheckedPces) {
        let (mut pcc, now, mut kept) = (self.shared.pcc(), Instant::now(), Vec::new());
        if self.shared.is_closing.load(Ordering::Acquire) {
            return;
        }
        for (address, connector) in pces {
            let pce = pcc.enlist(now, &address);
            lock(&self.shared.connectors).push((pce, address, connector));
            kept.push(pce);
        }
        pcc.retire_all_but(now, &kept);
        self.shared.wake();
    }

    /// Removes the paths and rules that a PCE holds or has left, and returns the number of rules. A
    /// PCE that is up is told, and may send them again.
    pub fn flush(&self, pce: &str) -> Result<usize, flowcut_compiler::Error> {
        let outcome = self.shared.pcc().flush(Instant::now(), pce);
        self.shared.wake();
        outcome
    }

    /// The paths, by PLSP-ID.
    pub fn paths(&self) -> Vec<PathStatus> {
        self.shared.pcc().paths()
    }

    /// Asks the first PCE that is up for a path, and waits for the reply. The path is then set up
    /// with its rules and those that the PCE suggests, and is delegated to that PCE.
    pub fn request_path(&self, request: PathRequest) -> Result<Path, RequestError> {
        let outcome = self.shared.pcc().request_path(Instant::now(), request)?;
        self.shared.wake();
        outcome.recv().unwrap_or(Err(RequestError::NoSession))
    }

    /// Removes a path that [`request_path`](Self::request_path) made, and its rules.
    pub fn release_path(&self, name: &str) -> Result<(), RequestError> {
        self.shared.pcc().release_path(Instant::now(), name)?;
        self.shared.wake();
        Ok(())
    }

    /// Sends Close to every PCE and ends the threads, as dropping the bridge does. It waits a second
    /// at most for the PCEs. The rules stay in force.
    pub fn close(&self) {
        self.shared.is_closing.store(true, Ordering::Release);
        self.shared.wake();
        if let Some(thread) = lock(&self.thread).take() {
            _ = thread.join();
        }
    }
}

impl Drop for Bridge {
    fn drop(&mut self) {
        self.close();
    }
}

impl fmt::Debug for Bridge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Bridge").field(&self.peers()).finish()
    }
}
