//! The client's end of the control socket.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use serde::de::DeserializeOwned;

use super::activity::{Query, Report};
use super::{ACTIVITY, COMMAND, Command, MAX_COMMAND, Reply, Topic};
use crate::text::json_text;

/// Enough for a busy machine to list millions of rules.
const PATIENCE: Duration = Duration::from_secs(60);

/// The JSON lines of a topic, or the cause of a failure.
pub fn ask(socket: &Path, topic: Topic) -> Result<String, String> {
    send(socket, &format!("{}\n", topic.word()))
}

/// Has a command carried out. With a state folder, it is on the disk by the time that this succeeds.
pub fn command(socket: &Path, command: &Command) -> Result<Reply, String> {
    let body = json_text(command);
    if body.len() > MAX_COMMAND {
        return Err(format!("a command can have at most {} MiB", MAX_COMMAND >> 20));
    }
    call(socket, COMMAND, &body)
}

/// What the traffic does now. The daemon keeps rates and a sample for as long as it is asked again.
pub fn watch(socket: &Path, query: &Query) -> Result<Report, String> {
    call(socket, ACTIVITY, &json_text(query))
}

fn call<T: DeserializeOwned>(socket: &Path, word: &str, body: &str) -> Result<T, String> {
    let answer = send(socket, &format!("{word} {}\n{body}", body.len()))?;
    serde_json::from_str(&answer).map_err(|cause| format!("the answer is not understood: {cause}"))
}

/// The whole answer, so that a slow reader of our own output does not keep the daemon waiting.
fn send(socket: &Path, request: &str) -> Result<String, String> {
    let stream = UnixStream::connect(socket).map_err(|cause| match cause.kind() {
        ErrorKind::NotFound | ErrorKind::ConnectionRefused => {
            format!("no daemon listens here: {cause}")
        }
        ErrorKind::PermissionDenied => format!("only the daemon's user may ask it: {cause}"),
        _ => cause.to_string(),
    })?;
    exchange(stream, request).map_err(|cause| match cause.kind() {
        ErrorKind::WouldBlock | ErrorKind::TimedOut => "the daemon does not answer".into(),
        ErrorKind::UnexpectedEof => "the answer is cut short".into(),
        _ => cause.to_string(),
    })
}

fn exchange(mut stream: UnixStream, request: &str) -> io::Result<String> {
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(request.as_bytes())?;
    let (mut reader, mut heading, mut body) = (BufReader::new(stream), String::new(), Vec::new());
    if reader.by_ref().take(1 << 16).read_line(&mut heading)? == 0 {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    let length = match heading.trim_end().split_once(' ') {
        Some(("error", cause)) => return Err(io::Error::other(cause)),
        Some(("ok", length)) => length.parse::<usize>().ok(),
        _ => None,
    };
    let length = length.ok_or_else(|| io::Error::other("this is not a flowcut control socket"))?;
    if reader.take(length as u64).read_to_end(&mut body)? < length {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    String::from_utf8(body).map_err(io::Error::other)
}
