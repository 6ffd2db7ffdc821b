//! The paths of a print, and the rules that are in force at its end.

use std::ops::Range;

use ahash::AHashMap;

use super::lines::Line;
use crate::dialects::draft::Draft;
use crate::dialects::{Parsed, ledger};
use crate::text::cursor::{Cursor, LineCounter, Word};
use crate::text::{ParsedRule, RuleFile, check_count};
use crate::{Family, Field, Filter, InterfaceSet, RouteDistinguisher};

/// How a path ranks among those with its match. Only those of the highest standing count.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// The path is printed without its attributes.
    Brief,
    /// The print marks best paths, and this is none.
    Backup,
    /// The print does not mark best paths.
    Unmarked,
    Best,
}

/// Actions are read only for the paths that count, so that no other path can refuse the file.
pub type ReadActions<'a> = Box<dyn FnOnce(&mut Draft) -> Parsed<()> + 'a>;

pub struct Path<'a> {
    pub place: Word<'a>,
    /// The match.
    pub draft: Draft,
    /// Empty if the print does not name it.
    pub neighbour: String,
    pub standing: Standing,
    pub actions: ReadActions<'a>,
}

/// Whose earlier paths an update takes away.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    AllNeighbours,
    OwnNeighbour,
}

/// A path whose family is settled.
struct Route<'a> {
    place: Word<'a>,
    /// The rule, as yet without actions.
    parsed: ParsedRule,
    /// The number of its match in `Rib::matches`.
    id: usize,
    neighbour: String,
    standing: Standing,
    actions: ReadActions<'a>,
}

pub struct Rib<'a> {
    text: &'a str,
    /// The paths of the table that is being printed. Any of them may tell the family of the others.
    table: Vec<Path<'a>>,
    /// The family that the command of that table names.
    family: Option<Family>,
    /// In file order, with gaps for the answers that later ones have replaced.
    routes: Vec<Option<Route<'a>>>,
    matches: AHashMap<(Filter, Option<RouteDistinguisher>), usize>,
    /// For a match and a neighbour, or `None` for all: the index in `routes` before which its
    /// paths are gone.
    withdrawn: AHashMap<(usize, Option<String>), usize>,
    /// The command that is being answered, and the index of its first route.
    command: Option<(&'a str, usize)>,
    answers: AHashMap<&'a str, Range<usize>>,
    /// Warnings that belong to no rule. Each is given once, and the first rule carries them.
    notes: Vec<(Word<'a>, &'static str)>,
}

