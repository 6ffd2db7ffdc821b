//! Rules as unions of regions of the key, in a form in which two can be compared span by span.

use std::ops::Range;

use ahash::AHashMap;
use flowcut_classifier::layout::{Layer, Span, has};
use flowcut_rules::Rule;

use crate::lower::{Constraint, Draft, Lists, Lowering, Values, intervals};

const LAYERS: [Layer; 2] = [Layer::OUTER, Layer::INNER];

/// An AND of constraints.
#[derive(Clone, Copy)]
pub(super) struct Region<'a> {
    /// What the rule tests, the most selective spans first.
    pub asked: &'a [Constraint],
    /// That, and what follows from it for any packet.
    pub known: &'a [Constraint],
}

/// The regions of rules, by rank.
#[derive(Default)]
pub(super) struct Regions {
    pub lists: Lists,
    constraints: Vec<Constraint>,
    /// Where each region's `asked` and `known` lie in `constraints`.
    places: Vec<[Range<usize>; 2]>,
    rules: Vec<Range<usize>>,
}

impl Regions {
    pub fn new<'a>(rules: impl Iterator<Item = &'a Rule>) -> Self {
        let (mut all, mut lowering) = (Self::default(), Lowering::default());
        let mut widened = AHashMap::new();
        for rule in rules {
            lowering.rule(rule);
            let first = all.places.len();
            for draft in lowering.drafts.iter_mut().filter(|draft| !draft.matches_nothing) {
                for constraint in &mut draft.constraints {
                    widen_tcp_flags(constraint, &mut widened, &mut lowering.lists);
                }
                draft.constraints.sort_unstable_by_key(|each| search_order(each.span));
                let asked = all.store(&draft.constraints);
                LAYERS.iter().for_each(|&layer| add_implied(draft, layer, &mut lowering.lists));
                if !draft.matches_nothing {
                    let is_same = all.constraints[asked.clone()] == draft.constraints[..];
                    let known = if is_same { asked.clone() } else { all.store(&draft.constraints) };
                    all.places.push([asked, known]);
                }
            }
            all.rules.push(first..all.places.len());
        }
        Self { lists: lowering.lists, ..all }
    }

    fn store(&mut self, constraints: &[Constraint]) -> Range<usize> {
        self.constraints.extend_from_slice(constraints);
        self.constraints.len() - constraints.len()..self.constraints.len()
    }

    pub fn of(&self, rank: usize) -> impl Iterator<Item = Region<'_>> {
        self.places[self.rules[rank].clone()].iter().map(|[asked, known]| Region {
            asked: &self.constraints[asked.clone()],
            known: &self.constraints[known.clone()],
        })
    }

    /// Whether each region of the rule at `inner` lies in one of the rule at `outer`.
    pub fn covers(&self, outer: usize, inner: usize) -> bool {
        self.of(inner).all(|inner| {
            let follows = |asked: &Constraint| {
                values_on(inner.known, asked.span)
                    .is_some_and(|known| includes(&self.lists, asked.values, known, &mut 0))
            };
            self.of(outer).any(|outer| outer.asked.iter().all(follows))
        })
    }
}

/// Addresses and tunnel IDs tell rules apart best, and lengths, whose ranges overlap, worst.
fn search_order(span: Span) -> (bool, bool, Span) {
    (span.bits != 32, LAYERS.iter().any(|layer| layer.length() == span), span)
}

/// Lowering puts a test of FIN to URG on a narrower span than a test of the other flags.
fn widen_tcp_flags(
    constraint: &mut Constraint,
    widened: &mut AHashMap<Values, Values>,
    lists: &mut Lists,
) {
    let Constraint { span: narrow, values } = *constraint;
    let mut spans = LAYERS.into_iter().map(Layer::tcp_flags);
    let Some(span) = spans.find(|&span| Span { bits: 6, ..span } == narrow) else { return };
    let values = *widened.entry(values).or_insert_with(|| {
        let low = lists.intervals(values);
        let all = intervals::of_values(span.bits, |flags| intervals::contains(&low, flags & 63));
        lists.values(span, &all).expect("a constraint has some value")
    });
    *constraint = Constraint { span, values };
}

/// Ports imply no protocol, since a five-tuple has them whatever its protocol.
fn add_implied(draft: &mut Draft, layer: Layer, lists: &mut Lists) {
    let presence = layer.presence();
    let flags = u16::from_le_bytes([0, 8].map(|shift| {
        match values_on(&draft.constraints, Span::new(presence.word, presence.shift + shift, 8)) {
            Some(Values::Flags(flags)) => flags,
            _ => 0,
        }
    }));
    let mut imply = |flags, span, value| {
        draft.require_flags(presence, flags);
        draft.require(span, Some(Values::Range(value, value)), lists);
    };
    if flags & has::TCP_FLAGS != 0 {
        imply(has::PROTOCOL | has::PORTS, layer.protocol(), 6);
    }
    if flags & has::ICMP != 0 {
        imply(has::PROTOCOL, layer.protocol(), if flags & has::IPV6 != 0 { 58 } else { 1 });
    }
    if flags & has::LONG_LENGTH != 0 {
        imply(has::DETAILS, layer.length(), 0xFFFF);
    }
    let lengths = values_on(&draft.constraints, layer.length());
    if flags & has::SHORT_LENGTH != 0 || lengths.is_some_and(|some| lists.bounds(some).1 < 0xFFFF) {
        draft.require_flags(presence, has::DETAILS | has::SHORT_LENGTH);
    }
}

pub(super) fn values_on(constraints: &[Constraint], span: Span) -> Option<Values> {
    constraints.iter().find(|each| each.span == span).map(|each| each.values)
}

/// Whether `outer` has every value of `inner`. Adds the intervals that it looked up to `work`.
pub(super) fn includes(lists: &Lists, outer: Values, inner: Values, work: &mut usize) -> bool {
    *work += 1;
    match (outer, inner) {
        _ if outer == inner => true,
        (Values::Flags(outer), Values::Flags(inner)) => inner & outer == outer,
        (Values::Flags(_), _) | (_, Values::Flags(_)) => false,
        (Values::Range(low, high), _) => {
            let (least, most) = lists.bounds(inner);
            u64::from(low) <= least && most <= u64::from(high)
        }
        (Values::List(outer), _) => {
            let outer = lists.get(outer);
            let mut has = |(low, high): intervals::Interval| {
                *work += 1;
                let around = outer.get(outer.partition_point(|&(_, end)| end < high));
                around.is_some_and(|&(start, _)| start <= low)
            };
            match inner {
                Values::List(inner) => lists.get(inner).iter().copied().all(has),
                _ => has(lists.bounds(inner)),
            }
        }
    }
}
