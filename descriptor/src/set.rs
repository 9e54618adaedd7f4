//! Persistent and host-only sets.
//!
//! A set's cells are its truth. Each frame in flight that binds it has a *placement* in the backend,
//! which is brought up to date when that frame first binds it.

use std::{
    fmt,
    sync::{Arc, Weak},
};

use crate::{
    Bindery, Error, ErrorKind, Result, SetLayout, SetRange, SetUsage, Stats, Update,
    backend::{Location, WriteList, Writer},
    context::unique_id,
    heap::Shard,
    layout::{BindingData, Role},
    store::{Cell, DirtySet, Ledger},
    sync::{AtomicU64, Mutex, Ordering::*, lock},
};

/// A descriptor set that lasts across frames.
///
/// Its elements start null where their type has a null descriptor, and undefined otherwise. It can
/// be dropped at any time: frames that have bound it keep what they need.
pub struct Set {
    pub(crate) inner: Arc<SetInner>,
    dropped: Weak<Mutex<Vec<Arc<SetInner>>>>,
}

impl Set {
    /// The set's layout.
    pub fn layout(&self) -> &SetLayout {
        &self.inner.layout
    }

    /// `count` elements from `element` of `binding`, for [`Update::copy`]. It is checked there.
    #[inline]
    pub fn range(&self, binding: u32, element: u32, count: u32) -> SetRange<'_> {
        SetRange {
            set: self,
            binding,
            element,
            count,
        }
    }
}

impl Drop for Set {
    fn drop(&mut self) {
        if let Some(dropped) = self.dropped.upgrade() {
            lock(&dropped).push(Arc::clone(&self.inner));
        }
    }
}

impl fmt::Debug for Set {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Set")
            .field("layout", self.layout())
            .finish_non_exhaustive()
    }
}

pub(crate) struct SetInner {
    pub(crate) id: u64,
    pub(crate) layout: SetLayout,
    /// Read without a lock, and written under `state`.
    cells: Box<[AtomicU64]>,
    /// The serial of the last frame that bound it.
    bound: AtomicU64,
    /// By frame in flight, for binding without a lock.
    ready: Box<[Ready]>,
    pub(crate) state: Mutex<SetState>,
}

/// A placement that is up to date, if `home` is not zero.
#[derive(Default)]
struct Ready {
    home: AtomicU64,
    location: AtomicU64,
}

#[derive(Default)]
pub(crate) struct Placement {
    pub(crate) location: Location,
    pub(crate) stale: DirtySet,
    /// The frame in which it was written from a batch that had yet to be applied, or zero.
    pub(crate) drafted_in: u64,
}

#[derive(Default)]
pub(crate) struct SetState {
    /// By frame in flight.
    pub(crate) placements: Vec<Placement>,
    /// The frame that the fields below are about.
    serial: u64,
    /// Its copies in guest pages.
    pub(crate) guests: Vec<Location>,
    pub(crate) draft: Draft,
    /// It is listed for another look when the frame is finished.
    listed: bool,
}

/// Which builders have changes waiting for bindings that are not update-after-bind.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Draft {
    #[default]
    None,
    By(u64),
    BySeveral,
}

impl SetState {
    pub(crate) fn enter_frame(&mut self, serial: u64) {
        if self.serial != serial {
            (self.serial, self.draft, self.listed) = (serial, Draft::None, false);
            self.guests.clear();
        }
    }

    pub(crate) fn mark(&mut self, cell: u32) {
        let placed = self
            .placements
            .iter_mut()
            .filter(|placement| placement.location.home != 0);
        placed.for_each(|placement| placement.stale.insert(cell));
    }
}

impl SetInner {
    pub(crate) fn new(layout: SetLayout, cells: Box<[AtomicU64]>, frames: usize) -> Self {
        Self {
            id: unique_id(),
            layout,
            cells,
            bound: AtomicU64::new(0),
            ready: (0..frames).map(|_| Ready::default()).collect(),
            state: Mutex::new(SetState {
                placements: (0..frames).map(|_| Placement::default()).collect(),
                ..SetState::default()
            }),
        }
    }

    pub(crate) fn len(&self) -> u32 {
        self.cells.len() as u32
    }

    #[inline]
    pub(crate) fn cell(&self, index: u32) -> Cell {
        Cell::from_bits(self.cells[index as usize].load(Acquire))
    }

    #[inline]
    pub(crate) fn store(&self, state: &mut SetState, index: u32, cell: Cell, ledger: &mut Ledger) {
        let old = self.cell(index);
        self.cells[index as usize].store(cell.to_bits(), Release);
        if old != cell {
            cell.records()
                .into_iter()
                .for_each(|record| ledger.gain(record));
            old.records()
                .into_iter()
                .for_each(|record| ledger.lose(record));
        }
        state.mark(index);
    }

    /// Announces a change, under the lock. Returns whether frame `serial` has bound the set.
    ///
    /// A writer withdraws `ready` and then reads `bound`; [`try_bind`](Self::try_bind) writes `bound`
    /// and then reads `ready`. So at least one of the two sees the other.
    pub(crate) fn begin_change(&self, _locked: &mut SetState, serial: u64) -> bool {
        self.ready
            .iter()
            .filter(|ready| ready.home.load(Relaxed) != 0)
            .for_each(|ready| ready.home.store(0, SeqCst));
        serial != 0 && self.bound.load(SeqCst) == serial
    }

