//! `gobgpd` and `gobgp`.

use std::path::PathBuf;
use std::process::Command;

use flowcut_rules::Rule;
use flowcut_rules::dialects::Dialect::GoBgp;

use crate::daemon::{Lab, eventually, free_port, output, programs};
use crate::neighbour::{AS, Neighbour};
use crate::rules::{self, RIVALS, compare, refused, rule, rules};

const VPNS: &[&str] = &[
    "rd 64496:1 | destination 192.0.2.0/24 => discard",
    "rd 65536:1 | protocol tcp => mark 4",
    "rd 192.0.2.1:1 | destination 2001:db8::/32 => discard",
];

struct Router {
    lab: Lab,
    client: PathBuf,
    api_port: u16,
    neighbour: Neighbour,
}

impl Router {
    fn start(name: &str) -> Option<Self> {
        let [gobgpd, client] = programs(["gobgpd", "gobgp"])?;
        let (mut lab, port, api_port) = (Lab::new(name), free_port(), free_port());
        let families = ["ipv4", "ipv6", "l3vpn-ipv4", "l3vpn-ipv6"].map(|family| {
            format!("[[neighbors.afi-safis]]\nconfig.afi-safi-name = '{family}-flowspec'\n")
        });
        lab.write(
            "gobgpd.toml",
            &format!(
                "[global.config]\nas = {AS}\nrouter-id = '192.0.2.1'
                port = {port}\nlocal-address-list = ['127.0.0.1']
                [[neighbors]]\nconfig.neighbor-address = '127.0.0.1'\nconfig.peer-as = {AS}
                transport.config.passive-mode = true\n{}",
                families.concat()
            ),
        );
        let arguments = format!("-f gobgpd.toml --api-hosts 127.0.0.1:{api_port} --pprof-disable");
        lab.start("log", lab.command(&gobgpd, &arguments));
        Some(Self { lab, client, api_port, neighbour: Neighbour::connect(port, false) })
    }

    fn command(&self, words: &str) -> Command {
        self.lab.command(&self.client, &format!("-u 127.0.0.1 -p {} {words}", self.api_port))
    }

    fn run(&self, words: &str) -> String {
        output(&mut self.command(words))
    }

    /// A session that lists the table of each family.
    fn session(&self, words: &str, families: &[&str]) -> String {
        let commands = families.iter().map(|family| format!("{words} -a {family}-flowspec"));
        commands.map(|words| format!("user@host:~$ gobgp {words}\n{}", self.run(&words))).collect()
    }

    fn announce(&mut self, rules: &[Rule]) {
        rules.iter().for_each(|rule| self.neighbour.announce(rule));
    }
}

#[test]
fn tables_have_the_rules_that_were_sent() {
    const FAMILIES: &[&str] = &["ipv4", "ipv6", "ipv4-l3vpn", "ipv6-l3vpn"];
    let Some(mut router) = Router::start("gobgp-tables") else { return };
    let mut sent = rules(&[rules::COMMON, rules::RANGES, rules::BEYOND_FRR, VPNS, &RIVALS[..1]]);
    router.announce(&sent);
    for words in ["global rib", "neighbor 127.0.0.1 adj-in"] {
        for words in [words, &format!("{words} -j")] {
            eventually(|| compare(GoBgp, &router.session(words, FAMILIES), &sent));
        }
    }

    let more = rules(&[rules::BEYOND_TEXT]);
    router.announce(&more);
    sent.extend(more);
    eventually(|| compare(GoBgp, &router.session("global rib -j", FAMILIES), &sent));
    eventually(|| refused(GoBgp, &router.session("global rib", FAMILIES), "`-j`"));
    for words in ["neighbor 127.0.0.9 adj-in", "neighbor 127.0.0.9 adj-in -j"] {
        refused(GoBgp, &router.session(words, &["ipv4"]), "has failed").unwrap();
    }
}

/// GoBGP takes offsets and Ethernet fields in the forms of old drafts, so its client adds these.
#[test]
fn own_routes_and_best_paths() {
    const FAMILIES: &[&str] = &["ipv4", "ipv6", "l2vpn"];
    let Some(mut router) = Router::start("gobgp-own") else { return };
    let own = [
        ("ipv4", "match destination 203.0.113.0/24 then mark 10 local-pref 200", RIVALS[1]),
        ("ipv4", "match fragment not-a-fragment then discard", "fragment 0 => discard"),
        (
            "ipv6",
            "match source ::1234:5678:9a00:0/104/64 then redirect 2001:db8::9:100",
            "source ::1234:5678:9a00:0/104/64 => redirect [2001:db8::9]:100",
        ),
        (
            "l2vpn",
            "rd 64496:1 match ether-type arp ipx 34997 source-mac 00:00:5e:00:53:01 vid 100 cos 3 \
             inner-vid 101 inner-cos 2 then rate-limit 100 as 64496",
            "rd 64496:1 | ethernet { ether-type [ 0x806 0x8137 34997 ]; source-mac 00:00:5e:00:53:01; \
             vlan 100; pcp 3; inner-vlan 101; inner-pcp 2; } => rate-limit 100",
        ),
    ];
    router.announce(&[rule(RIVALS[0])]);
    for (family, words, _) in own {
        let words = format!("global rib -a {family}-flowspec add {words}");
        eventually(|| Some(router.run(&words)).filter(|it| !it.is_empty()).map_or(Ok(()), Err));
    }
    let sent = own.map(|(.., line)| rule(line));
    let received = |words| router.session(words, &["ipv4"]);
    eventually(|| compare(GoBgp, &received("neighbor 127.0.0.1 adj-in"), &[rule(RIVALS[0])]));
    for words in ["global rib", "global rib -j"] {
        eventually(|| compare(GoBgp, &router.session(words, FAMILIES), &sent));
    }
    for words in ["neighbor 127.0.0.1 adj-out", "neighbor 127.0.0.1 adj-out -j"] {
        eventually(|| compare(GoBgp, &received(words), &sent[..2]));
    }
}

#[test]
fn monitors_follow_announcements_and_withdrawals() {
    const MONITORS: [&str; 4] = ["global rib", "global rib -j", "adj-in", "adj-in -j"];
    let Some(mut router) = Router::start("gobgp-monitors") else { return };
    for words in MONITORS {
        let command = router.command(&format!("monitor {words} -a ipv4-flowspec"));
        router.lab.start(words, command);
    }
    // A monitor misses what came before it, so a route changes until each has reported it.
    let mut marks = (0..64).cycle();
    eventually(|| {
        let probe = format!("destination 203.0.113.0/24 => mark {}", marks.next().unwrap());
        router.announce(&[rule(&probe)]);
        let silent = MONITORS.iter().find(|words| !router.lab.read(words).contains("203.0.113.0"));
        silent.map_or(Ok(()), |words| Err(format!("`{words}` printed {}", router.lab.read(words))))
    });

    let mut sent = rules(&[&rules::COMMON[..11], rules::RANGES, rules::BEYOND_FRR, &RIVALS[..1]]);
    router.announce(&sent);
    router.neighbour.end_of_rib();
    sent.drain(..3).for_each(|rule| router.neighbour.withdraw(&rule));
    for words in MONITORS {
        eventually(|| compare(GoBgp, &router.lab.read(words), &sent));
        let session = format!("$ gobgp monitor {words}\n{}^C\n", router.lab.read(words));
        compare(GoBgp, &session, &sent).unwrap();
    }
}
