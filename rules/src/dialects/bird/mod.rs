//! The static `flow4` and `flow6` routes of BIRD 2 and 3.

mod filter;
mod flow;
mod options;
mod values;

use ahash::{AHashMap, AHashSet};

use self::filter::Effects;
pub use self::flow::{FIELDS, is_flow};
use self::values::Constants;
use super::draft::Draft;
use super::{Parsed, ledger, scan};
use crate::text::check_count;
use crate::text::cursor::{Cursor, LineCounter, Word};
use crate::text::{ParsedRule, RuleFile};

pub fn parse(text: &str) -> Parsed<RuleFile> {
    let plain = scan::without_block_comments(text, |_| true)?;
    let mut reader = Reader {
        cursor: Cursor::new(&plain),
        lines: LineCounter::new(&plain),
        constants: Constants::default(),
        filters: AHashMap::new(),
        adders: AHashSet::new(),
        flow_symbols: AHashSet::new(),
        templates: AHashMap::new(),
        rules: Vec::new(),
        include: None,
    };
    while reader.cursor.next_statement() {
        reader.read_statement()?;
    }
    let Reader { cursor, mut rules, include, .. } = reader;
    match (include, rules.first_mut()) {
        (Some(keyword), None) => return Err(cursor.unsupported(keyword, INCLUDE)),
        (Some(_), Some(first)) => {
            first.warnings.push("the file has an `include`, whose routes are not read".into())
        }
        (None, _) => {}
    }
    Ok(ledger::named(rules))
}

const INCLUDE: &str = "other files are not read; paste their routes in";

fn is_symbol_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// A symbol, a number, a string or one other character.
fn token<'a>(cursor: &mut Cursor<'a>) -> Word<'a> {
    cursor.token_of(is_symbol_character)
}

fn ahead<'a>(cursor: &Cursor<'a>) -> Word<'a> {
    token(&mut { *cursor })
}

/// Takes a statement up to its `;` or the end of its block, and makes sure that it holds no route.
fn skip_statement<'a>(cursor: &mut Cursor<'a>) -> Parsed<Cursor<'a>> {
    let first = ahead(cursor);
    let (mut depth, mut previous) = (0usize, first);
    loop {
        let word = token(cursor);
        match word.text {
            "" => {
                return Err(
                    cursor.error(first, "this statement never ends; is the file cut short?".into())
                );
            }
            "{" => depth += 1,
            "}" if depth == 0 => return Err(cursor.expected(word, "`;`")),
            "}" => depth -= 1,
            _ if word.is_any(&["flow4", "flow6"])
                && is_flow(*cursor)
                && !matches!(previous.text, "~" | "=" | "[" | ",") =>
            {
                let place = if previous.is("route") { first } else { previous };
                let expected =
                    "a statement such as `protocol static` or `route`, or `;` after this one";
                return Err(cursor.misspelt(
                    place,
                    expected,
                    ["protocol", "route"].into_iter().filter(|name| !place.is(name)),
                ));
            }
            _ => {}
        }
        if depth == 0 && matches!(word.text, ";" | "}") {
            return Ok(cursor.within(cursor.since(first)));
        }
        previous = word;
    }
}

/// Refuses a component or an action that a misplaced `}` or `;` has cut off from its route.
fn refuse_stray_part(mut statement: Cursor<'_>) -> Parsed<()> {
    statement.eat(b'{');
    let first = ahead(&statement);
    if first.is(filter::ATTRIBUTE) || flow::begins_component(statement) {
        let message = "this belongs to a `route flow4` or `route flow6`, but stands outside of one";
        return Err(statement.error(first, message.into()));
    }
    Ok(())
}

/// What a protocol says about all of its routes.
#[derive(Clone, Default)]
struct Settings {
    effects: Effects,
    is_disabled: bool,
    imports_nothing: bool,
    has_flows: bool,
    has_other_channel: bool,
}

/// A named filter. It is read only once a FlowSpec channel imports through it.
struct Filter<'a> {
    body: Cursor<'a>,
    effects: Option<Effects>,
}

struct Reader<'a> {
    cursor: Cursor<'a>,
    lines: LineCounter<'a>,
    constants: Constants<'a>,
    filters: AHashMap<&'a str, Filter<'a>>,
    /// The filters and functions that add what may be an action.
    adders: AHashSet<&'a str>,
    /// The FlowSpec tables, and the constants that are flows.
    flow_symbols: AHashSet<&'a str>,
    templates: AHashMap<&'a str, Settings>,
    rules: Vec<ParsedRule>,
    include: Option<Word<'a>>,
}

/// A route, its first word and its line.
type Route<'a> = (Draft, Word<'a>, usize);

