//! The sources of rules, each an origin of the rule book.

pub mod added;
pub mod file;
pub mod peers;
pub mod pipe;
mod requested_paths;

use std::io;
use std::sync::Arc;

use flowcut::Transaction;
use flowcut::book::{Origin, RuleBook, Standing};
use flowcut::rules::{Identity, Path, Rule, text};
use tracing::info;

use self::added::Added;
use self::file::{FileRules, Reloads};
use self::pipe::Pipe;
use crate::journal::Journal;
use crate::state::State;
use crate::text::counted;
use crate::{Error, Settings};

pub struct Origins {
    pub book: RuleBook,
    pub journal: Journal,
    /// The protected one comes first.
    pub files: Vec<FileRules>,
    pub reloads: Reloads,
    pub added: Added,
    pub pipe: Pipe,
    /// Whether the state at the start was undamaged, and had rules of BGP peers or PCEs.
    pub has_saved_peers: bool,
}

impl Origins {
    /// Loads the files, and restores what was added or piped.
    pub fn load(book: RuleBook, journal: Journal, settings: &mut Settings) -> Result<Self, Error> {
        // Of equal standing, the origin that is made first wins.
        let mut sources = Vec::from_iter(
            settings
                .rules
                .drain(..)
                .map(|(name, source)| (book.origin(&name, Standing::Operator), source)),
        );
        // These two are known to `flush` and to the metrics even without a file.
        if sources.is_empty() {
            book.origin("file", Standing::Operator);
        }
        let protect = book.origin("protect", Standing::Protected);
        sources.splice(..0, settings.protected.take().map(|source| (protect, source)));
        let files = sources.into_iter().map(|(origin, source)| FileRules::load(origin, source));
        let files = files.collect::<Result<_, _>>()?;
        peers::set_guard_rails(&book, &settings.peers)?;
        let added = Added::restore(book.origin(added::ORIGIN, Standing::Operator), journal.clone());
        let pipe = Pipe::restore(book.origin(pipe::ORIGIN, Standing::Peer), journal.clone());
        let has_saved_peers = peers::are_saved(&journal);
        Ok(Self { book, journal, files, reloads: Reloads::default(), added, pipe, has_saved_peers })
    }

    /// The paths that the files declare, with their origins. Of two with one name, the first file's counts.
    pub fn declared_paths(&self) -> Vec<(&Origin, Path)> {
        let mut names = std::collections::HashSet::new();
        let all = self
            .files
            .iter()
            .flat_map(|file| file.paths().into_iter().map(|path| (&file.origin, path)));
        all.filter(|(_, path)| names.insert(path.name().to_owned())).collect()
    }
}

pub fn start(state: &Arc<State>, reads_stdin: bool) -> io::Result<()> {
    state.origins.journal.start_saving()?;
    requested_paths::start(state.clone())?;
    added::start_expiring(state.clone())?;
    if reads_stdin { pipe::start(state.clone()) } else { Ok(()) }
}

/// Withdraws all that the origin of this name has given, and returns the number of its rules.
pub fn flush(state: &State, name: &str) -> Result<usize, String> {
    let Origins { book, files, added, pipe, .. } = &state.origins;
    let names: Vec<_> = book.totals().into_iter().map(|(name, ..)| name).collect();
    let file = files.iter().find(|file| *file.origin.name() == *name);
    let outcome = match (name, file, &state.bridge) {
        _ if names.iter().all(|known| **known != *name) => {
            return Err(format!("there is no origin {name:?}; there are {}", names.join(", ")));
        }
        (added::ORIGIN, ..) => added.flush(),
        (pipe::ORIGIN, ..) => pipe.flush(),
        (_, Some(file), _) => file.flush(),
        (_, None, bridge) => {
            let routes = state.speaker.as_ref().map_or(0, |speaker| speaker.flush(name));
            bridge.as_ref().map_or(Ok(0), |bridge| bridge.flush(name)).map(|rules| rules + routes)
        }
    };
    outcome.map_err(|error| error.to_string())
}

/// Puts saved rules in force, by their keys. After a refusal the records stay, so that a start with
/// a higher limit still finds them.
fn restore<'a>(origin: &Origin, saved: impl Iterator<Item = (&'a str, Rule)>) {
    let (mut transaction, mut count, name) = (Transaction::new(), 0, origin.name());
    for (key, rule) in saved {
        transaction.put_as(Identity::from(key), rule);
        count += 1;
    }
    match (count > 0).then(|| origin.commit(transaction)) {
        Some(Ok(())) => info!("restored {} of {name}", counted(count, "rule")),
        Some(Err(error)) => Error::refusal(&format!("restore the rules of {name}"), &error).log(),
        None => {}
    }
}

fn saved_rule(saved: &str) -> Option<Rule> {
    text::parse(saved).ok()?.rules.pop().map(|parsed| parsed.rule)
}

/// Removes a whole section of the journal.
fn forget(journal: &Journal, section: &str) {
    journal.record(section, journal.section(section).into_keys().map(|key| (key, None)));
}
