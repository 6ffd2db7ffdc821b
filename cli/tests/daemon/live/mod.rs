//! The daemon between two interfaces. Each test makes network namespaces of its own, as root.

mod actions;
mod frames;
mod guard_rails;
mod links;
mod offloads;
mod routers;
mod sandbox;
mod setup;
mod soak;
mod tunnels;
mod wire;
mod xdp;
