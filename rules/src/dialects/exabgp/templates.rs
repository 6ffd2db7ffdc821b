//! The routes that wait for a neighbour to inherit them.

use std::mem;

use ahash::AHashMap;

use crate::dialects::Parsed;
use crate::text::ParsedRule;
use crate::text::cursor::{Cursor, Word};

#[derive(Default)]
pub struct Template<'a> {
    pub routes: Vec<ParsedRule>,
    pub parents: Vec<Word<'a>>,
}

#[derive(Default)]
pub struct Templates<'a> {
    named: AHashMap<&'a str, Template<'a>>,
    /// The first name that was inherited without being defined.
    unknown: Option<Word<'a>>,
}

impl<'a> Templates<'a> {
    pub fn entry(&mut self, name: &'a str) -> &mut Template<'a> {
        self.named.entry(name).or_default()
    }

    /// The routes of a template and of its ancestors. All neighbours share one rule set, so only
    /// the first heir gets them.
    pub fn inherit(&mut self, name: Word<'a>) -> Vec<ParsedRule> {
        let (mut routes, mut names) = (Vec::new(), vec![name]);
        while let Some(name) = names.pop() {
            match self.named.get_mut(name.text).map(mem::take) {
                Some(template) => {
                    routes.extend(template.routes);
                    names.extend(template.parents);
                }
                None => self.unknown = self.unknown.or(Some(name)),
            }
        }
        routes
    }

    /// An unknown name matters if it may have meant routes that no neighbour has had.
    pub fn check(&self, cursor: &Cursor<'_>) -> Parsed<()> {
        match self.unknown {
            Some(name) if self.named.values().any(|template| !template.routes.is_empty()) => {
                Err(cursor.expected(name, "the name of a template above"))
            }
            _ => Ok(()),
        }
    }
}
