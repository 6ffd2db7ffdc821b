//! Objects (RFC 5440 §7.2).

use flowcut_rules::FsId;

use super::Tunnel;
use super::topology::FilterObject;
use super::{
    CloseReason, CodePoints, DecodeError, EncodeError, EndPoints, Ero, ErrorCode, FlowSpec, Lsp,
    MAX_BODY, MessageType, NoPath, Open, Rp, Srp, Version, tlv,
};

const MUST_PROCESS: u8 = 0x02;

/// The class of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Class(pub u8);

#[allow(missing_docs, reason = "the names are those of the RFCs")]
impl Class {
    pub const OPEN: Self = Self(1);
    pub const RP: Self = Self(2);
    pub const NO_PATH: Self = Self(3);
    pub const END_POINTS: Self = Self(4);
    pub const BANDWIDTH: Self = Self(5);
    pub const METRIC: Self = Self(6);
    pub const ERO: Self = Self(7);
    pub const LSPA: Self = Self(9);
    pub const IRO: Self = Self(10);
    pub const ERROR: Self = Self(13);
    pub const CLOSE: Self = Self(15);
    pub const LSP: Self = Self(32);
    pub const SRP: Self = Self(33);
    pub const ASSOCIATION: Self = Self(40);
    pub const FLOWSPEC: Self = Self(43);
}

impl Class {
    /// Whether one of the implemented RFCs defines it.
    pub fn is_known(self) -> bool {
        matches!(self, Self(1..=15) | Self::LSP | Self::SRP | Self::ASSOCIATION | Self::FLOWSPEC)
    }

    /// Whether it is in the attribute list of a path (RFC 5440 §6.5).
    pub fn is_attribute(self) -> bool {
        matches!(self, Self::LSPA | Self::BANDWIDTH | Self::METRIC | Self::IRO)
    }
}

/// An object of a message.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the payload describes each")]
pub enum Object {
    Open(Open),
    Rp(Rp),
    NoPath(NoPath),
    EndPoints(EndPoints),
    Ero(Ero),
    TopologyFilter(FilterObject),
    Error(ErrorCode),
    Close(CloseReason),
    Lsp(Lsp),
    Srp(Srp),
    Tunnel(Tunnel),
    FlowSpec(FlowSpec),
    /// One that needs no interpreting, or is unknown and may be ignored.
    Other(RawObject),
    Invalid(Invalid),
}

/// An object as the wire has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RawObject {
    /// The class.
    pub class: Class,
    /// The object type, of four bits.
    pub kind: u8,
    /// The P flag.
    pub must_process: bool,
    /// What follows the header.
    pub body: Vec<u8>,
}

/// An object for which its request must be refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invalid {
    /// What was received.
    pub object: RawObject,
    /// Why it is refused.
    pub error: DecodeError,
    /// Whether its class is that of TUNNEL, which only the code points tell.
    pub is_tunnel: bool,
}

impl Invalid {
    /// The FS-ID, if this is a FLOWSPEC object that has one.
    pub fn fs_id(&self, code_points: &CodePoints) -> Option<FsId> {
        Version::of_class(self.object.class, code_points)?;
        FsId::new(u32::from_be_bytes(*self.object.body.first_chunk()?)).ok()
    }
}

/// How reading the body of an object fails.
pub(super) enum Fault {
    /// The message is malformed.
    Framing(&'static str),
    Invalid(DecodeError),
}

impl From<DecodeError> for Fault {
    fn from(error: DecodeError) -> Self {
        Self::Invalid(error)
    }
}

impl From<tlv::Overrun> for Fault {
    fn from(_: tlv::Overrun) -> Self {
        Self::Framing("a TLV runs past the end of its object")
    }
}

/// The fixed part of a body or value, and the rest.
pub(super) fn fixed<const N: usize>(bytes: &[u8]) -> Result<([u8; N], &[u8]), Fault> {
    let (head, rest) = (bytes.split_first_chunk())
        .ok_or(Fault::Framing("the object, or one of its TLVs, is too short for its type"))?;
    Ok((*head, rest))
}

impl Object {
    /// Reads the object at the start of `bytes`, and says how many octets it took.
    pub(super) fn decode(
        bytes: &[u8],
        code_points: &CodePoints,
    ) -> Result<(Self, usize), &'static str> {
        let &[class, bits, high, low] =
            bytes.first_chunk().ok_or("an object header is cut short")?;
        let length = usize::from(u16::from_be_bytes([high, low]));
        if length < 4 || length % 4 != 0 {
            return Err("the length of an object is not a positive multiple of 4");
        }
        let body = bytes.get(4..length).ok_or("an object runs past the end of the message")?;
        let (class, kind, must_process) = (Class(class), bits >> 4, bits & MUST_PROCESS != 0);
        let raw = || RawObject { class, kind, must_process, body: body.to_vec() };
        let is_tunnel = u16::from(class.0) == code_points.get(super::CodePoint::TunnelClass);
        let invalid = |error| Self::Invalid(Invalid { object: raw(), error, is_tunnel });
        let object = match Self::interpret(class, kind, must_process, body, code_points) {
            Ok(Some(object)) => object,
            Ok(None) if class.is_known() || !must_process => Self::Other(raw()),
            Ok(None) => invalid(DecodeError::UnknownClass(class.0)),
            Err(Fault::Invalid(error)) => invalid(error),
            Err(Fault::Framing(cause)) => return Err(cause),
        };
        Ok((object, length))
    }

