//! A packet's time, as its capture gives it.

use std::time::Duration;

pub const MICROSECONDS: u64 = 1_000_000;
pub const NANOSECONDS: u64 = 1_000_000_000;

/// Left as it was read, because most commands never ask for the time.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    pub ticks: u64,
    /// 0 for a packet without a time.
    pub per_second: u64,
    /// In seconds.
    pub offset: i64,
}

impl Stamp {
    pub const NONE: Self = Self { ticks: 0, per_second: 0, offset: 0 };

    /// Since 1970.
    pub fn time(self) -> Option<Duration> {
        let seconds = self.ticks.checked_div(self.per_second)?.saturating_add_signed(self.offset);
        let fraction = u128::from(self.ticks % self.per_second) * u128::from(NANOSECONDS);
        Some(Duration::new(seconds, (fraction / u128::from(self.per_second)) as u32))
    }
}
