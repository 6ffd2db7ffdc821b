//! Rules, transactions and packets, against a plain map and the reference matcher.
//!
//! Each line of the input is a step: a rule in the native syntax to put, `-NAME` to remove, `!` to
//! merge, or `>` and a frame in hex. Any other commits, and classifies the frames so far and some
//! packets that lie on the edges of the rules.

use std::collections::BTreeMap;

use flowcut::rules::{ReferenceMatcher, Rule, text};
use flowcut::{Engine, Error, Frame, Kernel, Key, Transaction};
use flowcut_testkit::Scenario;

use super::{assert_agrees, frames_for, generated};

const PACKETS: usize = 12;
/// Keeps an input quick.
const MAX_COMMITS: usize = 24;
/// A seed with this remainder by five gives a scenario with every field.
const SCENARIO: u64 = 2;

type Model = BTreeMap<String, Rule>;

pub fn check(input: &[u8]) {
    let kernels = Vec::from_iter(Kernel::available());
    let engine = Engine::builder().kernel(kernels[input.len() % kernels.len()]).build([]).unwrap();
    let (mut worker, mut transaction) = (engine.worker(), Transaction::new());
    let (mut model, mut next) = (Model::new(), Model::new());
    let (mut frames, mut seen, mut commits) = (Vec::new(), Vec::new(), 0);
    let mut scenario = Scenario::new(input.len() as u64 * 5 + SCENARIO);
    for line in String::from_utf8_lossy(input).lines().chain([""]) {
        if let Some(name) = line.strip_prefix('-') {
            if next.remove(name).is_some() {
                transaction.remove(name);
            }
        } else if let Some(digits) = line.strip_prefix('>') {
            let pairs = digits.as_bytes().as_chunks().0.iter();
            let digit = |byte: u8| (byte & 15) + 9 * (byte >> 6 & 1);
            frames.push(Vec::from_iter(pairs.map(|&[high, low]| digit(high) << 4 | digit(low))));
        } else if line == "!" {
            engine.merge();
        } else if line.len() > 8 {
            for parsed in text::parse(line).into_iter().flat_map(|file| file.rules) {
                transaction.put(parsed.rule.clone());
                seen.push(parsed.rule.clone());
                next.insert(parsed.rule.name().into(), parsed.rule);
            }
        } else if commits < MAX_COMMITS {
            commits += 1;
            let reference = ReferenceMatcher::new(next.values().cloned());
            let conflicts =
                reference.rules().windows(2).any(|pair| pair[0].conflicts_with(&pair[1]));
            match engine.commit(std::mem::take(&mut transaction)) {
                Ok(()) if !conflicts => model = next.clone(),
                Err(Error::UnresolvableConflict { .. }) if conflicts => next = model.clone(),
                outcome => panic!("{outcome:?}, where conflicts is {conflicts}"),
            }
            let reference = ReferenceMatcher::new(model.values().cloned());
            let recent = &seen[seen.len().saturating_sub(PACKETS)..];
            let aims = (0..PACKETS).map(|at| if at % 2 == 0 { recent } else { &seen });
            let keys = Vec::from_iter(aims.map(|rules| Key::from(&scenario.packet(rules))));
            assert_agrees(
                &mut worker,
                &reference,
                &keys,
                &Vec::from_iter(keys.iter().map(Key::headers)),
            );
            let frames = Vec::from_iter(frames.iter().map(|bytes| Frame::new(bytes)));
            let headers = Vec::from_iter(frames.iter().map(|&frame| Key::parse(frame).headers()));
            assert_agrees(&mut worker, &reference, &frames, &headers);
        }
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let random = (0..10).map(|seed| (Scenario::new(seed).rules(10), Vec::new()));
    let generated = generated(24)
        .map(|rules| (frames_for(&rules, 2), rules))
        .map(|(frames, rules)| (rules, frames));
    let seed = |(rules, frames): (Vec<Rule>, Vec<flowcut_workloads::StoredFrame>)| {
        let line =
            |rule: &Rule| Vec::from_iter(rule.to_string().split_whitespace()).join(" ") + "\n";
        let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
        let (first, later) = rules.split_at(rules.len() - 4);
        let mut text =
            String::from_iter(frames.iter().map(|frame| format!(">{}\n", hex(&frame.bytes))));
        text.extend(first.iter().map(line));
        text += &format!("1\n{}{}2\n{}", line(&later[0]), line(&later[1]), line(&later[2]));
        text += &format!("-{}\n3\n!\n{}", first[0].name(), line(&later[3]));
        text.into_bytes()
    };
    random.chain(generated).map(seed).collect()
}
