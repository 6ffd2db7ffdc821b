//! A line that a terminal may have broken into several.

use crate::dialects::Parsed;
use crate::text::cursor::{Cursor, Word};

pub struct Wrapped<'a> {
    /// The part on the first line.
    pub place: Word<'a>,
    pub text: String,
}

impl<'a> Wrapped<'a> {
    pub fn new(place: Word<'a>) -> Self {
        Self { place, text: place.text.into() }
    }

    /// Reads the joined text. A fault on a later line is blamed on the first.
    pub fn read<T>(
        &self,
        cursor: &Cursor<'_>,
        read: impl FnOnce(&Cursor<'_>, Word<'_>) -> Parsed<T>,
    ) -> Parsed<T> {
        read(&Cursor::new(&self.text), Word { text: &self.text, start: 0 }).map_err(|error| {
            let start = self.place.start + error.span().start;
            let place = self.place.text.get(error.span()).map(|text| Word { text, start });
            let message = error.message().replace("end of the file", "end of the line");
            cursor.error(place.unwrap_or(self.place), message)
        })
    }
}
