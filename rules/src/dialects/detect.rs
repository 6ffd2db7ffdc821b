//! Telling the dialects apart.

use super::{Dialect, bird, exabgp, gobgp, iosxr, json, junos, list, nlri, printed, terminal};
use crate::text::cursor::{Cursor, Word};

pub fn dialect(text: &str) -> Option<Dialect> {
    let bare = terminal::without_prompts_if_pasted(text);
    let mut cursor = Cursor::new(&bare);
    skip_block_comments(&mut cursor);
    printed::recognise(text, cursor, by_beginning)
        .or_else(|| iosxr::is_configuration(text).then_some(Dialect::IosXr))
        .or_else(|| junos::is_table(text).then_some(Dialect::Junos))
        .or_else(|| by_landmark(Cursor::new(&exabgp::unwrapped(&terminal::without_prompts(text)))))
        .or_else(|| printed::recognise_session(text))
}

fn skip_block_comments(cursor: &mut Cursor<'_>) {
    while cursor.peek().is_some() && cursor.rest().starts_with("/*") {
        let rest = cursor.rest();
        cursor.take(rest[2..].find("*/").map_or(rest.len(), |end| end + 4));
    }
}

fn by_beginning(start: Cursor<'_>) -> Option<Dialect> {
    let mut cursor = start;
    let (first, second) = (cursor.token(), cursor.token());
    Some(match first.text {
        _ if first.text.starts_with('@') => Dialect::ClassBench,
        // Junos prints `[edit]` and `{master}` above its prompt.
        "[" | "{" if second.text.starts_with(|next: char| next.is_ascii_alphabetic()) => {
            return None;
        }
        "{" if json::exabgp::is_message(start) => Dialect::ExaBgp,
        "[" | "{" if json::read::is_first_key(start) => Dialect::Json,
        "[" | "{" if json::spamhaus::is_entry(start) => Dialect::List,
        "[" | "{" if json::fastnetmon::may_be(start) => Dialect::FastNetMon,
        _ if first.is("route") && second.is_any(&["flow4", "flow6"]) && bird::is_flow(cursor) => {
            Dialect::Bird
        }
        _ if first.is_any(&["route", "path"]) => Dialect::Flow,
        _ if first.is("flow") && second.text == "{" => {
            let is_junos = |word: Word<'_>| {
                word.is_any(&["term-order", "next-term", "routing-instance", "inactive:"])
            };
            if cursor.tokens().any(is_junos) { Dialect::Junos } else { Dialect::ExaBgp }
        }
        _ if first.is("fcli") || first.is("sudo") && second.is("fcli") => Dialect::FastNetMon,
        _ if list::is_list(start) => Dialect::List,
        _ if nlri::is_line(start) => Dialect::Nlri,
        _ => return None,
    })
}

/// The first word that only one tool has in that place.
fn by_landmark(mut cursor: Cursor<'_>) -> Option<Dialect> {
    let (mut depth, mut begins_statement) = (0usize, true);
    // `gobgp` may be a mere name in a router's configuration.
    let mut fallback = None;
    skip_block_comments(&mut cursor);
    loop {
        let word = cursor.token();
        match word.text {
            "" => return fallback,
            "{" => depth += 1,
            "}" => depth = depth.saturating_sub(1),
            _ if word.is("routing-options") => return Some(Dialect::Junos),
            _ if word.is("global") && cursor.ahead().is("rib") => return Some(Dialect::GoBgp),
            _ if word.is("add") && cursor.ahead().is("match") => fallback = Some(Dialect::GoBgp),
            _ if gobgp::is_program(word) => fallback = Some(Dialect::GoBgp),
            _ if word.is_any(&["flow4", "flow6"]) && bird::is_flow(cursor) => {
                return Some(Dialect::Bird);
            }
            _ if depth == 0 && begins_statement => {
                if let Some(dialect) = by_statement(word, cursor) {
                    return Some(dialect);
                }
            }
            _ => {}
        }
        begins_statement = matches!(word.text, ";" | "}") || cursor.at_line_end();
        // Junos has wildcards such as `<ge-[01]/*>`.
        if word.text != "]" {
            skip_block_comments(&mut cursor);
        }
    }
}

fn by_statement(first: Word<'_>, mut rest: Cursor<'_>) -> Option<Dialect> {
    const EXABGP: &[&str] =
        &["neighbor", "peer", "process", "group", "announce", "withdraw", "exabgpcli"];
    let second = rest.token();
    if first.is_any(EXABGP)
        || first.is("template") && second.text == "{"
        // BIRD's `template bgp {` may begin with `neighbor` too.
        || first.is("template") && rest.eat(b'{') && rest.ahead().is("neighbor") && !second.is_any(&["bgp", "rpki", "bfd"])
        || second.is("flow") && !first.is_any(&["set", "edit"])
    {
        Some(Dialect::ExaBgp)
    } else if first.is_any(&["flow4", "flow6", "define", "template"])
        || first.is("router") && second.is("id")
        || first.is("protocol") && second.is_any(&["static", "bgp", "device", "kernel", "direct"])
    {
        Some(Dialect::Bird)
    } else {
        // What Junos shows of `routing-options` lacks that word.
        (first.is("flow") && second.text == "{" || first.is("rib") && second.is("inet6.0"))
            .then_some(Dialect::Junos)
    }
}
