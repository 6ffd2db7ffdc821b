//! The dialects in JSON, and JSON that remembers its places, so that an error can name its line.

pub mod exabgp;
pub mod fastnetmon;
mod protocols;
pub mod read;
pub mod spamhaus;
mod string;
pub mod write;

use super::Parsed;
use super::scan::MAX_DEPTH;
use crate::text::cursor::{Cursor, Word, is_word_character};
use crate::text::error::Excerpt;

/// No object of any dialect comes near this, and it keeps the search for a repeated key cheap.
const MAX_MEMBERS: usize = 64;

pub(super) struct Json<'a> {
    /// A scalar as it is written, or the opening bracket.
    pub place: Word<'a>,
    pub value: Value<'a>,
}

pub(super) enum Value<'a> {
    /// A string's content, or a number, `true` or `false`.
    Scalar(String),
    Null,
    List(Vec<Json<'a>>),
    Object(Vec<Member<'a>>),
}

/// The key without its quotes, and the value.
type Member<'a> = (Word<'a>, Json<'a>);

/// Visits the values of a text, and the items of those that are lists.
fn each_value<'a>(
    text: &'a str,
    mut visit: impl FnMut(&Cursor<'a>, Json<'a>) -> Parsed<()>,
) -> Parsed<()> {
    let mut cursor = Cursor::new(text);
    while cursor.peek().is_some() {
        if cursor.eat(b'[') {
            read_items(&mut cursor, b']', |cursor| {
                Json::read(cursor, 0).and_then(|item| visit(cursor, item))
            })?;
        } else {
            let value = Json::read(&mut cursor, 0)?;
            visit(&cursor, value)?;
        }
    }
    Ok(())
}

pub(super) fn read_items<'a>(
    cursor: &mut Cursor<'a>,
    end: u8,
    mut read: impl FnMut(&mut Cursor<'a>) -> Parsed<()>,
) -> Parsed<()> {
    while !cursor.eat(end) {
        read(cursor)?;
        if !cursor.eat(b',') {
            return cursor.expect(end);
        }
    }
    Ok(())
}

pub(super) fn token<'a>(cursor: &mut Cursor<'a>) -> Word<'a> {
    cursor.token_of(|character| is_word_character(character) && !matches!(character, ',' | ':'))
}

impl<'a> Json<'a> {
    pub fn read(cursor: &mut Cursor<'a>, depth: usize) -> Parsed<Self> {
        let place = token(cursor);
        let value = match place.text {
            "[" | "{" if depth == MAX_DEPTH => return Err(cursor.too_deep(place)),
            "[" => {
                let mut items = Vec::new();
                read_items(cursor, b']', |cursor| {
                    Self::read(cursor, depth + 1).map(|item| items.push(item))
                })?;
                Value::List(items)
            }
            "{" => Value::Object(Self::read_members(cursor, depth)?),
            _ if place.is("null") => Value::Null,
            text if place.is_any(&["true", "false"]) => Value::Scalar(text.to_ascii_lowercase()),
            text if text.starts_with(|first: char| first.is_ascii_digit() || first == '-') => {
                Value::Scalar(text.into())
            }
            text => Value::Scalar(
                string::unquote(text).ok_or_else(|| cursor.expected(place, "a JSON value"))?,
            ),
        };
        Ok(Self { place, value })
    }

    fn read_members(cursor: &mut Cursor<'a>, depth: usize) -> Parsed<Vec<Member<'a>>> {
        let mut members: Vec<Member<'a>> = Vec::new();
        read_items(cursor, b'}', |cursor| {
            let quoted = token(cursor);
            let key = quoted.unquoted();
            if key.start == quoted.start {
                return Err(cursor.expected(quoted, "a key in quotes"));
            } else if members.iter().any(|(given, _)| given.text.eq_ignore_ascii_case(key.text)) {
                return Err(cursor.error(key, format!("{} is given twice", Excerpt(key.text))));
            } else if members.len() == MAX_MEMBERS {
                return Err(cursor.expected(quoted, "fewer members"));
            }
            cursor.expect(b':')?;
            members.push((key, Self::read(cursor, depth + 1)?));
            Ok(())
        })?;
        Ok(members)
    }

    pub fn scalar(&self, cursor: &Cursor<'_>) -> Parsed<&str> {
        match &self.value {
            Value::Scalar(text) => Ok(text),
            _ => Err(cursor.expected(self.place, "a string or a number")),
        }
    }

    pub fn flag(&self, cursor: &Cursor<'_>) -> Parsed<bool> {
        cursor.choose(self.place, &[("true", true), ("false", false)], "`true` or `false`")
    }

    /// The members that are not null.
    pub fn members(
        &self,
        cursor: &Cursor<'_>,
    ) -> Parsed<impl Iterator<Item = &Member<'a>> + Clone + use<'a, '_>> {
        match &self.value {
            Value::Object(members) => {
                Ok(members.iter().filter(|(_, json)| !matches!(json.value, Value::Null)))
            }
            _ => Err(cursor.expected(self.place, "an object")),
        }
    }

    /// The value under these keys, each within the one before, unless it is missing or null.
    pub fn at(&self, keys: &[&str]) -> Option<&Self> {
        let found = keys.iter().try_fold(self, |json, key| match &json.value {
            Value::Object(members) => members.iter().find(|it| it.0.is(key)).map(|it| &it.1),
            _ => None,
        });
        found.filter(|json| !matches!(json.value, Value::Null))
    }

    /// The items of a list, or else the value alone.
    pub fn items(&self) -> &[Self] {
        match &self.value {
            Value::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// Reads all of a scalar as the text of a rule, and blames any fault on it.
    pub fn parse<T>(
        &self,
        cursor: &Cursor<'_>,
        read: impl FnOnce(&mut Cursor<'_>) -> Parsed<T>,
    ) -> Parsed<T> {
        let text = self.scalar(cursor)?;
        if text.contains('#') {
            return Err(cursor.expected(self.place, "a value without `#`"));
        }
        let mut inner = Cursor::new(text);
        let value = read(&mut inner)
            .and_then(|value| inner.expect_end("the end of the value").map(|()| value));
        value.map_err(|error| {
            cursor.error(self.place, error.message().replace("end of the file", "end of the value"))
        })
    }

    fn rate(&self, cursor: &Cursor<'_>) -> Parsed<crate::Rate> {
        let number = self.scalar(cursor)?.parse::<f64>().ok().filter(|&number| number >= 0.0);
        number
            .and_then(|number| crate::Rate::new(number).ok())
            .ok_or_else(|| cursor.expected(self.place, "a rate of 0 or more"))
    }
}
