//! The daemon's rule files, and the origins that they are.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use flowcut::rules::dialects::Dialect;
use flowcut_daemon::Settings;
use serde::Deserialize;
use toml::Spanned;
use tracing::warn;

use super::config::Config;
use crate::error::Error;
use crate::input::is_stdin;
use crate::rule_file::{self, RuleSource};
use crate::syntax::{Format, Syntax, list_with_actions};

#[derive(Args)]
pub struct FileOptions {
    /// A rule file, or - for the announce and withdraw lines of standard input; may be repeated
    #[arg(long, value_name = "FILE")]
    rules: Vec<PathBuf>,
    #[command(flatten)]
    syntax: Syntax,
    /// A rule file whose rules are tried before those of every other origin
    #[arg(long, value_name = "FILE")]
    protect: Option<PathBuf>,
}

/// A `[[rules]]` of the configuration. What it leaves out, the flags give.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct FileTable {
    pub file: Option<Spanned<String>>,
    format: Option<String>,
    list_match: Option<String>,
    list_then: Option<String>,
}

impl From<String> for FileTable {
    fn from(file: String) -> Self {
        Self { file: Some(Spanned::new(0..0, file)), ..Self::default() }
    }
}

impl FileTable {
    pub fn apply_to(&self, flags: Syntax) -> Result<Syntax, String> {
        let actions = self.list_then.as_deref().map(list_with_actions).transpose();
        Ok(Syntax {
            format: choice("format", &self.format)?.unwrap_or(flags.format),
            list_match: choice("list-match", &self.list_match)?.unwrap_or(flags.list_match),
            list_then: actions
                .map_err(|cause| format!("`list-then`: {cause}"))?
                .or(flags.list_then),
        })
    }
}

fn choice<T: ValueEnum>(key: &str, written: &Option<String>) -> Result<Option<T>, String> {
    let refusal = |_| {
        let all = T::value_variants().iter().filter_map(T::to_possible_value);
        format!(
            "`{key}` takes {}",
            Vec::from_iter(all.map(|it| it.get_name().to_owned())).join(", ")
        )
    };
    written.as_deref().map(|text| T::from_str(text, false).map_err(refusal)).transpose()
}

impl FileOptions {
    pub fn asks_for_stdin(&self) -> bool {
        self.rules.iter().any(|path| is_stdin(path))
    }

    pub fn set(&self, settings: &mut Settings, configured: &Config) -> Result<(), Error> {
        let files = Vec::from_iter(self.rules.iter().filter(|path| !is_stdin(path)));
        match self.syntax.format {
            _ if self.protect.as_deref().is_some_and(is_stdin) => {
                return Err(Error::Usage("--protect needs a file that can be read again".into()));
            }
            Format::Named(_) if self.rules.is_empty() => {
                return Err(Error::Usage("--format needs --rules".into()));
            }
            Format::Named(dialect) if files.is_empty() && dialect != Dialect::ExaBgp => {
                return Err(Error::Usage("--rules - takes announce and withdraw lines; any other format needs a file that can be read again".into()));
            }
            _ => {}
        }
        for (index, &path) in files.iter().enumerate() {
            if files[..index].contains(&path) {
                return Err(Error::Usage(format!("--rules names {} twice", path.display())));
            }
            let own = configured.file(&path.to_string_lossy()).cloned().unwrap_or_default();
            let syntax = own.apply_to(self.syntax.clone()).map_err(Error::Usage)?;
            settings.rules.push((origin(path, &files), readable(path, syntax)));
        }
        settings.protected = self.protect.as_deref().map(|path| readable(path, Syntax::default()));
        Ok(())
    }
}

/// `file` for the only one. Among several it is `file:NAME`, with the folder if the name needs it.
fn origin(path: &Path, all: &[&PathBuf]) -> String {
    let namesakes = all.iter().filter(|other| other.file_name() == path.file_name()).count();
    match path.file_name() {
        _ if all.len() == 1 => "file".into(),
        Some(name) if namesakes == 1 => format!("file:{}", name.display()),
        _ => format!("file:{}", path.display()),
    }
}

fn readable(path: &Path, syntax: Syntax) -> flowcut_daemon::RuleSource {
    let source = RuleSource { rules: path.into(), syntax };
    flowcut_daemon::RuleSource::new(path.display().to_string(), move || {
        Ok(rule_file::load_and_tell(&source, |text| warn!("{text}"))?.1)
    })
}
