//! Beginning and closing frames.

use std::{
    mem,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{Frame, retire::Retiring, table::Table};
use crate::{
    Bindery, ErrorKind, HandleKind, Result, Stats,
    backend::Stream,
    checks::Checks,
    handle::KINDS,
    layout::BindingData,
    set::SetInner,
    span::span,
    store::{DirtySet, Ledger},
    sync::lock,
};

/// What belongs to the sequence of frames and to no one builder.
#[derive(Default)]
pub(crate) struct Timeline {
    pub(super) finished: u64,
    pub(super) completed: u64,
    last_serial: u64,
    /// The slots that have changed since the tables were last told.
    pub(super) changed: [DirtySet; KINDS],
    /// Scratch for settling.
    pub(super) ledger: Ledger,
    /// By frame in flight.
    pub(super) tables: Vec<Table>,
    /// What the last settling let go of, until it is known which frame saw it last.
    pub(super) settled: Retiring,
    /// By the last frame that can see it, modulo one more than the frames in flight.
    pub(super) retiring: Vec<Retiring>,
    pub(super) late_sets: Vec<Arc<SetInner>>,
    pub(super) checks: Option<Checks>,
    pub(super) stream: Stream,
    /// Since the last finished frame.
    pub(super) stats: Stats,
    /// By kind: the slots that are live or retiring, and the most that there have been.
    pub(crate) taken: [u32; KINDS],
    pub(crate) most_taken: [u32; KINDS],
    pub(crate) most_transient_bytes: u64,
}

impl Timeline {
    pub(crate) fn new(frames_in_flight: usize, checks: bool) -> Self {
        Self {
            tables: (0..frames_in_flight).map(|_| Table::default()).collect(),
            retiring: (0..=frames_in_flight)
                .map(|_| Retiring::default())
                .collect(),
            checks: checks.then(|| Checks::new(frames_in_flight)),
            ..Self::default()
        }
    }
}

/// Closes a frame that failed to begin, by an error or by a panic in the caller's allocator.
struct Unopen<'a>(&'a Bindery);

impl Drop for Unopen<'_> {
    fn drop(&mut self) {
        let _shards = self.0.shards.all();
        self.0.open.store(0, Relaxed);
    }
}

impl Bindery {
    pub(super) fn slot_of(&self, frame: u64) -> usize {
        (frame % self.frames_in_flight as u64) as usize
    }

    /// Opens the next frame. One is open at a time, and an earlier frame must have been
    /// [retired](Self::retire) if [as many as the plan allows](crate::Config::frames_in_flight) are in
    /// flight.
    pub fn begin_frame(&self) -> Result<Frame<'_>> {
        span!("bindery::begin_frame");
        let timeline = &mut *lock(&self.timeline);
        let number = timeline.finished + 1;
        if self.open.load(Relaxed) != 0 {
            return Err(ErrorKind::FrameOpen.into());
        }
        if number - timeline.completed > self.frames_in_flight as u64 {
            return Err(ErrorKind::FramesInFlight(timeline.completed + 1).into());
        }
        let mut shards = self.shards.all();
        self.settle(timeline, &mut shards, 0);
        timeline.file_settled();

        timeline.last_serial += 1;
        let serial = timeline.last_serial;
        self.open.store(serial, Relaxed);
        let cached = shards
            .iter()
            .map(|shard| shard.handles[HandleKind::SampledImage as usize].len())
            .sum();
        // Other threads go on while tables are allocated. With the frame open, the heap holds still.
        drop(shards);

        let undo = Unopen(self);
        self.prepare_frame(timeline, self.slot_of(number), cached)?;
        mem::forget(undo);
        Ok(Frame {
            bindery: self,
            number,
            serial,
        })
    }

    /// Grows the heap if it is crowded, and readies the frame's table. Threads have `cached` free slots.
    fn prepare_frame(&self, timeline: &mut Timeline, slot: usize, cached: usize) -> Result<()> {
        let images = self.array(HandleKind::SampledImage);
        let wanted = images.capacity_for_next_frame(cached);
        let so_far = timeline
            .tables
            .iter()
            .map(Table::images)
            .fold(self.limits().capacity(HandleKind::SampledImage), u32::max);
        match self.prepare_table(timeline, slot, wanted) {
            Ok(()) => images.grow_to(wanted),
            Err(error) if wanted > so_far => {
                let needed = images.shrink_towards(so_far);
                log::warn!(
                    "the heap can't grow to {wanted} sampled images, and keeps to {needed}: {error}"
                );
                self.prepare_table(timeline, slot, needed)?;
            }
            Err(error) => return Err(error),
        }
        if self.driver.placer().reads_at_bind() {
            self.write_tables(timeline, slot);
        }
        Ok(())
    }

    /// Finishes the open frame, or, if it is not to be `submitted`, abandons it.
    pub(super) fn close_frame(&self, serial: u64, submitted: bool) -> Result<Stats> {
        span!("bindery::finish");
        let timeline = &mut *lock(&self.timeline);
        let mut shards = self.shards.all();
        let slot = self.slot_of(timeline.finished + 1);
        self.settle(timeline, &mut shards, serial);
        if submitted {
            self.write_tables(timeline, slot);
            self.write_late_sets(timeline, slot, serial);
        }
        timeline.late_sets.clear();
        self.open.store(0, Relaxed);
        drop(shards);

        let flushed = self.driver.placer().end_frame(slot).and(
            timeline
                .checks
                .as_ref()
                .map_or(Ok(()), |checks| checks.flush(slot)),
        );
        timeline.most_transient_bytes = timeline
            .most_transient_bytes
            .max(self.driver.placer().transient_bytes());
        timeline.finished += u64::from(submitted && flushed.is_ok());
        timeline.file_settled();
        flushed.map(|()| {
            if submitted {
                mem::take(&mut timeline.stats)
            } else {
                Stats::default()
            }
        })
    }

    /// Writes what has changed in the update-after-bind bindings of sets that the frame has bound.
    fn write_late_sets(&self, timeline: &mut Timeline, slot: usize, serial: u64) {
        let Timeline {
            late_sets,
            stream,
            stats,
            ..
        } = timeline;
        if late_sets.is_empty() {
            return;
        }
        stream.slot = slot;
        self.driver.placer().open(stream);
        for set in late_sets {
            let state = &mut *lock(&set.state);
            state.enter_frame(serial);
            let mut write = |location, stale: &mut DirtySet| {
                let (late, read) = (BindingData::is_update_after_bind, |cell| set.cell(cell));
                // SAFETY: the location is this set's in the open frame, and its lock is held.
                unsafe {
                    self.write_set(
                        set,
                        (location, stale),
                        (&mut stream.list, stats),
                        late,
                        read,
                    )
                };
            };
            let placement = &mut state.placements[slot];
            if placement.location.home == stream.home {
                write(placement.location, &mut placement.stale);
            }
            for &guest in &state.guests {
                let mut everything = DirtySet::default();
                everything.fill(set.len());
                write(guest, &mut everything);
            }
        }
    }
}
