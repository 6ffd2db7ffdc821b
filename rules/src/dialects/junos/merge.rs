//! The rules of a text that may show both a configuration and the route tables.

use ahash::AHashSet;

use super::table::Routes;
use crate::dialects::Parsed;
use crate::text::ParsedRule;
use crate::text::cursor::Cursor;

const NO_ACTIONS: &str = "the route's actions are not shown; add `extensive` to the command";

/// Adds the tables' routes to the `rules` of a configuration whose last statement about flow routes
/// is at offset `last_statement`. Beside a configuration, a fault in a table is only a warning.
pub fn with_tables(
    cursor: &Cursor<'_>,
    mut rules: Vec<ParsedRule>,
    last_statement: usize,
    tables: Parsed<Routes<'_>>,
) -> Parsed<Vec<ParsedRule>> {
    let is_configured = !rules.is_empty();
    let Routes { active, mut warnings } = match tables {
        Err(error) if is_configured => {
            let warning = format!("the route table is left out: {error}");
            Routes { active: Vec::new(), warnings: vec![warning] }
        }
        tables => tables?,
    };
    let shown = if active.is_empty() { &[] } else { &rules[..] };
    let configured = AHashSet::from_iter(shown.iter().map(|parsed| parsed.rule.filter().clone()));
    for route in active {
        let line = route.parsed.line;
        if route.parsed.rule.vpn().is_none() && configured.contains(route.parsed.rule.filter()) {
            // The configuration has its name, and its actions as they were meant.
        } else if !route.is_learned && route.place.start < last_statement {
            warnings.push(format!("line {line} is left out: the configuration below it is newer"));
        } else if route.shows_actions {
            rules.push(route.parsed);
        } else if is_configured {
            warnings.push(format!("line {line} is left out: {NO_ACTIONS}"));
        } else {
            return Err(cursor.error(route.place, NO_ACTIONS.into()));
        }
    }
    rules.sort_by_key(|parsed| parsed.line);
    if let Some(first) = rules.first_mut() {
        first.warnings.extend(warnings);
    }
    Ok(rules)
}
