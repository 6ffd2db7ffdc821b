//! What the daemon tells its service manager, as in sd_notify(3). Without one it tells nothing.

use std::path::{Path, PathBuf};
use std::{fs, thread};

use clap::Args;
use flowcut_daemon::Daemon;
use sd_notify::NotifyState::{self, Ready, Reloading, Status, Stopping, Watchdog};
use tracing::warn;

use crate::error::Error;

/// So a worker that was only held up for one check costs no restart.
const CHECKS_PER_PERIOD: u32 = 4;
/// How many watchdog periods one change may hold the rule book. Loading millions of rules is one
/// change, and packets are classified all the while.
const PERIODS_PER_CHANGE: u32 = 10;

#[derive(Args)]
#[command(next_help_heading = "Service")]
pub struct ServiceOptions {
    /// Give up, at the start, every Linux capability that the other flags do not need
    #[arg(long)]
    pub drop_capabilities: bool,
    /// Write applied or refused to this file at the end of each reload
    #[arg(long, value_name = "FILE")]
    pub reload_outcome: Option<PathBuf>,
}

fn tell(states: &[NotifyState]) {
    if let Err(cause) = sd_notify::notify(states) {
        warn!("cannot notify the service manager: {cause}");
    }
}

pub fn loading() {
    tell(&[Status("Loading the rules")]);
}

pub fn ready() {
    tell(&[Ready, Status("Running")]);
}

pub fn stopping() {
    tell(&[Stopping, Status("Stopping")]);
}

/// Starts a reload, and reports its end.
pub fn reload(daemon: &Daemon, outcome_file: Option<&Path>) {
    // A unit of `Type=notify-reload` needs the time.
    let mut states = vec![Reloading, Status("Reloading")];
    states.extend(NotifyState::monotonic_usec_now());
    tell(&states);
    let outcome_file = outcome_file.map(Path::to_owned);
    daemon.reload_then(move |is_applied| {
        let (outcome, status) = match is_applied {
            true => ("applied\n", "Running"),
            false => ("refused\n", "Running; the last reload was refused, and the log says why"),
        };
        tell(&[Ready, Status(status)]);
        if let Some(path) = outcome_file
            && let Err(cause) = fs::write(&path, outcome)
        {
            warn!("cannot write {}: {cause}", path.display());
        }
    });
}

/// If the manager has a watchdog, feeds it for as long as the daemon is healthy.
pub fn feed_watchdog(daemon: &Daemon) -> Result<(), Error> {
    let Some(period) = sd_notify::watchdog_enabled().filter(|period| !period.is_zero()) else {
        return Ok(());
    };
    let cannot = |cause| Error::Input(format!("cannot start the watchdog's threads: {cause}"));
    let mut health = daemon.health().map_err(cannot)?;
    let feed = move || {
        loop {
            match health.check(period * PERIODS_PER_CHANGE) {
                Ok(()) => tell(&[Watchdog]),
                Err(trouble) => warn!("the watchdog is not fed: {trouble}"),
            }
            thread::sleep(period / CHECKS_PER_PERIOD);
        }
    };
    thread::Builder::new().name("watchdog".into()).spawn(feed).map(drop).map_err(cannot)
}
