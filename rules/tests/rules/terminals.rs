//! Whatever a terminal puts around a command or a file.

use flowcut_rules::dialects::Dialect;

const PROMPTS: &[&str] = &[
    "$ ",
    "% ",
    "> ",
    "❯ ",
    "/ # ",
    "bash-5.2# ",
    "edge:~ # ",
    "edge ~ # ",
    "edge% ",
    "root@edge:/etc/exabgp# ",
    "noc@edge ~ % ",
    "[noc@edge tmp]$ sudo -u exabgp -E ",
    "(lab) noc@edge:~$ ",
    "PS C:\\Users\\noc> ",
    "➜  lab git:(main) ✗ ",
    "┌──(noc㉿edge)-[~]\n└─# ",
    "\x1b[01;32mnoc@edge\x1b[00m $ ",
    "[2026-01-31 12:00:00] edge# ",
    "12:00:00 edge$ ",
    "2026-01-31T12:00:00.123+01:00 noc@edge:~$ ",
];

#[track_caller]
fn conditions(text: &str) -> Vec<String> {
    let file = Dialect::detect(text).parse(text).unwrap_or_else(|error| panic!("{text}\n{error}"));
    file.rules.iter().map(|parsed| parsed.rule.conditions().to_string()).collect()
}

#[test]
fn commands_and_files_stand_behind_any_prompt() {
    for prompt in PROMPTS {
        for typed in [
            "gobgp global rib -a ipv4-flowspec add match source 192.0.2.0/24 then discard",
            "exabgpcli 'announce flow route source 192.0.2.0/24 discard'",
            "echo \"announce flow route source 192.0.2.0/24 discard\" > /run/exabgp.in",
            "cat rules\nroute { match { source 192.0.2.0/24; } then { discard; } }",
            "cat drop.txt\n; a list\n--More--(50%)192.0.2.0/24 ; SBL1",
            "cat bird.conf\nprotocol static { flow4; route flow4 { src 192.0.2.0/24; }; }",
            "sudo fcli set flowspec '{\"source_prefix\":\"192.0.2.0/24\",\"action_type\":\"discard\"}'",
            "curl -s localhost\n{\"source_prefix\":\"192.0.2.0/24\",\"action_type\":\"discard\"}",
        ] {
            let text = format!("{prompt}{typed}\n");
            assert_eq!(conditions(&text), ["source 192.0.2.0/24"], "{text}");
        }
    }
}

#[test]
fn a_comment_is_no_prompt() {
    let add = "gobgp global rib -a ipv4-flowspec add match source";
    for start in ["# ", "#", "sleep 1 # ", "cd /tmp # ", "cd ~ # "] {
        let text = format!("{add} 192.0.2.0/24 then discard\n{start}{add} 10.0.0.0/8 then discard");
        assert_eq!(conditions(&text), ["source 192.0.2.0/24"], "{text}");
    }
}

#[test]
fn a_comment_may_touch_a_rule_and_name_a_command() {
    for text in [
        "192.0.2.0/24# curl from here all day",
        "192.0.2.0/24#",
        "route web# show this to nobody\n{ match { source 192.0.2.0/24; } then { discard; } }",
    ] {
        assert_eq!(conditions(text), ["source 192.0.2.0/24"], "{text}");
    }
}

#[test]
fn a_line_of_syslog_keeps_its_message() {
    let text = "Jan 31 12:00:00 edge detector[41]: announce flow route source 192.0.2.0/24 discard";
    assert_eq!(conditions(text), ["source 192.0.2.0/24"]);
}
