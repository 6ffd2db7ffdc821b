//! A FlowSpec packet classifier for software routers.
//!
//! An [`Engine`] compiles rules. Each thread takes a [`Worker`] and hands it bursts of frames.
//!
//! ```
//! use flowcut::rules::headers::FiveTuple;
//! use flowcut::{Engine, Verdict};
//!
//! // The text may be in any dialect.
//! let text = "route ntp { match { source-port 123; } then { discard; } }";
//! let engine = Engine::builder().load(text.parse()?)?;
//!
//! // Frames go in the same way, as `&[u8]`.
//! let packet = FiveTuple { source: 1, destination: 2, source_port: 123, destination_port: 9, protocol: 17 };
//! let mut verdicts = [Verdict::default()];
//! engine.worker().classify(&[packet], &mut verdicts);
//! assert!(verdicts[0].discards());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! With the features `bgp` and `pcep`, the modules of those names take rules from peers. What this
//! documentation shows is stable; hidden items and the crates behind this one are not.
//!
//! # Building and changing rules
//!
//! A [`Transaction`] applies whole or not at all, while the workers run. It takes whole files,
//! and rules that are built in code.
//!
//! ```
//! use flowcut::rules::{Actions, Comparison, Component, Field, Filter, Prefix, Rule, Term};
//! use flowcut::{Engine, Transaction};
//!
//! let victim = Component::prefix(Field::Destination, Prefix::new("192.0.2.0".parse()?, 24)?)?;
//! let ntp = Component::terms(Field::SourcePort, [Term::compare(Comparison::Equal, 123)])?;
//! let rule = Rule::new("ntp", Filter::new(None, [victim, ntp])?, Actions::discard());
//!
//! let engine = Engine::builder().max_rules(10_000).build([])?;
//! let mut transaction = Transaction::new();
//! transaction.add(rule);
//! transaction.put_file("route dns { match { port 53; } then { accept; } }".parse()?);
//! engine.commit(transaction)?;
//! assert!(engine.rule("ntp").is_some() && engine.rule("dns").is_some());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Rules from your own BGP stack
//!
//! ```
//! use flowcut::rules::wire::{Communities, Nlri, Safi};
//! use flowcut::rules::{Family, Rule};
//!
//! let (nlri, _) = Nlri::decode(Family::Ipv4, Safi::Plain, &[5, 1, 24, 192, 0, 2])?;
//! let mut communities = Communities::default();
//! communities.extended.extend([0x80, 0x06, 0, 0, 0, 0, 0, 0]); // a rate of 0
//! let rule = Rule::new("from-bgp", nlri.filter, communities.decode()?);
//! assert_eq!(rule.filter().to_string(), "destination 192.0.2.0/24");
//! assert!(rule.actions().discards());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Checking another tool's rules
//!
//! A [`RuleFile`](rules::text::RuleFile) has warnings, and [`shadows`] finds the rules that never apply.
//! A [`Dialect`](rules::dialects::Dialect) reads a text whose form is known.
//!
//! ```
//! use flowcut::rules::text::RuleFile;
//! use flowcut::{Shadow, shadows};
//!
//! let text = "announce flow route protocol udp source-port =123 discard
//!             announce flow route protocol udp source-port >100 discard
//!             announce flow route protocol udp source-port >200 discard";
//! let file: RuleFile = text.parse()?;
//! file.warnings().for_each(|warning| eprintln!("{warning}"));
//! let found = shadows(file.rules.iter().map(|parsed| &parsed.rule));
//! assert!(matches!(found[..], [Shadow::Covered { rule: 2, .. }]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Carrying out actions
//!
//! [`Worker::apply`] limits, marks and labels frames in place. A [`Dissector`] says how to read them.
//!
//! ```
//! use flowcut::rules::TunnelKind;
//! use flowcut::{Buffer, Dissector, DropCause, Engine, Outcome};
//!
//! let started = std::time::Instant::now();
//! let dissector = Dissector::default().udp_ports(TunnelKind::Vxlan, &[4789, 8472]);
//! let engine = Engine::builder().dissector(dissector).drop_faults(true).build([])?;
//!
//! // Headroom for labels, then a frame that ends within its Ethernet header.
//! let mut storage = [0; 2048];
//! let mut buffers = [Buffer::new(&mut storage, 128..138)];
//! let mut outcomes = [Outcome::default()];
//! engine.worker().apply(&mut buffers, started.elapsed(), &mut outcomes);
//! assert_eq!(outcomes[0].drop_cause(), Some(DropCause::Fault));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Without threads of your own
//!
//! One thread feeds a [`Pool`] of workers.
//!
//! ```
//! use flowcut::{Burst, Engine, PoolBuilder, Verdict};
//!
//! let engine = Engine::builder().build([])?;
//! let mut pool = PoolBuilder::new(1).start(|_| {
//!     let handler = |frames: &mut [Vec<u8>], verdicts: &[Verdict], _: &Burst<'_>| {
//!         println!("{} frames: {verdicts:?}", frames.len());
//!     };
//!     (engine.worker(), handler)
//! })?;
//! pool.submit(vec![0; 64]);
//! pool.finish();
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(feature = "bgp")]
pub mod bgp;
pub mod book;
mod engine;
#[cfg(feature = "pcep")]
pub mod pcep;

pub use engine::{Engine, EngineBuilder, Stats};
#[doc(hidden)]
pub use flowcut_classifier::actions::Buffers;
pub use flowcut_classifier::actions::{Buffer, DropCause, Outcome, Unenforced};
pub use flowcut_classifier::counters::Counts;
pub use flowcut_classifier::pool::{AsFrame, Handler, Pool, PoolBuilder};
pub use flowcut_classifier::version::{InstalledRule, RuleId};
pub use flowcut_classifier::{
    Burst, CookieLength, Dissector, Fault, Frame, Kernel, Key, LinkType, MAX_BURST, Packet, Remedy,
    Verdict, Worker,
};
pub use flowcut_compiler::{Error, Shadow, Transaction, shadows};
pub use flowcut_rules as rules;
