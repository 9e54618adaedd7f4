//! The heap as it stood at the last settling. Tables are written from this, while other threads go on
//! changing the heap itself.

use crate::{
    device::array_len,
    store::{Changes, Store},
    support::{DirtySet, Scratch},
    vocabulary::{HandleKind, KINDS, RawHandle, RecordId},
};

/// Slots that have never been issued are taken in, and so get their placeholder in tables, this many
/// at a time, from when the issued ones are within half as many.
const STEP: u32 = 4096;

/// One slot of the heap.
pub(super) type SlotKey = (HandleKind, u32);

/// What a table shows in one slot.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) record: RecordId,
    /// The live handle, or else the null one. Kept only for checked shaders.
    pub(super) handle: RawHandle,
}

#[derive(Default)]
pub(super) struct Snapshot {
    /// By kind. A slot that is not live has a placeholder that suits what it held.
    pub(super) records: [Vec<RecordId>; KINDS],
    handles: Option<[Vec<RawHandle>; KINDS]>,
    /// By kind: the slots that the last settling changed.
    pub(super) changed: [DirtySet; KINDS],
    /// What the live ones among those held before, if that was asked for.
    pub(super) displaced: Vec<(SlotKey, Entry)>,
}

impl Snapshot {
    pub(super) fn new(with_handles: bool) -> Self {
        Self {
            handles: with_handles.then(Default::default),
            ..Self::default()
        }
    }

    #[inline]
    pub(super) fn entry(&self, (kind, index): SlotKey) -> Entry {
        let (kind, index) = (kind as usize, index as usize);
        Entry {
            record: self.records[kind][index],
            handle: self
                .handles
                .as_ref()
                .map_or(RawHandle::default(), |handles| handles[kind][index]),
        }
    }

    /// Takes in the slots that were written or removed, and empties the list of the former. The caller
    /// holds every shard. Returns whether there were any.
    pub(super) fn take_in(
        &mut self,
        store: &Store,
        changes: &mut Changes,
        keep_displaced: bool,
    ) -> bool {
        self.displaced.clear();
        for &kind in HandleKind::ALL {
            let (at, slots) = (kind as usize, &store.heap.arrays[kind]);
            let (records, changed) = (&mut self.records[at], &mut self.changed[at]);
            let mut handles = self.handles.as_mut().map(|handles| &mut handles[at]);
            let reach = (slots.used() + STEP / 2)
                .next_multiple_of(STEP)
                .min(array_len(slots.max_capacity()));
            if reach as usize > records.len() {
                records.resize(reach as usize, slots.placeholder());
                handles
                    .iter_mut()
                    .for_each(|handles| handles.resize(reach as usize, RawHandle::default()));
                changed.reserve(reach);
            }
            changed.clear();
            let (written, removed) = (&mut changes.written[at], &changes.removed[at]);
            written.extend(removed.iter().map(|&handle| slots.index(handle)));
            let (read, mask) = (slots.reader(), kind.index_mask());
            let shown = move |index| match read(index) {
                (handle, record) if handle.0 & mask == index => Entry { record, handle },
                (_, record) => Entry {
                    record: store
                        .descriptors
                        .records
                        .placeholder_for(record, slots.placeholder()),
                    handle: RawHandle::default(),
                },
            };
            if keep_displaced {
                for &index in &*written {
                    let record = records[index as usize];
                    if record.is_counted() && !changed.contains(index) {
                        let handle = handles
                            .as_ref()
                            .map_or(RawHandle::default(), |all| all[index as usize]);
                        self.displaced
                            .push(((kind, index), Entry { record, handle }));
                    }
                    changed.insert(index);
                }
            } else {
                changed.insert_all(written.iter().copied());
            }
            fill(records, written, move |index| shown(index).record);
            if let Some(handles) = handles {
                fill(handles, written, move |index| shown(index).handle);
            }
            written.clear();
        }
        self.changed.iter().any(|changed| !changed.is_empty())
    }

    /// The host memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        let handles = self.handles.iter().flatten().map(Scratch::bytes);
        let lists = self.records.iter().map(Scratch::bytes).chain(handles);
        lists
            .chain(self.changed.iter().map(DirtySet::bytes))
            .sum::<usize>()
            + self.displaced.bytes()
    }
}

#[inline(never)] // Then its arguments are known not to alias.
fn fill<T>(all: &mut [T], indices: &[u32], value: impl Fn(u32) -> T) {
    for &index in indices {
        all[index as usize] = value(index);
    }
}
