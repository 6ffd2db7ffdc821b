//! The rules that are announced and withdrawn on standard input.

use std::io::{self, BufRead, Read};
use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender};
use std::thread;
use std::time::Duration;

use flowcut::rules::dialects::Update;
use flowcut::rules::text::{self, ParsedRule};
use flowcut::rules::{Identity, Rule};
use flowcut::{Engine, Transaction};
use tracing::{error, info, warn};

use super::state::State;
use super::{spawn, unenforced};

/// Room for the longest NLRI, 4,095 octets, however it is spelt.
const MAX_LINE: u64 = 1 << 16;

pub fn start(state: Arc<State>) -> io::Result<()> {
    let (changes, changed) = mpsc::sync_channel(1);
    let watched = state.clone();
    // At most once a second, since it reads every rule.
    spawn("unenforced", move || {
        for () in changed {
            unenforced::log(&watched);
            thread::sleep(Duration::from_secs(1));
        }
    })?;
    spawn("stdin", move || match follow(&mut io::stdin().lock(), &state.engine, &changes) {
        Ok(0) => {}
        Ok(_) => info!("standard input has ended; its rules stay in force"),
        Err(cause) => error!("standard input cannot be read; its rules stay in force: {cause}"),
    })
}

/// Carries out each line, and gives their number.
fn follow(input: &mut impl BufRead, engine: &Engine, changes: &SyncSender<()>) -> io::Result<u64> {
    let (mut line, mut number) = (Vec::new(), 0);
    loop {
        line.clear();
        if input.take(MAX_LINE + 1).read_until(b'\n', &mut line)? == 0 {
            return Ok(number);
        }
        number += 1;
        let outcome = if line.len() as u64 > MAX_LINE && !line.ends_with(b"\n") {
            input.skip_until(b'\n')?;
            Err(format!("the line is longer than {MAX_LINE} bytes"))
        } else {
            carry_out(engine, &line, number)
        };
        match outcome {
            Ok(()) => _ = changes.try_send(()),
            Err(cause) => error!("standard input, line {number}: {cause}; nothing is changed"),
        }
    }
}

fn carry_out(engine: &Engine, line: &[u8], number: u64) -> Result<(), String> {
    let update = Update::parse(&text::decode(line));
    let update =
        update.map_err(|error| error.message().replace("end of the file", "end of the line"))?;
    let mut transaction = Transaction::new();
    let news = match update {
        Some(Update::Announce(ParsedRule { rule, warnings, .. })) => {
            warnings.iter().for_each(|text| warn!("standard input, line {number}: {text}"));
            let identity = identity(&rule);
            // Speakers repeat themselves, and the rule should keep its name and its counts.
            if engine.rule(identity.clone()).is_some_and(|old| old.actions() == rule.actions()) {
                return Ok(());
            }
            let rule = named(&rule, number);
            let news =
                format!("announced {}: {} => {}", rule.name(), rule.conditions(), rule.actions());
            transaction.put_as(identity, rule);
            news
        }
        Some(Update::Withdraw(rule)) => {
            let Some(old) = engine.rule(identity(&rule)) else {
                warn!("standard input, line {number}: nothing to withdraw: {}", rule.conditions());
                return Ok(());
            };
            transaction.remove(old.identity().clone());
            format!("withdrew {}", old.name())
        }
        _ => return Ok(()),
    };
    engine.commit(transaction).map_err(|error| error.to_string())?;
    info!("{news}");
    Ok(())
}

/// As in BGP, a rule is known by its match.
fn identity(rule: &Rule) -> Identity {
    Identity::from(&*format!("{} (standard input)", rule.conditions()))
}

/// The line's number keeps two rules from sharing a name, and with it their metrics.
fn named(rule: &Rule, line: u64) -> Rule {
    let name = match rule.name() {
        "" => format!("stdin-{line}"),
        given => format!("{given}@stdin-{line}"),
    };
    let renamed = Rule::new(name, rule.filter().clone(), rule.actions().clone());
    rule.vpn().into_iter().fold(renamed, Rule::with_vpn)
}
