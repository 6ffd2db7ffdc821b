//! The daemon with scripted BGP peers on loopback. `live/routers` has the real ones.

use std::io::{Read, Write};
use std::net::{IpAddr, SocketAddr, TcpListener, TcpStream};
use std::{fs, thread};

use flowcut_testkit::bgp::*;
use flowcut_testkit::{hex, uninterrupted};
use rustix::process::Signal;
use serde_json::json;

use crate::daemon::{Daemon, PATIENCE, assert_holds, wait_until};
use crate::program::Folder;

const SPEAKER: &str = "--bgp-as 64500 --bgp-id 10.0.0.5";
const MARK: &str = "c0 10 08 8009 0000 00000007";

struct Router {
    listener: TcpListener,
    address: String,
}

struct Session(TcpStream);

impl Router {
    fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        Self { address: listener.local_addr().unwrap().to_string(), listener }
    }

    fn accept(&self, id: u8) -> Session {
        self.greet(&greeting(64500, [10, 0, 0, id], ""))
    }

    fn greet(&self, greeting: &[u8]) -> Session {
        let session = Session(self.listener.accept().unwrap().0);
        session.0.set_read_timeout(Some(PATIENCE)).unwrap();
        session.send(greeting);
        session
    }
}

impl Session {
    fn send(&self, bytes: &[u8]) {
        (&self.0).write_all(bytes).unwrap();
    }

    /// The body of the next message of this type.
    fn next(&self, wanted: u8) -> Vec<u8> {
        loop {
            let mut header = [0; 19];
            (&self.0).read_exact(&mut header).unwrap();
            let mut body = vec![0; usize::from(u16::from_be_bytes([header[16], header[17]])) - 19];
            (&self.0).read_exact(&mut body).unwrap();
            if header[18] == wanted {
                return body;
            }
        }
    }
}

#[track_caller]
fn await_column(daemon: &Daemon<'_>, topic: &str, member: &str, expected: serde_json::Value) {
    wait_until(&format!("{member} is {expected}"), || daemon.column(topic, member) == expected);
}

#[test]
fn the_best_route_is_in_force_and_the_next_takes_over() {
    let (folder, routers) = (Folder::new(), [Router::new(), Router::new()]);
    let [a, b] = [&routers[0].address, &routers[1].address];
    let daemon = Daemon::start(&folder, &format!("{SPEAKER} --bgp-peer {a} --bgp-peer {b}"));
    let [first, second] = [routers[0].accept(1), routers[1].accept(2)];
    second.send(&discard(1));
    await_column(&daemon, "rules", "origin", json!([b]));
    let names = daemon.names();
    first.send(&discard(1));
    await_column(&daemon, "rules", "origin", json!([a]));
    assert_eq!(
        daemon.column("held", "reason"),
        json!([format!("it stands by for the same rule of {a}")])
    );

    second.send(&announce(FLOW4, &host(1), &format!("{INTERNAL} 40 05 04 000000c8 {MARK}")));
    await_column(&daemon, "rules", "actions", json!(["mark 7"]));
    assert_eq!(
        daemon.column("held", "reason"),
        json!([format!("it loses to {} of {b}", names[0])])
    );
    drop(second);
    wait_until("the first takes over", || {
        assert_eq!(daemon.names(), names);
        daemon.column("rules", "actions") == json!(["discard"])
    });
    first.send(&withdraw(FLOW4, &host(1)));
    await_column(&daemon, "rules", "name", json!([]));
}

