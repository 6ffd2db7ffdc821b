//! A thread's handle, which keeps its last burst open for questions.

use std::mem::MaybeUninit;
use std::ptr::NonNull;

use flowcut::rules::{Direction, InterfaceGroup, InterfaceGroups, RouteDistinguisher};
use flowcut::{Burst, LinkType, MAX_BURST, Outcome, Verdict, Worker};

use crate::error::{Failure, Fallible, dispose, flowcut_status, guard};
use crate::flowcut_engine;
use crate::pointers::{array, element, hand_over, required};

/// The most packets in one call.
pub const FLOWCUT_MAX_BURST: usize = 256;
const _: () = assert!(FLOWCUT_MAX_BURST <= MAX_BURST);

/// Classifies for one thread. Its bursts never lock, wait or allocate.
pub struct flowcut_worker {
    /// It borrows `*worker`, which is not touched while it lives.
    burst: Option<Burst<'static>>,
    /// From a `Box`, and owned.
    worker: NonNull<Worker>,
    pub(crate) link: LinkType,
    results: Results,
}

/// What the Rust API said of the packets of the open burst.
pub(crate) struct Results {
    count: usize,
    pub is_applied: bool,
    pub verdicts: [Verdict; FLOWCUT_MAX_BURST],
    pub outcomes: [Outcome; FLOWCUT_MAX_BURST],
}

impl flowcut_worker {
    /// Ends the open burst, if there is one.
    pub(crate) fn idle(&mut self) -> &mut Worker {
        self.burst = None;
        // SAFETY: `self` owns it, and its only borrower is gone.
        unsafe { self.worker.as_mut() }
    }

    /// Opens the burst that `run` gives for `count` packets, in place of the last.
    #[inline]
    pub(crate) fn open(
        &mut self,
        count: usize,
        run: impl for<'a> FnOnce(&'a mut Worker, &mut Results) -> Burst<'a>,
    ) -> (&Burst<'_>, &Results) {
        self.burst = None;
        self.results.count = count;
        // SAFETY: the last borrower is gone. `run` can keep the borrow only in the burst, which is
        // dropped before the worker is next used or freed, and is lent no longer than `self`.
        let burst = run(unsafe { &mut *self.worker.as_ptr() }, &mut self.results);
        (self.burst.insert(burst), &self.results)
    }

    /// Ends a burst of `count` packets that `flowcut_apply` has opened, and gives their outcomes.
    pub(crate) fn end_applied(&mut self, count: usize) -> Fallible<(&mut Worker, &[Outcome])> {
        if self.burst.is_none() || !self.results.is_applied || self.results.count != count {
            return Err(Failure::argument(format_args!(
                "flowcut_apply has no burst of {count} open"
            )));
        }
        self.burst = None;
        // SAFETY: `self` owns the worker, and its only borrower is gone.
        Ok((unsafe { self.worker.as_mut() }, &self.results.outcomes[..count]))
    }

    /// One packet of the open burst. Only one that `flowcut_apply` saw has more than a verdict.
    pub(crate) fn packet(&self, index: usize) -> Fallible<(&Burst<'_>, Verdict, Outcome)> {
        let burst = self.burst.as_ref().ok_or_else(|| Failure::argument("no burst is open"))?;
        let Results { count, is_applied, verdicts, outcomes } = &self.results;
        Ok(if *is_applied {
            let outcome = *element(&outcomes[..*count], index)?;
            (burst, outcome.verdict(), outcome)
        } else {
            (burst, *element(&verdicts[..*count], index)?, Outcome::default())
        })
    }
}

impl Drop for flowcut_worker {
    fn drop(&mut self) {
        self.burst = None;
        // SAFETY: it came from a `Box`, and its only borrower is gone.
        drop(unsafe { Box::from_raw(self.worker.as_ptr()) });
    }
}

/// Makes a worker for Ethernet frames outside any VPN.
#[unsafe(no_mangle)]
pub extern "C" fn flowcut_worker_new(
    engine: Option<&flowcut_engine>,
    worker: Option<&mut MaybeUninit<*mut flowcut_worker>>,
) -> flowcut_status {
    let make = || {
        let worker = Box::new(required(engine, "engine")?.engine.worker());
        let results = Results {
            count: 0,
            is_applied: false,
            verdicts: [Verdict::default(); FLOWCUT_MAX_BURST],
            outcomes: [Outcome::default(); FLOWCUT_MAX_BURST],
        };
        let worker = Box::leak(worker).into();
        Ok(flowcut_worker { burst: None, worker, link: LinkType::Ethernet, results })
    };
    guard(|| hand_over(worker, "worker", make))
}

/// Frees a worker. What it counted stays with the engine.
#[unsafe(no_mangle)]
pub extern "C" fn flowcut_worker_free(worker: Option<Box<flowcut_worker>>) {
    dispose(worker);
}

/// Says what later frames begin with, by pcap's number: 1 for Ethernet, 101 for raw IP, 113 or 276
/// for a Linux cooked header, 0 for BSD loopback, 104 for Cisco HDLC, or 239 for NFLOG.
#[unsafe(no_mangle)]
pub extern "C" fn flowcut_worker_set_link(
    worker: Option<&mut flowcut_worker>,
    link_type: u32,
) -> flowcut_status {
    guard(|| {
        let unknown = || Failure::argument(format_args!("link type {link_type} is not supported"));
        required(worker, "worker")?.link = LinkType::from_pcap(link_type).ok_or_else(unknown)?;
        Ok(())
    })
}

/// Names the VPN of later frames by the 8 octets of its route distinguisher, or by null for none.
/// It ends the open burst.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_worker_set_vpn(
    worker: Option<&mut flowcut_worker>,
    distinguisher: *const u8,
) -> flowcut_status {
    guard(|| {
        // SAFETY: the header asks for 8 octets or null.
        let octets = unsafe { distinguisher.cast::<[u8; 8]>().as_ref() };
        required(worker, "worker")?.idle().set_vpn(octets.copied().map(RouteDistinguisher));
        Ok(())
    })
}

/// Names the groups of the interface that later frames arrive on, and of the one that they leave by:
/// up to 4 numbers from 0 to 16383 for each. An array may be null if its count is 0. It ends the open
/// burst.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn flowcut_worker_set_interfaces(
    worker: Option<&mut flowcut_worker>,
    input_groups: *const u16,
    input_count: usize,
    output_groups: *const u16,
    output_count: usize,
) -> flowcut_status {
    guard(|| {
        // SAFETY: the header asks for arrays as long as their counts.
        let both = unsafe {
            [
                array(input_groups, input_count, "input_groups")?,
                array(output_groups, output_count, "output_groups")?,
            ]
        };
        let mut all = InterfaceGroups::default();
        for (direction, numbers) in Direction::BOTH.into_iter().zip(both) {
            let groups = numbers.iter().map(|&number| InterfaceGroup::new(number));
            groups.clone().try_for_each(|group| group.map(drop)).map_err(Failure::argument)?;
            all = all.with(direction, groups.flatten()).map_err(Failure::argument)?;
        }
        required(worker, "worker")?.idle().set_interfaces(all);
        Ok(())
    })
}

/// Ends the open burst, as the next one would. Call it before the thread idles: while a burst is
/// open, no replaced table is freed.
#[unsafe(no_mangle)]
pub extern "C" fn flowcut_burst_end(worker: Option<&mut flowcut_worker>) {
    dispose(worker.and_then(|worker| worker.burst.take()));
}
