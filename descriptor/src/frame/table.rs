//! The heap's tables: one copy for each frame in flight, which is what makes a frame a snapshot.

use super::Timeline;
use crate::{
    Bindery, HandleKind, Result,
    backend::Writer,
    handle::KINDS,
    layout::{
        BindingData, Role, SetData,
        heap::{BINDINGS, CHECK_BINDINGS},
    },
    plan::array_len,
    store::{Cell, DirtySet},
};

#[derive(Default)]
pub(super) struct Table {
    /// By kind. All zero until the frame in flight is first used.
    lens: [u32; KINDS],
    /// The slots that have changed since this copy was written.
    stale: [DirtySet; KINDS],
}

impl Table {
    /// Its capacity in sampled images.
    pub(super) fn images(&self) -> u32 {
        self.lens[HandleKind::SampledImage as usize].saturating_sub(1)
    }
}

fn binding(layout: &SetData, number: u32) -> Option<&BindingData> {
    layout.find(number).map(|at| &layout.bindings[at])
}

impl Bindery {
    /// Gives a frame in flight a table for this many sampled images.
    pub(super) fn prepare_table(
        &self,
        timeline: &mut Timeline,
        slot: usize,
        images: u32,
    ) -> Result<()> {
        let layout = &*self.heap_layout().0;
        let Some(last) = layout.variable().filter(|_| layout.role == Role::Table) else {
            return self.driver.placer().begin_frame(slot, None).map(drop);
        };
        let mut lens = self.limits().capacities.map(array_len);
        lens[HandleKind::SampledImage as usize] = array_len(images);
        let table = &mut timeline.tables[slot];
        let mut renew = || {
            *table = Table {
                lens,
                stale: Default::default(),
            };
            table
                .stale
                .iter_mut()
                .zip(lens)
                .for_each(|(stale, len)| stale.fill(len));
        };
        if self
            .driver
            .placer()
            .begin_frame(slot, Some((layout, last.first + array_len(images))))?
        {
            renew();
        }
        if let Some(checks) = &mut timeline.checks
            && checks.begin_frame(self, slot, lens)?
        {
            renew();
        }
        Ok(())
    }

    /// Brings the frame's table up to date, and fills those of its guest pages.
    pub(super) fn write_tables(&self, timeline: &mut Timeline, slot: usize) {
        let Timeline {
            changed,
            tables,
            checks,
            stream,
            stats,
            ..
        } = timeline;
        for (kind, changed) in changed.iter_mut().enumerate() {
            // A table that is too short is replaced before its next frame, and filled then.
            let len = tables[slot].lens[kind].max(1);
            changed.drain_into(tables, |table| {
                (table.lens[kind] >= len).then_some(&mut table.stale[kind])
            });
        }
        let (layout, table) = (&*self.heap_layout().0, &mut tables[slot]);
        if let Some(checks) = checks {
            checks.write_live(self, slot, &mut table.stale);
        }
        self.driver.placer().tables(slot, &mut |&location, guest| {
            // SAFETY: the table is the open frame's, its arrays have these lengths, and only the
            // holder of the timeline writes to it.
            let mut writer = unsafe { Writer::new(&self.gpu, location, &mut stream.list, stats) };
            for (kind, stale) in table.stale.iter_mut().enumerate() {
                if guest {
                    stale.fill(table.lens[kind]);
                }
                if let Some(binding) = binding(layout, BINDINGS[kind]).filter(|_| !stale.is_empty())
                {
                    writer.copy_slots(binding, &self.records, &self.slots[kind], stale);
                }
            }
            let descriptors = checks.as_ref().and_then(|checks| checks.descriptors(slot));
            for (number, record) in CHECK_BINDINGS
                .into_iter()
                .zip(descriptors.into_iter().flatten())
            {
                if let Some(binding) = binding(layout, number)
                    && let Some(spot) = writer.spot(binding, 0, binding.ty)
                {
                    // SAFETY: it is a storage buffer's record, which lives as long as the buffer.
                    unsafe { self.place(binding, Cell::of(record), binding.ty, spot) };
                }
            }
        });
    }
}
