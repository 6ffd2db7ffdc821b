//! A run of packets in buffers that are used again and again.

use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::time::Duration;

use flowcut_classifier::{Frame, LinkType};
use flowcut_rules::headers::FiveTuple;

use crate::Bytes;
use crate::binary::{ByteOrder, Link, swap_nflog_attributes};
use crate::invalid;
use crate::stamp::Stamp;

/// Small enough to stay in the cache between reading and classifying.
const FULL_PACKETS: usize = 1024;
const FULL_BYTES: usize = 1 << 19;
/// Far above any real frame. It bounds the memory that a damaged length can claim.
const MAX_FRAME: u32 = 1 << 24;

/// Frames or five-tuples, never both.
#[derive(Default)]
pub struct Batch {
    bytes: Vec<u8>,
    records: Vec<Record>,
    tuples: Vec<FiveTuple>,
}

pub(super) struct Record {
    stored: Range<usize>,
    wire_length: u32,
    pub link: Link,
    stamp: Stamp,
}

/// A frame with all that its capture says of it.
#[derive(Clone, Copy)]
pub struct Stored<'a> {
    /// As much of the frame as was captured.
    pub bytes: &'a [u8],
    /// Its whole length.
    pub wire_length: u32,
    /// What it begins with.
    pub link: LinkType,
    /// The capture's number for that.
    pub link_number: u16,
    /// How much of `wire_length` is a frame check sequence, as far as the capture says.
    pub fcs_length: u8,
    /// Since 1970.
    pub time: Option<Duration>,
}

/// Packets in a form that a worker takes.
#[derive(Clone, Copy)]
pub enum Packets<'a> {
    /// From a capture.
    Frames(&'a [Frame<'a>]),
    /// From a trace.
    Tuples(&'a [FiveTuple]),
}

impl<'a> Packets<'a> {
    /// The number of packets.
    #[expect(clippy::len_without_is_empty, reason = "only whole batches are asked that")]
    pub fn len(self) -> usize {
        match self {
            Self::Frames(frames) => frames.len(),
            Self::Tuples(tuples) => tuples.len(),
        }
    }

    /// Some of them.
    pub fn slice(self, range: Range<usize>) -> Self {
        match self {
            Self::Frames(frames) => Self::Frames(&frames[range]),
            Self::Tuples(tuples) => Self::Tuples(&tuples[range]),
        }
    }
}

impl Batch {
    /// The number of packets.
    pub fn len(&self) -> usize {
        self.records.len() + self.tuples.len()
    }

    /// Whether it has no packet.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The packet's length on the wire, or 0 for a five-tuple.
    pub fn wire_length(&self, index: usize) -> u32 {
        self.records.get(index).map_or(0, |record| record.wire_length)
    }

    /// A frame's bytes, and what they begin with.
    pub fn stored(&self, index: usize) -> (&[u8], LinkType) {
        let record = &self.records[index];
        (&self.bytes[record.stored.clone()], record.link.kind)
    }

    /// The frames in order; none for five-tuples.
    pub fn frames(&self) -> impl Iterator<Item = Stored<'_>> {
        self.records.iter().map(|record| Stored {
            bytes: &self.bytes[record.stored.clone()],
            wire_length: record.wire_length,
            link: record.link.kind,
            link_number: record.link.number,
            fcs_length: record.link.fcs_length,
            time: record.stamp.time(),
        })
    }

    /// Lends out `count` packets, starting over at the first as often as needed.
    pub fn with_packets<T>(&self, count: usize, use_them: impl FnOnce(Packets) -> T) -> T {
        if self.records.is_empty() {
            let tuples: Vec<_> = self.tuples.iter().copied().cycle().take(count).collect();
            return use_them(Packets::Tuples(&tuples));
        }
        let mut frames = Vec::with_capacity(count);
        frames.extend(self.records.iter().cycle().take(count).map(|record| {
            let frame = Frame::new(&self.bytes[record.stored.clone()]);
            frame.link(record.link.kind).wire_length(record.wire_length)
        }));
        use_them(Packets::Frames(&frames))
    }

    /// The memory that the packets take.
    pub fn memory(&self) -> usize {
        self.bytes.len() + size_of_val(&*self.records) + size_of_val(&*self.tuples)
    }

    /// Whether it is time to hand it on.
    pub fn is_full(&self) -> bool {
        self.len() >= FULL_PACKETS || self.bytes.len() >= FULL_BYTES
    }

    /// Drops the packets, and keeps the buffers.
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.records.clear();
        self.tuples.clear();
    }

    /// Reads a frame's bytes. It joins the batch with [`push_frame`](Self::push_frame).
    pub(super) fn read_frame(
        &mut self,
        reader: &mut Bytes,
        (link, order): (Link, ByteOrder),
        stamp: Stamp,
        stored: u32,
        wire_length: u32,
    ) -> io::Result<Record> {
        if stored > MAX_FRAME {
            return Err(invalid(format!("a length of {stored} bytes; the file is damaged")));
        }
        let range = self.bytes.len()..self.bytes.len() + stored as usize;
        if let Some(frame) = reader.buffer().get(..range.len()) {
            self.bytes.extend_from_slice(frame);
            reader.consume(range.len());
        } else {
            self.bytes.resize(range.end, 0);
            reader.read_exact(&mut self.bytes[range.clone()])?;
        }
        if matches!((link.kind, order), (LinkType::Nflog, ByteOrder::Big)) {
            swap_nflog_attributes(&mut self.bytes[range.clone()]);
        }
        Ok(Record { stored: range, wire_length: wire_length.max(stored), link, stamp })
    }

    pub(super) fn push_frame(&mut self, record: Record) {
        self.records.push(record);
    }

    pub(super) fn push_tuple(&mut self, tuple: FiveTuple) {
        self.tuples.push(tuple);
    }
}
