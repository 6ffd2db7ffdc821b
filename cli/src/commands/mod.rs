//! One module a command.

pub mod bench;
pub mod check;
pub mod classify;
pub mod convert;
pub mod generate;
pub mod pce;
pub mod run;
pub mod show;
