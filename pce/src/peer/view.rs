//! What a PCC holds, as far as the PCE knows.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ahash::AHashMap;
use flowcut_pcep_bridge::codec::{
    EndPoints, Ero, FilterKinds, FilterObject, Hop, PlspId, SetupType, Tunnel,
};
use flowcut_rules::FsId;

use crate::feed::{Contents, FeedPath, Spec};

#[derive(Debug, Default)]
pub(super) struct View {
    pub lsps: BTreeMap<PlspId, Lsp>,
    /// What the session can say of filters.
    pub filter_kinds: FilterKinds,
    /// Only this speaker's. They come and go by `put_rule` and `remove_rule`.
    pub rules: AHashMap<FsId, Held>,
    /// The FS-IDs on each LSP, so that removing one costs only its own rules.
    homes: BTreeMap<PlspId, BTreeSet<FsId>>,
    /// What has been reported since the octets were last counted.
    pub uncounted_octets: usize,
}

#[derive(Debug, Default)]
pub(super) struct Lsp {
    pub name: Vec<u8>,
    pub end_points: Option<EndPoints>,
    pub setup_type: SetupType,
    pub ero: Ero,
    pub tunnel: Option<Tunnel>,
    pub filter: Option<FilterObject>,
    pub is_delegated: bool,
    /// Whether the PCC has had the outcome of a computation for it.
    pub is_answered: bool,
    pub creator: Creator,
    pub has_foreign_rules: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Creator {
    /// The PCC itself, or another PCE.
    #[default]
    Other,
    /// A PCE that the PCC does not name.
    Unnamed,
    Us,
}

#[derive(Debug)]
pub(super) struct Held {
    pub lsp: PlspId,
    pub spec: Spec,
    /// Unknown for a rule that was learnt from the PCC, until it is found in the feed.
    pub name: Option<Arc<str>>,
}

impl View {
    /// A PCC need not say which PCE created an LSP (RFC 8281 §5.3.2). It is then taken for ours if
    /// the feed names it, if it has rules of ours, or if it is delegated to us and nobody else's.
    /// A tunnel may be delegated to us without our knowing.
    pub fn claim_lsps(&mut self, feed: &Contents) {
        let unnamed = self.lsps.iter_mut().filter(|(_, lsp)| lsp.creator == Creator::Unnamed);
        for (id, lsp) in unnamed {
            if feed.path_named(&lsp.name).is_some()
                || ((lsp.is_delegated || lsp.tunnel.is_some()) && !lsp.has_foreign_rules)
                || self.homes.contains_key(id)
            {
                lsp.creator = Creator::Us;
            }
        }
    }

    /// Of two with one name, a delegated one.
    pub fn by_name(&self) -> AHashMap<&[u8], (PlspId, &Lsp)> {
        let all = self.lsps.iter().map(|(&id, lsp)| (&lsp.name[..], (id, lsp)));
        all.clone().chain(all.filter(|(_, (_, lsp))| lsp.is_delegated)).collect()
    }

    /// Returns how many rules went with it.
    pub fn remove_lsp(&mut self, id: PlspId) -> usize {
        self.lsps.remove(&id);
        let rules = self.homes.remove(&id).unwrap_or_default();
        rules.iter().for_each(|rule| _ = self.rules.remove(rule));
        rules.len()
    }

    pub fn put_rule(&mut self, id: FsId, held: Held) {
        self.remove_rule(id);
        self.homes.entry(held.lsp).or_default().insert(id);
        self.rules.insert(id, held);
    }

    pub fn remove_rule(&mut self, id: FsId) -> Option<Held> {
        let held = self.rules.remove(&id)?;
        if self.homes.get_mut(&held.lsp).is_some_and(|ids| ids.remove(&id) && ids.is_empty()) {
            self.homes.remove(&held.lsp);
        }
        Some(held)
    }

    pub fn octets(&self) -> usize {
        let rules = self.rules.values().map(|held| held.spec.len());
        self.lsps.values().map(Lsp::octets).chain(rules).sum()
    }
}

impl Lsp {
    /// Of the parts whose size the PCC chooses.
    pub fn octets(&self) -> usize {
        let hops = self.ero.hops().iter().map(|hop| size_of::<Hop>() + hop.body().len());
        self.name.len() + hops.sum::<usize>() + self.filter.as_ref().map_or(0, FilterObject::octets)
    }

    pub fn is_ours(&self) -> bool {
        self.creator == Creator::Us
    }

    /// Whether a PCUpd is enough to make it this path.
    pub fn can_become(&self, path: &FeedPath, kinds: FilterKinds) -> bool {
        // An LSP keeps the filter that it was made with.
        let (had, wanted) = (self.filter.as_ref(), path.filter_for(kinds));
        let is_within = had.map(FilterObject::filter) == wanted.map(FilterObject::filter)
            || (had.is_none() && !self.is_ours());
        let fixed = |tunnel: &Tunnel| tunnel.identifier.map(|it| (it.kind, it.end_points));
        self.tunnel.as_ref().map(fixed) == path.tunnel.as_ref().map(fixed)
            && is_within
            && self.setup_type == path.setup_type
            && self.end_points.is_none_or(|ends| path.joins(ends))
    }

    /// A PCC may add to a segment what it knows of the node, so the bytes are not compared.
    pub fn follows(&self, path: &FeedPath) -> bool {
        if let Some((held, wanted)) = self.tunnel.as_ref().zip(path.tunnel.as_ref()) {
            return held.parameters == wanted.parameters && held.attributes == wanted.attributes;
        }
        self.takes(&path.ero)
    }

    pub fn takes(&self, ero: &Ero) -> bool {
        let meaning = |hop: &Hop| (hop.label(), hop.address().map(|to| (to, hop.is_loose())));
        self.ero.hops().iter().map(meaning).eq(ero.hops().iter().map(meaning))
    }
}
