//! The flow routes of Junos: its configuration, in braces or as `set` lines, and its route tables.

mod communities;
mod hierarchy;
mod interface_group;
mod leaves;
mod merge;
mod names;
mod paths;
mod prompt;
mod removals;
mod route;
mod session;
mod table;
mod transcript;
mod values;

use ahash::AHashMap;

use self::hierarchy::Verb;
use self::interface_group::Scope;
use self::leaves::{Leaf, Meaning};
use self::paths::{
    OPTIONS, below_flow, check_removal, from_top, is_annotation, refuse_stray_route,
    unknown_keyword,
};
use self::removals::{Place, Removals};
use self::route::Communities;
pub use self::table::is_table;
use self::transcript::Transcript;
use super::{Parsed, ledger, scan};
use crate::text::check_count;
use crate::text::cursor::{Cursor, LineCounter, Word, is_blank, is_typographic_quote};
use crate::text::{ParsedRule, RuleFile};
use crate::{Family, Rule};

pub fn parse(text: &str) -> Parsed<RuleFile> {
    // A wildcard such as `<ge-0/0/*>` opens no comment.
    let plain =
        scan::without_block_comments(text, |before| is_blank(before) || ";{}/".contains(before))?;
    let transcript = Transcript::read(&plain)?;
    let (cursor, prompts) = (Cursor::new(&transcript.configuration), &transcript.prompts);
    // What is removed later may be anything, so the removals are read first.
    let (mut removals, mut last_statement) = (Removals::new(), 0);
    hierarchy::walk(cursor, prompts, |verb, path, at| {
        let path = from_top(path, verb);
        if below_flow(&path).is_some() {
            last_statement = at;
        }
        if verb != Verb::Set {
            check_removal(&cursor, &path)?;
            removals.note(verb, &path, at);
        }
        Ok(())
    })?;
    let mut config = Config::default();
    hierarchy::walk(cursor, prompts, |verb, path, at| match verb {
        Verb::Set => config.set(&cursor, &from_top(path, verb), removals.top(at)),
        _ => Ok(()),
    })?;
    let configured = config.finish(&cursor, &transcript)?;
    let (cursor, tables) = (Cursor::new(&plain), table::read(&plain, &transcript));
    let rules = merge::with_tables(&cursor, configured, last_statement, tables)?;
    if let Some(heading) = transcript.counters.filter(|_| rules.is_empty()) {
        let why = "counters do not show the actions; give `show route table inetflow.0 extensive`";
        return Err(cursor.unsupported(heading, why));
    }
    Ok(ledger::named(rules))
}

struct Route<'a> {
    family: Family,
    name: Word<'a>,
    leaves: Vec<Leaf<'a>>,
}

#[derive(Default)]
struct Config<'a> {
    routes: Vec<Route<'a>>,
    indices: AHashMap<(Family, &'a str), usize>,
    communities: Communities<'a>,
    term_order: Option<Word<'a>>,
    /// For each family.
    scopes: [Scope<'a>; 2],
}

impl<'a> Config<'a> {
    fn set(&mut self, cursor: &Cursor<'a>, path: &[Word<'a>], top: Place<'_>) -> Parsed<()> {
        let is_gone = top.below(path).is_gone;
        let Some((family, words)) = below_flow(path) else {
            match path {
                _ if is_gone => {}
                [options, kind, name, members, values @ ..]
                    if options.is("policy-options")
                        && kind.is("community")
                        && members.is("members") =>
                {
                    let list = top.below(&path[..4]);
                    let kept =
                        values.iter().copied().filter(|&value| !list.below(&[value]).is_gone);
                    route::note_members(
                        self.communities.entry(name.unquoted().text).or_default(),
                        kept,
                    );
                }
                _ => refuse_stray_route(cursor, path)?,
            }
            return Ok(());
        };
        if let Some(&quote) = words.iter().find(|word| word.text.starts_with(is_typographic_quote))
        {
            return Err(cursor.expected(quote, "a word"));
        }
        if is_annotation(cursor, words, is_gone)? {
            return Ok(());
        }
        match *words {
            [keyword, name, ref rest @ ..] if keyword.is("route") => {
                let place = top.below(&path[..path.len() - rest.len()]);
                if !place.is_gone {
                    add_leaves(cursor, self.route(family, name), rest, place)?;
                }
            }
            [keyword, ref rest @ ..] if keyword.is("interface-group") => {
                let place = top.below(&path[..path.len() - rest.len()]);
                if !place.is_gone {
                    self.scopes[family as usize].set(cursor, rest, place)?;
                }
            }
            _ if is_gone => {}
            [keyword, order] if keyword.is("term-order") => {
                cursor.choose(
                    order,
                    &[("standard", ()), ("legacy", ())],
                    "`standard` or `legacy`",
                )?;
                self.term_order = Some(order);
            }
            [keyword, ..] if !keyword.is_any(OPTIONS) => {
                return Err(unknown_keyword(cursor, keyword));
            }
            _ => {}
        }
        Ok(())
    }

    fn route(&mut self, family: Family, name: Word<'a>) -> &mut Vec<Leaf<'a>> {
        let index =
            *self.indices.entry((family, name.unquoted().text)).or_insert(self.routes.len());
        if index == self.routes.len() {
            self.routes.push(Route { family, name, leaves: Vec::new() });
        }
        &mut self.routes[index].leaves
    }

    fn finish(self, cursor: &Cursor<'a>, transcript: &Transcript<'_>) -> Parsed<Vec<ParsedRule>> {
        let (mut rules, mut lines) = (Vec::new(), LineCounter::new(&transcript.configuration));
        for Route { family, name, leaves } in &self.routes {
            check_count(rules.len(), cursor, *name)?;
            let mut draft = route::read(cursor, *name, *family, leaves, &self.communities)?;
            draft.warnings.extend(transcript.filter_warning(*name));
            let text = cursor.within(*name).name("a route name")?.0;
            let parsed = draft.finish(cursor, *name, &text, lines.line_at(name.start))?;
            let set = self.scopes[*family as usize].finish(cursor)?;
            let rule = set.into_iter().fold(parsed.rule, Rule::with_interface_set);
            rules.push(ParsedRule { rule, ..parsed });
        }
        match (self.term_order, &mut rules[..]) {
            (Some(order), [_, _, ..]) if order.is("legacy") => {
                return Err(cursor.unsupported(order, "rules rank as in RFC 8955, which is `term-order standard`"));
            }
            (None, [first, _, ..]) => first.warnings.push(
                "without `term-order standard` Junos ranks overlapping routes otherwise than RFC 8955, which is followed here".into(),
            ),
            _ => {}
        }
        Ok(rules)
    }
}

/// Adds a statement of the route at `place`, and marks those of its values that are removed.
fn add_leaves<'a>(
    cursor: &Cursor<'a>,
    leaves: &mut Vec<Leaf<'a>>,
    words: &[Word<'a>],
    place: Place<'_>,
) -> Parsed<()> {
    let (known, is_gone) = (leaves.len(), place.below(words).is_gone);
    if is_gone && words.first().is_some_and(|word| !word.is_any(&["match", "then"])) {
        return Ok(());
    }
    leaves::split(cursor, words, leaves)?;
    for leaf in &mut leaves[known..] {
        let is_offset = matches!(leaf.meaning, Meaning::Offset(_));
        let last =
            if is_offset { Word { text: "prefix-offset", ..leaf.value } } else { leaf.value };
        leaf.is_gone = is_gone || place.below(&[leaf.section, leaf.key, last]).is_gone;
    }
    Ok(())
}
