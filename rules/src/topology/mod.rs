//! The filters that choose a part of a network for a path (draft-ietf-pce-topology-filter-01).
//! docs/reference/topology.md is the reference.

mod filter;

pub use filter::{Constraint, Domain, Groups, Mode, NoProtocol, Source, TopologyFilter};
