//! A set of indices that is visited in order, at a cost that follows its size.

use std::{mem, ops::Range};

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

/// The bits of word `at` whose indices are below `end`.
fn below(end: u32, at: usize) -> u64 {
    let count = (end as usize).saturating_sub(64 * at).min(64);
    u64::MAX.checked_shr(64 - count as u32).unwrap_or(0)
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
    pub(crate) fn contains(&self, index: u32) -> bool {
        let word = self.words.get(index as usize / 64);
        word.is_some_and(|word| word >> (index % 64) & 1 != 0)
    }

    /// There is room for all of `range`.
    pub(crate) fn contains_all(&self, range: Range<u32>) -> bool {
        (range.start as usize / 64..(range.end as usize).div_ceil(64))
            .all(|at| below(range.end, at) & !below(range.start, at) & !self.words[at] == 0)
    }

    #[inline]
    pub(crate) fn insert(&mut self, index: u32) {
        self.insert_word(index as usize / 64, 1 << (index % 64));
    }

    #[inline]
    pub(crate) fn insert_all(&mut self, indices: impl Iterator<Item = u32>) {
        // As slices, they stay in registers.
        let (words, summary) = (&mut self.words[..], &mut self.summary[..]);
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
        if old == 0 && word != 0 {
            self.summary[at / 64] |= 1 << (at % 64);
            self.any = true;
        }
    }

    /// Inserts every index of `range`, and makes room for them.
    pub(crate) fn fill(&mut self, range: Range<u32>) {
        self.reserve(range.end);
        for at in range.start as usize / 64..(range.end as usize).div_ceil(64) {
            self.insert_word(at, below(range.end, at) & !below(range.start, at));
        }
    }

    /// Inserts the indices of `other` that are below `len`, for which there is room.
    pub(crate) fn merge(&mut self, other: &Self, len: u32) {
        let groups = (len as usize).div_ceil(64 * 64);
        for (group, &summary) in other
            .summary
            .iter()
            .enumerate()
            .take(groups)
            .filter(|_| other.any)
        {
            // The words that lie wholly below `len` need no look.
            let whole = summary & below(len / 64, group);
            let first = group * 64;
            bits(whole).for_each(|bit| self.words[first + bit] |= other.words[first + bit]);
            self.summary[group] |= whole;
            self.any |= whole != 0;
        }
        let last = len as usize / 64;
        if let Some(word) = other
            .words
            .get(last)
            .map(|word| word & below(len, last))
            .filter(|&word| word != 0)
        {
            self.insert_word(last, word);
        }
    }

    fn words(&self) -> impl Iterator<Item = (usize, u64)> {
        let groups = if self.any { &self.summary[..] } else { &[] };
        (groups.iter().enumerate())
            .flat_map(|(group, &summary)| bits(summary).map(move |bit| group * 64 + bit))
            .map(|at| (at, self.words[at]))
    }

    /// The indices, in order.
    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = u32> {
        self.words()
            .flat_map(|(at, word)| bits(word).map(move |bit| (at * 64 + bit) as u32))
    }

    pub(crate) fn clear(&mut self) {
        self.drain_words(|_, _| 0);
    }

    /// The host memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        8 * (self.words.capacity() + self.summary.capacity())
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

    /// Takes out up to `most` indices, lowest first.
    #[inline]
    pub(crate) fn take_lowest(&mut self, mut most: usize, mut visit: impl FnMut(u32)) {
        if !self.any {
            return;
        }
        for (group, summary) in self.summary.iter_mut().enumerate() {
            for at in bits(*summary).map(|bit| group * 64 + bit) {
                let word = &mut self.words[at];
                for bit in bits(*word).take(most) {
                    *word &= !(1 << bit);
                    most -= 1;
                    visit((at * 64 + bit) as u32);
                }
                if *word != 0 {
                    return;
                }
                *summary &= !(1 << (at % 64));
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
        set.fill(0..65);
        assert_eq!(drain(&mut set, |_| false), (0..65).collect::<Vec<_>>());
    }

    #[test]
    fn ranges_merges_and_takes_stop_at_their_bounds() {
        let (mut set, mut other, mut taken) = (DirtySet::default(), DirtySet::default(), vec![]);
        set.fill(62..200);
        other.reserve(130);
        other.merge(&set, 130);
        other.take_lowest(3, |index| taken.push(index));
        assert_eq!(taken, [62, 63, 64]);
        assert!(other.iter().eq(65..130));
        other.take_lowest(65, |_| ());
        assert!(other.is_empty() && set.contains(199) && !set.contains(200));
    }
}
