//! Round trips, and input that nobody meant.

use flowcut_rules::wire::{self, Communities, EncodeError, Nlri, RouteDistinguisher, Safi};
use flowcut_rules::{Family, Field, Part, Rule, classbench, text};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::strategies::{self, family, seeded};
use crate::support::{list_bytes, nlri_bytes, route};

fn any_rule() -> impl Strategy<Value = Rule> {
    (family(), family()).prop_flat_map(|(outer, inner)| strategies::rule(outer, inner))
}

/// Whatever loads prints as itself, and an error points into the text.
fn read_as_everything(text: &str) {
    for result in [text::parse(text), classbench::parse_rules(text)] {
        match result {
            Ok(file) => file.rules.into_iter().for_each(|parsed| {
                assert_eq!(route(&parsed.rule.to_string()).rule, parsed.rule);
            }),
            Err(error) => {
                assert!(text.get(error.span()).is_some(), "{error}");
                assert!(!error.message().contains(char::is_control), "{error}");
            }
        }
    }
    let _ = classbench::parse_header(text);
}

/// Replaces a few short stretches.
fn damage<T: Clone>(mut items: Vec<T>, edits: Vec<(Index, usize, Vec<T>)>) -> Vec<T> {
    for (place, length, replacement) in edits {
        let start = place.index(items.len() + 1);
        items.splice(start..items.len().min(start + length), replacement);
    }
    items
}

fn damaged_text() -> impl Strategy<Value = String> {
    let five_tuple = "@10.0.0.0/8\t192.0.2.1/32\t0 : 65535\t80 : 80\t0x06/0xFF\t0x0/0x0\n";
    let sound =
        prop_oneof![4 => any_rule().prop_map(|r| r.to_string()), 1 => Just(five_tuple.into())];
    let symbols: Vec<char> =
        "{}[];#\"'\\&+@=!<>-/:.,019xu* \r\n\0é\u{a0}\u{feff}".chars().collect();
    let edits = vec((any::<Index>(), 0..3usize, vec(select(symbols), 0..3)), 1..3);
    (sound, edits).prop_map(|(text, edits)| damage(text.chars().collect(), edits).iter().collect())
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_printed_rule_parses_back(rule in any_rule()) {
        prop_assert_eq!(route(&rule.to_string()).rule, rule);
    }

    #[test]
    fn an_encoded_value_decodes_back(rule in any_rule()) {
        let family = rule.filter().family().unwrap_or(Family::Ipv4);
        let of_tunnel = rule.tunnel().into_iter().flat_map(|tunnel| tunnel.components());
        for component in rule.filter().components().iter().chain(of_tunnel) {
            let mut bytes = Vec::new();
            wire::encode_value(component, &mut bytes).unwrap();
            let length = bytes.len();
            bytes.extend([0; 3]);
            let decoded = wire::decode_value(component.field(), family, &bytes);
            prop_assert_eq!(decoded, Ok((component.clone(), length)));
        }
    }

    #[test]
    fn an_l2_or_tunnel_list_decodes_back_and_survives_damage(
        (part, list) in select(&[Part::Ethernet, Part::Tunnel][..])
            .prop_flat_map(|part| (Just(part), strategies::list(part, Family::Ipv4))),
        edits in vec((any::<Index>(), Just(1), vec(any::<u8>(), 1)), 1..3),
    ) {
        let decode = |bytes: &[u8]| wire::decode_list(part, Family::Ipv4, bytes);
        let bytes = list_bytes(part, &list);
        prop_assert_eq!(decode(&bytes), Ok(list));
        let bytes = damage(bytes, edits);
        match decode(&bytes) {
            Ok(list) => prop_assert_eq!(decode(&list_bytes(part, &list)), Ok(list)),
            Err(error) => prop_assert!(error.offset <= bytes.len()),
        }
    }

    #[test]
    fn an_encoded_filter_decodes_back(
        filter in family().prop_flat_map(strategies::filter),
        distinguisher: Option<[u8; 8]>,
    ) {
        let family = filter.family().unwrap();
        let last_field = filter.components().last().map(|component| component.field());
        let mut nlri = Nlri::from(filter);
        nlri.route_distinguisher = distinguisher.map(RouteDistinguisher);
        let safi = if distinguisher.is_some() { Safi::Vpn } else { Safi::Plain };
        let mut bytes = Vec::new();
        let result = nlri.encode(&mut bytes);
        match last_field {
            None => prop_assert_eq!(result, Err(EncodeError::NoComponents)),
            Some(Field::Ttl) => prop_assert_eq!(result, Err(EncodeError::NotInFsv1(Field::Ttl))),
            _ => prop_assert_eq!(Nlri::decode(family, safi, &bytes), Ok((nlri, bytes.len()))),
        }
    }

    #[test]
    fn encoded_actions_decode_back(mut actions in strategies::actions()) {
        actions.path = None;
        prop_assert_eq!(Communities::encode(&actions).unwrap().decode(), Ok(actions));
    }

    #[test]
    fn damaged_text_loads_or_gives_an_error(text in damaged_text()) {
        read_as_everything(&text);
    }

    #[test]
    fn arbitrary_bytes_load_or_give_an_error(bytes in vec(any::<u8>(), 0..48), family in family()) {
        read_as_everything(&text::decode(&bytes));
        let as_values = Field::all().map(|field| wire::decode_value(field, family, &bytes).err());
        let as_actions = Communities::new(bytes.clone(), Vec::new()).decode().err();
        let as_ipv6 = Communities::new(Vec::new(), bytes.clone()).decode().err();
        for error in as_values.chain([as_actions, as_ipv6]).flatten() {
            prop_assert!(error.offset <= bytes.len());
        }
    }

    #[test]
    fn a_damaged_nlri_decodes_or_gives_an_error(
        filter in family().prop_flat_map(strategies::filter),
        edits in vec((any::<Index>(), Just(1), vec(any::<u8>(), 1)), 1..3),
    ) {
        let family = filter.family().unwrap();
        let mut bytes = Vec::new();
        let _ = Nlri::from(filter).encode(&mut bytes);
        let bytes = damage(bytes, edits);
        for safi in [Safi::Plain, Safi::Vpn] {
            match Nlri::decode_batch(family, safi, &bytes) {
                Ok(batch) => {
                    let again: Vec<u8> = batch.iter().cloned().flat_map(nlri_bytes).collect();
                    prop_assert_eq!(Nlri::decode_batch(family, safi, &again), Ok(batch));
                }
                Err(error) => prop_assert!(error.offset <= bytes.len()),
            }
        }
    }
}
