//! A table while recordings have it.
//!
//! It goes on showing the heap as it was. A slot that was live in it and has changed since is *kept*:
//! the table holds a reference to the old record, and the slot is not reused. A slot that was free can
//! be filled at any time, since no valid commands read it. Those additions come in *rounds*, and one
//! that only recordings that have ended could see is not kept.

use rustc_hash::FxHashMap;

use super::{
    snapshot::{Entry, SlotKey, Snapshot},
    table::{Table, Writing},
};
use crate::{
    store::References,
    support::Scratch,
    vocabulary::{HandleKind, RawHandle},
};

#[derive(Default)]
pub(super) struct Sharing {
    /// No other recording may join.
    pub(super) exclusive: bool,
    kept: FxHashMap<SlotKey, Entry>,
    /// Removed handles whose slots are kept.
    pub(super) removed: Vec<RawHandle>,
    /// The round in which each addition was made.
    added: FxHashMap<SlotKey, u64>,
    /// The additions that are kept.
    kept_additions: Vec<SlotKey>,
    round: u64,
    /// In ascending order: a round, and how many recordings have seen no later one.
    viewers: Vec<(u64, u32)>,
    /// Some of `kept_additions` may have no viewer.
    review: bool,
}

impl Sharing {
    /// Whether all that it shows is still in the heap.
    pub(super) fn is_current(&self) -> bool {
        self.kept.is_empty()
    }

    pub(super) fn keeps(&self, slot: SlotKey) -> bool {
        self.kept.contains_key(&slot)
    }

    /// Follows the last settling.
    pub(super) fn follow(
        &mut self,
        table: &mut Table,
        snapshot: &Snapshot,
        references: &mut References,
    ) {
        for &(slot, entry) in &snapshot.displaced {
            if table.was_current(slot) && !self.keeps(slot) {
                self.kept.insert(slot, entry);
                references.gain(entry.record);
                if self.added.contains_key(&slot) {
                    self.kept_additions.push(slot);
                    self.review = true;
                }
            }
        }
        if self.is_current() {
            return table.mark_changed(snapshot);
        }
        for &kind in HandleKind::ALL {
            let changed = snapshot.changed[kind as usize]
                .iter()
                .map(|index| (kind, index));
            changed
                .filter(|&slot| !self.keeps(slot))
                .for_each(|slot| table.mark(slot));
        }
    }

    /// Empties the kept slots that no recording has seen. Returns whether there were any.
    pub(super) fn drop_unseen(
        &mut self,
        table: &mut Table,
        references: &mut References,
        to: &mut Writing<'_>,
    ) -> bool {
        if !std::mem::take(&mut self.review) {
            return false;
        }
        let (seen, before) = (
            self.viewers.last().map_or(0, |viewers| viewers.0),
            self.kept.len(),
        );
        self.kept_additions.retain(|slot| {
            if self.added.get(slot).is_some_and(|&round| round <= seen) {
                return true;
            }
            // Some drivers follow every descriptor of a set, so the record must leave the table first.
            let record = to.store.heap.arrays[slot.0].placeholder();
            table.show(
                *slot,
                Entry {
                    record,
                    handle: RawHandle::default(),
                },
                to,
            );
            table.mark(*slot);
            self.added.remove(slot);
            self.kept
                .remove(slot)
                .into_iter()
                .for_each(|entry| references.lose(entry.record));
            false
        });
        self.kept.len() < before
    }

    /// Adds the handles that have been inserted, for a recording that then sees them. Returns its round.
    pub(super) fn join(&mut self, table: &mut Table, to: &mut Writing<'_>) -> u64 {
        table.extend(to.snapshot, u32::MAX);
        if !self.viewers.is_empty() {
            let (round, before) = (self.round + 1, self.added.len());
            let live = table
                .stale_slots()
                .filter(|&slot| to.snapshot.entry(slot).record.is_counted());
            self.added.extend(live.map(|slot| (slot, round)));
            self.round += u64::from(self.added.len() > before);
        }
        table.write(to);
        match self.viewers.last_mut() {
            Some((round, count)) if *round == self.round => *count += 1,
            _ => self.viewers.push((self.round, 1)),
        }
        self.round
    }

    pub(super) fn leave(&mut self, round: u64) {
        if let Ok(at) = self
            .viewers
            .binary_search_by_key(&round, |viewers| viewers.0)
        {
            self.viewers[at].1 -= 1;
            if self.viewers[at].1 == 0 {
                self.viewers.remove(at);
                self.review = true;
            }
        }
    }

    /// Stops keeping anything, when no commands that use the table are pending.
    pub(super) fn let_go(&mut self, table: &mut Table, references: &mut References) {
        for (slot, entry) in self.kept.drain() {
            table.mark(slot);
            references.lose(entry.record);
        }
        self.added.clear();
        self.kept_additions.clear();
    }

    /// The slots that it keeps, and what it shows in each.
    pub(super) fn kept(&self) -> Vec<(SlotKey, Entry)> {
        self.kept
            .iter()
            .map(|(&slot, &entry)| (slot, entry))
            .collect()
    }

    /// Makes a table that is up to date, and not yet in use, show what another one keeps.
    pub(super) fn imitate(
        &mut self,
        table: &Table,
        kept: &[(SlotKey, Entry)],
        references: &mut References,
        to: &mut Writing<'_>,
    ) {
        for &(slot, entry) in kept.iter().filter(|(slot, _)| table.was_current(*slot)) {
            table.show(slot, entry, to);
            self.kept.insert(slot, entry);
            references.gain(entry.record);
        }
    }
}

impl Scratch for Sharing {
    fn bytes(&self) -> usize {
        let lists = self.removed.bytes() + self.kept_additions.bytes() + self.viewers.bytes();
        lists + self.kept.bytes() + self.added.bytes()
    }

    fn trim(&mut self, needed: usize) {
        self.kept.trim(needed);
        self.added.trim(needed);
        self.removed.trim(needed);
        self.kept_additions.trim(needed);
    }
}
