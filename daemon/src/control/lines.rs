//! The JSON lines that the daemon answers with, and that `flowcut show` reads back.
//!
//! The two may be of different releases, so a reader ignores unknown members and leaves missing
//! ones empty. A count that the daemon always sends is still an `Option`, so that a missing one is
//! not shown as 0.

#![expect(missing_docs, reason = "docs/reference/status.md describes the members")]

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RuleLine {
    pub name: String,
    pub fs_id: Option<u32>,
    pub path: Option<String>,
    pub packets: Option<u64>,
    pub bytes: Option<u64>,
    pub speaker: Option<String>,
    pub line: Option<u32>,
    pub order: Option<u32>,
    #[serde(rename = "match")]
    pub conditions: String,
    pub actions: String,
    pub unenforced: Vec<String>,
    pub origin: Option<String>,
    pub expires_s: Option<u64>,
    pub dropped: Option<u64>,
    pub dry_run: bool,
    /// Why it is held back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PathLine {
    pub name: String,
    /// `file` or `pcep`. It is not an enum, so that a newer daemon's origins can be shown too.
    pub origin: String,
    pub plsp_id: Option<u32>,
    /// What a PCE is told: `up`, `down` or `disabled`.
    pub state: Option<String>,
    pub delegated_to: Option<String>,
    pub filter: Option<String>,
    pub from: Option<IpAddr>,
    pub to: Option<IpAddr>,
    pub hops: Vec<String>,
    pub rules: Option<usize>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PeerLine {
    pub address: String,
    pub state: String,
    pub capabilities: Vec<String>,
    pub sessions: Option<u64>,
    pub messages_sent: Option<u64>,
    pub messages_received: Option<u64>,
    pub errors_sent: Option<u64>,
    pub errors_received: Option<u64>,
    pub last_error: Option<String>,
    pub protocol: String,
    #[serde(rename = "as")]
    pub asn: Option<u32>,
    pub routes: Option<u64>,
    pub stale_routes: Option<u64>,
    pub bad_routes: Option<u64>,
}
