//! A FlowSpec packet classifier for software routers.
//!
//! An [`Engine`] compiles rules. Each thread takes a [`Worker`] and hands it bursts of frames.
//!
//! ```
//! use flowcut::rules::{headers::FiveTuple, text};
//! use flowcut::{Engine, Verdict};
//!
//! let file = text::parse("route ntp { match { source-port 123; } then { discard; } }")?;
//! let engine = Engine::builder().build(file.rules.into_iter().map(|parsed| parsed.rule))?;
//!
//! // Frames go in the same way, as `&[u8]`.
//! let packet = FiveTuple { source: 1, destination: 2, source_port: 123, destination_port: 9, protocol: 17 };
//! let mut verdicts = [Verdict::default()];
//! engine.worker().classify(&[packet], &mut verdicts);
//! assert!(verdicts[0].discards());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod engine;
#[cfg(feature = "pcep")]
pub mod pcep;

pub use engine::{Engine, EngineBuilder, Stats};
pub use flowcut_classifier::actions::{Buffer, DropCause, Outcome, Unenforced};
pub use flowcut_classifier::counters::Counts;
pub use flowcut_classifier::pool::{AsFrame, Handler, Pool, PoolBuilder};
pub use flowcut_classifier::version::{InstalledRule, RuleId};
pub use flowcut_classifier::{
    Burst, CookieLength, Dissector, Fault, Frame, Kernel, Key, LinkType, MAX_BURST, Packet,
    Verdict, Worker,
};
pub use flowcut_compiler::{Error, Shadow, Transaction, shadows};
pub use flowcut_rules as rules;
