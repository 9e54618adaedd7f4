//! A set's host memory: accounting for it, and using a dead set's again.

use std::sync::{
    Arc, PoisonError,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::{Life, SetInner, State};
use crate::{
    support::{Scratch, lock, prefetch},
    vocabulary::KINDS,
};

fn next_id() -> u64 {
    static LAST: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(KINDS as u64);
    LAST.fetch_add(1, Relaxed)
}

impl SetInner {
    /// Makes a new set of one that is dead, and whose versions no commands use. It keeps those.
    pub(in crate::store) fn renew(&mut self, in_place: bool) {
        (self.id, self.in_place) = (next_id(), in_place);
        for binding in &self.layout.0.bindings {
            for (element, cell) in
                (0..binding.count).zip(self.cells.iter().skip(binding.first as usize))
            {
                let initial = if binding.immutable.is_empty() {
                    binding.blank
                } else {
                    binding.initial(element)
                };
                cell.store(initial.to_bits(), Relaxed);
            }
        }
        let (cells, state) = (
            self.len(),
            self.state.get_mut().unwrap_or_else(PoisonError::into_inner),
        );
        state.life = Life::Alive;
        state
            .versions
            .iter_mut()
            .for_each(|version| version.stale.fill(cells));
    }

    /// Asks for the memory of sets that are soon to be reached in `list`, which is being emptied from its end.
    #[inline]
    pub(crate) fn fetch_ahead(list: &[Arc<Self>]) {
        if let Some(far) = list.len().checked_sub(8) {
            let start = Arc::as_ptr(&list[far]).cast::<u8>().wrapping_sub(16);
            (0..size_of::<Self>() + 64)
                .step_by(64)
                .for_each(|at| prefetch(start.wrapping_add(at)));
            prefetch(list[far + 4].cells.as_ptr());
            let versions = list[far + 4].versions_hint.load(Relaxed);
            (0..3).for_each(|line| prefetch(versions.cast::<u8>().wrapping_add(64 * line)));
        }
    }

    pub(super) fn account(&self, state: &mut State, total: &AtomicUsize) {
        let fixed = size_of::<Self>() + size_of_val(&*self.cells);
        let stale = state.versions.first().map_or(0, |version| {
            version.stale.bytes() + version.placement.host_bytes()
        });
        let versions = state.versions.bytes() + state.versions.len() * stale;
        if let Some(before) = &mut state.bytes {
            let bytes = fixed + versions;
            total.fetch_add(
                bytes.wrapping_sub(std::mem::replace(before, bytes)),
                Relaxed,
            );
        }
    }

    /// Says that a dropped set's memory is about to be freed.
    pub(crate) fn leave_account(&self, total: &AtomicUsize) {
        total.fetch_sub(lock(&self.state).bytes.take().unwrap_or(0), Relaxed);
    }
}
