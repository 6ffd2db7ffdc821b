//! What a session tells its owner.

use crate::codec::{CloseReason, ErrorCode, Malformed, Message};

/// Something that the owner of a [`Session`](super::Session) must act on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// Both Opens are accepted.
    Up,
    /// A PCReq, PCRep, PCNtf, PCErr, PCRpt, PCUpd, PCInitiate or tunnel message. A FLOWSPEC object
    /// that was not negotiated has become [`Invalid`](crate::codec::Invalid).
    Message(Message),
    /// The session is over: write what is left of the output, and drop the connection.
    Down(Ending),
}

/// Why a session ended.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each message is its variant's description")]
pub enum Ending {
    #[error("closed: {0}")]
    Closed(CloseReason),
    #[error("closed by the peer: {0}")]
    ClosedByPeer(CloseReason),
    #[error(transparent)]
    Malformed(Malformed),
    #[error("the session did not open: {0}")]
    NotOpened(ErrorCode),
    #[error("the peer refused the session: {0}")]
    Refused(ErrorCode),
    #[error("the peer asks for TLS, which is not set up here or has begun already")]
    LateStartTls,
}

/// The state of a session whose connection is up (RFC 5440 Appendix A).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// The peer's Open is awaited.
    OpenWait,
    /// The peer's answer to our Open is awaited.
    KeepWait,
    /// Messages flow.
    Up,
    /// Nothing more is read or queued.
    Closed,
}

/// How many messages have passed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MessageCounts {
    /// Messages of any type from the peer.
    pub received: u64,
    /// Messages of any type to the peer.
    pub sent: u64,
    /// PCErr messages from the peer.
    pub errors_received: u64,
    /// PCErr messages to the peer.
    pub errors_sent: u64,
}

impl std::ops::Add for MessageCounts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            received: self.received + other.received,
            sent: self.sent + other.sent,
            errors_received: self.errors_received + other.errors_received,
            errors_sent: self.errors_sent + other.errors_sent,
        }
    }
}
