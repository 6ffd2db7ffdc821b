//! Numbers, charts and names in a given number of columns.

use unicode_width::UnicodeWidthChar;

use crate::output::{Align, printable};

/// The columns that [`fit`] needs for the whole text.
pub fn width(text: &str) -> usize {
    printable(text).chars().filter_map(UnicodeWidthChar::width).sum()
}

/// Exactly `columns` wide, and with nothing that a terminal would act on.
pub fn fit(text: &str, columns: usize, align: Align) -> String {
    let is_cut = width(text) > columns;
    let (mut kept, mut left) = (String::new(), columns.saturating_sub(is_cut.into()));
    for character in printable(text).chars() {
        let Some(rest) = left.checked_sub(character.width().unwrap_or(0)) else { break };
        kept.push(character);
        left = rest;
    }
    kept.extend((is_cut && columns > 0).then_some('…'));
    match align {
        Align::Left => kept + &" ".repeat(left),
        Align::Right => " ".repeat(left) + &kept,
    }
}

/// Three digits and an SI prefix, as in `12.3M`.
pub fn scaled(mut value: f64) -> String {
    let mut prefixes = ["k", "M", "G", "T", "P", "E"].into_iter();
    let mut prefix = "";
    while value >= 999.5
        && let Some(next) = prefixes.next()
    {
        (value, prefix) = (value / 1000.0, next);
    }
    let decimals = match value {
        _ if prefix.is_empty() => 0,
        ..9.995 => 2,
        ..99.95 => 1,
        _ => 0,
    };
    format!("{value:.decimals$}{prefix}")
}

/// `45s`, `9m59s`, `3h07m` or `2d04h`.
pub fn duration(seconds: u64) -> String {
    match seconds {
        ..60 => format!("{seconds}s"),
        60..3600 => format!("{}m{:02}s", seconds / 60, seconds % 60),
        3600..86_400 => format!("{}h{:02}m", seconds / 3600, seconds / 60 % 60),
        _ => format!("{}d{:02}h", seconds / 86_400, seconds / 3600 % 24),
    }
}

/// One bar for each value, of which `peak` is the full height. Only 0 has no bar.
pub fn bars(values: &[f64], peak: f64) -> String {
    const BARS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    values.iter().map(|value| BARS[((8.0 * value / peak).ceil() as usize).min(8)]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_keep_their_width_and_their_meaning() {
        let numbers = [0.0, 999.4, 999.5, 9_996.0, 12_345_678.0, 1e11].map(scaled);
        assert_eq!(numbers, ["0", "999", "1.00k", "10.0k", "12.3M", "100G"]);
        assert_eq!([59, 599, 11_220, 187_200].map(duration), ["59s", "9m59s", "3h07m", "2d04h"]);
        assert_eq!(bars(&[0.0, 1.0, 50.0, 100.0], 100.0), " ▁▄█");
        assert_eq!(bars(&[0.0], 0.0), " ");
        assert_eq!(fit("東京都", 4, Align::Left), "東… ");
        assert_eq!(fit("a\x1b", 8, Align::Right), " a\\u001b");
        assert_eq!(fit("abc", 0, Align::Left), "");
    }
}
