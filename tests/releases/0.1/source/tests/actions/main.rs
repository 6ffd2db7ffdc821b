//! Actions on real frames.

mod interference;
mod limits;
mod paths;
mod rewriting;

use std::time::Duration;

use etherparse::{IpHeaders, Ipv4Header, Ipv6Header, PacketBuilder};
use flowcut::rules::{Path, Rule, text};
use flowcut::{Buffer, Engine, EngineBuilder, LinkType, Outcome};
use flowcut_testkit::hex;

const MACS: &str = "020000000002 020000000001";
const HEADROOM: usize = 16;

fn parse(file: &str) -> (Vec<Rule>, Vec<Path>) {
    let file = text::parse(file).unwrap();
    let rules = file.rules.into_iter().map(|parsed| parsed.rule);
    (rules.collect(), file.paths.into_iter().map(|parsed| parsed.path).collect())
}

fn engine_with(builder: EngineBuilder, file: &str) -> Engine {
    let (rules, paths) = parse(file);
    builder.paths(paths).build(rules).unwrap()
}

fn engine(file: &str) -> Engine {
    engine_with(Engine::builder(), file)
}

/// Rules for all UDP, which apply in the order given.
fn chain(actions: &[&str]) -> String {
    let rule = |(order, actions)| {
        format!(
            "route r{order} {{ order {order}; match {{ protocol udp; }} then {{ {actions} }} }}"
        )
    };
    (1..).zip(actions).map(rule).collect()
}

fn udp(headers: IpHeaders, payload: usize) -> Vec<u8> {
    let mut packet = Vec::new();
    PacketBuilder::ip(headers).udp(1024, 53).write(&mut packet, &vec![7; payload]).unwrap();
    packet
}

/// With a TTL of 61, and etherparse's checksums.
fn ipv4(class: u8, identification: u16, payload: usize) -> Vec<u8> {
    let mut header = Ipv4Header::new(0, 61, 17.into(), [192, 0, 2, 1], [192, 0, 2, 2]).unwrap();
    (header.dscp, header.ecn) = ((class >> 2).try_into().unwrap(), (class & 3).try_into().unwrap());
    header.identification = identification;
    udp(IpHeaders::Ipv4(header, Default::default()), payload)
}

/// With a hop limit of 61.
fn ipv6(traffic_class: u8) -> Vec<u8> {
    let flow_label = 0xF_1234.try_into().unwrap();
    let header = Ipv6Header { traffic_class, flow_label, hop_limit: 61, ..Default::default() };
    udp(IpHeaders::Ipv6(header, Default::default()), 0)
}

/// `link` is what follows the addresses.
fn ethernet(link: &str, packet: &[u8]) -> Vec<u8> {
    [&hex(MACS), &hex(link), packet].concat()
}

fn plain() -> Vec<u8> {
    ethernet("0800", &ipv4(0, 0, 0))
}

/// What became of one frame.
struct Applied {
    outcome: Outcome,
    bytes: Vec<u8>,
    redirect: Option<String>,
    path: Option<String>,
}

fn apply_on(engine: &Engine, link: LinkType, headroom: usize, frame: &[u8]) -> Applied {
    let mut storage = [&vec![0xEE; headroom], frame, &[0xEE]].concat();
    let (mut worker, mut outcomes) = (engine.worker(), [Outcome::default()]);
    let mut buffers = [Buffer::new(&mut storage, headroom..headroom + frame.len()).link(link)];
    let burst = worker.apply(&mut buffers, Duration::ZERO, &mut outcomes);
    let ([outcome], bytes, range) = (outcomes, buffers[0].bytes().to_vec(), buffers[0].range());
    assert_eq!(storage[range.start..], [&bytes[..], &[0xEE]].concat());
    let redirect = burst.redirect(outcome).map(|target| target.to_string());
    Applied { outcome, bytes, redirect, path: burst.path(outcome).map(String::from) }
}

fn apply(engine: &Engine, frame: &[u8]) -> Applied {
    apply_on(engine, LinkType::Ethernet, HEADROOM, frame)
}