    fn interpret(
        class: Class,
        kind: u8,
        must_process: bool,
        body: &[u8],
        code_points: &CodePoints,
    ) -> Result<Option<Self>, Fault> {
        let unknown_type = DecodeError::UnknownType { class: class.0, kind };
        let (filter_class, filter_kind) = FilterObject::header(code_points);
        if class == filter_class {
            if kind != filter_kind {
                return Err(unknown_type.into());
            }
            let filter = FilterObject::decode(body, must_process, code_points)?;
            return Ok(Some(Self::TopologyFilter(filter)));
        }
        if let Some(version) = Version::of_class(class, code_points) {
            if kind != version.header(code_points).1 {
                return Err(unknown_type.into());
            }
            return Ok(Some(Self::FlowSpec(FlowSpec::decode(version, body, code_points)?)));
        }
        if u16::from(class.0) == code_points.get(super::CodePoint::TunnelClass) {
            if kind != 1 {
                return Err(unknown_type.into());
            }
            return Ok(Some(Self::Tunnel(Tunnel::decode(body, code_points)?)));
        }
        Ok(Some(match (class, kind) {
            (Class::OPEN, 1) => Self::Open(Open::decode(body, code_points)?),
            (Class::RP, 1) => Self::Rp(Rp::decode(body)?),
            (Class::NO_PATH, 1) => Self::NoPath(NoPath::decode(body)?),
            (Class::END_POINTS, 1) => Self::EndPoints(EndPoints::decode::<4>(body, 0)?),
            (Class::END_POINTS, 2) => Self::EndPoints(EndPoints::decode::<16>(body, 0)?),
            (Class::ERO, 1) => Self::Ero(Ero::decode(body)?),
            (Class::ERROR, 1) => {
                let [_, _, kind, value] = fixed(body)?.0;
                Self::Error(code_points.error_from_wire(ErrorCode { kind, value }))
            }
            (Class::CLOSE, 1) => Self::Close(CloseReason(fixed::<4>(body)?.0[3])),
            (Class::LSP, 1) => Self::Lsp(Lsp::decode(body)?),
            (Class::SRP, 1) => Self::Srp(Srp::decode(body)?),
            (Class::OPEN | Class::RP | Class::NO_PATH | Class::END_POINTS | Class::ERO, _)
            | (Class::ERROR | Class::CLOSE | Class::LSP | Class::SRP, _) => {
                return Err(unknown_type.into());
            }
            _ => return Ok(None),
        }))
    }

    /// Appends the object as a message of this type has it. RFC 5440 §7.4: the P flag of an RP
    /// object is clear in a PCErr or PCNtf.
    pub(super) fn encode_in(
        &self,
        kind: MessageType,
        code_points: &CodePoints,
        out: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        let flags = out.len() + 1;
        self.encode(code_points, out)?;
        if let (Self::Rp(_), MessageType::ERROR | MessageType::NOTIFICATION) = (self, kind) {
            out[flags] &= !MUST_PROCESS;
        }
        Ok(())
    }

    /// Appends the object.
    pub fn encode(&self, code_points: &CodePoints, out: &mut Vec<u8>) -> Result<(), EncodeError> {
        let mut plain = |class, fill: &dyn Fn(&mut Vec<u8>)| {
            // RFC 5440 §7.4: the RP object of a request or reply has the P flag.
            write((class, 1), class == Class::RP, out, |out| {
                fill(out);
                Ok(())
            })
        };
        match self {
            Self::Open(open) => plain(Class::OPEN, &|out| open.encode(code_points, out)),
            Self::Rp(rp) => plain(Class::RP, &|out| rp.encode(out)),
            Self::NoPath(none) => plain(Class::NO_PATH, &|out| none.encode(out)),
            Self::Ero(ero) => plain(Class::ERO, &|out| ero.encode(out)),
            Self::Error(code) => plain(Class::ERROR, &|out| {
                let ErrorCode { kind, value } = code_points.error_on_wire(*code);
                out.extend([0, 0, kind, value])
            }),
            Self::Close(reason) => plain(Class::CLOSE, &|out| out.extend([0, 0, 0, reason.0])),
            Self::TopologyFilter(filter) => filter.encode(code_points, out),
            Self::Srp(srp) => plain(Class::SRP, &|out| srp.encode(out)),
            Self::Tunnel(tunnel) => tunnel.encode(code_points, out),
            Self::Lsp(lsp) => write((Class::LSP, 1), false, out, |out| lsp.encode(out)),
            Self::EndPoints(ends) => {
                let kind = if ends.source.is_ipv4() { 1 } else { 2 };
                write((Class::END_POINTS, kind), true, out, |out| ends.encode(&[], out))
            }
            Self::FlowSpec(flowspec) => flowspec.encode(code_points, out),
            Self::Other(raw) | Self::Invalid(Invalid { object: raw, .. }) => {
                write((raw.class, raw.kind), raw.must_process, out, |out| {
                    out.extend(&raw.body);
                    Ok(())
                })
            }
        }
    }
}

/// Appends an object whose body `fill` writes, or nothing.
pub(super) fn write(
    (class, kind): (Class, u8),
    must_process: bool,
    out: &mut Vec<u8>,
    fill: impl FnOnce(&mut Vec<u8>) -> Result<(), EncodeError>,
) -> Result<(), EncodeError> {
    let start = out.len();
    out.extend([class.0, kind << 4 | if must_process { MUST_PROCESS } else { 0 }, 0, 0]);
    let filled = fill(out).and_then(|()| {
        let length = (out.len() - start).next_multiple_of(4);
        if length > MAX_BODY {
            return Err(EncodeError::TooLong(length));
        }
        out.resize(start + length, 0);
        out[start + 2..start + 4].copy_from_slice(&(length as u16).to_be_bytes());
        Ok(())
    });
    filled.inspect_err(|_| out.truncate(start))
}