impl<'a> Reader<'a> {
    fn read_statement(&mut self) -> Parsed<()> {
        let mut after = self.cursor;
        let first = token(&mut after);
        if first.is_any(&["protocol", "template"]) {
            self.cursor = after;
            return self.read_protocol(first);
        }
        if let Some((draft, place, line)) = self.read_route()? {
            check_count(self.rules.len(), &self.cursor, place)?;
            self.rules.push(draft.finish(&self.cursor, place, "", line)?);
            return Ok(());
        }
        let mut statement = skip_statement(&mut self.cursor)?;
        refuse_stray_part(statement)?;
        let (_, name) = (token(&mut statement), token(&mut statement));
        if first.is("define") {
            let mut value = statement;
            if value.eat(b'=') && ahead(&value).is_any(&["flow4", "flow6"]) {
                self.flow_symbols.insert(name.text);
            }
            self.constants.define(name, statement);
        } else if first.is_any(&["flow4", "flow6"]) && name.is("table") {
            self.flow_symbols.insert(ahead(&statement).text);
        } else if first.is_any(&["filter", "function"]) {
            // Variables may be declared before the block.
            while !statement.rest().ends_with('}') {
                statement = skip_statement(&mut self.cursor)?;
            }
            if filter::has_communities(statement, &self.adders) {
                self.adders.insert(name.text);
            }
            self.filters.insert(name.text, Filter { body: statement, effects: None });
        } else if first.is("include") {
            self.include = Some(first);
        }
        Ok(())
    }

    /// Reads `[route] flow4 { } [{ }]` if that comes next.
    fn read_route(&mut self) -> Parsed<Option<Route<'a>>> {
        let mut cursor = self.cursor;
        let first = token(&mut cursor);
        let kind = if first.is("route") { token(&mut cursor) } else { first };
        if first.is("route") && self.flow_symbols.contains(kind.text) {
            return Err(cursor.unsupported(kind, "write the flow in its `route`"));
        }
        let is_route = if first.is("route") {
            cursor.peek() == Some(b'{')
        } else {
            kind.is_any(&["flow4", "flow6"]) && is_flow(cursor)
        };
        if !is_route {
            if first.is("route") && kind.is_any(&["flow4", "flow6"]) {
                cursor.expect(b'{')?;
            }
            return Ok(None);
        }
        let mut draft = flow::read(&mut cursor, kind, &self.constants)?;
        if cursor.peek() == Some(b'{') {
            filter::read(&mut cursor, &self.constants)?.0.apply(&cursor, first, &mut draft)?;
        }
        let next = ahead(&cursor);
        if !next.is_any(&["", ";", "}", "route", "flow4", "flow6"]) {
            return Err(cursor.expected(next, "`;`, or a block that adds the actions"));
        }
        self.cursor = cursor;
        Ok(Some((draft, first, self.lines.line_at(first.start))))
    }

    fn read_protocol(&mut self, keyword: Word<'a>) -> Parsed<()> {
        let kind = token(&mut self.cursor);
        let (name, mut settings) = (ahead(&self.cursor), Settings::default());
        while !self.cursor.eat(b'{') {
            let word = token(&mut self.cursor);
            if matches!(word.text, "" | ";" | "}") {
                return Err(self.cursor.expected(word, "`{`"));
            } else if word.is("from") {
                settings =
                    self.templates.get(ahead(&self.cursor).text).cloned().unwrap_or_default();
            }
        }
        let (mut routes, mut include) = (Vec::new(), None);
        loop {
            if !self.cursor.next_statement() {
                return Err(self.cursor.unclosed(keyword));
            } else if self.cursor.eat(b'}') {
                break;
            }
            match self.read_route()? {
                Some(route) => routes.push(route),
                None => {
                    include =
                        include.or(Some(ahead(&self.cursor)).filter(|word| word.is("include")));
                    self.read_option(kind, &mut settings)?;
                }
            }
        }
        if let Some(include) = include.filter(|_| kind.is("static")) {
            if settings.has_flows || !routes.is_empty() {
                return Err(self.cursor.unsupported(include, INCLUDE));
            } else if !settings.has_other_channel {
                self.include = Some(include);
            }
        }
        if let Some(&(_, place, _)) = routes.first().filter(|_| keyword.is("template")) {
            return Err(self.cursor.unsupported(place, "move it from the template to a protocol"));
        }
        if !routes.is_empty() {
            self.cursor.choose(
                kind,
                &[("static", ())],
                "`static`, the only protocol with routes",
            )?;
        }
        for (mut draft, place, line) in routes {
            settings.effects.apply(&self.cursor, place, &mut draft)?;
            let parsed = draft.finish(&self.cursor, place, "", line)?;
            self.rules
                .extend((!settings.is_disabled && !settings.imports_nothing).then_some(parsed));
        }
        self.templates.insert(name.text, settings);
        Ok(())
    }
}
