//! What flowcut's tests share.

mod fields;
mod scenario;

pub use fields::{Fields, fields};
pub use scenario::Scenario;

use std::io::Write;
use std::path::{Path, PathBuf};

/// A file or folder of the outside test data (`FLOWCUT_CORPUS`, by default `../shared`).
///
/// Without the data the caller returns early; see [`skip`].
pub fn corpus(relative: &str) -> Option<PathBuf> {
    let root = std::env::var_os("FLOWCUT_CORPUS").unwrap_or_else(|| "../shared".into());
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(root).join(relative);
    if !path.exists() {
        skip(&format!("{relative} is not in FLOWCUT_CORPUS"));
        return None;
    }
    Some(path)
}

/// Says that the running test is skipped for want of outside data or programs.
///
/// # Panics
///
/// Under `CI=true`, where nothing may be skipped.
pub fn skip(reason: &str) {
    assert!(std::env::var("CI").as_deref() != Ok("true"), "{reason}");
    // The test harness captures `eprintln!`, which would hide the notice.
    let thread = std::thread::current();
    let _ = writeln!(std::io::stderr(), "skipped {}: {reason}", thread.name().unwrap_or("a test"));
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
