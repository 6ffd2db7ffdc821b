//! Takes an origin from one whole file to the next, by the difference.
//!
//! A rule is known by its name. One without a name is called after its line, and is known by what it
//! says, so that it keeps its counts when the line moves.

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};
use std::fmt::{self, Write};
use std::sync::Arc;

use flowcut_compiler::Encapsulation;
use flowcut_rules::text::{ParsedRule, RuleFile};
use flowcut_rules::{Identity, Rule};

use super::Origin;
use super::ledger::{Ledger, NO_LINE, OriginId, Wish};
use super::paths::PathWishes;
use crate::Error;

/// How a file differs from the one before. It prints as `1 added, 0 changed, 2 removed`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loaded {
    /// The rules that are new.
    pub added: usize,
    /// Those that have kept their name, and say something else.
    pub changed: usize,
    /// Those that it no longer has.
    pub removed: usize,
}

impl fmt::Display for Loaded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} added, {} changed, {} removed", self.added, self.changed, self.removed)
    }
}

impl Origin {
    /// Wants the rules and paths of this file in place of those of the last, in one transaction. An
    /// unchanged rule keeps its counts. What only [`commit`](Self::commit) has given stays.
    pub fn load(&self, file: RuleFile) -> Result<Loaded, Error> {
        let (mut ledger, origin) = (self.book.ledger(), self.id);
        let (mut changes, mut loaded, mut odd_names) = (Vec::new(), Loaded::default(), Vec::new());
        let has_unnamed_rules = file.rules.iter().any(|parsed| is_unnamed(parsed.rule.name()));
        // By rule id, the new line of each rule in force that the file still has, or else 0.
        let (mut lines, mut still_held) = (Vec::new(), HashSet::new());
        for (identity, ParsedRule { rule, line, .. }) in
            identities(&file.rules).into_iter().zip(file.rules)
        {
            let (identity, line) =
                (ledger.scoped(origin, identity), line.clamp(1, NO_LINE as usize - 1) as u32);
            if is_unnamed(rule.name()) && rule.name() != usual_name(line) {
                odd_names.push((identity.clone(), Arc::from(rule.name())));
            }
            let installed =
                ledger.engine.rule(identity.clone()).filter(|it| ledger.place(it.id()).is_some());
            let held = ledger.held.get(&identity).map(|(wish, _)| wish.clone());
            still_held.extend(held.as_ref().map(|_| identity.clone()));
            if let Some(index) = installed.as_ref().map(|it| it.id().index()) {
                lines.resize(lines.len().max(index + 1), 0);
                lines[index] = line;
            }
            match installed.as_ref().and_then(|it| ledger.wish_behind(it)).or(held) {
                None => loaded.added += 1,
                Some(old) if !is_unchanged(&old.rule, &rule) => loaded.changed += 1,
                Some(_) if installed.is_some() => continue,
                Some(_) => {}
            }
            changes.push((identity, Some(Wish { origin, rule, line, route: None })));
        }
        let is_kept = |identity: &Identity| match ledger.engine.rule(identity.clone()) {
            Some(installed) => lines.get(installed.id().index()).is_some_and(|&line| line != 0),
            None => still_held.contains(identity),
        };
        let gone = ledger.wanted_by(origin).filter(|(it, line)| *line != NO_LINE && !is_kept(it));
        let wanted = changes.len();
        changes.extend(gone.map(|(identity, _)| (identity, None)));
        loaded.removed = changes.len() - wanted;

        let earlier = ledger.account(origin).paths.iter().filter(|(_, (_, is_loaded))| *is_loaded);
        let mut paths: PathWishes = earlier.map(|(name, _)| (name.clone(), None)).collect();
        let declared = file.paths.iter().map(|parsed| &parsed.path);
        paths.extend(
            declared.map(|path| (path.name().into(), Some((Encapsulation::from(path), true)))),
        );
        let earlier_names: Vec<_> = ledger
            .odd_names
            .keys()
            .filter(|it| ledger.wish(it).is_some_and(|it| it.origin == origin))
            .cloned()
            .collect();
        // A rule that changes gets its line with its new id.
        for installed in changes.iter().filter_map(|change| ledger.engine.rule(change.0.clone())) {
            lines.get_mut(installed.id().index()).into_iter().for_each(|line| *line = 0);
        }
        ledger.settle_with_paths(origin, changes, paths, Vec::new())?;

        ledger.places.move_lines(origin, &lines);
        ledger.account_mut(origin).has_unnamed_rules = has_unnamed_rules;
        earlier_names.iter().for_each(|identity| _ = ledger.odd_names.remove(identity));
        ledger.odd_names.extend(odd_names);
        Ok(loaded)
    }
}

/// What a rule is called now. An unnamed one has kept the name of the line that it came on.
pub(super) fn shown_name(
    odd_names: &HashMap<Identity, Arc<str>>,
    identity: &Identity,
    rule: &Rule,
    line: u32,
) -> Option<Arc<str>> {
    let name = || odd_names.get(identity).cloned().unwrap_or_else(|| usual_name(line).into());
    (line != NO_LINE && is_unnamed(rule.name())).then(name)
}

impl Ledger {
    /// A transaction names an unnamed rule of the file as it is shown.
    pub(super) fn identity_of_shown_name(&self, origin: OriginId, given: Identity) -> Identity {
        let (Identity::Name(name) | Identity::Scoped(_, name)) = &given else { return given };
        if !is_unnamed(name) || self.wish(&given).is_some() {
            return given;
        }
        let is_shown_so = |(identity, line): &(Identity, u32)| {
            let is_on_line =
                name.split('-').nth(1).is_some_and(|number| number.parse() == Ok(*line));
            is_on_line
                && self
                    .wish(identity)
                    .and_then(|it| shown_name(&self.odd_names, identity, &it.rule, *line))
                    .as_ref()
                    == Some(name)
        };
        let found = self
            .account(origin)
            .has_unnamed_rules
            .then(|| self.wanted_by(origin).find(is_shown_so));
        found.flatten().map_or(given, |(identity, _)| identity)
    }
}

/// All that a rule says but its name.
fn content(rule: &Rule) -> String {
    let order = rule.order().map_or(String::new(), |order| format!("order {}; ", order.get()));
    format!("{order}{} then {}", rule.conditions(), rule.actions())
}

fn is_unchanged(before: &Rule, now: &Rule) -> bool {
    before == now
        || (is_unnamed(before.name()) && is_unnamed(now.name()) && content(before) == content(now))
}

fn identities(rules: &[ParsedRule]) -> Vec<Identity> {
    let names = LazyCell::new(|| HashSet::<&str>::from_iter(rules.iter().map(|it| it.rule.name())));
    let mut copies = HashMap::<String, usize>::new();
    let mut identify = |rule: &Rule| {
        if !is_unnamed(rule.name()) {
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

/// Whether the name is like `route-12` or `route-12-2`, which tell only where a rule stands.
#[doc(hidden)]
pub fn is_unnamed(name: &str) -> bool {
    let is_number = |text: &str| text.parse::<usize>().is_ok();
    name.strip_prefix("route-").is_some_and(|rest| rest.splitn(2, '-').all(is_number))
}

fn usual_name(line: u32) -> String {
    format!("route-{line}")
}
