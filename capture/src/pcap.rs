//! Classic pcap: a file header, then a record for each packet.

use std::io;

use crate::Bytes;
use crate::binary::{ByteOrder, Link, link_type, read_raw};
use crate::stamp::{MICROSECONDS, NANOSECONDS, Stamp};
use crate::{Batch, invalid};

const PLAIN: u32 = 0xa1b2_c3d4;
const WITH_NANOSECONDS: u32 = 0xa1b2_3c4d;
/// A record of "modified" pcap has two more words: an interface, a protocol and a packet type.
const MODIFIED: u32 = 0xa1b2_cd34;
const MAGICS: &[u32] = &[PLAIN, WITH_NANOSECONDS, MODIFIED];
const HAS_FCS_LENGTH: u32 = 1 << 26;

pub struct Pcap {
    order: ByteOrder,
    link: Link,
    is_modified: bool,
    pub per_second: u64,
}

pub fn has_magic(bytes: &[u8]) -> bool {
    ByteOrder::detect(bytes, MAGICS).is_some()
}

/// The words that start a file, to be written in little-endian order.
pub const fn pcap_header(has_nanoseconds: bool, snap_length: u32, link: u16) -> [u32; 6] {
    const VERSION_2_4: u32 = 0x0004_0002;
    [
        if has_nanoseconds { WITH_NANOSECONDS } else { PLAIN },
        VERSION_2_4,
        0,
        0,
        snap_length,
        link as u32,
    ]
}

impl Pcap {
    pub fn new(reader: &mut Bytes) -> io::Result<Self> {
        let [magic, _version, _, _, _snap_length, link] = read_raw(reader)?;
        let order = ByteOrder::detect(&magic, MAGICS).ok_or_else(|| invalid("not pcap"))?;
        let magic = order.word(magic);
        let per_second = if magic == WITH_NANOSECONDS { NANOSECONDS } else { MICROSECONDS };
        // The top four bits give the frame check sequence's length in 16-bit words.
        let link = order.word(link);
        let fcs_length = if link & HAS_FCS_LENGTH == 0 { 0 } else { 2 * (link >> 28) as u8 };
        let link = Link { fcs_length, ..link_type(link & 0xffff)? };
        Ok(Self { order, link, is_modified: magic == MODIFIED, per_second })
    }

    pub fn read_record(&self, reader: &mut Bytes, batch: &mut Batch) -> io::Result<()> {
        let [seconds, fraction, stored, wire_length] = self.order.read(reader)?;
        if self.is_modified {
            read_raw::<2>(reader)?;
        }
        let ticks = u64::from(seconds) * self.per_second + u64::from(fraction);
        let stamp = Stamp { ticks, per_second: self.per_second, offset: 0 };
        let frame =
            batch.read_frame(reader, (self.link, self.order), stamp, stored, wire_length)?;
        batch.push_frame(frame);
        Ok(())
    }
}
