//! The command line.

use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use flowcut_workloads::Profile;

use crate::error::Error;
use crate::frame_options::FrameOptions;
use crate::input::is_stdin;
use crate::rule_file::RuleSource;

/// A FlowSpec packet classifier.
#[derive(Parser)]
#[command(
    name = "flowcut",
    version,
    after_help = "Any input may be gzipped, and one that is read only once may be - for standard input.\n\n\
    Example:\n  flowcut gen ddos --out ddos\n  flowcut classify ddos/rules.flow ddos/traffic.pcap"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Count the packets and bytes that each rule applies to
    #[command(after_help = "Example:\n  flowcut classify rules.flow traffic.pcap\n  \
        tcpdump -w - | flowcut classify rules.flow - --per-packet --json")]
    Classify(Box<Classify>),
    /// List the rules in precedence order, with warnings and the table's size
    #[command(after_help = "Example:\n  flowcut check rules.flow --deny-warnings")]
    Check(Check),
    /// Say which rule takes one packet, and why the others do not
    #[command(after_help = "Example:\n  flowcut explain rules.flow traffic.pcap --packet 7\n  \
        flowcut explain rules.flow --rule ntp --fields 'protocol udp; source-port 123'")]
    Explain(crate::commands::explain::Options),
    /// Write rules in another form, which reads back to the same rules
    Convert(crate::commands::convert::Options),
    /// Measure the classification rate, with the traffic in memory
    #[command(
        after_help = "Example:\n  flowcut bench rules.flow traffic.pcap --apply --counters --burst 32\n  \
        flowcut bench rules.flow traffic.pcap --churn 1000"
    )]
    Bench(Box<Bench>),
    /// Write a seeded rule set and traffic for it
    #[command(after_help = "Example:\n  flowcut gen ddos --rules 10000 --misses 0.5 --out ddos")]
    Gen(Generate),
    /// Keep rules from files, BGP peers and PCEs in force, until told to stop
    #[command(
        after_help = "SIGHUP reloads the rule files and the configuration. SIGTERM and SIGINT stop the daemon.\n\n\
        Example:\n  flowcut run --rules rules.flow --replay traffic.pcap --control flowcut.sock"
    )]
    Run(Box<crate::commands::run::Options>),
    /// Print the state of a running daemon
    #[command(after_help = "Example:\n  flowcut show rules --control flowcut.sock")]
    Show(crate::commands::show::Options),
    /// Watch a running daemon's traffic, busiest rules and peers
    #[command(after_help = "Example:\n  flowcut top\n  flowcut top --unmatched --once")]
    Top(crate::commands::top::Options),
    /// Put rules in force in a running daemon
    #[command(
        after_help = "Example:\n  flowcut add --for 10m 'route { match { destination 192.0.2.1/32; } then { discard; } }'"
    )]
    Add(crate::commands::control::Add),
    /// Take added rules away
    #[command(after_help = "Example:\n  flowcut remove flood")]
    Remove(crate::commands::control::Remove),
    /// Take away all that one origin has given a running daemon
    #[command(after_help = "Example:\n  flowcut flush stdin")]
    Flush(crate::commands::control::Flush),
    /// Have a running daemon ask a BGP peer for its routes again
    #[command(after_help = "Example:\n  flowcut refresh 192.0.2.1")]
    Refresh(crate::commands::control::Refresh),
    /// Take the rules that a stopped daemon has left pinned out of the kernel
    #[command(after_help = "Example:\n  flowcut detach --xdp-pin /sys/fs/bpf/flowcut")]
    Detach(crate::commands::detach::Options),
    /// Keep the paths and rules of a file in force on every PCC that connects
    #[command(after_help = "The feed is read again when it changes, and on SIGHUP.\n\n\
        Example:\n  flowcut pce feed.flow --listen 127.0.0.1:4189")]
    Pce(Box<crate::commands::pce::Options>),
    /// Print a script that completes flowcut's commands and flags in a shell
    #[command(after_help = "Example:\n  source <(flowcut completions bash)")]
    Completions(crate::commands::completions::Options),
}

