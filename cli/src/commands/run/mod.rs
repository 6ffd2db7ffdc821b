//! `flowcut run`.

mod bgp;
mod capabilities;
pub mod config;
mod entries;
mod files;
mod interfaces;
mod log;
mod options;
mod pcep;
mod supervisor;
mod trust;

use std::sync::mpsc;

use flowcut_daemon::Loaded;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use tracing::info;

pub use self::options::Options;
use crate::error::Error;

pub fn run(options: &Options) -> Result<(), Error> {
    let no_signals = |cause| Error::Input(format!("cannot receive signals: {cause}"));
    log::start(options.log_level);
    if options.service.drop_capabilities {
        capabilities::keep_only(&options.needs())?;
    }
    supervisor::loading();
    // A SIGHUP during a long first load waits. The others still end the process at once.
    let mut signals = Signals::new([SIGHUP]).map_err(no_signals)?;
    let loaded = Loaded::new(options.settings()?)?;
    [SIGTERM, SIGINT].into_iter().try_for_each(|s| signals.add_signal(s)).map_err(no_signals)?;

    let ((failures, failure), waiting) = (mpsc::channel(), signals.handle());
    let daemon = loaded.start(move |error| {
        _ = failures.send(error.into());
        waiting.close();
    })?;
    supervisor::feed_watchdog(&daemon)?;
    supervisor::ready();
    info!("ready");
    let reload = |_| supervisor::reload(&daemon, options.service.reload_outcome.as_deref());
    signals.forever().take_while(|&signal| signal == SIGHUP).for_each(reload);
    supervisor::stopping();
    info!("stopping");
    daemon.stop();
    failure.try_recv().map_or(Ok(()), Err)
}
