//! Opens a file or standard input, gzipped or not.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::error::Error;

const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];
const BUFFER_SIZE: usize = 1 << 17;
/// For a text file, once decompressed. Four million rules take about 450 MiB.
const MAX_TEXT_MIB: usize = 512;
/// JSON can have all its rules on one line.
const MAX_LINE_MIB: usize = 64;

pub type Reader = BufReader<Box<dyn Read>>;

pub struct Input {
    /// What messages call it.
    pub name: String,
    /// The first four bytes, or all if there are fewer. The reader still yields them.
    pub magic: Vec<u8>,
    pub reader: Reader,
    /// Hidden until [`show_progress`](Self::show_progress).
    pub progress: ProgressBar,
}

pub fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

impl Input {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let name =
            if is_stdin(path) { "standard input".into() } else { path.display().to_string() };
        Self::open_as(path, name.clone()).map_err(|error| Error::in_file(name, error))
    }

    fn open_as(path: &Path, name: String) -> io::Result<Self> {
        let (source, size): (Box<dyn Read>, _) = if is_stdin(path) {
            (Box::new(io::stdin()), None)
        } else {
            let file = File::open(path)?;
            let size = Some(file.metadata()?).filter(|data| data.is_file()).map(|data| data.len());
            (Box::new(file), size)
        };
        let progress = ProgressBar::with_draw_target(size, ProgressDrawTarget::hidden())
            .with_finish(ProgressFinish::AndClear);
        let (mut magic, mut source) = peek(progress.wrap_read(source))?;
        if magic.starts_with(GZIP_MAGIC) {
            (magic, source) = peek(MultiGzDecoder::new(source))?;
        }
        Ok(Self { name, magic, reader: BufReader::with_capacity(BUFFER_SIZE, source), progress })
    }

    /// All that is left of a text file.
    pub fn read_text(&mut self) -> Result<Vec<u8>, Error> {
        let refusal = |cause: String| Err(Error::in_file(&self.name, cause));
        let (mut bytes, mut line_start) = (Vec::new(), 0);
        loop {
            let more = match self.reader.fill_buf() {
                Ok([]) => return Ok(bytes),
                Ok(more) => more,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return refusal(error.to_string()),
            };
            if bytes.len() + more.len() > MAX_TEXT_MIB << 20 {
                return refusal(format!("more text than the limit of {MAX_TEXT_MIB} MiB"));
            }
            let is_line_end = |byte: &u8| matches!(byte, b'\n' | b'\r');
            let first_end = more.iter().position(is_line_end).unwrap_or(more.len());
            if bytes.len() + first_end - line_start > MAX_LINE_MIB << 20 {
                let line = 1 + bytes[..line_start].iter().filter(|&&byte| byte == b'\n').count();
                return refusal(format!(
                    "line {line} is longer than the limit of {MAX_LINE_MIB} MiB"
                ));
            }
            line_start =
                more.iter().rposition(is_line_end).map_or(line_start, |end| bytes.len() + end + 1);
            bytes.extend_from_slice(more);
            let length = more.len();
            self.reader.consume(length);
        }
    }

    /// Draws a bar on standard error as the input is read, if that is a terminal.
    pub fn show_progress(&self) {
        let template = match self.progress.length() {
            Some(_) => "{wide_bar} {bytes} of {total_bytes}, {eta} left",
            None => "{spinner} {bytes} read, {bytes_per_sec}",
        };
        self.progress.set_style(ProgressStyle::with_template(template).expect("a valid template"));
        self.progress.set_draw_target(ProgressDrawTarget::stderr());
    }
}

fn peek(mut source: impl Read + 'static) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut magic = Vec::new();
    source.by_ref().take(4).read_to_end(&mut magic)?;
    Ok((magic.clone(), Box::new(Cursor::new(magic).chain(source))))
}
