//! The flags of `flowcut run` that name interfaces.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use flowcut::rules::{InterfaceGroups, Redirect, RouteDistinguisher, text};
use flowcut_daemon::{Membership, Memberships, Settings, Wire};

use crate::error::Error;
use crate::frame_options::groups;

#[derive(Args)]
#[command(next_help_heading = "Interfaces", group = ArgGroup::new("exits").args(["forward", "xdp"]))]
pub struct InterfaceOptions {
    /// Classify the frames that arrive on this interface; may be repeated
    #[arg(long, value_name = "IN")]
    pub interface: Vec<String>,
    /// Send what the rules leave out of this interface, and pass its frames back untouched; one for
    /// each --interface
    #[arg(long, value_name = "OUT", requires = "interface")]
    forward: Vec<String>,
    /// Enforce the rules in the kernel, on the frames that arrive on this interface; may be repeated
    #[arg(long, value_name = "INTERFACE", conflicts_with_all = ["interface", "replay"])]
    pub xdp: Vec<String>,
    /// Keep the rules of --xdp in force while no daemon runs, in this folder of a BPF file system
    #[arg(long, value_name = "DIR", requires = "xdp")]
    xdp_pin: Option<PathBuf>,
    /// Send the frames of `redirect TARGET` out of this interface; may be repeated
    #[arg(long, value_name = "TARGET=INTERFACE", requires = "exits", value_parser = redirect)]
    redirect: Vec<(Redirect, String)>,
    /// The groups that an interface is in, for `interface-set`; may be repeated
    #[arg(long, value_name = "INTERFACE=GROUP[,GROUP]", value_parser = interface_groups)]
    interface_groups: Vec<(String, InterfaceGroups)>,
    /// The VPN of the frames that arrive on an interface, in place of --vpn; may be repeated
    #[arg(long, value_name = "INTERFACE=RD", value_parser = interface_vpn)]
    interface_vpn: Vec<(String, RouteDistinguisher)>,
}

impl InterfaceOptions {
    /// Returns each membership that a frame can have. `default` is that of all the traffic.
    pub fn set(
        &self,
        settings: &mut Settings,
        default: Membership,
    ) -> Result<Vec<Membership>, Error> {
        if !self.forward.is_empty() && self.forward.len() != self.interface.len() {
            return Err(Error::Usage("give one --forward for each --interface, or none".into()));
        }
        let wire = |(at, input)| Wire::new(input, self.forward.get(at).cloned());
        settings.wires = self.interface.iter().enumerate().map(wire).collect();
        settings.redirects = self.redirect.clone();
        (settings.xdp, settings.xdp_pin) = (self.xdp.clone(), self.xdp_pin.clone());

        let mut memberships = Memberships::default();
        memberships.default = default;
        let all = Vec::from_iter(self.interface.iter().chain(&self.xdp).chain(&self.forward));
        memberships.groups = by_name("--interface-groups", &self.interface_groups, &all)?;
        memberships.vpns = by_name(
            "--interface-vpn",
            &self.interface_vpn,
            &all[..all.len() - self.forward.len()],
        )?;
        let of_wire = |wire: &Wire| memberships.between(&wire.input, wire.output.as_deref());
        let mut possible = Vec::from_iter(settings.wires.iter().map(of_wire));
        possible.extend(self.xdp.iter().map(|name| memberships.between(name, None)));
        possible.extend(possible.is_empty().then_some(default));
        settings.memberships = memberships;
        Ok(possible)
    }
}

/// A misspelt name would leave its interface without the rules that are meant for it.
fn by_name<T: Copy>(
    flag: &str,
    given: &[(String, T)],
    known: &[&String],
) -> Result<std::collections::BTreeMap<String, T>, Error> {
    let mut all = std::collections::BTreeMap::new();
    for (name, value) in given {
        if !known.contains(&name) {
            return Err(Error::Usage(format!(
                "{flag} names {name}, where the daemon filters no frames"
            )));
        } else if all.insert(name.clone(), *value).is_some() {
            return Err(Error::Usage(format!("{flag} names {name} twice")));
        }
    }
    Ok(all)
}

fn interface_groups(flag: &str) -> Result<(String, InterfaceGroups), String> {
    let (name, list) = flag.split_once('=').ok_or("expected INTERFACE=GROUP, such as eth0=1,7")?;
    Ok((name.into(), groups(list)?))
}

fn interface_vpn(flag: &str) -> Result<(String, RouteDistinguisher), String> {
    let (name, vpn) = flag.split_once('=').ok_or("expected INTERFACE=RD, such as eth0=64500:1")?;
    Ok((name.into(), vpn.parse().map_err(|error| format!("{error}"))?))
}

/// The target is read as a rule file's would be.
fn redirect(flag: &str) -> Result<(Redirect, String), String> {
    let expected = "expected TARGET=INTERFACE, such as 64500:666=eth2";
    let parts = flag.split_once('=').filter(|(target, _)| !target.contains([';', '#']));
    let (target, interface) = parts.ok_or(expected)?;
    let file = text::parse(&format!("route {{ match {{ }} then {{ redirect {target}; }} }}"));
    let file = file.map_err(|error| error.message().to_owned())?;
    let target = file.rules.first().and_then(|parsed| parsed.rule.actions().redirect);
    Ok((target.ok_or(expected)?, interface.into()))
}
