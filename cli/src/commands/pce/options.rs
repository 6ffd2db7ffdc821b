//! The flags of `flowcut pce`.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use clap::Args;
use flowcut::rules::SpeakerId;
use flowcut_pce::Config;

use crate::code_points::CodePointOptions;
use crate::error::Error;
use crate::input::is_stdin;
use crate::rule_file::Format;

const PCEP_PORT: u16 = 4189;
const MAX_SPEAKER: usize = 255;

#[derive(Args)]
pub struct Options {
    /// A rule file in which every route has a declared path as its only action
    feed: PathBuf,
    /// The feed's syntax; only flow and json can hold paths
    #[arg(long, value_enum, default_value_t = Format::Auto)]
    pub format: Format,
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
}

impl Options {
    pub fn feed(&self) -> Result<&Path, Error> {
        if is_stdin(&self.feed) {
            return Err(Error::Usage(
                "a feed is read again, so it cannot be standard input".into(),
            ));
        }
        Ok(&self.feed)
    }

    pub fn config(&self) -> Result<Config, Error> {
        let config = Config::default().code_points(self.numbers.code_points()?);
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
