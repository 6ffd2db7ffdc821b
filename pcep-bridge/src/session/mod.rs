//! The state machine of RFC 5440 that both a PCC and a PCE run, without a socket or a clock.
//!
//! Make a [`Session`] when the connection is up. After each `handle_*` call, take events from
//! [`poll_event`](Session::poll_event) until there is none, write the
//! [`output`](Session::output), and wait until [`poll_timeout`](Session::poll_timeout) at most.

mod event;
mod opening;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

pub use event::{Ending, Event, MessageCounts, State};

use crate::codec::{
    Capabilities, CloseReason, CodePoints, DecodeError, EncodeError, ErrorCode, Framer, Invalid,
    Malformed, Message, MessageType, Object, Open, RawObject, Version,
};

/// The OpenWait and KeepWait timers (RFC 5440 §6.2).
const OPENING_TIME: Duration = Duration::from_secs(60);

/// One PCEP session.
#[derive(Debug)]
pub struct Session {
    state: State,
    local: Open,
    peer: Option<Open>,
    code_points: CodePoints,
    input: Framer,
    output: Vec<u8>,
    /// How much of `output` has been written.
    written: usize,
    /// The latest time that the owner has given.
    now: Instant,
    opening_deadline: Instant,
    last_sent: Instant,
    last_received: Instant,
    has_retried: bool,
    unknown_messages: Tolerance,
    unknown_requests: Tolerance,
    counts: MessageCounts,
    /// Until it has been told.
    ending: Option<Ending>,
}

/// Five of a kind in a minute are too many (RFC 5440 §6.9, §7.4.2).
#[derive(Debug, Default)]
struct Tolerance(VecDeque<Instant>);

impl Tolerance {
    fn is_spent_by_one_more(&mut self, now: Instant) -> bool {
        self.0.retain(|&then| now.duration_since(then) < Duration::from_secs(60));
        self.0.push_back(now);
        self.0.len() >= 5
    }
}

fn after(start: Instant, seconds: u8) -> Option<Instant> {
    (seconds != 0).then(|| start + Duration::from_secs(seconds.into()))
}

impl Session {
    /// Begins by sending `open`.
    pub fn new(open: Open, code_points: CodePoints, now: Instant) -> Self {
        let mut session = Self {
            state: State::OpenWait,
            local: open,
            peer: None,
            code_points,
            input: Framer::default(),
            output: Vec::new(),
            written: 0,
            now,
            opening_deadline: now,
            last_sent: now,
            last_received: now,
            has_retried: false,
            unknown_messages: Tolerance::default(),
            unknown_requests: Tolerance::default(),
            counts: MessageCounts::default(),
            ending: None,
        };
        session.send_open();
        session
    }

    /// Takes bytes from the peer, cut anywhere.
    pub fn handle_bytes(&mut self, now: Instant, bytes: &[u8]) {
        self.now = now;
        if self.state != State::Closed {
            self.input.push(bytes);
        }
    }

    /// Acts on the timers that have run out. It is harmless to call early.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.now = now;
        let is_due = |deadline: Option<Instant>| deadline.is_some_and(|deadline| deadline <= now);
        match self.state {
            State::OpenWait if self.opening_deadline <= now => {
                self.fail_opening(ErrorCode::NO_OPEN)
            }
            State::KeepWait if self.opening_deadline <= now => {
                self.fail_opening(ErrorCode::NO_KEEPALIVE);
            }
            State::Up if is_due(self.dead_deadline()) => self.close(CloseReason::DEAD_TIMER),
            State::Up if is_due(self.keepalive_deadline()) => self.send_keepalive(),
            _ => {}
        }
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next needed.
    pub fn poll_timeout(&self) -> Option<Instant> {
        match self.state {
            State::OpenWait | State::KeepWait => Some(self.opening_deadline),
            State::Up => self.dead_deadline().into_iter().chain(self.keepalive_deadline()).min(),
            State::Closed => None,
        }
    }

