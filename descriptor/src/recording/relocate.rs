//! Moving a builder to other pages: when it needs a table, or its page is full.
//!
//! Binding a page unbinds every set. So all that can fail is done first, and then everything that was
//! bound is bound again, as it was.

use std::sync::Arc;

use super::{
    Builder, Owner, TableRequest, Work,
    bindings::{Borrowed, Contents},
};
use crate::{
    backend::{Arrangement, Pages},
    device::MAX_SETS,
    layout::BindPoint,
    store::{Pin, SetInner, Store},
    vocabulary::Result,
};

/// A location for each set number of each bind point.
type Locations = [[u64; MAX_SETS]; BindPoint::COUNT];

fn add(sum: &mut [u64; 2], bytes: [u64; 2]) {
    *sum = [sum[0] + bytes[0], sum[1] + bytes[1]];
}

impl Builder<'_> {
    /// Makes sure that the table has room for every handle that has been issued. A command buffer is
    /// attached.
    #[inline(always)]
    pub(super) fn keep_up(&mut self) -> Result<()> {
        if self.has_kept_up() {
            return Ok(());
        }
        self.check_table()
    }

    #[inline(always)]
    pub(super) fn has_kept_up(&self) -> bool {
        self.store.descriptors.readers.epoch() == self.work.reader.checked
    }

    #[cold]
    fn check_table(&mut self) -> Result<()> {
        let (store, Work { lease, .. }) = self.parts();
        let (epoch, used) = (
            store.descriptors.readers.epoch(),
            store.heap.arrays.images().used(),
        );
        if lease
            .tables
            .last()
            .is_some_and(|table| table.images < used || lease.wants_own_table && !table.own)
        {
            self.relocate(TableRequest::New, [0; 2])?;
        }
        self.work.reader.set_checked(epoch);
        Ok(())
    }

    /// Records nothing: if the table is shared, the next bind or push moves to another.
    #[inline]
    pub(super) fn want_own_table(&mut self) {
        let Work {
            owner,
            lease,
            reader,
            ..
        } = &mut **self.work;
        if !lease.wants_own_table && matches!(owner, Owner::Recording { finished: false }) {
            lease.wants_own_table = true;
            lease
                .tables
                .iter_mut()
                .for_each(|loan| self.lender.claim_table(loan));
            reader.set_checked(0);
        }
    }

    /// Moves to pages that have room for what is bound, and for `extra`. A command buffer is attached.
    #[cold]
    pub(super) fn relocate(&mut self, table: TableRequest, extra: [u64; 2]) -> Result<()> {
        let (store, work) = (&*self.store, &mut **self.work);
        let placer = store.descriptors.driver.placer();
        // Pooled sets stay bound beside any table.
        let moves_sets = placer.arrangement() != Arrangement::Pooled;
        let (mut staged, mut room) = ([0; 2], extra);
        for (pipeline, number) in work.bindings.set_numbers().filter(|_| moves_sets) {
            work.stage_direct(store, &pipeline, number)?;
            let layout = &pipeline.sets[number as usize].0;
            match work.bindings.bound(&pipeline, number).contents {
                Contents::Staged | Contents::Direct => {
                    add(&mut staged, placer.room_for(layout, layout.cells))
                }
                Contents::Placed(set, _) => {
                    add(&mut room, placer.room_for(layout, set.len()));
                    if layout.dynamic_cells > 0 {
                        add(&mut staged, layout.room_for_offsets());
                        work.bindings
                            .bound(&pipeline, number)
                            .dynamic
                            .make(&store.descriptors)?;
                    }
                }
                _ => {}
            }
        }
        add(&mut room, staged);

        let mut locations = Locations::default();
        loop {
            let pages = self.lender.lend(work, table, room)?;
            if (!moves_sets || work.place_bound(store, &pages, &mut locations)?)
                && work.stream.enter(pages, staged)
            {
                break;
            }
            // Another thread took the room, or it is in pieces.
            room = room.map(|bytes| bytes + bytes.div_ceil(4));
        }
        if moves_sets {
            work.pinned.clear();
        }

        let Work {
            bindings,
            stream,
            stats,
            ..
        } = work;
        bindings.pages_bound = true;
        // SAFETY: the command buffer is attached, and so recording.
        unsafe { placer.bind_pages(stream) };
        for (pipeline, number) in bindings.set_numbers() {
            let (bound, layout) = (
                bindings.bound(&pipeline, number),
                &*pipeline.sets[number as usize].0,
            );
            // SAFETY: as above. Each location is in the new page, and there is room for the staged sets,
            // which are what was bound.
            unsafe {
                match &mut bound.contents {
                    Contents::Table => placer.bind_table(stream, &pipeline, number),
                    Contents::Placed(_, location) if moves_sets => {
                        *location = locations[pipeline.point as usize][number as usize];
                        if layout.dynamic_cells == 0 {
                            placer.bind(stream, &pipeline, number, *location);
                        } else {
                            placer.bind_shifted(
                                stream,
                                &pipeline,
                                number,
                                layout,
                                bound.dynamic.made(*location),
                            )?;
                        }
                    }
                    Contents::Staged | Contents::Direct if moves_sets => {
                        placer.commit(stream, &pipeline, number, bound.front.staged(layout));
                    }
                    _ => continue,
                }
            }
            stats.bind_calls += 1;
        }
        Ok(())
    }
}

impl Work {
    /// Gives each bound persistent set a version beside `pages`. Returns whether they all fit.
    fn place_bound(
        &mut self,
        store: &Store,
        pages: &Pages,
        locations: &mut Locations,
    ) -> Result<bool> {
        for (pipeline, number) in self.bindings.set_numbers() {
            let Contents::Placed(set, location) = self.bindings.bound(&pipeline, number).contents
            else {
                continue;
            };
            match self.place_again(store, pages, set, location)? {
                Some(location) => locations[pipeline.point as usize][number as usize] = location,
                None => return Ok(false),
            }
        }
        Ok(true)
    }

    /// A version beside `pages` that holds what the bound one, at `location`, does.
    fn place_again(
        &mut self,
        store: &Store,
        pages: &Pages,
        set: Borrowed<SetInner>,
        location: u64,
    ) -> Result<Option<u64>> {
        if pages.id() == self.stream.page {
            return Ok(Some(location));
        }
        if let Owner::Frame(builder) = self.owner {
            self.batch
                .changes_to(&store.heap.arrays, &set, &mut self.overrides);
            return self.bind_version(store, Some(pages), &set, builder);
        }
        let is_bound = |pin: &&Pin| {
            set.is(&pin.set) && (pin.page, pin.location) == (self.stream.page, location)
        };
        let Some(pin) = self.pins.iter().rfind(is_bound) else {
            unreachable!("a recording pins each version that it binds")
        };
        pin.differences(&mut self.overrides);
        let set = Arc::clone(&pin.set);
        Ok(self
            .pin_version(store, Some(pages), &set)?
            .map(|pin| pin.location))
    }
}
