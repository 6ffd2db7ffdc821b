//! What `show route table inetflow.0` prints.

use flowcut_rules::dialects::Dialect;

use super::Reader;

const JUNOS: Reader = Reader(Dialect::Junos);
const HOST: &str = "192.0.2.1,*";
const DISCARDED: &[&str] = &["destination 192.0.2.1/32 => discard"];
const PLAIN: &str =
    "192.0.2.1,*/term:1\n    *[BGP/170] 00:01:00, localpref 100\n      AS path: I\n";

fn heading(table: &str, active: usize) -> String {
    format!("{table}: 9 destinations, 9 routes ({active} active, 0 holddown, 0 hidden)\n")
}

/// A path as `detail` prints it. Its communities are on its fourth line.
fn path(mark: char, communities: &str) -> String {
    format!(
        "        {mark}BGP    Preference: 170/-101
                State: <Ext>
                AS path: 64500 I
                Communities: {communities}
                Accepted
                Localpref: 100\n"
    )
}

fn entry(key: &str, communities: &str) -> String {
    format!("{key}/term:1 (1 entry, 1 announced)\n{}", path('*', communities))
}

fn table(key: &str, communities: &str) -> String {
    heading("inetflow.0", 1) + &entry(key, communities)
}

#[test]
fn every_field_and_operator() {
    for (key, native) in [
        ("0/0,198.51.100/24", "destination 0.0.0.0/0; source 198.51.100.0/24"),
        ("*,*,proto=6,=17,port!=22", "protocol [ 6 17 ]; port !=22"),
        (
            "*,*,dstport<53,>53&<443,srcport>=1&<=9",
            "destination-port [ <53 >53&<443 ]; source-port 1-9",
        ),
        (
            "*,*,icmp-type=3,icmp-code=4,len>1400,dscp=46",
            "icmp-type 3; icmp-code 4; packet-length >1400; dscp 46",
        ),
        ("*,*,tcp-flag:10,:01,len=40", "tcp-flags [ ack fin ]; packet-length 40"),
        ("*,*,tcp-flag=12&!:04,!=c0", "tcp-flags [ =syn+ack&!rst !=ece+cwr ]"),
        ("*,*,frag!:02,:08", "fragment [ !is-fragment last-fragment ]"),
    ] {
        assert_eq!(Dialect::detect(&table(key, "")), Dialect::Junos);
        JUNOS.matches(&table(key, "traffic-rate:0:0"), native);
    }
    let six =
        heading("inet6flow.0", 1) + &entry("2001:db8::1/128,*,icmp6-type=128,flow-label=5", "");
    JUNOS.matches(&six, "destination 2001:db8::1/128; icmp-type 128; flow-label 5");
    JUNOS.refuses(&table("*,*,ttl=1", ""), 2, "a field");
    JUNOS.refuses(&table("192.0.2.1,proto=6", ""), 2, "prefix");
}

#[test]
fn every_action() {
    for (communities, actions) in [
        ("64500:1 target:64500:2 no-export 8006:1", "accept"),
        ("traffic-rate:64500:0", "discard"),
        ("traffic-rate:0:1250", "rate-limit 1250 bytes"),
        ("traffic-action:0:1", "continue"),
        ("traffic-action:0:2", "sample"),
        ("traffic-marking:0:10 redirect:64500:9", "mark 10; redirect 64500:9"),
        ("redirect:65536L:9", "redirect 65536:9"),
        ("redirect-to-ip:198.51.100.9:0", "redirect 198.51.100.9"),
    ] {
        JUNOS
            .gives(&table(HOST, communities), &[&format!("destination 192.0.2.1/32 => {actions}")]);
    }
    for (communities, cause) in [
        ("unknown iana 800c", "does not spell"),
        ("traffic-shape:0:1", "no action that is known"),
        ("redirect-to-ip:198.51.100.9:1", "`:0`"),
        ("64500:1 traffic-ra", "cut short"),
    ] {
        JUNOS.refuses(&table(HOST, communities), 6, cause);
    }
}

#[test]
fn installed_actions_yield_to_the_exact_communities() {
    let extensive = |actions: &str, path: &str| {
        format!(
            "*,*,port=1/term:1 (1 entry, 1 announced)\nTSI:\nKRT in dfwd;\nAction(s): {actions},count\n{path}"
        )
    };
    let limited = extensive("rate-limit 76kbps", &path('*', "traffic-rate:0:9600"));
    JUNOS.gives(&limited, &["port 1 => rate-limit 9600 bytes"]);
    JUNOS.warns(
        &extensive("rate-limit 76kbps", ""),
        &["port 1 => rate-limit 9500 bytes"],
        "rounded",
    );
    let hop = extensive("redirect-to-nexthop nhid: 7", &path('*', "redirect-to-ip:192.0.2.9:0"));
    JUNOS.gives(&hop, &["port 1 => redirect 192.0.2.9"]);
    JUNOS.refuses(&extensive("redirect-to-nexthop nhid: 7", ""), 4, "have the target");
    JUNOS.refuses(
        &extensive("accept", &path('*', "traffic-rate:0:0")),
        1,
        "both accepts and discards",
    );
}

