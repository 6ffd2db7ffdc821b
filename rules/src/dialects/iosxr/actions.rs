//! The actions of a class in a `pbr` policy map.

use super::matches::{self, DSCPS};
use crate::dialects::Parsed;
use crate::text::actions::route_target;
use crate::text::cursor::Cursor;
use crate::text::vocabulary::Table;
use crate::{Actions, Dscp, Rate, Redirect};

/// What a line of a class begins with. The last two belong to a policer.
pub const KEYWORDS: &[&str] = &[
    "drop",
    "transmit",
    "police",
    "set",
    "redirect",
    "sample-log",
    "conform-action",
    "exceed-action",
];

/// In bits a second.
const UNITS: &Table<f64> = &[("bps", 1.0), ("kbps", 1e3), ("mbps", 1e6), ("gbps", 1e9)];

/// As on the router, a command replaces its earlier self.
pub fn read(lines: &[Cursor<'_>]) -> Parsed<Actions> {
    let (mut actions, mut drops) = (Actions::default(), false);
    for mut line in lines.iter().copied() {
        let keyword = line.word();
        match &*keyword.text.to_ascii_lowercase().replace('_', "-") {
            "drop" => drops = true,
            "transmit" => drops = false,
            "sample-log" => actions.sample = true,
            "police" => police(&mut line, &mut actions)?,
            "redirect" => actions.redirect = Some(redirect(&mut line)?),
            "set" => {
                expect(&mut line, "dscp")?;
                let word = line.word();
                actions.mark = Dscp::new(matches::value(&line, word, DSCPS, 0..=63)? as u8).ok();
            }
            // FlowSpec's limit is the policer that does just this.
            "conform-action" => expect(&mut line, "transmit")?,
            _ => expect(&mut line, "drop")?,
        }
        line.expect_end("the end of the line")?;
    }
    if drops {
        actions.byte_rate = Some(Rate::ZERO);
    }
    Ok(actions)
}

fn expect(line: &mut Cursor<'_>, keyword: &'static str) -> Parsed<()> {
    let word = line.word();
    line.choose(word, &[(keyword, ())], &format!("`{keyword}`"))
}

/// `rate N [UNIT]`.
fn police(line: &mut Cursor<'_>, actions: &mut Actions) -> Parsed<()> {
    expect(line, "rate")?;
    let word = line.word_of(|character| character.is_ascii_digit());
    let number = line.number(word, "a rate", 0..=u64::MAX)? as f64;
    let (slot, per_second) = match line.word() {
        unit if unit.text.is_empty() => (&mut actions.byte_rate, number / 8.0),
        unit if unit.is("pps") => (&mut actions.packet_rate, number),
        unit => {
            let bits = line.choose(unit, UNITS, "`bps`, `kbps`, `mbps`, `gbps` or `pps`")?;
            (&mut actions.byte_rate, number * bits / 8.0)
        }
    };
    *slot = Some(Rate::new(per_second).map_err(|error| line.invalid(word, &error))?);
    Ok(())
}

/// `[ipv4|ipv6] nexthop ADDRESS` or `nexthop route-target TARGET`.
fn redirect(line: &mut Cursor<'_>) -> Parsed<Redirect> {
    _ = line.eat_word("ipv4") || line.eat_word("ipv6");
    expect(line, "nexthop")?;
    let word = line.word();
    if word.is("route-target") {
        let target = line.word();
        route_target(line, target, "a route target such as `64500:1`")
    } else if word.is("vrf") {
        Err(line.unsupported(word, "give the VRF's `route-target`"))
    } else {
        let address = word.text.parse().map(Redirect::NextHop);
        address.map_err(|_| line.expected(word, "an address or `route-target`"))
    }
}
