//! One request as one transaction: check it all, ask the host, commit, and only then record it.

use ahash::AHashMap;
use flowcut_compiler::{Encapsulation, Error, Transaction};

use super::database::{Description, Encoded, Key, Usage};
use super::refusal::Refusal;
use super::reports::{Answer, Echo};
use super::{Path, Pcc, PeerId};
use crate::codec::{DecodeError, ErrorCode, FlowSpec, MAX_BODY, PlspId};

/// Any path with any one of its flows must fit in a report.
const MAX_DESCRIPTION: usize = 16 << 10;
const MAX_FLOWSPEC: usize = MAX_BODY - MAX_DESCRIPTION;
/// Each rule's name repeats the speaker.
pub(crate) const MAX_SPEAKER: usize = 255;

/// A path as it is to be.
pub(super) struct Change {
    pub pce: PeerId,
    pub description: Description,
    pub flowspecs: Vec<FlowSpec>,
    /// How many of the last `flowspecs` are the host's own.
    pub local: usize,
    /// Whether the flows that are not mentioned go.
    pub is_whole: bool,
}

#[derive(Default)]
struct Staged {
    transaction: Transaction,
    /// What each mentioned identity ends as: on the path, or gone.
    outcome: AHashMap<Key, Option<Encoded>>,
    echoes: Vec<Echo>,
}

impl Pcc {
    pub(super) fn apply(&mut self, change: Change, answer: Option<Answer>) -> Result<(), Refusal> {
        let Change { pce, description, flowspecs, local, is_whole } = change;
        let id = description.id();
        description.path.ero.check()?;
        if description.octets() > MAX_DESCRIPTION {
            let reason = format!("the ERO and attributes exceed {MAX_DESCRIPTION} octets");
            return Err(Refusal::new(ErrorCode::UNACCEPTABLE_PARAMETERS, reason));
        }
        let mut staged = Staged::default();
        staged.outcome.reserve(flowspecs.len());
        let first_local = flowspecs.len() - local;
        for (index, flowspec) in flowspecs.into_iter().enumerate() {
            self.stage(&mut staged, pce, &description, flowspec, index >= first_local)?;
        }
        if is_whole {
            self.stage_removals(&mut staged, id, |_| true);
        }
        self.check_limits(pce, self.usage_after(pce, &description, &staged))?;

        let (new, old) =
            (&description.path, self.database.get(id).map(|old| &old.description.path));
        staged.transaction.set_signalled_path(new.name.clone(), Some(new.encapsulation()));
        match old {
            None => self.host.create(new),
            Some(old) if old != new => self.host.update(new),
            Some(_) => Ok(()),
        }
        .map_err(|reason| {
            let reason = format!("the host refuses path {:?}: {reason}", new.name);
            Refusal::new(ErrorCode::UNACCEPTABLE_PARAMETERS, reason)
        })?;
        if let Err(error) =
            self.table.commit(&self.peers[pce.0].address, std::mem::take(&mut staged.transaction))
        {
            match old {
                None => self.host.remove(new),
                Some(old) if old != new => self.host.update(old).unwrap_or_else(|reason| {
                    tracing::error!("the host cannot restore path {:?}: {reason}", old.name);
                }),
                Some(_) => {}
            }
            return Err(staged.refusal(&error));
        }

        let (address, changes) = (&self.peers[pce.0].address, staged.echoes.len());
        match old {
            None => tracing::info!(pce = %address, rules = changes, "path {:?} created", new.name),
            Some(_) => tracing::debug!(pce = %address, changes, "path {:?} updated", new.name),
        }
        let is_up = self.is_carried(new);
        if old != Some(new) {
            for warning in new.warnings() {
                tracing::warn!(pce = %address, "path {:?}: {warning}", new.name);
            }
        }
        self.database.put(description, pce, is_up);
        self.record(id, staged, answer);
        Ok(())
    }

    pub(super) fn is_carried(&self, path: &Path) -> bool {
        match path.encapsulation() {
            Encapsulation::Labels(_) | Encapsulation::Tunnel(_) => self.host.encapsulates(),
            _ => path.is_enabled && self.host.carries(path),
        }
    }

