//! The loaded program, with its maps.

use std::num::NonZeroU32;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{array, fmt};

use aya::maps::{HashMap, MapData, MapError, PerCpuArray};
use aya::programs::{TestRun, TestRunOptions, Xdp};
use aya::{Ebpf, EbpfLoader};
use flowcut_classifier::counters::Counts;
use flowcut_classifier::version::{InstalledRule, Mirror, Version};
use flowcut_classifier::{Dissector, Key, layout};
use flowcut_rules::headers::Headers;
use flowcut_rules::{InterfaceGroups, Redirect, RouteDistinguisher};

use crate::heap::Heap;
use crate::publisher::Publisher;
use crate::{Error, Meter, Samples, Tap, lock, requirements};

const OBJECT: &[u8] = aya::include_bytes_aligned!("../bpf/filter.o");
const PROGRAM: &str = "flowcut";
/// The key words of the VPN and the interface groups.
const MEMBERSHIP_WORDS: usize = 7;

/// All that stays the same while a program is loaded.
#[derive(Clone, Default)]
pub struct Settings {
    /// How tunnels are recognised.
    pub dissector: Dissector,
    /// Whether to drop every frame that has a fault.
    pub drops_faults: bool,
    /// Whether to count what would happen, and let every frame pass unchanged.
    pub is_dry_run: bool,
    /// The index of the interface that the frames of each redirect leave by.
    pub redirects: Vec<(Redirect, u32)>,
    /// The most [`Samples`], if any are wanted.
    pub samples_per_second: Option<NonZeroU32>,
}

/// The program, with the rules that it has been given as an engine's [`Mirror`].
pub struct Filter {
    publisher: Mutex<Publisher>,
    pub(crate) program: OwnedFd,
    loaded: Mutex<Ebpf>,
    /// Each processor's `struct packet`, which begins with its meter.
    packets: PerCpuArray<MapData, [u64; 256]>,
    memberships: Mutex<HashMap<MapData, u32, [u32; MEMBERSHIP_WORDS]>>,
}

/// What the program tells the kernel to do with a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names are XDP's")]
pub enum Fate {
    Drop,
    Pass,
    Redirect,
}

impl Filter {
    /// Loads the program, with no rules and on no interface.
    pub fn load(settings: &Settings) -> Result<Arc<Self>, Error> {
        requirements::check_capabilities()?;
        Self::load_permitted(settings).map(Arc::new).map_err(requirements::explain)
    }

    fn load_permitted(settings: &Settings) -> Result<Self, Error> {
        const ATTEMPT: &str = "load the XDP program";
        // It reads no structure of the kernel's, so it needs none of the kernel's types.
        let mut loaded =
            EbpfLoader::new().btf(None).load(OBJECT).map_err(|it| Error::cannot(ATTEMPT, it))?;
        program(&mut loaded).load().map_err(|it| Error::cannot(ATTEMPT, it))?;
        let descriptor = program(&mut loaded).fd().map_err(|it| Error::cannot(ATTEMPT, it))?;
        let program =
            descriptor.as_fd().try_clone_to_owned().map_err(|it| Error::cannot(ATTEMPT, it))?;
        let heap = Heap::new(take_map(&mut loaded, "segments")?)?;
        Ok(Self {
            publisher: Mutex::new(Publisher::new(heap, settings)?),
            program,
            packets: take_map(&mut loaded, "packets")?,
            memberships: Mutex::new(take_map(&mut loaded, "memberships")?),
            loaded: Mutex::new(loaded),
        })
    }

    /// Gives the VPN and the groups of the frames that arrive on the interface of an index.
    pub fn set_membership(
        &self,
        interface: u32,
        vpn: Option<RouteDistinguisher>,
        groups: InterfaceGroups,
    ) -> Result<(), Error> {
        let mut headers = Headers::default();
        (headers.vpn, headers.interfaces) = (vpn, groups);
        let key = Key::from(&headers);
        let words = array::from_fn(|index| key.word(layout::VPN.word + index as u8));
        let outcome = lock(&self.memberships).insert(interface, words, 0);
        outcome.map_err(|cause| Error::cannot("give an interface its VPN and groups", cause))
    }

    /// The sums of all processors.
    pub fn meter(&self) -> Meter {
        let mut sums = [0; size_of::<Meter>() / 8];
        for packet in self.packets.get(&0, 0).iter().flat_map(|all| all.iter()) {
            sums.iter_mut().zip(packet).for_each(|(sum, count)| *sum += count);
        }
        bytemuck::cast(sums)
    }

    /// The frames of rules that say `sample`. There is only one such reader.
    pub fn samples(&self) -> Result<Samples, Error> {
        take_map(&mut lock(&self.loaded), "samples").map(Samples)
    }

    /// The frames that [`set_tap`](Self::set_tap) asks for: at most one a millisecond from each
    /// processor. They wake nobody, so they must be drained. There is only one such reader.
    pub fn tapped(&self) -> Result<Samples, Error> {
        take_map(&mut lock(&self.loaded), "tapped").map(Samples)
    }

    /// Says which frames go to the tap from now on.
    pub fn set_tap(&self, tap: Option<Tap>) {
        lock(&self.publisher).set_tap(tap);
    }

    /// Keeps the rules in the kernel as they are, whatever the engine commits from now on.
    pub fn freeze(&self) {
        let mut publisher = lock(&self.publisher);
        publisher.set_tap(None);
        publisher.is_frozen = true;
    }

    /// Runs the program on a frame as if it had arrived on the loopback interface, and sends nothing.
    /// Returns its fate, the frame afterwards, and the mean time of the `repeats`.
    pub fn test_run(&self, frame: &[u8], repeats: u32) -> Result<(Fate, Vec<u8>, Duration), Error> {
        let mut after = vec![0; frame.len()];
        let options = TestRunOptions {
            data_in: Some(frame),
            data_out: Some(&mut after),
            repeat: repeats,
            ..TestRunOptions::new()
        };
        let result = program(&mut lock(&self.loaded)).test_run(options);
        let result = result.map_err(|cause| Error::cannot("run the XDP program", cause))?;
        let fate = match result.return_value {
            1 => Fate::Drop,
            2 => Fate::Pass,
            4 => Fate::Redirect,
            other => return Err(Error(format!("the XDP program has returned {other}"))),
        };
        Ok((fate, after, result.duration))
    }
}

fn program(loaded: &mut Ebpf) -> &mut Xdp {
    loaded
        .program_mut(PROGRAM)
        .and_then(|it| it.try_into().ok())
        .expect("the object has the program")
}

fn take_map<M: TryFrom<aya::maps::Map, Error = MapError>>(
    loaded: &mut Ebpf,
    name: &str,
) -> Result<M, Error> {
    let map = loaded.take_map(name).ok_or_else(|| Error(format!("the map {name} is taken")))?;
    M::try_from(map).map_err(|cause| Error::cannot(format!("use the map {name}"), cause))
}

impl Mirror for Filter {
    fn put(
        &self,
        version: &Version,
        added: &[Arc<InstalledRule>],
        removed: &[Arc<InstalledRule>],
    ) -> Result<(), String> {
        lock(&self.publisher).put(version, added, removed).map_err(|error| error.0)
    }

    fn add_counts(&self, rules: &mut [(Arc<InstalledRule>, Counts)]) {
        // A commit need not wait for all the rules of a large table.
        for some in rules.chunks_mut(1024) {
            let publisher = lock(&self.publisher);
            for (rule, counts) in some {
                publisher.rules.get(rule).inspect(|record| record.add_counts(counts));
            }
        }
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Filter").finish_non_exhaustive()
    }
}
