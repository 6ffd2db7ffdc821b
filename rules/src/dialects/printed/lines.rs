//! The lines of a pasted session, between which JSON may stand.

use crate::dialects::Parsed;
use crate::dialects::scan::is_line_end;
use crate::text::ParseError;
use crate::text::cursor::{Cursor, Word, is_blank};

/// A line that is not blank.
pub struct Line<'a> {
    /// The line without its prompt, and without blanks at its ends.
    pub word: Word<'a>,
    /// Reads `word`.
    pub cursor: Cursor<'a>,
    /// The line as the file has it.
    pub original: &'a str,
    /// `word` in lower case, with one space for each run of blanks.
    pub folded: String,
}

impl Line<'_> {
    /// A root prompt looks the same, so a comment may still name the command of an answer.
    pub fn is_comment(&self) -> bool {
        self.folded.starts_with('#')
    }

    pub fn has_any(&self, parts: &[&str]) -> bool {
        parts.iter().any(|part| self.folded.contains(part))
    }

    pub fn starts_with_any(&self, starts: &[&str]) -> bool {
        starts.iter().any(|start| self.folded.starts_with(start))
    }

    /// The words of a command, without quotes and without any prompt that touches them.
    pub fn words(&self) -> impl Iterator<Item = &str> + Clone {
        let words = self.folded.split([' ', '"', '\'', '#', '>', '$', '=']);
        words.filter(|word| !word.is_empty())
    }

    /// Whether `show` stands before `subject`. Routers let both be abbreviated.
    pub fn shows(&self, subject: &str) -> bool {
        let abbreviates = |word: &str, whole: &str| word.len() >= 2 && whole.starts_with(word);
        let mut pairs = self.words().zip(self.words().skip(1));
        self.folded.contains("sh")
            && pairs.any(|(verb, noun)| abbreviates(verb, "show") && abbreviates(noun, subject))
    }

    pub fn error(&self, message: String) -> ParseError {
        self.cursor.error(self.word, message)
    }
}

pub struct Lines<'a> {
    original: &'a str,
    /// The text without prompts, in which every offset is that of `original`.
    pub plain: &'a str,
    rest: Cursor<'a>,
}

impl<'a> Lines<'a> {
    pub fn new(original: &'a str, plain: &'a str) -> Self {
        Self { original, plain, rest: Cursor::new(plain) }
    }

    /// If JSON begins on `line`, calls `read` for each value there, and goes on behind the last.
    pub fn read_json(
        &mut self,
        line: &Line<'a>,
        mut read: impl FnMut(&mut Cursor<'a>) -> Parsed<()>,
    ) -> Parsed<bool> {
        let mut cursor = onwards(self.plain, line.word);
        let mut is_json = false;
        while !cursor.at_line_end() && begins_json(cursor) {
            read(&mut cursor)?;
            (self.rest, is_json) = (cursor, true);
        }
        Ok(is_json)
    }
}

/// A cursor from the start of `place` to the end of the text.
pub fn onwards<'a>(text: &'a str, place: Word<'_>) -> Cursor<'a> {
    Cursor::new(text).within(Word { text: &text[place.start..], start: place.start })
}

fn begins_json(mut cursor: Cursor<'_>) -> bool {
    (cursor.eat(b'{') || cursor.eat(b'['))
        && matches!(cursor.peek(), None | Some(b'"' | b'{' | b'}' | b'[' | b']'))
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    fn next(&mut self) -> Option<Line<'a>> {
        while !self.rest.rest().is_empty() {
            self.rest.take_while(is_line_end);
            let whole = self.rest.take_while(|character| !is_line_end(character));
            let word = trimmed(whole);
            if word.text.is_empty() {
                continue;
            }
            let mut folded = String::with_capacity(word.text.len());
            for part in word.text.split(is_blank).filter(|part| !part.is_empty()) {
                folded.push_str(part);
                folded.push(' ');
            }
            folded.pop();
            folded.make_ascii_lowercase();
            let original = self.original.get(whole.span()).unwrap_or(whole.text);
            return Some(Line { word, cursor: self.rest.within(word), original, folded });
        }
        None
    }
}

pub fn trimmed(word: Word<'_>) -> Word<'_> {
    let rest = word.text.trim_start_matches(is_blank);
    Word { text: rest.trim_end_matches(is_blank), start: word.start + word.text.len() - rest.len() }
}
