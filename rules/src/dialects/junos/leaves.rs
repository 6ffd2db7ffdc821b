//! The `match` and `then` statements of a Junos route, split into single values.

use crate::dialects::Parsed;
use crate::text::cursor::{Cursor, Word};
use crate::text::vocabulary::{self, Table};
use crate::{Family, Field};

/// One value of one statement. An action without a value has an empty one.
pub struct Leaf<'a> {
    pub section: Word<'a>,
    pub key: Word<'a>,
    pub value: Word<'a>,
    pub meaning: Meaning,
    /// It was deleted or deactivated, but it still replaced what came before it.
    pub is_gone: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Meaning {
    Prefix(Field),
    Offset(Field),
    /// With the family whose ICMP names it takes.
    Terms(Field, Family),
    Accept,
    Discard,
    Sample,
    NextTerm,
    RateLimit,
    Mark,
    RoutingInstance,
    Redirect,
    Community,
}

const fn terms(field: Field) -> Meaning {
    Meaning::Terms(field, Family::Ipv4)
}

const MATCHES: &Table<Meaning> = &[
    ("destination", Meaning::Prefix(Field::Destination)),
    ("source", Meaning::Prefix(Field::Source)),
    ("protocol", terms(Field::Protocol)),
    ("port", terms(Field::Port)),
    ("destination-port", terms(Field::DestinationPort)),
    ("source-port", terms(Field::SourcePort)),
    ("icmp-type", terms(Field::IcmpType)),
    ("icmp-code", terms(Field::IcmpCode)),
    ("icmp6-type", Meaning::Terms(Field::IcmpType, Family::Ipv6)),
    ("icmp6-code", Meaning::Terms(Field::IcmpCode, Family::Ipv6)),
    ("tcp-flags", terms(Field::TcpFlags)),
    ("packet-length", terms(Field::PacketLength)),
    ("dscp", terms(Field::Dscp)),
    ("fragment", terms(Field::Fragment)),
    ("flow-label", terms(Field::FlowLabel)),
];

const ACTIONS: &Table<Meaning> = &[
    ("accept", Meaning::Accept),
    ("discard", Meaning::Discard),
    ("sample", Meaning::Sample),
    ("next-term", Meaning::NextTerm),
    ("rate-limit", Meaning::RateLimit),
    ("mark", Meaning::Mark),
    ("routing-instance", Meaning::RoutingInstance),
    ("redirect", Meaning::Redirect),
    ("community", Meaning::Community),
];

/// Whether a statement that begins so can hardly be a part of anything but a flow route.
pub fn is_of_flow_route(section: Word<'_>, key: Word<'_>) -> bool {
    section.is("match") && vocabulary::find(MATCHES, key.text).is_some()
        || section.is("then") && key.is_any(&["discard", "rate-limit"])
}

/// Splits what follows a route's name. One `set` line may hold several statements.
pub fn split<'a>(
    cursor: &Cursor<'a>,
    words: &[Word<'a>],
    leaves: &mut Vec<Leaf<'a>>,
) -> Parsed<()> {
    let mut words = words.iter().copied().peekable();
    let (mut section, mut prefix) = (None, None);
    while let Some(key) = words.next() {
        if key.is_any(&["match", "then"]) {
            section = Some(key);
            continue;
        }
        if key.is("no-install") {
            let why = "every rule that is loaded applies; remove or deactivate the route";
            return Err(cursor.unsupported(key, why));
        }
        let Some(section) = section else {
            return Err(cursor.misspelt(key, "`match` or `then`", ["match", "then"].into_iter()));
        };
        let (key, meaning) = match prefix {
            Some((owner, field)) if key.is("prefix-offset") => (owner, Meaning::Offset(field)),
            _ if section.is("match") => {
                (key, cursor.choose(key, MATCHES, "a match condition of Junos")?)
            }
            _ => (key, cursor.choose(key, ACTIONS, "an action of Junos")?),
        };
        let nothing = Word { text: "", start: key.span().end };
        let mut push = |value| leaves.push(Leaf { section, key, value, meaning, is_gone: false });
        if let Meaning::Prefix(field) = meaning {
            prefix = Some((key, field));
            if words.peek().is_some_and(|next| next.is("prefix-offset")) {
                continue;
            }
        }
        if matches!(
            meaning,
            Meaning::Accept | Meaning::Discard | Meaning::Sample | Meaning::NextTerm
        ) {
            push(nothing);
        } else if words.next_if(|next| next.text == "[").is_none() {
            push(words.next().ok_or_else(|| cursor.expected(nothing, "a value"))?);
        } else if matches!(meaning, Meaning::Terms(..) | Meaning::Community | Meaning::Redirect)
            && words.peek().is_some_and(|next| next.text != "]")
        {
            words.by_ref().take_while(|word| word.text != "]").for_each(push);
        } else {
            return Err(cursor.expected(key, "one value after this keyword"));
        }
    }
    Ok(())
}
