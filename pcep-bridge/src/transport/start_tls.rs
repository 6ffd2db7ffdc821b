//! The one message that each end sends in the clear (RFC 8253 §3.2, §3.3).

use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use mio::net::TcpStream;

use super::ready;
use crate::codec::{CodePoints, ErrorCode, Message, MessageType};

/// The StartTLSWait timer. The handshake then gets as long again.
pub(super) const START_TLS_WAIT: Duration = Duration::from_secs(60);
const START_TLS: [u8; 4] = [0x20, MessageType::START_TLS.0, 0, 4];

/// Ours is sent, and the peer's is awaited.
#[derive(Debug)]
pub(super) struct StartTls {
    received: Vec<u8>,
    pub deadline: Instant,
}

impl StartTls {
    /// A new connection always has room for this, and for a PCErr after it.
    pub fn send(stream: &mut TcpStream, now: Instant) -> io::Result<Self> {
        stream.write_all(&START_TLS)?;
        Ok(Self { received: Vec::new(), deadline: now + START_TLS_WAIT })
    }

    /// Whether the peer's has come. Nothing after it is read, so no plain text can pass for TLS.
    pub fn receive(&mut self, stream: &mut TcpStream, now: Instant) -> io::Result<bool> {
        let mut buffer = [0; 512];
        while let wanted @ 1.. = self.length().saturating_sub(self.received.len()).min(512) {
            match ready(|| stream.read(&mut buffer[..wanted]))? {
                Some(0) => return Err(io::Error::other("the peer hung up before StartTLS")),
                Some(length) => self.received.extend(&buffer[..length]),
                None if now < self.deadline => return Ok(false),
                None => return Err(refuse(stream, ErrorCode::NO_START_TLS, "the peer is silent")),
            }
        }
        // The flags of the header are ignored (RFC 5440 §6.1).
        self.received[0] &= 0xe0;
        Err(match MessageType(self.received[1]) {
            _ if self.received == START_TLS => return Ok(true),
            MessageType::OPEN => {
                refuse(stream, ErrorCode::INVALID_OPEN, "the peer does not use TLS")
            }
            MessageType::ERROR => {
                let message = Message::decode(&self.received, &CodePoints::default()).ok();
                let code = message.and_then(|message| message.errors().next());
                let code = code.map_or("a malformed PCErr".into(), |code| code.to_string());
                io::Error::other(format!("the peer refuses TLS with {code}"))
            }
            _ => refuse(stream, ErrorCode::NOT_START_TLS, "the peer sent no StartTLS"),
        })
    }

    /// Only of a PCErr does more than the header matter.
    fn length(&self) -> usize {
        match self.received[..] {
            [_, kind, high, low, ..] if MessageType(kind) == MessageType::ERROR => {
                u16::from_be_bytes([high, low]).into()
            }
            _ => START_TLS.len(),
        }
    }
}

fn refuse(stream: &mut TcpStream, code: ErrorCode, reason: &str) -> io::Error {
    let mut bytes = Vec::new();
    _ = Message::error(code).encode(&CodePoints::default(), &mut bytes);
    _ = stream.write_all(&bytes);
    io::Error::other(format!("{reason}; sent {code}"))
}
