//! The daemon's BGP sessions: flags for all peers, and a table of the configuration for each.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use flowcut::bgp::Peer;
use flowcut_daemon::Bgp;
use serde::Deserialize;
use toml::Spanned;

use super::trust::{Destinations, Length, PeerTable};

const PORT: u16 = 179;

#[derive(Args)]
#[command(next_help_heading = "BGP")]
pub struct BgpOptions {
    /// Our AS number
    #[arg(long, value_name = "N", requires = "bgp_id")]
    bgp_as: Option<u32>,
    /// Our BGP identifier
    #[arg(long, value_name = "IPV4", requires = "bgp_as")]
    bgp_id: Option<Ipv4Addr>,
    /// Take FlowSpec routes from this peer; may be repeated
    #[arg(long, value_name = "HOST[:PORT]", requires = "bgp_as")]
    pub bgp_peer: Vec<String>,
    /// Let the peers connect to this IP or IP:PORT
    #[arg(long, value_name = "ADDR", requires = "bgp_as", value_parser = listen_address)]
    pub bgp_listen: Option<SocketAddr>,
    /// The peers' AS number; another than ours needs --accept-destination [default: ours]
    #[arg(long, value_name = "N", requires = "bgp_as")]
    bgp_peer_as: Option<u32>,
    /// Only wait for the peers to connect
    #[arg(long, requires = "bgp_listen")]
    bgp_passive: bool,
    /// Connect from this address [default: that of --bgp-listen, or any]
    #[arg(long, value_name = "IP", requires = "bgp_as")]
    bgp_source: Option<IpAddr>,
    /// Sign each TCP segment with the TCP-MD5 key in this file
    #[arg(long, value_name = "FILE", requires = "bgp_as")]
    bgp_md5_key_file: Option<PathBuf>,
    /// The hold time to offer: 0 for none, or from 3 up [default: 90]
    #[arg(long, value_name = "SECONDS", requires = "bgp_as")]
    bgp_hold_time: Option<u16>,
    /// Do not offer graceful restart
    #[arg(long, requires = "bgp_as")]
    bgp_no_graceful_restart: bool,
    /// How long restored routes wait for a session, and stale ones for its End-of-RIB [default: 120]
    #[arg(long, value_name = "SECONDS", requires = "bgp_as")]
    bgp_restart_time: Option<u16>,
    /// How long the routes of a lost session stay in force, or forever [default: 0]
    #[arg(long, value_name = "SECONDS", requires = "bgp_as", value_parser = keep)]
    bgp_keep: Option<Duration>,
    /// Discard what goes to a unicast route with the BLACKHOLE community
    #[arg(long, requires = "bgp_as")]
    bgp_blackhole: bool,
    /// The most routes of one peer; one more ends its session [default: 1000000]
    #[arg(long, value_name = "N", requires = "bgp_as")]
    bgp_max_routes: Option<usize>,
    /// The most messages a second of one peer, after its first routes [default: 10000]
    #[arg(long, value_name = "N", requires = "bgp_as")]
    bgp_max_rate: Option<u32>,
}

/// One `[[bgp-peer]]`. What it sets replaces the flag's value for that peer.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct BgpTable {
    pub address: Option<Spanned<String>>,
    #[serde(rename = "as")]
    asn: Option<u32>,
    passive: Option<bool>,
    source: Option<IpAddr>,
    md5_key_file: Option<PathBuf>,
    hold_time: Option<u16>,
    graceful_restart: Option<bool>,
    restart_time: Option<u16>,
    keep: Option<Keep>,
    blackhole: Option<bool>,
    max_routes: Option<usize>,
    max_rate: Option<u32>,
    // Flattening a `PeerTable` here would lose the lines of errors.
    accept_destination: Option<Destinations>,
    shortest_ipv4_prefix: Option<Length<32>>,
    shortest_ipv6_prefix: Option<Length<128>>,
    peer_max_rules: Option<usize>,
    dry_run: bool,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "toml::Value")]
struct Keep(Duration);

impl TryFrom<toml::Value> for Keep {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        let number = value
            .as_integer()
            .map(|it| it.to_string())
            .or(value.as_float().map(|it| it.to_string()));
        keep(value.as_str().or(number.as_deref()).unwrap_or_default()).map(Self)
    }
}

impl From<String> for BgpTable {
    fn from(address: String) -> Self {
        Self { address: Some(Spanned::new(0..0, address)), ..Self::default() }
    }
}

impl BgpTable {
    pub fn guard_rails(self) -> PeerTable {
        let Self {
            accept_destination,
            shortest_ipv4_prefix,
            shortest_ipv6_prefix,
            peer_max_rules,
            dry_run,
            ..
        } = self;
        PeerTable {
            address: None,
            accept_destination,
            shortest_ipv4_prefix,
            shortest_ipv6_prefix,
            peer_max_rules,
            dry_run,
        }
    }

    /// The peer with the settings that this table has.
    pub fn apply_to(&self, mut peer: Peer) -> Peer {
        let seconds =
            |number: Option<u16>| number.map(|it| Duration::from_secs(it.into())).into_iter();
        peer = self.asn.into_iter().fold(peer, Peer::asn);
        peer = self.passive.into_iter().fold(peer, Peer::passive);
        peer = self.source.into_iter().fold(peer, Peer::source);
        peer = self.md5_key_file.iter().fold(peer, Peer::md5_key_file);
        peer = seconds(self.hold_time).fold(peer, Peer::hold_time);
        peer = self.graceful_restart.into_iter().fold(peer, Peer::graceful_restart);
        peer = seconds(self.restart_time).fold(peer, Peer::restart_time);
        peer = self.keep.map(|keep| keep.0).into_iter().fold(peer, Peer::keep);
        peer = self.blackhole.into_iter().fold(peer, Peer::blackhole);
        peer = self.max_routes.into_iter().fold(peer, Peer::max_routes);
        self.max_rate.into_iter().fold(peer, Peer::max_rate)
    }
}

impl BgpOptions {
    pub fn speaker(&self) -> Option<Bgp> {
        let mut bgp = Bgp::new(self.bgp_as?, self.bgp_id?);
        bgp.listen = self.bgp_listen;
        Some(bgp)
    }

    pub fn peer(&self, address: &str, own: &BgpTable) -> Peer {
        let common = BgpTable {
            asn: self.bgp_peer_as,
            passive: Some(self.bgp_passive),
            source: self.bgp_source,
            md5_key_file: self.bgp_md5_key_file.clone(),
            hold_time: self.bgp_hold_time,
            graceful_restart: Some(!self.bgp_no_graceful_restart),
            restart_time: self.bgp_restart_time,
            keep: self.bgp_keep.map(Keep),
            blackhole: Some(self.bgp_blackhole),
            max_routes: self.bgp_max_routes,
            max_rate: self.bgp_max_rate,
            ..BgpTable::default()
        };
        own.apply_to(common.apply_to(Peer::new(address)))
    }
}

fn keep(text: &str) -> Result<Duration, &'static str> {
    if text == "forever" {
        return Ok(Duration::MAX);
    }
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number from 0 up, or forever")
}

fn listen_address(text: &str) -> Result<SocketAddr, &'static str> {
    let usual_port = |_| text.parse::<IpAddr>().map(|address| (address, PORT).into());
    text.parse().or_else(usual_port).map_err(|_| "expected an IP address or IP:PORT")
}
