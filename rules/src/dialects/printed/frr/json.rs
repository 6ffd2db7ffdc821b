//! What `show bgp ipv4 flowspec detail json` prints: a list for each match, with up to three objects
//! for each of its paths.
//!
//! ```text
//! [ { "to":"192.0.2.1/32" }, { "ecomlist":"FS:rate 0.000000" }, { "time":"00:01:02" } ]
//! ```

use super::{BriefRows, communities, components, cut_short};
use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::dialects::json::{self, Json};
use crate::dialects::printed::lines::{Line, onwards};
use crate::dialects::printed::rib::{Path, Rib, Standing};
use crate::text::cursor::{Cursor, Word};
use crate::text::error::Excerpt;
use crate::text::vocabulary;

/// Whether the line has a key that only FRR's tables have.
pub fn is_part(line: &Line<'_>) -> bool {
    // An age such as `00:01:02` or `01w2d03h` is alone in its object, unlike other tools' times.
    let has_age = || {
        let (before, rest) = line.folded.split_once("\"time\":")?;
        let (age, behind) = rest.trim_start().strip_prefix('"')?.split_once('"')?;
        let is_first = before.is_empty() || before.trim_end().ends_with('{');
        let is_last = behind.is_empty() || behind.trim_start().starts_with('}');
        Some(is_first && is_last && age.len() == 8)
    };
    line.folded.contains('"')
        && (line.has_any(&["\"ecomlist\":", "\"ecom6list\":", "\"pathfrom\":"])
            || has_age() == Some(true))
}

/// Reads one value.
pub fn read<'a>(
    text: &'a str,
    cursor: &mut Cursor<'a>,
    brief: &mut BriefRows<'a>,
    rib: &mut Rib<'a>,
) -> Parsed<()> {
    if cursor.eat(b'{') {
        return read_brief(cursor, brief);
    }
    let list = Json::read(cursor, 0)?;
    read_paths(text, list.items(), rib)
}

/// Reads the rest of an answer without `detail`, whose `routes` may have more members than `Json` takes.
fn read_brief<'a>(cursor: &mut Cursor<'a>, brief: &mut BriefRows<'a>) -> Parsed<()> {
    let key = |cursor: &mut Cursor<'a>| {
        let key = json::token(cursor).unquoted();
        cursor.expect(b':').map(|()| key)
    };
    let is_component =
        |key: Word<'_>| vocabulary::find(components::KEYS, key.split(b' ').0.text).is_some();
    json::read_items(cursor, b'}', |cursor| {
        let name = key(cursor)?;
        if name.is("routes") && cursor.eat(b'{') {
            return json::read_items(cursor, b'}', |cursor| {
                let network = key(cursor)?;
                if is_component(network) {
                    brief.add(network);
                }
                Json::read(cursor, 2).map(drop)
            });
        }
        let value = Json::read(cursor, 1)?;
        if name.is_any(&["warning", "error"]) {
            let message = format!("the command has failed: {}", Excerpt(value.scalar(cursor)?));
            Err(cursor.error(name, message))
        } else if is_component(name) || name.is_any(&["ecomlist", "ecom6list"]) {
            Err(cursor.error(name, "this object is in no list of paths; is the text cut?".into()))
        } else {
            Ok(())
        }
    })
}

fn read_paths<'a>(text: &'a str, objects: &[Json<'a>], rib: &mut Rib<'a>) -> Parsed<()> {
    let cursor = Cursor::new(text);
    // The path so far: its place, its match, and the places of its lists of communities.
    let (mut first, mut draft, mut lists) = (None, Draft::default(), Vec::new());
    for object in objects {
        if object.place.text == "[" && first.is_none() {
            read_paths(text, object.items(), rib)?;
            continue;
        }
        let place = *first.get_or_insert(object.place);
        let members = object.members(&cursor)?;
        if members.clone().next().is_none() {
            return Err(cursor.error(object.place, "this part of a path has no value".into()));
        }
        for (key, value) in members {
            if key.is_any(&["ecomlist", "ecom6list"]) {
                lists.push(value.place);
            } else if !key.is("time") {
                let field = cursor.choose(*key, components::KEYS, "a component such as `to`")?;
                if draft.has(field) {
                    return Err(cursor.repeated(*key));
                }
                value.parse(&cursor, |inner| {
                    let place = inner.here();
                    components::read(inner, place, field, &mut draft)
                })?;
            }
        }
        if object.at(&["time"]).is_some() {
            let (draft, lists) = (std::mem::take(&mut draft), std::mem::take(&mut lists));
            let actions = Box::new(move |draft: &mut Draft| {
                lists.into_iter().try_for_each(|list| {
                    let list = Json::read(&mut onwards(text, list), 0)?;
                    list.parse(&cursor, |inner| communities::read(inner, None, draft))
                })
            });
            let (neighbour, standing) = (String::new(), Standing::Unmarked);
            rib.add(Path { place, draft, neighbour, standing, actions })?;
            first = None;
        }
    }
    first.map_or(Ok(()), |place| Err(cut_short(&cursor, place)))
}
