//! The rings through which sampled frames leave the kernel.

use std::io;
use std::sync::Arc;

use aya::maps::{MapData, RingBuf};
use flowcut_classifier::version::InstalledRule;
use rustix::event::{PollFd, PollFlags, poll};

/// Which frames go to the tap.
#[derive(Clone)]
pub enum Tap {
    /// Those that this rule applies to, for as long as it is in force.
    Rule(Arc<InstalledRule>),
    /// Those that no rule applies to.
    Unmatched,
}

/// While nobody reads it and it is full, samples are left out.
pub struct Samples(pub(crate) RingBuf<MapData>);

impl Samples {
    /// Waits for samples, and then [drains](Self::drain) them.
    pub fn read(&mut self, take: impl FnMut(&[u8], u32)) -> io::Result<()> {
        rustix::io::retry_on_intr(|| poll(&mut [PollFd::new(&self.0, PollFlags::IN)], None))?;
        self.drain(take);
        Ok(())
    }

    /// Calls `take` with the start of each frame that waits, and its whole length.
    pub fn drain(&mut self, mut take: impl FnMut(&[u8], u32)) {
        while let Some(sample) = self.0.next() {
            if let Some((&length, bytes)) = sample.split_first_chunk() {
                let length = u32::from_ne_bytes(length);
                take(&bytes[..bytes.len().min(length as usize)], length);
            }
        }
    }
}
