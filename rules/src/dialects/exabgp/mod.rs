//! ExaBGP's configurations, from 3.x to 5.x, and its API lines.

mod api;
mod route;

use ahash::AHashMap;

pub use self::api::Update;
use super::ledger::{self, Ledger};
use super::{Parsed, scan};
use crate::text::cursor::{Cursor, LineCounter, Word};
use crate::text::{ParsedRule, RuleFile, block, vocabulary};

pub fn parse(text: &str) -> Parsed<RuleFile> {
    let plain = api::without_escaped_newlines(text);
    let mut reader = Reader {
        cursor: Cursor::new(&plain),
        lines: LineCounter::new(&plain),
        blocks: Vec::new(),
        templates: AHashMap::new(),
        ledger: Ledger::default(),
    };
    while reader.cursor.next_statement() {
        reader.read_statement()?;
    }
    match reader.blocks.last() {
        Some(&(keyword, _)) => Err(reader.cursor.unclosed(keyword)),
        None => Ok(ledger::named(reader.ledger.into_rules().collect())),
    }
}

struct Reader<'a> {
    cursor: Cursor<'a>,
    lines: LineCounter<'a>,
    /// The keyword and the name of each open block.
    blocks: Vec<(Word<'a>, &'a str)>,
    /// The routes that wait for a neighbour to inherit them.
    templates: AHashMap<&'a str, Vec<ParsedRule>>,
    ledger: Ledger,
}

impl<'a> Reader<'a> {
    fn read_statement(&mut self) -> Parsed<()> {
        let mut after = self.cursor;
        let mut head = after.statement();
        let opens_block = after.eat(b'{');
        let first = self.cursor.ahead();
        let line = self.lines.line_at(first.start);
        let parent = self.blocks.last().map(|&(keyword, _)| keyword);
        if first.text == "}" {
            self.cursor.token();
            return self
                .blocks
                .pop()
                .map(drop)
                .ok_or_else(|| self.cursor.expected(first, "a statement"));
        }
        if parent.is_some_and(|parent| parent.is("flow")) {
            self.cursor.token();
            self.cursor.choose(first, &[("route", ())], "`route` or `}`")?;
            let parsed = route::read(&mut self.cursor, first, None, line)?;
            self.add(parsed);
        } else if let Some(family) =
            self.announced_family().filter(|_| first.is_any(&["flow", "flow-vpn"]))
        {
            self.cursor.token();
            let parsed = route::read(&mut self.cursor, first, Some(family), line)?;
            self.add(parsed);
        } else if parent.is_none() && (!opens_block || head.tokens().any(api::is_verb)) {
            match api::read(&mut self.cursor, line)? {
                Some(Update::Announce(parsed)) => self.ledger.announce(parsed, 0),
                Some(Update::Withdraw(rule)) => self.ledger.withdraw(&rule),
                None => {}
            }
        } else {
            self.cursor = after;
            head.token();
            self.pass_over(first, head, opens_block)?;
        }
        Ok(())
    }

    /// Notes what matters of a statement that is no route, and makes sure that it is none.
    fn pass_over(&mut self, first: Word<'a>, rest: Cursor<'a>, opens_block: bool) -> Parsed<()> {
        let is_flow_part = first.is_any(&["match", "then"]) && opens_block
            || first.is("flow") && !opens_block
            || first.is("route") && block::field_of(rest.ahead().text).is_some();
        if is_flow_part {
            let is_misspelt = |keyword: &Word<'_>| scan::resembles(*keyword, ["flow"]);
            return Err(match self.blocks.iter().map(|block| block.0).find(is_misspelt) {
                Some(keyword) => {
                    self.cursor.misspelt(keyword, "a block such as `flow`", ["flow"].into_iter())
                }
                None => {
                    self.cursor.error(first, "this belongs to a `route` within `flow { }`".into())
                }
            });
        }
        if opens_block {
            if self.blocks.len() == scan::MAX_DEPTH {
                return Err(self.cursor.too_deep(first));
            }
            self.blocks.push((first, rest.ahead().unquoted().text));
        } else if first.is("inherit") {
            for name in rest.tokens() {
                let routes = self.templates.remove(name.unquoted().text).unwrap_or_default();
                routes.into_iter().for_each(|parsed| self.ledger.announce(parsed, name.start));
            }
        }
        Ok(())
    }

    /// Within `announce { ipv4 { } }`, that family.
    fn announced_family(&self) -> Option<crate::Family> {
        let [.., (outer, _), (inner, _)] = self.blocks[..] else { return None };
        vocabulary::find(block::FAMILIES, inner.text).filter(|_| outer.is("announce"))
    }

    fn add(&mut self, mut parsed: ParsedRule) {
        let neighbour = self.blocks.iter().rev().find(|(keyword, _)| keyword.is("neighbor"));
        let is_limited =
            parsed.rule.actions().byte_rate.is_some() && !parsed.rule.actions().discards();
        if self.blocks.len() == 1 && is_limited {
            parsed.warnings.push("the rate is read as ExaBGP's bytes a second; Junos, whose `flow` block looks the same, means bits".into());
        }
        match neighbour {
            Some(&(_, name)) if self.blocks[0].0.is("template") => {
                self.templates.entry(name).or_default().push(parsed)
            }
            _ => {
                self.ledger.announce(parsed, neighbour.map_or(0, |(keyword, _)| keyword.start + 1))
            }
        }
    }
}
