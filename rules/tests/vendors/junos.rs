//! Junos's configuration, and sessions that edit or show it.

use flowcut_rules::dialects::Dialect;

use super::Reader;

const JUNOS: Reader = Reader(Dialect::Junos);
const WEB: &[&str] = &["destination 192.0.2.0/24 => discard"];
const BRACES: &str = "route web {\n    match destination 192.0.2.0/24;\n    then discard;\n}\n";
const SET: &str = "set routing-options flow route web match destination 192.0.2.0/24
set routing-options flow route web then discard\n";

/// A `set` line of one route for each part between commas.
fn route(lines: &str) -> String {
    lines.split(", ").map(|line| format!("set routing-options flow route r {line}\n")).collect()
}

#[test]
fn every_name_has_the_manuals_number() {
    let ports = "afs 1483 bgp 179 biff 512 bootpc 68 bootps 67 cmd 514 cvspserver 2401 dhcp 67 domain 53
        eklogin 2105 ekshell 2106 exec 512 finger 79 ftp 21 ftp-data 20 http 80 https 443 ident 113 imap 143
        kerberos-sec 88 klogin 543 kpasswd 761 krb-prop 754 krbupdate 760 kshell 544 ldap 389 ldp 646
        login 513 mobileip-agent 434 mobilip-mn 435 msdp 639 netbios-dgm 138 netbios-ns 137 netbios-ssn 139
        nfsd 2049 nntp 119 ntalk 518 ntp 123 pop3 110 pptp 1723 printer 515 radacct 1813 radius 1812 rip 520
        rkinit 2108 smtp 25 snmp 161 snmptrap 162 snpp 444 socks 1080 ssh 22 sunrpc 111 syslog 514 tacacs 49
        tacacs-ds 65 talk 517 telnet 23 tftp 69 timed 525 who 513 xdmcp 177 zephyr-clt 2103 zephyr-hm 2104
        zephyr-srv 2102";
    let protocols = "ah 51 dstopts 60 egp 8 esp 50 fragment 44 gre 47 hop-by-hop 0 icmp 1 icmp6 58 igmp 2
        ipip 4 ipv6 41 no-next-header 59 ospf 89 pim 103 routing 43 rsvp 46 sctp 132 tcp 6 udp 17 vrrp 112";
    let types =
        "echo-reply 0 echo-request 8 info-reply 16 info-request 15 mask-reply 18 mask-request 17
        parameter-problem 12 redirect 5 router-advertisement 9 router-solicit 10 source-quench 4
        time-exceeded 11 timestamp 13 timestamp-reply 14 unreachable 3";
    let codes = "communication-prohibited-by-filtering 13 destination-host-prohibited 10
        destination-host-unknown 7 destination-network-prohibited 9 destination-network-unknown 6
        fragmentation-needed 4 host-precedence-violation 14 host-unreachable 1 host-unreachable-for-tos 12
        ip-header-bad 0 network-unreachable 0 network-unreachable-for-tos 11 port-unreachable 3
        precedence-cutoff-in-effect 15 protocol-unreachable 2 redirect-for-host 1 redirect-for-network 0
        redirect-for-tos-and-host 3 redirect-for-tos-and-net 2 required-option-missing 1
        source-host-isolated 8 source-route-failed 5 ttl-eq-zero-during-reassembly 1
        ttl-eq-zero-during-transit 0";
    let types6 = "destination-unreachable 1 echo-reply 129 echo-request 128 membership-query 130
        membership-report 131 membership-termination 132 neighbor-advertisement 136 neighbor-solicit 135
        node-information-reply 140 node-information-request 139 packet-too-big 2 parameter-problem 4
        redirect 137 router-advertisement 134 router-renumbering 138 router-solicit 133 time-exceeded 3";
    let codes6 = "address-unreachable 3 administratively-prohibited 1 ip6-header-bad 0
        no-route-to-destination 0 port-unreachable 4 ttl-eq-zero-during-reassembly 1
        ttl-eq-zero-during-transit 0 unrecognized-next-header 1 unrecognized-option 2";
    for (key, names) in [
        ("destination-port", ports),
        ("protocol", protocols),
        ("icmp-type", types),
        ("icmp-code", codes),
        ("icmp6-type", types6),
        ("icmp6-code", codes6),
        ("tcp-flags", "fin 1 syn 2 rst 4 push 8 ack 16 urgent 32 0x12 18"),
        ("fragment", "dont-fragment 1 is-fragment 2 first-fragment 4 last-fragment 8"),
        ("dscp", "be 0 cs1 8 cs7 56 af11 10 af23 22 af43 38 ef 46 b101110 46 0x2e 46"),
    ] {
        let rib = if key.contains('6') { "rib inet6.0" } else { "" };
        for pair in Vec::from_iter(names.split_whitespace()).chunks(2) {
            let text = format!("set routing-options {rib} flow route r match {key} {}", pair[0]);
            JUNOS.matches(&text, &format!("{} {}", key.replace('6', ""), pair[1]));
        }
    }
}

