//! Framing, malformed bytes and actions.

use flowcut_rules::Family::{Ipv4, Ipv6};
use flowcut_rules::wire::{Cause, Communities, EncodeError, Nlri, RouteDistinguisher, Safi};
use flowcut_rules::{Field, Filter, RuleError};
use flowcut_testkit::hex;

use crate::support::{actions, component_bytes, decoded, filter, nlri_bytes};

#[test]
fn the_examples_of_rfc_8955_and_rfc_8956() {
    for (text, bytes) in [
        ("destination 192.0.2.0/24; protocol tcp; port 25", "0b 0118c00002 038106 048119"),
        (
            "destination 192.0.2.0/24; source 203.0.113.0/24; port [ 137-139 8080 ]",
            "12 0118c00002 0218cb0071 040389458b911f90",
        ),
        (
            "destination 192.0.2.1/32; fragment dont-fragment+first-fragment",
            "09 0120c0000201 0c8005",
        ),
        // RFC 8956 Table 1 misprints `0d b8`; its Table 2 has it right.
        (
            "destination 2001:db8::/32; source ::1234:5678:9a00:0/104/64; protocol tcp",
            "12 01200020010db8 026840123456789a 038106",
        ),
        (
            "destination 2001:db8::/32; source ::1234:5678:9a00:0/104/65",
            "0f 01200020010db8 0268412468acf134",
        ),
    ] {
        let (filter, bytes) = (filter(text), hex(bytes));
        let batch = Nlri::decode_batch(filter.family().unwrap(), Safi::Plain, &bytes).unwrap();
        assert_eq!(batch[0].filter.to_string(), text);
        assert_eq!(nlri_bytes(filter), bytes, "{text}");
    }
}

/// A filter whose components take `length` octets.
fn of_length(length: usize) -> Filter {
    let last = if length.is_multiple_of(2) { 256 } else { 1 };
    filter(&format!("port [ {}{last} ]", "1 ".repeat((length - 3) / 2)))
}

#[test]
fn lengths_take_two_octets_from_240() {
    for (length, prefix) in
        [(239, "ef"), (240, "f0f0"), (241, "f0f1"), (256, "f100"), (4095, "ffff")]
    {
        let filter = of_length(length);
        let bytes = [hex(prefix), component_bytes(&filter)].concat();
        assert_eq!(nlri_bytes(filter.clone()), bytes);
        assert_eq!(Nlri::decode(Ipv4, Safi::Plain, &bytes), Ok((filter.into(), bytes.len())));
    }
    let mut out = Vec::new();
    assert_eq!(Nlri::from(of_length(4096)).encode(&mut out), Err(EncodeError::TooLong(4096)));
    assert!(out.is_empty());
}

#[test]
fn a_batch_holds_several_rules() {
    let batch = Nlri::decode_batch(Ipv4, Safi::Plain, &hex("03 038106 03 038111 f003 038101"));
    let expected = ["protocol tcp", "protocol udp", "protocol icmp"].map(|t| filter(t).into());
    assert_eq!(batch.unwrap(), expected);
}

#[test]
fn a_route_distinguisher_is_no_component() {
    let bytes = hex("0b 0001 c0000201 0381 038111");
    let (nlri, _) = Nlri::decode(Ipv4, Safi::Vpn, &bytes).unwrap();
    assert_eq!(nlri.route_distinguisher, Some(RouteDistinguisher([0, 1, 192, 0, 2, 1, 3, 0x81])));
    assert_eq!(nlri.filter, filter("protocol udp"));
    assert_eq!(nlri_bytes(nlri), bytes);
}

#[test]
fn sizes_are_kept_and_ignored_bits_are_cleared() {
    for (family, received, text, sent) in [
        (Ipv4, "05 91 0050", "destination-port 80@2", "05 91 0050"),
        (Ipv4, "03 91 0106", "protocol 262@2", "03 91 0106"),
        (Ipv6, "0d a1 00000005", "flow-label 5@4", "0d a1 00000005"),
        (Ipv4, "03 c9 06", "protocol tcp", "03 81 06"),
        (Ipv4, "01 09 0aff", "destination 10.128.0.0/9", "01 09 0a80"),
        (Ipv6, "02 7c 75 ab", "source ::550/124/117", "02 7c 75 aa"),
        (Ipv4, "0b 81 ee", "dscp 46", "0b 81 2e"),
        (Ipv4, "0c 8d f2", "fragment =is-fragment", "0c 81 02"),
        (Ipv6, "0c 81 03", "family ipv6; fragment =is-fragment", "0c 81 02"),
    ] {
        let rule = decoded(family, received);
        assert_eq!(rule.filter().to_string(), text);
        assert_eq!(component_bytes(rule.filter()), hex(sent));
    }
}

