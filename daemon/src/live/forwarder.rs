//! One worker's loop: from its rings, through the rules, to the exits.

use std::collections::HashMap;
use std::io::IoSlice;
use std::sync::Arc;

use flowcut::rules::Redirect;
use flowcut::{Buffer, MAX_BURST, Remedy};
use smallvec::SmallVec;

use super::interface::Interface;
use super::sockets::Ring;
use crate::Membership;
use crate::workers::enforcer::{Buffers, Enforcer, Fate};
use crate::workers::stage::Stage;
use crate::workers::traffic::{Meter, add};

/// It leaves room in a burst for the segments of one more offloaded frame.
const FULL: usize = MAX_BURST / 2;

/// One worker's end of one wire.
pub struct Forwarder {
    pub membership: Membership,
    pub ring: Ring,
    pub exits: Option<Exits>,
}

pub struct Exits {
    pub input: Arc<Interface>,
    pub output: Arc<Interface>,
    /// What arrives on the output.
    pub returning: Ring,
    pub targets: HashMap<Redirect, Arc<Interface>>,
}

/// Serves each wire in turn, for ever.
pub fn run(mut forwarders: Vec<Forwarder>, mut enforcer: Enforcer, worker: usize) {
    let mut stages = [Stage::default(), Stage::default()];
    loop {
        enforcer.meter().pulse.beat();
        let mut is_busy = false;
        for forwarder in &mut forwarders {
            is_busy |= forwarder.serve(&mut stages, &mut enforcer, worker);
        }
        if !is_busy {
            let exits = forwarders.iter().filter_map(|each| each.exits.as_ref());
            let rings = forwarders.iter().map(|each| &each.ring);
            let rings = exits.map(|exits| &exits.returning).chain(rings);
            enforcer.meter().pulse.idle(|| Ring::wait(rings));
        }
    }
}

impl Forwarder {
    /// Moves a burst each way, and returns whether there was any.
    fn serve(
        &mut self,
        [stage, copy]: &mut [Stage; 2],
        enforcer: &mut Enforcer,
        worker: usize,
    ) -> bool {
        let mut is_busy = fill(stage, &mut self.ring, enforcer.meter());
        if is_busy {
            enforcer
                .set_route(self.membership, self.exits.as_ref().map(|exits| exits.output.mtu()));
            let buffers = if enforcer.is_dry_run() {
                enforcer.rehearse(stage, copy)
            } else {
                enforcer.apply(stage)
            };
            self.exits.iter().for_each(|exits| exits.send(worker, &buffers, enforcer));
        }
        if let Some(Exits { input, returning, .. }) = &mut self.exits
            && fill(stage, returning, enforcer.meter())
        {
            let buffers: Buffers = stage.buffers().map(|(buffer, _)| buffer).collect();
            input.send(worker, &slices(&buffers));
            is_busy = true;
        }
        is_busy
    }
}

impl Exits {
    fn towards(&self, redirect: Option<Redirect>) -> &Interface {
        redirect.and_then(|target| self.targets.get(&target)).unwrap_or(&self.output)
    }

    fn send(&self, worker: usize, buffers: &[Buffer], enforcer: &Enforcer) {
        let mut frames = &slices(buffers)[..];
        for run in enforcer.fates.chunk_by(Fate::eq) {
            let (alike, rest) = frames.split_at(run.len());
            match run[0] {
                Fate::Dropped => {}
                Fate::Onward(redirect) => self.towards(redirect).send(worker, alike),
                Fate::Replaced(ref which) => {
                    for (remedy, frame) in enforcer.substitutes.get(which.clone()) {
                        let exit = match remedy {
                            Remedy::Fragment(redirect) => self.towards(redirect),
                            _ => &self.input,
                        };
                        exit.send(worker, &[IoSlice::new(frame)]);
                    }
                }
            }
            frames = rest;
        }
    }
}

fn slices<'a>(buffers: &'a [Buffer]) -> SmallVec<[IoSlice<'a>; MAX_BURST]> {
    buffers.iter().map(|buffer| IoSlice::new(buffer.bytes())).collect()
}

/// Replaces the stage's frames with the ring's next ones. Returns whether the ring had any.
fn fill(stage: &mut Stage, ring: &mut Ring, meter: &Meter) -> bool {
    stage.clear();
    let mut arrivals = 0;
    while stage.len().max(arrivals) < FULL {
        let before = stage.len();
        match ring.receive(|arrival| arrival.restore(stage)) {
            None => break,
            Some(Err(loss)) => add(meter.losses(loss), 1),
            Some(Ok(())) => add(&meter.split, (stage.len() > before + 1).into()),
        }
        arrivals += 1;
    }
    arrivals > 0
}
