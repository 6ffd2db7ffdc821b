//! The daemon's life: loading, starting, reloading and stopping.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, SyncSender};
use std::time::Instant;

use core_affinity::CoreId;
use flowcut::book::RuleBook;
use tracing::{info, warn};

use crate::control::{self, SocketFile};
use crate::journal::Journal;
use crate::live::Live;
use crate::origins::{self, Origins, peers};
use crate::state::State;
use crate::workers::cores;
use crate::workers::samples::Samples;
use crate::xdp::Xdp;
use crate::{Error, Health, Settings, heap, metrics, spawn, watch};

/// Hears whether a reload has applied every file.
type AfterReload = Box<dyn FnOnce(bool) + Send>;

/// A daemon with the rules of its files and of its state in force. No packet is read yet, and no
/// socket is open.
pub struct Loaded {
    settings: Settings,
    origins: Origins,
    cores: Vec<Option<CoreId>>,
    xdp: Option<Xdp>,
}

/// A running daemon.
pub struct Daemon {
    state: Arc<State>,
    reloads: Option<SyncSender<AfterReload>>,
    socket_file: Option<SocketFile>,
}

impl Loaded {
    /// Reads the files and the state. It moves the calling thread off the workers' cores.
    pub fn new(mut settings: Settings) -> Result<Self, Error> {
        let mut targets = HashSet::new();
        if let Some((target, _)) = settings.redirects.iter().find(|it| !targets.insert(it.0)) {
            return Err(Error::Usage(format!("--redirect names {target} twice")));
        }
        heap::tune();
        // This comes before any thread starts, since each inherits the cores of its parent.
        let has_packets = settings.replay.is_some() || !settings.wires.is_empty();
        settings.workers = settings.workers.max(1);
        let cores =
            has_packets.then(|| cores::reserve(settings.workers, false, |text| warn!("{text}")));
        let xdp = (!settings.xdp.is_empty()).then(|| Xdp::load(&mut settings)).transpose()?;
        let engine = settings
            .engine
            .clone()
            .build([])
            .map_err(|it| Error::refusal("compile the rules", &it))?;
        let journal = Journal::open(settings.state.as_deref())?;
        let origins = Origins::load(RuleBook::new(engine), journal, &mut settings)?;
        Ok(Self { settings, origins, cores: cores.unwrap_or_default(), xdp })
    }

