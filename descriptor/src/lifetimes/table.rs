//! A table: one copy of the heap in descriptor memory, and what it lacks of the snapshot.

use std::sync::Arc;

use super::{
    checks::CheckBuffers,
    snapshot::{Entry, SlotKey, Snapshot},
};
use crate::{
    backend::{Page, TableShape, WriteList, Writer},
    device::{array_len, check_slots},
    layout::{BindingShape, table},
    store::{Descriptors, RecordCache, Store},
    support::DirtySet,
    vocabulary::{Cell, HandleKind, KINDS, Numbers, RecordId, Result, Shape, Source, Stats, Type},
};

/// How many slots of a new table are written at a time.
pub(super) const FILL_STEP: u32 = 16_384;

/// What it takes to write a table.
pub(super) struct Writing<'a> {
    pub(super) store: &'a Store,
    pub(super) snapshot: &'a Snapshot,
    pub(super) list: &'a mut WriteList,
    pub(super) stats: &'a mut Stats,
}

/// Invariant: below `filled`, a slot shows the snapshot's entry unless it is stale, or is being kept as
/// it was for recordings. Only slots that no pending commands can read are marked stale while a
/// recording has the table, and a frame's table is written only before that frame is submitted.
pub(super) struct Table {
    page: Arc<Page>,
    /// By kind.
    lens: [u32; KINDS],
    /// By kind: how far its slots have been written or marked stale.
    filled: [u32; KINDS],
    stale: [DirtySet; KINDS],
    pub(super) checks: Option<CheckBuffers>,
}

/// The heap's layout, and its cells in a table for this many sampled images.
pub(super) fn shape(store: &Store, images: u32) -> TableShape<'_> {
    let layout = &store.layouts.heap.0;
    (
        layout,
        layout.variable().map_or(0, |last| last.first)
            + table::binding_len(&store.layouts.setup, HandleKind::SampledImage, images),
    )
}

fn binding(store: &Store, number: u32) -> Option<&BindingShape> {
    let layout = &store.layouts.heap.0;
    layout.find(number).map(|at| &layout.bindings[at])
}

/// What a checked shader gets in place of a bad handle, where it has declared this shape.
fn safe_stand_in(store: &Store, ty: Type, shape: Shape) -> RecordId {
    // A declaration does not say whether floats will be changed atomically, which few formats allow.
    let floats = matches!(ty, Type::StorageImage | Type::StorageTexel)
        && shape.numbers() == Some(Numbers::Float);
    match store.layouts.setup.choice.capabilities.null_descriptors {
        true if floats => RecordId::null(ty),
        false if floats => RecordId::shaped(ty, Shape::new(shape.view_type(), Numbers::Single)),
        _ => RecordId::shaped(ty, shape),
    }
}

impl Table {
    /// Takes on a new page that has a table for this many sampled images. This may call the allocator.
    pub(super) fn new(store: &Store, page: &Arc<Page>, images: u32) -> Result<Self> {
        let mut lens = store.layouts.setup.choice.limits.capacities.map(array_len);
        lens[HandleKind::SampledImage as usize] = array_len(images);
        let checked = store.layouts.setup.shader_checks();
        let checks = checked
            .then(|| CheckBuffers::new(&store.descriptors.gpu, lens))
            .transpose()?;
        let table = Self {
            page: Arc::clone(page),
            lens,
            filled: [0; KINDS],
            stale: Default::default(),
            checks,
        };
        let buffers = table.checks.iter().flat_map(CheckBuffers::buffers);
        for (number, buffer) in table::CHECK_BINDINGS.into_iter().zip(buffers) {
            let (descriptors, cache) = (&store.descriptors, &mut RecordCache::default());
            let record = descriptors.register(cache, Type::Storage, Source::Buffer(buffer));
            if let Ok(record) = record {
                table.write_one(
                    store,
                    (number, 0),
                    record,
                    &mut WriteList::default(),
                    &mut Stats::default(),
                );
                descriptors.discard(cache, record);
            }
            descriptors.records.empty_cache(cache);
            record?;
        }
        let (list, stats) = (&mut WriteList::default(), &mut Stats::default());
        for &kind in HandleKind::ALL
            .iter()
            .filter(|&&kind| checked && lens[kind as usize] > 0)
        {
            for shape in Shape::all().take(check_slots(kind) as usize) {
                let place = (
                    table::BINDINGS[kind as usize],
                    lens[kind as usize] + u32::from(shape.0),
                );
                table.write_one(
                    store,
                    place,
                    safe_stand_in(store, kind.ty(), shape),
                    list,
                    stats,
                );
            }
        }
        Ok(table)
    }

    /// Its capacity in sampled images.
    pub(super) fn images(&self) -> u32 {
        self.lens[HandleKind::SampledImage as usize] - 1
    }

    /// Whether the slot shows what the snapshot did before the last settling.
    pub(super) fn was_current(&self, (kind, index): SlotKey) -> bool {
        index < self.filled[kind as usize] && !self.stale[kind as usize].contains(index)
    }

