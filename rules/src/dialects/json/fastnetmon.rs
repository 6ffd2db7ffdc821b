//! FastNetMon's FlowSpec rules: objects one after another, in a list, or as its API, its callbacks
//! and `fcli` have them.

use ahash::AHashMap;

use super::{Json, Value};
use crate::dialects::draft::Draft;
use crate::dialects::ledger::{self, Ledger};
use crate::dialects::{Parsed, scan, terminal};
use crate::text::check_count;
use crate::text::cursor::{Cursor, LineCounter, Word};
use crate::text::error::Excerpt;
use crate::text::terms::{self, Accent};
use crate::text::vocabulary::Table;
use crate::text::{ParsedRule, RuleFile, actions, addresses, names};
use crate::{BitTest, Family, Field, Rate, Redirect, Term};

#[derive(Clone, Copy)]
enum Key {
    Prefix(Field),
    List(Field),
    TcpFlags,
    ActionType,
    Action,
    NextHops,
    Uuid,
    Unsupported,
}

const KEYS: &Table<Key> = &[
    ("source-prefix", Key::Prefix(Field::Source)),
    ("destination-prefix", Key::Prefix(Field::Destination)),
    ("source-ports", Key::List(Field::SourcePort)),
    ("destination-ports", Key::List(Field::DestinationPort)),
    ("ports", Key::List(Field::Port)),
    ("icmp-types", Key::List(Field::IcmpType)),
    ("icmp-codes", Key::List(Field::IcmpCode)),
    ("packet-lengths", Key::List(Field::PacketLength)),
    ("protocols", Key::List(Field::Protocol)),
    ("fragmentation-flags", Key::List(Field::Fragment)),
    ("ttls", Key::List(Field::Ttl)),
    ("vlans", Key::List(Field::Vlan)),
    ("tcp-flags", Key::TcpFlags),
    ("action-type", Key::ActionType),
    ("action", Key::Action),
    ("ipv4-nexthops", Key::NextHops),
    ("uuid", Key::Uuid),
    ("source-asns", Key::Unsupported),
    ("destination-asns", Key::Unsupported),
    ("input-interfaces", Key::Unsupported),
    ("output-interfaces", Key::Unsupported),
    ("agent-addresses", Key::Unsupported),
];

const ACCENT: Accent = Accent {
    name: super::protocols::name,
    not_a_fragment: (
        Accent::NATIVE.not_a_fragment.0,
        "`not-a-fragment` is read as a whole datagram, but FastNetMon sends an empty mask, \
         which by RFC 8955 never matches",
    ),
    ..Accent::NATIVE
};

/// The `action` of the callbacks that end their rules.
const ENDINGS: &[&str] = &["unban", "partial-unblock"];

/// The keys of its API's answers and of its callbacks, which hold rules.
const LISTS: [&str; 2] = ["values", "flow-spec-rules"];

/// A rule's keys come early, and each comparison with a misspelling is costly.
const MAX_GUESSED_TOKENS: usize = 10_000;

/// Whether some JSON has any of FastNetMon's keys, even misspelt, or has no key at all.
pub fn may_be(mut cursor: Cursor<'_>) -> bool {
    let (mut is_bare, mut guesses) = (true, 0..MAX_GUESSED_TOKENS);
    loop {
        let word = super::token(&mut cursor);
        let key = word.unquoted();
        if word.text.is_empty() {
            return is_bare;
        } else if key.is_any(&LISTS)
            || key.is("success")
            || guesses.next().is_some() && scan::resembles(key, KEYS.iter().map(|it| it.0))
        {
            return true;
        }
        is_bare &= matches!(word.text, "[" | "]" | "{" | "}" | ",");
    }
}

pub fn parse(text: &str) -> Parsed<RuleFile> {
    let (text, uuids) = without_fcli(text);
    let (mut rules, mut lines) = (Vec::new(), LineCounter::new(&text));
    // A log of callbacks repeats a rule for as long as the attack lasts.
    let mut called = Ledger::default();
    super::each_value(&text, |cursor, json| {
        check_answer(cursor, &json)?;
        let is_callback = json.at(&["flow-spec-rules"]).is_some();
        let ends = json.at(&["action"]).is_some_and(|it| it.place.unquoted().is_any(ENDINGS));
        let list = LISTS.iter().find_map(|key| json.at(&[key]));
        if list.is_none() && json.at(&["success"]).is_some() && json.at(&["action-type"]).is_none()
        {
            return check_bare_answer(cursor, &json);
        } else if list.is_none() && json.at(&["attack-details"]).is_some() {
            let why = "this callback has no `flow_spec_rules`, so it is about a whole host";
            return Err(cursor.unsupported(json.place, why));
        }
        for entry in list.unwrap_or(&json).items() {
            check_count(rules.len() + called.announced(), cursor, entry.place)?;
            let listed = uuids.get(&entry.place.start).copied().unwrap_or_default();
            let name = member(cursor, entry, "uuid")?.map_or(Ok(listed), |it| it.scalar(cursor))?;
            let rule = member(cursor, entry, "announce")?.unwrap_or(entry);
            let parsed = read(cursor, rule, name, lines.line_at(entry.place.start))?;
            match (is_callback, ends) {
                (true, true) => called.withdraw(&parsed.rule),
                (true, false) => called.announce(parsed, 0),
                (false, _) => rules.push(parsed),
            }
        }
        Ok(())
    })?;
    rules.extend(called.into_rules());
    rules.sort_by_key(|parsed| parsed.line);
    Ok(ledger::named(rules))
}

