//! Enforces the rules in the Linux kernel. One fixed XDP program, in `bpf/`, walks copies of the
//! compiler's tables; docs/internals/architecture.md says how.
//!
//! A [`Filter`] is the loaded program. As an engine's mirror it gets every version of the rules, and an
//! [`Attachment`] puts it on an interface. Internal to the daemon: its API is not stable.

#![cfg(target_os = "linux")]

mod attach;
mod bounds;
mod error;
mod filter;
mod heap;
mod image;
mod limits;
mod order;
mod publisher;
mod records;
mod requirements;
mod rule_records;
mod samples;
#[allow(unsafe_code, reason = "system calls and shared memory that no crate wraps as we need")]
mod sys;

pub use attach::{Attachment, Device, Mode, Pins};
pub use error::Error;
pub use filter::{Fate, Filter, Settings};
pub use records::Meter;
pub use samples::{Samples, Tap};

/// What our locks guard stays whole if a thread panics, so the others go on.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
