//! The daemon's sessions with its PCEs.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use clap::Args;
use flowcut::book::RuleBook;
use flowcut::pcep::{Bridge, BridgeBuilder, Security};
use flowcut::rules::SpeakerId;

use crate::code_points::CodePointOptions;
use crate::commands::pce::SecurityOptions;
use crate::error::Error;

#[derive(Args)]
#[command(next_help_heading = "PCEP", mut_arg("code_point", |flag| flag.requires("pce")))]
pub struct PcepOptions {
    /// Take paths and rules from this PCE; may be repeated
    #[arg(long, value_name = "HOST:PORT")]
    pce: Vec<String>,
    /// Connect from this IP or IP:PORT
    #[arg(long, value_name = "ADDR", requires = "pce", value_parser = source)]
    pub pcep_source: Option<SocketAddr>,
    /// The Speaker Entity ID to announce
    #[arg(long, value_name = "ID", requires = "pce")]
    speaker: Option<String>,
    /// The longest silence towards a PCE, up to 63; 0 sends no Keepalives
    #[arg(long, value_name = "SECONDS", default_value_t = 30, requires = "pce")]
    keepalive: u8,
    /// How long the paths and rules of a lost PCE stay in force, or never to keep them
    #[arg(long, value_name = "SECONDS", default_value = "60", requires = "pce", value_parser = timeout)]
    state_timeout: Duration,
    /// How long a lost PCE keeps its paths from the others [default: 30, or half the state timeout if that is 30 or less]
    #[arg(long, value_name = "SECONDS", requires = "pce", value_parser = timeout)]
    redelegation_timeout: Option<Duration>,
    /// The most paths of one PCE [default: 100000]
    #[arg(long, value_name = "N", requires = "pce")]
    pce_max_paths: Option<usize>,
    /// The most IP tunnels among them [default: 30000]
    #[arg(long, value_name = "N", requires = "pce")]
    pce_max_tunnels: Option<usize>,
    /// The most rules of one PCE [default: 1000000]
    #[arg(long, value_name = "N", requires = "pce")]
    pce_max_rules: Option<usize>,
    /// The most bytes that its paths and rules take on the wire [default: 256 MiB]
    #[arg(long, value_name = "BYTES", requires = "pce")]
    pce_max_bytes: Option<usize>,
    /// The most bytes that a PCE may leave unread, from 1 MiB up [default: 64 MiB]
    #[arg(long, value_name = "BYTES", requires = "pce")]
    pce_max_queued_bytes: Option<usize>,
    #[command(flatten)]
    numbers: CodePointOptions,
    #[command(flatten)]
    security: SecurityOptions,
}

impl PcepOptions {
    /// The address of each PCE, and how its sessions are protected.
    pub(super) fn pces(&self) -> Result<Vec<(&str, Security)>, Error> {
        if self.pce.is_empty() && !self.security.is_plain() {
            return Err(Error::Usage("TLS and TCP-MD5 protect PCEP, so they need --pce".into()));
        }
        let secured =
            |index: usize| Ok((&*self.pce[index], self.security.for_pce(index, self.pce.len())?));
        (0..self.pce.len()).map(secured).collect()
    }

    /// Sets up the PCC, but for its PCEs.
    pub(super) fn bridge(&self) -> Result<impl FnOnce(RuleBook) -> BridgeBuilder + use<>, Error> {
        // RFC 8231 §5.7.2.2.
        if self.redelegation_timeout > Some(self.state_timeout) {
            let message = "--state-timeout cannot be less than --redelegation-timeout";
            return Err(Error::Usage(message.into()));
        }
        let (code_points, speaker) = (self.numbers.code_points()?, self.speaker.clone());
        let Self { keepalive, state_timeout, redelegation_timeout, pcep_source, .. } = *self;
        let Self {
            pce_max_paths,
            pce_max_tunnels,
            pce_max_rules,
            pce_max_bytes,
            pce_max_queued_bytes,
            ..
        } = *self;
        Ok(move |book| {
            let mut builder = Bridge::builder(book)
                .keepalive(Duration::from_secs(keepalive.into()))
                .state_timeout(state_timeout)
                .code_points(code_points);
            builder = pce_max_paths.into_iter().fold(builder, BridgeBuilder::max_paths);
            builder = pce_max_tunnels.into_iter().fold(builder, BridgeBuilder::max_tunnels);
            builder = pce_max_rules.into_iter().fold(builder, BridgeBuilder::max_rules);
            builder = pce_max_bytes.into_iter().fold(builder, BridgeBuilder::max_octets);
            builder =
                pce_max_queued_bytes.into_iter().fold(builder, BridgeBuilder::max_queued_output);
            builder = pcep_source.into_iter().fold(builder, BridgeBuilder::source);
            builder = speaker.iter().map(SpeakerId::new).fold(builder, BridgeBuilder::speaker);
            redelegation_timeout.into_iter().fold(builder, BridgeBuilder::redelegation_timeout)
        })
    }
}

fn source(text: &str) -> Result<SocketAddr, &'static str> {
    let any_port = |_| text.parse::<IpAddr>().map(|address| (address, 0).into());
    text.parse().or_else(any_port).map_err(|_| "expected an IP address or IP:PORT")
}

fn timeout(text: &str) -> Result<Duration, &'static str> {
    if text == "never" {
        return Ok(Duration::MAX);
    }
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number from 0 up, or never")
}
