//! Shadow warnings, counts of covered rules, completions and closed pipes.

use serde_json::json;

use crate::program::Folder;

const LAYERED: &str = "\
route watch { order 1; match { protocol udp; } then { sample; continue; } }
route wide { order 2; match { destination 0.0.0.0/8; } then { discard; } }
route hidden { order 3; match { destination 0.0.0.2; protocol udp; } }
route blue { order 4; rd 64500:1; match { protocol tcp; } }
route web { order 5; match { protocol tcp; port 80; } }
route dns { order 6; match { protocol udp; port 53; } }
route net { lpm; match { destination 0.0.0.0/16; protocol gre; } }
";

#[test]
fn check_names_the_rule_that_shadows_and_can_deny_warnings() {
    let folder = Folder::new().with("rules", LAYERED).with("clean", "route { match { port 1; } }");
    let lines = folder.run("check rules --json").lines();
    let shadowed = "the rule never applies: it is shadowed by wide (line 2)";
    let warned: Vec<_> = lines.iter().filter(|line| line["warnings"] != json!([])).collect();
    assert_eq!(warned.len(), 2, "{warned:?}");
    assert_eq!(*warned[0], json!({"name": "hidden", "line": 3, "warnings": [shadowed]}));
    assert_eq!(warned[1]["warnings"], json!(["an `lpm` route ignores `protocol`", shadowed]));

    let denied = folder.run("check rules --deny-warnings");
    assert_eq!((denied.status, &denied.out), (Some(1), &folder.run("check rules").out));
    assert!(denied.err.contains("3 warnings"), "{}", denied.err);
    assert_eq!(folder.run("check clean --deny-warnings").status, Some(0));
}

#[test]
fn covered_counts_every_match_on_every_kernel() {
    let trace = "1 2 9 53 17\n1 2 9 80 6\n1 4000000000 9 53 17\n";
    let folder = Folder::new().with("rules", LAYERED).with("traffic", trace);
    for flags in ["", "--workers 3", "--kernel portable", "--kernel reference"] {
        let lines = folder.run(&format!("classify rules traffic --covered --json {flags}")).lines();
        let column = |name| json!(lines[..7].iter().map(|line| &line[name]).collect::<Vec<_>>());
        assert_eq!(column("packets"), json!([2, 2, 0, 0, 0, 1, 0]), "{flags}");
        assert_eq!(column("matched_packets"), json!([2, 2, 1, 0, 1, 2, 2]), "{flags}");
    }
    assert!(folder.run("classify rules traffic --covered").out.contains("MATCHES"));
    assert!(!folder.run("classify rules traffic").out.contains("MATCHES"));
}

#[test]
fn completions_know_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::new().run(&format!("completions {shell}")).out;
        assert!(script.contains("explain") && script.contains("deny-warnings"), "{shell}");
    }
}

#[test]
fn a_closed_pipe_ends_every_printing_command_quietly() {
    let folder = Folder::new().with("layered", LAYERED);
    let into_closed_pipe = |words| {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command(words).stdout(writer).output().unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    };
    for words in [
        "--help",
        "check rules",
        "check rules --json",
        "classify rules traffic",
        "classify rules traffic --per-packet --workers 2",
        "explain rules traffic --packet 1",
        "convert rules",
        "bench rules traffic --seconds 0.01",
        "gen ddos --rules 5 --packets 5",
        "completions bash",
    ] {
        assert_eq!(into_closed_pipe(words), (Some(0), String::new()), "{words}");
    }
    assert_eq!(into_closed_pipe("check layered --deny-warnings").0, Some(1));
}