impl<'a> Rib<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            text,
            table: Vec::new(),
            family: None,
            routes: Vec::new(),
            matches: AHashMap::new(),
            withdrawn: AHashMap::new(),
            command: None,
            answers: AHashMap::new(),
            notes: Vec::new(),
        }
    }

    pub fn note(&mut self, place: Word<'a>, note: &'static str) {
        if !self.notes.iter().any(|(_, given)| *given == note) {
            self.notes.push((place, note));
        }
    }

    /// Begins the answer to a command that lists a table. It replaces an earlier answer to the same
    /// command behind the same prompt.
    pub fn begin_answer(&mut self, command: &Line<'a>, family: Option<Family>) -> Parsed<()> {
        self.end_answer()?;
        let key = command.original.trim();
        if let Some(earlier) = self.answers.remove(key).filter(|earlier| !earlier.is_empty()) {
            self.routes[earlier].fill_with(|| None);
            self.note(command.word, "the command is repeated, and only its last answer counts");
        }
        (self.command, self.family) = (Some((key, self.routes.len())), family);
        Ok(())
    }

    pub fn end_answer(&mut self) -> Parsed<()> {
        self.end_table()?;
        self.family = None;
        if let Some((command, first)) = self.command.take() {
            self.answers.insert(command, first..self.routes.len());
        }
        Ok(())
    }

    /// Adds a row of a table.
    pub fn add(&mut self, path: Path<'a>) -> Parsed<()> {
        check_count(self.routes.len() + self.table.len(), &Cursor::new(self.text), path.place)?;
        self.table.push(path);
        Ok(())
    }

    pub fn end_table(&mut self) -> Parsed<()> {
        if self.table.is_empty() {
            return Ok(());
        }
        let named = self.family.take();
        let mut families = self.table.iter().filter_map(|path| family_of(&path.draft));
        let family = match families.next() {
            Some(first) => families.all(|other| other == first).then_some(first),
            None => named,
        };
        for path in std::mem::take(&mut self.table) {
            let route = self.settle(path, family)?;
            self.routes.push(Some(route));
        }
        Ok(())
    }

    /// Adds a path that a monitor reports.
    pub fn announce(&mut self, path: Path<'a>, replaces: Scope) -> Parsed<()> {
        self.end_table()?;
        check_count(self.routes.len(), &Cursor::new(self.text), path.place)?;
        let route = self.settle(path, None)?;
        self.remove(route.id, &route.neighbour, replaces);
        self.routes.push(Some(route));
        Ok(())
    }

    pub fn withdraw(&mut self, path: Path<'a>, scope: Scope) -> Parsed<()> {
        self.end_table()?;
        let (place, has_family) = (path.place, family_of(&path.draft).is_some());
        let rule = path.draft.finish(&Cursor::new(self.text), place, "", 0)?.rule;
        let id_of = |filter: Filter| self.matches.get(&(filter, rule.vpn())).copied();
        let mut id = id_of(rule.filter().clone());
        if !has_family && rule.filter().family().is_some() {
            let in_ipv6 = Filter::new(Some(Family::Ipv6), rule.filter().components().to_vec());
            id = id.or_else(|| id_of(in_ipv6.ok()?));
            self.note(
                place,
                "the withdrawal does not show its family, and is taken for IPv4 if such a route is known",
            );
        }
        if let Some(id) = id {
            self.remove(id, &path.neighbour, scope);
        }
        Ok(())
    }

    fn remove(&mut self, id: usize, neighbour: &str, scope: Scope) {
        let neighbour = (scope == Scope::OwnNeighbour).then(|| neighbour.into());
        self.withdrawn.insert((id, neighbour), self.routes.len());
    }

    /// `family` is for a path that does not tell its own.
    fn settle(&mut self, path: Path<'a>, family: Option<Family>) -> Parsed<Route<'a>> {
        let Path { place, mut draft, neighbour, standing, actions } = path;
        let (cursor, family) = (Cursor::new(self.text), family_of(&draft).or(family));
        family.map_or(Ok(()), |family| draft.set_family(&cursor, place, family))?;
        let mut parsed = draft.finish(&cursor, place, "", 0)?;
        if family.is_none() && parsed.rule.filter().family().is_some() {
            let warning = "the print does not show the rule's family, so it is taken for IPv4";
            parsed.warnings.push(warning.into());
        }
        let next = self.matches.len();
        let key = (parsed.rule.filter().clone(), parsed.rule.vpn());
        let id = *self.matches.entry(key).or_insert(next);
        Ok(Route { place, parsed, id, neighbour, standing, actions })
    }

    pub fn finish(mut self) -> Parsed<RuleFile> {
        self.end_table()?;
        let is_live = |index: usize, route: &Route<'_>| {
            [None, Some(route.neighbour.clone())].into_iter().all(|neighbour| {
                self.withdrawn.get(&(route.id, neighbour)).is_none_or(|&first| index >= first)
            })
        };
        let routes = self.routes.into_iter().enumerate();
        let live = routes.filter_map(|(index, route)| route.filter(|route| is_live(index, route)));
        let mut rules = choose(self.text, live.collect(), self.matches.len())?;
        if let Some(first) = rules.first_mut() {
            first.warnings.extend(self.notes.iter().map(|(place, note)| {
                format!("on line {}, {note}", LineCounter::new(self.text).line_at(place.start))
            }));
        }
        Ok(ledger::named(rules))
    }
}

fn family_of(draft: &Draft) -> Option<Family> {
    draft.family().or(draft.has(Field::FlowLabel).then_some(Family::Ipv6))
}

/// One rule for each match that has a route.
fn choose(text: &str, routes: Vec<Route<'_>>, matches: usize) -> Parsed<Vec<ParsedRule>> {
    let mut highest = vec![Standing::Brief; matches];
    for route in &routes {
        highest[route.id] = highest[route.id].max(route.standing);
    }
    let mut chosen: Vec<Option<ParsedRule>> = vec![None; matches];
    let mut lines = LineCounter::new(text);
    for route in routes.into_iter().filter(|route| route.standing == highest[route.id]) {
        let (place, id, standing) = (route.place, route.id, route.standing);
        if standing == Standing::Backup && chosen[id].is_some() {
            continue;
        }
        let mut parsed = with_actions(route, lines.line_at(place.start))?;
        match &chosen[id] {
            Some(earlier) if earlier.rule == parsed.rule => continue,
            Some(ParsedRule { line, .. }) if standing == Standing::Unmarked => {
                let message = format!(
                    "the path on line {line} has the same match and other actions, and the print \
                     does not say which is best"
                );
                return Err(Cursor::new(text).error(place, message));
            }
            Some(ParsedRule { line, .. }) => parsed
                .warnings
                .push(format!("it replaces the rule on line {line}, which has the same match")),
            None if standing == Standing::Backup => {
                parsed.warnings.push("no path with this match is marked as the best".into());
            }
            None => {}
        }
        chosen[id] = Some(parsed);
    }
    let mut rules: Vec<_> = chosen.into_iter().flatten().collect();
    rules.sort_by_key(|parsed| parsed.line);
    Ok(rules)
}

fn with_actions(route: Route<'_>, line: usize) -> Parsed<ParsedRule> {
    let mut draft = Draft::default();
    (route.actions)(&mut draft)?;
    let ParsedRule { rule, mut warnings, .. } = route.parsed;
    let mut rule = rule.with_actions(draft.actions);
    if let Ok(set) = InterfaceSet::new(draft.interfaces) {
        rule = rule.with_interface_set(set);
    }
    for warning in draft.warnings.into_iter().chain(rule.warnings()) {
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    Ok(ParsedRule { rule, line, warnings })
}
