//! Sorts the lines of a pasted session into configuration, route tables, and the rest.

use std::ops::Range;

use ahash::AHashSet;

use super::hierarchy::VERBS;
use super::prompt::{self, COMMANDS, Mode, Prompt, abbreviates, begins_with, trimmed, words};
use super::table;
use crate::dialects::{Parsed, scan, terminal};
use crate::text::cursor::{Cursor, Word};
use crate::text::error::Excerpt;
use crate::text::vocabulary;

/// What Junos says in answer to a command that succeeds.
const REMARKS: &[&str] = &[
    "warning:",
    "commit complete",
    "configuration check succeeds",
    "load complete",
    "entering configuration mode",
    "exiting configuration mode",
    "[type ^d",
    "^",
];

#[derive(Default)]
pub struct Transcript<'a> {
    /// The text with blanks for all that is neither configuration nor a command that edits it.
    pub configuration: String,
    pub prompts: Vec<Prompt<'a>>,
    /// The lines of the route tables, trimmed.
    pub tables: Vec<Word<'a>>,
    /// The heading of the first list of FlowSpec's firewall counters.
    pub counters: Option<Word<'a>>,
}

/// What the lines at hand are.
#[derive(Clone, Copy, Default, PartialEq)]
enum Output {
    #[default]
    Configuration,
    Table,
    /// What `show | compare` prints of the session's own changes.
    Comparison,
    Other,
}

#[derive(Default)]
struct Sorter<'a> {
    transcript: Transcript<'a>,
    blanks: Vec<Range<usize>>,
    output: Output,
    /// Whether the last command could fail without any effect on the rules.
    is_aside: bool,
    has_changes: bool,
    /// The names behind `route` in the configuration so far.
    routes: AHashSet<&'a str>,
}

impl<'a> Transcript<'a> {
    pub fn read(text: &'a str) -> Parsed<Self> {
        let (cursor, mut sorter) = (Cursor::new(text), Sorter::default());
        let bare = terminal::without_prompts(text);
        for (start, line) in terminal::lines(text) {
            let left = bare.get(start..start + line.len()).unwrap_or(line).trim_start();
            // A wildcard or a pattern such as `<ge-*>` only looks like a prompt.
            let is_pattern = line.trim_start().starts_with(['<', '^']);
            let rest = line.get(line.len() - left.len()..).filter(|_| !is_pattern).unwrap_or(line);
            let rest = Word { text: rest, start: start + line.len() - rest.len() };
            sorter.sort(&cursor, Word { text: line, start }, rest)?;
        }
        Ok(Self { configuration: scan::blanked(text, sorter.blanks), ..sorter.transcript })
    }

    /// A warning if `| match` or the like may have dropped some lines of the route with this `name`.
    pub fn filter_warning(&self, name: Word<'_>) -> Option<String> {
        /// No command is longer, and the bound keeps the search for all routes linear.
        const MAX_COMMAND_BYTES: usize = 512;
        let index =
            self.prompts.partition_point(|prompt| prompt.start <= name.start).checked_sub(1)?;
        let command = Some(self.prompts[index].command);
        let words = Vec::from_iter(words(command.filter(|it| it.text.len() <= MAX_COMMAND_BYTES)?));
        let on_each_line = format!("set routing-options flow route {}", name.unquoted().text);
        let drops = |filter: Word<'_>, pattern: Option<&Word<'_>>| {
            let keeps_route = pattern.is_some_and(|it| on_each_line.contains(it.unquoted().text));
            filter.is_any(&["except", "last", "trim"])
                || filter.is_any(&["match", "grep"]) && !keeps_route
        };
        (1..words.len())
            .find(|&at| words[at - 1].text == "|" && drops(words[at], words.get(at + 1)))
            .map(|at| format!("`| {}` may have dropped a part of it", words[at].text))
    }
}

impl<'a> Sorter<'a> {
    /// `bare` is the end of `line` that is left without a shell's prompt or a time.
    fn sort(&mut self, cursor: &Cursor<'a>, line: Word<'a>, bare: Word<'a>) -> Parsed<()> {
        if let Some(prompt) = Prompt::of(line, bare) {
            return self.command(cursor, line, prompt);
        }
        let rest = trimmed(bare);
        if prompt::is_failure(rest.text) {
            if !self.is_aside {
                let message = format!("this answer reports a failure: {}", Excerpt(rest.text));
                return Err(cursor.error(rest, message));
            }
            self.output = Output::Other;
        } else if table::begins_table(rest) {
            self.output = Output::Table;
        } else if self.output == Output::Comparison {
            self.check_comparison(cursor, rest)?;
        } else if is_configuration(rest) {
            (self.output, self.is_aside) = (Output::Configuration, false);
        } else if begins_with(rest.text, "filter: __flowspec_") {
            self.transcript.counters.get_or_insert(rest);
            self.output = Output::Other;
        }
        refuse_markup(cursor, rest)?;
        let is_remark = REMARKS.iter().any(|remark| begins_with(rest.text, remark));
        if self.output == Output::Configuration && !is_remark {
            self.note(rest);
            self.blank(line.start..bare.start);
            return Ok(());
        } else if self.output == Output::Table && !rest.text.is_empty() {
            self.transcript.tables.push(rest);
        }
        self.blank(line.span());
        Ok(())
    }

