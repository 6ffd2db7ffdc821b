//! What `flowcut show` can ask for, and the JSON of each answer.

use std::collections::HashMap;

use flowcut::book::{Held, InForce, Origin};
use flowcut::pcep::{PathStatus, PeerStatus};
use flowcut::rules::{Course, IpTunnel, Path};
use serde::Serialize;

use super::lines::{PathLine, PeerLine, RuleLine};
use crate::origins::added;
use crate::state::{State, originator};
use crate::text::json_text;
use crate::watch::unenforced::{self, Gaps};

/// What a daemon can list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Topic {
    /// The rules in force, in precedence order, with their counts.
    Rules,
    /// The rules that are wanted and not in force, with the reasons.
    Held,
    /// The paths of the rule files and of the PCEs.
    Paths,
    /// The BGP peers and the PCEs, and the sessions with them.
    Peers,
}

impl Topic {
    pub(super) const ALL: [Self; 4] = [Self::Rules, Self::Held, Self::Paths, Self::Peers];

    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Rules => "rules",
            Self::Held => "held",
            Self::Paths => "paths",
            Self::Peers => "peers",
        }
    }

    pub(super) fn render(self, state: &State) -> String {
        let (book, seconds_left) = (&state.origins.book, state.origins.added.seconds_left());
        let with_expiry = |line: RuleLine| {
            let is_added = line.origin.as_deref() == Some(added::ORIGIN);
            RuleLine {
                expires_s: seconds_left.get(&line.name).copied().filter(|_| is_added),
                ..line
            }
        };
        match self {
            Self::Rules => {
                let gaps = unenforced::find(state);
                json_lines(
                    book.rules()
                        .iter()
                        .map(|status| rule_line(status, &gaps, state))
                        .map(with_expiry),
                )
            }
            Self::Held => json_lines(book.held().iter().map(held).map(with_expiry)),
            Self::Paths => {
                let signalled = state.bridge.iter().flat_map(|bridge| bridge.paths());
                json_lines(
                    file_paths(state)
                        .into_iter()
                        .chain(signalled.map(|status| pcep_path(status, state))),
                )
            }
            Self::Peers => json_lines(peer_lines(state)),
        }
    }
}

pub fn peer_lines(state: &State) -> impl Iterator<Item = PeerLine> {
    state.pces().into_iter().map(pce).chain(state.bgp_peers().into_iter().map(bgp_peer))
}

fn json_lines(lines: impl Iterator<Item = impl Serialize>) -> String {
    lines.map(|line| json_text(&line) + "\n").collect()
}

pub fn rule_line(status: &InForce, gaps: &Gaps, state: &State) -> RuleLine {
    let InForce { rule, counts, .. } = status;
    let (speaker, fs_id) = originator(rule).map(|(by, id)| (by.to_string(), id.get())).unzip();
    RuleLine {
        name: status.name().into(),
        fs_id,
        path: status.actions().path.as_deref().map(Into::into),
        packets: Some(counts.packets),
        bytes: Some(counts.bytes),
        dropped: Some(counts.dropped),
        speaker,
        line: status.line,
        order: rule.order().map(|order| order.get()),
        conditions: rule.conditions().to_string(),
        actions: status.actions().to_string(),
        unenforced: gaps.get(rule.identity()).cloned().unwrap_or_default(),
        origin: status.origin.as_deref().map(Into::into),
        dry_run: status.is_dry_run() || state.is_dry_run,
        ..RuleLine::default()
    }
}

fn held(Held { rule, origin, line, reason, .. }: &Held) -> RuleLine {
    RuleLine {
        name: rule.name().into(),
        path: rule.actions().path.as_deref().map(Into::into),
        line: *line,
        order: rule.order().map(|order| order.get()),
        conditions: rule.conditions().to_string(),
        actions: rule.actions().to_string(),
        origin: Some(origin.to_string()),
        reason: Some(reason.to_string()),
        ..RuleLine::default()
    }
}

