//! Reads pcap, pcapng and ClassBench traces for the `flowcut` program. Its API is not stable.
//!
//! The readers check only what they need in order to find the packets. Real files break the other
//! rules: they hold packets beyond the snap length, impossible times and malformed options.

#![forbid(unsafe_code)]

mod batch;
mod binary;
mod pcap;
mod pcapng;
mod stamp;
mod trace;

use std::io::{self, BufRead, BufReader, Read};

pub use batch::{Batch, Packets, Stored};
use pcap::Pcap;
pub use pcap::pcap_header;
use pcapng::Pcapng;
use trace::Trace;

/// A file's bytes, decompressed.
pub type Bytes = BufReader<Box<dyn Read>>;

/// What is known of a file so far.
pub struct Reader(Format);

enum Format {
    Pcap(Pcap),
    Pcapng(Pcapng),
    Trace(Trace),
}

/// Whether a file's first bytes are those of pcap or pcapng.
pub fn is_capture(magic: &[u8]) -> bool {
    pcap::has_magic(magic) || pcapng::has_magic(magic)
}

impl Reader {
    /// Reads the file's header. `magic` is its first four bytes, which `bytes` has yet to yield.
    pub fn new(magic: &[u8], bytes: &mut Bytes) -> io::Result<Self> {
        let format = if pcap::has_magic(magic) {
            Format::Pcap(Pcap::new(bytes)?)
        } else if pcapng::has_magic(magic) {
            Format::Pcapng(Pcapng::new(bytes)?)
        } else if magic.len() < 4 {
            return Err(invalid("empty, or too short for pcap, pcapng or a ClassBench trace"));
        } else {
            let trace = Trace::new(magic, bytes)?;
            Format::Trace(trace.ok_or_else(|| invalid("not pcap, pcapng or a ClassBench trace"))?)
        };
        Ok(Self(format))
    }

    /// Whether the packets are five-tuples, which have no length.
    pub fn is_trace(&self) -> bool {
        matches!(self.0, Format::Trace(_))
    }

    /// Whether the times may be finer than microseconds.
    pub fn has_nanoseconds(&self) -> bool {
        !matches!(&self.0, Format::Pcap(pcap) if pcap.per_second == stamp::MICROSECONDS)
    }

    /// Reads one record, which adds at most one packet to the batch. Returns false at the end.
    pub fn read_record(&mut self, bytes: &mut Bytes, batch: &mut Batch) -> io::Result<bool> {
        if is_at_end(bytes)? {
            return Ok(false);
        }
        match &mut self.0 {
            Format::Pcap(pcap) => pcap.read_record(bytes, batch)?,
            Format::Pcapng(pcapng) => pcapng.read_block(bytes, batch)?,
            Format::Trace(trace) => trace.read_line(bytes, batch)?,
        }
        Ok(true)
    }
}

fn is_at_end(bytes: &mut Bytes) -> io::Result<bool> {
    Ok(bytes.fill_buf()?.is_empty())
}

fn invalid(message: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message.into())
}
