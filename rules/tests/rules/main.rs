//! Tests of the crate through its public interface.

mod classbench;
mod dialects;
mod ethernet;
mod further;
mod iosxr;
mod matching;
mod paths;
mod pcep_parts;
mod precedence;
mod properties;
mod strategies;
mod support;
mod syntax;
mod syntax_errors;
mod terminals;
mod tunnels;
mod vectors;
mod wire;
