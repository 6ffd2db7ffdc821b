//! What lies under a session, for both ends: TCP, with TLS (RFC 8253) or TCP-MD5 (RFC 2385) if
//! they are asked for. Nothing here blocks.

mod channel;
mod credentials;
mod farewell;
mod md5;
mod settings;
mod start_tls;
mod verifier;

use std::io::{self, ErrorKind};

pub use channel::Channel;
pub use credentials::{Acceptor, Connector};
pub use farewell::Farewell;
pub use settings::{Security, Tls};

/// Repeats an interrupted call. `None` if it would block.
pub fn ready<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<Option<T>> {
    loop {
        match call() {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
            result => return result.map(Some),
        }
    }
}
