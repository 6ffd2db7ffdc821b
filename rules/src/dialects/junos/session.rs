//! The level that a pasted terminal session is at, by its prompts and commands.

use super::hierarchy::VERBS;
use super::prompt::{self, Mode, Prompt, abbreviates};
use crate::dialects::Parsed;
use crate::dialects::scan::MAX_DEPTH;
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

/// Commands that change no route. `insert` only reorders, and order is no precedence.
const HARMLESS: &[&str] =
    &["commit", "configure", "annotate", "insert", "protect", "unprotect", "save", "status"];

/// Keywords that a path from the top cannot begin with.
const INNER: &[&str] = &["rib", "flow", "route", "match", "then", "term-order"];

/// The last `show`, whose output is being read.
struct Show<'a> {
    /// The level that the command began at.
    level: Vec<Word<'a>>,
    /// What it named below that. Its output leaves these words out.
    named: Vec<Word<'a>>,
    /// Whether it prints `set` lines.
    is_set: bool,
    /// Whether those leave the words out too.
    is_relative: bool,
}

#[derive(Default)]
pub struct Session<'a> {
    level: Vec<Word<'a>>,
    /// The length of the level before each `edit`, to which `exit` returns.
    edits: Vec<usize>,
    show: Option<Show<'a>>,
    /// Whether `top` stands before the command at hand.
    pub is_from_top: bool,
    has_changes: bool,
}

impl<'a> Session<'a> {
    /// The level that the command at hand begins at.
    fn base(&self) -> &[Word<'a>] {
        if self.is_from_top { &[] } else { &self.level }
    }

    /// The words above a statement that is in no block.
    pub fn level_of(&mut self, words: &[Word<'a>], is_command: bool) -> Vec<Word<'a>> {
        self.has_changes |= is_command;
        let Some((show, first)) = self.show.as_ref().zip(words.first()) else {
            return self.base().into();
        };
        let repeats = |above: &[Word<'_>]| above.first().is_some_and(|it| it.text == first.text);
        if is_command && !show.is_relative {
            let is_whole_path = show.is_set && !first.is_any(INNER);
            if is_whole_path { Vec::new() } else { self.base().into() }
        } else if repeats(&show.named) {
            show.level.clone()
        } else {
            [&show.level[..], &show.named].concat()
        }
    }

    /// A prompt ends the output above it. A command of configuration mode is still to be read.
    pub fn enter(&mut self, prompt: &Prompt<'a>) {
        self.show = None;
        if prompt.mode == Mode::Operational {
            self.level.clear();
            self.edits.clear();
            self.run(&Vec::from_iter(prompt::words(prompt.command)));
        }
    }

    /// Steps over `{master}`, and over `[edit ...]`, which names the level.
    pub fn skip_banner(&mut self, cursor: &mut Cursor<'a>) -> bool {
        let mut after = *cursor;
        let first = after.token();
        if first.text == "[" && after.eat_word("edit") {
            let words = std::iter::from_fn(|| (!after.at_line_end()).then(|| after.token()));
            self.level = words.take_while(|word| word.text != "]").collect();
            self.level.truncate(MAX_DEPTH);
            self.show = None;
        } else if first.text != "{" || after.word().text.is_empty() || !after.eat(b'}') {
            return false;
        }
        *cursor = after;
        true
    }

    /// Carries out a command of operational mode.
    fn run(&mut self, words: &[Word<'a>]) {
        if let [show, what, rest @ ..] = words
            && abbreviates(*show, "show")
            && abbreviates(*what, "configuration")
        {
            self.show(Vec::new(), rest);
        }
    }

    fn show(&mut self, level: Vec<Word<'a>>, words: &[Word<'a>]) {
        let words = Vec::from_iter(words.iter().flat_map(|&word| prompt::words(word)));
        let named = words.iter().take_while(|word| word.text != "|");
        let named = named.skip_while(|word| word.is("configuration")).take(MAX_DEPTH);
        let has = |name| words.iter().skip_while(|it| it.text != "|").any(|it| it.is(name));
        let named = named.copied().map(spelt_out).collect();
        self.show = Some(Show { level, named, is_set: has("set"), is_relative: has("relative") });
    }

    fn up(&mut self) {
        let is_named = matches!(self.level[..], [.., keyword, _] if keyword.is_any(NAMED));
        self.level.truncate(self.level.len().saturating_sub(1 + usize::from(is_named)));
    }

    /// Carries out a command that sets nothing, and says whether it was one.
    pub fn navigate(&mut self, cursor: &Cursor<'a>, words: &[Word<'a>]) -> Parsed<bool> {
        let Some((&command, rest)) = words.split_first() else { return Ok(false) };
        let names = |name| self.base().iter().chain(rest).any(|word| word.is(name));
        let is_in_flow = names("routing-options") && names("flow");
        let next_is = |name| rest.first().is_some_and(|word| word.is(name));
        if command.is("edit") && self.level.len() + rest.len() <= MAX_DEPTH {
            self.level.truncate(self.base().len());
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
        } else if abbreviates(command, "show") {
            self.show(self.base().into(), rest);
        } else if command.is("run") {
            self.run(rest);
        } else if (command.is("rollback") || command.is("load") && next_is("override"))
            && self.has_changes
            || command.is("replace") && next_is("pattern")
            || command.is_any(&["rename", "copy", "wildcard"]) && is_in_flow
        {
            return Err(cursor.unsupported(command, "give the configuration that results from it"));
        } else if command.is("load") && names("terminal") {
            // What is typed next begins at the top, unless it is relative.
            let (is_relative, named) = (names("relative"), Vec::new());
            let level = if is_relative { self.base().into() } else { Vec::new() };
            self.show = Some(Show { level, named, is_set: next_is("set"), is_relative });
        } else if command.is_any(HARMLESS) {
            // The rules stay as they are.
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

/// The last word of a command is not completed on the screen.
fn spelt_out(word: Word<'_>) -> Word<'_> {
    let is_options = word.text.len() > "routing-".len() && abbreviates(word, "routing-options");
    if is_options { Word { text: "routing-options", ..word } } else { word }
}
