//! Bad input, bad usage and awkward surroundings.

use crate::program::{EXAMPLE_TRAFFIC, Folder};

#[test]
fn a_rule_error_shows_its_place_and_loads_nothing() {
    let rules = "route good { match { protocol udp; } then { discard; } }\n\
                 route bad { match { destination-port 70000; } then { discard; } }\n";
    let folder = Folder::new().with("edge.flow", rules);
    for words in ["check edge.flow", "classify edge.flow traffic", "bench edge.flow traffic"] {
        folder
            .run(words)
            .assert_fails(1, &["edge.flow:2:38", "destination-port 70000;", "^^^^^", "65535"]);
    }
}

#[test]
fn errors_in_odd_text_keep_their_place() {
    let long_line = format!("{}route é {{ nonsense", " ".repeat(100_000));
    for (rules, place) in [
        (&b"route a {"[..], "rules:1:"),
        (b"route a {\n", "rules:"),
        (b"# one\r\n# two\r\nnonsense", "rules:3:1"),
        (b"# one\r# two\rnonsense", "rules:3:1"),
        (b"\xef\xbb\xbfnonsense", "rules:1:1"),
        (b"# \xe9\nroute a { \xff }", "rules:2:11"),
        (b"\xff\xfe#\0\n\0\0\xd8x\0", "rules:2:1"),
        (long_line.as_bytes(), "rules:1:100011"),
    ] {
        let run = Folder::new().with("rules", rules).run("check rules");
        run.assert_fails(1, &[place]);
        assert!(run.err.len() < 1000, "{}", run.err.len());
    }
}

#[test]
fn unusable_files_are_named() {
    let folder = Folder::new().with("no-packets", &EXAMPLE_TRAFFIC[..24]);
    folder.run("check absent.flow").assert_fails(1, &["absent.flow"]);
    folder.run("classify rules absent.pcap").assert_fails(1, &["absent.pcap"]);
    folder.run("classify traffic rules").assert_fails(1, &["the rule file comes first"]);
    folder.run("bench rules no-packets").assert_fails(1, &["no-packets: there are no packets"]);
    folder.run("gen ddos --packets 1 --out rules/below").assert_fails(1, &["rules/below"]);
}

#[test]
fn bad_usage_exits_with_2() {
    let folder = Folder::new();
    for (words, part) in [
        ("", "Usage"),
        ("classify rules", "TRAFFIC"),
        ("classify - -", "standard input"),
        ("classify rules traffic --kernel mmx", "portable"),
        ("bench rules traffic --burst 0", "--burst"),
        ("bench rules traffic --seconds nan", "above 0"),
        ("gen ddos --misses 30", "from 0 to 1"),
        ("gen flood", "blocklist"),
    ] {
        folder.run(words).assert_fails(2, &[part]);
    }
}

#[test]
fn a_vector_kernel_runs_or_is_refused_by_name() {
    for (name, kernel) in [("avx512", flowcut::Kernel::avx512()), ("avx2", flowcut::Kernel::avx2())]
    {
        let run = Folder::new().run(&format!("classify rules traffic --json --kernel {name}"));
        match kernel {
            Some(_) => assert_eq!(run.summary()["kernel"], name),
            None => run.assert_fails(2, &[name, "portable"]),
        }
    }
}

#[test]
fn every_command_has_an_example() {
    for command in ["classify", "check", "bench", "gen"] {
        let help = Folder::new().run(&format!("{command} --help")).out;
        assert!(help.contains(&format!("Example:\n  flowcut {command} ")), "{help}");
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    // Far more output than a pipe holds.
    let folder = Folder::new().with("traffic", "1 2 3 4 5\n".repeat(100_000));
    let mut child = folder.command("classify rules traffic --per-packet").spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]));
}

#[test]
fn control_characters_are_never_printed_raw() {
    let route = |name| {
        format!(
            "route \"{name}\" {{ match {{ protocol [ ipip udp ]; }} then {{ path \"{name}\"; }} }}"
        )
    };
    for name in ["a\u{1b}[2J", "b\u{9b}2J", "c\u{7f}\u{202e}"] {
        let folder = Folder::new().with("rules", route(name)).with("broken", route(name) + " oops");
        for words in [
            "check rules",
            "check rules --json",
            "check broken",
            "check absent\u{1b}",
            "classify rules traffic",
            "classify rules traffic --json",
            "classify rules traffic --per-packet",
            "classify rules traffic --per-packet --json",
        ] {
            let run = folder.run(words);
            let text = run.out + &run.err;
            assert!(
                !text.is_empty() && !text.contains(['\u{1b}', '\u{9b}', '\u{7f}', '\u{202e}']),
                "{text:?}"
            );
        }
    }
}

#[test]
fn a_name_stays_text_wherever_it_is_printed() {
    let name = r#""a\u{1b}[2J\u{9b}\u{202e}\u{a}\"} route x {""#;
    let rules = format!("route {name} {{ match {{ }} then {{ path {name}; }} }}\n");
    let shadowed = "route later { match { ttl [ !=1 !=2 ]; } then { discard; } }";
    let folder = Folder::new().with("rules", rules.replace("match", "order 1; match") + shadowed);
    let commands = [
        "check rules",
        "check rules --json",
        "classify rules traffic",
        "classify rules traffic --per-packet",
        "explain rules traffic --packet 1",
        "convert rules --to json",
        "convert rules --to flow",
    ];
    for command in commands {
        let run = folder.run(command);
        assert_eq!(run.status, Some(0), "{command}: {}", run.err);
        let printed = run.out + &run.err;
        assert!(
            printed.contains("[2J") && !printed.contains(['\u{1b}', '\u{9b}', '\u{202e}']),
            "{command}"
        );
        assert!(
            !printed.contains("\n\"} route") && !printed.contains("\n\\\"} route"),
            "{command}"
        );
    }
    let again = Folder::new().with("rules", folder.run("convert rules").out);
    assert_eq!(
        again.run("check rules --json").lines()[0]["name"],
        "a\u{1b}[2J\u{9b}\u{202e}\n\"} route x {"
    );
}

#[test]
fn a_topology_is_read_again_and_so_cannot_be_standard_input() {
    Folder::new().run("pce rules --topology - --listen 127.0.0.1:0").assert_fails(2, &["topology"]);
}
