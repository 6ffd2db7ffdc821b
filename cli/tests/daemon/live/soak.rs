//! One daemon under traffic, changes from BIRD and a PCE, reloads, viewers and killed peers, for
//! `SOAK_SECONDS`. Memory is judged only in a run that is long enough for it to settle.

use std::collections::BTreeSet;
use std::fs;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use super::frames::{route, udp};
use super::routers::{BIRD_DISCARD, Router};
use super::wire::{Tap, Wire};
use crate::daemon::{Daemon, PATIENCE, wait_until};
use crate::pce_process::{self, PATHS, Pce};
use crate::program::Folder;

/// Each origin's rules test destination ports of their own.
const OF_FILE: Range<u16> = 1000..2000;
const OF_BGP: Range<u16> = 2000..3000;
const OF_PCE: Range<u16> = 3000..4000;
const OF_ADD: Range<u16> = 4000..4100;
const FREE: u16 = 5000;
/// In these rounds each peer is killed once.
const LEAST_ROUNDS: usize = 4;
const SETTLING: Duration = Duration::from_secs(300);
/// The traffic is this many frames each millisecond.
const BURST: usize = 20;

type Ports = BTreeSet<u16>;

struct Soak<'a> {
    folder: &'a Folder,
    daemon: Daemon<'a>,
    bird: Router,
    pce: Option<Pce>,
    random: fastrand::Rng,
    /// Of the file, of BIRD and of the PCE.
    wanted: [Ports; 3],
}

impl Soak<'_> {
    fn change(&mut self, round: usize) {
        self.wanted =
            [OF_FILE, OF_BGP, OF_PCE].map(|ports| ports.filter(|_| self.random.bool()).collect());
        let [of_file, of_bgp, of_pce] = &self.wanted;
        let routes =
            of_bgp.iter().map(|port| format!("route flow4 {{ dport {port}; }} {BIRD_DISCARD}\n"));
        self.bird.configure_bird(&String::from_iter(routes), "", "");
        if round % 3 == 2 {
            self.bird.kill();
            self.bird.start_bird("");
        }
        self.bird.run("birdc -s bird.ctl configure");

        let routes =
            of_pce.iter().map(|&port| pce_process::route(&format!("p{port}"), port, "red"));
        fs::write(self.folder.path("next"), PATHS.to_owned() + &String::from_iter(routes)).unwrap();
        fs::rename(self.folder.path("next"), self.folder.path("feed")).unwrap();
        if let Some(address) = self.pce.take_if(|_| round % 4 == 3).map(|pce| pce.address.clone()) {
            self.pce = Some(Pce::start(&self.folder.path(""), &["--listen", &address]));
        }

        self.daemon.reload(&String::from_iter(of_file.iter().map(|&port| route(port, "discard"))));
        self.daemon.add("--for 500ms", &route(self.random.u16(OF_ADD), "rate-limit 10 packets"));
        assert_eq!(self.daemon.tell("top --unmatched").status, Some(0));
        self.daemon.metrics();
    }

    /// The added rule must have expired, too.
    fn await_the_right_rules(&self) {
        let mut expected = Vec::from_iter(self.wanted.iter().flatten().copied());
        expected.sort();
        wait_until("the right rules are in force", || {
            let port =
                |rule: &serde_json::Value| rule["match"].as_str()?.rsplit(' ').next()?.parse().ok();
            let mut found: Vec<u16> =
                self.daemon.show("rules").iter().map(|it| port(it).unwrap()).collect();
            found.sort();
            found == expected
        });
    }

    /// The resident kibibytes, and the open descriptors.
    fn resources(&self) -> [usize; 2] {
        let process = format!("/proc/{}", self.daemon.pid());
        let status = fs::read_to_string(format!("{process}/status")).unwrap();
        let resident =
            status.split("VmRSS:").nth(1).and_then(|rest| rest.split_whitespace().next());
        [resident.unwrap().parse().unwrap(), fs::read_dir(format!("{process}/fd")).unwrap().count()]
    }

    /// Each frame is followed by one that passes, so a frame that is dropped needs no wait.
    fn assert_verdicts(&self, from: &Tap, to: &Tap) {
        for port in OF_FILE.chain(OF_BGP).chain(OF_ADD) {
            [port, FREE].into_iter().for_each(|port| from.send(&udp(port, 0, b"probe")));
            let mut arrivals =
                std::iter::repeat_with(|| to.next()).filter(|it| it.ends_with(b"probe"));
            let passes =
                arrivals.by_ref().take_while(|it| *it != udp(FREE, 0, b"probe")).count() == 1;
            assert_eq!(
                passes,
                !self.wanted.iter().any(|ports| ports.contains(&port)),
                "port {port}"
            );
        }
    }
}

