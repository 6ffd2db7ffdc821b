//! Both spellings of a Junos configuration as one: each statement with the words above it.

use crate::dialects::Parsed;
use crate::dialects::scan::{self, MAX_DEPTH};
use crate::text::cursor::{Cursor, Word};
use crate::text::vocabulary::{self, Table};

#[derive(Clone, Copy, PartialEq)]
pub enum Verb {
    Set,
    Delete,
    Deactivate,
    Activate,
}

const VERBS: &Table<Verb> = &[
    ("set", Verb::Set),
    ("delete", Verb::Delete),
    ("deactivate", Verb::Deactivate),
    ("activate", Verb::Activate),
];

/// Visits each statement. A list's brackets are among its words.
pub fn walk<'a>(
    mut cursor: Cursor<'a>,
    mut visit: impl FnMut(Verb, &[Word<'a>]) -> Parsed<()>,
) -> Parsed<()> {
    // The words of the open blocks, or of the level that `edit` chose.
    let mut path: Vec<Word<'a>> = Vec::new();
    let mut blocks: Vec<(usize, Word<'a>)> = Vec::new();
    while cursor.next_statement() {
        let first = cursor.ahead();
        if cursor.eat(b'}') {
            path.truncate(blocks.pop().ok_or_else(|| cursor.expected(first, "a statement"))?.0);
            continue;
        }
        if blocks.is_empty() && skip_prompt(&mut cursor, &mut path) {
            continue;
        }
        let level = path.len();
        let mut words = statement(&mut cursor)?;
        let is_command = blocks.is_empty() && vocabulary::find(VERBS, first.text).is_some();
        let opens_block = !is_command && cursor.eat(b'{');
        let mut verb = Verb::Set;
        if blocks.is_empty() && !opens_block {
            if let Some(command) = vocabulary::find(VERBS, first.text) {
                verb = command;
                words.remove(0);
            } else if navigate(&cursor, &words, &mut path)? {
                continue;
            }
        }
        let tags = words.iter().take_while(|word| word.text.ends_with(':')).count();
        for tag in words.drain(..tags) {
            verb = if tag.is("inactive:") {
                Verb::Deactivate
            } else if tag.is("delete:") {
                Verb::Delete
            } else {
                verb
            };
        }
        path.extend(words);
        if verb != Verb::Set || !opens_block {
            visit(verb, &path)?;
        }
        if !opens_block {
            path.truncate(level);
        } else if blocks.len() == MAX_DEPTH || path.len() > 4 * MAX_DEPTH {
            return Err(cursor.too_deep(first));
        } else if verb == Verb::Set {
            blocks.push((level, first));
        } else {
            skip_block(&mut cursor, first)?;
            path.truncate(level);
        }
    }
    blocks.last().map_or(Ok(()), |&(_, keyword)| Err(cursor.unclosed(keyword)))
}

/// The words up to a `;`, a brace or the end of the line. A list may run over several lines.
fn statement<'a>(cursor: &mut Cursor<'a>) -> Parsed<Vec<Word<'a>>> {
    let (mut words, mut list) = (Vec::new(), None);
    while (list.is_some() || !cursor.at_line_end())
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

/// Steps over what a terminal adds: `user@host#`, `{master}`, and `[edit ...]`, which names the level.
fn skip_prompt<'a>(cursor: &mut Cursor<'a>, path: &mut Vec<Word<'a>>) -> bool {
    let mut after = *cursor;
    let first = after.token();
    if first.text == "[" && after.eat_word("edit") {
        *path = after
            .statement()
            .tokens()
            .take_while(|word| word.text != "]")
            .take(MAX_DEPTH)
            .collect();
    } else if first.text == "{" && !after.word().text.is_empty() && after.eat(b'}') {
        // The role of the routing engine.
    } else if first.text.contains('@') && after.rest().starts_with('#') {
        after.take(1);
    } else if first.text.contains('@') && first.text.ends_with('>') {
        after.take_while(|character| !scan::is_line_end(character));
    } else {
        return false;
    }
    *cursor = after;
    true
}

/// Carries out a command that sets nothing, and says whether it was one.
fn navigate<'a>(cursor: &Cursor<'a>, words: &[Word<'a>], path: &mut Vec<Word<'a>>) -> Parsed<bool> {
    let Some((&command, rest)) = words.split_first() else { return Ok(false) };
    let is_in_flow = path.iter().chain(rest).any(|word| word.is("flow"));
    let is_routing = path.iter().chain(rest).any(|word| word.is("routing-options"));
    if command.is("edit") && path.len() + rest.len() <= MAX_DEPTH {
        path.extend(rest);
    } else if command.is("top") && rest.is_empty()
        || command.is_any(&["up", "exit", "quit"]) && !is_routing
    {
        path.clear();
    } else if command.is_any(&["show", "commit", "configure", "annotate", "run"]) {
        // They change no route.
    } else if is_routing
        && (is_in_flow || command.is_any(&["up", "exit", "quit"]))
        && !command.is_any(&["routing-options", "route", "flow", "term-order"])
    {
        let names = VERBS.iter().map(|verb| verb.0);
        return Err(cursor.misspelt(
            command,
            "`set`, `delete`, `deactivate`, `activate`, `edit` or `top`",
            names,
        ));
    } else {
        return Ok(false);
    }
    Ok(true)
}
