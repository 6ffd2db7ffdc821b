//! Gives a [`Pce`] its sockets and its clock.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use flowcut_pcep_bridge::codec::MAX_MESSAGE;
use flowcut_pcep_bridge::transport::{Acceptor, Farewell, Security, ready};
use mio::net::TcpListener;
use mio::{Events, Interest, Poll, Token, Waker};

use crate::connection::Connection;
use crate::{Event, Feed, Pce};

const LISTENER: Token = Token(0);
const WAKER: Token = Token(1);
const FIRST_CONNECTION: usize = 2;
/// A flood of connections must leave time for the sessions.
const ACCEPTS_PER_TURN: usize = 32;
/// How long to wait after `accept` has failed, as it does when descriptors run out.
const ACCEPT_PAUSE: Duration = Duration::from_secs(1);

/// A [`Pce`] that listens on a TCP port.
#[derive(Debug)]
pub struct Server {
    pce: Pce,
    poll: Poll,
    listener: TcpListener,
    acceptor: Acceptor,
    /// The oldest first.
    connections: BTreeMap<Token, Connection>,
    farewells: VecDeque<Farewell>,
    next_token: usize,
    commands: mpsc::Receiver<Command>,
    remote: Remote,
}

/// Controls a running [`Server`] from any thread.
#[derive(Clone, Debug)]
pub struct Remote {
    commands: mpsc::Sender<Command>,
    waker: Arc<Waker>,
}

enum Command {
    SetFeed(Feed),
    Stop,
}

impl Remote {
    /// As [`Pce::set_feed`].
    pub fn set_feed(&self, feed: Feed) {
        self.send(Command::SetFeed(feed));
    }

    /// Closes every session, after which [`Server::run`] returns.
    pub fn stop(&self) {
        self.send(Command::Stop);
    }

    fn send(&self, command: Command) {
        // A server that has stopped needs no command.
        if self.commands.send(command).is_ok() {
            let _ = self.waker.wake();
        }
    }
}

impl Server {
    /// Listens on `address` for plain PCEP.
    pub fn bind(address: SocketAddr, pce: Pce) -> io::Result<Self> {
        Self::bind_secure(address, pce, &Security::default())
    }

    /// Listens on `address`, and serves only the PCCs that meet `security`. An error in a file of
    /// credentials names the file.
    pub fn bind_secure(address: SocketAddr, pce: Pce, security: &Security) -> io::Result<Self> {
        let acceptor = Acceptor::new(security)?;
        let poll = Poll::new()?;
        let mut listener = acceptor.listen(address)?;
        poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
        let (sender, commands) = mpsc::channel();
        let waker = Arc::new(Waker::new(poll.registry(), WAKER)?);
        Ok(Self {
            pce,
            poll,
            listener,
            acceptor,
            connections: BTreeMap::new(),
            farewells: VecDeque::new(),
            next_token: FIRST_CONNECTION,
            commands,
            remote: Remote { commands: sender, waker },
        })
    }

    /// The address that it listens on, with the port that the system chose for port 0.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// A handle that changes the feed or stops the server.
    pub fn remote(&self) -> Remote {
        self.remote.clone()
    }

    /// Serves until [`Remote::stop`].
    pub fn run(mut self, mut on_event: impl FnMut(Event)) -> io::Result<()> {
        let (mut events, mut buffer) = (Events::with_capacity(256), vec![0; MAX_MESSAGE]);
        let (mut is_stopping, mut accept_at) = (false, None);
        while !(is_stopping && self.connections.is_empty() && self.farewells.is_empty()) {
            let wait = self.deadline(accept_at).map(|at| at.duration_since(Instant::now()));
            match self.poll.poll(&mut events, wait) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                result => result?,
            }
            let now = Instant::now();
            for event in &events {
                if let Some(connection) = self.connections.get_mut(&event.token()) {
                    connection.is_readable = true;
                } else if event.token() == LISTENER {
                    accept_at = Some(now);
                }
            }
            for command in self.commands.try_iter() {
                match command {
                    Command::SetFeed(feed) => self.pce.set_feed(feed),
                    Command::Stop => {
                        is_stopping = true;
                        self.pce.close();
                        self.connections.retain(|_, connection| connection.is_secured());
                    }
                }
            }
            if accept_at.take_if(|at| *at <= now).is_some() && !is_stopping {
                accept_at = self.accept(now).unwrap_or(Some(now + ACCEPT_PAUSE));
            }
            self.serve(now, &mut buffer);
            std::iter::from_fn(|| self.pce.poll_event()).for_each(&mut on_event);
        }
        Ok(())
    }

    fn serve(&mut self, now: Instant, buffer: &mut [u8]) {
        self.pce.handle_timeout(now);
        let mut ended = Vec::new();
        for (&token, connection) in &mut self.connections {
            match connection.serve(&mut self.pce, now, buffer) {
                Ok(true) => {}
                outcome => ended.push((token, outcome.err())),
            }
        }
        ended.into_iter().for_each(|(token, error)| self.end(token, error, now));
        self.farewells.retain_mut(|farewell| farewell.advance(now, buffer));
        self.farewells.drain(..self.farewells.len().saturating_sub(self.pce.max_pccs()));
    }

    fn end(&mut self, token: Token, error: Option<io::Error>, now: Instant) {
        let connection = self.connections.remove(&token);
        self.farewells.extend(connection.map(|it| it.end(&mut self.pce, error, now)));
    }

    fn deadline(&self, accept_at: Option<Instant>) -> Option<Instant> {
        let now = Instant::now();
        (self.connections.values().filter_map(|connection| connection.deadline(now)))
            .chain(self.farewells.iter().map(|farewell| farewell.deadline))
            .chain(self.pce.poll_timeout())
            .chain(accept_at)
            .min()
    }

    /// Returns when to go on, if more may be waiting.
    fn accept(&mut self, now: Instant) -> io::Result<Option<Instant>> {
        for _ in 0..ACCEPTS_PER_TURN {
            let Some((mut stream, address)) = ready(|| self.listener.accept())? else {
                return Ok(None);
            };
            if let Err(error) = self.make_room(now) {
                self.pce.turn_away(address, error.to_string());
                continue;
            }
            let token = Token(self.next_token);
            self.next_token += 1;
            let interest = Interest::READABLE | Interest::WRITABLE;
            self.poll.registry().register(&mut stream, token, interest)?;
            match self.acceptor.open(stream, now) {
                Ok(channel) => {
                    _ = self.connections.insert(token, Connection::new(address, channel))
                }
                Err(error) => self.pce.turn_away(address, error.to_string()),
            }
        }
        Ok(Some(now))
    }

    /// The oldest connection without a session gives way, so that idle strangers keep nobody out.
    fn make_room(&mut self, now: Instant) -> io::Result<()> {
        let limit = self.pce.max_pccs();
        if self.connections.len() < limit {
            return Ok(());
        }
        let full = || io::Error::other(format!("the PCE takes at most {limit} connections"));
        let idle = self.connections.iter().find(|(_, connection)| !connection.is_up(&self.pce));
        let token = *idle.ok_or_else(full)?.0;
        // It gets no time to leave, or a flood would hold twice the limit's descriptors.
        drop(self.connections.remove(&token).map(|it| it.end(&mut self.pce, Some(full()), now)));
        Ok(())
    }
}
