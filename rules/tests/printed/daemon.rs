//! The processes and the folder of one test.

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use flowcut_testkit::skip;

/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// The paths of the programs, or `None` after saying that the test is skipped.
pub fn programs<const N: usize>(names: [&str; N]) -> Option<[PathBuf; N]> {
    let path = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&path).chain(["/usr/sbin", "/usr/lib/frr"].map(PathBuf::from));
    let folders = Vec::from_iter(folders);
    let find = |name| folders.iter().map(|folder| folder.join(name)).find(|file| file.is_file());
    let found: Option<Vec<_>> = names.into_iter().map(find).collect();
    if found.is_none() {
        skip(&format!("{} must be installed", names.join(" and ")));
    }
    found?.try_into().ok()
}

/// A port that is free on loopback. It lies below those that the kernel gives to connections, so
/// none of them takes it before the daemon does.
pub fn free_port() -> u16 {
    let mut ports = std::iter::repeat_with(|| fastrand::u16(10_000..30_000)).take(1000);
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).expect("a free port")
}

/// Tries until there is no complaint, and panics with the last.
#[track_caller]
pub fn eventually<T>(mut attempt: impl FnMut() -> Result<T, String>) -> T {
    let start = Instant::now();
    loop {
        match attempt() {
            Ok(value) => return value,
            Err(complaint) => assert!(start.elapsed() < PATIENCE, "{complaint}"),
        }
        thread::sleep(Duration::from_millis(100));
    }
}

/// What the program prints on both outputs.
pub fn output(command: &mut Command) -> String {
    let output = command.stdin(Stdio::null()).output().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

/// Ends its processes and removes its folder when dropped.
pub struct Lab {
    folder: PathBuf,
    children: Vec<(String, Child)>,
}

impl Lab {
    pub fn new(name: &str) -> Self {
        let folder = env::temp_dir().join(format!("flowcut-printed-{name}-{}", std::process::id()));
        fs::create_dir_all(&folder).unwrap();
        Self { folder, children: Vec::new() }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.join(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.join(name)).unwrap()).into()
    }

    /// A command that runs in the folder. Blanks separate its arguments.
    pub fn command(&self, program: &Path, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(&self.folder);
        command
    }

    /// Starts a process whose outputs go to the file `name`.
    pub fn start(&mut self, name: &str, mut command: Command) {
        let file = fs::File::create(self.folder.join(name)).unwrap();
        command.stdin(Stdio::null()).stdout(file.try_clone().unwrap()).stderr(file);
        self.children.push((name.into(), command.spawn().unwrap()));
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        for (name, mut child) in std::mem::take(&mut self.children) {
            _ = child.kill();
            _ = child.wait();
            if thread::panicking() && name == "log" {
                eprintln!("{}", self.read(&name));
            }
        }
        _ = fs::remove_dir_all(&self.folder);
    }
}
