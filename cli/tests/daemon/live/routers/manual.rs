//! The walk through docs/guides/bgp.md, with the page's own commands.

use std::path::Path;
use std::process::Command;

use crate::program::Folder;

const PAGE: &str = include_str!("../../../../../docs/guides/bgp.md");

/// The shell blocks under a heading.
fn commands(heading: &str) -> String {
    let section =
        PAGE.split_once(&format!("### {heading}\n")).unwrap().1.split("\n##").next().unwrap();
    section.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap()).collect()
}

fn follow(router: &str) {
    let script =
        ["The network", "flowcut", router, "The result", "Cleaning up"].map(commands).concat();
    let programs = Path::new(env!("CARGO_BIN_EXE_flowcut")).parent().unwrap();
    let folder = Folder::new();
    // All that the page makes and starts goes with these namespaces.
    let mut command = Command::new("unshare");
    command.args([
        "--net",
        "--mount",
        "--pid",
        "--fork",
        "--kill-child",
        "--mount-proc",
        "timeout",
        "120",
        "bash",
        "-exc",
    ]);
    command.arg(format!("mount -t tmpfs tmpfs /run\n{script}")).current_dir(folder.path(""));
    command.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
    let output = command.output().unwrap();
    let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{out}\n{err}");
    let (passed, dropped) = (out.find("3 received"), out.find(" 0 received"));
    assert!(passed.is_some() && passed < dropped, "{out}");
    assert!(out.contains("destination 192.0.2.2/32; protocol icmp"), "{out}");
}

#[test]
#[ignore = "needs root"]
fn with_bird() {
    follow("BIRD");
}

#[test]
#[ignore = "needs root"]
fn with_gobgp() {
    follow("GoBGP");
}
