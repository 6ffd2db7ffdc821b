//! A Bloom filter that fits in vector registers.

/// Tells, without reading memory, that most hashes are not among a few hundred.
///
/// Recent changes concern few packets. A sieve spares the others a gather, which would cost them
/// as much as a tree of the first level does.
pub struct Sieve {
    pub(crate) words: [u32; Self::WORDS],
    /// The number of hashes that changed a word.
    pub(crate) count: usize,
}

impl Sieve {
    /// As many as AVX-512 reads from registers.
    pub(crate) const WORDS: usize = 128;
    /// A hash's top bits choose a word, and the next ones two bits in it, counted from the top.
    pub(crate) const WORD_AT: u32 = 32 - Self::WORDS.ilog2();
    pub(crate) const BITS_AT: [u32; 2] = [Self::WORD_AT - 5, Self::WORD_AT - 10];

    /// With more hashes than this, a fifth of all others pass.
    const CAPACITY: usize = 1200;

    /// Lets the hashes pass. `None` if so many strangers would too that a gather for all is cheaper.
    pub fn of(hashes: impl Iterator<Item = u32>) -> Option<Box<Self>> {
        let mut sieve = Box::new(Self { words: [0; Self::WORDS], count: 0 });
        for hash in hashes {
            let [one, other] = Self::BITS_AT.map(|at| 1 << 31 >> (hash >> at & 31));
            let word = &mut sieve.words[(hash >> Self::WORD_AT) as usize];
            sieve.count += usize::from((one | other) & !*word != 0);
            *word |= one | other;
        }
        (sieve.count <= Self::CAPACITY).then_some(sieve)
    }
}
