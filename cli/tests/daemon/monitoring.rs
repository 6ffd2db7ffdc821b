//! The dashboard and the alert rules of dist/monitoring, against the daemon's metrics and Prometheus's `promtool`.

use std::collections::BTreeSet;
use std::process::Command;

use flowcut_testkit::skip;
use serde_json::{Value, json};

use crate::daemon::{Daemon, path};
use crate::program::Folder;

const ALERTS: &str = include_str!("../../../dist/monitoring/alerts.yml");
const DASHBOARD: &str = include_str!("../../../dist/monitoring/grafana.json");

/// For each alert, a series that raises it, and its values minute by minute if it does and if it does not.
const CASES: &[(&str, &str, &str, &str)] = &[
    ("Down", r#"up{job="flowcut"}"#, "0x20", "1x20"),
    ("PeerDown", "flowcut_peer_up", "0x20", "1x19 0"),
    ("PeerFlapping", "flowcut_pcep_sessions_total", "0+1x20", "1x10 2x10"),
    ("BadRoutes", "flowcut_bgp_bad_routes_total", "0x15 1x5", "1x20"),
    ("ReloadRefused", "flowcut_last_reload_refused", "1x20", "1x10 0x10"),
    ("LinesRefused", "flowcut_refused_lines_total", "0x15 1x5", "1x20"),
    ("RulesHeld", "flowcut_held_rules", "0x15 1x5", "1x20"),
    ("StateUnsaved", "flowcut_state_unsaved", "1x20", "0x20"),
    ("StateDamaged", "flowcut_state_damaged", "1x20", "0x20"),
    ("InterfaceDown", "flowcut_interface_up", "0x20", "1x20"),
    ("LosingFrames", "flowcut_send_failures_total", "0+1x20", "0x17 9x3"),
    (
        "DroppingMostPackets",
        r#"flowcut_dropped_packets_total{cause="discard"}"#,
        "0+40000x20",
        "0+20000x20",
    ),
];

fn panel_queries() -> Vec<String> {
    let dashboard: Value = serde_json::from_str(DASHBOARD).unwrap();
    let targets = dashboard["panels"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|it| it["targets"].as_array().unwrap());
    targets
        .map(|target| target["expr"].as_str().unwrap().replace("$__rate_interval", "1m"))
        .collect()
}

fn metrics_in(text: &str) -> BTreeSet<&str> {
    let words = text.split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
    words.filter(|word| word.starts_with("flowcut_")).collect()
}

#[test]
fn every_metric_and_label_that_they_name_exists() {
    let folder = Folder::new();
    let peers = "--pce 127.0.0.1:1 --bgp-as 1 --bgp-id 192.0.2.1 --bgp-peer 127.0.0.1:2";
    let daemon = Daemon::start(&folder, &format!("--rules rules --state state {peers}"));
    let page = daemon.http("GET /metrics HTTP/1.1\r\n\r\n");
    // Without an interface, the metrics of interfaces have a type and no series.
    let types = page.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split_once(' '));
    let known: BTreeSet<String> = types
        .map(|(name, kind)| format!("{name}{}", if kind == "counter" { "_total" } else { "" }))
        .collect();
    let named = &metrics_in(ALERTS) | &metrics_in(DASHBOARD);
    assert!(named.len() > 20);
    assert_eq!(Vec::from_iter(named.into_iter().filter(|name| !known.contains(*name))), [""; 0]);

    let series = daemon.metrics();
    for query in panel_queries() {
        let Some((label, _)) = query.split_once(" by (").and_then(|it| it.1.split_once(')')) else {
            continue;
        };
        let of_query =
            Vec::from_iter(series.keys().filter(|it| metrics_in(it) == metrics_in(&query)));
        assert_eq!(of_query.is_empty(), label == "interface", "{query}");
        assert!(of_query.iter().all(|it| it.contains(&format!("{label}=\""))), "{query}");
    }
}

#[test]
fn prometheus_takes_every_query_and_raises_each_alert_only_for_its_cause() {
    if Command::new("promtool").arg("--version").output().is_err() {
        return skip("promtool is not installed; Debian has it in `prometheus`");
    }
    assert_eq!(CASES.len(), ALERTS.matches("- alert: ").count());
    let case = |series: &str, values: &str, expected: Value| {
        json!({
            "interval": "1m",
            "input_series": [
                { "series": series, "values": values },
                { "series": "flowcut_packets_total", "values": "0+60000x20" },
            ],
            "promql_expr_test": [{
                "expr": r#"count by (alertname) (ALERTS{alertstate="firing"})"#,
                "eval_time": "20m",
                "exp_samples": expected,
            }],
        })
    };
    let cases = CASES.iter().flat_map(|(alert, series, bad, good)| {
        let firing =
            json!([{ "labels": format!(r#"{{alertname="Flowcut{alert}"}}"#), "value": 1 }]);
        [case(series, bad, firing), case(series, good, json!([]))]
    });
    // JSON is YAML too.
    let tests = json!({ "rule_files": ["alerts", "panels"], "tests": Vec::from_iter(cases) });
    let panels = (0..)
        .zip(panel_queries())
        .map(|(n, expr)| json!({ "record": format!("panel{n}"), "expr": expr }));
    let panels = json!({ "groups": [{ "name": "panels", "rules": Vec::from_iter(panels) }] });
    let folder = Folder::new().with("alerts", ALERTS).with("panels", panels.to_string());
    let folder = folder.with("tests", tests.to_string());
    let run = Command::new("promtool")
        .args(["test", "rules"])
        .arg(path(&folder, "tests"))
        .output()
        .unwrap();
    assert!(run.status.success(), "{}{}", run.stdout.escape_ascii(), run.stderr.escape_ascii());
}
