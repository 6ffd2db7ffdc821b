//! Junos's names for numbers.

use crate::Field;
use crate::text::terms::Accent;
use crate::text::vocabulary::{self, Table};

pub const ACCENT: Accent = Accent {
    name,
    not_a_fragment: (
        0b10,
        "`not-a-fragment` is Junos's `!is-fragment`, which first fragments match too",
    ),
    ..Accent::NATIVE
};

/// The names that only Junos has, or that it numbers otherwise.
fn name(field: Field, word: &str) -> Option<u16> {
    const PROTOCOLS: &Table<u16> = &[
        ("hop-by-hop", 0),
        ("ipip", 4),
        ("routing", 43),
        ("fragment", 44),
        ("no-next-header", 59),
        ("dstopts", 60),
        ("mobility", 135),
    ];
    const PORTS: &Table<u16> = &[
        ("afs", 1483),
        ("biff", 512),
        ("cmd", 514),
        ("cvspserver", 2401),
        ("eklogin", 2105),
        ("ekshell", 2106),
        ("exec", 512),
        ("finger", 79),
        ("ident", 113),
        ("kerberos-sec", 88),
        ("klogin", 543),
        ("kpasswd", 761),
        ("krb-prop", 754),
        ("krbupdate", 760),
        ("kshell", 544),
        ("login", 513),
        ("mobileip-agent", 434),
        ("mobilip-mn", 435),
        ("msdp", 639),
        ("nfsd", 2049),
        ("ntalk", 518),
        ("printer", 515),
        ("radacct", 1813),
        ("rkinit", 2108),
        ("snpp", 444),
        ("socks", 1080),
        ("tacacs-ds", 65),
        ("talk", 517),
        ("timed", 525),
        ("who", 513),
        ("xdmcp", 177),
        ("zephyr-clt", 2103),
        ("zephyr-hm", 2104),
        ("zephyr-srv", 2102),
    ];
    const ICMPV6_TYPES: &Table<u16> = &[
        ("router-renumbering", 138),
        ("node-information-request", 139),
        ("node-information-reply", 140),
    ];
    match field {
        Field::Protocol => vocabulary::find(PROTOCOLS, word),
        Field::Port | Field::DestinationPort | Field::SourcePort => vocabulary::find(PORTS, word),
        Field::IcmpType => vocabulary::find(ICMPV6_TYPES, word),
        Field::Dscp => code_point(word),
        // A firewall filter's `ip-header-bad` is 0; only ExaBGP's is 2.
        Field::IcmpCode => vocabulary::spells(word, "ip-header-bad").then_some(0),
        _ => None,
    }
}

/// `ef`, `be`, `cs1`, `af11` (RFC 2474, 2597 and 3246), or bits behind a `b`.
fn code_point(word: &str) -> Option<u16> {
    let digit = |digit: u8| u16::from(digit - b'0');
    match *word.to_ascii_lowercase().as_bytes() {
        [b'b', b'e'] => Some(0),
        [b'e', b'f'] => Some(46),
        [b'c', b's', class @ b'0'..=b'7'] => Some(digit(class) << 3),
        [b'a', b'f', class @ b'1'..=b'4', drop @ b'1'..=b'3'] => {
            Some(digit(class) << 3 | digit(drop) << 1)
        }
        [b'b', b'0' | b'1', ..] => u16::from_str_radix(&word[1..], 2).ok(),
        _ => None,
    }
}
