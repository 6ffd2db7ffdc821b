//! What `flowcut top` shows. The totals of each second are always kept. The rules' rates and the sample
//! cost time and memory, so they exist only while somebody asks.

mod history;
mod rates;
mod sample;
pub mod tap;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{io, thread};

use self::history::History;
use self::rates::Rates;
use self::sample::Sampling;
use crate::control::activity::{Query, Report};
use crate::control::peer_lines;
use crate::state::State;
use crate::{heap, lock, spawn};

const TICK: Duration = Duration::from_secs(1);
/// A viewer that has not asked for this long has gone.
const PATIENCE: Duration = Duration::from_secs(5);

pub struct Monitor {
    state: Arc<State>,
    history: Mutex<History>,
    watched: Mutex<Option<Watched>>,
}

struct Watched {
    answered: Instant,
    rates: Rates,
    sampling: Option<Sampling>,
}

impl Monitor {
    pub fn start(state: Arc<State>) -> io::Result<Arc<Self>> {
        let history = Mutex::new(History::new(&state));
        let monitor = Arc::new(Self { state, history, watched: Mutex::default() });
        let ticking = monitor.clone();
        spawn("monitor", move || {
            loop {
                thread::sleep(TICK);
                ticking.tick();
            }
        })?;
        Ok(monitor)
    }

    fn tick(&self) {
        lock(&self.history).advance(&self.state);
        // A report that is being made is proof enough of a viewer.
        let Ok(mut watched) = self.watched.try_lock() else { return };
        if watched.take_if(|it| it.answered.elapsed() > PATIENCE).is_some() {
            heap::trim();
        }
        if let Some(watched) = &mut *watched {
            watched.sampling.take_if(|it| it.asked.elapsed() > PATIENCE);
        }
    }

    pub fn report(&self, query: &Query) -> Report {
        let (state, mut watched) = (&self.state, lock(&self.watched));
        let Watched { answered, rates, sampling } = watched.get_or_insert_with(|| Watched {
            answered: Instant::now(),
            rates: Rates::new(state),
            sampling: None,
        });
        rates.refresh(state);
        let (rules, sample) =
            (rates.select(query, state), Sampling::follow(sampling, query, rates, state));
        *answered = Instant::now();
        Report {
            dry_run: state.is_dry_run,
            history: lock(&self.history).seconds(),
            rules_in_force: rates.len(),
            rules,
            peers: peer_lines(state).collect(),
            sample,
        }
    }
}
