//! The end of a connection.

use std::time::{Duration, Instant};

use super::Channel;

const FAREWELL_TIME: Duration = Duration::from_secs(1);

/// A connection on its way out. Dropping one with unread input would reset it, and the peer might
/// lose the Close, the PCErr or the TLS alert.
#[derive(Debug)]
pub struct Farewell {
    channel: Channel,
    unwritten: Vec<u8>,
    /// When it is dropped at the latest.
    pub deadline: Instant,
}

impl Farewell {
    /// `unwritten` are the last words.
    pub fn new(channel: Channel, unwritten: Vec<u8>, now: Instant) -> Self {
        Self { channel, unwritten, deadline: now + FAREWELL_TIME }
    }

    /// Whether it is worth keeping.
    pub fn advance(&mut self, now: Instant, scratch: &mut [u8]) -> bool {
        let Ok(written) = self.channel.write(&self.unwritten) else { return false };
        self.unwritten.drain(..written);
        if self.unwritten.is_empty() && self.channel.finish().is_err() {
            return false;
        }
        // A peer that floods gets no more attention than this.
        for _ in 0..16 {
            match self.channel.discard(scratch) {
                Ok(Some(1..)) => {}
                Ok(None) => break,
                Ok(Some(0)) | Err(_) => return false,
            }
        }
        now < self.deadline
    }
}
