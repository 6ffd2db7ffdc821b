//! Past a limit comes a refusal, and awkward rules below it load. The system caps each run's memory
//! and processor time, far above what it needs and far below what a blow-up would.

use crate::program::{Folder, gzip};

const SECONDS: u32 = 60;

fn routes(count: usize, conditions: impl Fn(usize) -> String) -> Folder {
    let route = |n| format!("route r{n} {{ match {{ {} }} then {{ discard; }} }}\n", conditions(n));
    Folder::new().with("rules", (0..count).map(route).collect::<String>())
}

fn ports(count: usize, seed: usize) -> String {
    let mut random = fastrand::Rng::with_seed(seed as u64);
    (0..count).map(|_| format!("{} ", random.u16(..))).collect()
}

#[test]
fn a_file_that_decompresses_without_end_is_refused() {
    let comments = gzip(format!("#{}\n", "x".repeat(1022)).repeat(1024).as_bytes());
    let folder = Folder::new().with("rules", comments.repeat(8 << 10));
    folder.run_capped("check rules", 1536, SECONDS).assert_fails(1, &["rules", "limit of 512 MiB"]);
}

#[test]
fn so_is_a_line() {
    let bomb = [gzip(b"\n\n"), gzip(&[b'x'; 1 << 20]).repeat(8 << 10)].concat();
    let folder = Folder::new().with("bomb", bomb).with("feed", "");
    for command in ["check bomb", "pce feed --topology bomb --listen 127.0.0.1:0"] {
        folder.run_capped(command, 512, SECONDS).assert_fails(1, &["line 3", "limit of 64 MiB"]);
    }
}

#[test]
fn a_fault_far_into_a_line_gets_a_short_message() {
    for (before, after) in [(1 << 22, 0), (0, 1 << 22)] {
        let text = format!("{}rout{}", " ".repeat(before), " é".repeat(after));
        let run = Folder::new().with("rules", text).run_capped("check rules", 256, SECONDS);
        run.assert_fails(1, &["rout", &(before + 1).to_string()]);
        assert!(run.err.len() < 20_000);
    }
}

#[test]
fn deep_nesting_is_refused_in_every_dialect() {
    let openings = [
        ("flow", "route { match { ", "ethernet { "),
        ("exabgp", "neighbor 192.0.2.1 { ", "x { "),
        ("bird", "protocol static { route flow4 { port ", "("),
        ("junos", "routing-options { ", "x { "),
        ("fastnetmon", "{\"source_ports\": ", "["),
        ("json", "{\"name\": \"x\", \"match\": ", "{\"tunnel\": "),
    ];
    for (format, start, opening) in openings {
        let folder = Folder::new().with("rules", start.to_owned() + &opening.repeat(300_000));
        folder
            .run_capped(&format!("check rules --format {format}"), 256, SECONDS)
            .assert_fails(1, &["rules"]);
    }
}

#[test]
fn a_component_may_list_every_port_and_no_more() {
    let with_terms = |count| routes(1, |_| format!("port [ {} ];", ports(count, 0)));
    assert_eq!(with_terms(65_536).run_capped("check rules --json", 256, SECONDS).lines().len(), 1);
    let endless = routes(1, |_| format!("port [ {} ];", "1 ".repeat(15 << 20)));
    for folder in [with_terms(65_537), endless] {
        folder.run_capped("check rules", 256, SECONDS).assert_fails(1, &["limit of 65536 terms"]);
    }
}

#[test]
fn one_line_cannot_copy_a_long_name_without_end() {
    let line = format!("{} name {}", "03038106".repeat(100_000), "x".repeat(1 << 20));
    let run =
        Folder::new().with("rules", line).run_capped("check rules --format nlri", 256, SECONDS);
    run.assert_fails(1, &["at most 255 bytes"]);
}

#[test]
fn bit_tests_that_would_fill_the_memory_are_refused() {
    let folder = routes(30_000, |n| format!("tunnel gre {{ flags [ =1&!2 ={} ]; }}", 2 * n + 2));
    let run = folder.run_capped("check rules --max-table-bytes 50000000", 512, SECONDS);
    run.assert_fails(1, &["limit of 50000000", "--max-table-bytes"]);
}

#[test]
fn a_capture_cannot_claim_memory_that_it_does_not_fill() {
    let words = |words: &[u32]| Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes()));
    let record = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, 1, 0, 0, 1 << 31, 1 << 31]);
    let section = words(&[0x0a0d_0d0a, 28, 0x1a2b_3c4d, 1, 0, 0, 28]);
    let interfaces = [section, words(&[1, 20, 1, 0, 20]).repeat(65_537)].concat();
    for (capture, cause) in [(record, "2147483648 bytes"), (interfaces, "65536 interfaces")] {
        let folder = Folder::new().with("traffic", capture);
        folder.run_capped("classify rules traffic", 256, SECONDS).assert_fails(1, &[cause]);
    }
}

#[test]
fn awkward_rules_load() {
    let victim = "destination 192.0.2.1/32;";
    let lists = |n| {
        let [source, destination] = [2 * n, 2 * n + 1].map(|seed| ports(200, seed));
        format!("{victim} source-port [ {source} ]; destination-port [ {destination} ];")
    };
    let nested = |n| format!("{victim} destination-port {}-{};", 32_767 - n, 32_768 + n);
    for (count, folder) in [(1000, routes(1000, lists)), (30_000, routes(30_000, nested))] {
        assert_eq!(folder.run_capped("check rules --json", 768, SECONDS).lines().len(), count);
    }
}
