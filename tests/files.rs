//! The short ways from a text to rules in force.

use flowcut::rules::text::RuleFile;
use flowcut::rules::{dialects::Dialect, text};
use flowcut::{Engine, Error, Transaction};

type Outcome = Result<(), Box<dyn std::error::Error>>;

const VOICE: &str = "route voice { match { dscp 46; } then { path fast; } }";
const FAST: &str = "path fast { labels [ 16005 16009 ]; }";

#[test]
fn every_way_keeps_the_paths_of_a_file() -> Outcome {
    let file: RuleFile = format!("{VOICE} {FAST}").parse()?;
    let engines = [
        Engine::builder().load(file.clone())?,
        Engine::builder().build([])?,
        Engine::builder().build([])?,
    ];
    engines[1].commit(file.clone().into())?;
    let mut transaction = Transaction::new();
    transaction.put_file(file);
    engines[2].commit(transaction)?;
    for engine in engines {
        assert!(engine.rule("voice").is_some() && engine.unenforced().is_empty());
    }
    assert_eq!(Engine::builder().load(VOICE.parse()?)?.unenforced().len(), 1);
    Ok(())
}

#[test]
fn a_converted_file_adds_and_a_put_one_replaces() -> Outcome {
    let engine = Engine::builder().load(VOICE.parse()?)?;
    let other: RuleFile = "route voice { match { dscp 46; } then { discard; } }".parse()?;
    assert!(matches!(engine.commit(other.clone().into()), Err(Error::DuplicateRule(_))));
    let mut transaction = Transaction::new();
    transaction.put_file(other);
    engine.commit(transaction)?;
    assert!(engine.rules()[0].actions().discards());
    Ok(())
}

#[test]
fn the_dialect_is_detected() -> Outcome {
    for text in [
        "route { match { source 192.0.2.0/24; } then { discard; } }",
        "announce flow route source 192.0.2.0/24 discard",
        "gobgp global rib -a ipv4-flowspec add match source 192.0.2.0/24 then discard",
        "192.0.2.0/24",
    ] {
        let rules = Engine::builder().load(text.parse()?)?.rules();
        assert_eq!(rules[0].filter().to_string(), "source 192.0.2.0/24");
        assert!(rules[0].actions().discards());
    }
    Ok(())
}

#[test]
fn a_guess_that_finds_no_rules_is_an_error() -> Outcome {
    let text = "protocol device { }";
    assert!(text.parse::<RuleFile>().unwrap_err().message().contains("has no rules"));
    assert_eq!(Dialect::Bird.parse(text)?.warnings().count(), 1);
    assert_eq!("# nothing yet\n".parse::<RuleFile>()?, RuleFile::default());
    Ok(())
}

#[test]
fn warnings_name_their_line_and_their_rule_or_path() -> Outcome {
    let file = text::parse(
        "route never { match { protocol udp; tcp-flags syn; } then { discard; } }
         path odd { labels [ 16009 1 ]; }",
    )?;
    let warnings = Vec::from_iter(file.warnings().map(|warning| warning.to_string()));
    assert_eq!(warnings.len(), 2, "{warnings:?}");
    assert!(warnings[0].starts_with("line 2: path odd: "), "{warnings:?}");
    assert!(warnings[1].starts_with("line 1: never: "), "{warnings:?}");
    Ok(())
}
