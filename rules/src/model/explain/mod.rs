//! Answers for people: what a packet shows, why a rule does not match it, and why one rule is
//! tried before another.

mod fields;
mod mismatch;
mod ranking;

pub use mismatch::Mismatch;
pub use ranking::Ranking;
