//! The reader of pcap, pcapng and traces: the size of its buffer must not change what it finds.

use std::io::{BufReader, Cursor, Read};

use flowcut_capture::{Batch, Packets, Reader};
use flowcut_workloads::{StoredFrame, five_tuples, pcap};

use super::{frames_for, generated};

pub fn check(input: &[u8]) {
    assert_eq!(read(input, 4096), read(input, 7));
}

/// The packets, and then what stopped the reader.
fn read(input: &[u8], buffer: usize) -> Vec<String> {
    let source: Box<dyn Read> = Box::new(Cursor::new(input.to_vec()));
    let (mut bytes, mut batch) = (BufReader::with_capacity(buffer, source), Batch::default());
    let end = Reader::new(&input[..input.len().min(4)], &mut bytes).and_then(|mut reader| {
        while reader.read_record(&mut bytes, &mut batch)? {}
        Ok(())
    });
    assert!(batch.frames().map(|frame| frame.bytes.len()).sum::<usize>() <= input.len());
    let frames =
        batch.frames().map(|each| format!("{:?}", (each.bytes, each.wire_length, each.time)));
    let tuples = batch.with_packets(batch.len(), |packets| match packets {
        Packets::Tuples(tuples) => format!("{tuples:?}"),
        Packets::Frames(_) => String::new(),
    });
    frames.chain([tuples, format!("{:?}", end.map_err(|error| error.kind()))]).collect()
}

pub fn seeds() -> Vec<Vec<u8>> {
    let rules = generated(4).next().expect("there is a profile");
    let mut classic = Vec::new();
    pcap::write(&mut classic, frames_for(&rules, 3)).expect("memory takes it");
    let trace = five_tuples(&rules, 1).take(3).map(|each| {
        let ports = format!("{}\t{}", each.source_port, each.destination_port);
        format!("{}\t{}\t{ports}\t{}\r\n", each.source, each.destination, each.protocol)
    });
    let trace = String::from_iter(trace);
    let wide = "\u{feff}".encode_utf16().chain(trace.encode_utf16()).flat_map(u16::to_le_bytes);
    vec![classic, pcapng(&frames_for(&rules, 3)), wide.collect(), trace.into_bytes()]
}

fn pcapng(frames: &[StoredFrame]) -> Vec<u8> {
    let block = |kind: u32, words: &[u32], bytes: &[u8]| {
        let length = (12 + 4 * words.len() + bytes.len().next_multiple_of(4)) as u32;
        let mut block =
            Vec::from_iter([kind, length].iter().chain(words).flat_map(|word| word.to_le_bytes()));
        block.extend(bytes);
        block.resize(length as usize - 4, 0);
        [&block[..], &length.to_le_bytes()].concat()
    };
    let section = block(0x0A0D_0D0A, &[0x1A2B_3C4D, 1, u32::MAX, u32::MAX], &[]);
    // With options for a resolution of nanoseconds and for an offset.
    let interface = block(1, &[1, 0, 0x0001_0009, 9, 0x0008_000E, 5, 0, 0], &[]);
    let simple = block(3, &[frames[0].wire_length], &frames[0].bytes);
    let enhanced = frames.iter().map(|frame| {
        block(6, &[0, 1, 2, frame.bytes.len() as u32, frame.wire_length], &frame.bytes)
    });
    [section, interface, simple].into_iter().chain(enhanced).flatten().collect()
}