fn file_paths(state: &State) -> Vec<PathLine> {
    let paths = state.origins.declared_paths();
    if paths.is_empty() {
        return Vec::new();
    }
    let (rules, mut uses) = (state.engine.rules(), HashMap::<&str, usize>::new());
    let of_file = rules.iter().filter(|rule| originator(rule).is_none());
    for name in of_file.filter_map(|rule| rule.actions().path.as_deref()) {
        *uses.entry(name).or_default() += 1;
    }
    let describe = |(origin, declared): &(&Origin, Path)| {
        let hops = match declared.course() {
            Course::Labels(labels) => labels.iter().map(ToString::to_string).collect(),
            Course::Computed(_) => Vec::new(),
            Course::Hops(hops) => hops.iter().map(ToString::to_string).collect(),
            Course::Tunnel(tunnel) => vec![in_effect(tunnel, state)],
            other => vec![other.to_string()],
        };
        let filter = match declared.course() {
            Course::Computed(filter) => Some(filter.to_string()),
            _ => None,
        };
        PathLine {
            name: declared.name().into(),
            origin: origin.name().to_string(),
            plsp_id: None,
            state: None,
            delegated_to: None,
            filter,
            from: declared.end_points().map(|ends| ends.source()),
            to: declared.end_points().map(|ends| ends.destination()),
            hops,
            rules: Some(uses.get(declared.name()).copied().unwrap_or(0)),
        }
    };
    paths.iter().map(describe).collect()
}

/// The tunnel with the MTU that its packets are held to.
fn in_effect(tunnel: &IpTunnel, state: &State) -> String {
    let mtu = tunnel.mtu_in_effect(state.tunnel_mtu, state.link_mtu());
    tunnel.clone().with_mtu(mtu).as_ref().unwrap_or(tunnel).to_string()
}

fn pcep_path(status: PathStatus, state: &State) -> PathLine {
    let lsp = &status.path;
    let hops = lsp.ero.hops().iter();
    let hops = hops.map(|hop| format!("{}{hop}", if hop.is_loose() { "loose " } else { "" }));
    let hops = hops.chain(lsp.tunnel.iter().map(|tunnel| in_effect(&tunnel.encapsulation, state)));
    PathLine {
        name: lsp.name.to_string(),
        origin: "pcep".into(),
        plsp_id: Some(lsp.plsp_id),
        state: Some(match (lsp.is_enabled, status.is_up) {
            (false, _) => "disabled".into(),
            (_, false) => "down".into(),
            (_, true) => "up".into(),
        }),
        delegated_to: status.delegated_to,
        filter: status.filter.map(|filter| filter.to_string()),
        from: lsp.end_points.map(|ends| ends.source),
        to: lsp.end_points.map(|ends| ends.destination),
        hops: hops.collect(),
        rules: Some(status.rules),
    }
}

fn pce(status: PeerStatus) -> PeerLine {
    PeerLine {
        address: status.address,
        protocol: "pcep".into(),
        state: status.state.to_string(),
        capabilities: status.capabilities.names().map(Into::into).collect(),
        sessions: Some(status.sessions),
        messages_sent: Some(status.messages.sent),
        messages_received: Some(status.messages.received),
        errors_sent: Some(status.messages.errors_sent),
        errors_received: Some(status.messages.errors_received),
        last_error: status.last_error,
        ..PeerLine::default()
    }
}

fn bgp_peer(status: flowcut::bgp::PeerStatus) -> PeerLine {
    PeerLine {
        address: status.address,
        protocol: "bgp".into(),
        state: status.state.to_string(),
        capabilities: status.capabilities.into_iter().map(Into::into).collect(),
        sessions: Some(status.sessions),
        messages_sent: Some(status.messages_sent),
        messages_received: Some(status.messages_received),
        errors_sent: Some(status.errors_sent),
        errors_received: Some(status.errors_received),
        last_error: status.last_error,
        asn: Some(status.asn),
        routes: Some(status.routes as u64),
        stale_routes: Some(status.stale_routes as u64),
        bad_routes: Some(status.bad_routes),
    }
}
