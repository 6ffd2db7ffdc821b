//! `gobgp global rib -a ipv4-flowspec add match ... then ...`, alone or in a shell script.

mod rule;
mod shell;
mod terms;

pub use self::rule::FIELDS;
use self::shell::Command;
use super::draft::Draft;
use super::ledger::{self, Ledger};
use super::{Parsed, scan};
use crate::Family;
use crate::text::check_count;
use crate::text::cursor::{Cursor, LineCounter, Word};
use crate::text::{RuleFile, vocabulary};

/// The IP version of each of GoBGP's tables. From the third on they are for VPNs.
const TABLES: [Option<Family>; 5] =
    [Some(Family::Ipv4), Some(Family::Ipv6), Some(Family::Ipv4), Some(Family::Ipv6), None];

pub fn is_program(word: Word<'_>) -> bool {
    word.text.rsplit('/').next().is_some_and(|name| vocabulary::spells(name, "gobgp"))
}

pub fn parse(text: &str) -> Parsed<RuleFile> {
    let unquoted = shell::unquoted(text);
    let mut options = Vec::new();
    let commands = shell::commands(text, &unquoted, &mut options)?;
    let plain = scan::blanked(&unquoted, options);
    let (whole, mut lines) = (Cursor::new(&plain), LineCounter::new(&plain));
    let mut ledgers: [Ledger; TABLES.len()] = Default::default();
    for Command { table, span } in commands {
        let mut cursor = whole.within(Word { text: &plain[span.clone()], start: span.start });
        let verb = cursor.word();
        if verb.is("del") && cursor.eat_word("all") {
            cursor.expect_end("the end of the command")?;
            ledgers[table] = Ledger::default();
            continue;
        }
        let mut draft = Draft::default();
        TABLES[table].map_or(Ok(()), |family| draft.set_family(&cursor, verb, family))?;
        rule::read(&mut cursor, &mut draft)?;
        if draft.vpn.is_some() != (table >= 2) {
            return Err(cursor
                .error(verb, "the VPN families need an `rd`, and the others take none".into()));
        }
        check_count(ledgers[table].announced(), &cursor, verb)?;
        let parsed = draft.finish(&cursor, verb, "", lines.line_at(verb.start))?;
        if verb.is("add") {
            ledgers[table].announce(parsed, 0)
        } else {
            ledgers[table].withdraw(&parsed.rule)
        }
    }
    let mut rules: Vec<_> = ledgers.into_iter().flat_map(Ledger::into_rules).collect();
    rules.sort_by_key(|parsed| parsed.line);
    Ok(ledger::named(rules))
}
