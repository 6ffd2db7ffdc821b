//! One module a command.

pub mod bench;
pub mod check;
pub mod classify;
pub mod completions;
pub mod control;
pub mod convert;
pub mod detach;
pub mod explain;
pub mod generate;
mod manual;
pub mod pce;
pub mod run;
pub mod show;
pub mod top;
