//! The level that a pasted terminal session is at, by its prompts and commands.

use super::hierarchy::VERBS;
use crate::dialects::Parsed;
use crate::dialects::scan::{self, MAX_DEPTH};
use crate::text::cursor::{Cursor, Word};

/// Keywords that make one level with the name after them.
const NAMED: &[&str] = &[
    "route",
    "rib",
    "community",
    "policy-statement",
    "term",
    "filter",
    "family",
    "group",
    "neighbor",
    "unit",
];

#[derive(Default)]
pub struct Session<'a> {
    level: Vec<Word<'a>>,
    /// The length of the level before each `edit`, to which `exit` returns.
    edits: Vec<usize>,
    /// What the last `show` named. Its output leaves these words out.
    shown: Vec<Word<'a>>,
    /// Whether its `set` lines leave them out too.
    is_relative: bool,
    has_changes: bool,
}

fn abbreviates(word: Word<'_>, command: &str) -> bool {
    word.text.len() > 1 && command.get(..word.text.len()).is_some_and(|start| word.is(start))
}

impl<'a> Session<'a> {
    /// The words above a statement that is in no block.
    pub fn level_of(&mut self, words: &[Word<'a>], is_command: bool) -> Vec<Word<'a>> {
        self.has_changes |= is_command;
        let repeats = |shown: &Word<'_>| words.first().is_some_and(|word| word.text == shown.text);
        let is_output =
            (self.is_relative || !is_command) && !self.shown.first().is_some_and(repeats);
        [&self.level[..], if is_output { &self.shown } else { &[] }].concat()
    }

    /// Steps over what a terminal adds: `user@host#`, `{master}`, and `[edit ...]`, which names the level.
    pub fn skip_prompt(&mut self, cursor: &mut Cursor<'a>) -> bool {
        let mut after = *cursor;
        let first = after.token();
        if first.text == "[" && after.eat_word("edit") {
            let words = after.statement().tokens().take_while(|word| word.text != "]");
            self.level = words.take(MAX_DEPTH).collect();
            self.shown.clear();
        } else if first.text == "{" && !after.word().text.is_empty() && after.eat(b'}') {
            // The role of the routing engine.
        } else if first.text.contains('@') && after.rest().starts_with('#') {
            after.take(1);
            self.shown.clear();
        } else if first.text.contains('@') && first.text.ends_with('>') {
            let line = after.take_while(|character| !scan::is_line_end(character));
            *self = Self { has_changes: self.has_changes, ..Self::default() };
            let words: Vec<_> = after.within(line).tokens().collect();
            if words.first().is_some_and(|&command| abbreviates(command, "show"))
                && words.get(1).is_some_and(|&what| abbreviates(what, "configuration"))
            {
                self.show(&words[1..]);
            }
        } else {
            return false;
        }
        *cursor = after;
        true
    }

    fn show(&mut self, words: &[Word<'a>]) {
        let skipped = words.first().is_some_and(|&word| abbreviates(word, "configuration"));
        let named =
            words.iter().skip(skipped.into()).take_while(|word| !word.text.starts_with('|'));
        self.shown = named.take(MAX_DEPTH).copied().collect();
        self.is_relative = words.iter().any(|word| word.is("relative"));
    }

    fn up(&mut self) {
        let is_named = matches!(self.level[..], [.., keyword, _] if keyword.is_any(NAMED));
        self.level.truncate(self.level.len().saturating_sub(1 + usize::from(is_named)));
    }

    /// Carries out a command that sets nothing, and says whether it was one.
    pub fn navigate(&mut self, cursor: &Cursor<'a>, words: &[Word<'a>]) -> Parsed<bool> {
        let Some((&command, rest)) = words.split_first() else { return Ok(false) };
        let names = |name| self.level.iter().chain(rest).any(|word| word.is(name));
        let is_in_flow = names("routing-options") && names("flow");
        if command.is("edit") && self.level.len() + rest.len() <= MAX_DEPTH {
            self.edits.push(self.level.len());
            self.level.extend(rest);
        } else if command.is("top") && rest.is_empty() {
            self.level.clear();
            self.edits.clear();
        } else if command.is("up") && rest.iter().all(|word| word.number().is_some()) {
            let count = rest.first().and_then(|count| count.number()).unwrap_or(1);
            (0..count.min(MAX_DEPTH as u128)).for_each(|_| self.up());
        } else if command.is_any(&["exit", "quit"]) {
            let length = self.edits.pop().filter(|_| rest.is_empty());
            self.level.truncate(length.unwrap_or(0));
        } else if command.is("show") {
            self.show(rest);
        } else if command.is_any(&["commit", "configure", "annotate", "run"]) {
            // They change no route.
        } else if command.is("rollback") && self.has_changes
            || command.is("replace") && rest.first().is_some_and(|word| word.is("pattern"))
        {
            return Err(cursor.unsupported(command, "give the configuration that results from it"));
        } else if is_in_flow && !command.is_any(&["routing-options", "route", "flow", "term-order"])
        {
            let what = "`set`, `delete`, `deactivate`, `activate`, `edit` or `top`";
            return Err(cursor.misspelt(command, what, VERBS.iter().map(|verb| verb.0)));
        } else {
            return Ok(false);
        }
        Ok(true)
    }
}
