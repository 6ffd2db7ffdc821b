//! The book as the rule table of a PCEP bridge, with an origin for each PCE.

use flowcut_pcep_bridge::pcc::RuleTable;
use flowcut_rules::Identity;

use super::contest::Unfit;
use super::ledger::Wish;
use super::{RuleBook, Standing};
use crate::{Error, Transaction};

impl RuleTable for RuleBook {
    fn commit(&self, pce: &str, transaction: Transaction) -> Result<(), Error> {
        self.origin(pce, Standing::Pce).commit(transaction)
    }

    fn contains(&self, identity: &Identity) -> bool {
        self.engine.rule(identity.clone()).is_some()
    }

    fn restore(&self, pce: &str, transaction: Transaction) -> Result<(), Error> {
        let (mut ledger, (operations, paths)) = (self.ledger(), transaction.into_parts());
        let origin = ledger.origin(pce, Standing::Pce);
        let changes = ledger.net_changes(origin, operations)?;
        ledger.settle(origin, changes, paths, Unfit::Displace)
    }

    fn transfer(&self, pce: &str, identities: Vec<Identity>) -> Result<(), Error> {
        let mut ledger = self.ledger();
        let origin = ledger.origin(pce, Standing::Pce);
        let change = |identity| {
            let wish = ledger.wish(&identity)?;
            Some((identity, Some(Wish { origin, ..wish })))
        };
        let changes = identities.into_iter().filter_map(change).collect();
        ledger.settle(origin, changes, Vec::new(), Unfit::Displace)
    }

    fn take_displaced(&self, pce: &str) -> Vec<Identity> {
        self.ledger().displaced.remove(pce).unwrap_or_default()
    }

    fn on_displacement(&self, wake: Box<dyn Fn() -> bool + Send>) {
        self.ledger().on_displacement.push(wake);
    }
}
