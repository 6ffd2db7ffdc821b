use flowcut::rules::{headers::FiveTuple, text};
use flowcut::{Engine, Verdict};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let file = text::parse("route ntp { match { source-port 123; } then { discard; } }")?;
    let engine = Engine::builder().build(file.rules.into_iter().map(|parsed| parsed.rule))?;

    // Frames go in the same way, as `&[u8]`, in bursts of up to 256.
    let packet = FiveTuple { source: 1, destination: 2, source_port: 123, destination_port: 9, protocol: 17 };
    let mut verdicts = [Verdict::default()];
    engine.worker().classify(&[packet], &mut verdicts);
    println!("discarded: {}", verdicts[0].discards());
    Ok(())
}
