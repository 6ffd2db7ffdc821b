//! The step of the comparison that decides between two rules.

use std::cmp::Ordering;
use std::fmt::Display;
use std::ops::ControlFlow::{self, Break, Continue};

use crate::{Component, Field, Filter, Part, Prefix, Rule, Test, TunnelFilter, TunnelKind, wire};

/// Why one rule is tried before another.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ranking {
    /// A fixed name for the step, such as `order` or `prefix-length`. docs/reference/cli.md lists them.
    pub step: &'static str,
    /// The step in words, with what the two rules have there.
    pub reason: String,
}

/// Breaks at the first difference, with a ranking if that favours the first rule.
type Walk = ControlFlow<Option<Ranking>>;

impl Rule {
    /// Why this rule is tried before the other. `None` if it ranks equal or lower.
    pub fn outranks(&self, other: &Self) -> Option<Ranking> {
        rules(self, other).break_value().flatten()
    }
}

fn step(step: &'static str, ordering: Ordering, reason: impl FnOnce() -> String) -> Walk {
    match ordering {
        Ordering::Less => Break(Some(Ranking { step, reason: reason() })),
        Ordering::Equal => Continue(()),
        Ordering::Greater => Break(None),
    }
}

/// Having a thing comes before lacking it, and then the lower comes first.
fn optional<T: Ord + Display>(name: &'static str, label: &str, pair: [Option<T>; 2]) -> Walk {
    let [a, b] = &pair;
    let show = |value: &Option<T>| {
        value.as_ref().map_or(format!("no {label}"), |value| format!("{label} {value}"))
    };
    step(name, (a.is_none(), a).cmp(&(b.is_none(), b)), || {
        format!("{} comes before {}", show(a), show(b))
    })
}

fn part(name: &'static str, block: &str, a: bool, b: bool) -> Walk {
    step(name, b.cmp(&a), || format!("a rule with {block} comes before one without"))
}

fn rules(a: &Rule, b: &Rule) -> Walk {
    step("lpm", a.is_lpm().cmp(&b.is_lpm()), || "`lpm` routes come after all other rules".into())?;
    let vpns = || optional("rd", "rd", [a.vpn(), b.vpn()]);
    let interface_sets =
        || optional("interface-set", "interface-set", [a, b].map(Rule::interface_set));
    if let [Some(a), Some(b)] = [a, b].map(|r| r.filter().destination().filter(|_| r.is_lpm())) {
        step("prefix-length", b.length().cmp(&a.length()), || format!("{a} is longer than {b}"))?;
        prefixes("destination", a, b)?;
        vpns()?;
        return interface_sets();
    }
    optional("order", "order", [a, b].map(|rule| rule.order().map(|order| order.get())))?;
    part("tunnel", "a `tunnel` block", a.tunnel().is_some(), b.tunnel().is_some())?;
    if let (Some(tunnel_a), Some(tunnel_b)) = (a.tunnel(), b.tunnel()) {
        vpns()?;
        filters("", a.filter(), b.filter(), || Continue(()))?;
        tunnels(tunnel_a, tunnel_b)?;
    } else {
        filters("", a.filter(), b.filter(), vpns)?;
    }
    optional("family", "family", [a, b].map(|rule| rule.filter().family()))?;
    optional("family", "inner family", [a, b].map(|rule| rule.tunnel()?.inner()?.family()))?;
    interface_sets()
}

fn tunnels(a: &TunnelFilter, b: &TunnelFilter) -> Walk {
    lists("tunnel ", a.components(), b.components())?;
    part("inner", "an `inner` block", a.inner().is_some(), b.inner().is_some())?;
    if let (Some(a), Some(b)) = (a.inner(), b.inner()) {
        filters("inner ", a, b, || Continue(()))?;
    }
    let [a, b] = [a.kind(), b.kind()];
    let breadth = |kind: Option<TunnelKind>| (kind.is_none(), kind == Some(TunnelKind::Gre), kind);
    let name = |kind: Option<TunnelKind>| kind.map_or("no type", TunnelKind::keyword);
    step("tunnel-type", breadth(a).cmp(&breadth(b)), || {
        format!("{} comes before {}", name(a), name(b))
    })
}

/// `vpns` is type 256, which lies between the other IP fields and `multicast` (RFC 9168 §7).
fn filters(scope: &str, a: &Filter, b: &Filter, vpns: impl FnOnce() -> Walk) -> Walk {
    lists(scope, a.part(Part::Ethernet), b.part(Part::Ethernet))?;
    let [a, b] = [a, b].map(|filter| {
        let ip = filter.part(Part::Ip);
        ip.split_at(ip.partition_point(|found| found.field() < Field::Multicast))
    });
    lists(scope, a.0, b.0)?;
    vpns()?;
    lists(scope, a.1, b.1)
}

/// RFC 8955 §5.1.
fn lists(scope: &str, a: &[Component], b: &[Component]) -> Walk {
    for index in 0..a.len().max(b.len()) {
        let code = |list: &[Component]| list.get(index).map_or(u16::MAX, Component::code);
        step("component", code(a).cmp(&code(b)), || {
            format!("a rule with {scope}`{}` comes before one without it", a[index])
        })?;
        components(scope, &a[index], &b[index])?;
    }
    Continue(())
}

fn components(scope: &str, a: &Component, b: &Component) -> Walk {
    match (a.test(), b.test()) {
        (Test::Prefix(first), Test::Prefix(second)) => {
            prefixes(&format!("{scope}{}", a.field()), first, second)
        }
        (Test::Mac(first), Test::Mac(second)) => {
            let [x, y] = [first, second].map(|mac| [mac.pattern(), mac.mask()].map(u128::from));
            patterns(&format!("{scope}{}", a.field()), (first, x), (second, y))
        }
        _ => {
            let [x, y] = [a, b].map(|component| {
                let mut bytes = Vec::new();
                wire::encode_test(component, &mut bytes);
                bytes
            });
            let hex = |bytes: &[u8]| bytes.iter().map(|b| format!("{b:02x}")).collect::<String>();
            step("encoding", x.cmp(&y), || {
                format!("{scope}`{a}` encodes lower than `{b}`: {} before {}", hex(&x), hex(&y))
            })
        }
    }
}

/// RFC 8956 §4.
fn prefixes(label: &str, a: &Prefix, b: &Prefix) -> Walk {
    optional("family", "family", [Some(a.family()), Some(b.family())])?;
    step("prefix-offset", a.offset().cmp(&b.offset()), || {
        format!("{label} {a} has a lower offset than {b}")
    })?;
    patterns(label, (a, [a.pattern(), a.mask()]), (b, [b.pattern(), b.mask()]))
}

fn patterns<T: Display>(label: &str, first: (T, [u128; 2]), second: (T, [u128; 2])) -> Walk {
    let ((a, [bits_a, mask_a]), (b, [bits_b, mask_b])) = (first, second);
    let common = mask_a & mask_b;
    step("prefix-address", (bits_a & common).cmp(&(bits_b & common)), || {
        format!("{label} {a} is a lower address than {b}")
    })?;
    step("prefix-length", mask_b.cmp(&mask_a), || format!("{label} {a} is longer than {b}"))
}
