//! Some of a burst's packets or vectors, for stages that only a few need.

use std::marker::PhantomData;
use std::num::NonZero;

use super::scratch::Column;
use super::simd::Lanes;
use crate::MAX_BURST;

/// So many of 64 packets are listed without a branch on whether they exist.
const LISTED_AT_ONCE: usize = 4;

/// A bit for each packet.
#[derive(Clone, Copy)]
pub(super) struct PacketSet([u8; MAX_BURST / 8]);

impl PacketSet {
    pub const NONE: Self = Self([0; _]);
    pub const ALL: Self = Self([u8::MAX; _]);

    /// Adds the chosen lanes of a vector that has none in the set yet.
    #[inline(always)]
    pub fn add<L: Lanes>(&mut self, first: usize, chosen: u32) {
        if L::WORDS < 8 {
            self.0[first / 8] |= (chosen as u8) << (first % 8);
        } else {
            let bytes = &chosen.to_le_bytes()[..L::WORDS / 8];
            self.0[first / 8..][..bytes.len()].copy_from_slice(bytes);
        }
    }

    /// Lists those that are in both sets and below `count`, and returns their number. If they are
    /// few, this beats a compress for each vector.
    #[inline(always)]
    pub fn list_within(&self, other: &Self, count: usize, packets: &mut Column) -> usize {
        let mut listed = 0;
        let both = self.0.as_chunks().0.iter().zip(other.0.as_chunks().0);
        for (first, (&own, &other)) in (0..count).step_by(64).zip(both) {
            let exist = u64::MAX >> (first + 64).saturating_sub(count);
            let mut bits = u64::from_le_bytes(own) & u64::from_le_bytes(other) & exist;
            let runs = packets[listed..].as_chunks_mut::<LISTED_AT_ONCE>().0;
            listed += bits.count_ones() as usize;
            for run in runs {
                for packet in run {
                    *packet = first as u32 + bits.trailing_zeros();
                    bits &= bits.wrapping_sub(1);
                }
                if bits == 0 {
                    break;
                }
            }
        }
        listed
    }
}

/// It yields the first packet of each vector.
#[derive(Clone, Copy)]
pub(super) struct VectorSet<L>(u64, PhantomData<L>);

impl<L: Lanes> VectorSet<L> {
    pub const NONE: Self = {
        assert!(MAX_BURST / L::WORDS <= 64);
        Self(0, PhantomData)
    };

    /// The vectors of a whole burst.
    #[inline(always)]
    pub fn all(count: usize) -> Self {
        Self(!u64::MAX.unbounded_shl(count.div_ceil(L::WORDS) as u32), PhantomData)
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Adds a packet's vector, if it is `wanted`.
    #[inline(always)]
    pub fn add(&mut self, packet: usize, wanted: bool) {
        self.0 |= u64::from(wanted) << (packet / L::WORDS);
    }

    /// Adds others, and returns those of them that are new.
    #[inline(always)]
    pub fn absorb(&mut self, others: Self) -> Self {
        let new = others.0 & !self.0;
        self.0 |= new;
        Self(new, PhantomData)
    }
}

impl<L: Lanes> Iterator for VectorSet<L> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let vector = NonZero::new(self.0)?.trailing_zeros() as usize;
        self.0 &= self.0 - 1;
        // The remainder changes nothing, and spares the callers their bounds checks.
        Some(vector * L::WORDS % MAX_BURST)
    }
}
