//! The PCC against bytes written from the specifications. docs/internals/conformance.md lists the tests.

mod codec;
mod computation;
mod corpus;
mod driver;
mod failover;
mod flowspec_v2;
mod ip_tunnels;
mod limits;
mod reports;
mod rfc9168;
mod rig;
mod robustness;
mod session;
mod stateful;
mod topology;
mod tunneled;
mod wire;
