//! Packets from an interface, and on to another: a bump in the wire.

mod forwarder;
mod interface;
mod offload;
mod setup;
mod sockets;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use core_affinity::CoreId;
use flowcut::rules::Redirect;
use tracing::info;

use self::forwarder::{Exits, Forwarder};
pub use self::interface::Interface;
use self::setup::Setup;
use crate::error::Error;
use crate::state::State;
use crate::workers::enforcer::Enforcer;
use crate::{Memberships, Wire, spawn};

/// The set-up is reviewed at every tenth look at the interfaces.
const TURNS_PER_REVIEW: u64 = 10;

/// Open sockets, which no worker reads yet.
pub struct Live {
    pub interfaces: Vec<Arc<Interface>>,
    pub outputs: Vec<Arc<Interface>>,
    setups: Vec<Setup>,
    /// For each worker, one for each wire.
    forwarders: Vec<Vec<Forwarder>>,
}

impl Live {
    pub fn open(
        wires: &[Wire],
        redirects: &[(Redirect, String)],
        memberships: &Memberships,
        workers: usize,
    ) -> Result<Self, Error> {
        let (mut interfaces, mut ends) = (Vec::new(), Vec::new());
        for wire in wires {
            let mut find_new = |name: &str| {
                let known = interfaces.len();
                let interface = Interface::find(name, workers, &mut interfaces)?;
                let message =
                    || format!("--interface and --forward name the same interface twice: {name}");
                (interfaces.len() > known)
                    .then_some(interface)
                    .ok_or_else(|| Error::Usage(message()))
            };
            ends.push((find_new(&wire.input)?, wire.output.as_deref().map(find_new).transpose()?));
        }
        let (of_wires, mut targets) = (interfaces.len(), HashMap::new());
        for (target, name) in redirects {
            targets.insert(*target, Interface::find(name, workers, &mut interfaces)?);
        }
        let outputs = Vec::from_iter(ends.iter().filter_map(|(_, output)| output.clone()));
        interfaces.iter().try_for_each(|each| each.check_link(!outputs.is_empty()))?;

        let (mut setups, mut forwarders) =
            (Vec::new(), Vec::from_iter((0..workers).map(|_| Vec::new())));
        for (input, output) in ends {
            if let Some(output) = &output {
                setups.push(Setup::new(
                    input.clone(),
                    output.clone(),
                    interfaces[of_wires..].to_vec(),
                )?);
            }
            let membership = memberships.between(&input.name, output.as_ref().map(|it| &*it.name));
            let mut returning = output.as_ref().map(|output| output.listen()).transpose()?;
            for (own, ring) in forwarders.iter_mut().zip(input.listen()?) {
                let exits = output.clone().zip(returning.as_mut().and_then(Vec::pop));
                let exits = exits.map(|(output, returning)| Exits {
                    input: input.clone(),
                    output,
                    returning,
                    targets: targets.clone(),
                });
                own.push(Forwarder { membership, ring, exits });
            }
            match &output {
                Some(output) => info!("forwarding from {} to {}", input.name, output.name),
                None => {
                    info!("counting on {}; without --forward no action has an effect", input.name)
                }
            }
        }
        Ok(Self { interfaces, outputs, setups, forwarders })
    }

    /// `fail` hears of an interface that is gone for good.
    pub fn start(
        self,
        state: &Arc<State>,
        cores: Vec<Option<CoreId>>,
        fail: impl FnOnce(Error) + Send + 'static,
    ) -> io::Result<()> {
        for (seat, forwarders) in cores.into_iter().enumerate().zip(self.forwarders) {
            let work = move |enforcer| forwarder::run(forwarders, enforcer, seat.0);
            Enforcer::start(state, seat, work)?;
        }
        let (mut setups, engine) = (self.setups, state.engine.clone());
        let mut review =
            move || setups.iter_mut().for_each(|it| it.review(engine.label_headroom()));
        review();
        spawn("interfaces", move || {
            for turn in 1u64.. {
                if let Err(error) = self.interfaces.iter().try_for_each(|each| each.inspect()) {
                    return fail(error);
                }
                if turn.is_multiple_of(TURNS_PER_REVIEW) {
                    review();
                }
                thread::sleep(Duration::from_millis(500));
            }
        })
    }
}
