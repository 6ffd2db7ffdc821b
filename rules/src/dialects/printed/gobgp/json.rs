//! What GoBGP prints with `-j`. A table is an object with a list of paths for each match, and a
//! monitor prints a list of one path for each update.

use std::net::IpAddr;

use super::{Watched, nlri};
use crate::dialects::Parsed;
use crate::dialects::draft::{self, Draft};
use crate::dialects::gobgp::FIELDS;
use crate::dialects::json::{self, Json, Value};
use crate::dialects::printed::actions;
use crate::dialects::printed::lines::onwards;
use crate::dialects::printed::rib::{Path, Rib, Scope, Standing};
use crate::text::cursor::Cursor;
use crate::text::error::Excerpt;
use crate::wire::Communities;
use crate::{BitTest, Comparison, Family, Field, FieldKind, Part, Redirect, Term};

const MP_REACH: &str = "14";
const EXTENDED_COMMUNITIES: &str = "16";
const IPV6_EXTENDED_COMMUNITIES: &str = "25";

/// Reads one value.
pub fn read<'a>(
    text: &'a str,
    cursor: &mut Cursor<'a>,
    watched: Watched,
    rib: &mut Rib<'a>,
) -> Parsed<()> {
    let mut reader = Reader { text, cursor: *cursor, rib };
    let mut members = *cursor;
    if members.eat(b'{') && !json::token(&mut { members }).unquoted().is("nlri") {
        // A table has more members than `Json` takes, and is never held whole.
        *cursor = members;
        return json::read_items(cursor, b'}', |cursor| {
            let key = json::token(cursor).unquoted();
            cursor.expect(b':')?;
            let value = Json::read(cursor, 1)?;
            if key.is("error") {
                let message = format!("the command has failed: {}", Excerpt(value.scalar(cursor)?));
                return Err(cursor.error(key, message));
            }
            reader.read_paths(value.items())
        });
    }
    match Json::read(cursor, 0)?.items() {
        [path] if is_path(path) => reader.read_update(path, watched),
        paths => reader.read_paths(paths),
    }
}

fn is_path(json: &Json<'_>) -> bool {
    matches!(&json.value, Value::Object(members) if members.iter().any(|it| it.0.is("nlri")))
}

fn is_set(json: &Json<'_>, key: &str) -> bool {
    json.at(&[key]).is_some_and(|flag| flag.place.is("true"))
}

fn needed<'j, 'a>(cursor: &Cursor<'_>, json: &'j Json<'a>, key: &str) -> Parsed<&'j Json<'a>> {
    json.at(&[key]).ok_or_else(|| cursor.error(json.place, format!("this object lacks `{key}`")))
}

fn number(cursor: &Cursor<'_>, json: &Json<'_>, key: &str, max: u64) -> Parsed<u64> {
    cursor.number(needed(cursor, json, key)?.place, "a number", 0..=max)
}

/// The attributes of a path that have this type.
fn attributes<'j, 'a>(path: &'j Json<'a>, code: &str) -> impl Iterator<Item = &'j Json<'a>> {
    let all = path.at(&["attrs"]).map_or(&[][..], Json::items).iter();
    all.filter(move |it| it.at(&["type"]).is_some_and(|kind| kind.place.text == code))
}

struct Reader<'r, 'a> {
    text: &'a str,
    /// For errors.
    cursor: Cursor<'a>,
    rib: &'r mut Rib<'a>,
}

