//! Finds and shows the rules of a file that rank equal but ask for different things.

use flowcut::rules::text::ParsedRule;

use crate::error::Error;
use crate::output::printable;

/// More rules of one rank than this are shown as one list, since their pairs grow as the square.
const MAX_PAIRED: usize = 16;

/// Refuses a file with conflicts, and shows the first `most` of them in the order of the file.
pub fn refuse(name: &str, rules: &[ParsedRule], most: usize) -> Result<(), Error> {
    let conflicts = find(rules);
    if conflicts.is_empty() {
        return Ok(());
    }
    let mut lines = Vec::new();
    for conflict in conflicts.iter().take(most) {
        lines.push(
            "error: Unresolvable Conflict: these rules rank equal, but their actions differ".into(),
        );
        lines.extend(conflict.iter().map(|ParsedRule { rule, line, .. }| {
            let (conditions, actions) = (rule.conditions().to_string(), rule.actions());
            printable(&format!("  {name}:{line}: {}: {conditions} => {actions}", rule.name()))
                .into_owned()
        }));
    }
    if conflicts.len() > most {
        lines.push(format!(
            "error: {} more; `flowcut check` lists them all",
            conflicts.len() - most
        ));
    }
    lines.push("help: give each rule an `order` of its own, or the same actions".into());
    Err(Error::Diagnostic(lines.join("\n")))
}

fn find(rules: &[ParsedRule]) -> Vec<Vec<&ParsedRule>> {
    let mut ranked: Vec<_> =
        rules.iter().map(|parsed| (parsed.rule.precedence(), parsed)).collect();
    ranked.sort_by(|one, other| one.0.cmp(&other.0));
    let mut conflicts = Vec::new();
    for equal in ranked.chunk_by(|one, next| one.0 == next.0) {
        let mut rest = equal.iter().map(|&(_, parsed)| parsed);
        if equal.len() <= MAX_PAIRED {
            while let Some(one) = rest.next() {
                let others = rest.clone().filter(|other| one.rule.conflicts_with(&other.rule));
                conflicts.extend(others.map(|other| vec![one, other]));
            }
        } else if rest.clone().any(|other| equal[0].1.rule.conflicts_with(&other.rule)) {
            conflicts.push(rest.collect());
        }
    }
    conflicts.sort_by_key(|conflict| conflict[0].line);
    conflicts
}
