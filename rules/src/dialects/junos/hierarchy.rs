//! Both spellings of a Junos configuration as one: each statement with the words above it.

use super::prompt::Prompt;
use super::session::Session;
use crate::dialects::Parsed;
use crate::dialects::scan::MAX_DEPTH;
use crate::text::cursor::{Cursor, Word};
use crate::text::vocabulary::{self, Table};

#[derive(Clone, Copy, PartialEq)]
pub enum Verb {
    Set,
    Delete,
    Deactivate,
    Activate,
}

pub const VERBS: &Table<Verb> = &[
    ("set", Verb::Set),
    ("delete", Verb::Delete),
    ("deactivate", Verb::Deactivate),
    ("activate", Verb::Activate),
];

/// Every statement pays for the words above it, so their length is bounded.
const MAX_LEVEL_BYTES: usize = 2048;

/// Visits each statement, with its offset. A list's brackets are among its words.
pub fn walk<'a>(
    mut cursor: Cursor<'a>,
    prompts: &[Prompt<'a>],
    mut visit: impl FnMut(Verb, &[Word<'a>], usize) -> Parsed<()>,
) -> Parsed<()> {
    let (mut session, mut prompts) = (Session::default(), prompts.iter().peekable());
    // The session's level, then the words of the open blocks.
    let mut path: Vec<Word<'a>> = Vec::new();
    let mut blocks: Vec<(usize, Word<'a>)> = Vec::new();
    while cursor.next_statement() {
        let mut first = cursor.ahead();
        while let Some(prompt) = prompts.next_if(|prompt| prompt.start <= first.start) {
            // The output was broken off at a pager.
            if let Some(&(_, keyword)) = blocks.last() {
                return Err(cursor.unclosed(keyword));
            }
            session.enter(prompt);
        }
        if cursor.eat(b'}') {
            path.truncate(blocks.pop().ok_or_else(|| cursor.expected(first, "a statement"))?.0);
            continue;
        }
        if blocks.is_empty() && session.skip_banner(&mut cursor) {
            continue;
        }
        let mut behind = cursor;
        session.is_from_top = blocks.is_empty()
            && behind.eat_word("top")
            && !behind.at_line_end()
            && !{ behind }.word().text.is_empty();
        if session.is_from_top {
            (cursor, first) = (behind, behind.ahead());
        }
        let mut words = statement(&mut cursor)?;
        let command = vocabulary::find(VERBS, first.text).filter(|_| blocks.is_empty());
        let opens_block = command.is_none() && cursor.eat(b'{');
        let tag_count = words.iter().take_while(|word| is_tag(word)).count();
        let tags: Vec<_> = words.drain(..tag_count.max(command.iter().count())).collect();
        if blocks.is_empty() {
            let is_line = command.is_none() && !opens_block && cursor.peek() != Some(b';');
            if is_line && session.navigate(&cursor, &words)? {
                continue;
            }
            path = session.level_of(&words, command.is_some());
        }
        let level = path.len();
        let bytes: usize = path.iter().map(|word| word.text.len()).sum();
        if blocks.len() > MAX_DEPTH || level > 4 * MAX_DEPTH || bytes > MAX_LEVEL_BYTES {
            return Err(cursor.too_deep(first));
        }
        path.extend(words);
        let has_tag = |name| tags.iter().any(|tag| tag.is(name));
        let verb = if has_tag("delete:") { Verb::Delete } else { command.unwrap_or(Verb::Set) };
        if has_tag("replace:") {
            // A statement is replaced whatever its value was.
            let value = path
                .iter()
                .position(|word| word.text == "[")
                .unwrap_or(path.len().saturating_sub(1));
            let end = if opens_block { path.len() } else { value.max(level + 1).min(path.len()) };
            visit(Verb::Delete, &path[..end], first.start)?;
        }
        for (tag, verb) in [("inactive:", Verb::Deactivate), ("active:", Verb::Activate)] {
            if has_tag(tag) {
                visit(verb, &path, first.start)?;
            }
        }
        if verb != Verb::Set || !opens_block {
            visit(verb, &path, first.start)?;
        }
        if opens_block && verb == Verb::Set {
            blocks.push((level, first));
            continue;
        } else if opens_block {
            skip_block(&mut cursor, first)?;
        }
        path.truncate(level);
    }
    blocks.last().map_or(Ok(()), |&(_, keyword)| Err(cursor.unclosed(keyword)))
}

fn is_tag(word: &Word<'_>) -> bool {
    word.is_any(&["inactive:", "active:", "replace:", "delete:", "protect:", "unprotect:"])
}

/// The words up to a `;`, a brace or the end of the line. A list or a tag runs on past it.
fn statement<'a>(cursor: &mut Cursor<'a>) -> Parsed<Vec<Word<'a>>> {
    let (mut words, mut list) = (Vec::new(), None);
    while (list.is_some() || words.last().is_some_and(is_tag) || !cursor.at_line_end())
        && !matches!(cursor.peek(), None | Some(b';' | b'{' | b'}'))
    {
        let word = cursor.token();
        list = match word.text {
            "[" => Some(word),
            "]" => None,
            _ => list,
        };
        words.push(word);
    }
    list.map_or(Ok(words), |opening| Err(cursor.unclosed(opening)))
}

fn skip_block(cursor: &mut Cursor<'_>, keyword: Word<'_>) -> Parsed<()> {
    let mut depth = 1usize;
    while depth > 0 {
        match cursor.token().text {
            "" => return Err(cursor.unclosed(keyword)),
            "{" => depth += 1,
            "}" => depth -= 1,
            _ => {}
        }
    }
    Ok(())
}
