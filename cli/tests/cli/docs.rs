//! What the README and the pages under docs/ show, and where they lead.

use std::fs;
use std::path::{Path, PathBuf};

use crate::program::Folder;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

fn pages() -> Vec<PathBuf> {
    let within = |folder: PathBuf| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = within(ROOT.into()).chain(within(Path::new(ROOT).join("docs")).flat_map(within));
    files.filter(|path| path.extension().is_some_and(|it| it == "md")).collect()
}

/// A page without its blocks of code.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// As GitHub makes it from a heading.
fn anchor(heading: &str) -> String {
    let kept = heading.trim_start_matches('#').trim().chars();
    let kept = kept.filter(|&it| it.is_alphanumeric() || " -_".contains(it));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_leads_somewhere_and_the_readme_to_every_page() {
    let (mut broken, readme) = (Vec::new(), prose(&Path::new(ROOT).join("README.md")));
    for page in pages() {
        let name = page.strip_prefix(ROOT).unwrap().to_str().unwrap();
        assert!(!name.starts_with("docs/") || readme.contains(name), "{name}");
        let text = prose(&page);
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, part) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_part =
                || prose(&target).lines().any(|it| it.starts_with('#') && anchor(it) == part);
            if !target.exists() || !part.is_empty() && !has_part() {
                broken.push(format!("{name}: {link}"));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}

#[test]
fn the_readme_has_the_output_of_its_first_command() {
    let out = Folder::new().run("classify rules traffic").out;
    let (for_any_kernel, _) = out.rsplit_once("; ").unwrap();
    assert!(
        fs::read_to_string(Path::new(ROOT).join("README.md")).unwrap().contains(for_any_kernel),
        "{out}"
    );
}
