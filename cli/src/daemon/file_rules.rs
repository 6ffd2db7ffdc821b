//! The rules that come from `--rules`, and their reloading.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use flowcut::rules::text::ParsedRule;
use flowcut::rules::{Identity, Path, Rule};
use flowcut::{Engine, Transaction};
use tracing::{error, info, warn};

use crate::error::Error;
use crate::matcher::refusal;
use crate::output::counted;
use crate::rule_file;
use crate::rule_file::RuleSource;

/// Where the file had a rule when it was last loaded.
#[derive(Clone)]
pub struct Place {
    pub name: Arc<str>,
    pub line: usize,
}

type Places = HashMap<Identity, Place>;

/// What is in force of the file.
#[derive(Default)]
pub struct Contents {
    pub places: Places,
    pub paths: Vec<Path>,
}

pub struct FileRules {
    source: RuleSource,
    contents: Mutex<Arc<Contents>>,
    pub reloads: Reloads,
}

#[derive(Default)]
pub struct Reloads {
    pub applied: AtomicU64,
    pub refused: AtomicU64,
    pub was_last_refused: AtomicBool,
}

impl FileRules {
    pub fn load(source: RuleSource, engine: &Engine) -> Result<Self, Error> {
        let file = Self { source, contents: Mutex::default(), reloads: Reloads::default() };
        let summary = file.apply(engine)?;
        info!("loaded {summary}");
        Ok(file)
    }

    /// Only one thread may call this.
    pub fn reload(&self, engine: &Engine) {
        let outcome = self.apply(engine);
        let Reloads { applied, refused, was_last_refused } = &self.reloads;
        was_last_refused.store(outcome.is_err(), Relaxed);
        if outcome.is_ok() { applied } else { refused }.fetch_add(1, Relaxed);
        match outcome {
            Ok(summary) => return info!("reloaded {summary}"),
            Err(Error::Diagnostic(text)) => {
                let plain = anstream::adapter::strip_str(&text).to_string();
                plain.lines().for_each(|line| error!("{}", line.trim_start_matches("error: ")));
            }
            Err(Error::Input(cause) | Error::Usage(cause)) => error!("{cause}"),
            Err(Error::Output(cause)) => error!("{cause}"),
        }
        error!("{} is not reloaded; the old rules stay in force", self.source.rules.display());
    }

    pub fn contents(&self) -> Arc<Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Commits the difference between the file and its rules in force, and sums it up.
    fn apply(&self, engine: &Engine) -> Result<String, Error> {
        let (name, file) = rule_file::load_and_tell(&self.source, |text| warn!("{text}"))?;
        let in_force = self.contents();
        let (old, mut new) = (&in_force.places, Places::with_capacity(file.rules.len()));
        let mut transaction = Transaction::new();
        let (mut added, mut changed, mut removed) = (0, 0, 0);
        for (identity, ParsedRule { rule, line, .. }) in
            identities(&file.rules).into_iter().zip(file.rules)
        {
            new.insert(identity.clone(), Place { name: rule.name().into(), line });
            match old.contains_key(&identity).then(|| engine.rule(identity.clone())).flatten() {
                Some(before) if is_unchanged(&before, &rule) => continue,
                Some(_) => changed += 1,
                None => added += 1,
            }
            transaction.put_as(identity, rule);
        }
        for identity in old.keys().filter(|identity| !new.contains_key(identity)) {
            transaction.remove(identity.clone());
            removed += 1;
        }
        let paths: Vec<_> = file.paths.into_iter().map(|parsed| parsed.path).collect();
        let declared: HashSet<&str> = paths.iter().map(Path::name).collect();
        for gone in in_force.paths.iter().filter(|path| !declared.contains(path.name())) {
            transaction.remove_path(gone.name());
        }
        paths.iter().for_each(|path| _ = transaction.put_path(path.clone()));
        engine.commit(transaction).map_err(|error| explain(&name, &new, &error))?;

        let total = counted(new.len() as u64, "rule");
        let contents = Arc::new(Contents { places: new, paths });
        *self.contents.lock().unwrap_or_else(PoisonError::into_inner) = contents;
        Ok(format!("{name}: {total} ({added} added, {changed} changed, {removed} removed)"))
    }
}

/// Whether the name is like `route-12` or `route-12-2`, which tell only where a rule stands.
fn is_unnamed(rule: &Rule) -> bool {
    let is_number = |text: &str| text.parse::<usize>().is_ok();
    rule.name().strip_prefix("route-").is_some_and(|rest| rest.splitn(2, '-').all(is_number))
}

/// All that a rule says but its name.
fn content(rule: &Rule) -> String {
    let order = rule.order().map_or(String::new(), |order| format!("order {}; ", order.get()));
    format!("{order}{} then {}", rule.conditions(), rule.actions())
}

fn is_unchanged(before: &Rule, now: &Rule) -> bool {
    before == now || (is_unnamed(before) && is_unnamed(now) && content(before) == content(now))
}

/// An unnamed rule is known by its content, so it stays the same rule when its line moves.
fn identities(rules: &[ParsedRule]) -> Vec<Identity> {
    let names: HashSet<&str> = rules.iter().map(|parsed| parsed.rule.name()).collect();
    let mut copies = HashMap::<String, usize>::new();
    let mut identify = |rule: &Rule| {
        if !is_unnamed(rule) {
            return Identity::from(rule);
        }
        let content = content(rule);
        let copy = copies.entry(content.clone()).or_default();
        loop {
            *copy += 1;
            let mut text = content.clone();
            if *copy > 1 {
                _ = write!(text, " ({copy})");
            }
            if !names.contains(&*text) {
                return Identity::from(&*text);
            }
        }
    };
    rules.iter().map(|parsed| identify(&parsed.rule)).collect()
}

fn explain(file: &str, places: &Places, error: &flowcut::Error) -> Error {
    let flowcut::Error::UnresolvableConflict { new, other, .. } = error else {
        return refusal(&format!("load {file}"), error);
    };
    let [new, other] = [new, other].map(|identity| match places.get(identity) {
        Some(Place { name, line }) => format!("{name} ({file}:{line})"),
        None => identity.to_string(),
    });
    Error::Input(format!(
        "unresolvable conflict: {new} ranks equal to {other} but has another action"
    ))
}
