//! What every worker does with its frames, wherever they come from.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use core_affinity::CoreId;
use flowcut::rules::Redirect;
use flowcut::rules::headers::{FiveTuple, Headers};
use flowcut::{Buffer, DropCause, Frame, MAX_BURST, Outcome, Remedy, Verdict, Worker};
use smallvec::SmallVec;
use tracing::warn;

use crate::monitor::tap::Tapper;
use crate::state::State;
use crate::workers::stage::Stage;
use crate::workers::traffic::{Meter, add};
use crate::{Membership, spawn};

pub type Buffers<'a> = SmallVec<[Buffer<'a>; MAX_BURST]>;

pub struct Enforcer {
    worker: Worker,
    state: Arc<State>,
    index: usize,
    membership: Membership,
    tapper: Tapper,
    outcomes: Vec<Outcome>,
    /// For each frame of the last burst.
    pub fates: Vec<Fate>,
    pub substitutes: Substitutes,
}

/// The fragments and ICMP errors that stand in for the packets of a burst that were too long.
#[derive(Default)]
pub struct Substitutes {
    bytes: Vec<u8>,
    frames: Vec<(Remedy, Range<usize>)>,
}

impl Substitutes {
    pub fn get(&self, which: Range<usize>) -> impl Iterator<Item = (Remedy, &[u8])> {
        self.frames[which].iter().map(|(remedy, place)| (*remedy, &self.bytes[place.clone()]))
    }

    fn push(&mut self, remedy: Remedy, frame: &[u8]) {
        self.frames.push((remedy, self.bytes.len()..self.bytes.len() + frame.len()));
        self.bytes.extend_from_slice(frame);
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.frames.clear();
    }
}

#[derive(Clone, PartialEq)]
pub enum Fate {
    Dropped,
    Onward(Option<Redirect>),
    /// These of the [`Substitutes`] go in its place.
    Replaced(Range<usize>),
}

impl Enforcer {
    /// Runs `work` on the thread of worker `index`.
    pub fn start(
        state: &Arc<State>,
        (index, core): (usize, Option<CoreId>),
        work: impl FnOnce(Self) + Send + 'static,
    ) -> io::Result<()> {
        let (mut worker, state) = (state.engine.worker(), state.clone());
        worker.set_tunnel_mtu(state.tunnel_mtu);
        spawn(&format!("worker-{index}"), move || {
            if core.is_some_and(|core| !core_affinity::set_for_current(core)) {
                warn!("cannot pin worker {index} to a core");
            }
            let (membership, tapper, outcomes, fates, substitutes) = Default::default();
            let mut enforcer =
                Self { worker, state, index, membership, tapper, outcomes, fates, substitutes };
            enforcer.set_route(enforcer.state.membership, None);
            work(enforcer);
        })
    }

    /// Says where the bursts that follow come from, and what MTU they leave by.
    pub fn set_route(&mut self, membership: Membership, link_mtu: Option<u16>) {
        self.membership = membership;
        self.worker.set_vpn(membership.vpn);
        self.worker.set_interfaces(membership.groups);
        self.worker.set_link_mtu(link_mtu);
    }

    pub fn meter(&self) -> &Meter {
        &self.state.meters[self.index]
    }

    pub fn is_dry_run(&self) -> bool {
        self.state.is_dry_run
    }

    /// Counts and samples as [`apply`](Self::apply) does, on a `copy`. Every frame goes on as it is.
    pub fn rehearse<'a>(&mut self, stage: &'a mut Stage, copy: &mut Stage) -> Buffers<'a> {
        copy.copy_from(stage);
        self.apply(copy);
        self.fates.fill(Fate::Onward(None));
        stage.buffers().map(|(buffer, _)| buffer).collect()
    }

    /// Carries out the actions, counts and samples. Gives the frames as they are afterwards.
    pub fn apply<'a>(&mut self, stage: &'a mut Stage) -> Buffers<'a> {
        let Self { worker, state, index, membership, tapper, outcomes, fates, substitutes } = self;
        if stage.len() > 0 && tapper.is_due(state) {
            let header = |&frame: &Frame<'_>| state.engine.dissect(frame).headers().ip;
            tapper.look(state, *membership, &Vec::from_iter(stage.frames()), header);
        }
        let (mut buffers, places): (Buffers, SmallVec<[_; MAX_BURST]>) = stage.buffers().unzip();
        outcomes.resize(buffers.len(), Outcome::default());
        let now = state.started.elapsed();
        let burst = worker.apply(&mut buffers, now, outcomes);
        fates.clear();
        fates.extend(outcomes.iter().map(|&outcome| match outcome.drop_cause() {
            Some(_) => Fate::Dropped,
            None => Fate::Onward(burst.redirect(outcome)),
        }));
        drop(burst);

        let meter = &state.meters[*index];
        substitutes.clear();
        for (((outcome, fate), buffer), place) in
            outcomes.iter().zip(fates).zip(&buffers).zip(&places)
        {
            let mut counter = outcome.drop_cause().map(|cause| meter.drops(cause));
            let mut dropped_bytes = counter.map_or(0, |_| place.wire_length);
            if outcome.drop_cause() == Some(DropCause::OverMtu) {
                let first = substitutes.frames.len();
                worker.remedy_over_mtu(buffer, now, |remedy, frame| {
                    substitutes.push(remedy, frame);
                    match remedy {
                        Remedy::Fragment(_) => {
                            (counter, dropped_bytes) = (Some(&meter.fragmented), 0)
                        }
                        _ => add(&meter.icmp_errors, (!state.outputs.is_empty()).into()),
                    }
                });
                *fate = Fate::Replaced(first..substitutes.frames.len());
            }
            counter.into_iter().for_each(|counter| add(counter, 1));
            add(&meter.dropped_bytes, dropped_bytes.into());
            if outcome.is_sampled() {
                add(&meter.sampled, 1);
                state.samples.iter().for_each(|samples| samples.offer(buffer, place));
            }
        }
        let bytes = places.iter().map(|place| u64::from(place.wire_length)).sum();
        meter.record(outcomes.iter().map(|outcome| outcome.verdict()), bytes);
        buffers
    }

    /// A trace has no frames to act on.
    pub fn classify(&mut self, tuples: &[FiveTuple]) {
        if !tuples.is_empty() && self.tapper.is_due(&self.state) {
            self.tapper.look(&self.state, self.membership, tuples, |&it| Headers::from(it).ip);
        }
        let verdicts = &mut [Verdict::default(); MAX_BURST][..tuples.len()];
        self.worker.classify(tuples, verdicts);
        self.meter().record(verdicts.iter().copied(), 0);
    }
}
