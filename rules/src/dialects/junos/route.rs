//! The `match` and `then` statements of one Junos route.

use ahash::AHashMap;

use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::text::cursor::{Cursor, Word};
use crate::text::terms::Accent;
use crate::text::vocabulary::{self, Table};
use crate::text::{actions, addresses};
use crate::{Family, Field, Rate, Redirect};

/// The actions among the members of each community of `policy-options`.
pub type Communities<'a> = AHashMap<&'a str, Vec<Word<'a>>>;

/// One value of one statement. An action without a value has an empty one.
pub struct Leaf<'a> {
    pub section: Word<'a>,
    pub key: Word<'a>,
    pub value: Word<'a>,
    meaning: Meaning,
}

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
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

const ACCENT: Accent = Accent {
    name,
    not_a_fragment: (
        0b10,
        "`not-a-fragment` is Junos's `!is-fragment`, which first fragments match too",
    ),
    ..Accent::NATIVE
};

/// The names that only Junos has, or that it numbers otherwise.
fn name(field: Field, word: &str) -> Option<u16> {
    const PROTOCOLS: &Table<u16> = &[("ipip", 4)];
    const PORTS: &Table<u16> = &[
        ("afs", 1483),
        ("biff", 512),
        ("cmd", 514),
        ("cvspserver", 2401),
        ("eklogin", 2105),
        ("ekshell", 2106),
        ("exec", 512),
        ("finger", 79),
        ("ident", 113),
        ("kerberos-sec", 88),
        ("klogin", 543),
        ("kpasswd", 761),
        ("krb-prop", 754),
        ("krbupdate", 760),
        ("kshell", 544),
        ("login", 513),
        ("mobileip-agent", 434),
        ("mobilip-mn", 435),
        ("msdp", 639),
        ("nfsd", 2049),
        ("ntalk", 518),
        ("printer", 515),
        ("radacct", 1813),
        ("rkinit", 2108),
        ("snpp", 444),
        ("socks", 1080),
        ("tacacs-ds", 65),
        ("talk", 517),
        ("timed", 525),
        ("who", 513),
        ("xdmcp", 177),
        ("zephyr-clt", 2103),
        ("zephyr-hm", 2104),
    ];
    match field {
        Field::Protocol => vocabulary::find(PROTOCOLS, word),
        Field::Port | Field::DestinationPort | Field::SourcePort => vocabulary::find(PORTS, word),
        // A firewall filter's `ip-header-bad` is 0; only ExaBGP's is 2.
        Field::IcmpCode => vocabulary::spells(word, "ip-header-bad").then_some(0),
        _ => None,
    }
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
        let Some(section) = section else {
            if key.is("no-install") {
                return Err(cursor.unsupported(
                    key,
                    "every rule that is loaded applies; remove or deactivate the route",
                ));
            }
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
        let mut push = |value| leaves.push(Leaf { section, key, value, meaning });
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
        } else if matches!(meaning, Meaning::Terms(..) | Meaning::Community)
            && words.peek().is_some_and(|next| next.text != "]")
        {
            words.by_ref().take_while(|word| word.text != "]").for_each(push);
        } else {
            return Err(cursor.expected(key, "one value after this keyword"));
        }
    }
    Ok(())
}