#[test]
fn a_route_that_cannot_be_in_force_says_why_and_masks_no_other() {
    let (folder, routers) = (Folder::new(), [Router::new(), Router::new()]);
    let [a, b] = [&routers[0].address, &routers[1].address];
    let config = format!(
        "bgp-as = 64500\nbgp-id = '10.0.0.5'\n[[bgp-peer]]\naddress = '{a}'\nblackhole = true
        [[bgp-peer]]\naddress = '{b}'\nas = 65536\naccept-destination = ['192.0.2.2/31']"
    );
    let folder = folder.with("config", config);
    let daemon = Daemon::start(&folder, "--config config");
    let (inner, outer) =
        (routers[0].accept(1), routers[1].greet(&greeting(65536, [10, 0, 0, 2], "")));
    inner.send(&announce(
        FLOW4,
        &host(1),
        &format!("{INTERNAL} 40 05 04 00000001 c0 10 08 8008 fbf4 00000007"),
    ));
    inner.send(&announce(FLOW4, &host(2), &format!("{INTERNAL} c0 10 08 010c c0000209 0001")));
    inner.send(&announce(FLOW4, &host(4), &format!("{INTERNAL} {MARK}")));
    inner.send(&message(
        2,
        &hex(&format!("0000 0015 {INTERNAL} 40 03 04 c0000209 c0 08 04 ffff029a 20 c0000204")),
    ));
    outer.send(&announce(
        FLOW4,
        &[host(1), host(2)].concat(),
        &format!("40 01 01 00 40 02 06 0201 00010000 {DISCARD}"),
    ));
    outer.send(&discard(3));
    assert_holds(
        &daemon.log_until("treated as withdrawn"),
        &["NLRI 060120c0000203", "peer's AS, 65536; the UPDATE is 0000"],
    );
    await_column(&daemon, "peers", "routes", json!([4, 2]));

    assert_eq!(daemon.column("rules", "origin"), json!([a, b, a]));
    assert_eq!(
        daemon.column("rules", "unenforced")[0],
        json!(["redirect 64500:7 has no --redirect"])
    );
    let reasons = [
        "it has no destination within the accepted ones".to_owned(),
        "its extended community 0x010c is an action that is not supported".into(),
        format!("it loses to blackhole-192.0.2.4/32 of {a}"),
    ];
    assert_eq!(daemon.column("held", "reason"), json!(reasons));
    let peer = &daemon.show("peers")[1];
    assert_eq!(
        [&peer["protocol"], &peer["state"], &peer["as"], &peer["bad_routes"]],
        [&json!("bgp"), &json!("up"), &json!(65536), &json!(1)]
    );
    let metrics = daemon.metrics();
    let series = ["peer_up", "bgp_sessions_total", "bgp_bad_routes_total", "bgp_routes"];
    assert_eq!(
        series.map(|name| metrics[&format!("flowcut_{name}{{peer=\"{b}\"}}")]),
        [1, 1, 1, 2]
    );
}

#[test]
fn routes_outlive_the_daemon_until_end_of_rib() {
    let (folder, router) = (Folder::new(), Router::new());
    let flags = format!("{SPEAKER} --bgp-peer {} --state state", router.address);
    let daemon = Daemon::start(&folder, &flags);
    let session = router.accept(1);
    session.send(&[discard(1), discard(2)].concat());
    await_column(&daemon, "peers", "routes", json!([2]));
    let names = daemon.names();
    assert_eq!(daemon.stop(Signal::TERM), Some(0));
    assert_eq!(session.next(3), [6, 2]);

    let daemon = Daemon::start(&folder, &format!("{flags} --replay traffic --rate 20000"));
    assert_eq!(daemon.names(), names);
    await_column(&daemon, "peers", "stale_routes", json!([2]));
    let session = router.accept(1);
    session.send(&[discard(2), withdraw(FLOW4, &[])].concat());
    await_column(&daemon, "rules", "name", json!([names[1]]));
    assert_eq!(daemon.stop(Signal::TERM), Some(0));
    assert_eq!(Daemon::start(&folder, &format!("{SPEAKER} --state state")).names(), [""; 0]);
}

#[test]
fn a_reload_disturbs_only_the_peers_that_change() {
    let (folder, routers) = (Folder::new(), [Router::new(), Router::new(), Router::new()]);
    let config = |peers: [usize; 2], more: &str| {
        let [a, b] = peers.map(|index| &routers[index].address);
        format!("bgp-as = 64500\nbgp-id = '10.0.0.5'\nbgp-peer = ['{a}', '{b}']\n{more}")
    };
    let folder = folder.with("config", config([0, 1], ""));
    let daemon = Daemon::start(&folder, "--config config");
    let [staying, leaving] = [routers[0].accept(1), routers[1].accept(2)];
    staying.send(&[discard(1), discard(200)].concat());
    leaving.send(&discard(2));
    await_column(&daemon, "peers", "routes", json!([2, 1]));

    fs::write(folder.path("config"), config([0, 2], "accept-destination = ['192.0.2.0/25']"))
        .unwrap();
    daemon.signal(Signal::HUP);
    assert_eq!(leaving.next(3), [6, 3]);
    let coming = routers[2].accept(3);
    coming.send(&discard(3));
    await_column(
        &daemon,
        "rules",
        "match",
        json!(["destination 192.0.2.1/32", "destination 192.0.2.3/32"]),
    );
    assert_eq!(daemon.column("peers", "sessions"), json!([1, 1]));

    assert_eq!(daemon.tell(&format!("flush {}", routers[0].address)).out, "removed 2 rules\n");
    assert_eq!(daemon.tell(&format!("refresh {}", routers[0].address)).status, Some(0));
    assert_eq!(staying.next(5), [0, 1, 0, 133]);
    daemon.tell("refresh 192.0.2.1").assert_fails(1, &["no BGP peer"]);
}

