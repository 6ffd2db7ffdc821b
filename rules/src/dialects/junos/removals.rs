//! What `delete` and `deactivate` have taken out of a configuration by its end.

use ahash::AHashMap;

use super::hierarchy::Verb;
use crate::text::cursor::Word;

#[derive(Clone, Copy, Default)]
struct Node {
    /// Where in the text it was last deleted.
    deleted_at: usize,
    is_inactive: bool,
}

/// A tree of the places that were named.
pub struct Removals {
    nodes: Vec<Node>,
    children: AHashMap<(usize, String), usize>,
    root: usize,
}

/// A place in the configuration, as the statement at one offset sees it.
#[derive(Clone, Copy)]
pub struct Place<'r> {
    removals: &'r Removals,
    node: Option<usize>,
    at: usize,
    pub is_gone: bool,
}

/// Only the name of a route or of a community keeps its case.
fn key(above: &[Word<'_>], word: Word<'_>) -> String {
    let text = word.unquoted().text;
    match above {
        [.., keyword] if keyword.is_any(&["route", "community"]) => text.into(),
        _ => text.to_ascii_lowercase().replace('_', "-"),
    }
}

fn keys<'w>(words: &'w [Word<'_>]) -> impl Iterator<Item = String> + 'w {
    words.iter().enumerate().map(|(index, &word)| key(&words[..index], word))
}

impl Removals {
    pub fn new() -> Self {
        Self { nodes: vec![Node::default()], children: AHashMap::new(), root: 0 }
    }

    /// Carries out the statement at offset `at`. A list names each of its values.
    pub fn note(&mut self, verb: Verb, path: &[Word<'_>], at: usize) {
        let bracket = path.iter().position(|word| word.text == "[");
        let mut above: Vec<_> = keys(&path[..bracket.unwrap_or(path.len())]).collect();
        let lasts = match bracket {
            Some(at) => path[at + 1..].iter().map(|&value| Some(key(&path[..at], value))).collect(),
            None => vec![above.pop()],
        };
        let parent = above.into_iter().fold(self.root, |node, key| self.child(node, key));
        for last in lasts {
            if verb == Verb::Delete {
                // A new node, since the marks below the old one go with it.
                match last {
                    Some(key) => _ = self.children.insert((parent, key), self.nodes.len()),
                    None => self.root = self.nodes.len(),
                }
                self.nodes.push(Node { deleted_at: at, is_inactive: false });
            } else {
                let node = last.map_or(parent, |key| self.child(parent, key));
                self.nodes[node].is_inactive = verb == Verb::Deactivate;
            }
        }
    }

    fn child(&mut self, parent: usize, key: String) -> usize {
        *self.children.entry((parent, key)).or_insert_with(|| {
            self.nodes.push(Node::default());
            self.nodes.len() - 1
        })
    }

    /// The top, for the statement at offset `at`.
    pub fn top(&self, at: usize) -> Place<'_> {
        Place { removals: self, node: None, at, is_gone: false }.enter(Some(self.root))
    }
}

impl Place<'_> {
    fn enter(self, node: Option<usize>) -> Self {
        let marks = node.map(|node| self.removals.nodes[node]).unwrap_or_default();
        Self {
            node,
            is_gone: self.is_gone || marks.is_inactive || marks.deleted_at > self.at,
            ..self
        }
    }

    pub fn below(mut self, words: &[Word<'_>]) -> Self {
        let mut keys = keys(words);
        while let Some(node) = self.node
            && let Some(key) = keys.next()
        {
            self = self.enter(self.removals.children.get(&(node, key)).copied());
        }
        self
    }
}
