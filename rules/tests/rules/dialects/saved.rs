//! One rule in every dialect, as people save it and as they get it wrong.

use flowcut_rules::dialects::Dialect;
use flowcut_rules::text;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{meanings, try_load};
use crate::strategies::seeded;

const MEANING: &str = "destination 192.0.2.1/32; protocol udp; source-port 123 => discard";

const SAMPLES: &[(Dialect, &str)] = &[
    (
        Dialect::Flow,
        "route r {\n match { destination 192.0.2.1; protocol udp; source-port 123; }\n then { discard; }\n}",
    ),
    (
        Dialect::ExaBgp,
        "neighbor 192.0.2.9 {\n flow {\n route r {\n match { destination 192.0.2.1; protocol udp; source-port =123; }\n then { discard; }\n }\n }\n}",
    ),
    (
        Dialect::ExaBgp,
        "announce flow route destination 192.0.2.1 protocol [ udp ] source-port 123 discard",
    ),
    (
        Dialect::Bird,
        "/* { */\nprotocol static {\n flow4;\n route flow4 { dst 192.0.2.1; proto 17; sport 123; }\n { bgp_ext_community.add((generic, 0x80060000, 0)); };\n}",
    ),
    (
        Dialect::Junos,
        "routing-options {\n flow {\n route r {\n match { destination 192.0.2.1; protocol udp; source-port ntp; }\n then discard;\n }\n }\n}",
    ),
    (
        Dialect::Junos,
        "set routing-options flow route r match destination 192.0.2.1 protocol udp source-port 123\nset routing-options flow route r then discard",
    ),
    (
        Dialect::GoBgp,
        "gobgp global rib -a ipv4-flowspec add match destination 192.0.2.1 \\\n protocol udp source-port '==123' then discard",
    ),
    (
        Dialect::FastNetMon,
        "{ \"destination_prefix\": \"192.0.2.1\",\n \"protocols\": [ \"udp\" ], \"source_ports\": [ 123 ], \"action_type\": \"discard\" }",
    ),
    (
        Dialect::Json,
        "{ \"match\": { \"destination\": \"192.0.2.1\",\n \"protocol\": \"udp\", \"source-port\": 123 }, \"then\": { \"discard\": true } }",
    ),
    (Dialect::Nlri, "ipv4 0c0120c000020103811106817b communities 8006000000000000"),
];

/// Nobody types these, so they have no slips.
const PRINTS: &[(Dialect, &str)] = &[
    (
        Dialect::GoBgp,
        "   Network Next Hop AS_PATH Age Attrs\n*> [destination: 192.0.2.1/32][protocol: ==udp][source-port: ==123] fictitious 00:00:09 [{Origin: i} {Extcomms: [discard]}]",
    ),
    (
        Dialect::GoBgp,
        "2026-01-31T12:00:00Z [ROUTE] [destination: 192.0.2.1/32][protocol: ==udp][source-port: ==123] via fictitious aspath [] attrs [{Extcomms: [discard]}]",
    ),
    (
        Dialect::GoBgp,
        "[ {\n \"nlri\": {\"value\": [{\"type\":1,\"value\":{\"prefix\":\"192.0.2.1/32\"}},\n {\"type\":3,\"value\":[{\"op\":129,\"value\":17}]}, {\"type\":6,\"value\":[{\"op\":129,\"value\":123}]}]},\n \"attrs\": [{\"type\":16,\"value\":[{\"type\":128,\"subtype\":6,\"rate\":0}]}] } ]",
    ),
    (
        Dialect::Bird,
        "Table flows:\nflow4 { dst 192.0.2.1/32; proto 17; sport 123; }  [edge 12:00:00.000] * (100) [i]\n Type: BGP univ\n BGP.ext_community: (generic, 0x80060000, 0x0)",
    ),
    (
        Dialect::Frr,
        "BGP flowspec entry: (flags 0x418)\n Destination Address 192.0.2.1/32\n IP Protocol = 17 \n Source Port = 123 \n FS:rate 0.000000\n received for 00:00:09\n not installed in PBR",
    ),
    (
        Dialect::Frr,
        "[\n { \"to\":\"192.0.2.1/32\", \"proto\":\"= 17\", \"srcp\":\"= 123\" },\n { \"ecomlist\":\"FS:rate 0.000000\" },\n { \"time\":\"00:00:09\" }\n]",
    ),
];

#[test]
fn every_way_to_save_gives_the_same_rule() {
    for &(dialect, sample) in SAMPLES.iter().chain(PRINTS) {
        let utf16 =
            format!("\u{feff}{sample}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let latin1 = [b"# caf\xe9's \"rules\n", sample.as_bytes()].concat();
        let texts = [
            sample.into(),
            format!("\u{feff}\n{sample}\n"),
            sample.replace('\n', "\r\n"),
            sample.replace('\n', "\r"),
            sample.replace(' ', "\t"),
            sample.replace(' ', "\u{a0}"),
            sample.to_uppercase(),
        ];
        for bytes in texts.map(String::into_bytes).into_iter().chain([utf16, latin1]) {
            let text = text::decode(&bytes);
            assert_eq!(Dialect::detect(&text), dialect, "{text}");
            assert_eq!(meanings(&text), [MEANING], "{text}");
        }
    }
}

#[test]
fn a_slip_gets_its_cause_and_its_fix() {
    for &(dialect, sample) in SAMPLES.iter().filter(|sample| sample.0 != Dialect::Nlri) {
        let message = |text: String| try_load(&text).expect_err(&text).to_string();
        // GoBGP and ExaBGP send a prefix without such bits.
        if !matches!(dialect, Dialect::GoBgp | Dialect::ExaBgp) {
            let host_bits = message(sample.replace("192.0.2.1", "192.0.2.1/24"));
            assert!(host_bits.contains("did you mean `192.0.2.0/24`"), "{host_bits}");
        }
        let quotes = message(
            sample.replace("\"192.0.2.1\"", "192.0.2.1").replace("192.0.2.1", "“192.0.2.1”"),
        );
        assert!(quotes.contains("typographic quote"), "{dialect:?}: {quotes}");
        let misspelt = message(sample.replace("proto", "prtoo"));
        assert!(misspelt.contains("did you mean `proto"), "{dialect:?}: {misspelt}");
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn damage_gives_rules_or_an_error_within_the_text(
        (_, sample) in select([SAMPLES, PRINTS].concat()),
        edits in prop::collection::vec((any::<Index>(), 0..4usize, r#"[{}\[\];#"'\\/*(),:.=é“ \n\r0]{0,2}"#), 1..4),
    ) {
        let mut characters: Vec<char> = sample.chars().collect();
        for (place, length, replacement) in edits {
            let start = place.index(characters.len());
            characters.splice(start..characters.len().min(start + length), replacement.chars());
        }
        let text: String = characters.into_iter().collect();
        for dialect in Dialect::ALL.iter().chain([&Dialect::detect(&text)]) {
            if let Err(error) = dialect.parse(&text) {
                prop_assert!(text.get(error.span()).is_some());
            }
        }
    }
}
