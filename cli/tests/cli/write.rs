//! `classify --write` and `--samples`.

use std::fs::File;
use std::process::Command;

use flowcut_testkit::{hex, skip};
use serde_json::json;

use crate::program::{EXAMPLE_TRAFFIC, Folder};

pub const MICROSECONDS: u32 = 0xa1b2_c3d4;
const NANOSECONDS: u32 = 0xa1b2_3c4d;
pub const ETHERNET: &str = "020000000002 020000000001 0800";
/// UDP with ECT(1), to a port that follows.
const IP: &str = "4501001c 00000000 4011f6cc c0000201 c0000202 0400";

pub fn udp(port: u16) -> Vec<u8> {
    hex(&format!("{ETHERNET} {IP} {port:04x} 00080000"))
}

pub fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

pub fn pcap(
    magic: u32,
    link: u32,
    packets: impl IntoIterator<Item = (u32, u32, Vec<u8>)>,
) -> Vec<u8> {
    let mut file = words(&[magic, 0x4_0002, 0, 0, 262_144, link]);
    for (seconds, fraction, frame) in packets {
        file.extend(words(&[seconds, fraction, frame.len() as u32, frame.len() as u32]));
        file.extend(frame);
    }
    file
}

/// A rule for each port from 1 on.
fn folder(actions: &[&str], traffic: Vec<u8>) -> Folder {
    let rule = |(port, actions)| {
        format!("route r{port} {{ match {{ destination-port {port}; }} then {{ {actions} }} }}")
    };
    let rules = String::from_iter((1..).zip(actions).map(rule));
    let paths = "path sr { labels [ 16005 16009 ]; } path rsvp { hops 192.0.2.9; }";
    Folder::new().with("rules", rules + paths).with("traffic", traffic)
}

fn to_ports(ports: &[u16]) -> Vec<u8> {
    pcap(MICROSECONDS, 1, ports.iter().map(|&port| (1_700_000_000, port.into(), udp(port))))
}

#[test]
fn what_is_left_keeps_its_times_and_samples_are_as_they_arrived() {
    let folder = folder(&["discard; sample;", "accept;"], to_ports(&[1, 2, 3]));
    let run = folder.run("classify rules traffic --write out --samples samples --json");
    let summary = run.summary();
    assert_eq!([&summary["written"], &summary["sampled"]], [2, 1]);
    assert_eq!((&summary["dropped"], &*run.err), (&json!({"discard": 1}), ""));
    assert_eq!((folder.read("out"), folder.read("samples")), (to_ports(&[2, 3]), to_ports(&[1])));

    let folder = self::folder(&["mark 46; path sr; sample;"], to_ports(&[1]));
    let table = folder.run("classify rules traffic --samples samples").out;
    assert!(table.ends_with("1 packet sampled\n"), "{table}");
    assert_eq!(folder.read("samples"), to_ports(&[1]));
}

#[test]
fn tshark_sees_the_marks_the_labels_and_good_checksums() {
    let folder = folder(&["mark 46;", "mark 10; path sr;"], to_ports(&[1, 2]));
    folder.run("classify rules traffic --write out --json").summary();
    let fields = "frame.len ip.dsfield.dscp ip.dsfield.ecn ip.checksum.status \
                  mpls.label mpls.exp mpls.bottom mpls.ttl";
    let mut tshark = Command::new("tshark");
    tshark.args(["-oip.check_checksum:TRUE", "-Tfields", "-r"]).arg(folder.path("out"));
    let Ok(output) = tshark.args(fields.split(' ').flat_map(|field| ["-e", field])).output() else {
        return skip("tshark is not installed");
    };
    assert_eq!(
        String::from_utf8(output.stdout).unwrap(),
        "42\t46\t1\t1\t\t\t\t\n50\t10\t1\t1\t16005,16009\t1,1\t0,1\t64,64\n"
    );
}

#[test]
fn limits_go_by_the_captures_clock_with_any_number_of_workers() {
    // Twice the same ten seconds, as when two captures are joined.
    let packets = (0..40_000).map(|n| (9 + n % 20_000 / 2000, n % 2000 * 500_000, udp(1)));
    let folder = folder(&["rate-limit 500 packets;"], pcap(NANOSECONDS, 1, packets));
    let summary = folder.run("classify rules traffic --write out --json").summary();
    assert!(summary["written"].as_u64().unwrap().abs_diff(10_000) <= 51, "{summary}");
    for flags in ["--workers 2", "--workers 5", "--kernel reference"] {
        folder.run(&format!("classify rules traffic --write again --json {flags}")).summary();
        assert!(folder.read("again") == folder.read("out"), "{flags}");
    }
}

