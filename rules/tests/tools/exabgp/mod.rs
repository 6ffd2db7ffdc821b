//! ExaBGP's configurations and API lines, and what it prints when it gets their routes back.

mod grammar;
mod odd;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use flowcut_rules::dialects::Dialect;

use self::grammar::{Form, Grammar, Names, Purpose};
use crate::cases::Expect::{self, Alike, Equivalent, Warned};
use crate::cases::{Cases, TAGS, Tally, by_tag};
use crate::daemon::{Daemon, program};
use crate::meaning::{Layout, Meaning};
use crate::peer::{AS, HOLD_TIME, PEER, Port, Route, TOOL};
use crate::random::Random;

/// Of each of the four forms.
const GENERATED: usize = 250;

/// The routes of a configuration are each put in a block of their own within a neighbour.
fn cases(names: &Names, purpose: Purpose) -> Cases {
    let (mut cases, mut grammar) =
        (Cases::default(), Grammar { random: Random::new(3), names, purpose });
    let in_block = |tests: &str, rest: &str| {
        format!("flow {{ route {{ match {{ source-port =@; {tests} }} {rest} }} }}")
    };
    for _ in 0..GENERATED {
        cases.add(&format!("flow {{ {} }}", grammar.route(Form::Block)), Alike);
        cases.add(&format!("announce {{ {} }}", grammar.route(Form::Announce)), Alike);
        cases.add(&grammar.route(Form::LineWithBraces), Alike);
        cases.add(&grammar.route(Form::FlatLine), Alike);
    }
    for (class, keyword) in [
        ("Port", "port"),
        ("Protocol", "protocol"),
        ("ICMPType", "icmp-type"),
        ("ICMPCode", "icmp-code"),
    ] {
        for names in names.0[class].chunks(60) {
            cases.add(&in_block(&format!("{keyword} [ {} ];", names.join(" ")), ""), Alike);
        }
    }
    if purpose == Purpose::Sending {
        for &(tests, rest, expect) in odd::BLOCKS {
            cases.add(&in_block(tests, rest), expect);
        }
        for &(words, expect) in odd::LINES {
            cases.add(&format!("announce flow route source-port =@ {words}"), expect);
        }
    }
    cases
}

fn is_api_line(text: &str) -> bool {
    !text.starts_with("flow {") && !text.starts_with("announce {")
}

fn neighbor(port: u16, body: &str) -> String {
    format!(
        "neighbor {PEER} {{
            router-id 192.0.2.2; local-address {TOOL}; local-as {AS}; peer-as {AS}; connect {port};
            hold-time {HOLD_TIME};
            family {{ ipv4 flow; ipv6 flow; ipv4 flow-vpn; ipv6 flow-vpn; }}
            api lines {{ processes [ lines ]; }}
            api logs {{ processes [ json text ]; receive {{ parsed; update; }} }}
            {body}
        }}\n"
    )
}

/// A command for `exabgp` or `exabgpcli` that keeps to the folder. They look for their pipes under /run
/// first, so those have a name that no other ExaBGP's have.
fn command(program: &Path, folder: &Path) -> Command {
    let mut command = Command::new(program);
    command.arg("--root").arg(folder).arg("--env").arg(folder.join("env"));
    command
}

/// Starts ExaBGP with every case. Its API processes write the files `json` and `text`.
fn start(exabgp: &Path, cases: &Cases, port: &Port) -> Daemon {
    let folder = tempfile::tempdir().unwrap();
    let (path, write) = (folder.path(), |name: &str, text: &str| {
        fs::write(folder.path().join(name), text).unwrap()
    });
    let texts = cases.0.iter().map(|case| format!("{}\n", case.text));
    let (lines, blocks): (Vec<_>, Vec<_>) = texts.partition(|text| is_api_line(text));
    write("lines", &lines.concat());
    let mut settings = String::new();
    for (name, encoder, script) in [
        ("lines", "text", "cat lines & cat > answers"),
        ("json", "json", "cat > json"),
        ("text", "text", "cat > text"),
    ] {
        // ExaBGP takes a process for dead once its output closes, so the shell stays.
        write(&format!("{name}.sh"), &format!("cd '{}'\n{script}\nexit\n", path.display()));
        settings += &format!(
            "process {name} {{ run /bin/sh {}/{name}.sh; encoder {encoder}; }}\n",
            path.display()
        );
    }
    write("conf", &(settings + &neighbor(port.number(), &blocks.concat())));
    let pipe = format!("flowcut{}", path.file_name().unwrap().display());
    write(
        "env",
        &format!(
            "[exabgp.daemon]\ndrop = false\nuser = root\n[exabgp.api]\npipename = {pipe}\n[exabgp.log]\nlevel = ERR\n[exabgp.tcp]\nbind = ''\n"
        ),
    );
    fs::create_dir(path.join("run")).unwrap();
    let pipes = ["in", "out"].map(|end| path.join(format!("run/{pipe}.{end}")));
    assert!(Command::new("mkfifo").args(pipes).status().unwrap().success());
    let mut command = command(exabgp, path);
    Daemon::start(command.arg(path.join("conf")), folder)
}