fn flood(from: &Tap, goes_on: &AtomicBool, longest: Duration) {
    let (begun, mut random) = (Instant::now(), fastrand::Rng::with_seed(1));
    while goes_on.load(Relaxed) && begun.elapsed() < longest {
        (0..BURST).for_each(|_| from.send(&udp(random.u16(OF_FILE.start..FREE), 0, b"")));
        thread::sleep(Duration::from_millis(1));
    }
}

/// The medians of the second and of the last quarter of the rounds.
fn early_and_late(rounds: &[[usize; 2]], which: usize) -> [usize; 2] {
    [1, 3].map(|quarter| {
        let part = &rounds[rounds.len() * quarter / 4..rounds.len() * (quarter + 1) / 4];
        let mut values = Vec::from_iter(part.iter().map(|round| round[which]));
        values.sort();
        values[values.len() / 2]
    })
}

fn soak(packets_by: &str, exit: fn(&Wire) -> Tap) {
    let seconds = std::env::var("SOAK_SECONDS").map_or(0, |text| text.parse().unwrap());
    let (wire, folder) = (Wire::new(), Folder::new().with("rules", "").with("feed", PATHS));
    let (mut bird, pce) = (Router::new(&wire, 0), Pce::start(&folder.path(""), &["--listen", "0"]));
    bird.configure_bird("", "", "");
    bird.start_bird("");
    let flags = format!(
        "{packets_by} --rules rules --state state --pce {} --bgp-as 64500 --bgp-id 198.51.100.254 --bgp-peer {}",
        pce.address, bird.address
    );
    let (daemon, random) = (Daemon::start(&folder, &flags), fastrand::Rng::with_seed(2));
    let mut soak =
        Soak { folder: &folder, daemon, bird, pce: Some(pce), random, wanted: Default::default() };

    let (from, goes_on, length) =
        (wire.left.tap("left"), AtomicBool::new(true), Duration::from_secs(seconds));
    let (begun, mut rounds) = (Instant::now(), Vec::new());
    thread::scope(|scope| {
        scope.spawn(|| flood(&from, &goes_on, length + PATIENCE));
        while rounds.len() < LEAST_ROUNDS || begun.elapsed() < length {
            soak.change(rounds.len());
            soak.await_the_right_rules();
            rounds.push(soak.resources());
        }
        goes_on.store(false, Relaxed);
    });
    soak.assert_verdicts(&from, &exit(&wire));

    let ([memory, descriptors], packets) = (
        [0, 1].map(|which| early_and_late(&rounds, which)),
        soak.daemon.metrics()["flowcut_packets_total"],
    );
    let count = rounds.len();
    println!(
        "{packets_by}: {count} rounds, {packets} packets; early and late, {memory:?} KiB and {descriptors:?} descriptors"
    );
    if length >= SETTLING {
        assert!(
            descriptors[1] <= descriptors[0] && memory[1] <= memory[0] + memory[0] / 10,
            "{rounds:?}"
        );
    }
}

#[test]
#[ignore = "needs root"]
fn between_two_interfaces() {
    soak("--interface in --forward out", |wire| wire.right.tap("right"));
}

#[test]
#[ignore = "needs root"]
fn in_the_kernel() {
    soak("--xdp in", |wire| wire.middle.tap("in"));
}
