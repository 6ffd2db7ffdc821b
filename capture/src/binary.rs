//! What pcap and pcapng share: words in the writer's byte order, and link type numbers.

use std::io::{self, Read};

use flowcut_classifier::LinkType;

use crate::Bytes;
use crate::invalid;

#[derive(Clone, Copy)]
pub enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// The order in which `bytes` spell one of the `magics`.
    pub fn detect(bytes: &[u8], magics: &[u32]) -> Option<Self> {
        let bytes = *bytes.first_chunk()?;
        [Self::Little, Self::Big].into_iter().find(|order| magics.contains(&order.word(bytes)))
    }

    pub fn word(self, bytes: [u8; 4]) -> u32 {
        match self {
            Self::Little => u32::from_le_bytes(bytes),
            Self::Big => u32::from_be_bytes(bytes),
        }
    }

    /// The 16-bit field that comes first in a word.
    pub fn first_half(self, word: u32) -> u32 {
        match self {
            Self::Little => word & 0xffff,
            Self::Big => word >> 16,
        }
    }

    pub fn second_half(self, word: u32) -> u32 {
        self.first_half(word.rotate_left(16))
    }

    pub fn first_byte(self, word: u32) -> u8 {
        match self {
            Self::Little => word as u8,
            Self::Big => (word >> 24) as u8,
        }
    }

    /// A 64-bit field from its two words.
    pub fn long(self, [first, second]: [u32; 2]) -> u64 {
        match self {
            Self::Little => u64::from(second) << 32 | u64::from(first),
            Self::Big => u64::from(first) << 32 | u64::from(second),
        }
    }

    pub fn read<const N: usize>(self, reader: &mut Bytes) -> io::Result<[u32; N]> {
        Ok(read_raw(reader)?.map(|bytes| self.word(bytes)))
    }
}

pub fn read_raw<const N: usize>(reader: &mut Bytes) -> io::Result<[[u8; 4]; N]> {
    let mut words = [[0; 4]; N];
    reader.read_exact(words.as_flattened_mut())?;
    Ok(words)
}

/// Several numbers stand for one kind.
#[derive(Clone, Copy)]
pub struct Link {
    pub kind: LinkType,
    pub number: u16,
    /// The bytes of frame check sequence that end each frame, as far as the file says.
    pub fcs_length: u8,
}

pub fn link_type(number: u32) -> io::Result<Link> {
    LinkType::from_pcap(number)
        .map(|kind| Link { kind, number: number as u16, fcs_length: 0 })
        .ok_or_else(|| {
            let name = match number {
                6 => " (Token Ring)",
                8 => " (SLIP)",
                9 | 50 => " (PPP)",
                10 => " (FDDI)",
                105 => " (IEEE 802.11)",
                107 => " (Frame Relay)",
                117 => " (pflog)",
                127 => " (IEEE 802.11 with radiotap)",
                189 | 220 | 249 => " (USB)",
                192 => " (PPI)",
                197 => " (ERF)",
                _ => "",
            };
            invalid(format!(
                "link type {number}{name} is not supported; \
             expected Ethernet, Linux cooked, raw IP, loopback, Cisco HDLC or NFLOG"
            ))
        })
}

/// NFLOG's attributes are in the byte order of their file, and the parser takes them little-endian.
pub fn swap_nflog_attributes(frame: &mut [u8]) {
    let mut at = 4;
    while let Some(header) = frame.get_mut(at..).and_then(<[u8]>::first_chunk_mut::<4>) {
        let length = u16::from_be_bytes([header[0], header[1]]);
        *header = [header[1], header[0], header[3], header[2]];
        at += usize::from(length).max(4).next_multiple_of(4);
    }
}
