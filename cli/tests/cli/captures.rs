//! Capture formats, whole and damaged.

use flowcut_testkit::hex;
use serde_json::json;

use crate::program::{EXAMPLE_RULES, EXAMPLE_TRAFFIC, Folder, Run, agreed_lines, gzip};

/// 28 bytes of UDP from 203.0.113.1, which the example redirects.
const RAW_IP: &str = "4500001c 00000000 40110000 cb007101 c6336401 00010002 00080000";

fn classify(traffic: &[u8]) -> Run {
    Folder::new().with("traffic", traffic).run("classify rules traffic --json")
}

fn pcap(link: u32) -> Vec<u8> {
    hex(&format!(
        "a1b23c4d 00020004 00000000 00000000 00000010 {link:08x} \
                  00000000 ffffffff 0000001c 0000001c {RAW_IP}"
    ))
}

/// A big-endian section with a packet block of each kind, then a little-endian one.
fn pcapng_blocks() -> Vec<Vec<u8>> {
    [
        "0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffff ffffffff 0000001c".into(),
        "00000001 00000014 00650000 00000000 00000014".into(),
        "00000001 00000014 00690000 00000000 00000014".into(),
        format!("00000003 0000002c 0000001c {RAW_IP} 0000002c"),
        "00000bad 00000010 01020304 00000010".into(),
        format!("00000002 0000003c 00000007 00000000 00000000 0000001c 0000001c {RAW_IP} 0000003c"),
        "0a0d0d0a 1c000000 4d3c2b1a 01000000 ffffffff ffffffff 1c000000".into(),
        "01000000 14000000 00000000 00000000 14000000".into(),
        format!("06000000 40000000 00000000 00000000 00000000 20000000 20000000 02000000 {RAW_IP} 40000000"),
    ]
    .map(|block| hex(&block))
    .into()
}

#[test]
fn gzip_and_standard_input_change_nothing() {
    let folder =
        Folder::new().with("r.gz", gzip(EXAMPLE_RULES)).with("t.gz", gzip(EXAMPLE_TRAFFIC));
    let plain = folder.run("classify rules traffic");
    assert_eq!(plain.status, Some(0));
    assert_eq!(folder.run("classify r.gz t.gz"), plain);
    assert_eq!(folder.run_on("classify - traffic", EXAMPLE_RULES), plain);
    assert_eq!(folder.run_on("classify rules -", &gzip(EXAMPLE_TRAFFIC)), plain);
}

#[test]
fn pcap_may_break_its_snap_length_and_its_clock() {
    assert_eq!(classify(&pcap(101)).summary()["matched"], 1);
}

#[test]
fn pcap_has_every_link_type_in_both_byte_orders_and_time_resolutions() {
    let links = [
        (1, "020000000002 020000000001 0800"),
        (113, "0000 0001 0006 0200000000010000 0800"),
        (276, "0800 0000 00000001 0001 00 06 0200000000010000"),
        (101, ""),
        (228, ""),
        (0, "02000000"),
        (0, "00000002"),
        (108, "00000002"),
        (104, "0f00 0800"),
    ];
    for (link, header) in links {
        let frame = hex(&format!("{header} {RAW_IP}"));
        let length = frame.len() as u32;
        for magic in [0xa1b2_c3d4, 0xa1b2_3c4d] {
            for (bytes, version) in
                [(u32::to_be_bytes as fn(_) -> _, 0x2_0004), (u32::to_le_bytes, 0x4_0002)]
            {
                let words = [magic, version, 0, 0, 65535, link, 1, 2, length, length].map(bytes);
                let summary = classify(&[words.as_flattened(), &frame].concat()).summary();
                let found = (&summary["matched"], &summary["bytes"], &summary["faults"]);
                assert_eq!(found, (&json!(1), &json!(length), &json!({})), "link {link}");
            }
        }
    }
}

#[test]
fn gzipped_sections_on_standard_input_may_end_in_mid_packet() {
    // As `cat a.pcapng.gz b.pcapng.gz` gives: a gzip member for each section.
    let blocks = pcapng_blocks();
    let (first, second) = (blocks[..6].concat(), blocks[6..].concat());
    let members = [&first[..], &second, &first, &second[..second.len() - 10]].map(gzip);
    let run = Folder::new().run_on("classify rules - --json", &members.concat());
    assert_eq!(run.summary()["matched"], 5);
    assert_eq!(
        run.err,
        "warning: standard input: the capture is cut short after 5 whole packets\n"
    );
}

