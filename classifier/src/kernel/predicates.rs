//! Evaluates, once per packet, the tests that many rows share.

use super::scratch::{Column, Keys, Scratch};
use super::simd::Lanes;
use crate::layout::Span;
use crate::table::{MapForm, PredicateWord, Table};

/// A field of a vector of packets.
#[inline(always)]
pub(super) fn field<L: Lanes>(keys: &Keys, span: Span, first: usize) -> L {
    let word = L::load(&keys.column(span.word)[first..]);
    word.shift_right(span.shift.into()).and(L::splat(span.max_value() as u32))
}

#[inline(always)]
pub(super) fn evaluate<L: Lanes>(
    table: &Table,
    vectors: impl Iterator<Item = usize> + Clone,
    scratch: &mut Scratch,
) {
    for (word, failed) in table.predicates.iter().zip(&mut scratch.failed) {
        evaluate_word::<L>(word, table.arena.words(), &scratch.keys, vectors.clone(), failed);
    }
}

#[inline(always)]
fn evaluate_word<L: Lanes>(
    predicates: &PredicateWord,
    arena: &[u32],
    keys: &Keys,
    vectors: impl Iterator<Item = usize> + Clone,
    failed: &mut Column,
) {
    for first in vectors.clone() {
        let mut bits = L::splat(0);
        for &(span, at) in &predicates.flags {
            let absent = field::<L>(keys, span, first).xor(L::splat(span.max_value() as u32));
            bits = bits.or(absent.shift_left(at.into()));
        }
        bits.store(&mut failed[first..]);
    }
    for map in &predicates.maps {
        if map.form() == MapForm::Direct {
            let words = &arena[map.at as usize..][..map.gathered_words()];
            for first in vectors.clone() {
                let bits = field::<L>(keys, map.span, first).min(L::splat(map.limit)).gather(words);
                bits.or(L::load(&failed[first..])).store(&mut failed[first..]);
            }
        } else {
            let (shift, max) = (map.span.shift, map.span.max_value() as u32);
            for first in vectors.clone() {
                let words = &keys.column(map.span.word)[first..first + L::WORDS];
                for (bits, word) in failed[first..first + L::WORDS].iter_mut().zip(words) {
                    *bits |= map.get(MapForm::Counted, arena, 0, (word >> shift & max).into());
                }
            }
        }
    }
}
