//! `flowcut top`.

mod cells;
mod controls;
mod screen;
mod terminal;

use std::io::{self, IsTerminal, Write};
use std::thread;
use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use flowcut_daemon::control::activity::{Query, Report, Sort, Target};

use self::controls::{Controls, SORTS};
use super::control::Socket;
use crate::error::Error;
use crate::output::write_json;

/// How often the daemon is asked.
const INTERVAL: Duration = Duration::from_secs(1);
/// The columns and lines of a view that goes to a file or a pipe.
const PAGE: (usize, usize) = (160, 50);
/// The daemon reads the counts of a large table less often than it is asked.
const MAX_WAITS: usize = 30;

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    socket: Socket,
    /// What puts a rule first
    #[arg(long, value_name = "KEY", default_value = "packets", value_parser = sort())]
    sort: Sort,
    /// Only the rules whose name, origin, match or actions hold all of these words
    #[arg(long, value_name = "WORDS")]
    filter: Option<String>,
    /// Sample the packets of this rule
    #[arg(long, value_name = "NAME")]
    rule: Option<String>,
    /// Sample the packets that no rule applies to
    #[arg(long, conflicts_with = "rule")]
    unmatched: bool,
    /// Watch for a second, print the view and exit, as when the output is no terminal
    #[arg(long)]
    once: bool,
    /// Watch for a second, print one JSON object and exit
    #[arg(long)]
    json: bool,
}

fn sort() -> impl TypedValueParser<Value = Sort> {
    let find = |word: String| SORTS.iter().find(|it| it.0 == word).map_or(Sort::Packets, |it| it.1);
    PossibleValuesParser::new(SORTS.map(|(word, _)| word)).map(find)
}

impl Options {
    fn query(&self) -> Query {
        let mut query = Query::default();
        query.viewer = fastrand::u64(..);
        query.sort = self.sort;
        query.filter = self.filter.clone().unwrap_or_default();
        query.rules = PAGE.1;
        let rule = self.rule.clone().map(|name| Target::Rule { name, origin: None });
        query.sample = rule.or(self.unmatched.then_some(Target::Unmatched));
        query
    }

    fn ask(&self, query: &Query) -> Result<Report, Error> {
        let socket = &self.socket.control;
        flowcut_daemon::control::watch(socket, query)
            .map_err(|cause| Error::in_file(socket.display(), cause))
    }

    /// Lets go of the sample, so that the next viewer need not wait for it.
    fn leave(&self, mut query: Query) {
        if query.sample.take().is_some() {
            query.rules = 0;
            _ = self.ask(&query);
        }
    }
}

pub fn run(options: &Options, out: &mut impl Write) -> Result<(), Error> {
    let query = options.query();
    let mut report = options.ask(&query)?;
    if !(options.once || options.json) && io::stdout().is_terminal() {
        let last = terminal::run(&options.socket.control, Controls::new(query), report, out)?;
        options.leave(last);
        return Ok(());
    }
    for _ in 0..MAX_WAITS {
        thread::sleep(INTERVAL);
        let before = std::mem::replace(&mut report, options.ask(&query)?);
        let has_rates =
            !report.history.is_empty() && report.rules.iter().all(|it| it.pps.is_some());
        // A sample that has only just begun is empty.
        if has_rates && obstacle(&before).is_some() == obstacle(&report).is_some() {
            break;
        }
    }
    options.leave(query.clone());
    if let Some(obstacle) = obstacle(&report) {
        return Err(Error::Input(format!("cannot sample: {obstacle}")));
    }
    if options.json {
        return Ok(write_json(out, &report)?);
    }
    let lines = screen::page(&report, &query, PAGE);
    Ok(lines.iter().try_for_each(|line| writeln!(out, "{}", line.text.trim_end()))?)
}

fn obstacle(report: &Report) -> Option<&str> {
    report.sample.as_ref()?.obstacle.as_deref()
}
