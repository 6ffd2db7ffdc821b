//! What `flowcut top` asks, and what it is told. As with [`lines`](super::lines), the two ends may be
//! of different releases.

#![expect(missing_docs, reason = "docs/reference/status.md describes the members")]

use serde::{Deserialize, Serialize};

use super::lines::{PeerLine, RuleLine};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Query {
    /// Tells one viewer from another, since only one can have the sample.
    pub viewer: u64,
    pub sort: Sort,
    /// Words that a rule's name, origin, match or actions must hold, in any letter case.
    pub filter: String,
    /// The most rules to list.
    pub rules: usize,
    pub sample: Option<Target>,
}

/// What puts a rule first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Sort {
    #[default]
    Packets,
    Bits,
    Dropped,
    Total,
    Expiry,
    Name,
    Origin,
}

/// Whose packets are sampled.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    /// Without an origin, it is the first rule of that name in precedence order.
    Rule {
        name: String,
        origin: Option<String>,
    },
    Unmatched,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Report {
    pub dry_run: bool,
    /// One for each of the last seconds, the newest last.
    pub history: Vec<Second>,
    pub rules_in_force: usize,
    pub rules: Vec<BusyRule>,
    pub peers: Vec<PeerLine>,
    pub sample: Option<Sample>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Second {
    pub passed_pps: f64,
    pub passed_bps: f64,
    pub dropped_pps: f64,
    pub dropped_bps: f64,
}

/// The rates are missing until the daemon has read the counts twice.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct BusyRule {
    #[serde(flatten)]
    pub rule: RuleLine,
    pub pps: Option<f64>,
    pub bps: Option<f64>,
    pub dropped_pps: Option<f64>,
}

/// Each list has the commonest values, with their numbers of packets.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Sample {
    /// Why nothing is sampled.
    pub obstacle: Option<String>,
    pub packets: usize,
    pub sources: Vec<(String, usize)>,
    pub destinations: Vec<(String, usize)>,
    pub source_ports: Vec<(String, usize)>,
    pub destination_ports: Vec<(String, usize)>,
}
