//! The lines below one match: the route's paths, and the actions of the active one.

use super::wrapped::Wrapped;
use crate::Rate;
use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::dialects::junos::prompt::{begins_with, trimmed, words};
use crate::dialects::junos::{communities, values};
use crate::text::cursor::{Cursor, Word};

/// The types of the extended communities that are actions. Junos prints some without their values.
const ACTION_TYPES: &[&str] =
    &["8006", "8007", "8008", "8009", "800c", "8108", "8208", "010c", "10c", "0800", "800"];

/// Labels that Junos prints below a path's communities, if it has any.
const LATE_LABELS: &[&str] = &["localpref:", "router id:", "thread:"];

pub struct Entry<'a> {
    /// The match, without `/term:N`.
    pub key: Wrapped<'a>,
    /// Whether it came by BGP.
    pub is_learned: bool,
    is_hidden: bool,
    has_paths: bool,
    has_active_path: bool,
    /// Whether the lines at hand are about a path that is not the active one.
    is_elsewhere: bool,
    /// Whether the active path's attributes are listed, as under `detail`.
    is_detailed: bool,
    /// Whether they run past the place of the communities.
    is_whole: bool,
    /// What follows `Action(s):`.
    installed: Option<Word<'a>>,
    communities: Option<Wrapped<'a>>,
    may_wrap: bool,
}

impl<'a> Entry<'a> {
    /// `show route receive-protocol` has no line for the path, and puts its star before the match.
    pub fn new(key: Wrapped<'a>, is_starred: bool, is_hidden: bool) -> Self {
        Self {
            key,
            is_learned: is_starred,
            is_hidden,
            has_paths: false,
            has_active_path: is_starred,
            is_elsewhere: false,
            is_detailed: false,
            is_whole: false,
            installed: None,
            communities: None,
            may_wrap: false,
        }
    }

    pub fn is_active(&self) -> bool {
        !self.is_hidden && (self.has_active_path || !self.has_paths || self.installed.is_some())
    }

    pub fn shows_actions(&self) -> bool {
        self.installed.is_some() || self.communities.is_some() || self.is_detailed
    }

    pub fn add(&mut self, cursor: &Cursor<'_>, line: Word<'a>) -> Parsed<()> {
        let may_wrap = std::mem::take(&mut self.may_wrap);
        let first = words(line).next().unwrap_or(Word { text: "", ..line });
        let value = || trimmed(line.split(b':').1.unwrap_or(line));
        if let Some((is_active, protocol)) = path(line) {
            (self.has_paths, self.is_elsewhere) = (true, !is_active);
            self.has_active_path |= is_active;
            self.is_learned |= is_active && begins_with(protocol, "bgp");
        } else if begins_with(line.text, "action(s):") {
            if self.installed.replace(value()).is_some() {
                return Err(cursor.error(first, "these actions belong to no route".into()));
            }
        } else if self.is_elsewhere {
            // Another path's attributes have no effect.
        } else if begins_with(line.text, "communities:") {
            if self.communities.replace(Wrapped::new(value())).is_some() {
                return Err(cursor.error(first, "these communities belong to no route".into()));
            }
            self.may_wrap = true;
        } else if begins_with(line.text, "state:") || begins_with(line.text, "accepted") {
            self.is_detailed = true;
            // Under `receive-protocol`, a route without a star has lost to another.
            self.has_paths |= begins_with(line.text, "accepted");
        } else if LATE_LABELS.iter().any(|label| begins_with(line.text, label)) {
            self.is_whole = true;
        } else if let Some(communities) = &mut self.communities
            && may_wrap
            && first.text.contains(|it: char| it.is_ascii_digit())
            && !first.text.ends_with(':')
        {
            // A terminal breaks a line within a word, and an editor between two.
            let begins_word = ["traffic-", "redirect", "target:", "origin:"];
            if begins_word.iter().any(|start| begins_with(line.text, start)) {
                communities.text.push(' ');
            }
            communities.text.push_str(line.text);
            self.may_wrap = true;
        } else if communities::is_action(first) {
            return Err(cursor.error(first, "this community belongs to no route".into()));
        }
        Ok(())
    }

