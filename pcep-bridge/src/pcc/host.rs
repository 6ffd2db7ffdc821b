//! What the PCC acts on: the router's paths and the classifier's rules.

use std::sync::Arc;

use flowcut_compiler::{Encapsulation, Error, Transaction};
use flowcut_rules::{Course, Identity, Label};

use crate::codec::{EndPoints, Ero};

/// An LSP or IP tunnel whose head end is this router.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Path {
    /// Its symbolic name, which is the `actions.path` of its rules. No other path has it.
    pub name: Arc<str>,
    /// Its number in PCEP.
    pub plsp_id: u32,
    /// Its ends, if the PCE gave them.
    pub end_points: Option<EndPoints>,
    /// Its route. An empty one means that the PCE has found none.
    pub ero: Ero,
    /// What an IP tunnel has in place of a route. Its `plsp_id` is its PTUNNEL-ID.
    pub tunnel: Option<super::PathTunnel>,
    /// The A flag (RFC 8231 §7.3). If the PCE has cleared it, no packet may take the path.
    pub is_enabled: bool,
}

impl Path {
    /// What the RFCs reserve or forbid in its headers.
    pub(super) fn warnings(&self) -> Vec<String> {
        match self.encapsulation() {
            Encapsulation::Labels(labels) => Course::Labels(labels.into()).warnings(None),
            Encapsulation::Tunnel(tunnel) => Course::Tunnel(tunnel).warnings(None),
            _ => Vec::new(),
        }
    }

    /// What the classifier does for its packets. The ERO has passed its check, so its hops are all
    /// labels, all indexes, or no segments at all.
    pub(super) fn encapsulation(&self) -> Encapsulation {
        if !self.is_enabled {
            return Encapsulation::Down;
        }
        if let Some(tunnel) = &self.tunnel {
            return Encapsulation::Tunnel(tunnel.encapsulation.clone());
        }
        let Some(first) = self.ero.hops().first() else { return Encapsulation::Down };
        let labels = self.ero.hops().iter().map(|hop| Label::new(hop.label()?).ok());
        match labels.collect() {
            Some(labels) => Encapsulation::Labels(labels),
            None if first.is_segment() => Encapsulation::Indexes,
            None => Encapsulation::Hops,
        }
    }
}

/// The router that the paths are set up in. By default it accepts everything.
///
/// The calls come on the bridge's thread, and must not call the bridge. While one lasts, the
/// sessions stay alive but no other request is served.
pub trait Host: Send + 'static {
    /// Sets a path up, before any rule names it. An error refuses the whole request, and is logged.
    fn create(&mut self, _path: &Path) -> Result<(), String> {
        Ok(())
    }

    /// Changes the route or the ends of a path. An error refuses the whole request. If the rules
    /// of the request are refused instead, a second call puts the old path back.
    fn update(&mut self, _path: &Path) -> Result<(), String> {
        Ok(())
    }

    /// Whether the router itself carries the packets of an accepted path for which the classifier
    /// has neither labels nor a tunnel. If not, the path is reported as down. By default a router
    /// that accepts RSVP-TE hops or SID indexes carries them, and nobody carries an empty route.
    fn carries(&self, path: &Path) -> bool {
        !path.ero.hops().is_empty()
    }

    /// Whether packets go through `apply`, which gives them the labels or the tunnel of their path.
    #[doc(hidden)]
    fn encapsulates(&self) -> bool {
        true
    }

    /// Takes a path down, once no rule names it.
    fn remove(&mut self, _path: &Path) {}
}

/// No router: every path is accepted, and only those with labels or a tunnel are up.
impl Host for () {
    fn carries(&self, _: &Path) -> bool {
        false
    }
}

/// Where a bridge puts its rules: an `Engine`, or a `RuleBook` above one.
///
/// Use it as a bound, but do not implement it: its methods are internal, and may change.
// In each method, `pce` is a PCE's address.
pub trait RuleTable: Send + 'static {
    /// Applies all of the transaction, or none.
    #[doc(hidden)]
    fn commit(&self, pce: &str, transaction: Transaction) -> Result<(), Error>;

    /// Whether a rule of this identity is in force.
    #[doc(hidden)]
    fn contains(&self, identity: &Identity) -> bool;

    /// As `commit`, but a rule that cannot be in force is displaced, and refuses no other.
    #[doc(hidden)]
    fn restore(&self, pce: &str, transaction: Transaction) -> Result<(), Error> {
        self.commit(pce, transaction)
    }

    /// Says that these rules have passed to another PCE with their path.
    #[doc(hidden)]
    fn transfer(&self, _pce: &str, _identities: Vec<Identity>) -> Result<(), Error> {
        Ok(())
    }

    /// The PCE's rules that the table has put out of force since the last call.
    #[doc(hidden)]
    fn take_displaced(&self, _pce: &str) -> Vec<Identity> {
        Vec::new()
    }

    /// Gives the table a means to say that there are such rules. It returns false once nobody listens.
    #[doc(hidden)]
    fn on_displacement(&self, _wake: Box<dyn Fn() -> bool + Send>) {}
}
