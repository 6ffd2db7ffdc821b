//! The lines that ExaBGP's API takes, and those that it prints for the updates it receives.

use super::route::{self, Origin};
use crate::dialects::{Parsed, json, scan, terminal};
use crate::text::cursor::{Cursor, Word};
use crate::text::{ParseError, ParsedRule, block, vocabulary};
use crate::{Actions, Family, Field, Rule};

/// What one of ExaBGP's lines asks for. A line that reports on a session names its neighbor; a
/// command has none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Update {
    /// Add the rule, in place of the neighbor's with the same filter and VPN. Its name may be empty.
    Announce(Option<String>, ParsedRule),
    /// Remove the neighbor's rule with the filter and the VPN of this one. A command removes anyone's.
    Withdraw(Option<String>, Rule),
    /// The neighbor's session has ended, or a new one has begun, so its rules go.
    SessionOver(String),
    /// ExaBGP stops, so every neighbor's rules go.
    Shutdown,
}

impl Update {
    /// Reads one line, of text or JSON. One that is not about FlowSpec gives nothing.
    pub fn parse(line: &str) -> Result<Vec<Self>, ParseError> {
        let plain = plain(line);
        let mut cursor = Cursor::new(&plain);
        let updates = if cursor.next_statement() { read(&mut cursor, 1)? } else { Vec::new() };
        cursor.next_statement();
        cursor.expect_end("one command on a line")?;
        Ok(updates)
    }
}

const OPEN_FAMILY_WARNING: &str = "ExaBGP's text does not say whether this rule is for IPv4 or IPv6, \
    so it is taken for IPv4; its JSON encoder says which";

const NO_ACTIONS_WARNING: &str =
    "`show adj-rib` prints actions only with `extensive`, so this rule is taken to accept";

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

/// Blanks the `\n` between the lines of a block, and joins a line that ends in `\` to the next. The
/// words that ExaBGP prints before a number without a name, as in `=unknown protocol type 58`, become
/// leading zeros. Every offset stays what it was.
pub fn plain(text: &str) -> String {
    const KINDS: [&str; 6] = ["protocol", "icmp type", "icmp code", "tcp flag", "fragment", "port"];
    let filler = |(at, unknown): (usize, &str)| {
        let rest = KINDS.iter().find_map(|kind| {
            text[at + unknown.len()..].strip_prefix(kind)?.strip_prefix(" type ")
        })?;
        rest.starts_with(|next: char| next.is_ascii_digit()).then_some(at..text.len() - rest.len())
    };
    let escapes = text.match_indices("\\n").map(|(at, _)| at..at + 2);
    let continuations = terminal::lines(text).filter_map(|(at, line)| {
        let kept = line.trim_end().strip_suffix('\\').filter(|kept| !kept.contains('#'))?;
        let end = at + line.len();
        let line_end = ["\r\n", "\n", "\r"].into_iter().find(|it| text[end..].starts_with(it))?;
        Some(at + kept.len()..end + line_end.len())
    });
    let mut plain = text.as_bytes().to_vec();
    escapes.chain(continuations).for_each(|span| plain[span].fill(b' '));
    text.match_indices("unknown ").filter_map(filler).for_each(|span| plain[span].fill(b'0'));
    // Whole characters were replaced, so nothing is lost.
    String::from_utf8_lossy(&plain).into_owned()
}

/// Reads the fields and attributes of a route whose family is known.
pub fn read_printed_route(words: &str, family: Family, line: usize) -> Parsed<ParsedRule> {
    let plain = plain(words);
    let mut cursor = Cursor::new(&plain);
    let place = cursor.here();
    let parsed = route::read(&mut cursor, place, Some(family), Origin::Report, line)?;
    cursor.expect_end("the end of the route").map(|()| parsed)
}

pub fn is_verb(word: Word<'_>) -> bool {
    word.is_any(&["announce", "announced", "withdraw", "withdrawn"])
}

