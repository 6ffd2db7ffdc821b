//! Lays a report out in lines: the traffic, the peers, the rules and the sample.

use flowcut_daemon::control::activity::{BusyRule, Query, Report, Sample, Second, Target};
use flowcut_daemon::control::lines::PeerLine;

use super::cells::{bars, duration, fit, scaled, width};
use super::controls::{Controls, SORTS};
use crate::output::Align::{self, Left, Right};
use crate::output::{counted, percent};

const MAX_PEER_LINES: usize = 4;
/// A narrower screen has no totals and no empty columns, so that more of the actions and the match fits.
const WIDE: usize = 100;
const GAP: &str = "  ";

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Plain,
    Heading,
    Cursor,
    Alarm,
}

#[derive(Clone, PartialEq)]
pub struct Line {
    pub text: String,
    pub style: Style,
}

fn line(style: Style, text: impl Into<String>) -> Line {
    Line { text: text.into(), style }
}

/// A heading, the most columns, and how a rule fills the cell. The last ones go first on a narrow screen.
type Column = (&'static str, Align, usize, fn(&BusyRule) -> String);

const RULES: [Column; 9] = [
    ("RULE", Left, 24, |it| it.rule.name.clone()),
    ("PKT/S", Right, 7, |it| rate(it.pps)),
    ("BIT/S", Right, 7, |it| rate(it.bps)),
    ("DROP/S", Right, 7, |it| rate(it.dropped_pps)),
    ("TOTAL", Right, 7, |it| rate(it.rule.packets.map(|packets| packets as f64))),
    ("ORIGIN", Left, 21, |it| it.rule.origin.clone().unwrap_or_default()),
    ("EXPIRES", Right, 7, |it| it.rule.expires_s.map(duration).unwrap_or_default()),
    ("ACTIONS", Left, 24, |it| {
        format!("{}{}", if it.rule.dry_run { "dry run: " } else { "" }, it.rule.actions)
    }),
    ("MATCH", Left, 200, |it| it.rule.conditions.clone()),
];

fn rate(value: Option<f64>) -> String {
    value.map_or("-".into(), scaled)
}

/// The view without a cursor, in at most `size` columns and lines.
pub fn page(report: &Report, query: &Query, size: (usize, usize)) -> Vec<Line> {
    lay_out(report, query, None, size)
}

/// The view in exactly `rows` lines. The last tells of a `failure` of the daemon, or else of the keys.
pub fn full(
    report: &Report,
    controls: &Controls,
    failure: Option<&str>,
    (columns, rows): (usize, usize),
) -> Vec<Line> {
    let body = rows.saturating_sub(1);
    let mut lines =
        lay_out(report, &controls.query, Some(controls.cursor(report)), (columns, body));
    lines.resize(body, line(Style::Plain, fit("", columns, Left)));
    let (style, hint) =
        failure.map_or((Style::Plain, controls.hint()), |it| (Style::Alarm, it.into()));
    // A character in the last cell would make some terminals scroll.
    lines.push(line(style, fit(&hint, columns.saturating_sub(1), Left)));
    lines
}

fn lay_out(
    report: &Report,
    query: &Query,
    cursor: Option<usize>,
    (columns, rows): (usize, usize),
) -> Vec<Line> {
    let mut lines = vec![line(Style::Heading, title(report, query))];
    lines.extend(traffic(&report.history, report.dry_run, columns));
    lines.extend(peers(&report.peers));
    let room = rows.saturating_sub(lines.len());
    let below = query.sample.as_ref().map_or_else(Vec::new, |target| {
        sample(report.sample.as_ref().unwrap_or(&Sample::default()), target, room / 2)
    });
    lines.extend(rules(&report.rules, cursor, (columns, room.saturating_sub(below.len()))));
    lines.extend(below);
    lines.truncate(rows);
    lines.into_iter().map(|it| line(it.style, fit(&it.text, columns, Left))).collect()
}

fn title(report: &Report, query: &Query) -> String {
    let sort = SORTS.iter().find(|it| it.1 == query.sort).map_or("", |it| it.0);
    let mut title =
        format!("flowcut: {} in force, by {sort}", counted(report.rules_in_force as u64, "rule"));
    if !query.filter.is_empty() {
        title += &format!(", only those with \"{}\"", query.filter);
    }
    title + if report.dry_run { "; a dry run, so all packets pass" } else { "" }
}

/// A line for each of the four rates, with a bar for each second that fits.
fn traffic(history: &[Second], is_dry_run: bool, columns: usize) -> [Line; 4] {
    let row = |label: &str, unit: &str, value: fn(&Second) -> f64| {
        let start = format!("{label:<10} {:>5} {unit}{GAP}", rate(history.last().map(value)));
        let room = columns.saturating_sub(start.len() + "  peak 1.00k".len());
        let values =
            Vec::from_iter(history[history.len().saturating_sub(room)..].iter().map(value));
        let peak = values.iter().copied().fold(0.0, f64::max);
        line(
            Style::Plain,
            format!("{start}{:>room$}{GAP}peak {}", bars(&values, peak), scaled(peak)),
        )
    };
    [
        row("passed", "pkt/s", |it| it.passed_pps),
        row("", "bit/s", |it| it.passed_bps),
        row(if is_dry_run { "would drop" } else { "dropped" }, "pkt/s", |it| it.dropped_pps),
        row("", "bit/s", |it| it.dropped_bps),
    ]
}

/// Peers that are down come first, in case not all fit.
fn peers(all: &[PeerLine]) -> Vec<Line> {
    let mut peers = Vec::from_iter(all);
    peers.sort_by_key(|peer| peer.state == "up");
    let shown = if peers.len() > MAX_PEER_LINES { MAX_PEER_LINES - 1 } else { peers.len() };
    let describe = |peer: &&PeerLine| {
        let is_up = peer.state == "up";
        let mut parts = vec![format!("{:<10} {}", peer.protocol, peer.address), peer.state.clone()];
        parts.extend(peer.asn.map(|asn| format!("AS {asn}")));
        parts.extend(peer.routes.map(|routes| counted(routes, "route")));
        parts.extend(peer.stale_routes.filter(|&it| it > 0).map(|stale| format!("{stale} stale")));
        parts.extend(peer.last_error.clone().filter(|_| !is_up));
        line(if is_up { Style::Plain } else { Style::Alarm }, parts.join(GAP))
    };
    let mut lines = Vec::from_iter(peers[..shown].iter().map(describe));
    if let rest @ [_, ..] = &peers[shown..] {
        let up = rest.iter().filter(|peer| peer.state == "up").count();
        lines.push(line(Style::Plain, format!("and {} more peers, {up} of them up", rest.len())));
    }
    lines
}

/// The table scrolls only as far as the cursor needs. If not all rules fit, its last line says so.
fn rules(all: &[BusyRule], cursor: Option<usize>, (columns, rows): (usize, usize)) -> Vec<Line> {
    let is_cut = rows > 3 && all.len() > rows - 2;
    let room = rows.saturating_sub(2 + usize::from(is_cut));
    let first = (cursor.unwrap_or(0) + 1).saturating_sub(room);
    let cells =
        Vec::from_iter(all.iter().skip(first).take(room).map(|rule| RULES.map(|it| it.3(rule))));
    let is_shown = |&(at, &(heading, ..)): &(usize, &Column)| {
        columns >= WIDE || heading != "TOTAL" && cells.iter().any(|row| !row[at].is_empty())
    };
    let render = |row: &[String; RULES.len()]| {
        let cell = |(at, &(heading, align, most, _)): (usize, &Column)| {
            let widest = cells.iter().map(|row| width(&row[at])).max().unwrap_or(0);
            fit(&row[at], widest.clamp(heading.len(), most), align)
        };
        Vec::from_iter(RULES.iter().enumerate().filter(is_shown).map(cell))
            .join(GAP)
            .trim_end()
            .to_owned()
    };
    let mut lines =
        vec![line(Style::Plain, ""), line(Style::Heading, render(&RULES.map(|it| it.0.into())))];
    let style = |row| if Some(row) == cursor { Style::Cursor } else { Style::Plain };
    lines.extend((first..).zip(&cells).map(|(row, cells)| line(style(row), render(cells))));
    lines.extend((all.is_empty() && room > 0).then(|| line(Style::Plain, "(no rule)")));
    let rest = match (first > 0, first + room < all.len()) {
        (true, true) => "(more rules above and below)",
        (true, false) => "(more rules above)",
        (false, _) => "(more rules below)",
    };
    lines.extend(is_cut.then(|| line(Style::Plain, rest)));
    lines
}

fn sample(sample: &Sample, target: &Target, rows: usize) -> Vec<Line> {
    let whose = match target {
        Target::Rule { name, .. } => format!("that hit {name}"),
        Target::Unmatched => "that hit no rule".into(),
    };
    let mut lines = vec![line(Style::Plain, "")];
    if let Some(obstacle) = &sample.obstacle {
        lines.push(line(Style::Alarm, format!("No sample of packets {whose}: {obstacle}")));
        return lines;
    }
    lines.push(line(
        Style::Heading,
        format!("A sample of {} {whose}", counted(sample.packets as u64, "packet")),
    ));
    let room = rows.saturating_sub(lines.len() + 1);
    // The addresses come first and are never cut: on a narrow screen the ports go.
    let lists = [
        ("SOURCE", &sample.sources),
        ("DESTINATION", &sample.destinations),
        ("FROM PORT", &sample.source_ports),
        ("TO PORT", &sample.destination_ports),
    ]
    .map(|(heading, values)| {
        let share =
            |count: usize| percent(count as u64, sample.packets as u64).replace("100.0", "100");
        let cells =
            values.iter().take(room).map(|(value, count)| format!("{:>5} {value}", share(*count)));
        Vec::from_iter([heading.to_owned()].into_iter().chain(cells))
    });
    for row in 0..lists.iter().map(Vec::len).max().unwrap_or(0) {
        let cells = lists.each_ref().map(|list| {
            let widest = list.iter().map(|cell| width(cell)).max().unwrap_or(0);
            fit(list.get(row).map_or("", String::as_str), widest, Left)
        });
        lines.push(line(
            if row == 0 { Style::Heading } else { Style::Plain },
            cells.join(GAP).trim_end(),
        ));
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eighty_columns_hold_whole_addresses_and_every_key() {
        let (address, port) = ("255.255.255.255", "udp 65535");
        let report: Report = serde_json::from_value(serde_json::json!({ "sample": {
            "packets": 3, "sources": [[address, 1]], "destinations": [[address, 1]],
            "source_ports": [[port, 1]], "destination_ports": [[port, 1]],
        }}))
        .unwrap();
        let mut controls = Controls::new(Query::default());
        controls.query.sample = Some(Target::Unmatched);
        let text = String::from_iter(
            full(&report, &controls, None, (80, 24)).into_iter().map(|it| it.text),
        );
        assert!(text.matches(port).count() == 2 && !text.contains('…'), "{text}");
    }

    #[test]
    fn a_table_that_is_cut_says_where_the_rest_is() {
        let named = |name| serde_json::from_value(serde_json::json!({ "name": name })).unwrap();
        let all = ["a", "b", "c", "d", "e"].map(named);
        let shown = |cursor, rows| {
            let lines = rules(&all, Some(cursor), (80, rows)).into_iter().skip(2);
            Vec::from_iter(lines.map(|it| it.text.split(GAP).next().unwrap().to_owned()))
        };
        assert_eq!(shown(0, 7), ["a", "b", "c", "d", "e"]);
        assert_eq!(shown(0, 6), ["a", "b", "c", "(more rules below)"]);
        assert_eq!(shown(3, 6), ["b", "c", "d", "(more rules above and below)"]);
        assert_eq!(shown(4, 6), ["c", "d", "e", "(more rules above)"]);
    }

    #[test]
    fn every_size_of_screen_is_filled_and_not_overrun() {
        let report: Report = serde_json::from_value(serde_json::json!({
            "history": [{"passed_pps": 5.0}, {}],
            "rules": [{"name": "東京\u{1b}[2J", "pps": 1e30}, {"name": "b"}],
            "peers": [{}, {}, {}, {}, {"state": "up"}],
            "sample": {"packets": 1, "sources": [["2001:db8::1", 1]]},
        }))
        .unwrap();
        let mut controls = Controls::new(Query::default());
        controls.query.sample = Some(Target::Unmatched);
        for (columns, rows) in (0..90).flat_map(|columns| (1..30).map(move |rows| (columns, rows)))
        {
            let lines = full(&report, &controls, None, (columns, rows));
            assert_eq!(lines.len(), rows);
            assert!(lines.iter().all(|it| width(&it.text) <= columns && !it.text.contains('\x1b')));
        }
    }
}
