//! Runs `flowcut run` and `flowcut show` as an operator would.

mod actions;
mod bgp;
mod clients;
mod config;
mod control;
mod daemon;
#[cfg(target_os = "linux")]
mod live;
mod metrics;
mod model;
mod monitoring;
#[allow(dead_code)]
#[path = "../pce/process.rs"]
mod pce_process;
mod pcep;
mod pipe;
#[allow(dead_code)]
#[path = "../cli/program.rs"]
mod program;
mod reload;
mod scripted_pce;
mod startup;
mod state;
mod supervisor;
mod top;
