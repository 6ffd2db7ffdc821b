//! A ClassBench trace: one five-tuple a line.

use std::io::{self, BufRead, Read};

use flowcut_rules::classbench;

use crate::{Batch, invalid};
use crate::{Bytes, is_at_end};

const MAX_LINE: usize = 4096;
const COLUMNS: usize = 5;
const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

#[derive(Default)]
pub struct Trace {
    /// How to read two bytes, if the file is in UTF-16.
    utf16: Option<fn([u8; 2]) -> u16>,
    line: Vec<u8>,
    number: u64,
    /// Whether the last line ended in CR, so that an LF now belongs to it.
    is_after_cr: bool,
}

fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl Trace {
    /// `None` if a trace cannot start with `magic`, which the reader has yet to yield.
    pub fn new(magic: &[u8], reader: &mut Bytes) -> io::Result<Option<Self>> {
        let (mark, utf16): (_, Option<fn(_) -> _>) = match magic {
            [0xFF, 0xFE, ..] => (2, Some(u16::from_le_bytes)),
            [0xFE, 0xFF, ..] => (2, Some(u16::from_be_bytes)),
            _ if magic.starts_with(UTF8_MARK) => (UTF8_MARK.len(), None),
            _ => (0, None),
        };
        let could_start = (magic[mark..].iter().take_while(|&&byte| byte != b'#'))
            .filter(|&&byte| byte != 0 || utf16.is_none())
            .all(|byte| byte.is_ascii_digit() || byte.is_ascii_whitespace());
        reader.read_exact(&mut [0; 3][..mark])?;
        Ok(could_start.then(|| Self { utf16, ..Self::default() }))
    }

    pub fn read_line(&mut self, reader: &mut Bytes, batch: &mut Batch) -> io::Result<()> {
        self.line.clear();
        let end = match self.utf16 {
            Some(unit) => self.read_utf16(reader, unit)?,
            None => self.read_bytes(reader)?,
        };
        let was_after_cr = std::mem::replace(&mut self.is_after_cr, end == Some(b'\r'));
        if was_after_cr && end == Some(b'\n') && self.line.is_empty() {
            return Ok(());
        }
        self.number += 1;
        let fault = |cause: &str| invalid(format!("line {}: {cause}", self.number));
        if self.line.len() >= MAX_LINE {
            return Err(fault("too long for a ClassBench header"));
        }
        let line = String::from_utf8_lossy(&self.line);
        let tuple = classbench::parse_header(&line).map_err(|cause| fault(&cause));
        let damage =
            if matches!(tuple, Ok(None)) { false_comment(&line) } else { empty_cell(&line) };
        if let Some(cause) = damage {
            return Err(fault(&cause));
        }
        tuple?.into_iter().for_each(|tuple| batch.push_tuple(tuple));
        Ok(())
    }

    /// Returns what ended the line, unless the file did or it is too long.
    fn read_bytes(&mut self, reader: &mut Bytes) -> io::Result<Option<u8>> {
        while self.line.len() < MAX_LINE && !is_at_end(reader)? {
            let bytes = reader.buffer();
            let length = bytes.iter().take_while(|&&byte| !is_line_end(byte)).count();
            let end = bytes.get(length).copied();
            self.line.extend_from_slice(&bytes[..length]);
            reader.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(end);
            }
        }
        Ok(None)
    }

    /// Only a comment may hold more than ASCII, so the rest need not be decoded.
    fn read_utf16(
        &mut self,
        reader: &mut Bytes,
        unit: fn([u8; 2]) -> u16,
    ) -> io::Result<Option<u8>> {
        while self.line.len() < MAX_LINE && !is_at_end(reader)? {
            let mut pair = [0; 2];
            reader.read_exact(&mut pair)?;
            match u8::try_from(unit(pair)).ok().filter(u8::is_ascii).unwrap_or(b'?') {
                end if is_line_end(end) => return Ok(Some(end)),
                byte => self.line.push(byte),
            }
        }
        Ok(None)
    }
}

/// A spreadsheet writes `#N/A`, `#REF!` or `####` for a value that it lacks, and the row would pass
/// for a comment.
fn false_comment(line: &str) -> Option<String> {
    let mut words = line.split_whitespace();
    let first = words.next()?;
    let text = first.strip_prefix('#')?;
    let is_digits = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
    let is_error = text == "N/A" || (text.ends_with(['!', '?']) && text == text.to_uppercase());
    let heads_a_row =
        !is_digits(text) && words.take_while(|word| is_digits(word)).count() >= COLUMNS - 1;
    (is_error || heads_a_row).then(|| {
        format!(
            "expected a source address, found `{first}`; if this is a comment, start it with `# `"
        )
    })
}

/// The later columns would move up to fill the gap.
fn empty_cell(line: &str) -> Option<String> {
    let mut values = 0;
    for cell in line.split('\t') {
        match cell.split_whitespace().count() {
            0 => return Some(format!("column {} is empty", values + 1)),
            count if values + count >= COLUMNS => break,
            count => values += count,
        }
    }
    None
}