    /// Whether the set has yet to be listed as changed after frame `serial` bound it.
    pub(crate) fn enlist(state: &mut SetState, serial: u64) -> bool {
        state.enter_frame(serial);
        !std::mem::replace(&mut state.listed, true)
    }

    /// Binds without a lock, if the frame's placement is up to date in `home`.
    #[inline]
    pub(crate) fn try_bind(&self, slot: usize, home: u64, serial: u64) -> Option<u64> {
        let ready = &self.ready[slot];
        if self.bound.load(SeqCst) != serial {
            if ready.home.load(Relaxed) != home {
                return None;
            }
            self.bound.store(serial, SeqCst);
        }
        (ready.home.load(SeqCst) == home).then(|| ready.location.load(Relaxed))
    }

    pub(crate) fn is_bound_in(&self, serial: u64) -> bool {
        self.bound.load(SeqCst) == serial
    }

    /// Binds under the lock. `ready` is a home and a location that later binds can take as they are.
    pub(crate) fn bind(
        &self,
        _locked: &mut SetState,
        slot: usize,
        serial: u64,
        ready: Option<(u64, u64)>,
    ) {
        self.bound.store(serial, SeqCst);
        if let Some((home, location)) = ready {
            self.ready[slot].location.store(location, Relaxed);
            self.ready[slot].home.store(home, SeqCst);
        }
    }
}

impl Bindery {
    /// Creates a set of a [`Persistent`](SetUsage::Persistent) or [`HostOnly`](SetUsage::HostOnly)
    /// layout. `variable_count` is for a layout whose last binding has one; `None` takes the most.
    pub fn create_set(&self, layout: &SetLayout, variable_count: Option<u32>) -> Result<Set> {
        let data = &*layout.0;
        if data.owner != self.id {
            return Err(ErrorKind::ForeignObject.into());
        }
        if !matches!(
            data.role,
            Role::Engine(SetUsage::Persistent | SetUsage::HostOnly)
        ) {
            return Err(ErrorKind::InvalidCall(
                "only persistent and host-only layouts have set objects",
            )
            .into());
        }
        let cells = match (variable_count, data.variable()) {
            (None, _) => data.cells,
            (Some(count), Some(last)) => {
                let most = last.count * last.unit();
                if count > most {
                    return Err(Error::out_of_range("elements", count.into(), most.into())
                        .in_binding(last.number));
                }
                if count % last.unit() != 0 {
                    return Err(ErrorKind::InvalidCall(
                        "the size of an inline block must be a multiple of 4",
                    )
                    .into());
                }
                last.first + count / last.unit()
            }
            (Some(_), None) => {
                return Err(ErrorKind::InvalidCall("the layout has no variable count").into());
            }
        };
        let ledger = &mut self.shards.own().journal.ledger;
        let initial = |(binding, element): (&BindingData, u32)| {
            let cell = binding.initial(element);
            cell.records()
                .into_iter()
                .for_each(|record| ledger.gain(record));
            AtomicU64::new(cell.to_bits())
        };
        let cells = data.elements(cells).map(initial).collect();
        let inner = SetInner::new(layout.clone(), cells, self.frames_in_flight);
        Ok(Set {
            inner: Arc::new(inner),
            dropped: Arc::downgrade(&self.dropped_sets),
        })
    }

    /// Applies `updates` to `set` at once and in order, or, on an error, none of them.
    ///
    /// Frames that are already finished keep what they saw. Once the open frame has bound the set,
    /// only its update-after-bind bindings can change.
    pub fn update(&self, set: &Set, updates: &[Update<'_>]) -> Result<()> {
        let Shard {
            batch,
            records,
            journal,
            late_sets,
            stats,
            ..
        } = &mut *self.shards.own();
        let staged = batch.update(self, records, set, updates)?;
        let (inner, open) = (&set.inner, self.open.load(Relaxed));
        let state = &mut *lock(&inner.state);
        let bound = inner.begin_change(state, open);
        if let Some(binding) = staged.ordinary.filter(|_| bound) {
            batch.roll_back(self, records, staged.start);
            return Err(Error::from(ErrorKind::SetInUse).in_binding(binding));
        }
        staged.count(stats);
        batch.apply_to_set(self, state, &mut journal.ledger, stats);
        if bound && SetInner::enlist(state, open) {
            late_sets.push(Arc::clone(inner));
        }
        Ok(())
    }

    /// Writes the `stale` cells of bindings that pass `filter` to `location`, and keeps the rest stale.
    ///
    /// # Safety
    /// `location` is this set's, in the open frame, and the caller holds the set's lock. `read` gives
    /// cells that the set's bindings accept.
    pub(crate) unsafe fn write_set(
        &self,
        set: &SetInner,
        (location, stale): (Location, &mut DirtySet),
        (list, stats): (&mut WriteList, &mut Stats),
        filter: impl Fn(&BindingData) -> bool,
        mut read: impl FnMut(u32) -> Cell,
    ) {
        // SAFETY: by the caller's promise.
        let mut writer = unsafe { Writer::new(&self.gpu, location, list, stats) };
        let bindings = &set.layout.0.bindings;
        let mut at = 0;
        stale.retain(|index| {
            while bindings[at].end() <= index {
                at += 1;
            }
            let (binding, cell) = (&bindings[at], read(index));
            if !filter(binding) {
                return true;
            }
            if let Some(ty) = cell.ty()
                && let Some(spot) = writer.spot(binding, index - binding.first, ty)
            {
                // SAFETY: the binding accepts the cell, and the open frame keeps its records.
                unsafe { self.place(binding, cell, ty, spot) };
            }
            false
        });
    }
}
