//! Who the PCE is, which numbers it speaks in, and how much it takes.

use flowcut_pcep_bridge::codec::CodePoints;
use flowcut_rules::SpeakerId;

/// The settings that a [`Feed`](crate::Feed) is encoded and served with.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Config {
    pub(crate) speaker: SpeakerId,
    pub(crate) code_points: CodePoints,
    pub(crate) limits: Limits,
}

/// All but the first are for each PCC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limits {
    pub pccs: usize,
    pub lsps: usize,
    pub rules: usize,
    pub octets: usize,
    pub queued_output: usize,
}

const LIMITS: Limits = Limits {
    pccs: 1000,
    lsps: 500_000,
    rules: 2_000_000,
    octets: 512 << 20,
    queued_output: 4 << 20,
};

impl Default for Config {
    fn default() -> Self {
        Self {
            speaker: SpeakerId::new("flowcut"),
            code_points: CodePoints::default(),
            limits: LIMITS,
        }
    }
}

impl Config {
    /// The Speaker Entity ID, by which a restarted PCE knows its own paths and rules. The default
    /// is `flowcut`.
    pub fn speaker(self, speaker: SpeakerId) -> Self {
        Self { speaker, ..self }
    }

    /// The numbers for what IANA has not assigned.
    pub fn code_points(self, code_points: CodePoints) -> Self {
        Self { code_points, ..self }
    }

    /// The most connections of a [`Server`](crate::Server). The default is 1,000.
    pub fn max_pccs(mut self, pccs: usize) -> Self {
        self.limits.pccs = pccs;
        self
    }

    /// The most LSPs and tunnels that one PCC may hold, whoever made them. The default is 500,000.
    pub fn max_lsps(mut self, lsps: usize) -> Self {
        self.limits.lsps = lsps;
        self
    }

    /// The most rules of this speaker that one PCC may hold. The default is 2,000,000.
    pub fn max_rules(mut self, rules: usize) -> Self {
        self.limits.rules = rules;
        self
    }

    /// The most octets in the names, routes and rules that one PCC reports, give or take an eighth.
    /// The default is 512 MiB.
    pub fn max_octets(mut self, octets: usize) -> Self {
        self.limits.octets = octets;
        self
    }

    /// The most octets of answers that one PCC may leave unread. The default is 4 MiB.
    pub fn max_queued_output(mut self, octets: usize) -> Self {
        self.limits.queued_output = octets;
        self
    }
}
