//! The names that ExaBGP has beyond the native ones.

use std::sync::LazyLock;

use ahash::AHashMap;

use crate::Field;
use crate::text::vocabulary::spells;

/// The names of IANA's Service Name and Transport Protocol Port Number Registry that ExaBGP knows, each
/// with the one port that ExaBGP has for it.
static PORTS: LazyLock<AHashMap<&str, u16>> = LazyLock::new(|| {
    let entries = include_str!("ports.txt").split_whitespace().filter_map(|it| it.split_once('='));
    entries.filter_map(|(name, port)| Some((name, port.parse().ok()?))).collect()
});

pub fn value(field: Field, word: &str) -> Option<u16> {
    match field {
        Field::Port | Field::DestinationPort | Field::SourcePort => {
            PORTS.get(word.to_ascii_lowercase().replace('_', "-").as_str()).copied()
        }
        Field::IcmpType => spells(word, "traceroute").then_some(30),
        Field::Fragment => spells(word, "not-a-fragment").then_some(0),
        _ => None,
    }
}
