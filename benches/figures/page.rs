//! What goes into docs/reference/performance.md besides the figures, and how it gets there.

use std::fs;
use std::process::Command;

use flowcut::Kernel;
use flowcut_benches::Result;

use crate::settings::Settings;

/// Replaces what lies between `<!-- NAME -->` and `<!-- /NAME -->`.
pub fn fill(mut page: String, sections: &[(&str, String)]) -> Result<String> {
    for (name, markdown) in sections {
        let (opening, closing) = (format!("<!-- {name} -->"), format!("<!-- /{name} -->"));
        let place = page
            .split_once(&opening)
            .and_then(|(before, rest)| Some((before, rest.split_once(&closing)?.1)));
        let (before, after) =
            place.ok_or_else(|| format!("the page lacks {opening} or {closing}"))?;
        page = format!("{before}{opening}\n\n{markdown}\n{closing}{after}");
    }
    Ok(page)
}

pub fn hardware(settings: &Settings) -> String {
    let or_unknown =
        |text: Option<String>| text.map_or("unknown".into(), |text| text.trim().to_owned());
    let read = |path: &str| or_unknown(fs::read_to_string(path).ok());
    let output = |program: &str, arguments: &[&str]| {
        let output = Command::new(program).args(arguments).output().ok();
        or_unknown(
            output
                .filter(|output| output.status.success())
                .and_then(|output| String::from_utf8(output.stdout).ok()),
        )
    };
    let cpuinfo = read("/proc/cpuinfo");
    let processor = |key: &str| {
        let mut pairs = cpuinfo.lines().filter_map(|line| line.split_once(':'));
        or_unknown(pairs.find(|(name, _)| name.trim() == key).map(|(_, value)| value.into()))
    };
    let [l2, l3] =
        [2, 3].map(|index| read(&format!("/sys/devices/system/cpu/cpu0/cache/index{index}/size")));
    let (family, model) = (processor("cpu family"), processor("model"));
    let mut lines = vec![
        format!(
            "Processor: {} (family {family}, model {model}), L2 {l2}, L3 {l3}",
            processor("model name")
        ),
        format!("Best kernel: {}", Kernel::best().name()),
        format!(
            "Transparent huge pages: `{}`",
            read("/sys/kernel/mm/transparent_hugepage/enabled")
        ),
        format!("Compiler: {}", output("rustc", &["--version"])),
    ];
    if cfg!(feature = "dpdk") {
        lines.push(format!("DPDK: {}", output("pkg-config", &["--modversion", "libdpdk"])));
    }
    lines.push(format!("Length of the run: {} s", settings.start.elapsed().as_secs()));
    if settings.is_quick {
        lines.push(
            "**A quick run on small inputs, whose figures say nothing of the targets**".into(),
        );
    }
    lines.iter().map(|line| format!("- {line}\n")).collect()
}
