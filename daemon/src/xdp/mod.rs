//! Enforcement in the kernel: the XDP program on the daemon's interfaces. No packet comes to the daemon.

mod gaps;
mod port;
mod takeover;

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use flowcut::{DropCause, Fault, Frame};
use flowcut_xdp::{Device, Filter, Pins, Samples, Tap};
use tracing::{info, warn};

use self::port::Port;
use crate::monitor::tap::Aim;
use crate::state::State;
use crate::workers::traffic::Meter;
use crate::{Error, Settings, lock, spawn};

/// How often the interfaces are looked at, in case one has been deleted and made again.
const INTERVAL: Duration = Duration::from_secs(1);

pub struct Xdp {
    filter: Arc<Filter>,
    tapped: Mutex<Samples>,
    pins: Option<Pins>,
    ports: Mutex<Vec<Port>>,
    /// Why native mode would lose frames, if it would.
    against_native: Option<String>,
}

impl From<flowcut_xdp::Error> for Error {
    fn from(error: flowcut_xdp::Error) -> Self {
        Self::Input(error.to_string())
    }
}

impl Xdp {
    /// Loads the program, and makes the engine of the `settings` give it every rule. It is on no
    /// interface yet.
    pub fn load(settings: &mut Settings) -> Result<Self, Error> {
        if !settings.wires.is_empty() || settings.replay.is_some() {
            return Err(Error::Usage("--xdp goes with neither --interface nor --replay".into()));
        }
        let mut ports = Vec::<Port>::new();
        for name in &settings.xdp {
            let port = Port::find(name, settings.memberships.between(name, None))?;
            if ports.iter().any(|other| other.device.index == port.device.index) {
                return Err(Error::Usage(format!("--xdp names {name} twice")));
            }
            ports.push(port);
        }
        let (dissector, drops_faults) = settings.engine.frame_settings();
        let (mut redirects, mut against_native) = (Vec::new(), None);
        for (target, name) in &settings.redirects {
            let index = Device::find(name)?.index;
            redirects.push((*target, index));
            against_native = against_native
                .or_else(|| ports.iter().find_map(|port| port.why_not_redirect_to(name, index)));
        }
        let filter = Filter::load(&flowcut_xdp::Settings {
            dissector,
            drops_faults,
            is_dry_run: settings.is_dry_run,
            redirects,
            samples_per_second: settings.samples.as_ref().map(|&(_, rate)| rate),
        })?;
        let pins = settings.xdp_pin.as_deref().map(Pins::create).transpose()?;
        settings.engine = settings.engine.clone().mirror(filter.clone());
        let tapped = Mutex::new(filter.tapped()?);
        Ok(Self { filter, tapped, pins, ports: Mutex::new(ports), against_native })
    }

    /// Puts the program on the interfaces. After an error, pinned rules are in force as before.
    pub fn start(&self, state: &Arc<State>) -> Result<(), Error> {
        let cannot = |cause| Error::Input(format!("cannot start a thread: {cause}"));
        if state.samples.is_some() {
            let (mut ring, state) = (self.filter.samples()?, state.clone());
            let offer = move |start: &[u8], length| {
                state.samples.iter().for_each(|it| it.offer_start(start, length))
            };
            spawn("xdp-samples", move || while ring.read(&offer).is_ok() {}).map_err(cannot)?;
        }
        let must_wait = {
            let ports = &mut *lock(&self.ports);
            ports.iter_mut().try_for_each(|port| port.attach(self))?;
            ports.iter().try_for_each(|port| port.pin(self))?;
            takeover::must_wait(state) && ports.iter().any(Port::is_inherited)
        };
        if !must_wait {
            self.take_over();
        }
        let state = state.clone();
        let watch = move || state.xdp.iter().for_each(|xdp| xdp.watch(&state, must_wait));
        spawn("xdp", watch).map_err(cannot)
    }

    fn take_over(&self) {
        let ports = &mut *lock(&self.ports);
        ports.iter_mut().for_each(|port| port.maintain(self));
        let Some(pins) = &self.pins else { return };
        let is_left = |name: &String| ports.iter().all(|port| port.device.name != *name);
        for name in pins.interfaces().into_iter().flatten().filter(is_left) {
            match pins.detach(&name) {
                Ok(()) => {
                    warn!("{name} is no longer named by --xdp, so its pinned rules are taken out")
                }
                Err(error) => Error::from(error).log(),
            }
        }
    }

    fn watch(&self, state: &State, must_wait: bool) {
        if must_wait {
            takeover::wait_for_peers(state);
            self.take_over();
        }
        loop {
            thread::sleep(INTERVAL);
            lock(&self.ports).iter_mut().for_each(|port| port.maintain(self));
        }
    }

    /// Closing the sessions withdraws their rules, which a pinned program is to keep.
    pub fn freeze(&self) {
        self.filter.freeze();
        if self.pins.is_some() {
            info!(
                "the rules stay in force in the kernel, until the next start or `flowcut detach`"
            );
        }
    }

    pub fn aim_tap(&self, aim: Option<&Aim>) {
        self.filter.set_tap(aim.map(|aim| match aim {
            Aim::Rule(rule) => Tap::Rule(rule.clone()),
            Aim::Unmatched => Tap::Unmatched,
        }));
    }

    pub fn drain_tap(&self, mut take: impl FnMut(Frame<'_>)) {
        lock(&self.tapped).drain(|start, length| take(Frame::new(start).wire_length(length)));
    }

    /// What the program has seen, as one more worker.
    pub fn meter(&self) -> Meter {
        let (seen, mut meter) = (self.filter.meter(), Meter::default());
        [meter.packets, meter.bytes, meter.matched, meter.discarded, meter.sampled] =
            [seen.packets, seen.bytes, seen.matched, seen.discarded, seen.sampled].map(Into::into);
        meter.dropped_bytes = seen.dropped_bytes.into();
        DropCause::all().for_each(|cause| meter.drops(cause).store(seen.drops(cause), Relaxed));
        Fault::all().for_each(|fault| meter.faults(fault).store(seen.faults(fault), Relaxed));
        meter
    }
}

/// Takes the rules that are pinned in a folder out of the kernel. Returns the interfaces that had them.
pub fn detach(folder: &Path) -> Result<Vec<String>, Error> {
    let pins = Pins::open(folder)?;
    let names = pins.interfaces()?;
    names.iter().try_for_each(|name| pins.detach(name))?;
    Ok(names)
}