/// Blanks `fcli set flowspec '...'` around a rule, and `fcli show flowspec` with the UUID that it
/// prints behind each. Returns each UUID by the offset of its rule.
fn without_fcli(text: &str) -> (String, AHashMap<usize, &str>) {
    let (mut blanks, mut uuids) = (Vec::new(), AHashMap::new());
    let mut is_quoted = false;
    for (start, line) in terminal::lines(text) {
        let last_words = line.split_whitespace().rev().take(3);
        if last_words.clone().eq(["flowspec", "show", "fcli"])
            || last_words.take(2).eq(["commit", "fcli"])
        {
            blanks.push(start..start + line.len());
            continue;
        }
        let (head, rule) = line.split_at(line.find('{').unwrap_or(0));
        let command = head.split_whitespace().rev().take(3);
        if command.eq(["'", "flowspec", "set"]) && !head.trim_start().starts_with('#') {
            blanks.push(start..start + head.len());
            is_quoted = true;
        }
        let Some((_, tail)) = rule.rsplit_once('}') else { continue };
        let word = tail.trim();
        if is_uuid(word) && head.trim().is_empty() {
            uuids.insert(start + head.len(), word);
        } else if is_quoted && word == "'" {
            is_quoted = false;
        } else {
            continue;
        }
        blanks.push(start + line.len() - tail.len()..start + line.len());
    }
    (scan::blanked(text, blanks), uuids)
}

fn is_uuid(word: &str) -> bool {
    word.split('-').map(str::len).eq([8, 4, 4, 4, 12])
        && word.chars().all(|it| it.is_ascii_hexdigit() || it == '-')
}

fn check_answer(cursor: &Cursor<'_>, json: &Json<'_>) -> Parsed<()> {
    let said = json.at(&["error-text"]).map(|it| it.place).filter(|it| it.text != "\"\"");
    let failure = match json.at(&["success"]) {
        Some(success) => Some(success.place).filter(|place| !place.is("true")),
        None => said,
    };
    failure.map_or(Ok(()), |place| {
        let said = Excerpt(said.map_or("no reason", |it| it.unquoted().text));
        Err(cursor.error(place, format!("this answer reports a failure: {said}")))
    })
}

/// An answer without a list has no rules, unless they stand under a key that is not known.
fn check_bare_answer(cursor: &Cursor<'_>, json: &Json<'_>) -> Parsed<()> {
    let other = json.members(cursor)?.find(|(key, _)| !key.is_any(&["success", "error-text"]));
    other.map_or(Ok(()), |(key, _)| Err(cursor.misspelt(*key, "`values`", ["values"].into_iter())))
}

fn member<'j, 'a>(
    cursor: &Cursor<'_>,
    json: &'j Json<'a>,
    name: &str,
) -> Parsed<Option<&'j Json<'a>>> {
    Ok(json.members(cursor)?.find(|(key, _)| key.is(name)).map(|(_, value)| value))
}

fn read(cursor: &Cursor<'_>, rule: &Json<'_>, name: &str, line: usize) -> Parsed<ParsedRule> {
    let mut draft = Draft::default();
    let mut next_hops: Vec<&Json<'_>> = Vec::new();
    let Value::Object(members) = &rule.value else {
        return Err(cursor.expected(rule.place, "an object"));
    };
    for (key, json) in members {
        let meaning = cursor
            .choose(*key, KEYS, "a key of FastNetMon, such as `source_prefix`")
            .map_err(|error| {
                let (message, hint) =
                    error.message().split_once("; did").unwrap_or((error.message(), ""));
                cursor.error(
                    *key,
                    if hint.is_empty() {
                        message.into()
                    } else {
                        format!("{message}; did{}", hint.replace('-', "_"))
                    },
                )
            })?;
        // FastNetMon refuses a test without a value too. Left out, it would widen the rule.
        let is_test = matches!(meaning, Key::Prefix(_) | Key::List(_) | Key::TcpFlags);
        if !is_test && matches!(json.value, Value::Null) {
            continue;
        }
        for item in json.items() {
            match meaning {
                Key::Prefix(field) => {
                    let prefix = item.parse(cursor, |value| {
                        let word = value.word();
                        addresses::prefix(value, word)
                    })?;
                    draft.prefix(cursor, item.place, field, prefix)?;
                }
                Key::List(field) => {
                    let names = names::of(field, Some(Family::Ipv4));
                    let terms = item.parse(cursor, |value| {
                        terms::read_list(value, field, names, &ACCENT, &mut draft.warnings)
                    })?;
                    draft.terms(field, terms);
                }
                Key::TcpFlags => {
                    let mask = item.parse(cursor, tcp_flags)?;
                    if mask.count_ones() > 1 {
                        draft.warn("flags joined by `|` are read as any of them, which FastNetMon sends unless it is set to use the match bit");
                    }
                    draft.terms(Field::TcpFlags, [Term::bits(BitTest::Any, mask.into())]);
                }
                Key::NextHops => next_hops.push(item),
                Key::Unsupported => return Err(cursor.unsupported(*key, "no packet header has it")),
                Key::ActionType | Key::Action | Key::Uuid => {}
            }
        }
    }
    read_action(cursor, rule, &next_hops, &mut draft)?;
    draft.finish(cursor, rule.place, name, line)
}

