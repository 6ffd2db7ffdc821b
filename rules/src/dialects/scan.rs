//! Finding the way through text of which only a part is about FlowSpec.

use std::ops::Range;

use super::Parsed;
use crate::text::ParseError;
use crate::text::cursor::{Cursor, Word, is_blank, is_word_character};
use crate::text::error::Excerpt;
use crate::text::vocabulary::{self, spells};

/// Deeper nesting than this is refused.
pub const MAX_DEPTH: usize = 64;

pub fn is_line_end(character: char) -> bool {
    matches!(character, '\n' | '\r')
}

impl<'a> Word<'a> {
    pub(super) fn is(self, name: &str) -> bool {
        spells(self.text, name)
    }

    pub(super) fn is_any(self, names: &[&str]) -> bool {
        names.iter().any(|name| self.is(name))
    }

    pub(super) fn span(self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    pub(super) fn unquoted(self) -> Word<'a> {
        match self.text.as_bytes() {
            [b'"', .., b'"'] | [b'\'', .., b'\''] => {
                Word { text: &self.text[1..self.text.len() - 1], start: self.start + 1 }
            }
            _ => self,
        }
    }
}

impl<'a> Cursor<'a> {
    /// A run of wanted characters, a string with its quotes, or one other character. It is empty
    /// only at the end.
    pub(super) fn token_of(&mut self, wanted: impl Fn(char) -> bool) -> Word<'a> {
        let word = self.word_of(wanted);
        match self.rest().chars().next().filter(|_| word.text.is_empty()) {
            None => word,
            Some(quote @ ('"' | '\'')) => self.take(string_length(self.rest(), quote).unwrap_or(1)),
            Some(other) => self.take(other.len_utf8()),
        }
    }

    pub(super) fn token(&mut self) -> Word<'a> {
        self.token_of(is_word_character)
    }

    /// The next token, which stays unread.
    pub(super) fn ahead(&self) -> Word<'a> {
        { *self }.token()
    }

    /// Steps over a keyword if it comes next.
    pub(super) fn eat_word(&mut self, name: &str) -> bool {
        let found = self.ahead().is(name);
        if found {
            self.token();
        }
        found
    }

    /// The empty word at the next token.
    pub(super) fn here(&mut self) -> Word<'a> {
        self.word_of(|_| false)
    }

    /// Whether this line holds no more than blanks and a comment.
    pub(super) fn at_line_end(&mut self) -> bool {
        self.take_while(|character| is_blank(character) && !is_line_end(character));
        self.rest().chars().next().is_none_or(|next| next == '#' || is_line_end(next))
    }

    /// Takes the rest of the line, or what comes before a `;` or a brace, as a cursor of its own.
    pub(super) fn statement(&mut self) -> Self {
        let first = self.take_while(|_| false);
        while !self.at_line_end() && !self.rest().starts_with([';', '{', '}']) {
            self.token();
        }
        self.within(self.since(first))
    }

    pub(super) fn tokens(mut self) -> impl Iterator<Item = Word<'a>> {
        std::iter::from_fn(move || Some(self.token()).filter(|token| !token.text.is_empty()))
    }

    pub(super) fn expect_end(&mut self, what: &str) -> Parsed<()> {
        let rest = self.token();
        if rest.text.is_empty() { Ok(()) } else { Err(self.expected(rest, what)) }
    }

    /// The error for what is about FlowSpec, and well formed, but beyond flowcut.
    pub(super) fn unsupported(&self, place: Word<'_>, why: &str) -> ParseError {
        self.error(place, format!("{} cannot be honoured: {why}", Excerpt(place.text)))
    }

    pub(super) fn unclosed(&self, opening: Word<'_>) -> ParseError {
        self.error(
            opening,
            format!("{} is never closed; is the file cut short?", Excerpt(opening.text)),
        )
    }

    pub(super) fn too_deep(&self, place: Word<'_>) -> ParseError {
        self.error(place, format!("this is nested more than {MAX_DEPTH} deep"))
    }
}

/// The bytes of the string that `text` begins with, if it closes on its line.
fn string_length(text: &str, quote: char) -> Option<usize> {
    let mut characters = text.char_indices().skip(1);
    let mut is_escaped = false;
    // An escaped quote that is the line's last closes it, or each of many would be read anew.
    let mut last_escaped = None;
    while let Some((index, character)) = characters.next().filter(|&(_, next)| !is_line_end(next)) {
        match (character == quote, is_escaped) {
            (true, false) => return Some(index + 1),
            (true, true) => last_escaped = Some(index + 1),
            _ => {}
        }
        is_escaped = character == '\\' && !is_escaped;
    }
    last_escaped
}

/// Whether `word` is one of `names`, or a misspelling of one.
pub fn resembles<'n>(word: Word<'_>, names: impl IntoIterator<Item = &'n str>) -> bool {
    vocabulary::nearest(names.into_iter(), word.text).is_some()
}

/// The text with spaces in these ascending spans. Every offset and line stays what it was.
pub fn blanked(text: &str, spans: impl IntoIterator<Item = Range<usize>>) -> String {
    let mut kept = String::with_capacity(text.len());
    for span in spans {
        kept.push_str(&text[kept.len()..span.start]);
        let blank = |byte| if is_line_end(char::from(byte)) { char::from(byte) } else { ' ' };
        kept.extend(text[span].bytes().map(blank));
    }
    kept.push_str(&text[kept.len()..]);
    kept
}

/// The error of a [`blanked`] text, with the column that it has in the original.
pub fn in_original(text: &str, error: &ParseError) -> ParseError {
    let boundary = |at| (0..=at).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0);
    let span = error.span();
    ParseError::new(text, boundary(span.start)..boundary(span.end), error.message().into())
}

/// Blanks the `/* */` comments, which open only after a character that `may_precede` allows.
pub fn without_block_comments(text: &str, may_precede: impl Fn(char) -> bool) -> Parsed<String> {
    let mut cursor = Cursor::new(text);
    let mut comments = Vec::new();
    while cursor.peek().is_some() {
        let before = text[..cursor.here().start].chars().next_back();
        if cursor.rest().starts_with("/*") && before.is_none_or(&may_precede) {
            let opening = cursor.take(2);
            let length = cursor.rest().find("*/").ok_or_else(|| cursor.unclosed(opening))?;
            cursor.take(length + 2);
            comments.push(cursor.since(opening).span());
        } else {
            cursor.token_of(|character| is_word_character(character) && character != '/');
        }
    }
    Ok(blanked(text, comments))
}
