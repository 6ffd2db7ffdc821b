//! The lines that ExaBGP's API takes, and those that it prints for the updates it receives.

use super::route;
use crate::Rule;
use crate::dialects::{Parsed, scan};
use crate::text::cursor::{Cursor, Word};
use crate::text::{ParseError, ParsedRule, block, vocabulary};

/// What one of ExaBGP's API lines asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Update {
    /// Add the rule, in place of any with the same filter and VPN. Its name may be empty.
    Announce(ParsedRule),
    /// Remove the rule that has the filter and the VPN of this one.
    Withdraw(Rule),
}

impl Update {
    /// Reads one line. A blank one, a comment, or a command that is not about FlowSpec gives `None`.
    pub fn parse(line: &str) -> Result<Option<Self>, ParseError> {
        let plain = without_escaped_newlines(line);
        let mut cursor = Cursor::new(&plain);
        let update = if cursor.next_statement() { read(&mut cursor, 1)? } else { None };
        cursor.next_statement();
        cursor.expect_end("one command on a line")?;
        Ok(update)
    }
}

/// How a line may begin.
const COMMANDS: &[&str] = &[
    "announce",
    "withdraw",
    "neighbor",
    "peer",
    "exabgpcli",
    "show",
    "clear",
    "flush",
    "teardown",
    "reload",
    "restart",
    "reset",
    "shutdown",
    "version",
    "help",
    "done",
    "enable-ack",
    "disable-ack",
    "silence-ack",
];

/// What else can be announced.
pub const OTHER_ROUTES: &[&str] = &[
    "route",
    "route-refresh",
    "attribute",
    "attributes",
    "eor",
    "vpls",
    "watchdog",
    "operational",
    "unicast",
    "multicast",
    "nlri-mpls",
    "mpls-vpn",
    "mcast-vpn",
    "mup",
    "sr-policy",
];

/// ExaBGP 3 took the lines of a block as one, with `\n` between them.
pub fn without_escaped_newlines(text: &str) -> String {
    scan::blanked(text, text.match_indices("\\n").map(|(at, _)| at..at + 2))
}

pub fn is_verb(word: Word<'_>) -> bool {
    word.is_any(&["announce", "announced", "withdraw", "withdrawn"])
}

pub fn read(cursor: &mut Cursor<'_>, line: usize) -> Parsed<Option<Update>> {
    let (first, mut after) = (cursor.ahead(), *cursor);
    let head = after.statement();
    if !first.is_any(COMMANDS) {
        return Err(cursor.misspelt(
            first,
            "`announce`, `withdraw` or a block",
            COMMANDS.iter().copied(),
        ));
    }
    let Some(verb) = head.tokens().find(|&word| is_verb(word)) else {
        if head.tokens().any(|word| block::field_of(word.text).is_some()) && !first.is("show") {
            return Err(
                cursor.error(first, "this line has a rule, but no `announce` or `withdraw`".into())
            );
        }
        if let Some(clear) = head.tokens().find(|word| word.is("clear"))
            && !head.tokens().any(|word| word.is("in"))
        {
            return Err(
                cursor.unsupported(clear, "it withdraws every route; withdraw each instead")
            );
        }
        *cursor = after;
        return Ok(None);
    };
    while cursor.token().start < verb.start {}
    let family = vocabulary::find(block::FAMILIES, cursor.ahead().text);
    if family.is_some() {
        cursor.token();
    }
    let mut kind = if cursor.at_line_end() { cursor.take(0) } else { cursor.token() };
    // Some versions print `announced route` before a route of any family.
    if kind.is("route") && cursor.ahead().is("flow") {
        kind = cursor.token();
    }
    if kind.is_any(&["flow", "flow-vpn"]) {
        if !cursor.at_line_end() {
            cursor.eat_word("route");
        }
        let parsed = route::read(cursor, verb, family, line)?;
        let announces = verb.is_any(&["announce", "announced"]);
        return Ok(Some(if announces {
            Update::Announce(parsed)
        } else {
            Update::Withdraw(parsed.rule)
        }));
    }
    let has_rule = cursor.ahead().text == "{" || block::field_of(cursor.ahead().text).is_some();
    if kind.is_any(OTHER_ROUTES) && !(kind.is("route") && has_rule)
        || verb.is_any(&["announced", "withdrawn"])
    {
        *cursor = after;
        return Ok(None);
    }
    Err(cursor.misspelt(kind, "`flow`", ["flow"].into_iter()))
}
