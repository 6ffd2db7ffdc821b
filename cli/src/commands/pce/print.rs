//! What `flowcut pce` says, in words or as JSON.

use std::io::{self, Write};
use std::net::SocketAddr;

use flowcut_pce::{Event, EventKind, Feed, Part};
use serde_json::{Value, json};

use crate::error::Error;
use crate::output::{counted, note, printable, write_json};

pub enum News {
    Listening(SocketAddr),
    Feed {
        paths: usize,
        rules: usize,
    },
    FeedRefused(String),
    Pcc(Event),
    /// So many lines, because their reader was slow.
    Lost(u64),
}

impl News {
    pub fn of(feed: &Feed) -> Self {
        Self::Feed { paths: feed.paths(), rules: feed.rules() }
    }

    pub fn refusal(error: &Error) -> Self {
        Self::FeedRefused(match error {
            Error::Diagnostic(text) => text.clone(),
            Error::Input(message) | Error::Usage(message) => {
                format!("error: {}", printable(message))
            }
            Error::Output(error) => format!("error: {error}"),
        })
    }

    pub fn print(&self, as_json: bool, out: &mut impl Write) -> io::Result<()> {
        match self {
            _ if as_json => {
                write_json(out, &joined(self.json(), json!({"message": self.words()})))?
            }
            Self::FeedRefused(_) => note(&self.words()),
            Self::Pcc(event) => writeln!(out, "{} {}", event.pcc, printable(&self.words()))?,
            _ => writeln!(out, "{}", self.words())?,
        }
        out.flush()
    }

    fn words(&self) -> String {
        match self {
            Self::Listening(address) => format!("listening on {address}"),
            &Self::Feed { paths, rules } => {
                let (paths, rules) = (counted(paths as u64, "path"), counted(rules as u64, "rule"));
                format!("the feed has {paths} and {rules}")
            }
            Self::FeedRefused(why) => format!("{why}\nthe old feed stays in force"),
            Self::Pcc(event) => event.kind.to_string(),
            &Self::Lost(count) => {
                format!("{} lost: the output was not read", counted(count, "line"))
            }
        }
    }

    fn json(&self) -> Value {
        match self {
            Self::Listening(address) => json!({"event": "listening", "address": address}),
            Self::Feed { paths, rules } => json!({"event": "feed", "paths": paths, "rules": rules}),
            Self::FeedRefused(_) => json!({"event": "feed-refused"}),
            Self::Lost(count) => json!({"event": "lost", "count": count}),
            Self::Pcc(event) => joined(event_json(&event.kind), json!({"pcc": event.pcc})),
        }
    }
}

fn event_json(kind: &EventKind) -> Value {
    match kind {
        EventKind::Up(can) => {
            json!({"event": "up", "capabilities": can.names().collect::<Vec<_>>()})
        }
        EventKind::Synchronised { lsps, rules, .. } => {
            json!({"event": "synchronised", "lsps": lsps, "rules": rules})
        }
        EventKind::Skipped { count, first, .. } => {
            joined(json!({"event": "skipped", "count": count}), part_json(Some(first)))
        }
        EventKind::Refused { code, part, .. } => joined(
            json!({"event": "refused", "error_type": code.kind, "error_value": code.value}),
            part_json(part.as_ref()),
        ),
        EventKind::Settled { paths, rules, missing, sent, withdrawn, .. } => json!({
            "event": "settled", "paths": paths, "rules": rules, "missing": missing,
            "sent": sent, "withdrawn": withdrawn,
        }),
        EventKind::Down(_) => json!({"event": "down"}),
        _ => json!({"event": "other"}),
    }
}

fn part_json(part: Option<&Part>) -> Value {
    json!({
        "kind": part.map(|part| part.kind.to_string()),
        "name": part.map(|part| &*part.name),
        "line": part.and_then(|part| part.line),
    })
}

fn joined(mut object: Value, mut more: Value) -> Value {
    if let (Some(object), Some(more)) = (object.as_object_mut(), more.as_object_mut()) {
        object.append(more);
    }
    object
}