    fn command(&mut self, cursor: &Cursor<'a>, line: Word<'a>, prompt: Prompt<'a>) -> Parsed<()> {
        let typed = Vec::from_iter(words(prompt.command));
        let (is_operational, typed) = match &typed[..] {
            [run, rest @ ..] if run.is("run") => (true, rest),
            all => (prompt.mode == Mode::Operational, all),
        };
        let has = |name| typed.iter().any(|word| word.is(name));
        let shows_state = matches!(typed, [show, what, ..] if abbreviates(*show, "show")
            && !abbreviates(*what, "configuration")
            && !what.is_any(&["system", "ephemeral-configuration"]));
        self.output = match typed {
            [verb, ..] if is_operational && is_verb(*verb) && has("routing-options") => {
                return Err(cursor.unsupported(*verb, "it was typed outside configuration mode"));
            }
            _ if has("|") && has("compare") && self.has_changes => Output::Comparison,
            _ if is_operational && shows_state => Output::Other,
            [first, ..]
                if first.is_any(&["commit", "configure", "exit", "quit", "save", "status"]) =>
            {
                Output::Other
            }
            _ => Output::Configuration,
        };
        let command = prompt.command.text.to_ascii_lowercase();
        self.is_aside = is_operational
            && !typed.is_empty()
            && !["flow", "conf", "rout"].iter().any(|part| command.contains(part));
        // A time goes with the prompt, but `[edit ...]` stays.
        let has_banner = prompt::after_banner(line).start != trimmed(line).start;
        let start = if has_banner { prompt.start } else { line.start };
        if prompt.mode == Mode::Configuration {
            self.note(prompt.command);
            self.blank(start..prompt.command.start);
        } else {
            self.blank(start..line.span().end);
        }
        self.transcript.prompts.push(prompt);
        Ok(())
    }

    fn blank(&mut self, span: Range<usize>) {
        if !span.is_empty() {
            self.blanks.push(span);
        }
    }

    fn note(&mut self, line: Word<'a>) {
        self.has_changes |= words(line).next().is_some_and(is_verb);
        self.routes.extend(route_name(line).map(|name| name.text));
    }

    /// A comparison may be passed over only if it repeats what the session did.
    fn check_comparison(&self, cursor: &Cursor<'a>, line: Word<'a>) -> Parsed<()> {
        // A static route is named by its prefix.
        let is_new = |name: &Word<'_>| !name.text.contains('/') && !self.routes.contains(name.text);
        route_name(line).filter(is_new).map_or(Ok(()), |name| {
            Err(cursor.unsupported(name, "give the configuration, not a comparison of two"))
        })
    }
}

fn is_verb(word: Word<'_>) -> bool {
    vocabulary::find(VERBS, word.text).is_some()
}

fn route_name(line: Word<'_>) -> Option<Word<'_>> {
    let name = words(line).skip_while(|word| !word.is("route")).nth(1)?.unquoted();
    Some(Word { text: name.text.trim_end_matches([']', ';', '{']), ..name })
}

/// Whether the line ends a command's output, although no prompt has come.
fn is_configuration(line: Word<'_>) -> bool {
    prompt::after_banner(line).start != line.start
        || line.text.ends_with(['{', '}'])
        || line.text.contains("routing-options")
        || words(line).next().is_some_and(|first| COMMANDS.contains(&first.text))
}

fn refuse_markup(cursor: &Cursor<'_>, line: Word<'_>) -> Parsed<()> {
    let is_table = line.text.contains("flow.0</table-name>") || line.text.ends_with("flow.0\"");
    let is_markup = line.text.starts_with(['<', '"'])
        && (is_table || line.text == "<flow>" || line.text.starts_with("\"flow\""));
    if is_markup {
        return Err(cursor.unsupported(line, "XML and JSON are not read; leave out `| display`"));
    }
    Ok(())
}
