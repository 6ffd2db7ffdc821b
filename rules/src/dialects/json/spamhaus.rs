//! Spamhaus's DROP lists in JSON: an object with a `cidr` on each line, and a last one about the list.

use crate::dialects::Parsed;
use crate::dialects::list::List;
use crate::text::addresses;
use crate::text::cursor::{Cursor, LineCounter};

pub fn is_entry(mut cursor: Cursor<'_>) -> bool {
    cursor.eat(b'[');
    cursor.eat(b'{') && super::token(&mut cursor).unquoted().is("cidr")
}

pub fn read(text: &str, list: &mut List<'_>) -> Parsed<()> {
    let mut lines = LineCounter::new(text);
    super::each_value(text, |cursor, json| match json.at(&["cidr"]) {
        Some(cidr) => {
            let (prefix, warning) = cidr.parse(cursor, |value| {
                let word = value.word();
                addresses::masked_prefix(value, word)
            })?;
            list.add(cursor, cidr.place, prefix, lines.line_at(json.place.start), warning)
        }
        None if json.at(&["type"]).is_some_and(|it| it.place.unquoted().is("metadata")) => Ok(()),
        None => Err(cursor.expected(json.place, "an object with a `cidr`")),
    })
}
