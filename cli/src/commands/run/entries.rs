//! The files, or the peers of one kind, in the configuration: tables, or only strings as the flag takes them.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use toml::Spanned;

/// Each table, with the offset at which it stands in the file if that is known.
#[derive(Clone, Default)]
pub struct Entries<T>(pub Vec<(Option<usize>, T)>);

/// An untagged enum would do the same, and lose the lines and causes of errors.
struct AnyForm<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de> + From<String>> Deserialize<'de> for Entries<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyForm(PhantomData))
    }
}

impl<'de, T: Deserialize<'de> + From<String>> Visitor<'de> for AnyForm<T> {
    type Value = Entries<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string, a table, or a list of those")
    }

    fn visit_str<E>(self, address: &str) -> Result<Self::Value, E> {
        Ok(Entries(vec![(None, address.to_owned().into())]))
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Self::Value, A::Error> {
        Ok(Entries(vec![(None, T::deserialize(MapAccessDeserializer::new(table))?)]))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
        let items = Vec::<Spanned<Entries<T>>>::deserialize(SeqAccessDeserializer::new(list))?;
        let placed = |item: Spanned<Entries<T>>| {
            let at = Some(item.span().start);
            item.into_inner().0.into_iter().map(move |(_, table)| (at, table))
        };
        Ok(Entries(items.into_iter().flat_map(placed).collect()))
    }
}
