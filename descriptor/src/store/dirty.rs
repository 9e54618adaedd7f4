//! A set of indices that is visited in order, at a cost that follows its size.

use std::mem;

/// Marking twice costs nothing more, which is how overwritten writes are dropped. Visiting in
/// order is how adjacent ones are merged.
#[derive(Default)]
pub(crate) struct DirtySet {
    words: Vec<u64>,
    /// A bit for each word that may not be zero.
    summary: Vec<u64>,
    any: bool,
}

/// The positions of a word's set bits.
#[inline]
pub(crate) fn bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        (word != 0).then(|| {
            let bit = word.trailing_zeros() as usize;
            word &= word - 1;
            bit
        })
    })
}

impl DirtySet {
    /// Makes room for indices below `len`.
    pub(crate) fn reserve(&mut self, len: u32) {
        let words = (len as usize).div_ceil(64).max(self.words.len());
        self.words.resize(words, 0);
        self.summary.resize(words.div_ceil(64), 0);
    }

    pub(crate) fn is_empty(&self) -> bool {
        !self.any
    }

    #[inline]
    pub(crate) fn insert(&mut self, index: u32) {
        self.insert_word(index as usize / 64, 1 << (index % 64));
    }

    #[inline]
    pub(crate) fn insert_all(&mut self, indices: impl Iterator<Item = u32>) {
        let (words, summary) = (&mut *self.words, &mut *self.summary);
        for index in indices {
            let at = index as usize / 64;
            if words[at] == 0 {
                summary[at / 64] |= 1 << (at % 64);
                self.any = true;
            }
            words[at] |= 1 << (index % 64);
        }
    }

    #[inline]
    fn insert_word(&mut self, at: usize, word: u64) {
        let old = self.words[at];
        self.words[at] = old | word;
        if old == 0 {
            self.summary[at / 64] |= 1 << (at % 64);
            self.any = true;
        }
    }

    /// Inserts every index below `len`.
    pub(crate) fn fill(&mut self, len: u32) {
        self.reserve(len);
        for start in (0..len).step_by(64) {
            self.insert_word(
                start as usize / 64,
                u64::MAX >> (64 - (len - start).min(64)),
            );
        }
    }

    /// Empties the set word by word, in order. `visit` gets a word's position and bits, and returns
    /// those to keep.
    #[inline(always)]
    pub(crate) fn drain_words(&mut self, mut visit: impl FnMut(usize, u64) -> u64) {
        if !mem::take(&mut self.any) {
            return;
        }
        for group in 0..self.summary.len() {
            if self.summary[group] == 0 {
                continue;
            }
            for at in bits(mem::take(&mut self.summary[group])).map(|bit| group * 64 + bit) {
                let kept = visit(at, mem::take(&mut self.words[at]));
                if kept != 0 {
                    self.insert_word(at, kept);
                }
            }
        }
    }

    /// Takes words out, lowest first, for as long as `visit` asks for more.
    #[inline]
    pub(crate) fn drain_while(&mut self, mut visit: impl FnMut(usize, u64) -> bool) {
        if !self.any {
            return;
        }
        for (group, summary) in self.summary.iter_mut().enumerate() {
            for bit in bits(*summary) {
                *summary &= !(1 << bit);
                let at = group * 64 + bit;
                if !visit(at, mem::take(&mut self.words[at])) {
                    return;
                }
            }
        }
        self.any = false;
    }

    /// Visits each index in order, and keeps those for which `keep` says so.
    #[inline]
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(u32) -> bool) {
        self.drain_words(|at, word| {
            bits(word).fold(0, |kept, bit| {
                kept | u64::from(keep((at * 64 + bit) as u32)) << bit
            })
        });
    }

    /// Empties the set into that of each of `others` that has one.
    pub(crate) fn drain_into<T>(
        &mut self,
        others: &mut [T],
        set: impl Fn(&mut T) -> Option<&mut Self>,
    ) {
        self.drain_words(|at, word| {
            others
                .iter_mut()
                .filter_map(&set)
                .for_each(|other| other.insert_word(at, word));
            0
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drain(set: &mut DirtySet, keep: impl Fn(u32) -> bool) -> Vec<u32> {
        let mut seen = Vec::new();
        set.retain(|index| {
            seen.push(index);
            keep(index)
        });
        seen
    }

    #[test]
    fn each_index_comes_out_once_and_in_order_until_it_is_dropped() {
        let mut set = DirtySet::default();
        set.reserve(10_000);
        [9_999, 64, 0, 4_096, 63, 64]
            .into_iter()
            .for_each(|index| set.insert(index));
        assert_eq!(
            drain(&mut set, |index| index % 2 == 1),
            [0, 63, 64, 4_096, 9_999]
        );
        assert_eq!(drain(&mut set, |_| false), [63, 9_999]);
        assert!(set.is_empty());
        set.fill(65);
        assert_eq!(drain(&mut set, |_| false), (0..65).collect::<Vec<_>>());
    }
}
