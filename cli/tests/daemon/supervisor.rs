//! What the daemon tells a service manager, which the test plays on a socket of its own.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use flowcut_testkit::uninterrupted;
use rustix::process::Signal;

use crate::daemon::{Daemon, PATIENCE, assert_holds, host_rules, port_rule, wait_until};
use crate::program::Folder;

pub const PERIOD: Duration = Duration::from_secs(2);

pub struct Manager(UnixDatagram);

impl Manager {
    /// With a `period`, it has a watchdog.
    pub fn start<'a>(
        folder: &'a Folder,
        flags: &str,
        period: Option<Duration>,
    ) -> (Self, Daemon<'a>) {
        let manager = Self(UnixDatagram::bind(folder.path("notify")).unwrap());
        let mut command = folder.command(&format!("run --control control --metrics 0 {flags}"));
        command.env("NOTIFY_SOCKET", folder.path("notify"));
        command.envs(period.map(|period| ("WATCHDOG_USEC", period.as_micros().to_string())));
        (manager, Daemon::start_by(folder, command))
    }

    fn next_within(&self, patience: Duration) -> Option<String> {
        let mut message = [0; 512];
        self.0.set_read_timeout(Some(patience)).unwrap();
        let length = uninterrupted(|| self.0.recv(&mut message)).ok()?;
        Some(String::from_utf8(message[..length].into()).unwrap())
    }

    #[track_caller]
    fn next(&self) -> String {
        self.next_within(PATIENCE).expect("the daemon is silent")
    }

    /// The next messages are a whole period's worth of food, and more.
    #[track_caller]
    pub fn assert_fed(&self) {
        while self.next_within(Duration::from_millis(1)).is_some() {}
        assert_eq!([(); 6].map(|()| self.next()), ["WATCHDOG=1\n"; 6]);
    }
}

#[test]
fn the_manager_hears_of_the_start_each_reload_and_the_stop() {
    let folder = Folder::new().with("rules", port_rule("old", 1, "discard"));
    let (manager, daemon) = Manager::start(&folder, "--rules rules --reload-outcome outcome", None);
    assert_eq!(manager.next(), "STATUS=Loading the rules\n");
    assert_eq!(manager.next(), "READY=1\nSTATUS=Running\n");

    let new = port_rule("new", 2, "discard");
    for (rules, outcome, status, in_force) in [
        ("route {", "refused\n", "the last reload was refused", "old"),
        (&new, "applied\n", "STATUS=Running\n", "new"),
    ] {
        daemon.reload(rules);
        assert_holds(&manager.next(), &["RELOADING=1\n", "MONOTONIC_USEC="]);
        assert_holds(&manager.next(), &["READY=1\n", status]);
        let written = || fs::read_to_string(folder.path("outcome")).unwrap_or_default();
        wait_until("the outcome is written", || written() == outcome);
        assert_eq!(daemon.names(), [in_force]);
    }
    assert_eq!(daemon.stop(Signal::TERM), Some(0));
    assert_holds(&manager.next(), &["STOPPING=1\n"]);
}

#[test]
fn a_bad_configuration_refuses_the_reload_though_the_rules_are_good() {
    let folder = Folder::new().with("config", "rules = 'rules'");
    let (_manager, daemon) =
        Manager::start(&folder, "--config config --reload-outcome outcome", None);
    fs::write(folder.path("config"), "rulez = 'rules'").unwrap();
    daemon.signal(Signal::HUP);
    let is_refused = || fs::read(folder.path("outcome")).is_ok_and(|it| it == b"refused\n");
    wait_until("the reload is refused", is_refused);
}

#[test]
fn the_watchdog_is_fed_while_the_workers_sleep_and_through_a_large_reload() {
    let folder = Folder::new();
    let flags = "--rules rules --replay traffic --rate 1 --workers 4";
    let (manager, daemon) = Manager::start(&folder, flags, Some(PERIOD));
    manager.assert_fed();
    fs::write(folder.path("rules"), host_rules(100_000)).unwrap();
    daemon.signal(Signal::HUP);
    while !manager.next().contains("READY=1") {}
    let log = daemon.log_until("reloaded");
    assert!(!log.contains("watchdog"), "{log}");
}

#[cfg(target_os = "linux")]
#[test]
fn the_watchdog_starves_while_a_worker_is_stuck() {
    use nix::sys::ptrace;
    use nix::sys::wait::{WaitPidFlag, waitpid};
    use nix::unistd::Pid;

    /// One thread, stopped until this is dropped.
    struct Stopped(Pid);

    impl Drop for Stopped {
        fn drop(&mut self) {
            _ = ptrace::detach(self.0, None);
        }
    }

    let folder = Folder::new();
    let (manager, daemon) = Manager::start(&folder, "--rules rules --replay traffic", Some(PERIOD));
    manager.assert_fed();
    let threads = fs::read_dir(format!("/proc/{}/task", daemon.pid())).unwrap().flatten();
    let mut workers =
        threads.filter(|it| fs::read(it.path().join("comm")).is_ok_and(|it| it == b"worker-0\n"));
    let id = workers.next().unwrap().file_name().to_str().unwrap().parse().unwrap();
    let worker = Stopped(Pid::from_raw(id));
    ptrace::seize(worker.0, ptrace::Options::empty()).unwrap();
    ptrace::interrupt(worker.0).unwrap();
    waitpid(worker.0, Some(WaitPidFlag::__WALL)).unwrap();

    daemon.log_until("the watchdog is not fed: worker 0 makes no progress");
    wait_until("a period passes without food", || manager.next_within(PERIOD).is_none());
    drop(worker);
    manager.assert_fed();
}
