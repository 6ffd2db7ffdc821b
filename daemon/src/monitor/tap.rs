//! The workers' end of the sample.
//!
//! While the tap is open, a worker now and then classifies a burst a second time without counting. So
//! the sample has the packets of a rule that applies only after a `continue`, and a closed tap costs a
//! burst one load.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use flowcut::rules::headers::Ip;
use flowcut::{InstalledRule, MAX_BURST, Packet, Verdict, Worker};

use crate::state::State;
use crate::{Membership, lock};

pub const MAX_PACKETS: usize = 4096;
/// A worker rests this long after a second look, and again for each packet that it took.
const GAP: Duration = Duration::from_millis(1);
/// Packets of one burst are often of one flow, so the sample is spread over many bursts.
const MAX_OF_BURST: usize = 16;

/// Whose packets the tap takes.
#[derive(Clone)]
pub enum Aim {
    Rule(Arc<InstalledRule>),
    Unmatched,
}

impl PartialEq for Aim {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Rule(one), Self::Rule(other)) => Arc::ptr_eq(one, other),
            _ => matches!((self, other), (Self::Unmatched, Self::Unmatched)),
        }
    }
}

#[derive(Default)]
pub struct Tap {
    is_open: AtomicBool,
    /// The aim, and the packets that were taken for it.
    taken: Mutex<(Option<Aim>, Vec<Option<Ip>>)>,
}

impl State {
    pub(super) fn aim_tap(&self, aim: Option<&Aim>) {
        *lock(&self.tap.taken) = (aim.cloned(), Vec::new());
        self.tap.is_open.store(aim.is_some(), Relaxed);
        self.xdp.iter().for_each(|xdp| xdp.aim_tap(aim));
    }

    pub(super) fn take_tapped(&self) -> Vec<Option<Ip>> {
        let mut packets = std::mem::take(&mut lock(&self.tap.taken).1);
        if let Some(xdp) = &self.xdp {
            xdp.drain_tap(|frame| packets.push(self.engine.dissect(frame).headers().ip));
        }
        packets
    }
}

/// One worker's part.
#[derive(Default)]
pub struct Tapper {
    /// A worker that counts nothing, and when it is due. It exists while the tap is open.
    observer: Option<(Worker, Instant)>,
}

impl Tapper {
    #[inline]
    pub fn is_due(&mut self, state: &State) -> bool {
        if !state.tap.is_open.load(Relaxed) {
            self.observer = None;
            return false;
        }
        self.observer.as_ref().is_none_or(|(_, due)| Instant::now() >= *due)
    }

    /// Takes some of a burst's packets. It never waits for the viewer.
    pub fn look<P: Packet>(
        &mut self,
        state: &State,
        membership: Membership,
        packets: &[P],
        header: impl Fn(&P) -> Option<Ip>,
    ) {
        let Some(aim) = state.tap.taken.try_lock().ok().and_then(|it| it.0.clone()) else { return };
        let (observer, due) =
            self.observer.get_or_insert_with(|| (state.engine.observer(), Instant::now()));
        observer.set_vpn(membership.vpn);
        observer.set_interfaces(membership.groups);
        let (mut hits, verdicts) =
            (Vec::new(), &mut [Verdict::default(); MAX_BURST][..packets.len()]);
        observer.classify_with(packets, verdicts, |index, rule| {
            if matches!(&aim, Aim::Rule(wanted) if std::ptr::eq(&**wanted, rule)) {
                hits.push(index);
            }
        });
        if aim == Aim::Unmatched {
            hits.extend((0..packets.len()).filter(|&index| !verdicts[index].is_match()));
        }
        let hits = fastrand::choose_multiple(hits, MAX_OF_BURST);
        *due = Instant::now() + GAP * hits.len().max(1) as u32;
        let headers = Vec::from_iter(hits.into_iter().map(|index| header(&packets[index])));
        if let Ok(mut taken) = state.tap.taken.try_lock()
            && taken.0 == Some(aim)
            && taken.1.len() < MAX_PACKETS
        {
            taken.1.extend(headers);
        }
    }
}