    /// Commits removals from a path, in the name of its PCE.
    fn commit_for(&self, id: Option<PlspId>, transaction: Transaction) -> Result<(), Error> {
        let entry = id.and_then(|id| self.database.get(id));
        entry.map_or(Ok(()), |entry| {
            self.table.commit(&self.peers[entry.pce.0].address, transaction)
        })
    }

    fn record(&mut self, id: PlspId, staged: Staged, answer: Option<Answer>) {
        for (key, outcome) in staged.outcome {
            match outcome {
                Some(flow) => self.database.put_flow(id, key, flow),
                None => self.database.remove_flow(&key),
            }
        }
        self.report(id, answer, &staged.echoes);
    }

    fn stage(
        &self,
        staged: &mut Staged,
        pce: PeerId,
        description: &Description,
        flowspec: FlowSpec,
        is_local: bool,
    ) -> Result<(), Refusal> {
        let (key, code_points) =
            (Key(flowspec.id, flowspec.speaker.clone()), &self.config.code_points);
        let object = Encoded::new(&flowspec, code_points)
            .map_err(|error| Refusal::new(ErrorCode::UNSUPPORTED_FLOWSPEC, error))?;
        if object.bytes.len() > MAX_FLOWSPEC || key.1.as_bytes().len() > MAX_SPEAKER {
            let reason = format!(
                "FS-ID {} exceeds {MAX_FLOWSPEC} octets, or its speaker {MAX_SPEAKER}",
                key.0
            );
            return Err(
                Refusal::new(ErrorCode::UNSUPPORTED_FLOWSPEC, reason).quoting(&object.bytes)
            );
        }
        let refuse = |code, reason: &str| {
            Refusal::new(code, format!("{}: {reason}", key.identity())).quoting(&object.bytes)
        };
        // The old flow, and its path if that is another one.
        let (old, elsewhere) = match (staged.outcome.get(&key), self.database.flow(&key)) {
            (Some(earlier), _) => (earlier.as_ref(), None),
            (None, Some((home, old))) => {
                (Some(old), Some(home).filter(|home| home.description.id() != description.id()))
            }
            (None, None) => (None, None),
        };
        let is_put = flowspec.flow().is_some();
        match flowspec.into_flow() {
            // Anybody can write any speaker, so the right to a rule comes from its path alone.
            Some(_) if elsewhere.is_some_and(|home| !home.is_delegated_to(pce)) => {
                let reason = "it is on a path that is not delegated to this PCE";
                return Err(refuse(ErrorCode::NOT_DELEGATED, reason));
            }
            Some(flow) => {
                let rule = key
                    .rule(flow, &description.path.name)
                    .map_err(DecodeError::from)
                    .map_err(|error| refuse(error.code(), &error.to_string()))?;
                staged.transaction.put_as(key.identity(), rule);
            }
            None if old.is_none() || elsewhere.is_some() => {
                return Err(refuse(ErrorCode::UNKNOWN_FLOWSPEC, "it is not on this path"));
            }
            None if staged.outcome.contains_key(&key) => {
                staged.transaction.remove(key.identity());
            }
            None => self.remove_if_in_force(&mut staged.transaction, &key),
        }
        let otherwise = (old.filter(|old| old.version != object.version))
            .and_then(|old| old.removal(&key, code_points));
        let mut stored = object.clone();
        stored.is_local = is_local;
        staged.outcome.insert(key, is_put.then_some(stored));
        staged.echoes.push(Echo { object, otherwise });
        Ok(())
    }

    /// The embedder may have removed the rule behind our back.
    fn remove_if_in_force(&self, transaction: &mut Transaction, key: &Key) {
        let identity = key.identity();
        if self.table.contains(&identity) {
            transaction.remove(identity);
        }
    }