pub fn read(cursor: &mut Cursor<'_>, line: usize) -> Parsed<Vec<Update>> {
    if cursor.peek() == Some(b'{') && json::exabgp::is_message(*cursor) {
        return json::exabgp::read(cursor, line);
    }
    let words = Vec::from_iter({ *cursor }.statement().tokens().take(4));
    let update = match words[..] {
        [first, neighbor, state, ..] if first.is("neighbor") && state.is_any(&["up", "down"]) => {
            Update::SessionOver(neighbor.text.into())
        }
        // The command of that name has no process ids.
        [first, _, _] if first.is("shutdown") => Update::Shutdown,
        _ => return read_command(cursor, line).map(Vec::from_iter),
    };
    cursor.take_while(|character| !scan::is_line_end(character));
    Ok(vec![update])
}

/// A line that `show adj-rib` prints: `neighbor IP ipv4 flow flow ...`. With `extensive`, the session's
/// settings follow the address, and the attributes follow the route.
fn read_rib_entry(cursor: &mut Cursor<'_>, line: usize) -> Parsed<Option<Update>> {
    const SETTINGS: &[&str] = &["local-ip", "local-as", "peer-as", "router-id", "family-allowed"];
    let mut rest = *cursor;
    let (first, neighbor) = (rest.token(), rest.token());
    let is_extensive = rest.ahead().is_any(SETTINGS);
    while rest.ahead().is_any(SETTINGS) {
        _ = (rest.token(), rest.token());
    }
    let (family, kind) = (rest.token(), rest.token());
    let is_entry =
        first.is("neighbor") && kind.is_any(&["flow", "flow-vpn"]) && rest.eat_word("flow");
    let Some(family) = vocabulary::find(block::FAMILIES, family.text).filter(|_| is_entry) else {
        return Ok(None);
    };
    *cursor = rest;
    let mut parsed = route::read(cursor, first, Some(family), Origin::Report, line)?;
    if !is_extensive && *parsed.rule.actions() == Actions::default() {
        parsed.warnings.push(NO_ACTIONS_WARNING.into());
    }
    Ok(Some(Update::Announce(Some(neighbor.text.into()), parsed)))
}

fn read_command(cursor: &mut Cursor<'_>, line: usize) -> Parsed<Option<Update>> {
    let (first, mut after) = (cursor.ahead(), *cursor);
    let head = after.statement();
    if !first.is_any(COMMANDS) {
        return Err(cursor.misspelt(
            first,
            "`announce`, `withdraw` or a block",
            COMMANDS.iter().copied(),
        ));
    }
    if let Some(update) = read_rib_entry(cursor, line)? {
        return Ok(Some(update));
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
        let is_report = verb.is_any(&["announced", "withdrawn"]);
        let origin = if is_report { Origin::Report } else { Origin::Current };
        let mut parsed = route::read(cursor, verb, family, origin, line)?;
        let neighbor = head
            .tokens()
            .nth(1)
            .filter(|_| is_report && first.is("neighbor"))
            .map(|it| it.text.into());
        // ExaBGP prints a prefix, a protocol or a DSCP under a keyword that tells the family.
        let tells_family = |field| {
            matches!(
                field,
                Field::Destination
                    | Field::Source
                    | Field::Protocol
                    | Field::Dscp
                    | Field::FlowLabel
            )
        };
        if is_report
            && family.is_none()
            && !parsed.rule.filter().components().iter().any(|it| tells_family(it.field()))
        {
            parsed.warnings.push(OPEN_FAMILY_WARNING.into());
        }
        let announces = verb.is_any(&["announce", "announced"]);
        return Ok(Some(if announces {
            Update::Announce(neighbor, parsed)
        } else {
            Update::Withdraw(neighbor, parsed.rule)
        }));
    }
    // Some kinds of route have a `source` of their own.
    let may_be_flow =
        kind.is_any(&["route", "attribute", "attributes"]) || !kind.is_any(OTHER_ROUTES);
    let has_rule = kind.is("route") && cursor.ahead().text == "{"
        || may_be_flow && head.tokens().any(|word| word.is_any(route::FIELDS));
    if !has_rule && (kind.is_any(OTHER_ROUTES) || verb.is_any(&["announced", "withdrawn"])) {
        *cursor = after;
        return Ok(None);
    }
    Err(cursor.misspelt(kind, "`flow`", ["flow"].into_iter()))
}
