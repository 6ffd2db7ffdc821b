//! Gathers the maps of an IOS XR configuration, line by line.
//!
//! Indentation is often lost in pasting, so the commands alone tell the mode. A command that enters
//! a mode may have one of that mode behind it, as `show running-config formal` prints them.

use ahash::{AHashMap, AHashSet};

use super::actions;
use crate::Family;
use crate::dialects::Parsed;
use crate::dialects::scan::{self, is_line_end};
use crate::text::cursor::{Cursor, LineCounter, Word};

/// Commands that may follow a map that has no `end-class-map` or `end-policy-map`. Any other
/// line in a map is an error, since it may be a misspelt test or action.
const LEAVING: &[&str] =
    &["end", "root", "router", "interface", "route-policy", "hostname", "vrf", "ipv4", "ipv6"];
/// Commands that keep the mode and bear on no rule.
const IDLE: &[&str] = &["commit", "description", "show", "sh", "do", "pwd"];
/// The commands that make rules.
const OURS: &[&str] = &["class-map", "policy-map", "flowspec", "class", "match", "service-policy"];

#[derive(Default)]
pub struct Configuration<'a> {
    pub class_maps: ByName<'a, ClassMap<'a>>,
    pub policies: ByName<'a, Policy<'a>>,
    /// The policies of `flowspec`.
    pub attached: Vec<(Word<'a>, Family)>,
    pub on_interfaces: AHashSet<&'a str>,
    is_attached: AHashSet<(&'a str, Family)>,
    mode: Mode<'a>,
}

pub struct ClassMap<'a> {
    pub name: Word<'a>,
    pub is_match_all: bool,
    /// What follows each `match`.
    pub matches: Vec<Cursor<'a>>,
}

pub struct Policy<'a> {
    pub name: &'a str,
    pub classes: ByName<'a, Class<'a>>,
}

pub struct Class<'a> {
    pub name: Word<'a>,
    pub line: usize,
    pub actions: Vec<Cursor<'a>>,
}

/// In the order of the file. To name one again is to edit it.
pub struct ByName<'a, T> {
    items: Vec<T>,
    indices: AHashMap<&'a str, usize>,
}

#[derive(Clone, Copy, Default)]
enum Mode<'a> {
    #[default]
    Global,
    ClassMap(usize),
    /// The policy, and the class in it.
    Policy(usize, Option<usize>),
    /// The VRF and the address family.
    FlowSpec(Option<Word<'a>>, Option<Family>),
    /// A map of another type, such as `qos`.
    OtherMap,
}

impl<T> Default for ByName<'_, T> {
    fn default() -> Self {
        Self { items: Vec::new(), indices: AHashMap::new() }
    }
}

impl<'a, T> ByName<'a, T> {
    pub fn get(&self, name: &str) -> Option<&T> {
        self.indices.get(name).map(|&index| &self.items[index])
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.items.iter()
    }

    fn enter(&mut self, name: &'a str, new: T) -> usize {
        *self.indices.entry(name).or_insert_with(|| {
            self.items.push(new);
            self.items.len() - 1
        })
    }
}

impl<'a> Configuration<'a> {
    pub fn read(text: &'a str) -> Parsed<Self> {
        let (mut cursor, mut lines) = (Cursor::new(text), LineCounter::new(text));
        let mut configuration = Self::default();
        while cursor.peek().is_some() {
            let whole = cursor.take_while(|character| !is_line_end(character));
            if whole.text.starts_with("!!%") || whole.text.starts_with("% ") {
                return Err(cursor.error(whole, "the router reports a failure here".into()));
            }
            let (mut line, number) =
                (cursor.within(whole.split(b'!').0), lines.line_at(whole.start));
            while line.peek().is_some() && configuration.enters_mode(&mut line, number)? {}
        }
        Ok(configuration)
    }

    /// Takes one command. After one that enters a mode, the line may go on.
    fn enters_mode(&mut self, line: &mut Cursor<'a>, number: usize) -> Parsed<bool> {
        let (whole, word) = (*line, line.token());
        self.mode = match self.mode {
            _ if word.is("class-map") => self.class_map(line)?,
            _ if word.is("policy-map") => self.policy_map(line)?,
            _ if word.is("flowspec") => Mode::FlowSpec(None, None),
            _ if word.is_any(&["end-class-map", "end-policy-map"]) => Mode::Global,
            Mode::Policy(policy, Some(_)) if word.is("exit") => Mode::Policy(policy, None),
            Mode::FlowSpec(vrf, Some(_)) if word.is("exit") => Mode::FlowSpec(vrf, None),
            Mode::FlowSpec(Some(_), None) if word.is("exit") => Mode::FlowSpec(None, None),
            _ if word.is("exit") => Mode::Global,
            Mode::Policy(policy, _) if word.is("class") => {
                if line.eat_word("type") {
                    let kind = line.word();
                    line.choose(kind, &[("traffic", ())], "`traffic`")?;
                }
                let name = name(line)?;
                let class = Class { name, line: number, actions: Vec::new() };
                Mode::Policy(
                    policy,
                    Some(self.policies.items[policy].classes.enter(name.text, class)),
                )
            }
            Mode::FlowSpec(..) if word.is("vrf") => Mode::FlowSpec(Some(name(line)?), None),
            Mode::FlowSpec(vrf, _) if word.is("address-family") => {
                Mode::FlowSpec(vrf, Some(super::matches::family(line)?))
            }
            _ => return self.command(word, whole, line).map(|()| false),
        };
        Ok(true)
    }

