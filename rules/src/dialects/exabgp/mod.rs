//! ExaBGP's configurations, from 3.x to 5.x, and its API lines.

mod actions;
mod api;
mod fields;
mod names;
mod route;
mod shell;
mod templates;

use std::collections::BTreeMap;

pub use self::api::{Update, read_printed_route};
use self::route::Origin;
pub use self::shell::unwrapped;
use self::templates::Templates;
use super::ledger::{self, Ledger};
use super::{Parsed, json, scan};
use crate::text::check_count;
use crate::text::cursor::{Cursor, LineCounter, Word};
use crate::text::{ParsedRule, RuleFile, block, vocabulary};

pub fn parse(text: &str) -> Parsed<RuleFile> {
    let plain = api::plain(&unwrapped(text));
    let mut reader = Reader {
        cursor: Cursor::new(&plain),
        lines: LineCounter::new(text),
        blocks: Vec::new(),
        templates: Templates::default(),
        ledger: Ledger::default(),
        reported: BTreeMap::new(),
        reports: 0,
    };
    while reader.cursor.next_statement() {
        reader.read_statement()?;
    }
    reader.templates.check(&reader.cursor)?;
    let mut reported: Vec<_> = reader.reported.into_values().flat_map(Ledger::into_rules).collect();
    reported.sort_by_key(|parsed| parsed.line);
    for (index, parsed) in reported.into_iter().enumerate() {
        // No two of one neighbor share a match, so none is to replace another.
        reader.ledger.announce(parsed, usize::MAX - index);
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
    templates: Templates<'a>,
    ledger: Ledger,
    /// The routes that each neighbor of a log has now.
    reported: BTreeMap<String, Ledger>,
    /// How many the neighbors have ever announced.
    reports: usize,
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
        check_count(self.ledger.announced() + self.reports, &self.cursor, first)?;
        if parent.is_some_and(|parent| parent.is("flow")) {
            self.cursor.token();
            self.cursor.choose(first, &[("route", ())], "`route` or `}`")?;
            let is_in_group = self.blocks.first().is_some_and(|(outer, _)| outer.is("group"));
            let origin = if is_in_group { Origin::Version3 } else { Origin::Current };
            let parsed = route::read(&mut self.cursor, first, None, origin, line)?;
            self.add(parsed);
        } else if let Some(family) =
            self.announced_family().filter(|_| first.is_any(&["flow", "flow-vpn"]))
        {
            self.cursor.token();
            let parsed = route::read(&mut self.cursor, first, Some(family), Origin::Current, line)?;
            self.add(parsed);
        } else if parent.is_none()
            && (!opens_block
                || head.tokens().any(api::is_verb)
                || json::exabgp::is_message(self.cursor))
        {
            api::read(&mut self.cursor, line)?
                .into_iter()
                .for_each(|update| self.carry_out(update));
        } else {
            self.cursor = after;
            head.token();
            self.pass_over(first, head, opens_block)?;
        }
        Ok(())
    }

    fn carry_out(&mut self, update: Update) {
        match update {
            Update::Announce(None, parsed) => self.ledger.announce(parsed, 0),
            Update::Announce(Some(neighbor), parsed) => {
                self.reports += 1;
                self.reported.entry(neighbor).or_default().announce(parsed, 0);
            }
            Update::Withdraw(None, rule) => self
                .reported
                .values_mut()
                .chain([&mut self.ledger])
                .for_each(|it| it.withdraw(&rule)),
            Update::Withdraw(Some(neighbor), rule) => {
                self.reported.entry(neighbor).or_default().withdraw(&rule)
            }
            // A saved log often ends with its session, and is read for the routes that it had by then.
            Update::SessionOver(_) | Update::Shutdown => {}
        }
    }

    /// Notes what matters of a statement that is no route, and makes sure that it is none.
    fn pass_over(&mut self, first: Word<'a>, rest: Cursor<'a>, opens_block: bool) -> Parsed<()> {
        let is_flow_part = first.is_any(&["match", "then"]) && opens_block
            || first.is_any(&["flow", "flow-vpn"]) && !opens_block
            || first.is("route") && block::field_of(rest.ahead().text).is_some()
            || api::is_verb(first) && rest.tokens().any(|word| word.is_any(&["flow", "flow-vpn"]))
            || self.announced_family().is_none()
                && (first.is_any(route::FIELDS) || first.is_any(&["discard", "redirect"]));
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
        let is_rule_word = |word: Word<'_>| route::keywords().any(|keyword| word.is(keyword));
        if self.announced_family().is_some()
            && !first.is_any(api::OTHER_ROUTES)
            && (is_rule_word(first)
                || rest.tokens().any(|word| block::field_of(word.text).is_some()))
        {
            let what = "`flow`, with its whole rule on one line";
            return Err(self.cursor.misspelt(first, what, ["flow"].into_iter()));
        }
        if opens_block {
            if self.blocks.len() == scan::MAX_DEPTH {
                return Err(self.cursor.too_deep(first));
            }
            self.blocks.push((first, rest.ahead().unquoted().text));
            if let Some(name) = self.template().filter(|_| first.is("neighbor")) {
                self.templates.entry(name);
            }
        } else if first.is("inherit") {
            for name in rest.tokens().filter(|word| !matches!(word.text, "[" | "]" | ",")) {
                let name = name.unquoted();
                match self.template() {
                    Some(heir) => self.templates.entry(heir).parents.push(name),
                    None => {
                        // A template counts as a neighbour of its own, so neither replaces the other.
                        for parsed in self.templates.inherit(name) {
                            self.ledger.announce(parsed, name.start);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Within `announce { ipv4 { } }`, that family.
    fn announced_family(&self) -> Option<crate::Family> {
        let [.., (outer, _), (inner, _)] = self.blocks[..] else { return None };
        vocabulary::find(block::FAMILIES, inner.text).filter(|_| outer.is("announce"))
    }

    /// The name of the template that is open.
    fn template(&self) -> Option<&'a str> {
        let [(outer, _), (inner, name), ..] = self.blocks[..] else { return None };
        (outer.is("template") && inner.is("neighbor")).then_some(name)
    }

    /// What the ledger knows the open neighbour by.
    fn neighbour(&self) -> usize {
        let block = self.blocks.iter().rev().find(|(keyword, _)| keyword.is("neighbor"));
        block.map_or(0, |(keyword, _)| keyword.start + 1)
    }

    fn add(&mut self, mut parsed: ParsedRule) {
        let is_limited =
            parsed.rule.actions().byte_rate.is_some() && !parsed.rule.actions().discards();
        if self.blocks.len() == 1 && is_limited {
            parsed.warnings.push("the rate is read as ExaBGP's bytes a second; Junos, whose `flow` block looks the same, means bits".into());
        }
        match self.template() {
            Some(name) => self.templates.entry(name).routes.push(parsed),
            None => self.ledger.announce(parsed, self.neighbour()),
        }
    }
}
