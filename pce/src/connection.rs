//! One PCC's socket.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::Instant;

use flowcut_pcep_bridge::transport::{Channel, Farewell};

use crate::{PccId, Pce};

#[derive(Debug)]
pub(crate) struct Connection {
    address: SocketAddr,
    channel: Channel,
    /// The PCE hears of the connection only once it is secured.
    pcc: Option<PccId>,
    unsent: Vec<u8>,
    /// Readiness comes by edges, and a turn reads only once so that no PCC starves another.
    pub is_readable: bool,
}

impl Connection {
    pub fn new(address: SocketAddr, channel: Channel) -> Self {
        Self { address, channel, pcc: None, unsent: Vec::new(), is_readable: true }
    }

    pub fn is_up(&self, pce: &Pce) -> bool {
        self.pcc.is_some_and(|pcc| pce.is_up(pcc))
    }

    pub fn is_secured(&self) -> bool {
        self.pcc.is_some()
    }

    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        self.is_readable.then_some(now).or(self.channel.deadline())
    }

    /// Whether the session goes on.
    pub fn serve(&mut self, pce: &mut Pce, now: Instant, buffer: &mut [u8]) -> io::Result<bool> {
        let pcc = match self.pcc {
            Some(pcc) => pcc,
            None if self.deadline(now).is_some_and(|at| at > now) => return Ok(true),
            None => {
                self.is_readable = self.channel.secure(now)?;
                if !self.is_readable {
                    return Ok(true);
                }
                *self.pcc.insert(pce.handle_connect(now, self.address))
            }
        };
        if self.is_readable {
            match self.channel.read(buffer)? {
                None => self.is_readable = false,
                Some(length) => pce.handle_bytes(now, pcc, &buffer[..length]),
            }
        }
        loop {
            if self.unsent.is_empty() {
                self.unsent = pce.poll_transmit(now, pcc);
            }
            let length = self.channel.write(&self.unsent)?;
            self.unsent.drain(..length);
            if length == 0 || !self.unsent.is_empty() {
                return Ok(!pce.is_closed(pcc));
            }
        }
    }

    /// Without an error, the session has said why it ended.
    pub fn end(mut self, pce: &mut Pce, error: Option<io::Error>, now: Instant) -> Farewell {
        let is_lost = |error: &io::Error| error.kind() != ErrorKind::Other;
        match (self.pcc, error) {
            (Some(pcc), error) => {
                if let Some(error) = error.filter(|error| !is_lost(error)) {
                    pce.give_up(pcc, &error.to_string());
                }
                self.unsent.extend(pce.last_words(pcc));
                pce.handle_disconnect(pcc);
            }
            (None, Some(error)) => pce.turn_away(self.address, error.to_string()),
            (None, None) => {}
        }
        Farewell::new(self.channel, self.unsent, now)
    }
}
