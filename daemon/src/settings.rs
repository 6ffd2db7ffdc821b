//! All that a daemon can be told before it starts.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::sync::Arc;

use flowcut::EngineBuilder;
use flowcut::book::{GuardRails, RuleBook};
use flowcut::pcep::{Bridge, BridgeBuilder, Security};
use flowcut::rules::text::RuleFile;
use flowcut::rules::{Direction, InterfaceGroups, Redirect, RouteDistinguisher, Rule};

use crate::{Error, Replay};

/// Reads something, at the start or at a reload.
type Reader<T> = Box<dyn Fn() -> Result<T, Error> + Send + Sync>;

pub(crate) type Obstacle = Arc<dyn Fn(&Rule) -> Option<String> + Send + Sync>;

/// The default has no rules, no packets and no sockets.
#[non_exhaustive]
pub struct Settings {
    /// How the rules are compiled and frames are read.
    pub engine: EngineBuilder,
    /// The operator's rule files, each with the name of its origin. An earlier one wins a conflict.
    pub rules: Vec<(String, RuleSource)>,
    /// The rules that are tried before all others, of the origin `protect`.
    pub protected: Option<RuleSource>,
    /// Whether to take announcements from standard input, as the origin `stdin`.
    pub reads_stdin: bool,
    /// The BGP peers and the PCEs, and what they and standard input are trusted with.
    pub peers: Peers,
    /// Gives the peers anew at each reload.
    pub reread_peers: Option<Reader<Peers>>,
    /// Our end of the BGP sessions.
    pub bgp: Option<Bgp>,
    /// Sets up the PCC, but for its PCEs.
    pub bridge: Box<dyn FnOnce(RuleBook) -> BridgeBuilder>,
    /// The folder that keeps what the origins other than files have given.
    pub state: Option<PathBuf>,
    /// The control socket.
    pub control: Option<PathBuf>,
    /// Where to serve metrics.
    pub metrics: Option<SocketAddr>,
    /// The most rules that have metrics of their own.
    pub metrics_rules: usize,
    /// The live interfaces.
    pub wires: Vec<Wire>,
    /// In place of those, the interfaces on which the kernel enforces the rules.
    pub xdp: Vec<String>,
    /// The folder of a BPF file system that keeps the rules on them while no daemon runs.
    pub xdp_pin: Option<PathBuf>,
    /// Where the frames of each redirect go.
    pub redirects: Vec<(Redirect, String)>,
    /// Packets in place of theirs.
    pub replay: Option<Replay>,
    /// The pcap file for samples, and the most of them a second.
    pub samples: Option<(PathBuf, NonZeroU32)>,
    /// The threads that classify; at least one.
    pub workers: usize,
    /// The outer MTU of the tunnels that state none.
    pub tunnel_mtu: Option<u16>,
    /// The VPN and the groups of each interface.
    pub memberships: Memberships,
    /// Says why no frame can match a rule under these settings, if that is so.
    pub obstacle: Obstacle,
    /// Whether to count what would happen, and let every packet pass unchanged.
    pub is_dry_run: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            engine: flowcut::Engine::builder(),
            rules: Vec::new(),
            protected: None,
            reads_stdin: false,
            peers: Peers::default(),
            reread_peers: None,
            bgp: None,
            bridge: Box::new(Bridge::builder),
            state: None,
            control: None,
            metrics: None,
            metrics_rules: 1000,
            wires: Vec::new(),
            xdp: Vec::new(),
            xdp_pin: None,
            redirects: Vec::new(),
            replay: None,
            samples: None,
            workers: 1,
            tunnel_mtu: None,
            memberships: Memberships::default(),
            obstacle: Arc::new(|_| None),
            is_dry_run: false,
        }
    }
}

/// A rule file that can be read again.
pub struct RuleSource {
    pub(crate) name: String,
    pub(crate) read: Reader<RuleFile>,
}

impl RuleSource {
    /// `name` is for the log.
    pub fn new(
        name: impl Into<String>,
        read: impl Fn() -> Result<RuleFile, Error> + Send + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), read: Box::new(read) }
    }
}

/// The interfaces of a bump in the wire.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Wire {
    /// The one whose frames are classified.
    pub input: String,
    /// Where they go on. Its own frames go back untouched.
    pub output: Option<String>,
}

impl Wire {
    /// Without an `output`, frames are only counted.
    pub fn new(input: impl Into<String>, output: Option<String>) -> Self {
        Self { input: input.into(), output }
    }
}

/// What rules can ask of the interfaces that a frame crosses.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Membership {
    /// The VPN of the frames that arrive.
    pub vpn: Option<RouteDistinguisher>,
    /// The groups.
    pub groups: InterfaceGroups,
}

/// The [`Membership`] of all traffic, and of single interfaces.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Memberships {
    /// For replayed packets, and for what an interface does not state.
    pub default: Membership,
    /// The VPN of the frames that arrive on an interface, by its name.
    pub vpns: BTreeMap<String, RouteDistinguisher>,
    /// An interface's groups, the same in both directions.
    pub groups: BTreeMap<String, InterfaceGroups>,
}

impl Memberships {
    /// That of the frames that arrive on `input` and leave by `output`.
    pub fn between(&self, input: &str, output: Option<&str>) -> Membership {
        let ends = Direction::BOTH.into_iter().zip([Some(input), output]);
        let groups = ends.fold(self.default.groups, |all, (direction, name)| {
            let own = name.and_then(|name| self.groups.get(name));
            own.and_then(|own| all.with(direction, own.of(direction)).ok()).unwrap_or(all)
        });
        Membership { vpn: self.vpns.get(input).copied().or(self.default.vpn), groups }
    }
}

/// The settings that a reload can change.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Peers {
    /// The bounds on the rules of standard input.
    pub stdin: GuardRails,
    /// The PCEs to connect to.
    pub pces: Vec<Pce>,
    /// The BGP peers, each with the bounds on its rules.
    pub bgp: Vec<(flowcut::bgp::Peer, GuardRails)>,
}

/// The daemon as a BGP speaker.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bgp {
    /// Its AS number.
    pub asn: u32,
    /// Its BGP Identifier.
    pub id: Ipv4Addr,
    /// Where its peers may connect.
    pub listen: Option<SocketAddr>,
}

impl Bgp {
    /// It does not listen.
    pub fn new(asn: u32, id: Ipv4Addr) -> Self {
        Self { asn, id, listen: None }
    }
}

/// One PCE, which is an origin by its address.
#[derive(Clone)]
pub struct Pce {
    pub(crate) address: String,
    pub(crate) security: Security,
    pub(crate) rails: GuardRails,
}

impl Pce {
    /// The address is `HOST:PORT`.
    pub fn new(address: impl Into<String>, security: Security, rails: GuardRails) -> Self {
        Self { address: address.into(), security, rails }
    }
}
