//! Some of a burst's packets or vectors, for stages that only a few need.

use std::array::from_fn;
use std::marker::PhantomData;
use std::num::NonZero;

use super::simd::Lanes;
use crate::MAX_BURST;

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

    /// Calls `each` with the packets that are in both sets. They are expected to be few.
    #[inline(always)]
    pub fn for_each_within(&self, other: &Self, mut each: impl FnMut(usize)) {
        let word = |set: &Self, index: usize| u64::from_le_bytes(set.0.as_chunks().0[index]);
        let words: [u64; MAX_BURST / 64] = from_fn(|index| word(self, index) & word(other, index));
        // One loop over the words that have any is one branch to miss, not one for each word.
        let any =
            (0..).zip(words).fold(0, |any, (index, bits)| any | u64::from(bits != 0) << index);
        for index in Bits(any).map(|index| index % words.len()) {
            for bit in Bits(words[index]) {
                each(64 * index + bit);
            }
        }
    }
}

/// It yields the first packet of each vector.
#[derive(Clone, Copy)]
pub(super) struct VectorSet<L>(Bits, PhantomData<L>);

impl<L: Lanes> VectorSet<L> {
    pub const NONE: Self = {
        assert!(MAX_BURST / L::WORDS <= 64);
        Self(Bits(0), PhantomData)
    };

    /// The vectors of a whole burst.
    #[inline(always)]
    pub fn all(count: usize) -> Self {
        Self(Bits(!u64::MAX.unbounded_shl(count.div_ceil(L::WORDS) as u32)), PhantomData)
    }

    /// Adds a packet's vector, if it is `wanted`.
    #[inline(always)]
    pub fn add(&mut self, packet: usize, wanted: bool) {
        self.0.0 |= u64::from(wanted) << (packet / L::WORDS);
    }

    #[inline(always)]
    pub fn absorb(&mut self, others: Self) {
        self.0.0 |= others.0.0;
    }
}

impl<L: Lanes> Iterator for VectorSet<L> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        // The remainder changes nothing, and spares the callers their bounds checks.
        Some(self.0.next()? * L::WORDS % MAX_BURST)
    }
}

/// It yields the numbers of its set bits.
#[derive(Clone, Copy)]
pub(super) struct Bits(pub u64);

impl Iterator for Bits {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let bit = NonZero::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(bit as usize)
    }
}
