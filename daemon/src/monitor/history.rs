//! The traffic of each of the last seconds.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use flowcut::DropCause;

use crate::control::activity::Second;
use crate::state::State;
use crate::xdp::Xdp;

const SECONDS: usize = 300;

pub struct History {
    seconds: VecDeque<Second>,
    last: Totals,
}

struct Totals {
    at: Instant,
    packets: u64,
    bytes: u64,
    dropped_packets: u64,
    dropped_bytes: u64,
}

impl Totals {
    fn read(state: &State) -> Self {
        let mut totals =
            Self { at: Instant::now(), packets: 0, bytes: 0, dropped_packets: 0, dropped_bytes: 0 };
        for meter in state.meters.iter().chain(&state.xdp.as_ref().map(Xdp::meter)) {
            totals.packets += meter.packets.load(Relaxed);
            totals.bytes += meter.bytes.load(Relaxed);
            totals.dropped_packets +=
                DropCause::all().map(|it| meter.drops(it).load(Relaxed)).sum::<u64>();
            totals.dropped_bytes += meter.dropped_bytes.load(Relaxed);
        }
        totals
    }
}

impl History {
    pub fn new(state: &State) -> Self {
        Self { seconds: VecDeque::with_capacity(SECONDS), last: Totals::read(state) }
    }

    pub fn advance(&mut self, state: &State) {
        let then = std::mem::replace(&mut self.last, Totals::read(state));
        let elapsed = (self.last.at - then.at).as_secs_f64();
        let rate = |total: fn(&Totals) -> u64| {
            total(&self.last).saturating_sub(total(&then)) as f64 / elapsed
        };
        let (dropped_pps, dropped_bps) =
            (rate(|it| it.dropped_packets), 8.0 * rate(|it| it.dropped_bytes));
        // A burst's drops may be read a second apart from its packets.
        let passed_pps = (rate(|it| it.packets) - dropped_pps).max(0.0);
        let passed_bps = (8.0 * rate(|it| it.bytes) - dropped_bps).max(0.0);
        if self.seconds.len() == SECONDS {
            self.seconds.pop_front();
        }
        self.seconds.push_back(Second { passed_pps, passed_bps, dropped_pps, dropped_bps });
    }

    pub fn seconds(&self) -> Vec<Second> {
        self.seconds.iter().copied().collect()
    }
}
