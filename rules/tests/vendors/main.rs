//! The readers of tools that cannot be run in a test. Expected values come from Junos's YANG model
//! and manual, from FastNetMon's source and manual, and from published output of both.

mod fastnetmon;
mod junos;
mod junos_table;

use flowcut_rules::dialects::Dialect;
use flowcut_rules::text::RuleFile;

/// Asserts what one dialect makes of a text.
struct Reader(Dialect);

impl Reader {
    #[track_caller]
    fn load(&self, text: &str) -> RuleFile {
        self.0.parse(text).unwrap_or_else(|error| panic!("{text}\n{error}"))
    }

    /// Each rule is `CONDITIONS => ACTIONS`. An empty `warning` means that there is none.
    #[track_caller]
    fn warns(&self, text: &str, expected: &[&str], warning: &str) {
        let rules = self.load(text).rules;
        let meanings =
            rules.iter().map(|it| format!("{} => {}", it.rule.conditions(), it.rule.actions()));
        assert_eq!(Vec::from_iter(meanings), expected, "{text}");
        let warnings = Vec::from_iter(rules.into_iter().flat_map(|it| it.warnings)).join("\n");
        let is_right = warnings.contains(warning) && warnings.is_empty() == warning.is_empty();
        assert!(is_right, "{text}\n{warnings}");
    }

    #[track_caller]
    fn gives(&self, text: &str, expected: &[&str]) {
        self.warns(text, expected, "");
    }

    /// The one rule has the conditions that the native syntax writes as `native`.
    #[track_caller]
    fn matches(&self, text: &str, native: &str) {
        let native = format!("route {{ match {{ {native}; }} then {{ accept; }} }}");
        let [read, expected] = [self.load(text), Self(Dialect::Flow).load(&native)].map(|file| {
            Vec::from_iter(file.rules.iter().map(|it| it.rule.filter().components().to_vec()))
        });
        assert_eq!(read, expected, "{text}");
    }

    #[track_caller]
    fn refuses(&self, text: &str, line: usize, cause: &str) {
        let error = self.0.parse(text).expect_err(text);
        assert!(error.line() == line && error.message().contains(cause), "{text}\n{error}");
    }
}

#[test]
fn the_fuzzers_seeds_load_and_survive_damage() {
    let mut random = fastrand::Rng::with_seed(1);
    let pieces = [
        "", "\n", " ", "é", "\u{a0}", "\u{feff}", "\x1b[K", "#", "@", ">", "*", ",", ":", "|", "'",
        "{", "}", "[", "]",
    ];
    for (dialect, template) in [
        (Dialect::Junos, include_str!("../../../fuzz/templates/junos")),
        (Dialect::Junos, include_str!("../../../fuzz/templates/junos-table")),
        (Dialect::FastNetMon, include_str!("../../../fuzz/templates/fastnetmon")),
    ] {
        for seed in template.replace("VICTIM", "198.51.100.0/24").split("----\n") {
            assert!(!Reader(dialect).load(seed).rules.is_empty(), "{seed}");
            for _ in 0..3000 {
                let mut characters = Vec::from_iter(seed.chars());
                for _ in 0..3 {
                    let start = random.usize(..characters.len());
                    let end = characters.len().min(start + random.usize(..4));
                    characters.splice(start..end, pieces[random.usize(..pieces.len())].chars());
                }
                let text = String::from_iter(characters);
                if let Err(error) = dialect.parse(&text) {
                    assert!(text.get(error.span()).is_some(), "{text}");
                }
            }
        }
    }
}