#[test]
fn malformed_bytes_give_an_offset_and_a_cause() {
    use {Cause::*, Field::*, RuleError::*};
    for (family, bytes, offset, cause) in [
        // The value must not be completed from the next NLRI.
        (Ipv4, "03 059101 03 038106", 3, Truncated { needed: 2, left: 1 }),
        (Ipv4, "03 038106 04 038106", 5, Truncated { needed: 4, left: 3 }),
        (Ipv4, "f0", 1, Truncated { needed: 1, left: 0 }),
        (Ipv4, "00", 1, NoComponents),
        (Ipv4, "03 030106", 4, UnterminatedList(Protocol)),
        (Ipv4, "03 0d8101", 1, UnknownComponent { code: 13, family: Ipv4 }),
        (Ipv6, "03 0e8101", 1, UnknownComponent { code: 14, family: Ipv6 }),
        (Ipv4, "06 048119 038106", 4, OutOfOrder { field: Protocol, previous: Port }),
        (Ipv4, "06 038106 038111", 4, Invalid(Repeated(Protocol))),
        (Ipv4, "07 0121 0a00000000", 2, Invalid(PrefixTooLong { length: 33, max: 32 })),
        (Ipv6, "03 014040", 2, Invalid(OffsetPastLength { offset: 64, length: 64 })),
        (Ipv6, "03 010001", 2, Invalid(OffsetPastLength { offset: 1, length: 0 })),
        (Ipv4, "06 0b 0101 910001", 4, Invalid(ValueSize { field: Dscp, octets: 2 })),
    ] {
        let error = Nlri::decode_batch(family, Safi::Plain, &hex(bytes)).unwrap_err();
        assert_eq!((error.offset, error.cause), (offset, cause), "{bytes}");
    }
}

fn communities(extended: &str, ipv6: &str) -> Communities {
    Communities::new(hex(extended), hex(ipv6))
}

#[test]
fn actions_are_extended_communities() {
    for (text, extended, ipv6) in [
        ("accept", "", ""),
        ("discard", "8006 0000 00000000", ""),
        // Bytes, so 2 Mbit/s.
        ("rate-limit 250000", "8006 0000 48742400", ""),
        ("rate-limit 1000 packets", "800c 0000 447a0000", ""),
        ("rate-limit 8000; redirect 64500:1", "8006 0000 45fa0000 8008 fbf4 00000001", ""),
        ("continue", "8007 0000000000 01", ""),
        ("sample; mark 10", "8007 0000000000 02 8009 0000000000 0a", ""),
        ("redirect 192.0.2.1:7", "8108 c0000201 0007", ""),
        ("redirect 65536:7", "8208 00010000 0007", ""),
        ("redirect 192.0.2.1", "010c c0000201 0000", ""),
        ("redirect [2001:db8::1]:7", "", "000d 20010db8000000000000000000000001 0007"),
        ("redirect 2001:db8::1", "", "000c 20010db8000000000000000000000001 0000"),
    ] {
        assert_eq!(Communities::encode(&actions(text)), Ok(communities(extended, ipv6)), "{text}");
        assert_eq!(communities(extended, ipv6).decode(), Ok(actions(text)), "{text}");
    }
}

#[test]
fn odd_communities() {
    for (extended, text) in [
        ("8006 fde8 bf800000", "discard"),
        ("8006 0000 ff800000", "discard"),
        ("0002 fde8 00000001 8009 ffffffffff ca 8009 0000000000 0a", "mark 10"),
        ("8007 ffffffffff fc", "accept"),
    ] {
        assert_eq!(communities(extended, "").decode(), Ok(actions(text)), "{extended}");
    }
    let ipv6_target = "000d 20010db8000000000000000000000001 0007";
    for (extended, ipv6, offset, cause) in [
        ("8006 0000 7fc00000", "", 0, Cause::Invalid(RuleError::RateNotFinite)),
        ("8006 0000 00000000 8006 0000 45fa0000", "", 8, Cause::ConflictingAction(0x8006)),
        ("8008 fbf4 00000001", ipv6_target, 8, Cause::ConflictingAction(0x000D)),
        ("010c c0000201 0001", "", 0, Cause::UnsupportedAction(0x010C)),
        ("0800 000000000000", "", 0, Cause::UnsupportedAction(0x0800)),
        ("8006 0000 00000000 80", "", 8, Cause::Truncated { needed: 8, left: 1 }),
    ] {
        let error = communities(extended, ipv6).decode().unwrap_err();
        assert_eq!((error.offset, error.cause), (offset, cause), "{extended}");
    }
    assert_eq!(Communities::encode(&actions("path p")), Err(EncodeError::Path));
    for rate in [format!("1{:040}", 0), format!("0.{:060}", 1)] {
        let encoded = Communities::encode(&actions(&format!("rate-limit {rate}")));
        assert_eq!(encoded, Err(EncodeError::RateOutOfRange));
    }
}
