//! The owner of the rules in force.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use flowcut_classifier::table::Leaves;
use flowcut_classifier::version::Mirror;
use flowcut_compiler::{Limits, Store};
use flowcut_rules::text::RuleFile;
use flowcut_rules::{Identity, Path, Precedence, Rule};

use crate::{
    Counts, Dissector, Error, Frame, InstalledRule, Kernel, Key, Transaction, Unenforced, Worker,
};

/// The rules in force. Threads take their [`Worker`]s from it, and any thread may change the rules.
///
/// A clone is another handle to the same rules. Workers that outlive every handle keep the last
/// rules. Dropping the last handle ends the background threads, and waits for a merge in progress.
#[derive(Clone)]
pub struct Engine {
    store: Arc<Store>,
    settings: EngineBuilder,
}

/// The settings of an [`Engine`].
#[derive(Clone, Debug)]
#[must_use]
pub struct EngineBuilder {
    kernel: Kernel,
    dissector: Dissector,
    limits: Limits,
    has_counters: bool,
    drops_faults: bool,
    paths: Vec<Path>,
    mirror: Option<Arc<dyn Mirror>>,
}

// Programs may rely on these, and the mirror alone would take them away. A builder never calls it.
impl UnwindSafe for EngineBuilder {}
impl RefUnwindSafe for EngineBuilder {}

/// The size of the compiled rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The number of rules.
    pub rules: usize,
    /// The memory that lookups read.
    pub bytes: usize,
    /// The number of tables: more than one while additions that did not fit into the first wait
    /// to be merged.
    pub tables: usize,
    /// The number of merges so far.
    pub merges: u64,
    /// The number of decision trees.
    pub trees: usize,
    /// How many of the trees have bitmaps for leaves.
    pub bitmaps: usize,
}

impl EngineBuilder {
    /// Uses this kernel instead of the fastest.
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// Says how tunnels are recognised.
    pub fn dissector(self, dissector: Dissector) -> Self {
        Self { dissector, ..self }
    }

    /// Refuses a transaction that would leave more rules than this. The default, and the most, is
    /// four million.
    pub fn max_rules(mut self, rules: usize) -> Self {
        self.limits.rules = rules;
        self
    }

    /// Refuses a transaction that would make [`Stats::bytes`] more than this. The default is 1 GiB.
    pub fn max_table_bytes(mut self, bytes: usize) -> Self {
        self.limits.bytes = bytes;
        self
    }

    /// Whether workers count packets and bytes for each rule, as they do by default.
    pub fn counters(self, has_counters: bool) -> Self {
        Self { has_counters, ..self }
    }

    /// Whether [`Worker::apply`] drops every frame that has a [`Fault`](crate::Fault), since a rule
    /// might have matched the part that could not be read. By default it does not.
    pub fn drop_faults(self, drops_faults: bool) -> Self {
        Self { drops_faults, ..self }
    }

    /// Declares paths for the `path` actions of rules, as [`Transaction::put_path`] does later.
    pub fn paths(mut self, paths: impl IntoIterator<Item = Path>) -> Self {
        self.paths.extend(paths);
        self
    }

    /// Gives every version of the rules to a mirror, which serves only one engine.
    #[doc(hidden)]
    pub fn mirror(self, mirror: Arc<dyn Mirror>) -> Self {
        Self { mirror: Some(mirror), ..self }
    }

    /// What a mirror must know: how frames are read, and whether those with faults are dropped.
    #[doc(hidden)]
    pub fn frame_settings(&self) -> (Dissector, bool) {
        (self.dissector.clone(), self.drops_faults)
    }

    /// Compiles the rules of a file, and declares its paths. `text.parse()?` reads a file in any
    /// dialect.
    ///
    /// ```
    /// let text = "path fast { labels [ 16009 ]; }
    ///             route voice { match { dscp 46; } then { path fast; } }";
    /// let engine = flowcut::Engine::builder().load(text.parse()?)?;
    /// assert!(engine.unenforced().is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn load(self, file: RuleFile) -> Result<Engine, Error> {
        self.paths(file.paths.into_iter().map(|parsed| parsed.path))
            .build(file.rules.into_iter().map(|parsed| parsed.rule))
    }

    /// Compiles the first rules, of which there may be none. Their order here plays no part. For the
    /// rules of a file use [`load`](Self::load), which keeps its paths.
    pub fn build(mut self, rules: impl IntoIterator<Item = Rule>) -> Result<Engine, Error> {
        let mut transaction = Transaction::from_iter(rules);
        for path in std::mem::take(&mut self.paths) {
            transaction.put_path(path);
        }
        let store = Arc::new(Store::mirrored(self.limits, self.mirror.take()));
        let engine = Engine { store, settings: self };
        engine.commit(transaction)?;
        Ok(engine)
    }
}

