//! The control socket.
//!
//! A client sends a [`Topic`] on a line; or `command LENGTH` on a line and a [`Command`] in that many
//! bytes of JSON; or likewise `activity LENGTH` and a [`Query`](activity::Query). The daemon answers
//! `ok LENGTH` on a line and that many bytes of JSON lines, or `error CAUSE`.

pub mod activity;
mod client;
mod commands;
pub mod lines;
mod socket_file;
mod topics;

use std::io;
use std::os::unix::net::UnixListener;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::client::{ask, command, watch};
pub use self::commands::{Command, Reply};
pub(crate) use self::socket_file::SocketFile;
pub use self::topics::Topic;
pub(crate) use self::topics::{peer_lines, rule_line};
use crate::monitor::Monitor;
use crate::server::{self, Answer, Client, Lane, Pages};
use crate::state::State;
use crate::text::{json_text, printable};

const COMMAND: &str = "command";
const ACTIVITY: &str = "activity";
const MAX_QUERY: usize = 1 << 16;
const MAX_COMMAND: usize = 32 << 20;

pub(crate) fn serve(listener: UnixListener, state: &Arc<State>) -> io::Result<()> {
    let mut topics = Vec::new();
    for topic in Topic::ALL {
        let state = state.clone();
        topics.push((topic.word(), Pages::start(topic.word(), move || topic.render(&state))?));
    }
    let listen = || {
        listener.set_nonblocking(true)?;
        let listener = tokio::net::UnixListener::from_std(listener)?;
        Ok(async move || {
            let (stream, _) = listener.accept().await?;
            let process = stream.peer_cred().ok().and_then(|peer| peer.pid());
            Ok((stream, Client::Process(process)))
        })
    };
    let (state, monitor) = (state.clone(), Monitor::start(state.clone())?);
    let (commands, queries) = (Lane::default(), Lane::default());
    server::start("control", listen, move |request| {
        let end = request.iter().position(|&byte| byte == b'\n')?;
        let line = str::from_utf8(request[..end].trim_ascii()).unwrap_or_default();
        let body = |word: &str, most: usize| {
            let length = line.strip_prefix(word)?.trim_start().parse::<usize>().ok()?;
            (length <= most).then(|| end + 1..end + 1 + length)
        };
        if let Some(body) = body(COMMAND, MAX_COMMAND) {
            let state = state.clone();
            let work =
                move |body: &[u8]| answer(body, "command", |it: Command| it.carry_out(&state));
            return Some(Answer::Work(body, commands.clone(), Box::new(work)));
        }
        if let Some(body) = body(ACTIVITY, MAX_QUERY) {
            let monitor = monitor.clone();
            let work = move |body: &[u8]| answer(body, "query", |it| Ok(monitor.report(&it)));
            return Some(Answer::Work(body, queries.clone(), Box::new(work)));
        }
        Some(match topics.iter().find(|(word, _)| *word == line) {
            Some((_, pages)) => Answer::Page(pages.clone(), |length| format!("ok {length}\n")),
            None => Answer::Text("error the daemon does not know that request\n".into()),
        })
    })
}

fn answer<Request: DeserializeOwned, Outcome: Serialize>(
    body: &[u8],
    kind: &str,
    work: impl FnOnce(Request) -> Result<Outcome, String>,
) -> String {
    let request = serde_json::from_slice(body);
    let request = request.map_err(|cause| format!("the daemon does not know that {kind}: {cause}"));
    match request.and_then(work).map(|reply| json_text(&reply) + "\n") {
        Ok(reply) => format!("ok {}\n{reply}", reply.len()),
        Err(cause) => format!("error {}\n", printable(&cause)),
    }
}
