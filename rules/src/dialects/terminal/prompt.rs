//! Where the prompt of a shell or a router ends.
//!
//! `#` ends many prompts and also begins comments. So a prompt is known either by a shape that no
//! configuration has, or by the command that follows it.

use std::net::IpAddr;

use super::{first_word, is_viewer};

const ENDS: [char; 8] = ['#', '$', '%', '>', '❯', '➜', '»', 'λ'];

/// The commands that vouch for a prompt of any shape.
const COMMANDS: &str = "sudo doas echo printf docker podman kubectl fcli gobgp exabgp exabgpcli exabgp-cli \
    birdc birdcl vtysh show sh announce withdraw neighbor configure run set edit";

/// A prompt is no longer than this, in characters. The bound keeps the search linear.
const MAX_LENGTH: usize = 200;

/// What follows the prompt that the line begins with.
pub fn after(line: &str) -> Option<&str> {
    // The upper line of a prompt of two.
    if line.starts_with(['┌', '╭']) {
        return Some(&line[line.len()..]);
    }
    let mut start = line.char_indices().take(MAX_LENGTH).take_while(|it| !";{}\"'=".contains(it.1));
    let (at, end) = start.find(|it| ENDS.contains(&it.1))?;
    let (before, rest) = (&line[..at], &line[at + end.len_utf8()..]);
    if end == '➜' {
        return Some(after_folder(rest));
    }
    let is_prompt = match before {
        "" => end != '#' && (rest.is_empty() || rest.starts_with(' ')) && !is_text(end, rest),
        _ if has_user(before) || is_configuring(before) || before.starts_with(['└', '╰']) => {
            true
        }
        // `sleep 1 # gobgp ...` is a comment, but BusyBox's `/ # gobgp ...` is not.
        _ if end == '#' && before.ends_with(' ') => ends_in_folder(before) && is_command(rest),
        _ if end == '#' && may_be_a_rule(before) => false,
        _ if rest.trim().is_empty() => !before.contains(char::is_whitespace),
        // `echo ... > cat` would be a redirection.
        _ => is_command(rest) && !is_command(before),
    };
    is_prompt.then_some(rest)
}

/// `%` also begins a router's complaint, and `>` an operator or a continued line.
fn is_text(end: char, rest: &str) -> bool {
    matches!(end, '%' | '>') && !is_command(rest)
}

/// `user@host:~`, `[user@host folder]`, `user@host folder ` or `(env) user@host:~`.
fn has_user(before: &str) -> bool {
    let is_name = |each: char| each.is_ascii_alphanumeric() || "-_.".contains(each);
    let before =
        before.strip_prefix('(').and_then(|it| it.split_once(") ")).map_or(before, |it| it.1);
    let inside = before.strip_prefix('[').unwrap_or(before);
    inside.split_once('@').is_some_and(|(user, _)| !user.is_empty() && user.chars().all(is_name))
}

/// `router(config-cmap)`, or IOS XR's `RP/0/RP0/CPU0:router`.
fn is_configuring(before: &str) -> bool {
    !before.contains(char::is_whitespace) && (before.contains("(config") || before.contains("/CPU"))
}

/// A blocklist's entry or some words of a configuration, with a comment right behind them.
fn may_be_a_rule(before: &str) -> bool {
    let is_address = before.split(['/', '-']).next().is_some_and(|it| it.parse::<IpAddr>().is_ok());
    is_address || before.contains(char::is_whitespace) && !before.starts_with(['(', '['])
}

/// `/ `, `/etc `, `host:/etc ` or `host ~ `.
fn ends_in_folder(before: &str) -> bool {
    match first_word(before) {
        (only, "") => only.starts_with(['/', '~']) || only.contains(":/") || only.contains(":~"),
        (first, folder) => first != "cd" && folder.trim_end() == "~",
    }
}

fn is_command(text: &str) -> bool {
    let text = text.trim_start();
    let program = first_word(text).0.rsplit('/').next().unwrap_or_default();
    is_viewer(text) || COMMANDS.split(' ').any(|command| command == program)
}

/// oh-my-zsh shows the folder and the branch behind its arrow.
fn after_folder(rest: &str) -> &str {
    let mut rest = first_word(rest.trim_start()).1;
    while rest.starts_with("git:(") || rest.starts_with('✗') {
        rest = first_word(rest).1;
    }
    rest
}