impl Engine {
    /// Starts from the default settings.
    pub fn builder() -> EngineBuilder {
        EngineBuilder {
            kernel: Kernel::best(),
            dissector: Dissector::default(),
            limits: Limits::default(),
            has_counters: true,
            drops_faults: false,
            paths: Vec::new(),
            mirror: None,
        }
    }

    /// A handle for one thread to classify with.
    pub fn worker(&self) -> Worker {
        let EngineBuilder { kernel, dissector, has_counters, drops_faults, .. } =
            self.settings.clone();
        Worker::new(
            self.store.reader(),
            has_counters.then(|| self.store.counters()),
            kernel,
            dissector,
        )
        .drop_faults(drops_faults)
    }

    /// A worker that counts nothing, for a second look at packets.
    #[doc(hidden)]
    pub fn observer(&self) -> Worker {
        Worker::new(self.store.reader(), None, self.kernel(), self.settings.dissector.clone())
    }

    /// Applies all of a transaction, or none of it. Every burst that begins after this returns
    /// sees the result.
    ///
    /// Most small changes are patched into the table in force. The others compile a small second
    /// table, and a change as large as the table compiles all the rules. Two background threads,
    /// which the first change starts, merge the tables later and free those that no worker sees.
    pub fn commit(&self, transaction: Transaction) -> Result<(), Error> {
        self.store.commit(transaction)
    }

    /// Compiles all the rules into one table now, on this thread, unless none has changed since
    /// that was last done.
    pub fn merge(&self) {
        self.store.merge();
    }

    /// Whether the background thread is compiling. Benchmarks charge that to the changes that
    /// caused it, and the daemon waits for its end before it gives memory back.
    #[doc(hidden)]
    pub fn is_merging(&self) -> bool {
        self.store.is_merging()
    }

    /// Reads a frame as the workers do: only as deep as the rules look.
    pub fn dissect<'a>(&self, frame: impl Into<Frame<'a>>) -> Key {
        self.settings.dissector.parse_to(frame.into(), self.store.inspect(|rules| rules.depth()))
    }

    /// The kernel that the workers run.
    pub fn kernel(&self) -> Kernel {
        self.settings.kernel
    }

    /// The rule in force under an identity.
    pub fn rule(&self, identity: impl Into<Identity>) -> Option<Arc<InstalledRule>> {
        self.store.get(&identity.into())
    }

    pub(crate) fn rules_ranking(&self, precedence: &Precedence) -> Vec<Arc<InstalledRule>> {
        self.store.ranking_equal_to(precedence)
    }

    /// The rules in force, in precedence order.
    pub fn rules(&self) -> Vec<Arc<InstalledRule>> {
        self.store.rules()
    }

    /// As [`rules`](Self::rules), with what all workers, dropped ones too, have counted for each.
    pub fn counts(&self) -> Vec<(Arc<InstalledRule>, Counts)> {
        self.counts_after(|| {})
    }

    /// As [`counts`](Self::counts). No commit after the call of `on_pinned` changes which rules are listed.
    pub(crate) fn counts_after(
        &self,
        on_pinned: impl FnOnce(),
    ) -> Vec<(Arc<InstalledRule>, Counts)> {
        self.store.counts(on_pinned)
    }

    /// Each action that [`Worker::apply`] leaves to the host, with its rule, in precedence order.
    pub fn unenforced(&self) -> Vec<(Arc<InstalledRule>, Unenforced)> {
        self.store.unenforced()
    }

    /// The most headroom that a [`Buffer`](crate::Buffer) needs for the paths now in force.
    pub fn headroom(&self) -> usize {
        self.store.inspect(|version| version.paths.headroom())
    }

    /// The most that a path of labels adds. Unlike a tunnel, such a path has no MTU of its own.
    #[doc(hidden)]
    pub fn label_headroom(&self) -> usize {
        self.store.inspect(|version| version.paths.label_headroom())
    }

    /// The size of the compiled rules.
    pub fn stats(&self) -> Stats {
        self.store.inspect(|version| {
            let forests = version.tables.iter().flat_map(|each| &each.table().forests);
            Stats {
                rules: version.live(),
                bytes: version.bytes(),
                tables: version.tables.len(),
                merges: version.merges,
                trees: forests.clone().map(|forest| forest.trees.len()).sum(),
                bitmaps: forests
                    .filter(|forest| matches!(forest.leaves, Leaves::Bitmaps(_)))
                    .count(),
            }
        })
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Engine").field(&self.stats()).finish()
    }
}
