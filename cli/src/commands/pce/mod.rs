//! `flowcut pce`.

mod options;
mod outbox;
mod print;
mod security;
mod watch;
mod writers;

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use flowcut::rules::text::RuleFile;
use flowcut_pce::{Config, Feed, Network, Pce, Remote, Server};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

pub use self::options::Options;
use self::outbox::Outbox;
use self::print::News;
pub use self::security::SecurityOptions;
use self::watch::Watch;
use crate::error::Error;
use crate::output::{note, printable};
use crate::rule_file;
use crate::rule_file::RuleSource;

/// How often the file is looked at, and so how long it must have rested.
const LOOK: Duration = Duration::from_millis(200);
/// A reader that is this many lines behind misses the next.
const BACKLOG: usize = 1 << 18;

pub fn run(options: &Options, out: &mut impl Write) -> Result<(), Error> {
    let source = RuleSource { rules: options.feed()?.into(), syntax: options.syntax.clone() };
    let (config, security) = (options.config()?, options.security.for_pccs()?);
    let no_signals = |cause| Error::Input(format!("cannot receive signals: {cause}"));
    let mut signals = Signals::new([SIGHUP]).map_err(no_signals)?;
    let watch = Watch::new(&source.rules);
    let topology = options.topology.as_ref().map(|path| (path.clone(), Watch::new(path)));
    let network = options.topology.as_deref().map(rule_file::load_topology).transpose()?;
    let (name, file) = rule_file::load(&source, 1)?;
    rule_file::file_warnings(&file)
        .iter()
        .for_each(|it| note(&format!("warning: {name}:{}", printable(it))));
    let feed = feed((name, file), network, &config)?;
    [SIGTERM, SIGINT].into_iter().try_for_each(|s| signals.add_signal(s)).map_err(no_signals)?;

    allow_all_descriptors();
    let no_socket = |cause| Error::Input(format!("cannot listen on {}: {cause}", options.listen));
    let server = Server::bind_secure(options.listen, Pce::new(feed.clone()), &security);
    let is_misuse = |cause: &io::Error| {
        cause.kind() == ErrorKind::InvalidInput && cause.raw_os_error().is_none()
    };
    let server = server.map_err(|cause| {
        if is_misuse(&cause) { Error::Usage(cause.to_string()) } else { no_socket(cause) }
    })?;
    if options.security.is_plain() && !options.listen.ip().to_canonical().is_loopback() {
        note(
            "warning: without --tls-cert or --md5-key-file, whoever reaches the port gets the feed",
        );
    }
    let (sender, news) = Outbox::new(BACKLOG);
    let first = [News::Listening(server.local_addr().map_err(no_socket)?), News::of(&feed)];
    let (remote, handle) = (server.remote(), signals.handle());
    let reloader =
        Reloader { source, config, watch, topology, remote: remote.clone(), news: sender.clone() };
    let (hang_up, hang_ups) = mpsc::channel();

    thread::scope(|scope| {
        scope.spawn(move || reloader.run(&hang_ups));
        scope.spawn(move || {
            let hang_ups = signals.forever().take_while(|&signal| signal == SIGHUP);
            hang_ups.for_each(|_| _ = hang_up.send(()));
            remote.stop();
        });
        let served = scope.spawn(move || {
            let served = server.run(|event| sender.send(News::Pcc(event)));
            handle.close();
            served
        });
        // The PCCs need their PCE even when nobody reads its output any more.
        for item in first.into_iter().chain(news) {
            _ = item.print(options.json, out);
        }
        served.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(no_socket)
    })
}

/// The usual soft limit of 1,024 would let connections leave none for reading the feed again.
fn allow_all_descriptors() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

fn feed(
    (name, file): (String, RuleFile),
    network: Option<Network>,
    config: &Config,
) -> Result<Feed, Error> {
    let feed = match network {
        Some(network) => Feed::with_topology(&file, &network, config),
        None => Feed::new(&file, config),
    };
    feed.map_err(|error| Error::in_file(name, error))
}

/// Reads the file on a thread of its own, so that a large one holds up no session.
struct Reloader {
    source: RuleSource,
    config: Config,
    watch: Watch,
    topology: Option<(PathBuf, Watch)>,
    remote: Remote,
    news: Outbox,
}

impl Reloader {
    fn run(mut self, hang_ups: &mpsc::Receiver<()>) {
        loop {
            match hang_ups.recv_timeout(LOOK) {
                Err(mpsc::RecvTimeoutError::Disconnected) => return,
                Err(mpsc::RecvTimeoutError::Timeout) if !self.has_news() => continue,
                _ => {}
            }
            let feed = self.reload();
            self.news.send(feed.as_ref().map_or_else(News::refusal, News::of));
            feed.into_iter().for_each(|feed| self.remote.set_feed(feed));
        }
    }

    fn reload(&mut self) -> Result<Feed, Error> {
        let Self { source, config, watch, topology, .. } = self;
        let withdrawal = "to withdraw everything, leave a comment in it";
        let file = read_whole(watch, &source.rules, withdrawal, || rule_file::load(source, 1));
        let network = topology.as_mut().map(|(path, watch)| {
            let advice = "to take every link down, leave a comment in it";
            read_whole(watch, path, advice, || rule_file::load_topology(path))
        });
        let (name, file) = file?;
        if let Some(warning) = &file.no_rules_warning {
            return Err(Error::in_file(name, format!("{warning}; {withdrawal}")));
        }
        feed((name, file), network.transpose()?, config)
    }

    fn has_news(&mut self) -> bool {
        let topology = self.topology.as_mut().is_some_and(|(_, watch)| watch.has_settled_anew());
        self.watch.has_settled_anew() || topology
    }
}

fn read_whole<T>(
    watch: &mut Watch,
    path: &Path,
    advice: &str,
    load: impl FnOnce() -> Result<T, Error>,
) -> Result<T, Error> {
    let unfinished = || Error::in_file(path.display(), "the file is still being written");
    if watch.is_being_written() {
        return Err(unfinished());
    }
    let read = || match path.metadata() {
        Ok(data) if data.len() == 0 => {
            Err(Error::in_file(path.display(), format!("the file is empty; {advice}")))
        }
        _ => load(),
    };
    watch.read_whole(read).ok_or_else(unfinished)?
}