    /// The longest silence that the peer expects of us, once its Open is accepted.
    pub fn keepalive(&self) -> Option<Duration> {
        (matches!(self.state, State::KeepWait | State::Up) && self.local.keepalive != 0)
            .then(|| Duration::from_secs(self.local.keepalive.into()))
    }

    fn keepalive_deadline(&self) -> Option<Instant> {
        after(self.last_sent, self.local.keepalive)
    }

    fn dead_deadline(&self) -> Option<Instant> {
        let peer = self.peer.as_ref().filter(|peer| peer.keepalive != 0)?;
        after(self.last_received, peer.dead_timer)
    }

    /// The next event. Messages are read only here and one at a time, so the answers keep their
    /// order however the input was cut.
    pub fn poll_event(&mut self) -> Option<Event> {
        while self.state != State::Closed {
            let message = match self.input.next_frame().transpose()? {
                Ok(frame) => Message::decode(frame, &self.code_points),
                Err(malformed) => Err(malformed),
            };
            match message.map(|message| self.handle_message(message)) {
                Ok(None) => {}
                Ok(event) => return event,
                Err(malformed) => self.handle_malformed(malformed),
            }
        }
        self.ending.take().map(Event::Down)
    }

    fn handle_message(&mut self, mut message: Message) -> Option<Event> {
        use MessageType as Type;
        self.last_received = self.now;
        self.counts.received += 1;
        self.counts.errors_received += u64::from(message.kind == Type::ERROR);
        match message.kind {
            Type::CLOSE => self.end(Ending::ClosedByPeer(match message.objects.first() {
                Some(Object::Close(reason)) => *reason,
                _ => CloseReason::UNEXPLAINED,
            })),
            // RFC 8253 §3.2: our Open has gone before it.
            Type::START_TLS => {
                self.send_error(ErrorCode::LATE_START_TLS);
                self.end(Ending::LateStartTls);
            }
            _ if self.state != State::Up => return self.handle_opening(message),
            Type::KEEPALIVE => {}
            kind if self.code_points.is_for_tunnels(kind)
                || matches!(
                    kind,
                    Type::REQUEST
                        | Type::REPLY
                        | Type::NOTIFICATION
                        | Type::ERROR
                        | Type::REPORT
                        | Type::UPDATE
                        | Type::INITIATE
                ) =>
            {
                message.objects.iter_mut().for_each(|object| self.bar_unnegotiated(object));
                return Some(Event::Message(message));
            }
            _ => self.refuse_message(),
        }
        None
    }

    /// RFC 9168 §3.2.1.1. What else is wrong with the object does not matter.
    fn bar_unnegotiated(&self, object: &mut Object) {
        if let Object::TopologyFilter(filter) = object
            && !self.capabilities().topology_filter.allow(filter.filter())
        {
            let (class, kind) = crate::codec::FilterObject::header(&self.code_points);
            *object = Object::Invalid(Invalid {
                object: RawObject { class, kind, must_process: false, body: Vec::new() },
                error: DecodeError::FilterNotNegotiated,
                is_tunnel: false,
            });
        }
        let version = match object {
            Object::FlowSpec(flowspec) => Some(flowspec.version()),
            Object::Invalid(bad) => Version::of_class(bad.object.class, &self.code_points),
            _ => None,
        };
        if let Some(version) = version.filter(|version| !version.is_allowed(self.capabilities())) {
            let (class, kind) = version.header(&self.code_points);
            let name = if version == Version::V1 { "FlowSpec" } else { "FlowSpec v2" };
            *object = Object::Invalid(Invalid {
                object: RawObject { class, kind, must_process: false, body: Vec::new() },
                error: DecodeError::NotNegotiated(name),
                is_tunnel: false,
            });
        }
    }

    fn handle_malformed(&mut self, malformed: Malformed) {
        match self.state {
            State::Up => {
                self.send_object(MessageType::CLOSE, Object::Close(CloseReason::MALFORMED))
            }
            _ => self.send_error(ErrorCode::INVALID_OPEN),
        }
        self.end(Ending::Malformed(malformed));
    }

