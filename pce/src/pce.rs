//! The PCE as a value: input enters by `handle_*`, output leaves by `poll_*`.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::time::Instant;

use crate::peer::Peer;
use crate::{Event, EventKind, Feed};

/// One connection of a [`Pce`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PccId(u64);

/// A PCE for any number of PCCs, with no socket and no clock.
///
/// After any other call, write what [`poll_transmit`](Self::poll_transmit) gives for each
/// connection, take the events, and wait until [`poll_timeout`](Self::poll_timeout) at most.
#[derive(Debug)]
pub struct Pce {
    feed: Feed,
    peers: BTreeMap<PccId, Peer>,
    connections: u64,
    /// Those of PCCs that have gone.
    events: VecDeque<Event>,
}

impl Pce {
    /// A PCE with no PCC yet.
    pub fn new(feed: Feed) -> Self {
        Self { feed, peers: BTreeMap::new(), connections: 0, events: VecDeque::new() }
    }

    /// Brings every PCC to another feed, by the difference. If the feed has another
    /// [`Config`](crate::Config), the sessions are closed, since their Opens no longer hold.
    pub fn set_feed(&mut self, feed: Feed) {
        self.peers.values_mut().for_each(|peer| peer.set_feed(feed.clone()));
        self.feed = feed;
    }

    /// Begins a session on a new connection.
    pub fn handle_connect(&mut self, now: Instant, address: SocketAddr) -> PccId {
        let id = PccId(self.connections);
        self.connections += 1;
        // The session ID wraps (RFC 5440 §7.3).
        self.peers.insert(id, Peer::new(now, address, id.0 as u8, self.feed.clone()));
        id
    }

    /// Takes bytes from a PCC, cut anywhere.
    pub fn handle_bytes(&mut self, now: Instant, pcc: PccId, bytes: &[u8]) {
        if let Some(peer) = self.peers.get_mut(&pcc) {
            peer.handle_bytes(now, bytes);
        }
    }

    /// Forgets a PCC whose connection has ended.
    pub fn handle_disconnect(&mut self, pcc: PccId) {
        self.events.extend(self.peers.remove(&pcc).into_iter().flat_map(Peer::last_events));
    }

    /// Acts on the timers that have run out. It is harmless to call early.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.peers.values_mut().for_each(|peer| peer.handle_timeout(now));
    }

    /// Sends Close to every PCC.
    pub fn close(&mut self) {
        self.peers.values_mut().for_each(Peer::close);
    }

    /// The next bytes for a PCC, or none. Requests are encoded only here, so ask again only when
    /// these have been written.
    pub fn poll_transmit(&mut self, now: Instant, pcc: PccId) -> Vec<u8> {
        self.peers.get_mut(&pcc).map(|peer| peer.poll_transmit(now)).unwrap_or_default()
    }

    /// Whether the session has ended: write what is left, and drop the connection.
    pub fn is_closed(&self, pcc: PccId) -> bool {
        self.peers.get(&pcc).is_none_or(Peer::is_closed)
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next needed.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.peers.values().filter_map(Peer::poll_timeout).min()
    }

    /// The next event.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front().or_else(|| self.peers.values_mut().find_map(Peer::poll_event))
    }

    pub(crate) fn max_pccs(&self) -> usize {
        self.feed.0.config.limits.pccs
    }

    pub(crate) fn is_up(&self, pcc: PccId) -> bool {
        self.peers.get(&pcc).is_some_and(Peer::is_up)
    }

    pub(crate) fn give_up(&mut self, pcc: PccId, reason: &str) {
        self.peers.get_mut(&pcc).into_iter().for_each(|peer| peer.give_up(reason));
    }

    /// What a session that has ended still has to say.
    pub(crate) fn last_words(&self, pcc: PccId) -> &[u8] {
        self.peers.get(&pcc).map_or(&[], Peer::last_words)
    }

    /// Tells of a connection that got no session.
    pub(crate) fn turn_away(&mut self, pcc: SocketAddr, reason: String) {
        self.events.push_back(Event { pcc, kind: EventKind::Down(reason) });
    }
}
