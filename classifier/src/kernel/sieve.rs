//! Finds the packets whose hash passes a sieve.

use super::simd::Lanes;
use super::subsets::PacketSet;
use crate::table::Sieve;

/// So many hashes leave 32 words sparse.
const FOLDED: usize = 48;

/// `hashes` gives those of each of the `vectors`.
#[inline(always)]
pub(super) fn sift<L: Lanes>(
    sieve: &Sieve,
    vectors: impl Iterator<Item = usize>,
    hashes: impl FnMut(usize) -> L,
) -> PacketSet {
    // A sieve that is folded onto itself is quicker to read, and as good while it stays sparse.
    match sieve.count / FOLDED {
        0 if L::HAS_REGISTER_TABLES => through(&fold::<L, 32>(sieve), vectors, hashes),
        1 if L::HAS_REGISTER_TABLES => through(&fold::<L, 64>(sieve), vectors, hashes),
        _ => through(&sieve.words, vectors, hashes),
    }
}

#[inline(always)]
fn fold<L: Lanes, const WORDS: usize>(sieve: &Sieve) -> [u32; WORDS] {
    let mut folded = [0; WORDS];
    for at in (0..Sieve::WORDS).step_by(L::WORDS) {
        let part = &mut folded[at % WORDS..];
        L::load(part).or(L::load(&sieve.words[at..])).store(part);
    }
    folded
}

#[inline(always)]
fn through<L: Lanes, const WORDS: usize>(
    words: &[u32; WORDS],
    vectors: impl Iterator<Item = usize>,
    mut hashes: impl FnMut(usize) -> L,
) -> PacketSet {
    let [one, other] = Sieve::BITS_AT;
    let mut passed = PacketSet::NONE;
    for first in vectors {
        let hash = hashes(first);
        let word = hash.shift_right(Sieve::WORD_AT).gather(words);
        let (one, other) = (hash.shift_right(one), hash.shift_right(other));
        let both = word.raise_bit(one).and(word.raise_bit(other));
        passed.add::<L>(first, both.less_than(L::splat(0)));
    }
    passed
}