/// As in Junos, a list gathers its values, and any other statement replaces its earlier self.
pub fn read<'a, 'l>(
    cursor: &Cursor<'a>,
    name: Word<'a>,
    family: Family,
    leaves: impl Iterator<Item = &'l Leaf<'a>>,
    communities: &Communities<'a>,
) -> Parsed<Draft>
where
    'a: 'l,
{
    let mut draft = Draft::default();
    draft.set_family(cursor, name, family)?;
    let mut singles: Vec<&Leaf<'_>> = Vec::new();
    for leaf in leaves {
        let value = leaf.value.unquoted();
        match leaf.meaning {
            Meaning::Terms(field, icmp) => {
                if icmp == Family::Ipv6 || field == Field::FlowLabel {
                    draft.set_family(cursor, leaf.key, Family::Ipv6)?;
                }
                draft.read_terms(cursor.within(value), field, icmp, &ACCENT)?;
            }
            Meaning::Community => community(cursor, &mut draft, value, communities)?,
            meaning => {
                singles.retain(|earlier| earlier.meaning != meaning);
                singles.push(leaf);
            }
        }
    }
    for leaf in &singles {
        let value = leaf.value.unquoted();
        let find = |meaning| singles.iter().find(|other| other.meaning == meaning);
        match leaf.meaning {
            Meaning::Prefix(field) => {
                let mut prefix = addresses::prefix(cursor, value)?;
                if let Some(offset) = find(Meaning::Offset(field)) {
                    let offset = cursor.number(offset.value, "a prefix offset", 0..=127)?;
                    prefix = addresses::with_offset(cursor, value, prefix, offset)?;
                }
                draft.prefix(cursor, value, field, prefix)?;
            }
            Meaning::Offset(field) if find(Meaning::Prefix(field)).is_none() => {
                return Err(cursor.error(value, format!("the offset lacks a {field} prefix")));
            }
            Meaning::Accept => draft.accept(),
            Meaning::Discard => draft.byte_rate(cursor, leaf.key, Rate::ZERO)?,
            Meaning::Sample => draft.actions.sample = true,
            Meaning::NextTerm => draft.actions.continues = true,
            Meaning::RateLimit => draft.byte_rate(cursor, leaf.key, rate(cursor, value)?)?,
            Meaning::Mark => draft.mark(cursor, value)?,
            Meaning::RoutingInstance => {
                draft.redirect(cursor, leaf.key, route_target(cursor, value)?)?
            }
            Meaning::Redirect => {
                let target = value
                    .text
                    .parse()
                    .map(Redirect::NextHop)
                    .or_else(|_| route_target(cursor, value))?;
                draft.redirect(cursor, leaf.key, target)?;
            }
            _ => {}
        }
    }
    Ok(draft)
}

/// Junos counts bits.
fn rate(cursor: &Cursor<'_>, word: Word<'_>) -> Parsed<Rate> {
    let digits = word.text.trim_end_matches(|character: char| character.is_ascii_alphabetic());
    let unit = vocabulary::find(
        &[("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9)],
        &word.text[digits.len()..],
    );
    let number = digits
        .parse::<f64>()
        .ok()
        .filter(|_| digits.starts_with(|first: char| first.is_ascii_digit()));
    let rate = number.zip(unit).and_then(|(number, unit)| Rate::new(number * unit / 8.0).ok());
    rate.ok_or_else(|| cursor.expected(word, "bits a second, such as `9600` or `10m`"))
}

fn route_target(cursor: &Cursor<'_>, word: Word<'_>) -> Parsed<Redirect> {
    let target = match word.split(b':') {
        (kind, Some(target)) if kind.is_any(&["target", "redirect"]) => target,
        _ => word,
    };
    actions::route_target(cursor, target, "a route target such as `target:64500:1`")
}

/// A community may be an action in disguise.
fn community(
    cursor: &Cursor<'_>,
    draft: &mut Draft,
    name: Word<'_>,
    communities: &Communities<'_>,
) -> Parsed<()> {
    let Some(members) = communities.get(name.text) else {
        draft.warn("its community is not defined in this file, and is taken to be no action");
        return Ok(());
    };
    for &member in members {
        if member.split(b':').0.is("redirect") {
            draft.redirect(cursor, name, route_target(cursor, member)?)?;
        } else {
            return Err(cursor.unsupported(member, "write the action in the route's `then`"));
        }
    }
    Ok(())
}

/// Keeps those members of a community that are actions, each once.
pub fn note_members<'a>(actions: &mut Vec<Word<'a>>, members: &[Word<'a>]) {
    const KINDS: &[&str] =
        &["redirect", "redirect-to-ip", "traffic-rate", "traffic-action", "traffic-marking"];
    for member in members.iter().map(|member| member.unquoted()) {
        // Two that differ make an error already.
        if member.split(b':').0.is_any(KINDS)
            && actions.len() < 2
            && actions.iter().all(|known| known.text != member.text)
        {
            actions.push(member);
        }
    }
}
