//! What flowcut's tests share.

pub mod bgp;
mod fields;
mod scenario;

pub use fields::{Fields, fields};
pub use scenario::Scenario;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// A file or folder of the outside test data (`FLOWCUT_CORPUS`, by default `../shared`).
///
/// Without the data the caller returns early; see [`skip`].
pub fn corpus(relative: &str) -> Option<PathBuf> {
    let root = std::env::var_os("FLOWCUT_CORPUS").unwrap_or_else(|| "../shared".into());
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(root).join(relative);
    if !path.exists() {
        skip(&format!(
            "{} is missing. It is {}. \"Outside data\" in docs/internals/testing.md says how to get it; \
             FLOWCUT_CORPUS names the folder",
            path.display(),
            source_of(relative),
        ));
        return None;
    }
    Some(path)
}

/// Where a part of the outside data comes from.
fn source_of(relative: &str) -> &'static str {
    match relative.split('/').next() {
        Some("captures") => "from the tests of tcpdump, Zeek, PcapPlusPlus and others on GitHub",
        Some("classbench") => "from github.com/neurocuts/neurocuts",
        Some("pcep") => "from github.com/opendaylight/bgpcep and github.com/FRRouting/frr",
        Some("rules") => "from github.com/Exa-Networks/exabgp, github.com/CZ-NIC/bird and others",
        Some("flowspec") => "what ExaBGP, GoBGP and BIRD encode",
        _ => "outside data",
    }
}

/// Says that the running test is skipped for want of outside data or programs.
///
/// # Panics
///
/// Under `CI=true`, where nothing may be skipped.
pub fn skip(reason: &str) {
    assert!(std::env::var("CI").as_deref() != Ok("true"), "CI=true allows no skip: {reason}");
    // The test harness captures `eprintln!`, which would hide the notice.
    let thread = std::thread::current();
    let _ = writeln!(io::stderr(), "skipped {}: {reason}", thread.name().unwrap_or("a test"));
}

/// The bytes of a hex string, which may hold white space.
///
/// # Panics
///
/// On anything but pairs of hex digits.
pub fn hex(text: &str) -> Vec<u8> {
    let digits: String = text.split_whitespace().collect();
    (0..digits.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).expect("hex digits"))
        .collect()
}

/// Repeats a socket's `read` for as long as signals interrupt it.
///
/// A read with a timeout is never restarted (signal(7)). A child's SIGCHLD is enough to interrupt it,
/// if that comes while another test's thread starts a program.
pub fn uninterrupted<T>(mut read: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match read() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}
