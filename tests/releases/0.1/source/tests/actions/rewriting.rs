//! The bytes after a mark or a push. Label entries are written out from RFC 3032 §2.1.

use flowcut::{DropCause, Engine, LinkType};
use flowcut_testkit::hex;

use crate::{HEADROOM, apply, apply_on, chain, engine, ethernet, ipv4, ipv6, plain};

/// Labels 0x3e85 and 0x3e89.
const PATH: &str = "path p { labels [ 16005 16009 ]; }";

fn for_both_families(actions: &str) -> Engine {
    let ipv6 = format!("route {{ match {{ destination ::/0; }} then {{ {actions} }} }}");
    engine(&(chain(&[actions]) + &ipv6 + PATH))
}

fn steering(more: &str) -> Engine {
    for_both_families(&format!("path p; {more}"))
}

#[test]
fn a_mark_keeps_ecn_and_gives_etherparses_checksum() {
    let engine = for_both_families("mark 46;");
    for class in 0..=255 {
        let (marked, id) = (46 << 2 | class & 3, u16::from(class) * 257);
        let mark = |link, packet: Vec<u8>| apply(&engine, &ethernet(link, &packet)).bytes;
        assert_eq!(mark("0800", ipv4(class, id, 0)), ethernet("0800", &ipv4(marked, id, 0)));
        assert_eq!(mark("86dd", ipv6(class)), ethernet("86dd", &ipv6(marked)));
    }
}

/// RFC 1624 §3: the sums near zero are where a careless update goes wrong.
#[test]
fn a_mark_is_right_for_checksums_near_zero() {
    let engine = engine(&chain(&["mark 1;"]));
    let to_zero = u16::from_be_bytes(ipv4(4, 0, 0)[10..12].try_into().unwrap());
    assert_eq!(ipv4(4, to_zero, 0)[10..12], [0, 0]);
    for (id, class) in (to_zero - 8..to_zero + 8).flat_map(|id| [(id, 0), (id, 8)]) {
        let marked = apply(&engine, &ethernet("0800", &ipv4(class, id, 0))).bytes;
        assert_eq!(marked, ethernet("0800", &ipv4(4, id, 0)));
    }
}

#[test]
fn a_mark_finds_the_header_behind_any_link() {
    let engine = for_both_families("mark 10;");
    for link in [
        "8100 0064 0800",
        "88a8 0001 8100 0064 0800",
        "8864 1100 0001 001e 0021",
        "8864 1100 0001 001d 21",
        "8847 00010040 00011140",
        "0024 aaaa03 000000 0800",
    ] {
        let marked = apply(&engine, &ethernet(link, &ipv4(1, 0, 0))).bytes;
        assert_eq!(marked, ethernet(link, &ipv4(41, 0, 0)), "{link}");
    }
    assert_eq!(apply_on(&engine, LinkType::RawIp, 0, &ipv6(2)).bytes, ipv6(42));
}

#[test]
fn labels_go_behind_the_link_layer_with_the_ttl_and_class_below() {
    let (engine, v4, v6) = (steering(""), ipv4(0xB8, 0, 0), ipv6(0x20));
    for (before, after, packet) in [
        ("0800", "8847 03e85a3d 03e89b3d", &v4),
        ("86dd", "8847 03e8523d 03e8933d", &v6),
        ("88a8 0001 8100 0064 0800", "88a8 0001 8100 0064 8847 03e85a3d 03e89b3d", &v4),
        ("8847 00011709", "8847 03e85609 03e89609 00011709", &v4),
        ("8848 00011709", "8847 03e85609 03e89609 00011709", &v6),
        ("8864 1100 0001 001e 0021", "8864 1100 0001 0026 0281 03e85a3d 03e89b3d", &v4),
        ("0024 aaaa03 000000 0800", "002c aaaa03 000000 8847 03e85a3d 03e89b3d", &v4),
    ] {
        let applied = apply(&engine, &ethernet(before, packet));
        assert_eq!(applied.bytes, ethernet(after, packet), "{before}");
        assert!(applied.outcome.is_encapsulated());
        assert_eq!(applied.path.as_deref(), Some("p"));
    }
    for (link, header) in [
        (LinkType::LinuxSll, "0000 0001 0006 0200000000010000 TYPE"),
        (LinkType::LinuxSll2, "TYPE 0000 00000001 0001 00 06 0200000000010000"),
    ] {
        let before = [hex(&header.replace("TYPE", "0800")), v4.clone()].concat();
        let after = [hex(&header.replace("TYPE", "8847")), hex("03e85a3d 03e89b3d"), v4.clone()];
        assert_eq!(apply_on(&engine, link, HEADROOM, &before).bytes, after.concat());
    }
}

#[test]
fn labels_take_their_class_from_the_mark() {
    let expected = ethernet("8847 03e85a3d 03e89b3d", &ipv4(0xB8, 0, 0));
    assert_eq!(apply(&steering("mark 46;"), &plain()).bytes, expected);
}

#[test]
fn a_frame_that_cannot_take_its_labels_is_dropped_unchanged() {
    let engine = steering("mark 46;");
    assert_eq!(engine.headroom(), 8);
    assert!(apply_on(&engine, LinkType::Ethernet, 8, &plain()).outcome.is_encapsulated());
    let cramped = apply_on(&engine, LinkType::Ethernet, 7, &plain());
    assert_eq!(cramped.outcome.drop_cause(), Some(DropCause::NoHeadroom));
    assert_eq!((cramped.bytes, cramped.path), (plain(), None));

    let full = ethernet("05dc aaaa03 000000 0800", &ipv4(0, 0, 1464));
    let applied = apply(&engine, &full);
    assert_eq!(
        (applied.outcome.drop_cause(), applied.bytes),
        (Some(DropCause::UnfitForPath), full)
    );
}

#[test]
fn raw_ip_is_left_for_the_host_to_label() {
    let applied = apply_on(&steering(""), LinkType::RawIp, HEADROOM, &ipv6(0));
    assert!(!applied.outcome.is_dropped() && !applied.outcome.is_encapsulated());
    assert_eq!((applied.bytes, applied.path.as_deref()), (ipv6(0), Some("p")));
}

#[test]
fn a_cut_or_damaged_frame_is_steered_or_dropped_unchanged() {
    let rule = "route { match { ethernet { source-mac 02:00:00:00:00:01; } } \
                then { mark 46; path p; } }";
    let engine = engine(&format!("{rule} {PATH}"));
    let arp = ethernet("0806", &[0; 28]);
    assert_eq!(apply(&engine, &arp).outcome.drop_cause(), Some(DropCause::UnfitForPath));
    for link in ["0800", "8100 0001 002c aaaa03 000000 8864 1100 0001 001e 0021", "8847 00011709"] {
        let whole = ethernet(link, &ipv4(0, 0, 0));
        let cut = (14..whole.len()).map(|end| whole[..end].to_vec());
        let damaged = (12..whole.len() - 20).flat_map(|at| [0, 0x60, 0xFF].map(|to| (at, to)));
        let damaged = damaged.map(|(at, to)| [&whole[..at], &[to], &whole[at + 1..]].concat());
        for frame in cut.chain(damaged) {
            let applied = apply(&engine, &frame);
            if applied.outcome.is_dropped() {
                assert_eq!(applied.bytes, frame);
            } else {
                assert_eq!(applied.bytes.len(), frame.len() + 8);
            }
        }
    }
}
