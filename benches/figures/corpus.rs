//! The ClassBench rule sets of the corpus.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;

use flate2::read::GzDecoder;
use flowcut::rules::{Rule, classbench};
use flowcut_benches::Result;

/// A file such as `acl1_10k.gz`.
pub struct Set {
    /// Such as `acl1_10k`.
    pub name: String,
    /// The size group, such as `10k`.
    pub size: String,
    path: PathBuf,
}

/// All the sets, the small ones first.
pub fn sets() -> Result<Vec<Set>> {
    let folder =
        flowcut_testkit::corpus("classbench").ok_or("FLOWCUT_CORPUS has no classbench/")?;
    let mut sets = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let name = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".gz"));
        if let Some(name) = name
            && let Some((_, size)) = name.rsplit_once('_')
        {
            sets.push(Set { name: name.into(), size: size.into(), path });
        }
    }
    sets.sort_by_key(|set| (set.size.len(), set.size.clone(), set.name.clone()));
    Ok(sets)
}

impl Set {
    /// The rules in the file's order, which is their precedence.
    pub fn rules(&self) -> Result<Vec<Rule>> {
        let text = io::read_to_string(GzDecoder::new(File::open(&self.path)?))?;
        Ok(classbench::parse_rules(&text)?.rules.into_iter().map(|parsed| parsed.rule).collect())
    }
}
