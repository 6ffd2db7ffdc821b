//! Regions as paths of constraints. A search follows every edge that its own region satisfies.

use ahash::AHashMap;
use smallvec::SmallVec;

use super::fan::{Edge, Fan};
use super::regions::{includes, values_on};
use crate::lower::{Constraint, Lists};

/// A node with more edges than this sorts them into fans.
const MAX_PLAIN_EDGES: usize = 8;

/// The search met its work bound.
pub(super) struct OutOfSteps;

pub(super) struct Trie<'a> {
    lists: &'a Lists,
    nodes: Vec<Node>,
    /// The children of the nodes that have fans.
    children: AHashMap<(usize, Constraint), usize>,
}

#[derive(Default)]
struct Node {
    /// The rank of the first rule whose region ends here.
    rank: Option<usize>,
    edges: SmallVec<[Edge; 1]>,
    /// One for each span, in place of `edges`.
    fans: Vec<Fan>,
}

impl<'a> Trie<'a> {
    pub fn new(lists: &'a Lists) -> Self {
        Self { lists, nodes: vec![Node::default()], children: AHashMap::new() }
    }

    pub fn insert(&mut self, asked: &[Constraint], rank: usize) {
        let end = asked.iter().fold(0, |node, &constraint| self.child(node, constraint));
        self.nodes[end].rank.get_or_insert(rank);
    }

    fn child(&mut self, parent: usize, constraint: Constraint) -> usize {
        let child = self.nodes.len();
        let node = &mut self.nodes[parent];
        let known = if node.fans.is_empty() {
            node.edges.iter().find(|edge| edge.constraint == constraint).map(|edge| edge.child)
        } else {
            self.children.get(&(parent, constraint)).copied()
        };
        if let Some(known) = known {
            return known;
        }
        node.edges.push(Edge { constraint, child });
        if !node.fans.is_empty() || node.edges.len() > MAX_PLAIN_EDGES {
            for edge in std::mem::take(&mut node.edges) {
                let span = edge.constraint.span;
                let at = node.fans.iter().position(|fan| fan.span == span).unwrap_or_else(|| {
                    node.fans.push(Fan::new(span));
                    node.fans.len() - 1
                });
                node.fans[at].insert(edge, self.lists);
                self.children.insert((parent, edge.constraint), edge.child);
            }
        }
        self.nodes.push(Node::default());
        child
    }

    /// The rank of a rule with a region around the one of which `known` holds.
    pub fn find(
        &self,
        known: &[Constraint],
        steps: &mut usize,
    ) -> Result<Option<usize>, OutOfSteps> {
        self.find_below(0, known, steps)
    }

    fn find_below(
        &self,
        node: usize,
        known: &[Constraint],
        steps: &mut usize,
    ) -> Result<Option<usize>, OutOfSteps> {
        let node = &self.nodes[node];
        if node.rank.is_some() {
            return Ok(node.rank);
        }
        let fanned = node.fans.iter().filter_map(|fan| {
            values_on(known, fan.span).map(|values| fan.candidates(values, self.lists))
        });
        for edge in node.edges.iter().chain(fanned.flatten()) {
            let Constraint { span, values } = edge.constraint;
            let mut work = 1;
            let is_met = values_on(known, span)
                .is_some_and(|own| includes(self.lists, values, own, &mut work));
            let left = steps.checked_sub(work);
            *steps = left.unwrap_or(0);
            left.ok_or(OutOfSteps)?;
            if is_met && let Some(rank) = self.find_below(edge.child, known, steps)? {
                return Ok(Some(rank));
            }
        }
        Ok(None)
    }
}
