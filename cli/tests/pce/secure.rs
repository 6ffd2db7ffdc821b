//! The flags for TLS, TCP-MD5 and the limits, at both ends.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};
use tempfile::TempDir;

use crate::process::{FLOWCUT, Pce, Process, eventually, write_feed};

const PCE: &str = "--tls-cert pce.pem --tls-key pce.key --tls-ca ca.pem";
const ROUTER: &str = "--tls-cert router.pem --tls-key router.key --tls-ca ca.pem";
const MD5_KEY: &str = "open-sesame";

/// A feed of two paths and two rules, and credentials for the names `pce` and `router`.
fn folder() -> TempDir {
    let folder = TempDir::new().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    let (mut ca, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
    ca.distinguished_name.push(DnType::CommonName, "ca");
    ca.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    write("ca.pem", &ca.self_signed(&key).unwrap().pem());
    let issuer = Issuer::new(ca, key);
    for name in ["pce", "router"] {
        let (params, key) = (CertificateParams::new([name.into()]), KeyPair::generate().unwrap());
        write(&format!("{name}.pem"), &params.unwrap().signed_by(&key, &issuer).unwrap().pem());
        write(&format!("{name}.key"), &key.serialize_pem());
    }
    write("md5", MD5_KEY);
    write_feed(folder.path(), &[("a", 1, "red"), ("b", 2, "red")]);
    folder
}

fn pce(folder: &Path, flags: &str) -> Pce {
    let flags: Vec<_> = ["--listen", "0"].into_iter().chain(flags.split_whitespace()).collect();
    Pce::start(folder, &flags)
}

fn daemon(folder: &Path, pce: &Pce, flags: &str) -> Process {
    let mut command = Command::new(FLOWCUT);
    command.args(["run", "--log-level", "debug", "--pce", &pce.address]);
    command.args(flags.split_whitespace()).current_dir(folder);
    Process::start(command.stderr(File::create(folder.join("log")).unwrap()))
}

/// The log, once it has this text.
fn logged(folder: &Path, text: &str) -> String {
    let read = || fs::read_to_string(folder.join("log")).ok().filter(|log| log.contains(text));
    eventually(&format!("the log has {text:?}"), read)
}

fn reason(pce: &Pce) -> String {
    pce.next("down")["message"].as_str().unwrap().into()
}

#[test]
fn only_a_daemon_with_the_right_credentials_gets_the_feed() {
    let folder = folder();
    let folder = folder.path();
    let pce = pce(folder, &format!("{PCE} --tls-peer-name other,router"));
    let key = fs::read_to_string(folder.join("router.key")).unwrap();
    for (flags, in_log, at_pce) in [
        (String::new(), "the peer asks for TLS", "does not use TLS"),
        (ROUTER.into(), "not valid for name", "alert"),
        (format!("{PCE} --tls-peer-name pce"), "alert", "not valid for name"),
        (format!("{ROUTER} --tls-peer-fingerprint {}", "0".repeat(64)), "fingerprint", "alert"),
    ] {
        let _daemon = daemon(folder, &pce, &flags);
        assert!(!logged(folder, in_log).contains(key.lines().nth(2).unwrap()));
        while !reason(&pce).contains(at_pce) {}
    }
    let _daemon = daemon(folder, &pce, &format!("{ROUTER} --tls-peer-name pce"));
    assert_eq!(pce.next("settled")["rules"], 2);
}

#[test]
#[cfg(target_os = "linux")]
fn each_pce_has_its_own_md5_key() {
    let folder = folder();
    let folder = folder.path();
    let security = flowcut::pcep::Security::default().md5_key_file(folder.join("md5"));
    let trial = flowcut::pcep::Bridge::builder(flowcut::Engine::builder().build([]).unwrap());
    let trial = trial.secure_pce("127.0.0.1:1", security).start().map(drop);
    if trial.is_err_and(|error| error.kind() == std::io::ErrorKind::Unsupported) {
        return flowcut_testkit::skip("the kernel has no TCP-MD5");
    }
    fs::write(folder.join("other"), "other\n").unwrap();
    let pces = ["md5", "other"].map(|key| pce(folder, &format!("--md5-key-file {key}")));
    let flags = format!("--md5-key-file md5 --pce {} --md5-key-file other", pces[1].address);
    let _daemon = daemon(folder, &pces[0], &flags);
    pces.iter().for_each(|pce| _ = pce.next("up"));
    assert!(!logged(folder, "session up").contains(MD5_KEY));

    // Unsigned, it is not even refused.
    let (address, wait) = (pces[0].address.parse().unwrap(), std::time::Duration::from_millis(200));
    let error = std::net::TcpStream::connect_timeout(&address, wait).unwrap_err();
    assert_eq!(error.kind(), std::io::ErrorKind::TimedOut);
}

#[test]
fn credentials_that_cannot_work_stop_the_start() {
    let folder = folder();
    for command in ["pce feed --listen 0", "run --pce 127.0.0.1:1"] {
        for (flags, status, message) in [
            ("--tls-cert pce.pem --tls-key pce.key", 2, "--tls-ca"),
            ("--tls-ca ca.pem", 2, "--tls-cert"),
            ("--tls-peer-name pce", 2, "--tls-cert"),
            ("--md5-key-file md5 --md5-key-file md5", 2, "--md5-key-file"),
            (&format!("{PCE} --tls-peer-fingerprint 12"), 2, "not 64 hex digits"),
            (&PCE.replace("pce.key", "router.key"), 1, "router.key: it is not the key of pce.pem"),
            (&format!("{PCE} --tls-crl absent"), 1, "absent: No such file"),
            ("--md5-key-file pce.key", 1, "pce.key: a TCP-MD5 key is one line"),
        ] {
            let mut program = Command::new(FLOWCUT);
            program.args(command.split(' ').chain(flags.split(' '))).current_dir(&folder);
            let log = File::create(folder.path().join("log")).unwrap();
            assert_eq!(Process::start(program.stderr(log)).wait().code(), Some(status), "{flags}");
            logged(folder.path(), message);
        }
    }
}

#[test]
fn the_limits_have_flags() {
    let folder = folder();
    let folder = folder.path();
    for (flag, refusal) in [
        ("--pce-max-paths 1", "at most 1 paths"),
        ("--pce-max-rules 1", "at most 1 rules"),
        ("--pce-max-bytes 9", "at most 9 octets"),
    ] {
        let pce = pce(folder, "");
        let _daemon = daemon(folder, &pce, flag);
        logged(folder, refusal);
    }
    for (flag, expected) in [
        ("--max-lsps 1", "1 LSPs"),
        ("--max-rules 1", "1 rules"),
        ("--max-pccs 1", "1 connections"),
    ] {
        let pce = pce(folder, flag);
        let _idle = std::net::TcpStream::connect(&pce.address).unwrap();
        let _daemon = daemon(folder, &pce, "");
        assert!(reason(&pce).contains(expected), "{flag}");
    }
}
