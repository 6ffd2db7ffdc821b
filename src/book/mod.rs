//! Rules from several origins: a router's RIB, for FlowSpec.
//!
//! Each [`Origin`] says what it wants, and the [`RuleBook`] decides what is in force. Rules that rank
//! equal and act differently compete. The origin with the best [`Standing`] wins, and of equals the
//! one that was made first. A loser is [held](RuleBook::held) until the winner goes, so what is in
//! force depends only on what is wanted now.
//!
//! ```
//! use flowcut::Engine;
//! use flowcut::book::{RuleBook, Standing};
//!
//! let book = RuleBook::new(Engine::builder().build([])?);
//! let (file, peer) = (book.origin("file", Standing::Operator), book.origin("peer", Standing::Peer));
//! peer.load("route theirs { match { port 53; } then { discard; } }".parse()?)?;
//! file.load("route ours { match { port 53; } then { accept; } }".parse()?)?;
//! assert_eq!(book.held()[0].reason.to_string(), "it loses to ours of file");
//!
//! file.flush()?;
//! assert_eq!(book.rules()[0].name(), "theirs");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod contest;
mod guard_rails;
mod ledger;
mod listing;
mod load;
mod origin;
mod paths;
#[cfg(feature = "pcep")]
mod pcep;
mod places;
mod quota;
#[cfg_attr(not(feature = "bgp"), path = "no_routes.rs")]
mod routes;

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use self::guard_rails::GuardRails;
use self::ledger::Ledger;
pub use self::listing::{Held, InForce, Reason};
pub use self::load::Loaded;
#[doc(hidden)]
pub use self::load::is_unnamed;
pub use self::origin::{Origin, Standing};
use crate::Engine;

/// Decides which of the rules that its origins want are in force in an engine.
///
/// A clone is another handle to the same book. Rules that the engine has by other ways are left
/// alone, but do not change the book's own rules behind its back.
#[derive(Clone)]
pub struct RuleBook {
    engine: Engine,
    ledger: Arc<Mutex<Ledger>>,
}

impl RuleBook {
    /// A book without origins.
    pub fn new(engine: Engine) -> Self {
        Self { ledger: Arc::new(Mutex::new(Ledger::new(engine.clone()))), engine }
    }

    /// Where the rules are in force.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// The origin of this name and standing, which is made if there is none yet.
    ///
    /// # Panics
    ///
    /// If that would be the 65,537th.
    pub fn origin(&self, name: &str, standing: Standing) -> Origin {
        Origin { book: self.clone(), id: self.ledger().origin(name, standing) }
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for RuleBook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RuleBook").field(&self.engine).finish()
    }
}
