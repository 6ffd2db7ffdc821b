//! A small stateful PCE that keeps the paths and rules of a [`Feed`] in force on its PCCs.
//!
//! [`Pce`] is the state machine, with no socket and no clock, and [`Server`] gives it both.
//! docs/reference/pce.md describes what it does.
//!
//! Internal to the `flowcut` program: its API is not stable.

#![forbid(unsafe_code)]

mod config;
mod connection;
mod event;
mod feed;
mod pce;
mod peer;
mod server;
mod topology;

pub use config::Config;
pub use event::{Event, EventKind, Part, PartKind};
pub use feed::{Feed, FeedError};
pub use flowcut_pcep_bridge::codec::{Capabilities, CodePoints, ErrorCode};
pub use flowcut_pcep_bridge::transport::{Security, Tls};
pub use pce::{PccId, Pce};
pub use server::{Remote, Server};
pub use topology::{Network, parse_topology};
