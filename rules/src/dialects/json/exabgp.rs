//! What ExaBGP's JSON encoder prints. Each route is put into the words of its text encoder, and read
//! as those.

use std::fmt::Write;

use super::{Json, Value};
use crate::Family;
use crate::dialects::Parsed;
use crate::dialects::exabgp::{Update, read_printed_route};
use crate::text::ParsedRule;
use crate::text::cursor::Cursor;

const FAMILIES: [(&str, Family); 4] = [
    ("ipv4 flow", Family::Ipv4),
    ("ipv6 flow", Family::Ipv6),
    ("ipv4 flow-vpn", Family::Ipv4),
    ("ipv6 flow-vpn", Family::Ipv6),
];

/// Whether an object begins here whose first key is ExaBGP's.
pub fn is_message(mut cursor: Cursor<'_>) -> bool {
    cursor.eat(b'{') && super::token(&mut cursor).unquoted().is("exabgp")
}

/// Reads one message.
pub fn read(cursor: &mut Cursor<'_>, line: usize) -> Parsed<Vec<Update>> {
    let message = Json::read(cursor, 0)?;
    let text = |keys: &[&str]| message.at(keys).map(|json| json.scalar(cursor)).transpose();
    // ExaBGP 3 has `ip`.
    let neighbor =
        text(&["neighbor", "address", "peer"])?.or(text(&["neighbor", "ip"])?).unwrap_or("ExaBGP");
    if text(&["notification"]) == Ok(Some("shutdown")) {
        return Ok(vec![Update::Shutdown]);
    } else if let Some("up" | "down") = text(&["neighbor", "state"])? {
        return Ok(vec![Update::SessionOver(neighbor.into())]);
    }
    let Some(update) = message.at(&["neighbor", "message", "update"]) else {
        return Ok(Vec::new());
    };
    let (mut updates, neighbor) = (Vec::new(), || Some(neighbor.to_owned()));
    for verb in ["announce", "withdraw"] {
        let by_family = update.at(&[verb]).map(|json| json.members(cursor)).transpose()?;
        for (name, _) in by_family.into_iter().flatten() {
            if name.text.contains("flow") && FAMILIES.iter().all(|(known, _)| *known != name.text) {
                return Err(cursor.expected(*name, "a FlowSpec family such as `ipv4 flow`"));
            }
        }
    }
    for (name, family) in FAMILIES {
        for nlri in update.at(&["withdraw", name]).map_or(&[][..], Json::items) {
            updates.push(Update::Withdraw(neighbor(), route(cursor, nlri, "", family, line)?.rule));
        }
        let Some(by_next_hop) = update.at(&["announce", name]) else { continue };
        let actions = actions(cursor, update.at(&["attribute"]))?;
        for (next_hop, nlris) in by_next_hop.members(cursor)? {
            let is_address = next_hop.text.parse::<std::net::IpAddr>().is_ok();
            let actions = if is_address {
                format!("{actions} next-hop {}", next_hop.text)
            } else {
                actions.clone()
            };
            for nlri in nlris.items() {
                updates.push(Update::Announce(
                    neighbor(),
                    route(cursor, nlri, &actions, family, line)?,
                ));
            }
        }
    }
    Ok(updates)
}

/// A community's number is exact, where its string rounds a rate.
fn actions(cursor: &Cursor<'_>, attributes: Option<&Json<'_>>) -> Parsed<String> {
    let mut words = String::new();
    for (key, value) in
        attributes.map(|json| json.members(cursor)).transpose()?.into_iter().flatten()
    {
        if key.is("extended-community") {
            for community in value.items() {
                let written = community
                    .at(&["value"])
                    .or(community.at(&["string"]))
                    .unwrap_or(community)
                    .scalar(cursor)?;
                let string =
                    community.at(&["string"]).map(|json| json.scalar(cursor)).transpose()?;
                _ = match written.parse::<u64>() {
                    _ if string == Some("redirect-to-nexthop") => {
                        write!(words, " redirect-to-nexthop")
                    }
                    Ok(number) => write!(words, " extended-community {number:#018x}"),
                    Err(_) => write!(words, " extended-community [ {written} ]"),
                };
            }
        } else if let Some(code_and_flags) = key.text.strip_prefix("attribute-") {
            _ = write!(
                words,
                " attribute [ {} {} ]",
                code_and_flags.replace('-', " "),
                value.scalar(cursor)?
            );
        } else if key.is("error") {
            return Err(cursor.unsupported(*key, "ExaBGP has found this UPDATE malformed"));
        }
    }
    Ok(words)
}

fn route(
    cursor: &Cursor<'_>,
    nlri: &Json<'_>,
    actions: &str,
    family: Family,
    line: usize,
) -> Parsed<ParsedRule> {
    let mut words = String::new();
    // The lists split `=syn+ack` into `=syn` and `=ack`, which is another test. The string does not.
    if let Some(string) = nlri.at(&["string"]) {
        words += string.scalar(cursor)?.trim_start_matches("flow ");
    } else {
        for (key, value) in nlri.members(cursor)? {
            let items: Vec<_> =
                value.items().iter().map(|item| item.scalar(cursor)).collect::<Parsed<_>>()?;
            _ = match (&value.value, &items[..]) {
                (Value::List(_), [_, _, ..]) => {
                    write!(words, " {} [ {} ]", key.text, items.join(" "))
                }
                _ => write!(words, " {} {}", key.text, items.concat()),
            };
        }
    }
    read_printed_route(&(words + actions), family, line).map_err(|error| {
        cursor.error(nlri.place, error.message().replace("end of the file", "end of the route"))
    })
}
