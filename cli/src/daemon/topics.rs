//! What `flowcut show` can ask for, and the JSON of each answer.

use std::collections::HashMap;
use std::net::IpAddr;

use clap::ValueEnum;
use flowcut::pcep::{PathStatus, PeerStatus};
use flowcut::rules::{Course, Identity, Path};
use serde_json::{Value, json};

use super::state::{RuleStatus, State};
use super::unenforced::{self, Gaps};
use crate::output::json_text;

#[derive(Clone, Copy, ValueEnum)]
pub enum Topic {
    /// The rules in force, in precedence order, with their counts
    Rules,
    /// The paths of the rule file and of the PCEs
    Paths,
    /// The PCEs, and the sessions with them
    Peers,
}

impl Topic {
    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Rules => "rules",
            Self::Paths => "paths",
            Self::Peers => "peers",
        }
    }

    pub(super) fn render(self, state: &State) -> String {
        let line = |value: Value| json_text(&value) + "\n";
        match self {
            Self::Rules => {
                let gaps = unenforced::find(state);
                state.rules().map(|status| rule(&status, &gaps)).map(line).collect()
            }
            Self::Paths => {
                let signalled = state.bridge.iter().flat_map(|bridge| bridge.paths());
                file_paths(state).into_iter().chain(signalled.map(pcep_path)).map(line).collect()
            }
            Self::Peers => state.peers().iter().map(peer).map(line).collect(),
        }
    }
}

fn rule(status: &RuleStatus, gaps: &Gaps) -> Value {
    let RuleStatus { rule, counts, .. } = status;
    let (speaker, fs_id) = status.origin().map(|(by, id)| (by.to_string(), id.get())).unzip();
    json!({
        "name": status.name(),
        "fs_id": fs_id,
        "path": rule.actions().path.as_deref(),
        "packets": counts.packets,
        "bytes": counts.bytes,
        "speaker": speaker,
        "line": status.line(),
        "order": rule.order().map(|order| order.get()),
        "match": rule.conditions().to_string(),
        "actions": rule.actions().to_string(),
        "unenforced": gaps.get(rule.identity()).map_or(&[][..], Vec::as_slice),
    })
}

fn file_paths(state: &State) -> Vec<Value> {
    let contents = state.file_contents();
    if contents.paths.is_empty() {
        return Vec::new();
    }
    let (rules, mut uses) = (state.engine.rules(), HashMap::<&str, usize>::new());
    let of_file = rules.iter().filter(|rule| matches!(rule.identity(), Identity::Name(_)));
    for name in of_file.filter_map(|rule| rule.actions().path.as_deref()) {
        *uses.entry(name).or_default() += 1;
    }
    let describe = |declared: &Path| {
        let hops = match declared.course() {
            Course::Labels(labels) => labels.iter().map(ToString::to_string).collect(),
            Course::Computed(_) => Vec::new(),
            Course::Hops(hops) => hops.iter().map(ToString::to_string).collect(),
            other => vec![other.to_string()],
        };
        let ends = declared.end_points().map(|ends| (ends.source(), ends.destination()));
        let mut line =
            path(declared.name(), ends, hops, uses.get(declared.name()).copied().unwrap_or(0));
        if let Course::Computed(filter) = declared.course() {
            line["filter"] = filter.to_string().into();
        }
        line
    };
    contents.paths.iter().map(describe).collect()
}

fn pcep_path(status: PathStatus) -> Value {
    let lsp = &status.path;
    let hops = lsp.ero.hops().iter();
    let hops = hops.map(|hop| format!("{}{hop}", if hop.is_loose() { "loose " } else { "" }));
    let ends = lsp.end_points.map(|ends| (ends.source, ends.destination));
    let hops = hops.chain(lsp.tunnel.iter().map(|tunnel| tunnel.encapsulation.to_string()));
    let mut line = path(&lsp.name, ends, hops.collect(), status.rules);
    line["origin"] = "pcep".into();
    line["filter"] = status.filter.map(|filter| filter.to_string()).into();
    line["plsp_id"] = lsp.plsp_id.into();
    line["delegated_to"] = status.delegated_to.into();
    line
}

fn path(name: &str, ends: Option<(IpAddr, IpAddr)>, hops: Vec<String>, rules: usize) -> Value {
    let (from, to) = ends.unzip();
    json!({
        "name": name,
        "origin": "file",
        "plsp_id": null,
        "delegated_to": null,
        "filter": null,
        "from": from,
        "to": to,
        "hops": hops,
        "rules": rules,
    })
}

fn peer(status: &PeerStatus) -> Value {
    let PeerStatus { capabilities, messages, .. } = status;
    json!({
        "address": status.address,
        "state": status.state.to_string(),
        "capabilities": capabilities.names().collect::<Vec<_>>(),
        "sessions": status.sessions,
        "messages_sent": messages.sent,
        "messages_received": messages.received,
        "errors_sent": messages.errors_sent,
        "errors_received": messages.errors_received,
        "last_error": status.last_error,
    })
}
