//! What a rule means, in a form that both a tool's bytes and a reader's rule can be put into.
//!
//! The NLRI is decoded here and not by flowcut, since the tools do not all follow the RFCs' layout.

use std::collections::BTreeMap;

use flowcut_rules::wire::Communities;
use flowcut_rules::{Actions, Family, InterfaceSet, Operator, Part, Rule, Test};

use crate::cases::TAGS;
use crate::peer::{Route, number, take};

const TCP_FLAGS: u8 = 9;
const PACKET_LENGTH: u8 = 10;
const DSCP: u8 = 11;
const FRAGMENT: u8 = 12;
/// GoBGP follows an early draft, whose L2 types go on from the IP ones.
const LAST_IP_TYPE: u8 = 13;
const MAC_TYPES: [u8; 2] = [15, 16];

/// Which bits of an IPv6 prefix with an offset a tool sends. flowcut deliberately follows neither, but
/// RFC 8956 §3.1, whose pattern begins at the offset.
#[derive(Clone, Copy)]
pub enum Layout {
    /// The octets from the one that has the offset on.
    FromOctet,
    /// All up to the length.
    Whole,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Term {
    and: bool,
    /// The `lt gt eq` or `not match` bits.
    operator: u8,
    value: u64,
    octets: u8,
}

#[derive(Debug, PartialEq)]
enum Condition {
    Prefix { offset: u8, length: u8, pattern: u128 },
    Mac(Vec<u8>),
    Terms(Vec<Term>),
}

#[derive(Debug, PartialEq)]
pub struct Meaning {
    /// None in the L2VPN family.
    family: Option<Family>,
    distinguisher: Option<Vec<u8>>,
    conditions: BTreeMap<u8, Condition>,
    /// An error if the communities contradict each other, or ask for what flowcut cannot do.
    actions: Result<Actions, String>,
    interfaces: Option<InterfaceSet>,
}

impl Meaning {
    pub fn of_route(route: &Route, layout: Layout) -> Self {
        let family = [(1, Family::Ipv4), (2, Family::Ipv6)].iter().find(|it| it.0 == route.afi);
        let family = family.map(|it| it.1);
        let bytes = &mut &route.nlri[..];
        let distinguisher = (route.safi == 134).then(|| take(bytes, 8).into());
        let mut conditions = BTreeMap::new();
        while !bytes.is_empty() {
            let code = take(bytes, 1)[0];
            let condition = match code {
                1 | 2 => read_prefix(bytes, family, layout),
                _ if MAC_TYPES.contains(&code) => Condition::Mac(take(bytes, 7)[1..].into()),
                _ => read_terms(bytes, code, family),
            };
            conditions.entry(code).or_insert(condition);
        }
        let mut communities = route.communities.clone();
        if let Some(address) = route.next_hop {
            communities.resolve_next_hop(address);
        }
        let interfaces = communities.take_interface_set().unwrap();
        let actions = communities.decode().map_err(|error| error.to_string());
        Self { family, distinguisher, conditions, actions, interfaces }
    }

    pub fn of_rule(rule: &Rule) -> Self {
        let conditions = rule.filter().components().iter().map(|component| {
            let field = component.field();
            let code = field.code() as u8 + if field.part() == Part::Ip { 0 } else { LAST_IP_TYPE };
            let condition = match component.test() {
                Test::Prefix(it) => Condition::Prefix {
                    offset: it.offset(),
                    length: it.length(),
                    pattern: it.pattern(),
                },
                Test::Mac(prefix) => Condition::Mac(prefix.address().into()),
                Test::Terms(terms) => Condition::Terms(terms.iter().map(Term::from).collect()),
                other => panic!("no tool has {other:?}"),
            };
            (code, condition)
        });
        // The wire has a rate as a 32-bit float.
        let actions = Communities::encode(rule.actions()).unwrap().decode().unwrap();
        Self {
            family: rule.filter().family(),
            distinguisher: rule.vpn().map(|it| it.0.into()),
            conditions: conditions.collect(),
            actions: Ok(actions),
            interfaces: rule.interface_set().cloned(),
        }
    }

    /// The number of the case that this came from.
    pub fn tag(&self) -> Option<u64> {
        [4, 5, 6, PACKET_LENGTH].iter().find_map(|code| match self.conditions.get(code)? {
            Condition::Terms(terms) => terms.iter().map(|it| it.value).find(|it| TAGS.contains(it)),
            _ => None,
        })
    }

