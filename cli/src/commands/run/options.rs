//! The flags of `flowcut run`.

use std::io::{self, IsTerminal};
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::num::{NonZeroU32, NonZeroU64};
use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use flowcut::EngineBuilder;
use flowcut_daemon::{Pce, Peers, Replay, Settings};

use super::bgp::BgpOptions;
use super::capabilities::{Needs, has_low_port};
use super::config::{self, Config};
use super::files::FileOptions;
use super::interfaces::InterfaceOptions;
use super::log::Level;
use super::pcep::PcepOptions;
use super::supervisor::ServiceOptions;
use super::trust::Trust;
use crate::args::{KernelChoice, Limits, MAX_WORKERS, count};
use crate::capture::Capture;
use crate::error::Error;
use crate::frame_options::FrameOptions;
use crate::input::is_stdin;
use crate::matcher::{choose_kernel, limited};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    files: FileOptions,
    /// Read further flags, and the settings for single peers, from this TOML file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// What that file holds.
    #[arg(skip)]
    pub(super) configured: Config,
    /// Keep the rules of all origins but the files in this folder, and restore them at the start
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Count what would happen, and let every packet pass unchanged
    #[arg(long)]
    dry_run: bool,
    /// Answer `flowcut show`, `add` and the like on this Unix socket
    #[arg(long, value_name = "SOCKET")]
    pub control: Option<PathBuf>,
    /// Serve Prometheus metrics on HOST:PORT, or on a PORT of the loopback address
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    pub metrics: Option<SocketAddr>,
    /// Give at most this many rules, the busiest, metrics of their own
    #[arg(long, value_name = "N", default_value_t = 1000, requires = "metrics")]
    pub metrics_rules: usize,
    /// Classify the packets of this capture over and over
    #[arg(long, value_name = "CAPTURE", conflicts_with = "interface")]
    pub replay: Option<PathBuf>,
    /// Replay this many packets a second, instead of as many as possible
    #[arg(long, value_name = "PPS", requires = "replay")]
    pub rate: Option<NonZeroU64>,
    /// Add the frames of rules that say sample to this pcap file
    #[arg(long, value_name = "FILE")]
    pub samples: Option<PathBuf>,
    /// Write at most this many samples a second
    #[arg(long, value_name = "N", default_value = "100", requires = "samples")]
    pub sample_rate: NonZeroU32,
    /// Drop every frame whose headers cannot all be read
    #[arg(long)]
    drop_faults: bool,
    /// The outer MTU of the tunnels that state none [default: that of --forward, or 1500]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(68..))]
    pub tunnel_mtu: Option<u16>,
    /// How many threads classify, each pinned to a core
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count(1, MAX_WORKERS))]
    pub workers: usize,
    /// The instructions to match with; the daemon cannot use reference
    #[arg(long, value_enum, default_value_t = KernelChoice::Auto)]
    kernel: KernelChoice,
    #[command(flatten)]
    limits: Limits,
    /// The least severe messages to log
    #[arg(long, value_enum, value_name = "LEVEL", default_value_t = Level::Info)]
    pub log_level: Level,
    #[command(flatten)]
    trust: Trust,
    #[command(flatten)]
    interfaces: InterfaceOptions,
    #[command(flatten)]
    bgp: BgpOptions,
    #[command(flatten)]
    pub(super) pcep: PcepOptions,
    #[command(flatten)]
    pub frames: FrameOptions,
    #[command(flatten)]
    pub(super) service: ServiceOptions,
}

impl Options {
    pub(super) fn settings(&self) -> Result<Settings, Error> {
        let mut settings = Settings::default();
        settings.engine = self.engine()?;
        settings.bridge = Box::new(self.pcep.bridge()?);
        settings.bgp = self.bgp.speaker();
        settings.peers = self.peers()?;
        if self.files.asks_for_stdin() && self.replays_stdin() {
            return Err(Error::Usage("--rules and --replay cannot both be standard input".into()));
        }
        self.files.set(&mut settings, &self.configured)?;
        settings.reads_stdin = self.takes_announcements();
        if self.config.is_some() {
            let at_start = self.configured.clone();
            settings.reread_peers =
                Some(Box::new(move || Ok(config::read_again(&at_start)?.peers()?)));
        }
        if let Some(path) = &self.replay {
            let mut capture = Capture::open(path)?;
            let packets = capture.read_all()?;
            settings.replay = Some(Replay::new(capture.name(), packets, self.rate)?);
        }
        let frames = self.frames.clone();
        let memberships = self.interfaces.set(&mut settings, frames.membership())?;
        settings.obstacle = Arc::new(move |rule| frames.obstacle_among(&memberships, rule));
        settings.state = self.state.clone();
        settings.control = self.control.clone();
        settings.metrics = self.metrics;
        settings.metrics_rules = self.metrics_rules;
        settings.samples = self.samples.clone().map(|path| (path, self.sample_rate));
        settings.workers = self.workers;
        settings.tunnel_mtu = self.tunnel_mtu;
        settings.is_dry_run = self.dry_run;
        Ok(settings)
    }

    pub(super) fn needs(&self) -> Needs {
        let bound = [self.metrics, self.bgp.bgp_listen, self.pcep.pcep_source];
        Needs {
            packet_sockets: !self.interfaces.interface.is_empty(),
            xdp: !self.interfaces.xdp.is_empty(),
            low_port: bound.iter().flatten().any(has_low_port),
        }
    }

    fn peers(&self) -> Result<Peers, Error> {
        let mut peers = Peers::default();
        peers.stdin = self.trust.guard_rails(self.configured.stdin());
        for (address, security) in self.pcep.pces()? {
            peers.pces.push(Pce::new(
                address,
                security,
                self.trust.guard_rails(self.configured.pce(address)),
            ));
        }
        for address in &self.bgp.bgp_peer {
            let own = self.configured.bgp_peer(address).cloned().unwrap_or_default();
            let peer = self.bgp.peer(address, &own);
            peers.bgp.push((peer, self.trust.guard_rails(Some(&own.guard_rails()))));
        }
        Ok(peers)
    }

    fn engine(&self) -> Result<EngineBuilder, Error> {
        let kernel = choose_kernel(self.kernel)?.ok_or_else(|| {
            Error::Usage("the reference matcher cannot change its rules; try portable".into())
        })?;
        Ok(limited(&self.limits)
            .drop_faults(self.drop_faults)
            .kernel(kernel)
            .dissector(self.frames.dissector()?))
    }

    /// A terminal is read only on request, since that would stop a daemon in the background.
    fn takes_announcements(&self) -> bool {
        self.files.asks_for_stdin() || !(self.replays_stdin() || io::stdin().is_terminal())
    }

    fn replays_stdin(&self) -> bool {
        self.replay.as_deref().is_some_and(is_stdin)
    }
}

fn listen_address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.strip_prefix(':').unwrap_or(text).parse::<u16>() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    let mut found =
        text.to_socket_addrs().map_err(|cause| format!("expected PORT or HOST:PORT: {cause}"))?;
    found.next().ok_or_else(|| "the host has no address".into())
}
