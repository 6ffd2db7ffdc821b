//! Messages, and their framing in a byte stream (RFC 5440 §6.1).

use super::{CodePoints, EncodeError, ErrorCode, Item, Malformed, Object};

const HEADER: usize = 4;
/// The most octets in a message.
pub const MAX_MESSAGE: usize = u16::MAX as usize;
/// The most octets of objects in a message.
pub const MAX_BODY: usize = (MAX_MESSAGE - HEADER) / 4 * 4;
/// Version 1 in the top three bits, here and in the OPEN object.
pub(super) const VERSION: u8 = 0x20;
pub(super) const VERSION_MASK: u8 = 0xe0;

/// The type of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MessageType(pub u8);

#[allow(missing_docs, reason = "the names are those of the RFCs")]
impl MessageType {
    pub const OPEN: Self = Self(1);
    pub const KEEPALIVE: Self = Self(2);
    pub const REQUEST: Self = Self(3);
    pub const REPLY: Self = Self(4);
    pub const NOTIFICATION: Self = Self(5);
    pub const ERROR: Self = Self(6);
    pub const CLOSE: Self = Self(7);
    pub const REPORT: Self = Self(10);
    pub const UPDATE: Self = Self(11);
    pub const INITIATE: Self = Self(12);
    pub const START_TLS: Self = Self(13);
}

impl MessageType {
    /// Appends a message of this type around objects that are encoded already.
    pub fn frame(self, objects: &[u8], out: &mut Vec<u8>) -> Result<(), EncodeError> {
        let length = HEADER + objects.len();
        let length = u16::try_from(length).map_err(|_| EncodeError::TooLong(length))?;
        out.extend([VERSION, self.0]);
        out.extend(length.to_be_bytes());
        out.extend(objects);
        Ok(())
    }
}

/// A message of any type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    /// The type.
    pub kind: MessageType,
    /// The objects, in the order of the wire.
    pub objects: Vec<Object>,
}

impl Message {
    /// A message of one request, report, reply or error.
    pub fn of(kind: MessageType, item: Item) -> Self {
        Self { kind, objects: item.into_objects() }
    }

    /// A PCErr that concerns no request.
    pub fn error(code: ErrorCode) -> Self {
        Self { kind: MessageType::ERROR, objects: vec![Object::Error(code)] }
    }

    /// Reads exactly one message, header and all.
    pub fn decode(bytes: &[u8], code_points: &CodePoints) -> Result<Self, Malformed> {
        if stated_length(bytes)? != Some(bytes.len()) {
            return Err(Malformed { offset: 0, cause: "the length is not that of the message" });
        }
        let (mut objects, mut offset) = (Vec::new(), HEADER);
        while offset < bytes.len() {
            let (object, length) = Object::decode(&bytes[offset..], code_points)
                .map_err(|cause| Malformed { offset, cause })?;
            objects.push(object);
            offset += length;
        }
        Ok(Self { kind: MessageType(bytes[1]), objects })
    }

    /// Appends the message.
    pub fn encode(&self, code_points: &CodePoints, out: &mut Vec<u8>) -> Result<(), EncodeError> {
        let mut body = Vec::new();
        for object in &self.objects {
            object.encode_in(self.kind, code_points, &mut body)?;
        }
        self.kind.frame(&body, out)
    }

    /// The codes of its PCEP-ERROR objects.
    pub fn errors(&self) -> impl Iterator<Item = ErrorCode> {
        self.objects.iter().filter_map(|object| match object {
            Object::Error(code) => Some(*code),
            _ => None,
        })
    }

    /// Its requests, reports, replies or errors. A message without objects has one, which is empty.
    pub fn into_items(self) -> Vec<Item> {
        Item::group(self.objects)
    }
}

/// `None` until the header is whole.
fn stated_length(bytes: &[u8]) -> Result<Option<usize>, Malformed> {
    let Some(&[version, _, high, low]) = bytes.first_chunk() else { return Ok(None) };
    let length = usize::from(u16::from_be_bytes([high, low]));
    if version & VERSION_MASK != VERSION {
        Err(Malformed { offset: 0, cause: "the version is not 1" })
    } else if length < HEADER {
        Err(Malformed { offset: 2, cause: "the length is less than the header's" })
    } else {
        Ok(Some(length))
    }
}

/// The first message of a stream, if it is whole and has a sound header.
pub(crate) fn first_frame(stream: &[u8]) -> Option<&[u8]> {
    stream.get(..stated_length(stream).ok()??)
}

/// Cuts a byte stream into messages.
#[derive(Debug, Default)]
pub struct Framer {
    buffer: Vec<u8>,
    start: usize,
}

impl Framer {
    /// Takes the next bytes of the stream.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.buffer.extend(bytes);
    }

    /// The bytes of the next message, once all have come.
    pub fn next_frame(&mut self) -> Result<Option<&[u8]>, Malformed> {
        let rest = &self.buffer[self.start..];
        let frame = stated_length(rest)?.and_then(|length| rest.get(..length));
        self.start += frame.map_or(0, <[u8]>::len);
        Ok(frame)
    }
}
