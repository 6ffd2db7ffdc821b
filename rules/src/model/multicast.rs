//! Multicast flows (RFC 9168 §7).

use super::{Family, Field, Prefix, RuleError};

/// An (S, G), (\*, G) or (\*, \*) flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Multicast {
    family: Family,
    source: Option<Prefix>,
    group: Option<Prefix>,
}

impl Multicast {
    /// `None` is a wildcard. A source needs a group, and neither can have an offset.
    pub fn new(
        family: Family,
        source: Option<Prefix>,
        group: Option<Prefix>,
    ) -> Result<Self, RuleError> {
        if source.is_some() && group.is_none() {
            return Err(RuleError::SourceWithoutGroup);
        }
        for prefix in source.iter().chain(&group) {
            if prefix.family() != family {
                return Err(RuleError::WrongFamily { field: Field::Multicast, family });
            }
            if prefix.offset() != 0 {
                return Err(RuleError::MulticastOffset);
            }
        }
        Ok(Self { family, source, group })
    }

    /// The IP version.
    pub fn family(&self) -> Family {
        self.family
    }

    /// The senders, unless any will do.
    pub fn source(&self) -> Option<Prefix> {
        self.source
    }

    /// The groups, unless any will do.
    pub fn group(&self) -> Option<Prefix> {
        self.group
    }

    /// Where a packet's destination must lie: in the group, or in 224.0.0.0/4 or ff00::/8.
    #[doc(hidden)]
    pub fn destination(&self) -> Prefix {
        self.group.unwrap_or(Prefix::multicast_range(self.family))
    }
}
