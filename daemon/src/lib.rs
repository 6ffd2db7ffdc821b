//! The flowcut service: one rule book, the origins of its rules, the sources of its packets, and the
//! ways to look at it. It knows no command line, and logs through `tracing`.
//!
//! Workers have cores of their own. Every other thread keeps off those, and none of them waits for
//! a client. The threads last as long as the process.
//!
//! ```no_run
//! use flowcut::book::Standing;
//! use flowcut_daemon::{Loaded, Settings};
//!
//! let mut settings = Settings::default();
//! settings.wires.push(flowcut_daemon::Wire::new("wan", Some("lan".into())));
//! let daemon = Loaded::new(settings)?.start(|error| eprintln!("{error}"))?;
//! let rules = flowcut::rules::text::parse("route { match { port 19; } then { discard; } }")?;
//! daemon.book().origin("detector", Standing::Peer).load(rules)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod control;
mod error;
mod health;
mod heap;
mod journal;
#[cfg_attr(not(target_os = "linux"), path = "live/unsupported.rs")]
mod live;
mod metrics;
mod monitor;
#[cfg(target_os = "linux")]
mod netlink;
mod origins;
mod server;
mod service;
mod settings;
mod state;
#[doc(hidden)]
pub mod text;
mod watch;
mod workers;
#[cfg_attr(not(target_os = "linux"), path = "xdp/unsupported.rs")]
mod xdp;

pub use self::error::Error;
pub use self::health::Health;
#[doc(hidden)]
pub use self::journal::format as journal_format;
pub use self::service::{Daemon, Loaded};
pub use self::settings::{Bgp, Membership, Memberships, Pce, Peers, RuleSource, Settings, Wire};
#[doc(hidden)]
pub use self::workers::cores;
pub use self::workers::replay::Replay;
pub use self::xdp::detach;

fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    std::thread::Builder::new().name(name.into()).spawn(work).map(drop)
}

/// What our locks guard stays whole if a thread panics, so the others go on.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