/// With one interface for each list of options, and a packet on each at tick 1,536.
fn pcapng(interfaces: &[(u32, &[u32])]) -> Vec<u8> {
    let block = |kind, body: Vec<u8>| {
        let length = body.len() as u32 + 12;
        [words(&[kind, length]), body, words(&[length])].concat()
    };
    let mut file = block(0x0a0d_0d0a, words(&[0x1a2b_3c4d, 1, !0, !0]));
    for (id, (link, options)) in (0..).zip(interfaces) {
        file.extend(block(1, [words(&[*link, 0]), words(options)].concat()));
        file.extend(block(6, [words(&[id, 0, 1536, 42, 42]), udp(9), vec![0; 2]].concat()));
    }
    file
}

#[test]
fn pcapng_times_follow_their_interfaces_resolution_and_offset() {
    let traffic = pcapng(&[
        (1, &[]),
        (1, &[0x3_0002, 0x6f_6c6c, 0x1_0009, 9, 0]),
        (1, &[0x1_0009, 0x8a, 0x8_000e, 100, 0]),
        (1, &[0xffff_0009]),
    ]);
    let folder = folder(&["discard;"], traffic);
    folder.run("classify rules traffic --write out --json").summary();
    let times = [(0, 1_536_000), (0, 1536), (101, 500_000_000), (0, 1_536_000)];
    assert_eq!(folder.read("out"), pcap(NANOSECONDS, 1, times.map(|(s, ns)| (s, ns, udp(9)))));
}

#[test]
fn each_rule_is_told_what_was_not_carried_out() {
    let actions = ["redirect 64500:1;", "path rsvp;", "path lost;", "sample;", "path sr;"];
    let raw = pcap(MICROSECONDS, 228, (1..=5).map(|port| (0, 0, udp(port)[14..].to_vec())));
    let folder = folder(&actions, raw.clone());
    assert_eq!(folder.run("classify rules traffic").err, "");
    assert_eq!(
        folder.run("classify rules traffic --write out").err,
        "warning: r1: not carried out: redirect 64500:1 needs a router's tables\n\
         warning: r2: not carried out: path \"rsvp\" has hops, which need RSVP\n\
         warning: r3: not carried out: path \"lost\" is not declared\n\
         warning: r4: not carried out: sample needs --samples FILE\n\
         warning: 3 packets not put on a path: raw IP, loopback and NFLOG carry no labels\n"
    );
    assert_eq!(folder.read("out"), raw);
}

#[test]
fn faults_are_dropped_on_request() {
    let folder = folder(&["discard;"], pcap(MICROSECONDS, 1, [(0, 0, udp(1)[..30].to_vec())]));
    assert_eq!(folder.run("classify rules traffic --write out --json").summary()["written"], 1);
    let strict = folder.run("classify rules traffic --write out --drop-faults --json").summary();
    assert_eq!((&strict["dropped"], folder.read("out")), (&json!({"fault": 1}), to_ports(&[])));
}

#[test]
fn no_input_is_overwritten() {
    let folder = Folder::new();
    std::os::unix::fs::symlink("traffic", folder.path("soft")).unwrap();
    std::fs::hard_link(folder.path("traffic"), folder.path("hard")).unwrap();
    for output in ["--write ./traffic", "--write soft", "--samples hard", "--write rules"] {
        folder.run(&format!("classify rules traffic {output}")).assert_fails(2, &["an input"]);
    }
    let mut redirected = folder.command("classify rules - --write traffic");
    let redirected = redirected.stdin(File::open(folder.path("traffic")).unwrap());
    assert_eq!(redirected.output().unwrap().status.code(), Some(2));
    assert_eq!(folder.read("traffic"), EXAMPLE_TRAFFIC);
    folder.run("classify rules traffic --write a --samples ./a").assert_fails(2, &["same file"]);
    folder.run("classify rules traffic --write -").assert_fails(2, &["standard output"]);
}

#[test]
fn a_failure_leaves_the_old_output() {
    let folder = folder(&["discard;"], pcapng(&[(1, &[]), (101, &[])])).with("out", "old");
    let folder = folder.with("trace", "1 2 3 4 17\n");
    folder.run("classify rules traffic --write out").assert_fails(1, &["packet 2 has type 101"]);
    folder.run("classify rules trace --write out").assert_fails(1, &["no frames"]);
    folder.run("classify rules traffic --write none/out").assert_fails(1, &["none/out: "]);
    assert_eq!(folder.read("out"), b"old");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 4);
}

#[test]
fn the_file_is_whole_even_if_nobody_reads_the_report() {
    let folder = folder(&["discard;"], to_ports(&[2; 20_000]));
    let mut child =
        folder.command("classify rules traffic --per-packet --write out").spawn().unwrap();
    drop(child.stdout.take());
    assert!(child.wait().unwrap().success());
    assert!(folder.read("out") == folder.read("traffic"));
}
