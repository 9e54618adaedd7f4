//! Which slots a batch may have changed, and what it put into the latest, at a glance.
//!
//! A batch has no shadow until its builder reads a slot after writing one. From then on each change is noted
//! as it is made.

use super::op::Op;
use crate::vocabulary::{RawHandle, RecordId};

const LATEST: usize = 64;
/// The bits for each change, and so how seldom another slot is mistaken for a changed one.
const SPARSENESS: usize = 256;
const LEAST_WORDS: usize = 64;
/// A bit for every slot of the largest array.
const MOST_WORDS: usize = (1 << 20) / 64;

/// What a batch has done to a slot.
pub(crate) enum Own {
    Nothing,
    Record(RecordId),
    /// It takes the batch's whole view to tell.
    Unknown,
}

#[derive(Default)]
pub(super) struct Shadow {
    /// A bit for each slot, shared with those that are far apart. Their number is zero or a power of two.
    words: Vec<u64>,
    /// By a handle's low bits: the last that was changed, and its record if that is known.
    latest: Vec<(RawHandle, RecordId)>,
    /// The operations that it takes in.
    cast: usize,
    /// How many it has room for. Zero until it has been cast.
    room: usize,
}

impl Shadow {
    #[inline(always)]
    pub(super) fn covers(&self, ops: usize) -> bool {
        self.cast == ops
    }

    /// Whether the operation at this position is to be noted as it is made.
    #[inline(always)]
    pub(super) fn keeps_up(&self, position: usize) -> bool {
        position < self.room && self.cast == position
    }

    #[inline(always)]
    pub(super) fn note(&mut self, position: usize, target: RawHandle, record: RecordId) {
        if self.keeps_up(position) {
            self.mark(target, record);
            self.cast += 1;
        }
    }

    #[inline(always)]
    fn word(&self, handle: RawHandle) -> usize {
        (handle.0 as usize / 64) & self.words.len().wrapping_sub(1)
    }

    #[inline(always)]
    fn mark(&mut self, target: RawHandle, record: RecordId) {
        let word = self.word(target);
        self.words[word] |= 1 << (target.0 % 64);
        self.latest[target.0 as usize % LATEST] = (target, record);
    }

    #[inline(always)]
    pub(super) fn get(&self, handle: RawHandle) -> Own {
        match self.words.get(self.word(handle)) {
            Some(word) if word >> (handle.0 % 64) & 1 != 0 => {
                match self.latest.get(handle.0 as usize % LATEST) {
                    Some(&(last, record)) if last == handle && record != RecordId::NONE => {
                        Own::Record(record)
                    }
                    _ => Own::Unknown,
                }
            }
            _ => Own::Nothing,
        }
    }

    /// Takes in all of `ops`.
    #[inline(never)]
    pub(super) fn cast(&mut self, ops: &[Op]) {
        let words = (ops.len() * SPARSENESS / 64)
            .next_power_of_two()
            .clamp(LEAST_WORDS, MOST_WORDS);
        if words > self.words.len() {
            self.forget_from(0);
            self.words.resize(words, 0);
            self.latest
                .resize(LATEST, (RawHandle::default(), RecordId::NONE));
        }
        for op in ops[self.cast..].iter().filter(|op| op.kind.is_some()) {
            self.mark(op.target, op.new_record().unwrap_or(RecordId::NONE));
        }
        self.cast = ops.len();
        self.room = match self.words.len() {
            MOST_WORDS => usize::MAX,
            words => words * 64 / SPARSENESS,
        };
    }

    pub(super) fn forget_from(&mut self, op: usize) {
        if self.cast > op {
            self.words.fill(0);
            (self.cast, self.room) = (0, 0);
        }
    }

    pub(super) fn bytes(&self) -> usize {
        8 * (self.words.capacity() + self.latest.capacity())
    }

    /// It is empty.
    pub(super) fn trim(&mut self, needed: usize) {
        if needed == 0 || self.words.len() > LEAST_WORDS.max(needed * SPARSENESS / 16) {
            *self = Self::default();
        }
    }
}
