//! What the log is told about the rules as a whole, after they have changed.

mod held;
mod over_mtu;
mod overlap;
pub mod unenforced;

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use crate::state::State;
use crate::{lock, spawn};

/// The least time between two looks at the rules.
const INTERVAL: Duration = Duration::from_secs(1);
/// The pause after each [`look`] at the rules is at least this many times as long as that look took, so
/// that a large table does not fill a core.
const PAUSE_OVER_COST: u32 = 4;
/// The most rules that one look logs for one reason.
const MAX_LINES: usize = 100;

/// What the log has been told.
#[derive(Default)]
pub struct Logged {
    unenforced: unenforced::Gaps,
    held: held::Known,
    /// The newest generation of rules that were compared with the other origins'.
    compared: u64,
    /// The book's revision at the last look.
    revision: Option<u64>,
}

pub fn start(state: &Arc<State>) -> io::Result<()> {
    look(state);
    if !state.meters.is_empty() {
        over_mtu::watch(state.clone())?;
    }
    let state = state.clone();
    spawn("watch", move || {
        let mut pause = INTERVAL;
        loop {
            thread::sleep(pause);
            let begun = Instant::now();
            look(&state);
            pause = INTERVAL.max(begun.elapsed() * PAUSE_OVER_COST);
        }
    })
}

/// Logs what is new.
pub fn look(state: &State) {
    let (logged, book) = (&mut *lock(&state.logged), &state.origins.book);
    let revision = book.revision();
    if logged.revision.replace(revision) != Some(revision) {
        unenforced::log(state, &mut logged.unenforced);
        held::log(book, &mut logged.held);
        overlap::log(book, &mut logged.compared);
    }
}