pub const MAX_WORKERS: usize = 1024;

#[derive(Args)]
pub struct Limits {
    /// Refuse more rules than this [default and most: 4000000]
    #[arg(long, value_name = "N", value_parser = count(0, 4_000_000))]
    pub max_rules: Option<usize>,
    /// Refuse rules whose table takes more bytes than this [default: 1 GiB]
    #[arg(long, value_name = "BYTES")]
    pub max_table_bytes: Option<usize>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum KernelChoice {
    Auto,
    Avx512,
    Avx2,
    Portable,
    Reference,
}

/// What `classify` and `bench` work on.
#[derive(Args)]
pub struct Job {
    #[command(flatten)]
    pub source: RuleSource,
    /// A pcap or pcapng capture, or a ClassBench trace
    traffic: PathBuf,
    /// The instructions to match with; reference tries each rule in turn, slowly
    #[arg(long, value_enum, default_value_t = KernelChoice::Auto)]
    pub kernel: KernelChoice,
    /// How many threads classify
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count(1, MAX_WORKERS))]
    pub workers: usize,
    #[command(flatten)]
    pub limits: Limits,
}

impl Job {
    pub fn traffic(&self) -> Result<&Path, Error> {
        one_standard_input(&self.source, &self.traffic).map(|()| &*self.traffic)
    }
}

pub fn one_standard_input(source: &RuleSource, traffic: &Path) -> Result<(), Error> {
    if is_stdin(&source.rules) && is_stdin(traffic) {
        return Err(Error::Usage("RULES and TRAFFIC cannot both be standard input".into()));
    }
    Ok(())
}

