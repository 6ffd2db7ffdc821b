//! Cisco IOS XR: each class of a `pbr` policy map is a rule, and its class map is the match.

mod actions;
mod configuration;
mod matches;

use ahash::AHashMap;

use self::configuration::{Class, Configuration, Policy};
use super::draft::Draft;
use super::{Parsed, ledger, terminal};
use crate::text::cursor::{Cursor, Word};
use crate::text::error::Excerpt;
use crate::text::{ParsedRule, RuleFile, check_count};
use crate::{Actions, Family};

/// The class of all packets that no other has.
const DEFAULT_CLASS: &str = "class-default";

pub fn is_configuration(text: &str) -> bool {
    let begins_map = |line: &str| {
        let mut words = line.split_whitespace();
        let (map, _, kind) = (words.next(), words.next(), words.next());
        matches!(
            (map, kind),
            (Some("class-map"), Some("traffic")) | (Some("policy-map"), Some("pbr"))
        )
    };
    let has_map = text.contains("-map") || text.contains("-MAP");
    has_map && {
        let text = terminal::without_prompts(text).to_ascii_lowercase();
        terminal::lines(&text).any(|(_, line)| begins_map(line.trim_start_matches('\u{FEFF}')))
    }
}

pub fn parse(text: &str) -> Parsed<RuleFile> {
    let cursor = Cursor::new(text);
    let configuration = Configuration::read(text)?;
    // A class map is read once for each family, however many policies use it.
    let (mut matches, mut rules) = (AHashMap::<_, ParsedRule>::new(), Vec::new());
    for (policy, family) in policies_in_force(&cursor, &configuration)? {
        for class in policy.classes.iter() {
            let actions = actions::read(&class.actions)?;
            if class.name.text == DEFAULT_CLASS {
                if actions != Actions::default() {
                    let why =
                        "a FlowSpec rule must test something; give the actions to a class map";
                    return Err(cursor.unsupported(class.name, why));
                }
                continue;
            }
            check_count(rules.len(), &cursor, class.name)?;
            let key = (class.name.text, family);
            if !matches.contains_key(&key) {
                matches.insert(key, read_match(&cursor, &configuration, class, family)?);
            }
            let ParsedRule { rule, warnings, .. } = matches[&key].clone();
            rules.push(ParsedRule { rule: rule.with_actions(actions), line: class.line, warnings });
        }
    }
    Ok(ledger::named(rules))
}

/// The policies that `flowspec` attaches. If an excerpt attaches none, all count that no interface has.
fn policies_in_force<'c, 'a>(
    cursor: &Cursor<'_>,
    configuration: &'c Configuration<'a>,
) -> Parsed<Vec<(&'c Policy<'a>, Option<Family>)>> {
    let Configuration { policies, attached, on_interfaces, .. } = configuration;
    if attached.is_empty() {
        let free = policies.iter().filter(|policy| !on_interfaces.contains(policy.name));
        return Ok(free.map(|policy| (policy, None)).collect());
    }
    let find = |&(name, family): &(Word<'_>, Family)| {
        let policy = policies.get(name.text).ok_or_else(|| undefined(cursor, "policy", name))?;
        Ok((policy, Some(family)))
    };
    attached.iter().map(find).collect()
}

/// The rule of a class, without its actions.
fn read_match(
    cursor: &Cursor<'_>,
    configuration: &Configuration<'_>,
    class: &Class<'_>,
    family: Option<Family>,
) -> Parsed<ParsedRule> {
    let name = class.name;
    let map = configuration.class_maps.get(name.text);
    let map = map.ok_or_else(|| undefined(cursor, "class", name))?;
    if !map.is_match_all && map.matches.len() > 1 {
        return Err(cursor.unsupported(map.name, "FlowSpec takes only `match-all` class maps"));
    }
    let mut draft = Draft::default();
    family.into_iter().try_for_each(|family| draft.set_family(cursor, name, family))?;
    map.matches.iter().try_for_each(|&line| matches::read(line, &mut draft))?;
    if draft.family().is_none() {
        draft.warn("no address and no `address-family` gives its family, so it is taken for IPv4");
        draft.set_family(cursor, name, Family::Ipv4)?;
    }
    draft.finish(cursor, map.name, name.text, class.line)
}

fn undefined(cursor: &Cursor<'_>, kind: &str, name: Word<'_>) -> crate::text::ParseError {
    cursor.error(name, format!("the {kind} map {} is not defined in this file", Excerpt(name.text)))
}
