//! What a PCC can make the PCE hold.

use std::io::Read;
use std::net::TcpStream;

use flowcut_pce::{Config, Feed, Pce, Security};
use flowcut_rules::{SpeakerId, text};
use flowcut_testkit::uninterrupted;

use crate::script::*;
use crate::secure::{PATIENCE, Running, rules};

fn limited(text: &str, config: Config) -> Feed {
    Feed::new(&text::parse(text).unwrap(), &config.speaker(SpeakerId::new("pce1"))).unwrap()
}

fn script(config: Config) -> Script {
    let mut script = Script::connected("");
    script.pce = Pce::new(limited("", config));
    script.pcc = script.pce.handle_connect(script.now, "192.0.2.1:4189".parse().unwrap());
    script.send(OPEN, &[&sized("0110", &format!("20000000 {STATEFUL} {FLOWSPEC}"))]);
    script.send(KEEPALIVE, &[]);
    script.output();
    script
}

/// An LSP with a name of 1,000 octets and one rule, both numbered `id`.
fn report(script: &mut Script, id: u32) {
    let lsp = sized("2010", &format!("{id:05x}01a 001103e8 {}", "61".repeat(1000)));
    let rule = format!("{id:08x} 00010000 {SPEAKER} 00340008 00010004 18c000{id:02x}");
    script.send(REPORT, &[&lsp, RED_ERO, &sized("2b10", &rule)]);
}

/// RFC 8231 §5.6.
#[test]
fn too_much_reported_state_ends_the_session() {
    let default = Config::default;
    for (config, reason) in [
        (default().max_lsps(2), "more than 2 LSPs"),
        (default().max_rules(2), "more than 2 rules"),
        (default().max_octets(2500), "more than 2500 octets"),
    ] {
        let mut script = script(config);
        // What is reported again counts once.
        [1, 2, 1, 2, 2].into_iter().for_each(|id| report(&mut script, id));
        script.expect(&[]);
        report(&mut script, 3);
        script.expect(&[(5, &["0c100008 00000401"]), (CLOSE, &["0f100008 00000001"])]);
        assert!(script.events().pop().unwrap().contains(reason));
    }
}

#[test]
fn unread_answers_end_the_session() {
    let mut script = script(Config::default().max_queued_output(1000));
    let ask = |script: &mut Script| script.send(REQUEST, &["0212000c 00000000 00000001", RED_ENDS]);
    // Each NO-PATH takes 24 octets.
    (0..41).for_each(|_| ask(&mut script));
    assert!(!script.pce.is_closed(script.pcc));
    ask(&mut script);
    assert_eq!(script.events().pop().unwrap(), "down: the PCC does not read its answers");
}

#[test]
fn at_the_limit_an_idle_connection_gives_way_and_a_session_does_not() {
    let feed = limited(&rules(1), Config::default().max_pccs(1));
    let pce = Running::of("127.0.0.1:0", feed, &Security::default());
    let connect = || {
        let stream = TcpStream::connect(pce.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    };
    let (full, mut idle) = ("down: the PCE takes at most 1 connections", connect());
    let (engine, bridge) = pce.bridge(Security::default());
    idle.read_to_end(&mut Vec::new()).unwrap();
    assert_eq!(pce.next_event(), full);
    while !pce.next_event().starts_with("settled") {}
    let mut extra = connect();
    assert_eq!(uninterrupted(|| extra.read(&mut [0])).unwrap(), 0);
    assert_eq!(pce.next_event(), full);
    assert_eq!((engine.rules().len(), bridge.peers()[0].last_error.clone()), (1, None));
}
