//! What a terminal adds to the text that is copied from it.
//!
//! Each function blanks what it removes, so that errors keep their lines and columns.

mod prompt;

use std::borrow::Cow;
use std::ops::Range;

use super::scan::{self, is_line_end};

/// Programs that print a file or an answer. What they print is read, and their own line is not.
const VIEWERS: &[&str] =
    &["cat", "zcat", "less", "more", "head", "tail", "curl", "wget", "jq", "journalctl"];

/// Blanks prompts, timestamps, pagers' lines, colours and `sudo`, so that the commands and their
/// output are left.
pub fn without_prompts(text: &str) -> Cow<'_, str> {
    blank_starts(without_escapes(text), |line| {
        let line = [after_pager, after_timestamp]
            .iter()
            .fold(line.trim_start(), |line, after| after(line).map_or(line, str::trim_start));
        match prompt::after(line).map(after_sudo) {
            Some(command) if is_viewer(command) => &command[command.len()..],
            Some(command) => command,
            None => after_sudo(line),
        }
    })
}

/// As [`without_prompts`], but only if the text begins with a prompt. Other files are spared the search.
pub fn without_prompts_if_pasted(text: &str) -> Cow<'_, str> {
    let first = text.trim_start_matches(crate::text::cursor::is_blank).split(is_line_end).next();
    let first = without_escapes(first.unwrap_or_default());
    let is_pasted = prompt::after(after_timestamp(&first).unwrap_or(&first).trim_start()).is_some();
    if is_pasted { without_prompts(text) } else { text.into() }
}

/// Blanks only pagers' lines and colours, for a dialect whose reader needs the prompts.
pub fn without_pagers(text: &str) -> Cow<'_, str> {
    blank_starts(without_escapes(text), |line| after_pager(line.trim_start()).unwrap_or(line))
}

/// Each line with its offset.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split(is_line_end).map(move |line| (line.as_ptr().addr() - text.as_ptr().addr(), line))
}

fn blank_starts<'a>(text: Cow<'a, str>, rest_of: impl Fn(&str) -> &str) -> Cow<'a, str> {
    let starts = lines(&text).map(|(at, line)| {
        // A byte order mark may stand before the first prompt.
        at..at + line.len() - rest_of(line.trim_start_matches('\u{FEFF}')).len()
    });
    let starts: Vec<Range<usize>> = starts.filter(|start| !start.is_empty()).collect();
    if starts.is_empty() { text } else { scan::blanked(&text, starts).into() }
}

/// Blanks the backspaces with which a pager wipes its line, and control sequences (ECMA-48 §5.4).
fn without_escapes(text: &str) -> Cow<'_, str> {
    let length = |rest: &[u8]| match rest {
        [0x08, ..] => Some(1),
        [0x1B, b'[', sequence @ ..] => {
            let parameters = sequence.iter().take_while(|byte| matches!(byte, 0x20..=0x3F)).count();
            matches!(sequence.get(parameters)?, 0x40..=0x7E).then_some(parameters + 3)
        }
        _ => None,
    };
    let starts = text.bytes().enumerate().filter(|(_, byte)| matches!(byte, 0x08 | 0x1B));
    let spans = starts.filter_map(|(at, _)| Some(at..at + length(&text.as_bytes()[at..])?));
    let spans = Vec::from_iter(spans);
    if spans.is_empty() { text.into() } else { scan::blanked(text, spans).into() }
}

/// The lines of `more`, `less`, Junos, Cisco and BIRD's client.
fn after_pager(line: &str) -> Option<&str> {
    let between = |start, end| Some(line.strip_prefix(start)?.split_once(end)?.1);
    let whole = ["--More--", "-- More --", "<--- More --->", "(END)"];
    between("---(more", ")---")
        .or_else(|| between("--More--(", "%)"))
        .or_else(|| whole.iter().find_map(|pager| line.strip_prefix(pager)))
}

/// A time in brackets or in ISO's form, the head of a line of syslog, or a line of `date`.
fn after_timestamp(line: &str) -> Option<&str> {
    let in_brackets = || {
        let (time, rest) = line.strip_prefix('[')?.split_once(']')?;
        (time.split([' ', 'T']).any(is_time) && time.len() < 40).then_some(rest)
    };
    in_brackets().or_else(|| after_bare_time(line))
}

fn after_bare_time(line: &str) -> Option<&str> {
    const CALENDAR: &str =
        "Mon Tue Wed Thu Fri Sat Sun Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec";
    let is_date = |word: &str| {
        word.len() == 3 && CALENDAR.split(' ').any(|name| name == word)
            || !word.is_empty() && word.chars().all(|it| it.is_ascii_digit() || "-/".contains(it))
    };
    let (mut word, mut rest) = first_word(line);
    for _ in 0..3 {
        if is_date(word) {
            (word, rest) = first_word(rest);
        }
    }
    let time = word.split_once('T').filter(|(date, _)| is_date(date)).map_or(word, |it| it.1);
    if !is_time(time) {
        return None;
    }
    let (host_or_zone, behind) = first_word(rest);
    let (tag, message) = first_word(behind);
    let is_zone = host_or_zone.chars().all(|it| it.is_ascii_uppercase());
    Some(match tag {
        _ if tag.ends_with("]:") => message,
        _ if is_zone && message.is_empty() && (tag.is_empty() || is_date(tag)) => message,
        _ => rest,
    })
}

/// `12:00:00`, with any fraction and offset. Octets in hex have more parts.
fn is_time(word: &str) -> bool {
    let clock = word.split(['.', ',', '+', '-', 'Z']).next().unwrap_or_default().as_bytes();
    matches!(clock, [_, _, b':', _, _, b':', _, _])
        && clock.iter().filter(|it| it.is_ascii_digit()).count() == 6
}

/// `sudo` with its flags.
fn after_sudo(line: &str) -> &str {
    let line = line.trim_start();
    let ("sudo" | "doas", mut rest) = first_word(line) else { return line };
    loop {
        rest = match first_word(rest) {
            ("-u" | "-g", value) => first_word(value).1,
            (flag, behind) if flag.starts_with('-') => behind,
            _ => return rest,
        };
    }
}

fn is_viewer(command: &str) -> bool {
    match first_word(command) {
        ("fcli", words) => first_word(words).0 == "show",
        (program, _) => VIEWERS.contains(&program),
    }
}

/// The first word, and the rest from the second on.
fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
    (word, rest.trim_start())
}
