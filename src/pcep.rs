//! A PCEP client (PCC) that puts a PCE's paths and FlowSpecs in force (RFC 9168).
//!
//! ```no_run
//! use flowcut::Engine;
//! use flowcut::pcep::Bridge;
//!
//! let engine = Engine::builder().build([])?;
//! let bridge = Bridge::builder(engine.clone()).pce("192.0.2.1:4189").start()?;
//! for status in bridge.paths() {
//!     println!("{} has {} rules", status.path.name, status.rules);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A session is plain text unless it is given a [`Security`]:
//!
//! ```no_run
//! use flowcut::pcep::{Bridge, Security, Tls};
//!
//! # let engine = flowcut::Engine::builder().build([])?;
//! let security = Security::default().tls(Tls::new("router.pem", "router.key").ca("ca.pem"));
//! let bridge = Bridge::builder(engine).secure_pce("pce.example:4189", security).start()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use flowcut_pcep_bridge::codec::{
    Capabilities, CodePointError, CodePoints, EndPoints, Ero, FilterKinds, Hop, Numbering,
    TunnelTypes,
};
pub use flowcut_pcep_bridge::driver::{Bridge, BridgeBuilder};
pub use flowcut_pcep_bridge::pcc::{
    Host, Path, PathRequest, PathStatus, PathTunnel, PeerState, PeerStatus, RequestError, RuleTable,
};
pub use flowcut_pcep_bridge::session::MessageCounts;
pub use flowcut_pcep_bridge::transport::{Security, Tls};
use flowcut_rules::Identity;

use crate::{Engine, Error, Transaction};

impl RuleTable for Engine {
    fn commit(&self, _: &str, transaction: Transaction) -> Result<(), Error> {
        Engine::commit(self, transaction)
    }

    fn contains(&self, identity: &Identity) -> bool {
        self.rule(identity.clone()).is_some()
    }
}