#[derive(Args)]
pub struct Classify {
    #[command(flatten)]
    pub job: Job,
    /// Print each packet's rules and action instead of the counts
    #[arg(long)]
    pub per_packet: bool,
    /// List every rule, however many there are
    #[arg(long, conflicts_with = "per_packet")]
    pub all: bool,
    /// Also count each rule's matches, whether or not an earlier rule took the packet
    #[arg(long, conflicts_with = "per_packet")]
    pub covered: bool,
    /// Carry out the actions by the capture's clock, and write what is left as pcap
    #[arg(long, value_name = "FILE")]
    pub write: Option<PathBuf>,
    /// Write the packets that rules sample as pcap, as they arrived
    #[arg(long, value_name = "FILE")]
    pub samples: Option<PathBuf>,
    /// With --write, drop the frames whose headers cannot be read in full
    #[arg(long, requires = "write")]
    pub drop_faults: bool,
    /// With --write, the outer MTU of the tunnels that state none [default: 1500]
    #[arg(long, value_name = "N", requires = "write", value_parser = clap::value_parser!(u16).range(68..))]
    pub tunnel_mtu: Option<u16>,
    /// Print one JSON object a line
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub frames: FrameOptions,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub source: RuleSource,
    #[command(flatten)]
    pub limits: Limits,
    /// Exit with status 1 if there is any warning
    #[arg(long)]
    pub deny_warnings: bool,
    /// Print one JSON object a rule
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Bench {
    #[command(flatten)]
    pub job: Job,
    /// Packets in each call
    #[arg(long, value_name = "N", default_value_t = flowcut::MAX_BURST, value_parser = count(1, 65536))]
    pub burst: usize,
    /// How long to measure
    #[arg(long, value_name = "S", default_value = "2", value_parser = seconds)]
    pub seconds: Duration,
    /// Carry out the actions too, as a router would
    #[arg(long)]
    pub apply: bool,
    /// Count packets and bytes for each rule, as a router would
    #[arg(long)]
    pub counters: bool,
    /// Change one rule this many times a second meanwhile, or max for no pause
    #[arg(long, value_name = "UPDATES_PER_S", value_parser = update_rate)]
    pub churn: Option<f64>,
    /// Churn as a detector does: load the first N rules, then add the next and remove the oldest
    #[arg(long, value_name = "N", requires = "churn", value_parser = count(1, 4_000_000))]
    pub window: Option<usize>,
    /// With --window, give each rule an order after that of all earlier ones
    #[arg(long, requires = "window")]
    pub rising_order: bool,
    /// Measure until this many updates are done, instead of for a time
    #[arg(long, value_name = "N", requires = "churn", conflicts_with = "seconds")]
    pub updates: Option<NonZeroU64>,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub frames: FrameOptions,
}

#[derive(Args)]
pub struct Generate {
    /// The kind of rule set
    #[arg(value_parser = profile())]
    pub profile: Profile,
    /// How many rules
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = count(1, Profile::MAX_RULES))]
    pub rules: usize,
    /// How many packets
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    pub packets: usize,
    /// The same seed gives the same files
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// The share of packets that match no rule, from 0 to 1
    #[arg(long, value_name = "SHARE", default_value_t = 0.1, value_parser = share)]
    pub misses: f64,
    /// Only this family [default: both for steering and overlay, else ipv4]
    #[arg(long, value_enum)]
    pub family: Option<FamilyChoice>,
    /// Store 96 bytes of each frame (192 of a tunnel's), store it whole, or make every frame 64 bytes
    #[arg(long, value_enum, default_value_t = Frames::Cut)]
    pub frames: Frames,
    /// The folder for rules.flow and traffic.pcap
    #[arg(long, value_name = "DIR", default_value = ".")]
    pub out: PathBuf,
    /// Replace those files even if this command did not make them
    #[arg(long)]
    pub force: bool,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum FamilyChoice {
    Ipv4,
    Ipv6,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Frames {
    Cut,
    Whole,
    Minimum,
}

pub fn count(least: usize, most: usize) -> RangedU64ValueParser<usize> {
    (least as u64..=most as u64).into()
}

fn profile() -> impl TypedValueParser<Value = Profile> {
    PossibleValuesParser::new(Profile::ALL.iter().map(|profile| profile.name())).try_map(|name| {
        Profile::ALL.iter().copied().find(|profile| profile.name() == name).ok_or("no such profile")
    })
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a number above 0")
}

fn update_rate(text: &str) -> Result<f64, &'static str> {
    let rate = if text == "max" { Some(f64::INFINITY) } else { text.parse().ok() };
    rate.filter(|&rate| rate > 0.0).ok_or("expected a number above 0, or max")
}

fn share(text: &str) -> Result<f64, &'static str> {
    let share = text.parse().ok().filter(|share| (0.0..=1.0).contains(share));
    share.ok_or("expected a number from 0 to 1")
}

/// An address, or `ADDRESS/LENGTH`.
pub fn prefix(text: &str) -> Result<flowcut::rules::Prefix, String> {
    let expected = "expected a prefix, such as 192.0.2.0/24";
    let (address, length) =
        text.split_once('/').map_or((text, None), |(address, length)| (address, Some(length)));
    let address: std::net::IpAddr = address.parse().map_err(|_| expected)?;
    let length = length
        .map_or(Ok(if address.is_ipv4() { 32 } else { 128 }), str::parse)
        .map_err(|_| expected)?;
    flowcut::rules::Prefix::new(address, length).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::Arguments;

    #[test]
    fn the_help_of_every_command_has_an_example_of_it() {
        let mut waiting = vec![("flowcut".to_owned(), Arguments::command())];
        while let Some((words, mut command)) = waiting.pop() {
            let below = command.get_subcommands();
            waiting
                .extend(below.map(|each| (format!("{words} {}", each.get_name()), each.clone())));
            let help = command.render_long_help().to_string();
            let example = help.split_once("Example").map(|(_, example)| example);
            assert!(example.is_some_and(|example| example.contains(&words)), "{words}:\n{help}");
        }
    }
}
