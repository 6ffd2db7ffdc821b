//! The prompts of Junos's command line, and the lines that report a failure.

use crate::text::cursor::{Cursor, Word, is_blank};

/// The commands that may change or show the configuration.
pub const COMMANDS: &[&str] = &[
    "set",
    "delete",
    "deactivate",
    "activate",
    "edit",
    "top",
    "up",
    "exit",
    "quit",
    "show",
    "run",
    "rollback",
    "replace",
    "rename",
    "copy",
    "insert",
    "wildcard",
    "load",
    "commit",
    "configure",
    "annotate",
    "protect",
    "unprotect",
    "save",
    "status",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Configuration,
    /// A shell's prompt counts as this too.
    Operational,
}

/// A line that was typed.
#[derive(Clone, Copy)]
pub struct Prompt<'a> {
    pub mode: Mode,
    /// Where the prompt begins.
    pub start: usize,
    /// The rest of the line.
    pub command: Word<'a>,
}

impl<'a> Prompt<'a> {
    /// The prompt of `line`, of which `bare` is the end that a terminal did not add.
    pub fn of(line: Word<'a>, bare: Word<'a>) -> Option<Self> {
        let added = line.text[..bare.start - line.start].trim_end();
        let (start, mark, command) = match [line, bare].into_iter().find_map(of_junos) {
            Some((name, mark, command)) => (name.start, mark, command),
            None => {
                (line.start, added.chars().next_back().filter(|it| "#>$%".contains(*it))?, bare)
            }
        };
        let (mode, command) = match remote_command(command) {
            Some(remote) => (Mode::Operational, remote),
            None if mark == '#' => (Mode::Configuration, command),
            None => (Mode::Operational, command),
        };
        Some(Self { mode, start, command })
    }
}

/// `user@host# `, `user@host> ` or `host> `, perhaps behind `{master}[edit]`: its name, its mark and
/// the command.
fn of_junos(line: Word<'_>) -> Option<(Word<'_>, char, Word<'_>)> {
    let line = trimmed(after_banner(line));
    let is_name = |each: char| each.is_alphanumeric() || "@-_.:\\".contains(each);
    let end = line.text.find(|each| !is_name(each)).filter(|&end| end > 0)?;
    let mark = line.text[end..].chars().next().filter(|mark| "#>".contains(*mark))?;
    let (name, command) = line.split_around(end);
    let first = Cursor::new(command.text).word();
    // Without a user, only the command tells `host# set` from a word and its comment.
    let is_prompt =
        name.text.contains('@') || first.is_any(COMMANDS) || command.text.trim().is_empty();
    is_prompt.then(|| (name, mark, trimmed(command)))
}

/// What follows `{master:0}` and `[edit ...]`.
pub fn after_banner(line: Word<'_>) -> Word<'_> {
    let is_role = |role: &str| role.chars().all(|it| it.is_alphanumeric() || ":-".contains(it));
    let mut rest = trimmed(line);
    if let (role, Some(behind)) = rest.split(b'}')
        && role.text.strip_prefix('{').is_some_and(is_role)
    {
        rest = trimmed(behind);
    }
    match rest.split(b']') {
        (level, Some(behind)) if begins_with(level.text, "[edit") => behind,
        _ => rest,
    }
}

/// The `show` that `ssh` or `cli -c` carries. Without one, the command is empty.
fn remote_command(command: Word<'_>) -> Option<Word<'_>> {
    Cursor::new(command.text).word().is_any(&["ssh", "sshpass", "cli"]).then(|| {
        let at = command.text.find("show ").unwrap_or(command.text.len());
        let text = command.text[at..].split(['"', '\'']).next().unwrap_or_default();
        Word { text, start: command.start + at }
    })
}

/// Whether the line is Junos's answer to a command that it did not carry out.
pub fn is_failure(line: &str) -> bool {
    const STARTS: &[&str] = &[
        "error:",
        "syntax error",
        "unknown command",
        "missing argument",
        "missing mandatory statement",
        "invalid value",
        "invalid ip address",
        "invalid input",
        "permission denied",
        "commit failed",
        "ssh: ",
    ];
    let is_of_load = line.starts_with("terminal:") && line.contains("error")
        || begins_with(line, "load complete (");
    !line.ends_with([';', '{'])
        && (is_of_load
            || line.starts_with('\'') && line.ends_with("is ambiguous.")
            || STARTS.iter().any(|start| begins_with(line, start)))
}

/// Whether `text` begins with `start`, whatever its case and its blanks.
pub fn begins_with(text: &str, start: &str) -> bool {
    let mut folded =
        text.chars().map(|it| if is_blank(it) { ' ' } else { it.to_ascii_lowercase() });
    start.chars().all(|wanted| folded.next() == Some(wanted))
}

/// Junos takes any start of a keyword that is unique. One letter seldom is.
pub fn abbreviates(word: Word<'_>, keyword: &str) -> bool {
    word.text.len() > 1 && keyword.get(..word.text.len()).is_some_and(|start| word.is(start))
}

pub fn trimmed(word: Word<'_>) -> Word<'_> {
    let text = word.text.trim_start_matches(is_blank);
    Word { text: text.trim_end_matches(is_blank), start: word.span().end - text.len() }
}

/// The words of a line. A `|` is one, with or without blanks around it.
pub fn words(line: Word<'_>) -> impl Iterator<Item = Word<'_>> {
    let mut cursor = Cursor::new(line.text);
    let is_part = |it: char| !is_blank(it) && !"|\"'".contains(it);
    std::iter::from_fn(move || {
        let word = cursor.token_of(is_part);
        (!word.text.is_empty()).then_some(Word { start: line.start + word.start, ..word })
    })
}
