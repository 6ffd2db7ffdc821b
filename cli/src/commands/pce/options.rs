//! The flags of `flowcut pce`.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use clap::Args;
use flowcut::rules::SpeakerId;
use flowcut_pce::Config;

use super::SecurityOptions;
use crate::code_points::CodePointOptions;
use crate::error::Error;
use crate::input::is_stdin;
use crate::syntax::Syntax;

const PCEP_PORT: u16 = 4189;
const MAX_SPEAKER: usize = 255;

#[derive(Args)]
pub struct Options {
    /// A rule file in which every route has a declared path as its only action
    feed: PathBuf,
    #[command(flatten)]
    pub syntax: Syntax,
    /// Compute paths on the nodes and links of this file
    #[arg(long, value_name = "FILE")]
    pub topology: Option<PathBuf>,
    /// IP:PORT, an IP, or a port on loopback; port 0 takes a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:4189", value_parser = address)]
    pub listen: SocketAddr,
    /// The Speaker Entity ID, by which the PCE knows its own paths and rules [default: flowcut]
    #[arg(long, value_name = "ID", value_parser = speaker)]
    speaker: Option<SpeakerId>,
    #[command(flatten)]
    numbers: CodePointOptions,
    /// Print one JSON object a line
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    limits: PccLimits,
    #[command(flatten)]
    pub security: SecurityOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct PccLimits {
    /// The most connections [default: 1000]
    #[arg(long, value_name = "N")]
    max_pccs: Option<usize>,
    /// The most LSPs and tunnels that one PCC may hold [default: 500000]
    #[arg(long, value_name = "N")]
    max_lsps: Option<usize>,
    /// The most rules of this speaker that one PCC may hold [default: 2000000]
    #[arg(long, value_name = "N")]
    max_rules: Option<usize>,
    /// The most bytes of names, routes and rules that one PCC may report [default: 512 MiB]
    #[arg(long, value_name = "BYTES")]
    max_bytes: Option<usize>,
    /// The most bytes of answers that one PCC may leave unread [default: 4 MiB]
    #[arg(long, value_name = "BYTES")]
    max_queued_bytes: Option<usize>,
}

impl Options {
    pub fn feed(&self) -> Result<&Path, Error> {
        if is_stdin(&self.feed) || self.topology.as_deref().is_some_and(is_stdin) {
            return Err(Error::Usage(
                "a feed or a topology is read again, so it cannot be standard input".into(),
            ));
        }
        Ok(&self.feed)
    }

    pub fn config(&self) -> Result<Config, Error> {
        let mut config = Config::default().code_points(self.numbers.code_points()?);
        config = self.limits.max_pccs.into_iter().fold(config, Config::max_pccs);
        config = self.limits.max_lsps.into_iter().fold(config, Config::max_lsps);
        config = self.limits.max_rules.into_iter().fold(config, Config::max_rules);
        config = self.limits.max_bytes.into_iter().fold(config, Config::max_octets);
        config = self.limits.max_queued_bytes.into_iter().fold(config, Config::max_queued_output);
        Ok(self.speaker.iter().cloned().fold(config, Config::speaker))
    }
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    (text.parse().ok())
        .or_else(|| Some(SocketAddr::new(text.parse().ok()?, PCEP_PORT)))
        .or_else(|| Some((Ipv4Addr::LOCALHOST, text.parse::<u16>().ok()?).into()))
        .ok_or("expected IP:PORT, an IP address or a port")
}

fn speaker(text: &str) -> Result<SpeakerId, String> {
    if !(1..=MAX_SPEAKER).contains(&text.len()) {
        return Err(format!("expected 1 to {MAX_SPEAKER} bytes"));
    }
    Ok(SpeakerId::new(text))
}
