//! The native rule syntax: ExaBGP's `route { match { } then { } }` blocks, extended.
//!
//! [`parse`] reads it, and the `Display` of a [`Rule`] or a [`Path`] writes it. docs/reference/rules.md is the
//! reference.
//!
//! ```
//! let text = "route ntp { match { protocol udp; source-port 123; } then { discard; } }";
//! let file = flowcut_rules::text::parse(text)?;
//! assert_eq!(file.rules[0].rule.filter().to_string(), "protocol udp; source-port 123");
//! # Ok::<(), flowcut_rules::text::ParseError>(())
//! ```

pub(crate) mod actions;
pub(crate) mod addresses;
pub(crate) mod block;
pub(crate) mod cursor;
mod encoding;
pub(crate) mod error;
mod file;
pub(crate) mod interfaces;
mod ip_tunnel;
pub(crate) mod names;
mod part_terms;
mod path;
pub(crate) mod payload;
pub(crate) mod print;
mod route;
#[doc(hidden)]
pub mod syntax;
pub(crate) mod terms;
mod topology;
mod tunnel;
pub(crate) mod vocabulary;
pub(crate) mod vpn;

use std::borrow::Cow;

use crate::{Path, Rule};
use cursor::{Cursor, LineCounter, Word};
pub use encoding::decode;
pub use error::ParseError;
pub use file::Warning;
pub(crate) use syntax::GivenNames;
use syntax::claim;

/// The rules and paths of one file. `text.parse()` reads one in any dialect.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RuleFile {
    /// In file order, which is not their precedence.
    pub rules: Vec<ParsedRule>,
    /// The declared paths, in file order. A rule may name a path that is not among them.
    pub paths: Vec<ParsedPath>,
    /// Set by [`Dialect::parse`](crate::dialects::Dialect::parse) if the text has more than comments, and
    /// yet no rule and no path. It may have been taken for the wrong dialect, or be cut short.
    pub no_rules_warning: Option<String>,
}

/// A path and where it came from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParsedPath {
    /// The path.
    pub path: Path,
    /// The line on which it begins, from 1.
    pub line: usize,
}

/// A rule and where it came from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParsedRule {
    /// The rule.
    pub rule: Rule,
    /// The line on which it begins, from 1.
    pub line: usize,
    /// What is legal in it but probably not meant.
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy)]
enum Declaration {
    Route,
    Path,
}

const DECLARATIONS: &[(&str, Declaration)] =
    &[("route", Declaration::Route), ("path", Declaration::Path)];

/// Reads a whole rule file, or stops at an error. Time is linear in the text.
pub fn parse(text: &str) -> Result<RuleFile, ParseError> {
    let mut cursor = Cursor::new(text);
    let mut lines = LineCounter::new(text);
    let (mut route_names, mut path_names) = (GivenNames::new(), GivenNames::new());
    let mut file = RuleFile::default();
    while cursor.next_statement() {
        let keyword = cursor.word();
        let line = lines.line_at(keyword.start);
        check_count(file.rules.len().max(file.paths.len()), &cursor, keyword)?;
        match cursor.choose(keyword, DECLARATIONS, "`route` or `path`")? {
            Declaration::Route => {
                let mut name = Cow::Borrowed("");
                if cursor.peek() != Some(b'{') {
                    let named = cursor.name("a route name or `{`")?;
                    claim(&cursor, &mut route_names, "route", &named, line)?;
                    name = named.0;
                }
                let mut warnings = Vec::new();
                let rule = route::read(&mut cursor, &name, &mut warnings)?;
                warnings.extend(rule.warnings());
                file.rules.push(ParsedRule { rule, line, warnings });
            }
            Declaration::Path => {
                let named = cursor.name("a path name")?;
                claim(&cursor, &mut path_names, "path", &named, line)?;
                let path = path::read(&mut cursor, &named.0, named.1)?;
                file.paths.push(ParsedPath { path, line });
            }
        }
    }
    name_the_unnamed(&mut file.rules, &route_names);
    Ok(file)
}

/// Stops at `place` if there are more rules than any table holds. A short line can take
/// twenty times its size in memory, so this cannot wait for the compiler.
pub(crate) fn check_count(
    count: usize,
    cursor: &Cursor<'_>,
    place: Word<'_>,
) -> Result<(), ParseError> {
    const MAX_RULES: usize = 4_000_000;
    // One too many is left to the compiler, since the statement at `place` may be no rule.
    if count <= MAX_RULES {
        return Ok(());
    }
    Err(cursor.error(place, format!("the file goes on past the limit of {MAX_RULES} rules")))
}

/// `route-LINE`, or `route-LINE-2` and so on if that is taken. This comes last because any later
/// route may claim a name.
pub(crate) fn name_the_unnamed(rules: &mut [ParsedRule], given: &GivenNames<'_>) {
    for neighbours in rules.chunk_by_mut(|one, next| one.line == next.line) {
        let line = neighbours[0].line;
        let free_names = (1usize..)
            .map(|n| if n == 1 { format!("route-{line}") } else { format!("route-{line}-{n}") })
            .filter(|name| !given.contains_key(name.as_str()));
        let unnamed = neighbours.iter_mut().filter(|parsed| parsed.rule.name().is_empty());
        unnamed.zip(free_names).for_each(|(parsed, name)| parsed.rule.rename(name));
    }
}
