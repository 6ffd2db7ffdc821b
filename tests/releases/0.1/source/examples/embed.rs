//! Embeds the engine: classifies on a thread, changes a rule, and prints the counts.

use flowcut::rules::{Rule, text};
use flowcut::{Engine, Transaction, Verdict};

/// UDP from 198.51.100.1 port 123 to 192.0.2.1 port 40000.
const NTP: &[u8] = b"\x02\0\0\0\0\x01\x02\0\0\0\0\x02\x08\0\
    \x45\0\0\x1c\0\0\0\0\x40\x11\x8e\x9b\xc6\x33\x64\x01\xc0\0\x02\x01\
    \0\x7b\x9c\x40\0\x08\0\0";

fn parse(source: &str) -> Result<impl Iterator<Item = Rule> + use<>, text::ParseError> {
    Ok(text::parse(source)?.rules.into_iter().map(|parsed| parsed.rule))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rules = parse("route udp { order 2; match { protocol udp; } then { accept; } }")?;
    let engine = Engine::builder().build(rules)?;

    let mut worker = engine.worker();
    let mut classify = || {
        let mut verdicts = [Verdict::default(); 32];
        worker.classify(&[NTP; 32], &mut verdicts);
        println!("{} of 32 discarded", verdicts.iter().filter(|each| each.discards()).count());
    };
    std::thread::scope(|scope| drop(scope.spawn(&mut classify)));

    // Workers need not pause for this: every burst that begins after a commit sees it.
    let block = parse("route ntp { order 1; match { source-port 123; } then { discard; } }")?;
    engine.commit(Transaction::from_iter(block))?;
    std::thread::scope(|scope| drop(scope.spawn(&mut classify)));

    for (rule, counts) in engine.counts() {
        println!("{}: {} packets, {} bytes", rule.name(), counts.packets, counts.bytes);
    }
    Ok(())
}