    /// A command that takes the rest of its line.
    fn command(&mut self, word: Word<'a>, whole: Cursor<'a>, rest: &mut Cursor<'a>) -> Parsed<()> {
        let is_in_map = matches!(self.mode, Mode::ClassMap(_) | Mode::Policy(..));
        match self.mode {
            _ if word.is_any(IDLE) => {}
            _ if word.is_any(&["abort", "rollback"])
                || word.is("no") && (is_in_map || rest.ahead().is_any(OURS)) =>
            {
                return Err(rest.unsupported(word, "give the configuration as it is in the end"));
            }
            Mode::ClassMap(map) if word.is("match") => {
                self.class_maps.items[map].matches.push(*rest)
            }
            Mode::Policy(policy, Some(class)) if word.is_any(actions::KEYWORDS) => {
                self.policies.items[policy].classes.items[class].actions.push(whole);
            }
            _ if word.is("service-policy") && !is_in_map => self.service_policy(word, rest)?,
            _ if word.is_any(LEAVING) => self.mode = Mode::Global,
            Mode::ClassMap(_) => {
                return Err(rest.misspelt(
                    word,
                    "`match` or `end-class-map`",
                    OURS.iter().copied(),
                ));
            }
            Mode::Policy(..) => {
                let what = "a class, one of its actions, or `end-policy-map`";
                return Err(rest.misspelt(
                    word,
                    what,
                    actions::KEYWORDS.iter().chain(OURS).copied(),
                ));
            }
            Mode::Global | Mode::FlowSpec(..)
                if rest.ahead().is("type") && scan::resembles(word, OURS.iter().copied()) =>
            {
                return Err(rest.misspelt(
                    word,
                    "`class-map` or `policy-map`",
                    OURS.iter().copied(),
                ));
            }
            _ => {}
        }
        Ok(())
    }

    fn class_map(&mut self, line: &mut Cursor<'a>) -> Parsed<Mode<'a>> {
        if !is_of_type(line, "traffic") {
            return Ok(Mode::OtherMap);
        }
        let is_match_all = line.eat_word("match-all");
        line.eat_word("match-any");
        let name = name(line)?;
        let map = ClassMap { name, is_match_all, matches: Vec::new() };
        Ok(Mode::ClassMap(self.class_maps.enter(name.text, map)))
    }

    fn policy_map(&mut self, line: &mut Cursor<'a>) -> Parsed<Mode<'a>> {
        if !is_of_type(line, "pbr") {
            return Ok(Mode::OtherMap);
        }
        let name = name(line)?.text;
        let policy = Policy { name, classes: ByName::default() };
        Ok(Mode::Policy(self.policies.enter(name, policy), None))
    }

    fn service_policy(&mut self, word: Word<'a>, line: &mut Cursor<'a>) -> Parsed<()> {
        if !is_of_type(line, "pbr") {
            return Ok(());
        }
        let is_of_interface = line.eat_word("input");
        let name = name(line)?;
        match self.mode {
            Mode::FlowSpec(Some(vrf), _) if !is_of_interface => {
                return Err(line.unsupported(vrf, "the route distinguisher of a VRF is unknown"));
            }
            Mode::FlowSpec(None, family) if !is_of_interface => {
                let lacking = || line.error(word, "this policy has no `address-family`".into());
                let family = family.ok_or_else(lacking)?;
                if self.is_attached.insert((name.text, family)) {
                    self.attached.push((name, family));
                }
            }
            _ => _ = self.on_interfaces.insert(name.text),
        }
        Ok(())
    }
}

fn is_of_type(line: &mut Cursor<'_>, kind: &str) -> bool {
    line.eat_word("type") && line.eat_word(kind)
}

fn name<'a>(line: &mut Cursor<'a>) -> Parsed<Word<'a>> {
    let word = line.word();
    if word.text.is_empty() { Err(line.expected(word, "a name")) } else { Ok(word) }
}
