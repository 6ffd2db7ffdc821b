//! Starting, stopping, and the control socket's file.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::{PermissionsExt, symlink};

use rustix::process::Signal;

use crate::daemon::{Daemon, path};
use crate::program::{EXAMPLE_RULES, EXAMPLE_TRAFFIC, Folder};

#[test]
fn the_socket_is_private_and_goes_with_the_daemon() {
    let folder = Folder::new();
    for signal in [Signal::TERM, Signal::INT] {
        let daemon = Daemon::start(&folder, "--rules rules --replay traffic");
        let mode = fs::metadata(path(&folder, "control")).unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600);
        assert_eq!(daemon.stop(signal), Some(0));
        folder.run("show rules --control control").assert_fails(1, &["control: no daemon"]);
        assert!(!path(&folder, "control").exists());
    }
}

#[test]
fn a_stale_socket_is_replaced_but_not_a_live_one() {
    let folder = Folder::new();
    assert_eq!(Daemon::start(&folder, "").stop(Signal::KILL), None);
    assert!(path(&folder, "control").exists());
    let daemon = Daemon::start(&folder, "--rules rules");
    folder.run("run --control control").assert_fails(1, &["control: a running program listens"]);
    assert_eq!(daemon.names().len(), 8);
}

#[test]
fn other_files_are_left_alone() {
    let folder = Folder::new();
    symlink("nowhere", path(&folder, "link")).unwrap();
    for name in ["rules", "link", "."] {
        folder.run(&format!("run --control {name}")).assert_fails(1, &["is not a socket"]);
    }
    assert_eq!(folder.read("rules"), EXAMPLE_RULES);

    let daemon = Daemon::start(&folder, "");
    fs::rename(path(&folder, "rules"), path(&folder, "control")).unwrap();
    assert_eq!(daemon.stop(Signal::TERM), Some(0));
    assert_eq!(folder.read("control"), EXAMPLE_RULES);
}

#[test]
fn a_failed_start_says_why_and_leaves_no_socket() {
    let folder = Folder::new().with("bad", "\nroute {").with("empty", &EXAMPLE_TRAFFIC[..24]);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let metrics = format!("--metrics {}", taken.local_addr().unwrap());
    for (flags, status, cause) in [
        ("--rules bad", 1, "bad:2:"),
        ("--rules missing", 1, "missing: No such file"),
        ("--rules rules --max-rules 2", 1, "--max-rules"),
        ("--replay empty", 1, "no packets to replay"),
        (&metrics, 1, "cannot serve metrics on 127.0.0.1:"),
        ("--rules - --format bird", 2, "read again"),
        ("--rules - --replay -", 2, "cannot both be standard input"),
        ("--kernel reference", 2, "reference matcher"),
        ("--metrics 70000", 2, "expected PORT or HOST:PORT"),
        ("--rate 5", 2, "--replay"),
    ] {
        folder.run(&format!("run --control control {flags}")).assert_fails(status, &[cause]);
        assert!(!path(&folder, "control").exists(), "{flags}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn only_workers_run_on_the_workers_cores() {
    use crate::daemon::{host_rules, wait_until};
    use rustix::process::Pid;
    use rustix::thread::{CpuSet, sched_getaffinity};

    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--rules rules --replay traffic --rate 1000");
    // This starts the engine's background threads.
    daemon.reload(&host_rules(3));
    wait_until("the worker runs", || daemon.metrics()["flowcut_packets_total"] > 0);
    let (mut workers, mut others) = (Vec::new(), Vec::new());
    for task in fs::read_dir(format!("/proc/{}/task", daemon.pid())).unwrap().flatten() {
        let id = Pid::from_raw(task.file_name().to_str().unwrap().parse().unwrap());
        let name = fs::read_to_string(task.path().join("comm")).unwrap();
        let kind = if name.starts_with("worker") { &mut workers } else { &mut others };
        kind.push(sched_getaffinity(id).unwrap());
    }
    assert_eq!((workers.len(), workers[0].count()), (1, 1));
    let core = (0..CpuSet::MAX_CPU).find(|&core| workers[0].is_set(core)).unwrap();
    let has_one_core = sched_getaffinity(None).unwrap().count() == 1;
    assert!(others.iter().all(|cores| cores.is_set(core) == has_one_core));
}