    /// Queues a message. After the end of the session it is dropped.
    pub fn send(&mut self, message: &Message) -> Result<(), EncodeError> {
        self.queue(message.kind, |code_points, out| message.encode(code_points, out))
    }

    /// As [`send`](Self::send), for objects that are encoded already.
    pub fn send_encoded(&mut self, kind: MessageType, objects: &[u8]) -> Result<(), EncodeError> {
        self.queue(kind, |_, out| kind.frame(objects, out))
    }

    fn queue(
        &mut self,
        kind: MessageType,
        write: impl FnOnce(&CodePoints, &mut Vec<u8>) -> Result<(), EncodeError>,
    ) -> Result<(), EncodeError> {
        if self.state != State::Closed {
            write(&self.code_points, &mut self.output)?;
            self.last_sent = self.now;
            self.counts.sent += 1;
            self.counts.errors_sent += u64::from(kind == MessageType::ERROR);
        }
        Ok(())
    }

    /// Only an Open of more than 64 KiB can fail to encode, and then the session cannot begin.
    fn send_object(&mut self, kind: MessageType, object: Object) {
        if self.send(&Message { kind, objects: vec![object] }).is_err() {
            self.end(Ending::NotOpened(ErrorCode::INVALID_OPEN));
        }
    }

    fn send_keepalive(&mut self) {
        _ = self.send_encoded(MessageType::KEEPALIVE, &[]);
    }

    /// Queues a PCErr that concerns no request.
    pub fn send_error(&mut self, code: ErrorCode) {
        self.send_object(MessageType::ERROR, Object::Error(code));
    }

    /// Answers a message that is unknown, or not for this end. Too many end the session.
    pub fn refuse_message(&mut self) {
        self.send_error(ErrorCode::UNSUPPORTED_CAPABILITY);
        if self.unknown_messages.is_spent_by_one_more(self.now) {
            self.close(CloseReason::UNKNOWN_MESSAGES);
        }
    }

    /// Counts a request or reply with an unknown number. Too many end the session.
    pub fn count_unknown_request(&mut self) {
        if self.unknown_requests.is_spent_by_one_more(self.now) {
            self.close(CloseReason::UNKNOWN_REQUESTS);
        }
    }

    /// Sends Close and ends the session. [`Event::Down`] follows.
    pub fn close(&mut self, reason: CloseReason) {
        self.send_object(MessageType::CLOSE, Object::Close(reason));
        self.end(Ending::Closed(reason));
    }

    fn end(&mut self, ending: Ending) {
        if self.state != State::Closed {
            self.state = State::Closed;
            self.ending = Some(ending);
        }
    }

    /// The bytes that wait to be written. The owner must bound them.
    pub fn output(&self) -> &[u8] {
        &self.output[self.written..]
    }

    /// Says how many octets of the output were written.
    pub fn consume_output(&mut self, octets: usize) {
        self.written = (self.written + octets).min(self.output.len());
        // Moving the rest only when it is the smaller half keeps the cost linear.
        if self.written * 2 >= self.output.len() {
            self.output.drain(..std::mem::take(&mut self.written));
            self.output.shrink_to((1 << 17).max(2 * self.output.len()));
        }
    }

    /// The state.
    pub fn state(&self) -> State {
        self.state
    }

    /// The peer's Open, once it is accepted.
    pub fn peer(&self) -> Option<&Open> {
        self.peer.as_ref()
    }

    /// What both ends have advertised.
    pub fn capabilities(&self) -> Capabilities {
        let theirs = self.peer.as_ref().map(|peer| peer.capabilities).unwrap_or_default();
        self.local.capabilities.shared_with(theirs)
    }

    /// The table that the session encodes with.
    pub fn code_points(&self) -> &CodePoints {
        &self.code_points
    }

    /// The messages so far.
    pub fn counts(&self) -> MessageCounts {
        self.counts
    }
}