    pub fn without_actions(self) -> Self {
        Self { actions: Ok(Actions::default()), interfaces: None, ..self }
    }

    /// Whether a reader's rule matches the same packets as this route, and does the same to them.
    pub fn agrees_with(&self, read: &Self) -> bool {
        let is_alike =
            |((&code, sent), (&read_code, read))| code == read_code && are_alike(code, sent, read);
        self.family.is_none_or(|family| read.family == Some(family))
            && (&self.distinguisher, &self.actions, &self.interfaces)
                == (&read.distinguisher, &read.actions, &read.interfaces)
            && self.conditions.len() == read.conditions.len()
            && self.conditions.iter().zip(&read.conditions).all(is_alike)
    }

    /// Whether the terms are the same too, with their order and sizes, on which precedence depends.
    pub fn has_bytes_of(&self, read: &Self) -> bool {
        self.conditions.range(..=LAST_IP_TYPE).eq(read.conditions.range(..=LAST_IP_TYPE))
    }
}

impl From<&flowcut_rules::Term> for Term {
    fn from(term: &flowcut_rules::Term) -> Self {
        let operator = match term.operator() {
            Operator::Compare(comparison) => comparison as u8,
            Operator::Bits(test) => test as u8,
        };
        Self { and: term.is_and(), operator, value: term.value(), octets: term.octets() }
    }
}

fn read_prefix(bytes: &mut &[u8], family: Option<Family>, layout: Layout) -> Condition {
    let length = take(bytes, 1)[0];
    let offset = if family == Some(Family::Ipv6) { take(bytes, 1)[0] } else { 0 };
    let skipped = if matches!(layout, Layout::Whole) { 0 } else { offset / 8 * 8 };
    let mut padded = [0; 16];
    let octets = usize::from(length - skipped).div_ceil(8);
    padded[..octets].copy_from_slice(take(bytes, octets));
    let from = |bit: u8| u128::MAX.checked_shr(bit.into()).unwrap_or(0);
    let pattern = u128::from_be_bytes(padded).checked_shr(skipped.into()).unwrap_or(0);
    Condition::Prefix { offset, length, pattern: pattern & from(offset) & !from(length) }
}

fn read_terms(bytes: &mut &[u8], code: u8, family: Option<Family>) -> Condition {
    // The bits that a receiver heeds (RFC 8955 §4.2.2, RFC 8956 §3.6).
    let heeded = match (code, family) {
        (TCP_FLAGS, _) => 0x0FFF,
        (DSCP, _) => 0x3F,
        (FRAGMENT, Some(Family::Ipv6)) => 0x0E,
        (FRAGMENT, _) => 0x0F,
        _ => u64::MAX,
    };
    let mut terms = Vec::new();
    loop {
        let head = take(bytes, 1)[0];
        let octets = 1 << (head >> 4 & 3);
        let value = number(take(bytes, usize::from(octets))) & heeded;
        let and = head & 0x40 != 0 && !terms.is_empty();
        terms.push(Term { and, operator: head & 7, value, octets });
        if head & 0x80 != 0 {
            return Condition::Terms(terms);
        }
    }
}

fn are_alike(code: u8, sent: &Condition, read: &Condition) -> bool {
    match (sent, read) {
        _ if sent == read => true,
        (Condition::Terms(sent), Condition::Terms(read)) => probes(code, [sent, read])
            .into_iter()
            .all(|value| passes(code, sent, value) == passes(code, read, value)),
        _ => false,
    }
}

/// Values of a field among which two lists differ, if they differ anywhere.
fn probes(code: u8, lists: [&[Term]; 2]) -> Vec<u64> {
    if matches!(code, TCP_FLAGS | FRAGMENT) {
        return (0..0x1000).collect();
    }
    let values = lists.into_iter().flatten().map(|term| term.value);
    values.flat_map(|value| [value.saturating_sub(1), value, value + 1]).collect()
}

/// RFC 8955 §4.2.1.
fn passes(code: u8, terms: &[Term], field: u64) -> bool {
    let holds = |&Term { operator, value, .. }: &Term| {
        if matches!(code, TCP_FLAGS | FRAGMENT) {
            let is_match =
                if operator & 1 == 0 { field & value != 0 } else { field & value == value };
            is_match != (operator & 2 != 0)
        } else {
            let outcome = [(field < value, 4), (field > value, 2), (field == value, 1)];
            outcome.iter().any(|&(is_so, bit)| is_so && operator & bit != 0)
        }
    };
    terms.chunk_by(|_, next| next.and).any(|group| group.iter().all(holds))
}
