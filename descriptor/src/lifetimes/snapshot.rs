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
            changed.insert_all(changes.written[at].drain(..));
            changed.insert_all(
                changes.removed[at]
                    .iter()
                    .map(|&handle| slots.index(handle)),
            );

            let (read, placeholder) = (slots.reader(), slots.placeholder());
            changed.for_each(
                #[inline(always)]
                |index| {
                    let (handle, record) = read(index);
                    let (handle, record) = match slots.index(handle) == index {
                        true => (handle, record),
                        false => (
                            RawHandle::default(),
                            store
                                .descriptors
                                .records
                                .placeholder_for(record, placeholder),
                        ),
                    };
                    let record = std::mem::replace(&mut records[index as usize], record);
                    let handle = handles.as_mut().map_or(handle, |all| {
                        std::mem::replace(&mut all[index as usize], handle)
                    });
                    if keep_displaced && record.is_counted() {
                        self.displaced
                            .push(((kind, index), Entry { record, handle }));
                    }
                },
            );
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
