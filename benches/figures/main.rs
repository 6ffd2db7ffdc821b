//! Measures the figures of docs/reference/performance.md, which has the method, and prints them as Markdown.

mod chart;
mod corpus;
mod mixed;
mod overlap;
mod overlay;
mod page;
mod payload;
mod per_source;
mod report;
#[cfg(feature = "dpdk")]
mod rte_acl;
mod scale;
mod settings;
mod worst;

use std::fs;
use std::path::Path;
use std::process::ExitCode;

use flowcut_benches::{Result, pin_thread};

use report::Report;
use settings::Settings;

fn main() -> ExitCode {
    if let Err(error) = run() {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn run() -> Result<()> {
    let settings = Settings::from_arguments()?;
    let mut report = Report::default();
    #[cfg(feature = "dpdk")]
    rte_acl::measure(&settings, pin_thread(), &mut report)?;
    #[cfg(not(feature = "dpdk"))]
    eprintln!(
        "on core {}; the feature `dpdk` adds router/, classbench/ and profiles/",
        pin_thread()
    );
    for measure in [
        mixed::measure,
        overlap::measure,
        worst::measure,
        scale::measure,
        overlay::measure,
        payload::measure,
        per_source::measure,
    ] {
        measure(&settings, &mut report)?;
    }
    if report.sections.is_empty() {
        return Err(format!("nothing has such a name\n\n{}", settings::USAGE).into());
    }
    report.add("hardware", page::hardware(&settings));
    report.add_targets();

    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/reference");
    if !report.bars.is_empty() {
        let folder = if settings.writes { &docs } else { Path::new(env!("CARGO_TARGET_TMPDIR")) };
        let path = folder.join("performance.svg");
        fs::write(&path, chart::svg(&report.bars))?;
        eprintln!("the chart is {}", path.display());
    }
    if settings.writes {
        let path = docs.join("performance.md");
        fs::write(&path, page::fill(fs::read_to_string(&path)?, &report.sections)?)?;
    }
    Ok(())
}