/// The mask of `syn|ack`.
fn tcp_flags(cursor: &mut Cursor<'_>) -> Parsed<u16> {
    let mut mask = 0;
    loop {
        let word = cursor.word_of(|character| character.is_ascii_alphanumeric());
        mask |=
            cursor.choose(word, names::of(Field::TcpFlags, None), "a TCP flag such as `syn`")?;
        if !cursor.eat(b'|') {
            return Ok(mask);
        }
    }
}

fn read_action(
    cursor: &Cursor<'_>,
    rule: &Json<'_>,
    next_hops: &[&Json<'_>],
    draft: &mut Draft,
) -> Parsed<()> {
    let missing = |name: &str| cursor.error(rule.place, format!("the rule lacks `{name}`"));
    let kind = member(cursor, rule, "action-type")?
        .ok_or_else(|| missing("action_type"))?
        .place
        .unquoted();
    let details = member(cursor, rule, "action")?;
    let detail = |name: &str| {
        let found =
            details.map_or(Ok(None), |details| member(cursor, details, &name.replace('_', "-")))?;
        found.ok_or_else(|| missing(&format!("action.{name}")))
    };
    let kinds = ["accept", "discard", "rate-limit", "redirect", "mark"].map(|kind| (kind, kind));
    let name =
        cursor.choose(kind, &kinds, "`accept`, `discard`, `rate-limit`, `redirect` or `mark`")?;
    match name {
        "discard" => draft.byte_rate(cursor, kind, Rate::ZERO)?,
        "rate-limit" if details.is_none() => {
            draft.warn("without an `action`, FastNetMon takes the rate to be 0, which discards");
            draft.byte_rate(cursor, kind, Rate::ZERO)?;
        }
        "rate-limit" => draft.byte_rate(cursor, kind, detail("rate")?.rate(cursor)?)?,
        "mark" => {
            let why = "the rule lacks `action.dscp`, the value to write";
            let dscp = detail("dscp").map_err(|_| cursor.unsupported(kind, why))?;
            draft.mark(cursor, dscp.place.unquoted())?;
        }
        "redirect" => {
            let (owner, value) = (detail("redirect_target_as")?, detail("redirect_target_value")?);
            let text = format!("{}:{}", owner.scalar(cursor)?, value.scalar(cursor)?);
            let target = actions::route_target(
                &Cursor::new(&text),
                Word { text: &text, start: 0 },
                "an AS number and a value",
            );
            let target =
                target.map_err(|error| cursor.error(owner.place, error.message().into()))?;
            if matches!(target, Redirect::As4(..)) {
                draft.warn("FastNetMon sends only the low 16 bits of `redirect_target_as`");
            }
            draft.redirect(cursor, kind, target)?;
        }
        _ => {}
    }
    if name != "rate-limit" && rule.at(&["action", "rate"]).is_some_and(|it| it.place.text != "0") {
        draft.warn("`rate` has no effect unless `action_type` is `rate-limit`");
    }
    read_next_hops(cursor, name, next_hops, draft)
}

fn read_next_hops(
    cursor: &Cursor<'_>,
    action: &str,
    hops: &[&Json<'_>],
    draft: &mut Draft,
) -> Parsed<()> {
    const ONLY_ACCEPT: &str = "FastNetMon sends a next hop only with `accept`";
    for (index, hop) in hops.iter().enumerate() {
        let address =
            hop.scalar(cursor)?.parse().map_err(|_| cursor.expected(hop.place, "an IP address"))?;
        match action {
            "accept" if index == 0 => {
                draft.redirect(cursor, hop.place, Redirect::NextHop(address))?
            }
            "accept" => draft.warn("only the first next hop counts, as FastNetMon sends no other"),
            // To forward and to drop contradict each other, as in the native syntax.
            "discard" => return Err(cursor.unsupported(hop.place, ONLY_ACCEPT)),
            _ => draft.warn(ONLY_ACCEPT),
        }
    }
    Ok(())
}
