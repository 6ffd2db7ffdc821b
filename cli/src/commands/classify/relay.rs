//! Deals a capture's batches to workers in turn, and collects them in the same turn.
//!
//! The library's pool keeps only each flow in order; the output needs the order of the file.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, Scope};

use crate::capture::{Batch, Capture};
use crate::error::Error;
use crate::matcher::{MatchWorker, Matcher, Outcome};

/// Enough work to pay for waking a thread.
const BATCHES_PER_PARCEL: usize = 8;
/// One to work on, and one waiting.
const PARCELS_PER_WORKER: usize = 2;

/// Batches on their way to a worker, or back.
type Parcel = Vec<(Batch, Vec<Outcome>)>;

/// Calls `report` for each batch in the order of the file, also for all those before an error.
/// It gets an outcome for each matcher.
pub fn classify(
    capture: &mut Capture,
    matchers: &[Matcher],
    workers: usize,
    mut report: impl FnMut(&Batch, &[Outcome]) -> Result<(), Error>,
) -> Result<(), Error> {
    if workers == 1 {
        let mut own: Vec<_> = matchers.iter().map(Matcher::worker).collect();
        let (mut batch, mut outcomes) = Default::default();
        while capture.next_batch(&mut batch)? {
            apply(&mut own, &batch, &mut outcomes);
            report(&batch, &outcomes)?;
        }
        return Ok(());
    }
    thread::scope(|scope| {
        let lanes = (0..workers).map(|_| start(scope, matchers)).collect::<Result<Vec<_>, _>>()?;
        let (mut sent, mut received) = (0, 0);
        let mut has_more = Ok(true);
        while matches!(has_more, Ok(true)) || received < sent {
            let mut parcel = Parcel::new();
            if !matches!(has_more, Ok(true)) || sent - received == workers * PARCELS_PER_WORKER {
                parcel = lanes[received % workers].1.recv().expect("a worker returns each parcel");
                received += 1;
                parcel.iter().try_for_each(|(batch, outcomes)| report(batch, outcomes))?;
            }
            if matches!(has_more, Ok(true)) {
                has_more = fill(capture, &mut parcel);
                lanes[sent % workers].0.send(parcel).expect("a worker outlives its sender");
                sent += 1;
            }
        }
        has_more.map(drop)
    })
}

fn apply(workers: &mut [MatchWorker], batch: &Batch, outcomes: &mut Vec<Outcome>) {
    outcomes.resize_with(workers.len(), Outcome::default);
    batch.with_packets(batch.len(), |packets| {
        workers
            .iter_mut()
            .zip(outcomes)
            .for_each(|(worker, outcome)| worker.apply(packets, outcome));
    });
}

fn start<'scope>(
    scope: &'scope Scope<'scope, '_>,
    matchers: &'scope [Matcher],
) -> Result<(Sender<Parcel>, Receiver<Parcel>), Error> {
    let ((to_worker, inbox), (outbox, from_worker)) = (mpsc::channel::<Parcel>(), mpsc::channel());
    let work = move || {
        let mut own: Vec<_> = matchers.iter().map(Matcher::worker).collect();
        for mut parcel in inbox {
            parcel.iter_mut().for_each(|(batch, outcomes)| apply(&mut own, batch, outcomes));
            if outbox.send(parcel).is_err() {
                return;
            }
        }
    };
    thread::Builder::new().spawn_scoped(scope, work).map_err(Error::no_thread)?;
    Ok((to_worker, from_worker))
}

/// Says whether the capture may have more. After an error the parcel holds what came before it.
fn fill(capture: &mut Capture, parcel: &mut Parcel) -> Result<bool, Error> {
    parcel.resize_with(BATCHES_PER_PARCEL, Default::default);
    for index in 0..BATCHES_PER_PARCEL {
        let read = capture.next_batch(&mut parcel[index].0);
        if !matches!(read, Ok(true)) {
            parcel.truncate(index);
            return read;
        }
    }
    Ok(true)
}
