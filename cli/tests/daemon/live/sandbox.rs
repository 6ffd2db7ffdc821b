//! The daemon's life under the restrictions of the shipped systemd unit, built from its own lines.

use std::collections::BTreeSet;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};
use std::thread;

use rustix::process::Signal;
use rustix::thread::CapabilitySet;

use super::frames::{PATH, labelled, route, udp};
use super::wire::{THROUGH, Wire};
use crate::daemon::{Daemon, assert_holds, wait_until};
use crate::pce_process::{FLOWCUT, Pce};
use crate::program::Folder;
use crate::supervisor::{Manager, PERIOD};

const UNIT: &str = include_str!("../../../../dist/flowcut.service");
/// The user ID that stands in for the unit's own user.
const NOBODY: &str = "65534";
const RUN: &str = "./flowcut run --control control --metrics 0 --drop-capabilities";

/// As in systemd.unit(5): an empty value takes back those before it.
fn values<'a>(unit: &'a str, key: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let all =
        Vec::from_iter(unit.lines().filter_map(|line| line.strip_prefix(key)?.strip_prefix('=')));
    let reset = all.iter().rposition(|value| value.is_empty());
    all.into_iter().skip(reset.map_or(0, |at| at + 1))
}

fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// A system call, or those of a group as systemd defines it.
fn expand(name: &str) -> Vec<String> {
    if !name.starts_with('@') {
        return vec![name.into()];
    }
    let listing = output_of(Command::new("systemd-analyze").args(["syscall-filter", name]));
    let members = listing.lines().skip(1).map(str::trim);
    members.filter(|line| !line.is_empty() && !line.starts_with('#')).flat_map(expand).collect()
}

/// As in systemd.exec(5): each line adds to the calls that are allowed, or with `~` takes away.
fn allowed_calls(unit: &str) -> BTreeSet<String> {
    let mut allowed = BTreeSet::from_iter(expand("@default"));
    for line in values(unit, "SystemCallFilter") {
        for call in line.trim_start_matches('~').split(' ').flat_map(expand) {
            _ = if line.starts_with('~') { allowed.remove(&call) } else { allowed.insert(call) };
        }
    }
    allowed
}

