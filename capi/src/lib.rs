//! flowcut's C API. `include/flowcut.h` is generated from this crate, so the comments on public
//! items speak to a C programmer.
//!
//! Where C passes one pointer, the signature has an `Option` of a reference or a `Box`, which has
//! the same ABI. Arrays, strings and size-prefixed structs all pass through `pointers`.

#![allow(unsafe_code, reason = "every module exports symbols to C or handles its memory")]
#![allow(non_camel_case_types, reason = "the types have their C names")]
#![allow(clippy::missing_safety_doc, reason = "the head of the header has the one contract")]

mod bgp;
mod bridge;
mod burst;
mod counts;
mod dissector;
mod engine;
mod error;
mod log;
mod over_mtu;
mod packets;
mod path;
mod pointers;
mod rule;
mod text;
mod transaction;
mod worker;

use std::ffi::c_char;

pub use bgp::*;
pub use bridge::*;
pub use burst::*;
pub use counts::*;
pub use dissector::*;
pub use engine::*;
pub use error::*;
pub use log::*;
pub use over_mtu::*;
pub use packets::*;
pub use path::*;
pub use rule::*;
pub use text::*;
pub use transaction::*;
pub use worker::*;

/// Goes up with each release that adds to this header. Nothing is ever changed or removed.
pub const FLOWCUT_API_LEVEL: u32 = 2;

/// The FLOWCUT_API_LEVEL of the library that is running.
#[unsafe(no_mangle)]
pub extern "C" fn flowcut_api_level() -> u32 {
    FLOWCUT_API_LEVEL
}

/// The library's release, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn flowcut_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
