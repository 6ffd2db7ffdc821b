//! What GoBGP, BIRD and FRR print of their tables.
//!
//! Each reader finds the paths among commands, banners and other tables, and hands them to a
//! [`rib::Rib`], which picks the one that counts for each match.

mod actions;
mod bird;
mod frr;
mod gobgp;
mod lines;
mod rib;

use self::lines::{Line, Lines};
use super::{Dialect, Parsed, terminal};
use crate::text::RuleFile;
use crate::text::cursor::Cursor;
use crate::text::error::Excerpt;

/// What a line says about its file. The greatest sign in a file decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    /// A banner, a command that shows routes, or a failure.
    Session,
    /// A command that changes routes. Without a printed route, the file is a script.
    Script,
    /// A part of a printed route, or another line that only the tool prints.
    Route,
    /// A configured route. The file is a configuration, whatever it quotes.
    Configuration,
}

type SignOf = fn(&Line<'_>) -> Option<Sign>;

const TOOLS: [(Dialect, SignOf); 3] =
    [(Dialect::GoBgp, gobgp::sign), (Dialect::Bird, bird::sign), (Dialect::Frr, frr::sign)];

/// The tool whose routes the text prints, or else what `by_beginning` makes of its `start`.
pub fn recognise(
    text: &str,
    start: Cursor<'_>,
    by_beginning: impl Fn(Cursor<'_>) -> Option<Dialect>,
) -> Option<Dialect> {
    if matches!({ start }.peek(), Some(b'{' | b'[')) {
        return tool_with(text, Sign::Route).or_else(|| by_beginning(start));
    }
    // Other files are spared the search, but BIRD's reply codes look like hex.
    match by_beginning(start) {
        guess @ (None | Some(Dialect::Nlri)) => tool_with(text, Sign::Route).or(guess),
        known => known,
    }
}

/// The tool of a session that shows no FlowSpec route, as when its command has failed.
pub fn recognise_session(text: &str) -> Option<Dialect> {
    tool_with(text, Sign::Session)
}

fn tool_with(text: &str, sign: Sign) -> Option<Dialect> {
    let plain = terminal::without_prompts(text);
    let mut greatest = [None; TOOLS.len()];
    for line in Lines::new(text, &plain).filter(|line| !line.is_comment()) {
        for (greatest, (_, sign_of)) in greatest.iter_mut().zip(TOOLS) {
            *greatest = sign_of(&line).max(*greatest);
        }
    }
    TOOLS.iter().zip(greatest).find(|(_, found)| *found == Some(sign)).map(|(tool, _)| tool.0)
}

/// Whether the text is what the tool prints, and not its configuration or a script for it.
pub fn is_print(dialect: Dialect, text: &str) -> bool {
    TOOLS.iter().filter(|tool| tool.0 == dialect).any(|(_, sign_of)| {
        let plain = terminal::without_prompts(text);
        let lines = Lines::new(text, &plain).filter(|line| !line.is_comment());
        matches!(lines.filter_map(|line| sign_of(&line)).max(), Some(Sign::Session | Sign::Route))
    })
}

/// Reads the print of GoBGP, BIRD or else FRR.
pub fn parse(dialect: Dialect, text: &str) -> Parsed<RuleFile> {
    let plain = terminal::without_prompts(text);
    let lines = Lines::new(text, &plain);
    match dialect {
        Dialect::GoBgp => gobgp::parse(lines),
        Dialect::Bird => bird::parse(lines),
        _ => frr::parse(lines),
    }
}

/// Makes sure that a line which no reader takes holds neither FlowSpec nor a failure.
fn pass_over(line: &Line<'_>, is_failure: bool) -> Parsed<()> {
    const SHELL_FAILURES: &[&str] = &["command not found", "permission denied"];
    const FLOWSPEC: &[&str] = &[
        "flow4 {",
        "flow6 {",
        "flow route",
        "extcomms:",
        "] fictitious",
        "] via fictitious",
        "fs:rate",
        "fs:redirect",
        "fs:marking",
    ];
    let shown = Excerpt(line.word.text);
    if is_failure || line.has_any(SHELL_FAILURES) {
        Err(line.error(format!("the command has failed, so routes may be missing: {shown}")))
    } else if line.has_any(FLOWSPEC)
        || gobgp::has_component(line)
        || TOOLS.iter().any(|(_, sign_of)| sign_of(line) >= Some(Sign::Script))
    {
        Err(line.error(format!(
            "{shown} is about FlowSpec, but no part of a route that this tool prints; \
             is the text wrapped, cut, or from two tools?"
        )))
    } else {
        Ok(())
    }
}
