//! An engine whose rules are in the kernel too, and its twin that has only a worker.

use std::sync::Arc;
use std::time::Duration;

use flowcut::rules::{InterfaceGroups, Redirect, ReferenceMatcher, RouteDistinguisher, Rule, text};
use flowcut::{Buffer, Dissector, DropCause, Engine, Error, Fault, Outcome, Transaction, Worker};
use flowcut_workloads::{FrameSize, TrafficOptions};
use flowcut_xdp::{Fate, Filter, Settings};

/// Test runs arrive on it.
const LOOPBACK: u32 = 1;

pub struct Rig {
    pub filter: Arc<Filter>,
    pub engine: Engine,
    twin: Engine,
    worker: Worker,
    settings: Settings,
    membership: (Option<RouteDistinguisher>, InterfaceGroups),
}

pub fn parse(file: &str) -> Vec<Rule> {
    text::parse(file).unwrap().rules.into_iter().map(|parsed| parsed.rule).collect()
}

/// The one redirect that has an interface.
pub fn target() -> Redirect {
    parse("route { match { } then { redirect 64500:1; } }")[0].actions().redirect.unwrap()
}

/// Frames on and beside the rules.
pub fn traffic(rules: &[Rule], count: usize, seed: u64) -> Vec<Vec<u8>> {
    let options = [0.25, 0.0, 1.0]
        .map(|misses| TrafficOptions::new(seed).size(FrameSize::Whole).misses(misses));
    let packets = options.iter().find_map(|each| each.packets(rules).ok());
    packets.into_iter().flatten().take(count).map(|it| options[0].frame(&it).bytes).collect()
}

impl Rig {
    pub fn new() -> Self {
        Self::with(Dissector::default(), false)
    }

    pub fn with(dissector: Dissector, drops_faults: bool) -> Self {
        let builder = Engine::builder().dissector(dissector.clone()).drop_faults(drops_faults);
        let settings = Settings {
            dissector,
            drops_faults,
            redirects: vec![(target(), LOOPBACK)],
            ..Settings::default()
        };
        let filter = Filter::load(&settings).unwrap_or_else(|error| panic!("{error}"));
        let (twin, engine) =
            (builder.clone().build([]).unwrap(), builder.mirror(filter.clone()).build([]).unwrap());
        Self {
            filter,
            engine,
            worker: twin.worker(),
            twin,
            settings,
            membership: Default::default(),
        }
    }

    pub fn set_membership(&mut self, vpn: Option<RouteDistinguisher>, groups: InterfaceGroups) {
        self.filter.set_membership(LOOPBACK, vpn, groups).unwrap();
        self.worker.set_vpn(vpn);
        self.worker.set_interfaces(groups);
        self.membership = (vpn, groups);
    }

    pub fn commit(&self, change: impl Fn(&mut Transaction)) -> Result<(), Error> {
        [&self.engine, &self.twin].into_iter().try_for_each(|engine| {
            let mut transaction = Transaction::new();
            change(&mut transaction);
            engine.commit(transaction)
        })
    }

    /// Makes these the only rules.
    #[track_caller]
    pub fn load(&self, rules: &[Rule]) {
        let old = self.engine.rules();
        self.commit(|all| old.iter().for_each(|rule| _ = all.remove(rule.identity().clone())))
            .unwrap();
        self.commit(|all| rules.iter().for_each(|rule| _ = all.add(rule.clone()))).unwrap();
    }

    pub fn fate(&self, frame: &[u8]) -> Fate {
        self.filter.test_run(frame, 1).unwrap().0
    }

    /// Each frame's fate, bytes and fault, and all counts, must be those of `apply`. Returns how many matched.
    #[track_caller]
    pub fn compare_with_apply<'a>(&mut self, frames: impl IntoIterator<Item = &'a [u8]>) -> u64 {
        let mut before = self.filter.meter();
        let matched_before = before.matched;
        // The kernel runs no program on less than an Ethernet header.
        for frame in frames.into_iter().filter(|frame| frame.len() >= 14) {
            let (mut bytes, mut outcomes) = (frame.to_vec(), [Outcome::default()]);
            let burst = self.worker.apply(
                &mut [Buffer::new(&mut bytes, 0..frame.len())],
                Duration::ZERO,
                &mut outcomes,
            );
            let [outcome] = outcomes;
            let expected = match burst.redirect(outcome) {
                _ if outcome.is_dropped() => Fate::Drop,
                redirect if redirect == Some(self.settings.redirects[0].0) => Fate::Redirect,
                _ => Fate::Pass,
            };
            let ((fate, after, _), now) =
                (self.filter.test_run(frame, 1).unwrap(), self.filter.meter());
            let fault = Fault::all().find(|&it| now.faults(it) > before.faults(it));
            let cause = DropCause::all().find(|&it| now.drops(it) > before.drops(it));
            assert_eq!(
                (fate, fault, cause, now.matched > before.matched, now.sampled > before.sampled),
                (
                    expected,
                    outcome.verdict().fault(),
                    outcome.drop_cause(),
                    outcome.verdict().is_match(),
                    outcome.is_sampled()
                ),
                "{frame:02x?}"
            );
            let dropped = if outcome.is_dropped() { frame.len() as u64 } else { 0 };
            assert_eq!(now.dropped_bytes - before.dropped_bytes, dropped);
            assert!(after == bytes, "{after:02x?} is not {bytes:02x?}");
            before = now;
        }
        for ((rule, found), (_, expected)) in
            self.engine.counts().into_iter().zip(self.twin.counts())
        {
            assert_eq!(found, expected, "{}", **rule);
        }
        before.matched - matched_before
    }

    /// The same, and the rules that count the frames must be those that the reference matcher applies.
    #[track_caller]
    pub fn compare(&mut self, frames: &[Vec<u8>]) -> u64 {
        let before = self.engine.counts();
        let reference = ReferenceMatcher::new(before.iter().map(|(rule, _)| (***rule).clone()));
        let mut expected = Vec::from_iter(before.iter().map(|(_, counts)| counts.packets));
        for frame in frames.iter().filter(|frame| frame.len() >= 14) {
            let mut headers = self.settings.dissector.parse(&frame[..]).headers();
            (headers.vpn, headers.interfaces) = self.membership;
            reference.applied(&headers).for_each(|(rank, _)| expected[rank] += 1);
        }
        let matched = self.compare_with_apply(frames.iter().map(|frame| &frame[..]));
        for ((rule, counts), expected) in self.engine.counts().into_iter().zip(expected) {
            assert_eq!(counts.packets, expected, "{}", **rule);
        }
        matched
    }
}