#[test]
fn values_in_every_form() {
    for (lines, native) in [
        ("match destination 192.0.2/24", "destination 192.0.2.0/24"),
        ("match port [ ftp-data-ssh 1024-2048 ]", "port [ 20-22 1024-2048 ]"),
        ("match port 80, match port [ 80 443 ]", "port [ 80 443 ]"),
        ("match tcp-flags \"(syn & !ack) | rst\"", "tcp-flags [ syn&!ack rst ]"),
    ] {
        JUNOS.matches(&route(lines), native);
    }
    let six = "rib inet6.0 { flow { route r { match { source { ::1:0/112; prefix-offset 96; } flow-label 7; } } } }";
    JUNOS.matches(six, "source ::1:0/112/96; flow-label 7");
    JUNOS.refuses(&route("match tcp-flags \"!(syn | ack)\""), 1, "expected");
}

#[test]
fn actions_gather_or_replace_as_in_the_model() {
    let then = |lines: &str| route(&format!("match port 1, {lines}"));
    for (rate, bytes) in [("9600", 1200), ("8k", 1000), ("1.6m", 200_000), ("1g", 125_000_000)] {
        let expected = format!("port 1 => rate-limit {bytes} bytes");
        JUNOS.gives(&then(&format!("then rate-limit {rate}")), &[&expected]);
    }
    let replaced = then("then discard, then rate-limit 8k");
    JUNOS.warns(&replaced, &["port 1 => rate-limit 1000 bytes"], "replaces `discard`");
    JUNOS.warns(&then("then discard, then accept"), &["port 1 => accept"], "only the last");
    JUNOS.gives(&then("then redirect [ 192.0.2.9 ]"), &["port 1 => redirect 192.0.2.9"]);
    JUNOS.refuses(&then("then redirect 192.0.2.8, then redirect 192.0.2.9"), 3, "only one");
    let communities = "set policy-options community a members redirect:64500:1
        set policy-options community b members [ 64500:1 redirect-to-ip:192.0.2.9:0 ]\n";
    let text = communities.to_owned() + &then("then community a, then community b");
    JUNOS.gives(&text, &["port 1 => redirect 192.0.2.9"]);
}

#[test]
fn options_are_passed_over_or_refused() {
    for option in [
        "fast-lookup-filter",
        "no-fast-lookup-filter",
        "firewall-install-disable",
        "per-route-accounting",
        "no-per-route-accounting",
        "discard-action-for-unresolved-redir-addr",
        "validation traceoptions flag all",
        "apply-groups-except g",
        "route web apply-macro m owner noc",
    ] {
        JUNOS.gives(&format!("{SET}set routing-options flow {option}"), WEB);
    }
    for (option, cause) in [
        ("apply-groups g", "display inheritance"),
        ("route web match no-install", "deactivate the route"),
        ("term t then discard", "`route NAME`"),
    ] {
        JUNOS.refuses(&format!("{SET}set routing-options flow {option}"), 3, cause);
    }
}

#[test]
fn output_without_its_command_keeps_its_tags_and_options() {
    JUNOS.gives(&format!("inactive: route old {{ match port 1; then discard; }}\n{BRACES}"), WEB);
    let grouped = JUNOS.load(&format!("interface-group 1 exclude;\n{BRACES}"));
    assert!(grouped.rules[0].rule.interface_set().is_some());
    JUNOS.refuses("match {\n port 1;\n}\nthen discard;", 1, "in no route");
}