impl<'a> Reader<'_, 'a> {
    /// Reads the rows of a table among `items`, also from lists and objects that wrap them.
    fn read_paths(&mut self, items: &[Json<'a>]) -> Parsed<()> {
        let marks_best = items.iter().any(|path| is_set(path, "best"));
        for item in items {
            match &item.value {
                _ if is_path(item) => {
                    let standing = match is_set(item, "best") {
                        true => Standing::Best,
                        false if marks_best => Standing::Backup,
                        false => Standing::Unmarked,
                    };
                    if is_set(item, "withdrawal") {
                        self.read_update(item, Watched::Unknown)?;
                    } else if let Some(path) = self.path(item, standing)? {
                        self.rib.add(path)?;
                        // A path names its own family, and that of Ethernet is none.
                        self.rib.end_table()?;
                    }
                }
                Value::List(items) => self.read_paths(items)?,
                Value::Object(members) => {
                    members.iter().try_for_each(|(_, value)| self.read_paths(value.items()))?
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Both monitors print alike. That of the best paths reports no withdrawal when another
    /// neighbour's path takes over, and only that of `adj-in` withdraws without attributes.
    fn read_update(&mut self, json: &Json<'a>, watched: Watched) -> Parsed<()> {
        let standing =
            if watched == Watched::AllNeighbours { Standing::Unmarked } else { Standing::Best };
        let Some(path) = self.path(json, standing)? else { return Ok(()) };
        let withdraws = is_set(json, "withdrawal");
        let has_attributes = attributes(json, MP_REACH).next().is_some();
        let scope = match watched {
            Watched::OnePath => Scope::AllNeighbours,
            Watched::Unknown if withdraws && has_attributes => Scope::AllNeighbours,
            _ => Scope::OwnNeighbour,
        };
        if withdraws { self.rib.withdraw(path, scope) } else { self.rib.announce(path, scope) }
    }

    /// `None` for a route that is not FlowSpec.
    fn path(&self, json: &Json<'a>, standing: Standing) -> Parsed<Option<Path<'a>>> {
        let (cursor, text, place) = (self.cursor, self.text, json.place);
        let nlri = json.at(&["nlri"]).ok_or_else(|| {
            cursor.error(place, "GoBGP has failed to decode this route, and prints none".into())
        })?;
        let reach = attributes(json, MP_REACH).next();
        let is_flowspec = reach
            .and_then(|it| it.at(&["safi"]))
            .is_some_and(|safi| matches!(safi.place.text, "133" | "134"));
        let components = match nlri.at(&["value"]).map(|json| &json.value) {
            Some(Value::List(components)) => components,
            _ if is_flowspec => return Err(cursor.expected(nlri.place, "a list of components")),
            _ => return Ok(None),
        };
        let mut draft = Draft::default();
        match reach.and_then(|it| it.at(&["afi"])).map(|afi| afi.place) {
            Some(afi) if afi.text == "1" => draft.set_family(&cursor, afi, Family::Ipv4)?,
            Some(afi) if afi.text == "2" => draft.set_family(&cursor, afi, Family::Ipv6)?,
            _ => {}
        }
        if let Some(rd) = nlri.at(&["rd"]) {
            draft.vpn =
                Some(nlri::distinguisher(&cursor, rd.place, owner_and_value(&cursor, rd)?)?);
        }
        components.iter().try_for_each(|it| read_component(&cursor, it, &mut draft))?;
        // GoBGP 4 has the second name.
        let neighbour = json.at(&["neighbor-ip"]).or(json.at(&["peer-address"]));
        let neighbour = neighbour.map_or("", |json| json.place.text).into();
        let actions = Box::new(move |draft: &mut Draft| {
            read_actions(&cursor, &Json::read(&mut onwards(text, place), 0)?, draft)
        });
        Ok(Some(Path { place, draft, neighbour, standing, actions }))
    }
}

/// The parts of a route distinguisher.
fn owner_and_value(cursor: &Cursor<'_>, rd: &Json<'_>) -> Parsed<Redirect> {
    let short = |key| number(cursor, rd, key, u16::MAX.into()).map(|number| number as u16);
    let long = |key| number(cursor, rd, key, u32::MAX.into()).map(|number| number as u32);
    Ok(match number(cursor, rd, "type", 2)? {
        0 => Redirect::As2(short("admin")?, long("assigned")?),
        1 => {
            let owner = needed(cursor, rd, "admin")?.place.unquoted();
            let address = owner.text.parse().map_err(|_| cursor.expected(owner, "an address"))?;
            Redirect::Ipv4(address, short("assigned")?)
        }
        _ => Redirect::As4(long("admin")?, short("assigned")?),
    })
}

fn read_component(cursor: &Cursor<'_>, json: &Json<'_>, draft: &mut Draft) -> Parsed<()> {
    let kind = needed(cursor, json, "type")?.place;
    let field = FIELDS[cursor.number(kind, "a component type", 1..=FIELDS.len())? - 1].1;
    if draft.has(field) {
        return Err(cursor.repeated(kind));
    }
    let value = needed(cursor, json, "value")?;
    match field.kind() {
        FieldKind::Prefix => {
            let prefix = needed(cursor, value, "prefix")?;
            let offset = json.at(&["offset"]).map_or("0", |offset| offset.place.text);
            let whole = Value::Scalar(format!("{}/{offset}", prefix.scalar(cursor)?));
            Json { place: prefix.place, value: whole }
                .parse(cursor, |inner| nlri::read_prefix(inner, field, draft))
        }
        FieldKind::Mac => value.parse(cursor, |inner| draft.read_mac(inner, field)),
        _ => {
            let terms = value.items().iter().map(|item| term(cursor, field, item));
            draft.terms(field, terms.collect::<Parsed<Vec<_>>>()?);
            Ok(())
        }
    }
}

/// `op` is the operator octet of RFC 8955 §4.2.1.
fn term(cursor: &Cursor<'_>, field: Field, json: &Json<'_>) -> Parsed<Term> {
    use Comparison::*;
    const COMPARISONS: [Comparison; 8] =
        [False, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual, True];
    const BIT_TESTS: [BitTest; 4] = [BitTest::Any, BitTest::All, BitTest::None, BitTest::NotAll];
    const AND_BIT: usize = 0x40;
    let operator = number(cursor, json, "op", 0xFF)? as usize;
    let value = number(cursor, json, "value", u64::MAX)?;
    let term = match field.kind() {
        FieldKind::Bitmask => Term::bits(BIT_TESTS[operator % BIT_TESTS.len()], value),
        _ => Term::compare(COMPARISONS[operator % COMPARISONS.len()], value),
    };
    // The size bears on precedence. GoBGP's Ethernet components follow a draft with other sizes.
    let sent = 1 << (operator >> 4 & 3);
    let keeps_size = field.part() == Part::Ip && field.sizes().contains(&sent);
    let octets = if keeps_size { term.octets().max(sent) } else { term.octets() };
    Ok(Term::from_parts(term.operator(), value, operator & AND_BIT != 0, octets))
}

fn read_actions(cursor: &Cursor<'_>, path: &Json<'_>, draft: &mut Draft) -> Parsed<()> {
    needed(cursor, path, "attrs")?;
    let mut raw = Communities::default();
    for code in [EXTENDED_COMMUNITIES, IPV6_EXTENDED_COMMUNITIES] {
        for attribute in attributes(path, code) {
            for community in attribute.at(&["value"]).map_or(&[][..], Json::items) {
                read_community(cursor, community, &mut raw, draft)?;
            }
        }
    }
    let next_hop = attributes(path, MP_REACH).find_map(|reach| reach.at(&["nexthop"]));
    let next_hop = next_hop.and_then(|json| json.place.unquoted().text.parse::<IpAddr>().ok());
    if let Some(address) = next_hop.filter(|address| !address.is_unspecified()) {
        raw.resolve_next_hop(address);
    }
    draft.communities(cursor, path.place, raw)
}

/// A community that GoBGP does not know goes to `raw`.
fn read_community(
    cursor: &Cursor<'_>,
    json: &Json<'_>,
    raw: &mut Communities,
    draft: &mut Draft,
) -> Parsed<()> {
    let code = [number(cursor, json, "type", 0xFF)?, number(cursor, json, "subtype", 0xFF)?];
    let code = code.map(|octet| octet as u8);
    let word = |key| needed(cursor, json, key).map(|json| json.place.unquoted());
    let unknown = json.at(&["value"]).and_then(|value| seven_octets(value.place.unquoted().text));
    if let Some(octets) = unknown {
        raw.extended.push(code[0]);
        raw.extended.extend(octets);
        return Ok(());
    }
    match u16::from_be_bytes(code) {
        0x8006 => draft.byte_rate(cursor, json.place, actions::rate(cursor, word("rate")?)?),
        0x800C => {
            let rate = actions::rate(cursor, word("rate")?)?;
            draft::set(cursor, json.place, &mut draft.actions.packet_rate, Some(rate))
        }
        0x8007 => {
            draft.actions.sample |= needed(cursor, json, "sample")?.flag(cursor)?;
            draft.actions.continues |= needed(cursor, json, "terminal")?.flag(cursor)?;
            Ok(())
        }
        0x8009 => draft.mark(cursor, word("value")?),
        0x8008 | 0x8108 | 0x8208 | 0x000D | 0x800B => {
            draft.redirect(cursor, json.place, actions::route_target(cursor, word("value")?)?)
        }
        0x010C | 0x000C if is_set(json, "copy") => {
            Err(cursor.unsupported(word("copy")?, actions::COPY))
        }
        0x010C | 0x000C if json.at(&["target"]).is_some() => {
            let target = word("target")?;
            let address = target.text.parse().map_err(|_| cursor.expected(target, "an address"))?;
            draft.redirect(cursor, target, Redirect::NextHop(address))
        }
        0x010C | 0x000C => actions::next_hop(cursor, word("value")?, draft),
        code if actions::is_action(code.to_be_bytes()) => {
            Err(cursor.error(json.place, format!("the action {code:#06x} has an unknown form")))
        }
        _ => Ok(()),
    }
}

/// Decodes the base64 (RFC 4648 §4) of a community's subtype and value.
fn seven_octets(text: &str) -> Option<[u8; 7]> {
    const ALPHABET: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let digits = text.strip_suffix("==").filter(|digits| digits.len() == 10)?;
    let bits =
        digits.chars().try_fold(0, |bits, it| Some(bits << 6 | ALPHABET.find(it)? as u64))?;
    // Ten digits hold 60 bits, of which the last four are padding.
    let [_, octets @ ..] = (bits >> 4).to_be_bytes();
    Some(octets)
}
