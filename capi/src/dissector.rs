//! The settings of an engine that say how tunnels are recognised.

use std::collections::HashMap;
use std::ffi::c_char;

use flowcut::rules::TunnelKind;
use flowcut::{CookieLength, Dissector};

use crate::error::{Failure, Fallible};
use crate::flowcut_engine_options;
use crate::pointers::{array, string};

/// The cookie's length is not known, so no `cookie` or `inner` test matches L2TPv3.
pub const FLOWCUT_L2TP_COOKIE_UNKNOWN: u32 = 0;
/// There is no cookie.
pub const FLOWCUT_L2TP_COOKIE_ABSENT: u32 = 1;
/// The cookie has 4 octets.
pub const FLOWCUT_L2TP_COOKIE_SHORT: u32 = 2;
/// The cookie has 8 octets.
pub const FLOWCUT_L2TP_COOKIE_LONG: u32 = 3;

/// The UDP destination ports of one type of tunnel, in place of its registered port.
#[repr(C)]
pub struct flowcut_tunnel_ports {
    /// The type as a rule names it, such as "vxlan".
    pub tunnel: *const c_char,
    /// The tunnel's ports. For L2TPv3 they count as source ports too.
    pub ports: *const u16,
    /// The elements of `ports`. With 0, the tunnel is not looked for in UDP.
    pub port_count: usize,
}

fn kind_named(name: &str) -> Fallible<TunnelKind> {
    TunnelKind::all().find(|kind| kind.keyword().eq_ignore_ascii_case(name)).ok_or_else(|| {
        let names = Vec::from_iter(TunnelKind::all().map(TunnelKind::keyword)).join(", ");
        Failure::argument(format_args!("the tunnel {name:?} is not one of {names}"))
    })
}

impl flowcut_engine_options {
    /// # Safety
    ///
    /// Each pointer is null or as the header describes it.
    pub(crate) unsafe fn dissector(&self) -> Fallible<Dissector> {
        let mut dissector = self.l2tp_dissector()?;
        let (mut kinds, mut owners) = (Vec::new(), HashMap::new());
        // SAFETY: the caller vouches for the array.
        for each in unsafe { array(self.tunnel_ports, self.tunnel_count, "tunnel_ports") }? {
            // SAFETY: the caller vouches for each element's string and array.
            let (name, ports) = unsafe {
                (string(each.tunnel, "tunnel")?, array(each.ports, each.port_count, "ports")?)
            };
            let kind = kind_named(name)?;
            if kinds.contains(&kind) {
                return Err(Failure::argument(format_args!("tunnel_ports has {kind} twice")));
            }
            kinds.push(kind);
            for &port in ports {
                if let Some(other) = owners.insert(port, kind).filter(|&other| other != kind) {
                    let clash = format!("tunnel_ports gives {port} to both {other} and {kind}");
                    return Err(Failure::argument(clash));
                }
            }
            dissector = dissector.udp_ports(kind, ports);
        }
        Ok(dissector)
    }

    fn l2tp_dissector(&self) -> Fallible<Dissector> {
        let length = match self.l2tp_cookie {
            FLOWCUT_L2TP_COOKIE_UNKNOWN if self.l2tp_sublayer != 0 => {
                return Err(Failure::argument("l2tp_sublayer needs l2tp_cookie"));
            }
            FLOWCUT_L2TP_COOKIE_UNKNOWN => return Ok(Dissector::default()),
            FLOWCUT_L2TP_COOKIE_ABSENT => CookieLength::Absent,
            FLOWCUT_L2TP_COOKIE_SHORT => CookieLength::Short,
            FLOWCUT_L2TP_COOKIE_LONG => CookieLength::Long,
            other => {
                let unknown = format!("l2tp_cookie {other} is no FLOWCUT_L2TP_COOKIE value");
                return Err(Failure::argument(unknown));
            }
        };
        Ok(Dissector::default().l2tp_cookie(length).l2tp_sublayer(self.l2tp_sublayer != 0))
    }
}
