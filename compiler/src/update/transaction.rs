//! A list of changes.

use std::sync::Arc;

use flowcut_classifier::actions::paths::{Encapsulation, Namespace, Paths};
use flowcut_rules::text::RuleFile;
use flowcut_rules::{Identity, Path, Rule};

use crate::Error;

/// Changes that land together or not at all. Each sees the effect of those before it.
///
/// A rule's identity is its name, unless [`put_as`](Self::put_as) gives another.
#[derive(Clone, Debug, Default)]
pub struct Transaction {
    pub(super) changes: Vec<(Identity, Operation)>,
    pub(super) paths: Vec<PathChange>,
}

/// A path's namespace and name, and its new encapsulation or `None` to remove it.
pub type PathChange = (Namespace, Arc<str>, Option<Encapsulation>);

/// What a transaction does to one identity.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "each is a method of `Transaction`")]
pub enum Operation {
    Add(Rule),
    Put(Rule),
    Remove,
}

impl Transaction {
    /// No changes yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a rule. The transaction is refused if the name is taken.
    pub fn add(&mut self, rule: Rule) -> &mut Self {
        self.push(Identity::from(&rule), Operation::Add(rule))
    }

    /// Adds a rule, or replaces the one of that name. A rule that replaces its exact equal changes
    /// nothing and keeps the counts; any other starts at zero. A rate limit that stays the same
    /// goes on from where it was.
    pub fn put(&mut self, rule: Rule) -> &mut Self {
        self.put_as(Identity::from(&rule), rule)
    }

    /// As [`put`](Self::put), under any identity.
    pub fn put_as(&mut self, identity: Identity, rule: Rule) -> &mut Self {
        self.push(identity, Operation::Put(rule))
    }

    /// [Puts](Self::put) each rule of a file, and [each of its paths](Self::put_path). A rule
    /// without a name is called `route-LINE`, so it replaces that of another file's same line.
    pub fn put_file(&mut self, file: RuleFile) -> &mut Self {
        for parsed in file.paths {
            self.put_path(parsed.path);
        }
        for parsed in file.rules {
            self.put(parsed.rule);
        }
        self
    }

    /// Removes a rule. The transaction is refused if there is none such.
    pub fn remove(&mut self, identity: impl Into<Identity>) -> &mut Self {
        self.push(identity.into(), Operation::Remove)
    }

    /// Declares a path, or replaces the declared one of that name. The rules that name it follow
    /// it, and are not compiled again.
    pub fn put_path(&mut self, path: Path) -> &mut Self {
        self.paths.push((
            Namespace::Declared,
            path.name().into(),
            Some(Encapsulation::from(&path)),
        ));
        self
    }

    /// Removes a declared path, but not the rules that name it. The transaction is refused if there
    /// is none such.
    pub fn remove_path(&mut self, name: impl AsRef<str>) -> &mut Self {
        self.paths.push((Namespace::Declared, name.as_ref().into(), None));
        self
    }

    /// Puts or removes a path that a protocol such as PCEP has signalled.
    #[doc(hidden)]
    pub fn set_signalled_path(
        &mut self,
        name: Arc<str>,
        encapsulation: Option<Encapsulation>,
    ) -> &mut Self {
        self.paths.push((Namespace::Signalled, name, encapsulation));
        self
    }

    /// The changes of rules and of paths, for a rule book to look through.
    #[doc(hidden)]
    pub fn into_parts(self) -> (Vec<(Identity, Operation)>, Vec<PathChange>) {
        (self.changes, self.paths)
    }

    #[doc(hidden)]
    pub fn from_parts(changes: Vec<(Identity, Operation)>, paths: Vec<PathChange>) -> Self {
        Self { changes, paths }
    }

    fn push(&mut self, identity: Identity, change: Operation) -> &mut Self {
        self.changes.push((identity, change));
        self
    }
}

/// Adds each rule.
impl FromIterator<Rule> for Transaction {
    fn from_iter<I: IntoIterator<Item = Rule>>(rules: I) -> Self {
        let changes = rules.into_iter().map(|rule| (Identity::from(&rule), Operation::Add(rule)));
        Self { changes: changes.collect(), paths: Vec::new() }
    }
}

/// Adds each rule of the file, and declares its paths.
impl From<RuleFile> for Transaction {
    fn from(file: RuleFile) -> Self {
        let mut transaction = Self::from_iter(file.rules.into_iter().map(|parsed| parsed.rule));
        for parsed in file.paths {
            transaction.put_path(parsed.path);
        }
        transaction
    }
}

/// The paths after some changes, unless they are as before.
pub(super) fn changed_paths(old: &Paths, changes: Vec<PathChange>) -> Result<Option<Paths>, Error> {
    let (mut paths, mut is_changed) = (old.clone(), false);
    for (namespace, name, encapsulation) in changes {
        let must_change = encapsulation.is_none() && namespace == Namespace::Declared;
        if paths.set(namespace, name.clone(), encapsulation) {
            is_changed = true;
        } else if must_change {
            return Err(Error::UnknownPath(name));
        }
    }
    Ok(is_changed.then_some(paths))
}