    /// Starts the threads. `fail` hears of whatever keeps the daemon from going on.
    pub fn start(self, fail: impl FnOnce(Error) + Send + 'static) -> Result<Daemon, Error> {
        let Self { settings, origins, cores, xdp } = self;
        let Settings { wires, redirects, replay, peers, reread_peers, bridge, .. } = settings;
        let (socket_file, control) =
            settings.control.as_deref().map(SocketFile::bind).transpose()?.unzip();
        let metrics = settings.metrics.map(metrics::bind).transpose()?;
        let open = || Live::open(&wires, &redirects, &settings.memberships, settings.workers);
        let live = (!wires.is_empty()).then(open).transpose()?;
        let samples =
            settings.samples.map(|(path, rate)| Samples::start(&path, rate)).transpose()?;
        let speaker = peers::start_speaker(&origins, settings.bgp, &peers)?;
        let in_kernel = xdp.is_some();
        let bridge =
            |book| if in_kernel { bridge(book).host(peers::WithoutPaths) } else { bridge(book) };
        let bridge = peers::start_bridge(&origins, bridge, &peers, reread_peers.is_some())?;
        let state = Arc::new(State {
            engine: origins.book.engine().clone(),
            origins,
            samples,
            bridge,
            speaker,
            meters: cores.iter().map(|_| Default::default()).collect(),
            interfaces: live.iter().flat_map(|live| live.interfaces.clone()).collect(),
            xdp,
            redirects: redirects.iter().map(|&(target, _)| target).collect(),
            membership: settings.memberships.default,
            obstacle: settings.obstacle,
            is_dry_run: settings.is_dry_run,
            tunnel_mtu: settings.tunnel_mtu,
            outputs: live.iter().flat_map(|live| live.outputs.clone()).collect(),
            tap: Default::default(),
            logged: Default::default(),
            started: Instant::now(),
        });

        if let Some(replay) = replay {
            replay.start(&state, cores).map_err(Error::no_worker)?;
        } else if let Some(live) = live {
            live.start(&state, cores, fail).map_err(Error::no_worker)?;
        }
        let cannot = |what| move |cause| Error::Input(format!("cannot start {what}: {cause}"));
        watch::start(&state).map_err(cannot("a thread"))?;
        if let Some(listener) = control {
            control::serve(listener, &state).map_err(cannot("the control socket"))?;
        }
        if let Some(listener) = metrics {
            metrics::serve(listener, &state, settings.metrics_rules)
                .map_err(cannot("the metrics"))?;
        }
        // XDP starts after all that is likely to fail: replacing a running program cannot be undone.
        state.xdp.iter().try_for_each(|xdp| xdp.start(&state))?;
        origins::start(&state, settings.reads_stdin).map_err(cannot("a thread"))?;
        let has_files = reread_peers.is_some() || !state.origins.files.is_empty();
        let reloads = has_files.then(|| start_reloader(state.clone(), reread_peers)).transpose();
        let reloads = reloads.map_err(cannot("the thread that reloads"))?;
        heap::trim_after_merges(state.engine.clone())
            .map_err(cannot("the thread that trims the heap"))?;
        heap::trim();
        if state.is_dry_run {
            warn!("this is a dry run: every packet passes unchanged");
        }
        if !in_kernel {
            info!("classifying with the {} kernel", state.engine.kernel().name());
        }
        Ok(Daemon { state, reloads, socket_file })
    }
}

impl Daemon {
    /// The rules of all origins. Those of an origin that you make in it are not saved.
    pub fn book(&self) -> &RuleBook {
        &self.state.origins.book
    }

    /// Asks for a reload, and returns at once.
    pub fn reload(&self) {
        self.reload_then(drop);
    }

    /// As [`reload`](Self::reload), and `then` hears whether every file was applied. If another
    /// reload is waiting to begin, that one stands for both, and only its `then` is called.
    pub fn reload_then(&self, then: impl FnOnce(bool) + Send + 'static) {
        match &self.reloads {
            // If one waits already, it will read the files as they are now.
            Some(reloads) => _ = reloads.try_send(Box::new(then)),
            None => {
                warn!("nothing to reload: there is no rule file");
                then(true);
            }
        }
    }

    /// For a watchdog. It starts a thread.
    pub fn health(&self) -> io::Result<Health> {
        Health::new(self.state.clone())
    }

    /// Takes leave of the peers, saves the state, and removes the socket.
    pub fn stop(self) {
        // The state is saved as it was while the sessions were up.
        self.state.origins.journal.close();
        self.state.xdp.iter().for_each(Xdp::freeze);
        self.state.bridge.iter().for_each(|bridge| bridge.close());
        self.state.speaker.iter().for_each(|speaker| speaker.close());
        drop(self.socket_file);
    }
}

fn start_reloader(
    state: Arc<State>,
    reread_peers: Option<impl Fn() -> Result<crate::Peers, Error> + Send + 'static>,
) -> io::Result<SyncSender<AfterReload>> {
    let (sender, requests) = mpsc::sync_channel::<AfterReload>(1);
    spawn("reload", move || {
        for then in requests {
            let reloads = &state.origins.reloads;
            reloads.begin();
            if let Some(read) = &reread_peers {
                let outcome = read().and_then(|peers| peers::apply(&state, &peers));
                reloads.tell(
                    outcome.map(|()| "the configuration".into()),
                    "the configuration is not reloaded; the old one stays in force",
                );
            }
            state.origins.files.iter().for_each(|file| file.reload(reloads));
            then(!reloads.was_last_refused.load(Relaxed));
            watch::look(&state);
            heap::trim();
        }
    })?;
    Ok(sender)
}