    pub(super) fn mark(&mut self, (kind, index): SlotKey) {
        if index < self.filled[kind as usize] {
            self.stale[kind as usize].insert(index);
        }
    }

    /// Marks all that the last settling changed.
    pub(super) fn mark_changed(&mut self, snapshot: &Snapshot) {
        for kind in 0..KINDS {
            self.stale[kind].merge(&snapshot.changed[kind], self.filled[kind]);
        }
    }

    /// Marks up to `most` of the slots that have never been written. Returns whether that is all that
    /// the snapshot has.
    pub(super) fn extend(&mut self, snapshot: &Snapshot, mut most: u32) -> bool {
        let mut complete = true;
        for (kind, filled) in self.filled.iter_mut().enumerate() {
            let missing = self.lens[kind].min(snapshot.records[kind].len() as u32) - *filled;
            let step = missing.min(most);
            self.stale[kind].fill(*filled..*filled + step);
            (*filled, most) = (*filled + step, most - step);
            complete &= step == missing;
        }
        complete
    }

    pub(super) fn stale_slots(&self) -> impl Iterator<Item = SlotKey> {
        let of_kind = |&kind: &HandleKind| {
            self.stale[kind as usize]
                .iter()
                .map(move |index| (kind, index))
        };
        HandleKind::ALL.iter().flat_map(of_kind)
    }

    /// Writes the stale slots.
    pub(super) fn write(&mut self, to: &mut Writing<'_>) {
        if self.stale.iter().all(DirtySet::is_empty) {
            return;
        }
        if let Some(checks) = &self.checks {
            self.stale_slots()
                .for_each(|slot| checks.write_handle(slot, to.snapshot.entry(slot).handle));
            checks.write_lens(self.filled);
        }
        let Descriptors { gpu, records, .. } = &to.store.descriptors;
        // SAFETY: by this type's invariant, and its arrays are at least as long as `filled`.
        let mut writer = unsafe {
            Writer::new(
                gpu,
                &to.store.layouts.heap.0,
                self.page.table,
                to.list,
                to.stats,
            )
        };
        for (kind, stale) in self
            .stale
            .iter_mut()
            .enumerate()
            .filter(|(_, stale)| !stale.is_empty())
        {
            let Some(binding) = binding(to.store, table::BINDINGS[kind]) else {
                continue;
            };
            let (ids, records) = (&*to.snapshot.records[kind], records.directory());
            let size = to.store.descriptors.records.size(binding.ty);
            let read = move |index: usize, size| {
                (ids[index] != RecordId::NONE).then(|| records.bytes(ids[index], size).cast_const())
            };
            // SAFETY: each record has the array's type, and the snapshot's are alive until the next settling.
            unsafe { writer.copy_all(binding, size, stale, read) };
        }
    }

    /// Writes the stale slots, and a step more of a new table. Returns whether it is now complete.
    pub(super) fn fill_some(&mut self, to: &mut Writing<'_>) -> bool {
        let complete = self.extend(to.snapshot, FILL_STEP);
        self.write(to);
        complete
    }

    /// Writes every slot that the snapshot has and the table lacks.
    pub(super) fn update(&mut self, to: &mut Writing<'_>) {
        self.extend(to.snapshot, u32::MAX);
        self.write(to);
    }

    /// Shows `entry`, whose record is alive, in a slot that has been written and that no pending commands
    /// can read.
    pub(super) fn show(&self, (kind, index): SlotKey, entry: Entry, to: &mut Writing<'_>) {
        self.checks
            .iter()
            .for_each(|checks| checks.write_handle((kind, index), entry.handle));
        let buried = to.store.descriptors.is_buried(Cell::of(entry.record));
        self.write_one(
            to.store,
            (table::BINDINGS[kind as usize], index),
            if buried {
                to.store
                    .descriptors
                    .records
                    .placeholder_for(entry.record, to.store.heap.arrays[kind].placeholder())
            } else {
                entry.record
            },
            to.list,
            to.stats,
        );
    }

    fn write_one(
        &self,
        store: &Store,
        (number, element): (u32, u32),
        record: RecordId,
        list: &mut WriteList,
        stats: &mut Stats,
    ) {
        let (descriptors, layout) = (&store.descriptors, &store.layouts.heap.0);
        if let Some(binding) = binding(store, number) {
            // SAFETY: each caller has a live record of the binding's type, for an element of the table
            // that nothing reads.
            unsafe {
                let mut writer =
                    Writer::new(&descriptors.gpu, layout, self.page.table, list, stats);
                descriptors.write(&mut writer, binding, element, Cell::of(record));
            }
        }
    }

    /// Makes host writes visible to the device.
    pub(super) fn flush(&self) -> Result<()> {
        self.page.flush()?;
        self.checks.iter().try_for_each(CheckBuffers::flush)
    }

    /// The host memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        self.stale.iter().map(DirtySet::bytes).sum()
    }
}
