//! What the daemon's threads share.

use std::sync::Arc;
use std::time::Instant;

use flowcut::bgp::{self, Speaker};
use flowcut::pcep::{Bridge, PeerStatus};
use flowcut::rules::{FsId, Identity, Redirect, SpeakerId};
use flowcut::{Engine, InstalledRule};

use crate::live::Interface;
use crate::monitor::tap::Tap;
use crate::origins::Origins;
use crate::settings::{Membership, Obstacle};
use crate::watch::Logged;
use crate::workers::samples::Samples;
use crate::workers::traffic::Meter;
use crate::xdp::Xdp;

pub struct State {
    pub engine: Engine,
    pub origins: Origins,
    pub bridge: Option<Bridge>,
    pub speaker: Option<Speaker>,
    /// One for each worker.
    pub meters: Vec<Meter>,
    pub interfaces: Vec<Arc<Interface>>,
    pub xdp: Option<Xdp>,
    /// The targets that have an interface.
    pub redirects: Vec<Redirect>,
    /// The interfaces that frames are forwarded to.
    pub outputs: Vec<Arc<Interface>>,
    /// That of replayed packets.
    pub membership: Membership,
    pub obstacle: Obstacle,
    pub is_dry_run: bool,
    pub tunnel_mtu: Option<u16>,
    pub samples: Option<Samples>,
    pub tap: Tap,
    pub logged: std::sync::Mutex<Logged>,
    /// The start of the rate limits' clock.
    pub started: Instant,
}

impl State {
    /// The least of the outputs'.
    pub fn link_mtu(&self) -> Option<u16> {
        self.outputs.iter().map(|output| output.mtu()).min()
    }

    pub fn bgp_peers(&self) -> Vec<bgp::PeerStatus> {
        self.speaker.as_ref().map(Speaker::peers).unwrap_or_default()
    }

    pub fn pces(&self) -> Vec<PeerStatus> {
        self.bridge.as_ref().map(Bridge::peers).unwrap_or_default()
    }
}

/// Who sent a rule over PCEP, and under which number.
pub fn originator(rule: &InstalledRule) -> Option<(&SpeakerId, FsId)> {
    match rule.identity() {
        Identity::FlowSpec(speaker, id) => Some((speaker, *id)),
        _ => None,
    }
}
