//! A node's many edges on one span, arranged to find those whose values may include given ones.
//!
//! An interval is filed under the smallest aligned block that holds it. Whatever contains an
//! interval is then in that interval's block or in one of the few around it.

use std::collections::BTreeMap;

use ahash::AHashMap;
use flowcut_classifier::layout::Span;
use smallvec::SmallVec;

use crate::lower::intervals::Interval;
use crate::lower::{Constraint, Lists, Values};

/// A longer list is filed by its bounds alone.
const MAX_FILED_INTERVALS: usize = 32;

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub constraint: Constraint,
    pub child: usize,
}

pub(super) struct Fan {
    pub span: Span,
    /// Bit `n` says that some block has `2^n` values.
    sizes: u128,
    blocks: AHashMap<(u32, u64), Block>,
}

#[derive(Default)]
struct Block {
    edges: SmallVec<[Edge; 1]>,
    /// From first value to last, the intervals that lie in no other. Without those that fill the
    /// block, as every prefix does.
    outermost: BTreeMap<u64, u64>,
    is_filled: bool,
}

/// The bits in which the values of the interval's block differ.
fn size((low, high): Interval) -> u32 {
    u64::BITS - (low ^ high).leading_zeros()
}

fn block(size: u32, value: u64) -> (u32, u64) {
    (size, value.checked_shr(size).unwrap_or(0))
}

impl Fan {
    pub fn new(span: Span) -> Self {
        Self { span, sizes: 0, blocks: AHashMap::new() }
    }

    pub fn insert(&mut self, edge: Edge, lists: &Lists) {
        let bounds = [lists.bounds(edge.constraint.values)];
        let intervals = match edge.constraint.values {
            Values::List(id) if lists.get(id).len() <= MAX_FILED_INTERVALS => lists.get(id),
            _ => &bounds,
        };
        for &interval in intervals {
            let size = size(interval);
            self.sizes |= 1 << size;
            let block = self.blocks.entry(block(size, interval.0)).or_default();
            block.edges.push(edge);
            block.is_filled |= u128::from(interval.1 - interval.0) + 1 == 1 << size;
            block.widen(interval);
        }
    }

    /// Every edge whose values include these, and some others. The latest of a block come first,
    /// as neighbours in precedence are the most alike.
    pub fn candidates(&self, values: Values, lists: &Lists) -> impl Iterator<Item = &Edge> {
        // Of a list, high values are in fewer other lists than low ones.
        let interval = lists.last_interval(values);
        let larger = Some(self.sizes >> size(interval) << size(interval));
        std::iter::successors(larger, |sizes| Some(sizes & sizes.wrapping_sub(1)))
            .take_while(|&sizes| sizes != 0)
            .filter_map(move |sizes| self.blocks.get(&block(sizes.trailing_zeros(), interval.0)))
            .filter(move |block| block.surrounds(interval))
            .flat_map(|block| block.edges.iter().rev())
    }
}

impl Block {
    fn surrounds(&self, (low, high): Interval) -> bool {
        self.is_filled
            || self.outermost.range(..=low).next_back().is_some_and(|(_, &to)| high <= to)
    }

    fn widen(&mut self, (low, high): Interval) {
        if self.surrounds((low, high)) {
            return;
        }
        while let Some((&from, _)) = self.outermost.range(low..).next().filter(|at| *at.1 <= high) {
            self.outermost.remove(&from);
        }
        self.outermost.insert(low, high);
    }
}
