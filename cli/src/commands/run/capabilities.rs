//! Giving up the Linux capabilities that the settings do not need.

use std::net::SocketAddr;

use crate::error::Error;

const FIRST_UNPRIVILEGED_PORT: u16 = 1024;

/// What the daemon is to do that takes a capability. A reload can change none of it.
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub struct Needs {
    pub packet_sockets: bool,
    pub xdp: bool,
    pub low_port: bool,
}

/// Port 0 stands for any free one, which is never low.
pub fn has_low_port(address: &SocketAddr) -> bool {
    (1..FIRST_UNPRIVILEGED_PORT).contains(&address.port())
}

/// Capabilities belong to a thread, so this must come before any other thread starts.
#[cfg(target_os = "linux")]
pub fn keep_only(needs: &Needs) -> Result<(), Error> {
    use rustix::thread::{CapabilitySet as Set, CapabilitySets, capabilities, set_capabilities};

    let mut needed = Set::empty();
    needed.set(Set::NET_RAW, needs.packet_sockets);
    needed.set(Set::BPF | Set::NET_ADMIN | Set::PERFMON, needs.xdp);
    needed.set(Set::NET_BIND_SERVICE, needs.low_port);
    let reduce = |held: CapabilitySets| {
        let kept = held.permitted & needed;
        // Emptying the inheritable set empties the ambient set too.
        let sets = CapabilitySets { effective: kept, permitted: kept, inheritable: Set::empty() };
        set_capabilities(None, sets)
    };
    capabilities(None)
        .and_then(reduce)
        .map_err(|cause| Error::Input(format!("cannot drop capabilities: {cause}")))
}

#[cfg(not(target_os = "linux"))]
pub fn keep_only(_: &Needs) -> Result<(), Error> {
    Err(Error::Usage("--drop-capabilities needs Linux".into()))
}
