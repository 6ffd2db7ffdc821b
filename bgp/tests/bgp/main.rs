//! The state machine and the RIB against literal messages. docs/internals/conformance.md names these tests.

mod decision;
mod limits;
mod restart;
mod rig;
mod session;
mod updates;