    /// The communities are exact, so `Action(s)` only adds what they lack.
    pub fn read_actions(&self, cursor: &Cursor<'_>, draft: &mut Draft) -> Parsed<()> {
        if let Some(list) = &self.communities {
            list.read(cursor, |cursor, list| read_communities(cursor, list, draft))?;
        } else if self.installed.is_none() && !self.is_whole {
            draft.warn("no action is shown, so it accepts; if the output is cut short, it may not");
        }
        let mut installed = self.installed.into_iter().flat_map(|list| values::items(list, b','));
        installed.try_for_each(|action| read_installed(cursor, trimmed(action), draft))
    }
}

/// Whether the path that begins on this line is active, and its protocol with what follows it.
fn path(line: Word<'_>) -> Option<(bool, &str)> {
    let rest = line.text.trim_start_matches(['*', '+', '-', '@', '#', ' ']);
    let is_active = line.text[..line.text.len() - rest.len()].contains(['*', '+']);
    let mut parts = words(Word { text: rest, ..line });
    let (protocol, second) = (parts.next()?, parts.next());
    let is_plain = protocol.text.starts_with('[') && rest.contains(']');
    // A hidden path has no preference, only `/-101`.
    let is_detailed = second.is_some_and(|it| it.is("preference:") || it.text.starts_with("/-"))
        || protocol.is_any(&["bgp", "flow"]) && second.is_none();
    (is_plain || is_detailed).then(|| (is_active, rest.trim_start_matches('[')))
}

fn read_communities(cursor: &Cursor<'_>, list: Word<'_>, draft: &mut Draft) -> Parsed<()> {
    let mut is_raw = false;
    for community in words(list) {
        let kind = community.split(b':').0.text.to_ascii_lowercase();
        let raw_type = kind.strip_prefix("0x").or(is_raw.then_some(&kind));
        if raw_type.is_some_and(|raw| ACTION_TYPES.contains(&raw)) {
            return Err(cursor.unsupported(community, "Junos does not spell this action out"));
        } else if community.text.ends_with("...")
            || kind.starts_with("traffic-") && kind == community.text
        {
            return Err(cursor.error(community, super::CUT_SHORT.into()));
        } else if communities::is_action(community) {
            communities::read(cursor, community, draft)?;
        }
        is_raw = community.is_any(&["iana", "type"]);
    }
    Ok(())
}

fn read_installed(cursor: &Cursor<'_>, action: Word<'_>, draft: &mut Draft) -> Parsed<()> {
    let mut parts = words(action);
    let (name, value) = (parts.next().unwrap_or(action), parts.next());
    match (name.text.to_ascii_lowercase().as_str(), value) {
        ("accept", None) => draft.accept(),
        ("discard", None) => draft.byte_rate(cursor, action, Rate::ZERO)?,
        ("sample", None) => draft.actions.sample = true,
        ("next-term", None) => draft.actions.continues = true,
        ("count", None) => {}
        ("rate-limit", _) if draft.actions.byte_rate.is_some() => {}
        ("rate-limit", Some(rate)) if parts.next().is_none() => {
            draft.byte_rate(cursor, action, values::rate(cursor, rate)?)?;
            draft.warn("its rate is read from `Action(s)`, where Junos may have rounded it");
        }
        ("mark" | "dscp", _) if draft.actions.mark.is_some() => {}
        ("mark" | "dscp", Some(dscp)) => draft.mark(cursor, dscp)?,
        ("routing-instance" | "redirect" | "redirect-to-nexthop", _) => {
            if draft.actions.redirect.is_none() {
                let why = "only the route's `Communities` have the target, and they are not shown";
                return Err(cursor.unsupported(name, why));
            }
        }
        _ => return Err(cursor.expected(action, "an action such as `discard` or `rate-limit`")),
    }
    Ok(())
}
