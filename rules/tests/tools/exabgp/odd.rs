//! The routes that ExaBGP 4.2 accepts and makes something unexpected of.

use crate::cases::Expect::{self, Alike, Differs, Refused, Warned};

const FIRST_ONLY: Expect = Warned("keep only the first");
const AS_IPV4: Expect = Warned("as IPv4");
const NOT_A_FRAGMENT: Expect = Differs {
    warning: "routers differ",
    reason: "ExaBGP sends an empty mask, which by the RFC tests nothing, and routers make their own sense of",
};
const NO_SEMICOLON: Expect = Differs {
    warning: "lacks its `;`",
    reason: "without the dropped part, a rule would be wider than written, or would accept",
};
const CONTRADICTS: Expect =
    Refused { error: "contradicts", reason: "routers differ on which of two rival actions counts" };
const COPY: Expect = Refused { error: "a copy", reason: "flowcut copies no packet" };
const UNDOCUMENTED: Expect =
    Refused { error: "expected", reason: "ExaBGP takes it by accident, and its manual lacks it" };

/// What `match` has besides the tag, and the rest of the route.
pub const BLOCKS: &[(&str, &str, Expect)] = &[
    ("port =53 =123;", "", FIRST_ONLY),
    ("port 53, 123;", "", FIRST_ONLY),
    ("port >1 & <9;", "", FIRST_ONLY),
    ("port >1& <9;", "", FIRST_ONLY),
    ("port >1&<9 =80;", "", FIRST_ONLY),
    ("tcp-flags syn ack;", "", FIRST_ONLY),
    ("port 1; dscp 2; port [ 3 4 ];", "", Alike),
    ("port 080;", "", Alike),
    ("port [ 1 \\\n 2 ];", "", Alike),
    ("tcp-flags urgent;", "", Alike),
    ("tcp-flags 0xf002;", "", Alike),
    ("tcp-flags syn+syn;", "", Warned("adds masks up")),
    ("tcp-flags 0x12+ack;", "", Warned("adds masks up")),
    ("fragment not-a-fragment+is-fragment;", "", Alike),
    ("source 192.0.2.9/24;", "", Warned("bits beyond")),
    ("source-ipv6 192.0.2.0/24;", "", Alike),
    ("source ::/0; protocol tcp; dscp 1;", "", Alike),
    ("source ::/0; icmp-type echo-request;", "", Warned("ICMPv4")),
    ("next-header tcp;", "", AS_IPV4),
    ("traffic-class 10;", "", AS_IPV4),
    ("source 192.0.2.0/24; next-header tcp;", "", AS_IPV4),
    ("", "then { rate-limit 2000000000000; }", Warned("lowers the rate")),
    ("", "then { accept; discard; }", Warned("the rule discards")),
    ("", "then { action sample; action terminal; }", Alike),
    ("", "next-hop 192.0.2.7; then { redirect-to-nexthop; }", Alike),
    ("source ::/0;", "next-hop 2001:db8::7; then { redirect-to-nexthop; }", Alike),
    ("", "next-hop 192.0.2.7; then { extended-community redirect-to-nexthop; }", Alike),
    ("", "next-hop 192.0.2.7; then { extended-community 0x0800000000000000; }", Alike),
    ("", "next-hop 192.0.2.7; then { discard; }", Alike),
    ("", "then { redirect 192.0.2.9; } next-hop 192.0.2.7;", Warned("only the last")),
    ("", "next-hop 192.0.2.7; then { redirect 192.0.2.9; }", Warned("only the last")),
    ("fragment not-a-fragment;", "", NOT_A_FRAGMENT),
    ("fragment =not-a-fragment;", "", NOT_A_FRAGMENT),
    ("port 1 dscp 2;", "", NO_SEMICOLON),
    ("", "then { discard }", NO_SEMICOLON),
    (
        "flow-label 7;",
        "",
        Differs { warning: "read as IPv6", reason: "ExaBGP sends it as IPv4, which is malformed" },
    ),
    (
        "",
        "then { rate-limit 1000 packets; }",
        Differs { warning: "", reason: "ExaBGP 4.2 drops the unit, which later versions have" },
    ),
    ("", "then { discard; rate-limit 9600; }", CONTRADICTS),
    ("", "then { mark 1; mark 2; }", CONTRADICTS),
    ("", "then { copy 192.0.2.9; }", COPY),
    (
        "",
        "then { redirect-to-nexthop; }",
        Refused { error: "no `next-hop`", reason: "there is no address to redirect to" },
    ),
    (
        "source 192.0.2.0/24; source 198.51.100.0/24;",
        "",
        Refused { error: "write two rules", reason: "RFC 8955 allows each component once" },
    ),
    (
        "source 192.0.2.0/24; destination ::/0;",
        "",
        Refused { error: "but the rule is", reason: "ExaBGP drops the second prefix in silence" },
    ),
    (
        "source ::/64/64;",
        "",
        Refused { error: "offset", reason: "RFC 8956 wants the offset below the length" },
    ),
    ("protocol tcp+udp;", "", UNDOCUMENTED),
    ("packet-length 1_000;", "", UNDOCUMENTED),
    ("port \"80\";", "", UNDOCUMENTED),
    ("port [ ];", "", UNDOCUMENTED),
    ("", "then { action resample; }", UNDOCUMENTED),
];

/// What an API line has besides the tag.
pub const LINES: &[(&str, Expect)] = &[
    ("port 1 port 2 discard", Alike),
    ("port discard discard", Alike),
    ("discard;", Alike),
    (
        "rate-limit 9600 mark 10",
        Differs {
            warning: "only the first action",
            reason: "only ExaBGP 4.2 drops the other actions of a route without braces",
        },
    ),
];