#[test]
fn only_the_active_path_counts() {
    JUNOS.gives(&(table(HOST, "traffic-rate:0:0") + &path(' ', "redirect:64500:1")), DISCARDED);
    for idle in [
        "192.0.2.2,*/term:N/A\n   BGP   /-101\n",
        &entry("192.0.2.2,*", "").replace("*BGP", " BGP"),
    ] {
        JUNOS.warns(&(table(HOST, "traffic-rate:0:0") + idle), DISCARDED, "left out: 1");
    }
    let received = "* 192.0.2.1,*/term:1 (1 entry)\n  Accepted\n  Communities: traffic-rate:0:0\n";
    JUNOS.gives(&(heading("inetflow.0", 1) + received), DISCARDED);
}

#[test]
fn a_line_may_wrap_anywhere() {
    let key = "192.0.2.1,*,dstport=80,=443,tcp-flag:02/term:1";
    let whole = table(key.trim_end_matches("/term:1"), "64500:1 traffic-rate:0:0");
    let expected =
        ["destination 192.0.2.1/32; destination-port [ 80 443 ]; tcp-flags syn => discard"];
    for (line, first) in [(key, HOST.len()), ("64500:1 traffic-rate:0:0", 8)] {
        for at in first..line.len() {
            JUNOS.gives(
                &whole.replace(line, &format!("{}\n{}", &line[..at], &line[at..])),
                &expected,
            );
        }
    }
}

#[test]
fn what_is_not_shown_is_not_guessed() {
    let (one, whole) = (heading("inetflow.0", 1), table(HOST, "traffic-rate:0:0"));
    JUNOS.refuses(&(one.clone() + PLAIN), 2, "add `extensive`");
    JUNOS.refuses(&(one.clone() + "192.0.2.1,*,dstport=8...\n" + PLAIN), 2, "cut short");
    JUNOS.refuses(&(one + "192.0.2.2,*,dstport=8\n" + PLAIN), 2, "cut short");
    JUNOS.refuses(
        "Filter: __flowspec_default_inet__\n192.0.2.1,*   0   0",
        1,
        "do not show the actions",
    );
    let cut = &whole[..whole.find("Communities").unwrap()];
    JUNOS.warns(cut, &["destination 192.0.2.1/32 => accept"], "no action is shown");
    JUNOS.warns(&whole.replace("1 active", "3 active"), DISCARDED, "3 active routes, but shows 1");
}

#[test]
fn instances_and_vpns() {
    let route = entry(HOST, "traffic-rate:0:0");
    let red = heading("red.inetflow.0", 1) + &route;
    JUNOS.warns(&red, DISCARDED, "only in the instance `red`");
    JUNOS.refuses(&(red + &table(HOST, "")), 1, "would mix");
    JUNOS.gives(&(heading("bgp.inetflow.0", 1) + &route), DISCARDED);
    let vpn = JUNOS.load(&format!("{}64500:7:{route}", heading("bgp.invpnflow.0", 1)));
    assert_eq!(vpn.rules[0].rule.vpn(), "64500:7".parse().ok());
}

#[test]
fn several_commands_in_a_row() {
    let show =
        |output: &str| format!("[edit]\nnoc@edge# run show route\nJan 31 12:00:00\n{output}\n");
    let plain = show(&(heading("inetflow.0", 1) + PLAIN));
    let detail = show(&table(HOST, "traffic-rate:0:0"));
    let unicast = heading("inet.0", 1) + "192.0.2.0/24 (1 entry)\n" + &path('*', "64500:1");
    for text in [
        format!("{plain}{detail}{plain}"),
        show(&table("192.0.2.2,*", "")) + &detail,
        show(&format!("{unicast}{}{unicast}", table(HOST, "traffic-rate:0:0"))),
    ] {
        JUNOS.gives(&text, DISCARDED);
    }
    let set = |host| {
        format!(
            "noc@edge# set routing-options flow route r match destination {host} then discard\n"
        )
    };
    JUNOS.gives(&(set("192.0.2.1") + &plain), DISCARDED);
    let other = "destination 192.0.2.2/32 => discard";
    JUNOS.gives(&(set("192.0.2.2") + &detail), &[other, DISCARDED[0]]);
    JUNOS.warns(&(set("192.0.2.2") + &plain), &[other], "not shown");
    JUNOS.warns(&(detail.replace("*BGP", "*Flow") + &set("192.0.2.2")), &[other], "is newer");
}
