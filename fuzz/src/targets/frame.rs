//! The frame parser: every kernel, at every depth, against the full parser. Then the actions.
//!
//! The input is the link type, the bytes that the capture left out, and the frame.

use std::cell::RefCell;
use std::time::Duration;

use flowcut::rules::{ReferenceMatcher, Rule, text};
use flowcut::{Buffer, Engine, Frame, Kernel, Key, LinkType, Outcome};

use super::{Check, assert_agrees, frames_for, generated};

const RULES: usize = 24;
const LINK_NUMBERS: [u32; 8] = [1, 1, 0, 101, 113, 228, 229, 276];
const HEADROOM: usize = 256;

/// Each action that rewrites a frame, for some frames.
const REWRITING: &str = "
    path labelled { from 192.0.2.1; to 192.0.2.9; labels [ 16009 16010 ]; }
    route four { order 1; family ipv4; match { } then { mark 10; continue; } }
    route six { order 1; family ipv6; match { } then { mark 10; continue; } }
    route rest { match { } then { path labelled; } }";

pub fn start() -> Check {
    let mut checked = Vec::new();
    for rules in generated(RULES) {
        let engine = |kernel| Engine::builder().kernel(kernel).build(rules.clone()).unwrap();
        let engines = Vec::from_iter(Kernel::available().map(engine));
        let workers = Vec::from_iter(engines.iter().map(Engine::worker));
        checked.push((ReferenceMatcher::new(rules), engines, RefCell::new(workers)));
    }
    let file = text::parse(&[REWRITING, include_str!("../../../examples/tunnels.flow")].concat());
    let file = file.unwrap();
    let engine = Engine::builder().paths(file.paths.into_iter().map(|parsed| parsed.path));
    let engine = engine.build(file.rules.into_iter().map(|parsed| parsed.rule)).unwrap();
    let rewriter = RefCell::new(engine.worker());

    Box::new(move |input| {
        let [link, missing, bytes @ ..] = input else { return };
        let link = LinkType::from_pcap(LINK_NUMBERS[usize::from(link % 8)]).unwrap();
        let length = bytes.len() as u32 + u32::from(*missing).pow(2) * 2;
        let frame = Frame::new(bytes).link(link).wire_length(length);
        let headers = [Key::parse(frame).headers()];
        for (reference, engines, workers) in &checked {
            for (engine, worker) in engines.iter().zip(&mut *workers.borrow_mut()) {
                let verdicts = assert_agrees(worker, reference, &[frame], &headers);
                assert_eq!(verdicts[0].fault(), engine.dissect(frame).fault());
            }
        }
        let mut storage = [&[0; HEADROOM], bytes].concat();
        let buffer = Buffer::new(&mut storage, HEADROOM..HEADROOM + bytes.len());
        let mut buffers = [buffer.link(link).wire_length(length)];
        rewriter.borrow_mut().apply(&mut buffers, Duration::ZERO, &mut [Outcome::default()]);
        assert!(buffers[0].range().end <= HEADROOM + bytes.len());
    })
}

pub fn seeds() -> Vec<Vec<u8>> {
    let frames = generated(RULES).flat_map(|rules: Vec<Rule>| frames_for(&rules, 16));
    frames.map(|frame| [&[0, 30], &*frame.bytes].concat()).collect()
}
