//! The configuration file. Its keys are the flags of `flowcut run`, and are parsed as those, so the
//! two cannot drift apart.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{env, fs};

use clap::error::ContextKind;
use clap::{Arg, ArgAction, CommandFactory, Parser};
use flowcut::bgp::Peer;
use flowcut::pcep::Bridge;
use serde::Deserialize;
use toml::{Spanned, Value};
use tracing::warn;

use super::Options;
use super::bgp::BgpTable;
use super::entries::Entries;
use super::files::FileTable;
use super::trust::PeerTable;
use crate::args::{Arguments, Command};
use crate::error::Error;

const VERSION: i64 = 1;
/// The beginnings of the keys whose changes a reload applies.
const RELOADED: [&str; 6] =
    ["accept-destination", "shortest-", "peer-max-rules", "tls-", "md5-", "bgp-"];
/// The keys among those that need a restart all the same.
const NOT_RELOADED: [&str; 3] = ["bgp-as", "bgp-id", "bgp-listen"];

#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct Config {
    rules: Entries<FileTable>,
    pce: Entries<PeerTable>,
    bgp_peer: Entries<BgpTable>,
    stdin: Option<PeerTable>,
    /// The keys that stand for flags.
    #[serde(skip)]
    flags: BTreeMap<String, Value>,
}

impl Config {
    pub fn stdin(&self) -> Option<&PeerTable> {
        self.stdin.as_ref()
    }

    pub fn file(&self, path: &str) -> Option<&FileTable> {
        self.rules.0.iter().map(|entry| &entry.1).find(|it| is(&it.file, path))
    }

    pub fn pce(&self, address: &str) -> Option<&PeerTable> {
        self.pce.0.iter().map(|entry| &entry.1).find(|it| is(&it.address, address))
    }

    pub fn bgp_peer(&self, address: &str) -> Option<&BgpTable> {
        self.bgp_peer.0.iter().map(|entry| &entry.1).find(|it| is(&it.address, address))
    }
}

fn is(written: &Option<Spanned<String>>, address: &str) -> bool {
    written.as_ref().is_some_and(|it| it.get_ref() == address)
}

/// The options of the command line together with the file's, if it is `run --config FILE`.
pub fn with_flags_of_file() -> Result<Option<Box<Options>>, Error> {
    let words: Vec<OsString> = env::args_os().collect();
    let is_help = words.iter().any(|word| word == "-h" || word == "--help");
    if is_help || words.get(1).is_none_or(|command| command != "run") {
        return Ok(None);
    }
    let path = |(at, word): (usize, &OsString)| match word.to_str()?.strip_prefix("--config")? {
        "" => words.get(at + 1).map(PathBuf::from),
        rest => rest.strip_prefix('=').map(PathBuf::from),
    };
    words
        .iter()
        .enumerate()
        .find_map(path)
        .map(|path| File::read(&path)?.merge(words.clone()))
        .transpose()
}

/// For a reload. It warns of the changes that need a restart.
pub fn read_again(at_start: &Config) -> Result<Box<Options>, Error> {
    let options =
        with_flags_of_file()?.ok_or_else(|| Error::Usage("there is no --config".into()))?;
    let (then, now) = (&at_start.flags, &options.configured.flags);
    let keys = then.keys().chain(now.keys().filter(|key| !then.contains_key(*key)));
    for key in keys.filter(|key| then.get(*key) != now.get(*key)) {
        if !RELOADED.iter().any(|start| key.starts_with(start)) || NOT_RELOADED.contains(&&**key) {
            warn!("the change of `{key}` takes effect at the next start");
        }
    }
    Ok(options)
}

struct File {
    name: String,
    text: String,
}

impl File {
    fn read(path: &Path) -> Result<Self, Error> {
        let name = path.display().to_string();
        fs::read_to_string(path)
            .map_err(|cause| Error::in_file(&name, cause))
            .map(|text| Self { name, text })
    }

    fn error(&self, offset: Option<usize>, cause: &str) -> Error {
        let line =
            |offset| self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
        Error::in_file(
            offset.map_or(self.name.clone(), |at| format!("{}:{}", self.name, line(at))),
            cause,
        )
    }

    fn parse<'a, T: Deserialize<'a>>(&'a self) -> Result<T, Error> {
        toml::from_str(&self.text)
            .map_err(|error| self.error(error.span().map(|it| it.start), error.message()))
    }

