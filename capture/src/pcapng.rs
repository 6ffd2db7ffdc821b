//! pcapng: sections of blocks, each section with its own byte order and interfaces.

use std::io::{self, BufRead, Read};

use crate::Bytes;
use crate::batch::Record;
use crate::binary::{ByteOrder, Link, link_type, read_raw};
use crate::stamp::{MICROSECONDS, Stamp};
use crate::{Batch, invalid};

/// The same in both byte orders.
const SECTION_HEADER: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;
const END_OF_OPTIONS: u32 = 0;
const PACKET_FLAGS: u32 = 2;
const TIME_RESOLUTION: u32 = 9;
const FCS_LENGTH: u32 = 13;
const TIME_OFFSET: u32 = 14;
/// A block's type and its length, which comes both before and after the body.
const FRAMING: u32 = 12;
const MAX_INTERFACES: usize = 1 << 16;

pub struct Pcapng {
    order: ByteOrder,
    interfaces: Vec<Interface>,
}

#[derive(Clone, Copy)]
struct Interface {
    /// An unknown type is an error only once a packet has it.
    link: u32,
    /// 0 for no limit.
    snap_length: u32,
    /// What tick 0 is.
    epoch: Stamp,
    fcs_length: u8,
}

/// The unread part of a block's body.
struct Body<'a> {
    reader: &'a mut Bytes,
    order: ByteOrder,
    left: u32,
}

pub fn has_magic(bytes: &[u8]) -> bool {
    bytes.starts_with(&SECTION_HEADER)
}

impl Pcapng {
    pub fn new(reader: &mut Bytes) -> io::Result<Self> {
        let mut pcapng = Self { order: ByteOrder::Little, interfaces: Vec::new() };
        pcapng.read_block(reader, &mut Batch::default())?;
        Ok(pcapng)
    }

    pub fn read_block(&mut self, reader: &mut Bytes, batch: &mut Batch) -> io::Result<()> {
        let [kind, length] = read_raw(reader)?;
        let mut framing = FRAMING;
        if kind == SECTION_HEADER {
            let [magic] = read_raw(reader)?;
            self.order = ByteOrder::detect(&magic, &[BYTE_ORDER_MAGIC])
                .ok_or_else(|| invalid("a pcapng section header lacks its byte-order magic"))?;
            self.interfaces.clear();
            framing += 4;
        }
        let length = self.order.word(length);
        // Old writers left the padding out of the length.
        let padded = length.checked_next_multiple_of(4);
        let mut body = Body { reader, order: self.order, left: padded.unwrap_or(0) };
        body.take(framing)?;
        let frame = self.read_body(self.order.word(kind), &mut body, batch)?;
        body.skip()?;
        let [again] = self.order.read(reader)?;
        if again.checked_next_multiple_of(4) != padded {
            return Err(invalid("a block's two lengths differ; the file is damaged"));
        }
        if let Some(frame) = frame {
            batch.push_frame(frame);
        }
        Ok(())
    }

