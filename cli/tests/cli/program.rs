//! Starts the program in a folder of its own.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use flate2::write::GzEncoder;
use serde_json::Value;
use tempfile::TempDir;

pub const EXAMPLE_RULES: &[u8] = include_bytes!("../../../examples/rules.flow");
pub const EXAMPLE_TRAFFIC: &[u8] = include_bytes!("../../../examples/traffic.pcap");

pub struct Folder(TempDir);

#[derive(Debug, PartialEq)]
pub struct Run {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Folder {
    /// It holds the bundled example as `rules` and `traffic`.
    pub fn new() -> Self {
        Self(TempDir::new().unwrap()).with("rules", EXAMPLE_RULES).with("traffic", EXAMPLE_TRAFFIC)
    }

    pub fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_flowcut"));
        command.args(words.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, words: &str) -> Run {
        self.run_on(words, &[])
    }

    /// `input` must fit in a pipe's buffer.
    pub fn run_on(&self, words: &str, input: &[u8]) -> Run {
        Run::of(self.command(words), input)
    }

    /// The system ends the program if it takes more address space or processor time.
    pub fn run_capped(&self, words: &str, mebibytes: u32, seconds: u32) -> Run {
        let caps =
            format!("ulimit -v {} && ulimit -t {seconds} && exec \"$0\" {words}", mebibytes << 10);
        let mut command = Command::new("sh");
        command.args(["-c", &caps, env!("CARGO_BIN_EXE_flowcut")]).current_dir(self.0.path());
        // Each thread's own heap would reserve 64 MiB of address space.
        command.env("MALLOC_ARENA_MAX", "1");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        Run::of(command, &[])
    }
}

impl Run {
    fn of(mut command: Command, input: &[u8]) -> Self {
        let mut child = command.spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        let output = child.wait_with_output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), out, err }
    }

    /// The JSON lines of a run that succeeded.
    #[track_caller]
    pub fn lines(&self) -> Vec<Value> {
        assert_eq!(self.status, Some(0), "{}", self.err);
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    pub fn summary(&self) -> Value {
        self.lines().pop().unwrap()["summary"].take()
    }

    #[track_caller]
    pub fn assert_fails(&self, status: i32, parts: &[&str]) {
        assert_eq!((self.status, &*self.out), (Some(status), ""), "{}", self.err);
        for part in parts {
            assert!(self.err.contains(part), "no {part:?} in:\n{}", self.err);
        }
    }
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Every available kernel gives the reference matcher's line for each packet of `traffic`.
/// Returns those lines.
#[track_caller]
pub fn agreed_lines(folder: &Folder, files: &str, context: &str) -> Vec<Value> {
    let run =
        |kernel| folder.run(&format!("classify {files} --per-packet --json --kernel {kernel}"));
    let expected = run("reference");
    for kernel in flowcut::Kernel::available() {
        assert!(run(kernel.name()) == expected, "{context}: {} differs", kernel.name());
    }
    expected.lines()
}
