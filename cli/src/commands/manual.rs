//! The manual pages, made from the definitions of the command line.

use std::fs;
use std::path::Path;

use clap::{Command, CommandFactory};
use clap_mangen::Man;

use crate::args::Arguments;
use crate::error::Error;

const SOURCE: &str = concat!("flowcut ", env!("CARGO_PKG_VERSION"));

/// Writes `flowcut.1`, and `flowcut-COMMAND.1` for each command.
pub fn write_pages(folder: &Path) -> Result<(), Error> {
    let mut program = Arguments::command().disable_help_subcommand(true);
    program.build();
    for command in program.get_subcommands().chain([&program]) {
        let name = command.get_display_name().unwrap_or(command.get_name());
        let path = folder.join(format!("{name}.1"));
        fs::write(&path, page(name, command)?).map_err(|it| Error::in_file(path.display(), it))?;
    }
    Ok(())
}

fn page(name: &str, command: &Command) -> Result<String, Error> {
    // clap_mangen would fill the examples' lines into one paragraph, under the heading EXTRA.
    let mut flags = Vec::new();
    Man::new(command.clone().after_help(None::<&str>))
        .title(name.to_uppercase())
        .date(r#""""#)
        .source(SOURCE)
        .render(&mut flags)?;
    let mut page = String::from_utf8_lossy(&flags).into_owned();

    let after_help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let (notes, examples) = after_help.split_once("Example:\n").unwrap_or((&after_help, ""));
    if !notes.is_empty() {
        page += &format!(".SH NOTES\n{}", literal(notes.trim_end()));
    }
    if !examples.is_empty() {
        page += &format!(".SH EXAMPLES\n.nf\n{}.fi\n", literal(examples));
    }
    let overview = if command.has_subcommands() { "" } else { ".BR flowcut (1),\n" };
    Ok(page + &format!(".SH \"SEE ALSO\"\n{overview}.BR flowcut.toml (5)\n"))
}

/// Lines that roff prints as they are, so that they can be pasted into a shell.
fn literal(text: &str) -> String {
    let escaped = text.replace('\\', r"\e").replace('-', r"\-").replace('\'', r"\(aq");
    escaped.lines().map(|line| format!("\\&{}\n", line.trim_start())).collect()
}
