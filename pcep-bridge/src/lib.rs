//! PCEP for flowcut. Internal: only what `flowcut::pcep` re-exports is stable.
//!
//! [`codec`] turns bytes into messages and back, [`session`] is the state machine of RFC 5440 that
//! both ends run, and [`pcc`] turns a PCE's requests into transactions. None of them has a socket
//! or a clock: the [`driver`] brings both, over a [`transport`].

pub mod codec;
pub mod driver;
pub mod pcc;
pub mod session;
pub mod transport;