#[test]
fn a_route_means_what_exabgp_sends() {
    let Some(exabgp) = program("exabgp") else { return };
    let (cases, port) = (cases(&Names::of(&exabgp), Purpose::Sending), Port::new());
    let mut exabgp = start(&exabgp, &cases, &port);
    let routes = port.accept(&mut exabgp).receive(cases.0.len(), &mut exabgp);
    let (sent, mut tally) = (by_tag(&routes, Layout::Whole), Tally::default());
    for case in &cases.0 {
        let text =
            if is_api_line(&case.text) { case.text.clone() } else { neighbor(179, &case.text) };
        tally.compare(Dialect::ExaBgp, &text, case.expect, &sent[&case.tag]);
    }
    tally.finish(4 * GENERATED);
}

/// Each printed line that is about a route, by its `=TAG`.
fn lines_by_tag(printed: &str) -> BTreeMap<u64, &str> {
    let tag = |word: &str| word.strip_prefix('=')?.parse().ok().filter(|it| TAGS.contains(it));
    printed.lines().filter_map(|line| Some((line.split([' ', '"']).find_map(tag)?, line))).collect()
}

/// What the text encoder leaves out: the family, if no keyword tells it.
fn expectation_of_text(line: &str, route: &Route) -> Expect {
    let tells_family =
        ["-ipv6", "next-header", "traffic-class", "flow-label"].iter().any(|it| line.contains(it));
    match route.afi == 2 && !tells_family {
        true => Expect::Differs { warning: "taken for IPv4", reason: "the text has no family" },
        false => Equivalent,
    }
}

#[test]
fn what_exabgp_prints_gives_its_routes_back() {
    let (Some(exabgp), Some(client)) = (program("exabgp"), program("exabgpcli")) else { return };
    let (cases, port) = (cases(&Names::of(&exabgp), Purpose::Printing), Port::new());
    let count = cases.0.len();
    let mut exabgp = start(&exabgp, &cases, &port);
    let mut peer = port.accept(&mut exabgp);
    let routes = peer.receive(count, &mut exabgp);
    peer.echo();
    let is_whole = |text: &String| text.ends_with('\n') && lines_by_tag(text).len() == count;
    let mut printed = Vec::new();
    for name in ["json", "text"] {
        printed.push((name, exabgp.wait_for(name, |it| Some(it.read(name)).filter(is_whole))));
    }
    for table in ["in", "in extensive", "out", "out extensive"] {
        // The client gives up after five seconds, which a busy machine may take. The next call may
        // then get the rest of that answer.
        let is_entry = |line: &str| {
            line.starts_with("neighbor ")
                && line.contains("local-ip") == table.contains("extensive")
        };
        let text = exabgp.wait_for(table, |it| {
            let output = command(&client, it.folder())
                .args(["show", "adj-rib"])
                .args(table.split(' '))
                .output();
            String::from_utf8(output.unwrap().stdout)
                .ok()
                .filter(|text| is_whole(text) && text.lines().all(is_entry))
        });
        printed.push((table, text));
    }

    let mut tally = Tally::default();
    for (source, text) in &printed {
        let lines = lines_by_tag(text);
        for route in &routes {
            let sent = Meaning::of_route(route, Layout::Whole);
            let line = lines[&sent.tag().unwrap()];
            let (expect, sent) = match *source {
                "in" | "out" => (Warned("only with `extensive`"), sent.without_actions()),
                "text" => (expectation_of_text(line, route), sent),
                _ => (Equivalent, sent),
            };
            tally.compare(Dialect::ExaBgp, line, expect, &sent);
        }
        match Dialect::detect(text).parse(text) {
            Ok(file) if file.rules.len() == count => {}
            other => {
                tally.fault(format!("all of `{source}`: {:?}", other.map(|it| it.rules.len())))
            }
        }
    }

    // A log with withdrawals leaves the other routes.
    let (gone, kept) = routes.split_at(count / 2);
    gone.iter().for_each(|route| peer.withdraw(route));
    let kept: Vec<_> = by_tag(kept, Layout::Whole).into_keys().map(Some).collect();
    for name in ["json", "text"] {
        let is_whole =
            |log: &String| log.ends_with('\n') && log.matches("withdraw").count() == gone.len();
        let log = exabgp.wait_for("withdrawals", |it| Some(it.read(name)).filter(is_whole));
        let rules = Dialect::ExaBgp.parse(&log).unwrap().rules;
        let mut left: Vec<_> = rules.iter().map(|it| Meaning::of_rule(&it.rule).tag()).collect();
        left.sort();
        assert_eq!(left, kept, "{name}");
    }
    tally.finish(printed.len() * 4 * GENERATED);
}