#[test]
fn pcapng_sections_have_their_own_byte_order_and_interfaces() {
    let summary = classify(&pcapng_blocks().concat()).summary();
    assert_eq!((&summary["matched"], &summary["bytes"]), (&json!(3), &json!(28 + 28 + 32)));
}

#[test]
fn a_capture_cut_anywhere_gives_its_whole_packets() {
    let blocks = pcapng_blocks();
    let ends: Vec<usize> = (1..=blocks.len()).map(|count| blocks[..count].concat().len()).collect();
    let cases = [
        (blocks.concat(), vec![ends[3], ends[5], ends[8]], ends.clone()),
        ([&pcap(101)[..], &pcap(101)[24..]].concat(), vec![68, 112], vec![24, 68, 112]),
    ];
    for (file, packet_ends, record_ends) in cases {
        for length in 0..=file.len() {
            let run = classify(&file[..length]);
            if length < record_ends[0] {
                run.assert_fails(1, &["traffic"]);
                continue;
            }
            let whole = packet_ends.iter().filter(|&&end| end <= length).count();
            assert_eq!(run.summary()["packets"], whole, "{length}");
            assert_eq!(run.err.contains("cut short"), !record_ends.contains(&length), "{length}");
        }
    }
}

#[test]
fn cut_gzip_gives_some_packets_but_no_rules() {
    let [rules, traffic] = [EXAMPLE_RULES, EXAMPLE_TRAFFIC].map(gzip);
    let run = classify(&traffic[..traffic.len() / 2]);
    assert!((1..200).contains(&run.summary()["packets"].as_u64().unwrap()));
    assert!(run.err.contains("cut short"));
    Folder::new()
        .with("cut.gz", &rules[..rules.len() - 4])
        .run("check cut.gz")
        .assert_fails(1, &["cut.gz"]);
}

#[test]
fn no_damaged_byte_crashes_the_reader() {
    for file in [pcap(101), pcapng_blocks().concat()] {
        for at in 0..file.len() {
            let mut damaged = file.clone();
            damaged[at] ^= 0xff;
            let run = classify(&damaged);
            assert!(matches!(run.status, Some(0 | 1)), "byte {at}: {}", run.err);
        }
    }
}

#[test]
fn unusable_traffic_is_explained() {
    classify(&pcap(105)).assert_fails(1, &["link type 105 (IEEE 802.11)"]);
    classify(&pcap(4242)).assert_fails(1, &["link type 4242 is not supported"]);
    classify(b"hello").assert_fails(1, &["not pcap, pcapng or a ClassBench trace"]);
    classify(b"1 2 3 4 5\n1 2 3 70000 5\n").assert_fails(1, &["traffic: line 2", "70000"]);
    classify(&[b'1'; 10_000]).assert_fails(1, &["line 1", "too long"]);
    classify(&[pcap(101), vec![0xff; 16]].concat()).assert_fails(1, &["packet 2", "damaged"]);
    let mut blocks = pcapng_blocks();
    blocks[5][9] = 1;
    classify(&blocks.concat()).assert_fails(1, &["packet 2", "link type 105"]);
    blocks[5][9] = 2;
    classify(&blocks.concat()).assert_fails(1, &["packet 2", "interface 2"]);
    // Only the first section has a second interface.
    let mut blocks = pcapng_blocks();
    blocks[8][8] = 1;
    classify(&blocks.concat()).assert_fails(1, &["packet 3", "interface 1"]);
}

#[test]
fn a_malformed_frame_is_told_from_a_clean_miss() {
    let mut file = pcap(101);
    // An IPv4 header length of one word.
    file[40] = 0x41;
    assert_eq!(classify(&file).summary()["faults"], json!({"ip-malformed": 1}));
    let folder = Folder::new().with("traffic", file);
    assert_eq!(agreed_lines(&folder, "rules traffic", "a bad header")[0]["fault"], "ip-malformed");
}