#[test]
#[cfg(target_os = "linux")]
fn only_a_configured_peer_is_answered() {
    let folder = Folder::new();
    let daemon = Daemon::start(
        &folder,
        &format!("{SPEAKER} --bgp-peer 127.0.0.2 --bgp-listen 127.0.0.1:0 --bgp-passive"),
    );
    let address =
        daemon.startup_log.split("listening for BGP on ").nth(1).unwrap().lines().next().unwrap();
    let connect = |from: u8| {
        let socket =
            socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
        socket.bind(&SocketAddr::new(IpAddr::from([127, 0, 0, from]), 0).into()).unwrap();
        socket.connect(&address.parse::<SocketAddr>().unwrap().into()).unwrap();
        Session(socket.into())
    };
    let mut stranger = connect(3);
    assert_eq!(uninterrupted(|| stranger.0.read(&mut [0; 1])).unwrap(), 0);
    daemon.log_until("127.0.0.3, which is no BGP peer");
    let session = connect(2);
    session.send(&[greeting(64500, [10, 0, 0, 1], ""), discard(1)].concat());
    await_column(&daemon, "rules", "origin", json!(["127.0.0.2"]));
}

#[test]
fn a_flood_ends_its_own_session_and_no_other() {
    let (folder, routers) = (Folder::new(), [Router::new(), Router::new()]);
    let [a, b] = [&routers[0].address, &routers[1].address];
    let daemon = Daemon::start(
        &folder,
        &format!("{SPEAKER} --bgp-peer {a} --bgp-peer {b} --bgp-max-routes 30000"),
    );
    let (calm, flooding) = (routers[0].accept(1), routers[1].accept(2));
    calm.send(&discard(1));
    let nlris =
        |block: u8| (0..=255).flat_map(|low| [6, 1, 32, 10, 0, block, low]).collect::<Vec<_>>();
    let flood: Vec<u8> =
        (0..=255).flat_map(|block| announce(FLOW4, &nlris(block), INTERNAL)).collect();
    thread::scope(|scope| {
        scope.spawn(|| (&flooding.0).write_all(&flood));
        assert_eq!(flooding.next(3), [6, 1]);
    });
    await_column(&daemon, "peers", "routes", json!([1, 0]));
    assert_eq!(daemon.column("peers", "state"), json!(["up", "idle"]));
}

#[test]
fn unfit_settings_are_named() {
    let folder = Folder::new().with(
        "config",
        "bgp-as = 1\nbgp-id = '10.0.0.5'\n\n[[bgp-peer]]\naddress = '127.0.0.1:1'\nhold-time = 2\n",
    );
    folder.run("run --config config").assert_fails(1, &["config:5", "the hold time is 0, or 3"]);
    let folder = folder.with("config", "[[bgp-peer]]\naddress = '127.0.0.1:1'\nkeep = 'long'\n");
    folder.run("run --config config").assert_fails(1, &["config:3", "or forever"]);
    for (flags, cause) in [
        ("--bgp-peer 127.0.0.1:1 --bgp-peer-as 64501", "needs accepted destinations"),
        ("--bgp-peer 127.0.0.1 --bgp-peer 127.0.0.1:179", "is given twice"),
        ("--bgp-peer 127.0.0.256", "is not HOST"),
        ("--bgp-peer 127.0.0.1:1 --bgp-peer-as 23456", "is reserved"),
        ("--bgp-peer localhost --bgp-passive --bgp-listen 127.0.0.1:0", "needs an IP address"),
    ] {
        folder.run(&format!("run {SPEAKER} {flags}")).assert_fails(2, &[cause]);
    }
    folder.run("run --bgp-peer 127.0.0.1:1").assert_fails(2, &["--bgp-as"]);
}