    fn read_body(
        &mut self,
        kind: u32,
        body: &mut Body,
        batch: &mut Batch,
    ) -> io::Result<Option<Record>> {
        let (interface, stamp, stored, wire_length) = match kind {
            INTERFACE if self.interfaces.len() == MAX_INTERFACES => {
                return Err(invalid(format!(
                    "a section has more than {MAX_INTERFACES} interfaces"
                )));
            }
            INTERFACE => {
                let [link, snap_length] = body.words()?;
                let link = self.order.first_half(link);
                self.interfaces.push(body.interface(link, snap_length)?);
                return Ok(None);
            }
            ENHANCED_PACKET | OBSOLETE_PACKET => {
                let [id, high, low, stored, wire_length] = body.words()?;
                let id = if kind == OBSOLETE_PACKET { self.order.first_half(id) } else { id };
                let (interface, ticks) = (self.interface(id)?, ByteOrder::Big.long([high, low]));
                (interface, Stamp { ticks, ..interface.epoch }, stored, wire_length)
            }
            SIMPLE_PACKET => {
                let [wire_length] = body.words()?;
                let interface = self.interface(0)?;
                let limit =
                    if interface.snap_length == 0 { u32::MAX } else { interface.snap_length };
                (interface, Stamp::NONE, wire_length.min(limit).min(body.left), wire_length)
            }
            _ => return Ok(None),
        };
        body.take(stored)?;
        let link = Link { fcs_length: interface.fcs_length, ..link_type(interface.link)? };
        let mut frame =
            batch.read_frame(body.reader, (link, self.order), stamp, stored, wire_length)?;
        if kind != SIMPLE_PACKET && body.left >= 4 {
            body.skip_padding()?;
            body.options(|body, code, length| {
                if (code, length) == (PACKET_FLAGS, 4) {
                    // Bits 5 to 8 replace the interface's length, unless they are 0.
                    let fcs_length = (body.words::<1>()?[0] >> 5 & 15) as u8;
                    frame.link.fcs_length =
                        if fcs_length == 0 { link.fcs_length } else { fcs_length };
                }
                Ok(())
            })?;
        }
        Ok(Some(frame))
    }

    fn interface(&self, id: u32) -> io::Result<Interface> {
        let interface = self.interfaces.get(id as usize).copied();
        interface.ok_or_else(|| invalid(format!("interface {id} is not described in its section")))
    }
}

impl Body<'_> {
    fn take(&mut self, bytes: u32) -> io::Result<()> {
        let too_short = || invalid("a block is too short for what it holds; the file is damaged");
        self.left = self.left.checked_sub(bytes).ok_or_else(too_short)?;
        Ok(())
    }

    fn words<const N: usize>(&mut self) -> io::Result<[u32; N]> {
        self.take(4 * N as u32)?;
        self.order.read(self.reader)
    }

    fn interface(&mut self, link: u32, snap_length: u32) -> io::Result<Interface> {
        let (mut epoch, order) = (Stamp { per_second: MICROSECONDS, ..Stamp::NONE }, self.order);
        let mut fcs_length = 0;
        self.options(|body, code, length| {
            match (code, length) {
                (TIME_RESOLUTION, 1) => {
                    let resolution = order.first_byte(body.words::<1>()?[0]);
                    let base: u64 = if resolution & 0x80 == 0 { 10 } else { 2 };
                    epoch.per_second = base.checked_pow((resolution & 0x7f).into()).unwrap_or(0);
                }
                (FCS_LENGTH, 1) => {
                    // The format's text says bits, but its example, and so some writers, give bytes.
                    let stated = order.first_byte(body.words::<1>()?[0]);
                    fcs_length = if stated < 8 { stated } else { stated / 8 };
                }
                (TIME_OFFSET, 8) => epoch.offset = order.long(body.words()?) as i64,
                _ => {}
            }
            Ok(())
        })?;
        Ok(Interface { link, snap_length, epoch, fcs_length })
    }

    /// Offers `read` the code and the length of each option, up to the first that is malformed.
    /// What it leaves of the value is skipped.
    fn options(
        &mut self,
        mut read: impl FnMut(&mut Self, u32, u32) -> io::Result<()>,
    ) -> io::Result<()> {
        while self.left >= 4 {
            let [header] = self.words()?;
            let (code, length) = (self.order.first_half(header), self.order.second_half(header));
            if code == END_OF_OPTIONS || length > self.left {
                break;
            }
            let left_after = self.left - length.next_multiple_of(4);
            read(self, code, length)?;
            while self.left > left_after {
                self.words::<1>()?;
            }
        }
        Ok(())
    }

    fn skip_padding(&mut self) -> io::Result<()> {
        let padding = self.left % 4;
        self.left -= padding;
        self.reader.read_exact(&mut [0; 3][..padding as usize])
    }

    fn skip(mut self) -> io::Result<()> {
        while self.left > 0 {
            let step = self.reader.fill_buf()?.len().min(self.left as usize);
            if step == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            self.reader.consume(step);
            self.left -= step as u32;
        }
        Ok(())
    }
}