    /// Removes the chosen flows of a path, except those that are staged already.
    fn stage_removals(&self, staged: &mut Staged, id: PlspId, goes: impl Fn(&Encoded) -> bool) {
        for (key, flow) in self.database.get(id).into_iter().flat_map(|entry| entry.flows()) {
            if goes(flow) && !staged.outcome.contains_key(key) {
                self.remove_if_in_force(&mut staged.transaction, key);
                staged.outcome.insert(key.clone(), None);
                let removal = flow.removal(key, &self.config.code_points);
                staged.echoes.extend(removal.map(|object| Echo { object, otherwise: None }));
            }
        }
    }

    fn usage_after(&self, pce: PeerId, description: &Description, staged: &Staged) -> Usage {
        let mut usage = self.database.usage(pce) + Usage::of_path(description);
        if let Some(old) = self.database.get(description.id()).filter(|old| old.pce == pce) {
            usage = usage - Usage::of_path(&old.description);
        }
        for (key, outcome) in &staged.outcome {
            let old = self.database.flow(key).filter(|(home, _)| home.pce == pce);
            usage = usage + outcome.as_ref().map(Usage::of_rule).unwrap_or_default()
                - old.map(|(_, old)| Usage::of_rule(old)).unwrap_or_default();
        }
        usage
    }

    /// A PCE that is over a limit may still shrink.
    pub(super) fn check_limits(&self, pce: PeerId, after: Usage) -> Result<(), Refusal> {
        let (before, limits) = (self.database.usage(pce), self.config.limits);
        for (after, before, limit, unit, code) in [
            (after.paths, before.paths, limits.paths, "paths", ErrorCode::LSP_LIMIT),
            (after.tunnels, before.tunnels, limits.tunnels, "tunnels", ErrorCode::LSP_LIMIT),
            (after.rules, before.rules, limits.rules, "rules", ErrorCode::INTERNAL_ERROR),
            (after.octets, before.octets, limits.octets, "octets", ErrorCode::INTERNAL_ERROR),
        ] {
            if after > limit.max(before) {
                return Err(Refusal::new(code, format!("one PCE may hold at most {limit} {unit}")));
            }
        }
        Ok(())
    }

    /// Removes paths and all their rules in one transaction.
    pub(super) fn delete(&mut self, ids: &[PlspId], answer: Option<Answer>) -> Result<(), Error> {
        let mut transaction = Transaction::new();
        for entry in ids.iter().filter_map(|&id| self.database.get(id)) {
            entry.flows().keys().for_each(|key| self.remove_if_in_force(&mut transaction, key));
            transaction.set_signalled_path(entry.description.path.name.clone(), None);
        }
        self.commit_for(ids.first().copied(), transaction)?;
        for &id in ids {
            if let Some(entry) = self.database.remove(id) {
                let path = &entry.description.path;
                tracing::info!(rules = entry.flows().len(), "path {:?} removed", path.name);
                self.host.remove(path);
                self.report_removal(&entry, answer);
            }
        }
        Ok(())
    }

    /// Leaves a path with only the rules that the host asked for.
    pub(super) fn remove_flows_of_pces(&mut self, id: PlspId) -> Result<(), Error> {
        let mut staged = Staged::default();
        self.stage_removals(&mut staged, id, |flow| !flow.is_local);
        self.commit_for(Some(id), std::mem::take(&mut staged.transaction))?;
        self.record(id, staged, None);
        Ok(())
    }
}

impl Staged {
    fn refusal(&self, error: &Error) -> Refusal {
        let (refusal, new) = match error {
            // The error's own text would name the PCErr a second time.
            Error::UnresolvableConflict { new, other, .. } => {
                let reason = format!("{new} ranks equal to {other} but has another action");
                (Refusal::new(ErrorCode::UNRESOLVABLE_CONFLICT, reason), new)
            }
            Error::NotAccepted { rule, .. } => {
                (Refusal::new(ErrorCode::UNSUPPORTED_FLOWSPEC, error), rule)
            }
            _ => return Refusal::new(ErrorCode::INTERNAL_ERROR, error),
        };
        match self.outcome.iter().find(|(key, _)| key.identity() == *new) {
            Some((_, Some(flow))) => refusal.quoting(&flow.bytes),
            _ => refusal,
        }
    }
}
