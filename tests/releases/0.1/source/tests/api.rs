//! The traits that embedders rely on. If one is lost, this does not compile.

use std::fmt::Debug;

use flowcut::rules::{self, dialects, text, topology, wire};
use flowcut::*;

macro_rules! assert_traits {
    ([$($bounds:tt)*]: $($type:ty),+) => {
        const _: () = {
            const fn has<T: $($bounds)*>() {}
            $(has::<$type>();)+
        };
    };
}

assert_traits!([std::error::Error + Send + Sync + 'static]:
    Error, rules::RuleError, text::ParseError, dialects::WriteError, topology::NoProtocol,
    wire::DecodeError, wire::EncodeError);
assert_traits!([Debug + Send + Sync]:
    Engine, EngineBuilder, Transaction, InstalledRule, Dissector, Kernel, Key, Verdict, Outcome,
    Frame<'_>, Buffer<'_>, Shadow, PoolBuilder, rules::Rule, text::RuleFile, wire::Nlri);
assert_traits!([Debug + Send]: Worker, Pool<Vec<u8>, ()>);
assert_traits!([Debug]: Burst<'_>);

#[cfg(feature = "pcep")]
mod bridge {
    use flowcut::pcep::*;

    use super::Debug;

    assert_traits!([std::error::Error + Send + Sync + 'static]: RequestError, CodePointError);
    assert_traits!([Debug + Send + Sync]: Bridge, Security, PathStatus, PeerStatus, FilterKinds);
    assert_traits!([Debug + Send]: BridgeBuilder);
}
