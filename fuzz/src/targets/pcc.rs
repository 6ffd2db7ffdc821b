//! The PCC's state machine, fed by two PCEs.
//!
//! The input is a byte stream. Within it, `BREAK` and one more byte change the PCE that speaks,
//! cut its connection or let time pass.

use std::time::{Duration, Instant};

use flowcut::Engine;
use flowcut::rules::text;
use flowcut_pce::{Feed, Pce};
use flowcut_pcep_bridge::codec::{CodePoints, Framer, Message};
use flowcut_pcep_bridge::pcc::{Action, Config, Pcc, PeerId};

const BREAK: &[u8] = b"\xFE\xED";
const OTHER_PCE: u8 = 1;
const CUT: u8 = 2;
const WAIT: u8 = 3;

struct Rig {
    engine: Engine,
    pcc: Pcc,
    now: Instant,
}

impl Rig {
    fn new() -> Self {
        let (engine, now) = (Engine::builder().build([]).unwrap(), Instant::now());
        let config = Config { pces: vec!["a:4189".into(), "b:4189".into()], ..Config::default() };
        let pcc = Pcc::new(config, Box::new(engine.clone()), Box::new(()), now);
        let mut rig = Self { engine, pcc, now };
        rig.wait(0);
        rig
    }

    /// Every attempt to connect succeeds.
    fn wait(&mut self, seconds: u64) {
        self.now += Duration::from_secs(seconds);
        self.pcc.handle_timeout(self.now);
        while let Some(action) = self.pcc.poll_action() {
            if let Action::Connect(pce) = action {
                self.pcc.handle_connected(self.now, pce);
            }
        }
    }

    /// Returns the answer.
    fn exchange(&mut self, pce: PeerId, bytes: &[u8]) -> Vec<u8> {
        self.pcc.handle_bytes(self.now, pce, bytes);
        let answer = self.pcc.output(pce).to_vec();
        self.pcc.consume_output(pce, answer.len());
        answer
    }

    fn assert_rules_are_on_their_paths(&self) {
        let (paths, rules) = (self.pcc.paths(), self.engine.rules());
        assert_eq!(paths.iter().map(|status| status.rules).sum::<usize>(), rules.len());
        for status in paths {
            let name = Some(&status.path.name);
            let on_path = rules.iter().filter(|rule| rule.actions().path.as_ref() == name);
            assert_eq!(on_path.count(), status.rules);
        }
    }
}

pub fn check(mut input: &[u8]) {
    let (mut rig, mut pce) = (Rig::new(), PeerId(0));
    loop {
        let end = input.windows(BREAK.len()).position(|bytes| bytes == BREAK);
        let mut framer = Framer::default();
        framer.push(&rig.exchange(pce, &input[..end.unwrap_or(input.len())]));
        while let Some(message) = framer.next_frame().expect("the PCC frames its messages") {
            Message::decode(message, &CodePoints::default()).expect("and they are well formed");
        }
        rig.assert_rules_are_on_their_paths();
        let Some([event, rest @ ..]) = end.map(|end| &input[end + BREAK.len()..]) else { break };
        match event % 4 {
            OTHER_PCE => pce = PeerId(1 - pce.0),
            CUT => rig.pcc.handle_disconnected(rig.now, pce, "cut"),
            WAIT => rig.wait(u64::from(event / 4).pow(2)),
            _ => {}
        }
        input = rest;
    }
    (0..2).for_each(|pce| rig.pcc.handle_disconnected(rig.now, PeerId(pce), "cut"));
    (1..=2).for_each(|days| rig.pcc.handle_timeout(rig.now + Duration::from_secs(days * 86_400)));
    assert_eq!((rig.engine.rules().len(), rig.pcc.paths().len()), (0, 0), "state outlives its PCE");
}

/// What our own PCE writes as it installs each example, and then withdraws it.
pub fn conversations() -> Vec<Vec<Vec<u8>>> {
    let feeds = [
        include_str!("../../../examples/feed.flow"),
        include_str!("../../../examples/tunnels.flow"),
    ];
    let feed = |text| Feed::new(&text::parse(text).unwrap(), &Default::default()).unwrap();
    let converse = |text| {
        let (mut rig, mut pce, mut written) = (Rig::new(), Pce::new(feed(text)), Vec::new());
        let pcc = pce.handle_connect(rig.now, ([192, 0, 2, 1], 4189).into());
        for round in 0..16 {
            if round == 8 {
                pce.set_feed(feed(""));
            }
            let bytes = pce.poll_transmit(rig.now, pcc);
            let answer = rig.exchange(PeerId(0), &bytes);
            pce.handle_bytes(rig.now, pcc, &answer);
            written.extend((!bytes.is_empty()).then_some(bytes));
        }
        written
    };
    feeds.map(converse).into()
}

pub fn seeds() -> Vec<Vec<u8>> {
    let event = |event: u8| [BREAK, &[event]].concat();
    let mut seeds = Vec::new();
    for writes in conversations() {
        let (whole, installing) = (writes.join(&*event(0)), writes[..writes.len() - 1].concat());
        let failover = [event(CUT), event(WAIT + 4 * 6), event(OTHER_PCE)].concat();
        seeds.push([&*installing, &event(OTHER_PCE), &whole].concat());
        seeds.push([&*installing, &failover, &whole].concat());
        seeds.push(whole);
    }
    seeds
}
