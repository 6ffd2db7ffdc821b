//! The actions in the text of a route's attributes: `{Extcomms: [rate: 9600.000000], [remark: 10]}`.

use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::dialects::printed::actions;
use crate::dialects::printed::lines::trimmed;
use crate::text::cursor::{Cursor, Word};
use crate::text::error::Excerpt;
use crate::wire::Communities;
use crate::{Rate, Redirect};

const HIDDEN: &str = "the text hides this community's type, and it may be an action; add `-j`";

/// `cursor` is any on the same text.
pub fn read(cursor: Cursor<'_>, attributes: Word<'_>, draft: &mut Draft) -> Parsed<()> {
    let mut cursor = cursor.within(attributes);
    // A warning names the first such community only, so that a long list takes linear time.
    let mut doubtful = None;
    while !cursor.rest().is_empty() {
        cursor.take_while(|character| character != '{');
        if !cursor.eat(b'{') || !cursor.word_of(char::is_alphabetic).is("extcomms") {
            continue;
        }
        cursor.expect(b':')?;
        while cursor.eat(b'[') {
            let community = trimmed(cursor.take_while(|character| character != ']'));
            if !read_one(cursor.within(community), community, draft)? {
                doubtful.get_or_insert(community);
            }
            cursor.expect(b']')?;
            cursor.eat(b',');
        }
        cursor.expect(b'}')?;
    }
    if let Some(community) = doubtful {
        draft.warn(&format!("{} is passed over, but {HIDDEN}", Excerpt(community.text)));
    }
    Ok(())
}

/// Returns whether the community's meaning is known.
fn read_one(mut cursor: Cursor<'_>, whole: Word<'_>, draft: &mut Draft) -> Parsed<bool> {
    if let Some(bits) = whole.number().and_then(|bits| u64::try_from(bits).ok()) {
        return read_unknown(&cursor, whole, bits, draft);
    } else if let Some((address, number)) = actions::address_and_number(whole) {
        // A redirect to a next hop, and RFC 8956's to a VRF, are printed like route targets.
        return Ok(address.is_ipv4() && number > 1);
    }
    let name = cursor.word_of(|character| character.is_ascii_alphabetic() || character == '-');
    cursor.eat(b':');
    // A rate may be followed by `(as: N)`, which is informational.
    let value = trimmed(cursor.take_while(|character| character != '('));
    match name.text.to_ascii_lowercase().as_str() {
        "discard" => draft.byte_rate(&cursor, name, Rate::ZERO)?,
        "rate" => draft.byte_rate(&cursor, value, actions::rate(&cursor, value)?)?,
        "remark" => draft.mark(&cursor, value)?,
        "redirect" => draft.redirect(&cursor, value, actions::route_target(&cursor, value)?)?,
        "redirect-to-ip" => {
            let address = value.text.parse().map_err(|_| cursor.expected(value, "an address"))?;
            draft.redirect(&cursor, value, Redirect::NextHop(address))?;
        }
        "copy-to-ip" => return Err(cursor.unsupported(whole, actions::COPY)),
        "action" => {
            let bits = [
                ("", (false, false)),
                ("sample", (true, false)),
                ("terminal", (false, true)),
                ("terminal-sample", (true, true)),
            ];
            let (sample, continues) = cursor.choose(value, &bits, "`sample` or `terminal`")?;
            draft.actions.sample |= sample;
            draft.actions.continues |= continues;
        }
        // A route target or origin.
        "" => {}
        _ => return Ok(name.is_any(&["valid", "invalid", "not-found"])),
    }
    Ok(true)
}

/// GoBGP prints a community that it does not know as the number in its last seven octets.
fn read_unknown(
    cursor: &Cursor<'_>,
    place: Word<'_>,
    bits: u64,
    draft: &mut Draft,
) -> Parsed<bool> {
    const PACKET_RATE: u64 = 0x800C << 48;
    match bits >> 48 {
        // A packet limit for each source has this subtype too, but is far rarer.
        0x0C => {
            draft
                .warn("a community whose type the text hides is taken for a packet rate; add `-j`");
            let octets = (PACKET_RATE | bits).to_be_bytes().into();
            draft.communities(cursor, place, Communities::new(octets, Vec::new()))?;
            Ok(true)
        }
        // An interface set, a limit for each source, and a service function chain.
        0x02 | 0x06 | 0x0D => Err(cursor.unsupported(place, HIDDEN)),
        // A redirect or a copy to the UPDATE's next hop. Colours are printed as bare numbers too.
        _ if bits <= 1 => Err(cursor.unsupported(place, HIDDEN)),
        _ => Ok(false),
    }
}
