//! What FRR's `show bgp ipv4|ipv6 flowspec detail` prints:
//!
//! ```text
//! BGP flowspec entry: (flags 0x418)
//!         Destination Address 192.0.2.1/32
//!         Destination Port >= 80 , <= 90
//!         FS:rate 0.000000
//!         received for 00:01:02
//!         not installed in PBR
//! ```

mod communities;
mod components;
mod json;

use super::lines::{Line, Lines};
use super::rib::{Path, Rib, Standing};
use super::{Sign, pass_over};
use crate::Family;
use crate::dialects::Parsed;
use crate::dialects::draft::Draft;
use crate::text::cursor::{Cursor, Word};
use crate::text::{ParseError, RuleFile, vocabulary};

const HEADING: &str = "bgp flowspec entry";
const FAILURES: &[&str] = &[
    "view/vrf ",
    "exiting: failed to connect",
    "bgpd is not running",
    "no bgp process is configured",
];

/// The flags of a path, as bgpd numbers them.
const SELECTED: u32 = 0x08;
const VALID: u32 = 0x10;

pub fn sign(line: &Line<'_>) -> Option<Sign> {
    if line.folded.starts_with(HEADING) || is_brief(line) || json::is_part(line) {
        Some(Sign::Route)
    } else {
        let is_session =
            is_command(line) && line.has_any(&[" fl"]) || line.starts_with_any(FAILURES);
        is_session.then_some(Sign::Session)
    }
}

fn is_command(line: &Line<'_>) -> bool {
    !line.folded.starts_with('%') && (line.shows("bgp") || line.has_any(&["show ip bgp"]))
}

fn is_failure(line: &Line<'_>) -> bool {
    const HARMLESS: &[&str] = &["% network not in table", "% can't open configuration file"];
    line.starts_with_any(FAILURES)
        || line.folded.starts_with("% ") && !line.starts_with_any(HARMLESS)
}

/// Whether the line is a row of the table without `detail`, such as `*>i to 192.0.2.1/32`.
fn is_brief(line: &Line<'_>) -> bool {
    let is_flags = |word: &&str| word.chars().all(|each| "*>=sdhir".contains(each));
    let mut words = line.folded.split(' ').skip_while(is_flags);
    let is_value = |word: &str| word.contains('/') || word.starts_with(['=', '<', '>', '∋']);
    line.folded.starts_with('*')
        && words.next().is_some_and(|key| vocabulary::find(components::KEYS, key).is_some())
        && words.next().is_some_and(is_value)
}

/// The first row without `detail` of each family. Such rows do no harm if the details are there too.
#[derive(Default)]
struct BriefRows<'a> {
    /// The family that the last command names.
    named: Option<Family>,
    first: Vec<(Option<Family>, Word<'a>)>,
}

impl<'a> BriefRows<'a> {
    fn add(&mut self, row: Word<'a>) {
        let family = match row.text.split_once('/') {
            Some((address, _)) if address.contains(':') => Some(Family::Ipv6),
            Some((address, _)) if address.contains('.') => Some(Family::Ipv4),
            _ => self.named,
        };
        if !self.first.iter().any(|(given, _)| *given == family) {
            self.first.push((family, row));
        }
    }

    fn check(&self, cursor: &Cursor<'_>, file: &RuleFile) -> Parsed<()> {
        let has = |family: Option<Family>| {
            file.rules.iter().any(|it| family.is_none() || it.rule.filter().family() == family)
        };
        let message = "the route is printed without its actions; add `detail` to the command";
        let lacking = self.first.iter().find(|(family, _)| !has(*family));
        lacking.map_or(Ok(()), |&(_, row)| Err(cursor.error(row, message.into())))
    }
}

pub fn parse(mut lines: Lines<'_>) -> Parsed<RuleFile> {
    let (plain, mut rib, mut brief) = (lines.plain, Rib::new(lines.plain), BriefRows::default());
    // The entries of the table so far.
    let mut count = 0;
    while let Some(line) = lines.next() {
        if is_command(&line) {
            let has = |name| line.words().any(|word| word == name);
            let family = match (has("ipv4"), has("ipv6")) {
                (true, false) => Some(Family::Ipv4),
                (false, true) => Some(Family::Ipv6),
                _ => None,
            };
            rib.begin_answer(&line, family)?;
            (count, brief.named) = (0, family);
        } else if line.is_comment() || line.has_any(&["installed in pbr"]) {
        } else if line.folded.starts_with(HEADING) {
            count += 1;
            read_entry(&line, &mut lines, &mut rib)?;
        } else if line.folded.starts_with("displayed") && line.folded.ends_with("flowspec entries")
        {
            if line.words().nth(1).and_then(|total| total.parse().ok()) != Some(count) {
                rib.note(line.word, "FRR counts other entries than the text has; is it cut?");
            }
            count = 0;
            rib.end_table()?;
        } else if is_brief(&line) {
            brief.add(line.word);
        } else if !lines.read_json(&line, |it| json::read(plain, it, &mut brief, &mut rib))? {
            let is_orphan = line.folded.starts_with("received for")
                || components::title(&mut { line.cursor }).is_some_and(|(_, has_value)| has_value);
            if is_orphan {
                return Err(line.error("this line belongs to no entry; is the text cut?".into()));
            }
            pass_over(&line, is_failure(&line))?;
        }
    }
    let file = rib.finish()?;
    brief.check(&Cursor::new(plain), &file).map(|()| file)
}

fn cut_short(cursor: &Cursor<'_>, place: Word<'_>) -> ParseError {
    let message = "the entry ends before its age, so actions may be missing; is the text cut?";
    cursor.error(place, message.into())
}

/// Reads the lines below `heading`, up to `received for`.
fn read_entry<'a>(heading: &Line<'a>, lines: &mut Lines<'a>, rib: &mut Rib<'a>) -> Parsed<()> {
    let flags = heading.folded.split_once("(flags 0x").and_then(|(_, rest)| rest.strip_suffix(')'));
    let flags = flags.and_then(|digits| u32::from_str_radix(digits, 16).ok());
    let flags = flags.ok_or_else(|| heading.error("the entry lacks its `(flags 0x...)`".into()))?;
    let (mut draft, mut lists, mut next_hop) = (Draft::default(), Vec::new(), None);
    loop {
        let line = lines.find(|line| !line.is_comment());
        let line = line.filter(|line| !line.folded.starts_with(HEADING) && !is_command(line));
        let line = line.ok_or_else(|| cut_short(&heading.cursor, heading.word))?;
        let mut cursor = line.cursor;
        if line.folded.starts_with("received for") {
            break;
        } else if let Some((field, _)) = components::title(&mut cursor) {
            components::read(&mut cursor, line.word, field, &mut draft)?;
        } else if line.starts_with_any(&["nh ", "nlri nh "]) {
            next_hop = line.words().last().and_then(|address| address.parse().ok());
        } else if cursor.ahead().text.contains(':') {
            lists.push(cursor);
        } else {
            return Err(components::unknown(&line));
        }
    }
    if flags & VALID == 0 {
        rib.note(heading.word, "FRR holds a route to be invalid; such routes are left out");
        return Ok(());
    }
    let standing = if flags & SELECTED == 0 { Standing::Backup } else { Standing::Best };
    let actions = Box::new(move |draft: &mut Draft| {
        lists.iter_mut().try_for_each(|list| communities::read(list, next_hop, draft))
    });
    rib.add(Path { place: heading.word, draft, neighbour: String::new(), standing, actions })
}