    /// A flag of the command line replaces the key of its name.
    fn merge(&self, mut words: Vec<OsString>) -> Result<Box<Options>, Error> {
        let keys: BTreeMap<Spanned<String>, Value> = self.parse()?;
        if let Some((key, _)) =
            keys.get_key_value("version").filter(|it| it.1.as_integer() != Some(VERSION))
        {
            return Err(self.error(
                Some(key.span().start),
                &format!("this release reads only version {VERSION}"),
            ));
        }
        let (mut config, program) = (self.parse::<Config>()?, Arguments::command());
        let flags =
            program.find_subcommand("run").into_iter().flat_map(clap::Command::get_arguments);
        let flags: BTreeMap<_, _> =
            flags.filter_map(|flag| Some((flag.get_long()?, flag))).collect();
        let given: Vec<String> =
            words.iter().filter_map(|word| flag_name(word.to_str()?)).collect();
        let mut offsets = BTreeMap::new();
        for (key, value) in keys {
            let (at, key) = (Some(key.span().start), key.into_inner());
            let new_words = match (&*key, flags.get(&*key)) {
                ("version", _) => continue,
                ("stdin", _) if config.stdin().is_some_and(|table| table.address.is_some()) => {
                    return Err(self.error(at, "[stdin] takes no address"));
                }
                ("stdin", _) => continue,
                ("rules", _) => {
                    config.flags.insert(key.clone(), value);
                    let check =
                        |table: &FileTable, _: &str| table.apply_to(Default::default()).map(drop);
                    self.table_words(&key, at, &config.rules, |it| &it.file, check)?
                }
                ("pce", _) => self.table_words(
                    &key,
                    at,
                    &config.pce,
                    |it| &it.address,
                    |_, address| {
                        let checked = Bridge::check_pces([(address.into(), Default::default())]);
                        checked.map(drop).map_err(|cause| cause.to_string())
                    },
                )?,
                ("bgp-peer", _) => self.table_words(
                    &key,
                    at,
                    &config.bgp_peer,
                    |it| &it.address,
                    |table, address| table.apply_to(Peer::new(address)).check(),
                )?,
                ("config", _) | (_, None) => {
                    return Err(self.error(
                        at,
                        &format!("unknown key `{key}`; the keys are the flags of `flowcut run`"),
                    ));
                }
                (_, Some(flag)) => {
                    config.flags.insert(key.clone(), value.clone());
                    words_for(&key, flag, &value)
                        .map_err(|cause| self.error(at, &format!("`{key}` {cause}")))?
                }
            };
            if !given.contains(&key) {
                words.extend(new_words.into_iter().map(OsString::from));
                offsets.insert(key, at);
            }
        }
        match Arguments::try_parse_from(words).map(|arguments| arguments.command) {
            Ok(Command::Run(mut options)) => {
                options.configured = config;
                Ok(options)
            }
            Ok(_) => unreachable!("the command is the first word"),
            Err(error) => {
                let flag = error
                    .get(ContextKind::InvalidArg)
                    .and_then(|flag| flag_name(&flag.to_string()));
                let text = error.to_string();
                let cause =
                    text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
                let cause = cause.split_whitespace().collect::<Vec<_>>().join(" ");
                Err(match flag.and_then(|flag| offsets.get(&flag)) {
                    Some(&at) => self.error(at, &cause),
                    None => Error::Usage(format!("with the flags of {}: {cause}", self.name)),
                })
            }
        }
    }

    /// The flag for each of the tables.
    fn table_words<T>(
        &self,
        key: &str,
        key_at: Option<usize>,
        tables: &Entries<T>,
        address_of: fn(&T) -> &Option<Spanned<String>>,
        check: fn(&T, &str) -> Result<(), String>,
    ) -> Result<Vec<String>, Error> {
        let word = |(at, table): &(Option<usize>, T)| {
            let at = at.or(key_at);
            let needed = if key == "rules" { "file" } else { "address" };
            let address = address_of(table)
                .as_ref()
                .ok_or_else(|| self.error(at, &format!("this [[{key}]] has no {needed}")))?;
            // An address without a table has no place of its own.
            let at = if address.span().is_empty() { at } else { Some(address.span().start) };
            check(table, address.get_ref()).map_err(|cause| self.error(at, &cause))?;
            Ok(format!("--{key}={}", address.get_ref()))
        };
        tables.0.iter().map(word).collect()
    }
}

/// `rate` of `--rate`, `--rate=5` or `--rate <PPS>`.
fn flag_name(word: &str) -> Option<String> {
    word.strip_prefix("--")?.split(['=', ' ']).next().map(Into::into)
}

fn words_for(key: &str, flag: &Arg, value: &Value) -> Result<Vec<String>, &'static str> {
    let word = |value: &Value| match value {
        Value::String(text) => Ok(format!("--{key}={text}")),
        Value::Integer(number) => Ok(format!("--{key}={number}")),
        Value::Float(number) => Ok(format!("--{key}={number}")),
        _ => Err("takes a string or a number"),
    };
    match (flag.get_action(), value) {
        (ArgAction::SetTrue, Value::Boolean(is_set)) => {
            Ok(Vec::from_iter(is_set.then(|| format!("--{key}"))))
        }
        (ArgAction::SetTrue, _) => Err("takes true or false"),
        (ArgAction::Append, Value::Array(values)) if values.is_empty() => {
            Err("is empty; leave it out instead")
        }
        (ArgAction::Append, Value::Array(values)) => values.iter().map(word).collect(),
        _ => Ok(vec![word(value)?]),
    }
}