#[test]
fn any_prompt_shows_the_same() {
    for host in ["noc@edge", "noc@edge-re0.example.net", "root", "@edge", "[12:00:00] noc@edge"] {
        for (banner, command, output) in [
            ("{master:0}\n", "> show configuration routing-options flow | no-more", BRACES),
            ("", "> show conf routing-options flow|display set", SET),
            ("{master}[edit]\n", "# show routing-options flow", BRACES),
            ("[edit routing-options flow]\n", "# show", BRACES),
            ("[edit routing-options flow]\n", "# show | display set", SET),
            ("[edit protocols bgp]\n", "# run show configuration routing-options flow", BRACES),
            ("[edit protocols bgp]\n", "# top show routing-options flow", BRACES),
        ] {
            let prompt = format!("{banner}{host}{}", &command[..1]);
            let text = format!("{banner}{host}{command}\nJan 31 12:00:00\n{output}\n{prompt} ");
            if host.contains("noc@") {
                assert_eq!(Dialect::detect(&text), Dialect::Junos, "{text}");
            }
            JUNOS.gives(&text, WEB);
        }
    }
    JUNOS.gives(&format!("[edit routing-options] noc@edge# show flow\n{BRACES}"), WEB);
    JUNOS.gives(
        &format!("noc@pc:~$ ssh edge 'show configuration routing-options flow'\n{BRACES}"),
        WEB,
    );
    JUNOS.gives(
        &format!(
            "root@edge:RE:0% cli -c \"show configuration routing-options\"\nflow {{\n{BRACES}}}"
        ),
        WEB,
    );
    JUNOS.gives(&SET.replace("set ", "edge# set "), WEB);
}

#[test]
fn a_whole_session() {
    let text = "noc@edge> set cli timestamp
Jan 31 12:00:00
CLI timestamp set to: %b %d %T
noc@edge> shwo version
          ^
unknown command.
noc@edge> show bgp summary
192.0.2.1   64500   10   10   0   0   1:00 Establ
  inetflow.0: 0/0/0/0
noc@edge> configure
Entering configuration mode
The configuration has been changed but not committed

[edit]
noc@edge# edit routing-options flow
Jan 31 12:00:01

[edit routing-options flow]
noc@edge# set route web match destination 192.0.2.0/24
noc@edge# delete route old
warning: statement not found
noc@edge# top set routing-options flow route web then discard
noc@edge# insert route web before route old
noc@edge# show | compare
[edit routing-options flow]
+ route web {
+     match destination 192.0.2.0/24;
---(more 80%)---
+     then discard;
+ }

[edit routing-options flow]
noc@edge# commit confirmed 5
re0:
configuration check succeeds
commit confirmed will be automatically rolled back in 5 minutes unless confirmed
commit complete

# commit confirmed will be rolled back in 5 minutes
[edit routing-options flow]
noc@edge# run show firewall filter __flowspec_default_inet__
Filter: __flowspec_default_inet__
192.0.2/24,*       0       0
noc@edge# commit and-quit
Exiting configuration mode
noc@edge>";
    JUNOS.gives(text, WEB);
    JUNOS.refuses(&text.replace("+ route web", "+ route other"), 26, "comparison");
    let load = "[edit routing-options flow]\nnoc@edge# load merge terminal relative\n[Type ^D at a new line to end input]";
    JUNOS.gives(&format!("{load}\n{BRACES}^D\nload complete"), WEB);
}

#[test]
fn a_failure_or_a_loss_is_not_silent() {
    for answer in [
        "error: configuration check-out failed",
        "syntax error, expecting <command>.",
        "missing argument.",
        "load complete (1 errors)",
        "terminal:3:(8) syntax error: dicard",
    ] {
        JUNOS.refuses(&format!("{SET}noc@edge# commit\n{answer}"), 4, "reports a failure");
    }
    for (text, line, cause) in [
        (
            "noc@edge> show configuration routing-options flow\nerror: permission denied",
            2,
            "failure",
        ),
        ("noc@edge> set routing-options flow route r then discard", 1, "outside configuration"),
        (
            "noc@edge# show routing-options flow\nroute a {\n---(more)---\nnoc@edge# show",
            2,
            "cut short",
        ),
        ("rename routing-options flow route a to route b", 1, "results from it"),
        ("<routing-options>\n  <flow>\n", 2, "XML"),
        ("gobgp global rib -a ipv4-flowspec add match port 1 then discard", 1, "Junos"),
    ] {
        JUNOS.refuses(text, line, cause);
    }
    let piped = |filter| format!("noc@edge> show configuration | display set | {filter}\n{SET}");
    JUNOS.gives(&piped("match \"flow route\""), WEB);
    JUNOS.warns(&piped("except port"), WEB, "may have dropped");
}
