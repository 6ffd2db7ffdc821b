//! Loads a rule file, or shows where it is wrong.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use clap::Args;
use flowcut::rules::dialects::Dialect;
use flowcut::rules::text::{self, ParseError, ParsedPath, RuleFile};
use flowcut::rules::{Path, Rule};
use flowcut_pce::{Network, parse_topology};

use crate::error::Error;
use crate::input::Input;
use crate::output::{printable, steers_terminal, warn};
use crate::syntax::{Format, Syntax};
use crate::{capture, conflicts};

/// More warnings than this would bury a command's results.
const MAX_WARNINGS: usize = 10;
pub const MAX_CONFLICTS: usize = 3;
/// The most bytes of a line that are shown on either side of a fault.
const MAX_SHOWN: usize = 4096;

#[derive(Args)]
pub struct RuleSource {
    /// The rule file
    pub rules: PathBuf,
    #[command(flatten)]
    pub syntax: Syntax,
}

/// The file's name and its rules. A refusal shows up to `most_conflicts`.
pub fn load(source: &RuleSource, most_conflicts: usize) -> Result<(String, RuleFile), Error> {
    let mut input = Input::open(&source.rules)?;
    if capture::is_capture(&input.magic) {
        return Err(Error::in_file(input.name, "this is a capture; the rule file comes first"));
    }
    let (bytes, name) = (input.read_text()?, input.name);
    let file = parse(&name, &text::decode(&bytes), &source.syntax, most_conflicts)?;
    Ok((name, file))
}

/// As [`load`], for a text that is called `name`.
pub fn parse(
    name: &str,
    text: &str,
    syntax: &Syntax,
    most_conflicts: usize,
) -> Result<RuleFile, Error> {
    let known = match syntax.format {
        Format::Auto => Dialect::recognise(text),
        Format::Named(dialect) => Some(dialect),
    };
    let parsed = match known.unwrap_or(Dialect::Flow) {
        Dialect::List => syntax.blocklist().parse(text),
        dialect => dialect.parse(text),
    };
    let file = parsed.map_err(|error| match diagnostic(name, text, &error) {
        Error::Diagnostic(shown) if known.is_none() => {
            let names = Vec::from_iter(Dialect::ALL.iter().map(|it| it.name())).join(", ");
            Error::Diagnostic(format!("{shown}\nnote: the format is not recognised, so it was read as `flow`; --format names one of {names}"))
        }
        other => other,
    })?;
    conflicts::refuse(name, &file.rules, most_conflicts)?;
    Ok(file)
}

/// Loads the rules and paths for a command that is not about them, with warnings on standard error.
pub fn load_and_warn(source: &RuleSource) -> Result<(Vec<Rule>, Vec<Path>), Error> {
    let (_, file) = load_and_tell(source, warn)?;
    let rules = file.rules.into_iter().map(|parsed| parsed.rule).collect();
    Ok((rules, file.paths.into_iter().map(|parsed| parsed.path).collect()))
}

/// As [`load`], and `warn` gets the first warnings.
pub fn load_and_tell(
    source: &RuleSource,
    warn: impl Fn(&str),
) -> Result<(String, RuleFile), Error> {
    let (name, file) = load(source, MAX_CONFLICTS)?;
    tell_warnings(&name, &file, warn);
    Ok((name, file))
}

/// Gives `warn` the first warnings of the file called `name`.
pub fn tell_warnings(name: &str, file: &RuleFile, warn: impl Fn(&str)) {
    let of_rules = file.rules.iter().flat_map(|parsed| {
        let (line, rule) = (parsed.line, parsed.rule.name());
        parsed.warnings.iter().map(move |warning| format!("{line}: {rule}: {warning}"))
    });
    let mut warnings = file_warnings(file).into_iter().chain(of_rules);
    warnings.by_ref().take(MAX_WARNINGS).for_each(|warning| warn(&format!("{name}:{warning}")));
    match warnings.count() {
        0 => {}
        more => warn(&format!("{name}: {more} more warnings; `flowcut check` lists them all")),
    }
}

/// The warnings that are of no rule. Each begins with its line.
pub fn file_warnings(file: &RuleFile) -> Vec<String> {
    let line = |(parsed, warning): (&ParsedPath, String)| {
        format!("{}: path {}: {warning}", parsed.line, parsed.path.name())
    };
    let no_rules = file.no_rules_warning.iter().map(|warning| format!("1: {warning}"));
    file.path_warnings().into_iter().map(line).chain(no_rules).collect()
}

/// Loads a topology file, which is in the same style.
pub fn load_topology(path: &std::path::Path) -> Result<Network, Error> {
    let mut input = Input::open(path)?;
    let (bytes, name) = (input.read_text()?, input.name);
    let text = text::decode(&bytes);
    parse_topology(&text).map_err(|error| diagnostic(&name, &text, &error))
}

fn diagnostic(name: &str, text: &str, error: &ParseError) -> Error {
    // The renderer gets only the one line: it counts lines otherwise than the parser does.
    let span = error.span();
    let start = text[..span.start].rfind(['\n', '\r']).map_or(0, |at| at + 1);
    let end = text[span.start..].find(['\n', '\r']).map_or(text.len(), |at| span.start + at);
    // Nor does it get all of a very long line, which it would take many times the memory for.
    let boundary = |at: usize| (at..).find(|&at| text.is_char_boundary(at)).unwrap_or(at);
    if span.start - start > MAX_SHOWN {
        let place = format!("{name}:{}:{}", error.line(), error.column());
        return Error::in_file(place, error.message());
    }
    let end = boundary(end.min(span.start + MAX_SHOWN));
    let snippet = Snippet::source(&text[start..end])
        .line_start(error.line())
        .path(printable(name))
        .annotation(AnnotationKind::Primary.span(span.start - start..span.end.min(end) - start));
    let report = Level::ERROR.primary_title(printable(error.message())).element(snippet);
    let in_colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let renderer = if in_colour { Renderer::styled() } else { Renderer::plain() };
    // The renderer replaces the source's ASCII control characters, but not the others.
    let is_raw = |c: char| steers_terminal(c) && !c.is_ascii();
    Error::Diagnostic(renderer.render(&[report]).replace(is_raw, "\u{fffd}"))
}