/// Builds the program that installs the filter, and gives a command that runs what follows under it.
fn confined(folder: &Folder, unit: &str) -> Command {
    let calls = allowed_calls(unit).into_iter().map(|call| format!("\"{call}\","));
    let families = values(unit, "RestrictAddressFamilies").collect::<String>().replace(' ', ",");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/daemon/live/confine.c");
    let settings =
        [format!("-DCALLS={}", String::from_iter(calls)), format!("-DFAMILIES={families}")];
    output_of(
        Command::new("cc")
            .args(settings)
            .args([source, "-lseccomp", "-o"])
            .arg(folder.path("confine")),
    );

    let capabilities = |key| {
        let names = values(unit, key).flat_map(|line| line.split(' '));
        String::from_iter(names.map(|name| format!(",+{}", name["CAP_".len()..].to_lowercase())))
    };
    let mut command = Command::new("setpriv");
    command.args(["--reuid", NOBODY, "--regid", NOBODY, "--clear-groups", "--no-new-privs"]);
    command.arg(format!("--bounding-set=-all{}", capabilities("CapabilityBoundingSet")));
    for set in ["inh", "ambient"] {
        command.arg(format!("--{set}-caps=-all{}", capabilities("AmbientCapabilities")));
    }
    command.arg("./confine").current_dir(folder.path(""));
    // Under .ci/memory, the leak check at the exit needs ptrace, which the unit forbids.
    command.env("ASAN_OPTIONS", "detect_leaks=0");
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Each thread holds just these, and could hand none on to a program that it ran.
#[track_caller]
fn assert_capabilities(daemon: &Daemon, expected: CapabilitySet) {
    let [none, held] = [0, expected.bits()].map(|bits| format!("{bits:016x}"));
    let sets = format!("CapInh:\t{none}\nCapPrm:\t{held}\nCapEff:\t{held}\n");
    for thread in fs::read_dir(format!("/proc/{}/task", daemon.pid())).unwrap().flatten() {
        // A thread may have ended meanwhile.
        if let Ok(status) = fs::read_to_string(thread.path().join("status")) {
            assert_holds(&status, &[&sets, &format!("CapAmb:\t{none}")]);
        }
    }
}

#[test]
#[ignore = "needs root"]
fn the_daemon_lives_its_life_under_the_units_filter() {
    let wire = Wire::new();
    let folder = Folder::new().with("rules", route(1, "discard")).with("feed", PATH);
    fs::set_permissions(folder.path(""), Permissions::from_mode(0o777)).unwrap();
    fs::copy(FLOWCUT, folder.path("flowcut")).unwrap();
    let denied = confined(&folder, UNIT).args(["/usr/bin/nice", "true"]).status().unwrap();
    assert_eq!(denied.signal(), Some(libc::SIGSYS), "the filter is not in force");

    let pce = Pce::start(&folder.path(""), &["--listen", "127.0.0.1:0"]);
    let by_name = pce.address.replace("127.0.0.1", "localhost");
    let words = format!(
        "{RUN} {THROUGH} --samples samples --pce {by_name} --state state --reload-outcome outcome"
    );
    let mut command = confined(&folder, UNIT);
    let manager = UnixDatagram::bind(folder.path("notify")).unwrap();
    fs::set_permissions(folder.path("notify"), Permissions::from_mode(0o777)).unwrap();
    thread::spawn(move || while manager.recv(&mut [0; 512]).is_ok() {});
    command.args(words.split(' '));
    command.envs([("NOTIFY_SOCKET", "notify"), ("WATCHDOG_USEC", "2000000")]);
    let daemon = Daemon::start_by(&folder, command);
    assert!(!daemon.startup_log.contains("cannot"), "{}", daemon.startup_log);
    pce.next("settled");

    daemon.reload(&(route(1, "discard") + &route(2, "sample")));
    fs::write(folder.path("feed"), PATH.to_owned() + &route(3, "path fast")).unwrap();
    assert_eq!(pce.next("settled")["rules"], 1);
    let (left, right) = wire.ends();
    for (port, leaves) in [(2, udp(2, 0, b"")), (3, labelled(&udp(3, 0, b"")))] {
        left.send(&udp(port, 0, b""));
        assert_eq!(right.next(), leaves);
    }
    wait_until("the sample is written", || daemon.metrics()["flowcut_written_samples_total"] == 1);
    // The merge and the trimming of the heap follow the last change by up to three seconds.
    thread::sleep(std::time::Duration::from_secs(4));
    assert_holds(&daemon.table("rules"), &["3 rules"]);
    assert_capabilities(&daemon, CapabilitySet::NET_RAW);
    assert_eq!(daemon.stop(Signal::TERM), Some(0));
}

#[test]
#[ignore = "needs root"]
fn the_unit_allows_all_that_xdp_needs() {
    let (wire, folder) = (Wire::new(), Folder::new().with("rules", route(1, "discard")));
    fs::set_permissions(folder.path(""), Permissions::from_mode(0o777)).unwrap();
    fs::copy(FLOWCUT, folder.path("flowcut")).unwrap();
    let mut command = confined(&folder, UNIT);
    command.args(format!("{RUN} --rules rules --xdp in --samples samples").split(' '));
    let daemon = Daemon::start_by(&folder, command);
    daemon.reload(&route(2, "sample"));
    wire.left.tap("left").send(&udp(2, 0, b""));
    wait_until("the sample is written", || daemon.metrics()["flowcut_written_samples_total"] == 1);
    let for_xdp = CapabilitySet::BPF | CapabilitySet::NET_ADMIN | CapabilitySet::PERFMON;
    assert_capabilities(&daemon, for_xdp);
    assert_eq!(daemon.stop(Signal::TERM), Some(0));
}

#[test]
#[ignore = "needs root"]
fn without_interfaces_only_a_low_port_keeps_a_capability() {
    let (_namespaces, folder) = (Wire::new(), Folder::new());
    fs::set_permissions(folder.path(""), Permissions::from_mode(0o777)).unwrap();
    fs::copy(FLOWCUT, folder.path("flowcut")).unwrap();
    let bgp = "--bgp-as 64500 --bgp-id 192.0.2.2 --bgp-listen 127.0.0.1";
    for (flags, expected) in [
        ("--rules rules", CapabilitySet::empty()),
        (&format!("{bgp}:1024"), CapabilitySet::empty()),
        (bgp, CapabilitySet::NET_BIND_SERVICE),
        ("--pce 127.0.0.1:4189 --pcep-source 127.0.0.1:1023", CapabilitySet::NET_BIND_SERVICE),
    ] {
        let mut command = confined(&folder, UNIT);
        command.args(format!("{RUN} {flags}").split(' '));
        assert_capabilities(&Daemon::start_by(&folder, command), expected);
    }
}

#[test]
#[ignore = "needs root"]
fn a_silent_wire_does_not_starve_the_watchdog() {
    let (_namespaces, folder) = (Wire::new(), Folder::new());
    let (manager, _daemon) = Manager::start(&folder, THROUGH, Some(PERIOD));
    manager.assert_fed();
}
