//! The manual pages that the packages ship.

use crate::program::Folder;

#[test]
fn each_command_has_a_page_with_all_its_flags() {
    let folder = Folder::new();
    assert_eq!(folder.run("completions --manual-pages .").status, Some(0));
    let page = |name: &str| String::from_utf8(folder.read(name)).unwrap().replace(r"\-", "-");
    let help = folder.run("--help").out;
    let listed = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap().lines();
    let commands = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    for command in commands.filter(|word| !["", "help"].contains(word)) {
        assert!(page("flowcut.1").contains(&format!("flowcut-{command}(1)")), "{command}");
        let (page, help) =
            (page(&format!("flowcut-{command}.1")), folder.run(&format!("{command} -h")).out);
        let flags = help.lines().filter_map(|line| line.split_whitespace().next());
        for flag in flags.filter(|word| word.starts_with("--")) {
            assert!(page.contains(flag.trim_end_matches([',', ';'])), "{command} {flag}");
        }
    }
    assert!(page("flowcut-flush.1").contains(".SH EXAMPLES\n.nf\n\\&flowcut flush stdin\n.fi\n"));
}
