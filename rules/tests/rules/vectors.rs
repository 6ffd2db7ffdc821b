//! NLRIs that ExaBGP, GoBGP and BIRD encoded.

use flowcut_rules::Family;
use flowcut_rules::wire::{Nlri, Safi};
use flowcut_testkit::{corpus, hex};

use crate::support::{filter, nlri_bytes, route};

/// The GoBGP and BIRD lines in the native syntax, in the file's order. BIRD always sets the match
/// bit of a positive mask.
const TRANSLATIONS: &[&str] = &[
    "destination 192.0.2.0/24; protocol tcp; port 25",
    "protocol [ gre ipip sctp ]",
    "protocol 50-51",
    "source-port <1024; destination-port >1023&!=3389",
    "tcp-flags =syn+ack",
    "tcp-flags syn&!ack&!rst",
    "packet-length [ <64 >1500&<=9000 ]",
    "fragment =is-fragment&!last-fragment",
    "fragment dont-fragment+first-fragment",
    "destination 192.0.2.255/32; packet-length true",
    "destination 2001:db8:cafe::/48; protocol udp; destination-port [ 4789 6081 ]",
    "destination 2001:db8::/32; source ::1234:5678:9a00:0/104/64; protocol tcp",
    "source 2001:db8:8000::/33; flow-label [ 100 65536-131071 ]",
    "destination 2001:db8::53; source-port 53; packet-length >1232; fragment is-fragment",
    "destination 192.0.2.0/24; source 203.0.113.0/24; port [ 137-139 8080 ]",
    "destination 10.0.0.0/8; protocol 17; destination-port [ >24&<30 40-50 60-70 80&>=90 ]",
    "destination 198.51.100.0/23; protocol 6; tcp-flags =syn&!ack",
    "destination 203.0.113.128/27; icmp-type 8; icmp-code !=0; packet-length 1000-65535",
    "destination 172.20.0.0/14; dscp 63; fragment [ =dont-fragment !is-fragment ]",
    "destination 2001:db8::/32; source ::1234:5678:9a00:0/104/64; next-header 6",
    "destination 2001:db8::/32; source ::1234:5678:9a00:0/104/65",
    "destination ::1:1234:5678:9800:0/101/63",
    "destination 0:0:0:0:0:ff:fe00:0/104/88",
    "destination 0:5a8::/29/21; source-port 1024-65535",
    "destination 2001:db8:f00::/40; flow-label 74565",
    "destination 2001:db8:0:1::/64; next-header 58; icmp-type 1-4; packet-length >1280; \
     fragment !is-fragment",
];

/// ExaBGP's flat form, with a `;` before each keyword.
fn statements(flat: &str) -> String {
    let is_keyword = |word| {
        word == "next-header"
            || flowcut_rules::Part::Ip.fields().any(|field| field.keyword() == word)
    };
    let words = flat.split(' ').flat_map(|word| [if is_keyword(word) { ";" } else { " " }, word]);
    words.collect()
}

/// Where a tool departs from the RFCs: what they make of the same text, worked out by hand.
pub fn conforming(deviation: &str, text: &str) -> &'static str {
    match deviation {
        "offset-bits-not-skipped" => "12 01200020010db8 026840123456789a 038106",
        "offset-pattern-not-shifted" if text.contains("/65") => {
            "0f 01200020010db8 0268412468acf134"
        }
        "offset-pattern-not-shifted" if text.contains("/63") => "08 01653f 891a2b3c4c",
        "offset-pattern-not-shifted" => "0b 011d15 b5 06130400d5ffff",
        "true-false-swapped" => "09 0120c00002ff 0a8700",
        "label-truncated" => "0e 01280020010db80f 0da100012345",
        "empty-fragment-mask" => "03 0c8206",
        // 94 here too, but with a warning.
        "ipip-is-94" => "07 03012f015e8184",
        _ => panic!("unknown deviation {deviation}"),
    }
}

#[test]
fn every_ip_vector_both_ways() {
    let Some(path) = corpus("flowspec/nlri.jsonl") else { return };
    let mut translations = TRANSLATIONS.iter();
    for line in std::fs::read_to_string(path).unwrap().lines() {
        let vector: serde_json::Value = serde_json::from_str(line).unwrap();
        let member = |key: &str| vector[key].as_str().unwrap();
        let family = match member("afi") {
            "ipv4" => Family::Ipv4,
            "ipv6" => Family::Ipv6,
            _ => continue,
        };
        let text = if member("tool").starts_with("exabgp") {
            statements(member("text"))
        } else {
            translations.next().expect("a translation for each line").to_string()
        };
        let deviation = vector["deviation"].as_str();
        let bytes = hex(deviation.map_or(member("nlri"), |name| conforming(name, &text)));

        assert_eq!(nlri_bytes(filter(&text)), bytes, "{text}");
        let (nlri, length) = Nlri::decode(family, Safi::Plain, &bytes).unwrap();
        assert_eq!((&nlri.filter, length), (&filter(&text), bytes.len()), "{text}");
        assert_eq!(nlri_bytes(nlri), bytes, "{text}");

        // A deviant's own bytes, where well formed, keep the meaning that the RFCs give them.
        let original = hex(member("nlri"));
        if let Ok((nlri, _)) = Nlri::decode(family, Safi::Plain, &original) {
            let rule = flowcut_rules::Rule::new("r", nlri.filter, Default::default());
            assert_eq!(route(&rule.to_string()).rule, rule);
            assert_eq!(rule.filter() == &filter(&text), original == bytes, "{text}");
        }
    }
    assert_eq!(translations.next(), None);
}
