//! The state of one persistent set. Every change to a live one is in this file.
//!
//! The set's *cells* are its truth. What commands bind is a *version*: a copy in the backend, which
//! knows the cells in which it has gone stale. A version is never written where pending commands can
//! read it. Its state says who has it:
//!
//! ```text
//! Frame(slot)   bind: rewrite stale cells.    finish: rewrite stale update-after-bind cells.
//!
//!           pin                        last unpin
//! Idle ------------> Shared(pins) ------------------> Idle      a change leaves it as it is
//!   |       pin                           unpin
//!   +--------------> Own -----------------------------> Idle    refresh: as for finish
//! ```
//!
//! A frame in flight has a version to itself, which is free again whenever that frame's slot begins
//! anew. Recordings share a version, unless it has changes of their own, or update-after-bind bindings that
//! are not updated [in place](SetInner::in_place).

mod memory;
mod shortcut;

use std::sync::{
    Arc,
    atomic::{AtomicPtr, AtomicUsize, Ordering::*},
};

use self::shortcut::{READY, Shortcut};
use super::{Backing, References, SetLayout};
use crate::{
    backend::{PageId, Pages, Placement},
    layout::{BindingShape, rules},
    support::{AtomicU64, Mutex, MutexGuard, Scratch, Stale, lock},
    vocabulary::{Cell, ErrorKind, MAX_FRAMES, Result},
};

/// One builder of one frame.
#[derive(Clone, Copy, Default)]
pub(crate) struct BuilderId {
    /// Which of the frames in flight.
    pub(crate) slot: usize,
    /// The frame. Unlike its number, this is never used again. Never zero.
    pub(crate) serial: u64,
    pub(crate) key: u64,
}

/// Cells that a version is to hold in place of the set's own, in ascending order.
type Overrides<'a> = &'a [(u32, Cell)];

#[derive(Clone, Copy, PartialEq)]
enum Use {
    /// By the frame in this slot. `serial` is the last that bound it under the lock.
    Frame { slot: usize, serial: u64 },
    /// By this many pins, and unchanged since the first.
    Shared(u32),
    /// By one recording.
    Own,
    /// By nobody. `recent` until a window has passed.
    Idle { recent: bool },
}

struct Version {
    placement: Placement,
    used: Use,
    stale: Stale,
    /// The set's revision when it was last pinned.
    revision: u64,
    /// While it is pinned: what it holds in its stale cells, with a reference to each.
    kept: Vec<(u32, Cell)>,
}

impl Version {
    fn is_pinned(&self) -> bool {
        matches!(self.used, Use::Shared(_) | Use::Own)
    }

    fn is_idle(&self) -> bool {
        matches!(self.used, Use::Idle { .. })
    }
}

/// Which builders of a frame have changes waiting for bindings that are not update-after-bind.
#[derive(Clone, Copy, Default)]
struct Waiting {
    serial: u64,
    /// `None` for several.
    key: Option<u64>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Life {
    #[default]
    Alive,
    /// Dropped by the engine, while recordings may yet take in its update-after-bind cells.
    Lingering,
    /// Its cells are empty.
    Dead,
}

#[derive(Default)]
struct State {
    versions: Vec<Version>,
    waiting: Waiting,
    /// The last frame that has it listed as changed after being bound.
    listed: u64,
    life: Life,
    /// The host memory that it has accounted for, until it leaves the account.
    bytes: Option<usize>,
}

impl State {
    /// Whether `builder` has changes waiting. An error if another has.
    fn is_waiting_for(&self, builder: BuilderId) -> Result<bool> {
        match self.waiting {
            Waiting { serial, .. } if serial != builder.serial => Ok(false),
            Waiting { key, .. } if key == Some(builder.key) => Ok(true),
            _ => Err(ErrorKind::SetInUse.into()),
        }
    }

    fn pinned(&mut self, pin: &Pin) -> Option<&mut Version> {
        self.versions.iter_mut().find(|version| {
            let Placement { page, location, .. } = &version.placement;
            (*page, location.raw) == (pin.page, pin.location) && version.is_pinned()
        })
    }
}

#[repr(C)] // What a bind reads comes first.
pub(crate) struct SetInner {
    pub(crate) layout: SetLayout,
    /// By frame in flight.
    shortcuts: [Shortcut; MAX_FRAMES as usize],
    frames: u32,
    /// The engine keeps to Vulkan's rule, and changes no element that pending commands read. So recordings
    /// share a version even of update-after-bind bindings, and refreshing one writes to it for all.
    pub(crate) in_place: bool,
    /// Unique in the process, and not a kind of handle's number.
    pub(crate) id: u64,
    /// Counts the changes to bindings that are not update-after-bind.
    revision: AtomicU64,
    /// Read without the lock, and written under it.
    cells: Box<[AtomicU64]>,
    /// Where its versions were last seen, only to be prefetched.
    versions_hint: AtomicPtr<Version>,
    state: Mutex<State>,
}

impl Drop for SetInner {
    /// The versions go before their layout.
    fn drop(&mut self) {
        lock(&self.state).versions.clear();
    }
}

impl SetInner {
    pub(crate) fn new(
        layout: SetLayout,
        cells: u32,
        (frames, in_place): (u32, bool),
        bytes: &AtomicUsize,
    ) -> Self {
        let mut set = Self {
            layout,
            shortcuts: Default::default(),
            frames,
            in_place,
            id: 0,
            versions_hint: AtomicPtr::default(),
            revision: AtomicU64::new(0),
            cells: (0..cells).map(|_| AtomicU64::new(0)).collect(),
            state: Mutex::new(State {
                bytes: Some(0),
                ..State::default()
            }),
        };
        set.renew(in_place);
        set.account(&mut lock(&set.state), bytes);
        set
    }

    pub(crate) fn len(&self) -> u32 {
        self.cells.len() as u32
    }

    #[inline]
    pub(crate) fn cell(&self, index: u32) -> Cell {
        Cell::from_bits(self.cells[index as usize].load(Acquire))
    }

    #[inline]
    pub(crate) fn revision(&self) -> u64 {
        self.revision.load(Acquire)
    }

    /// One end of a copy.
    pub(crate) fn side(&self, binding: u32, element: u32) -> rules::Side<'_> {
        rules::Side {
            layout: &self.layout.0,
            set: Some(self.id),
            cells: self.len(),
            binding,
            element,
        }
    }

    /// Locks the set for a change. `open_frame` is that frame's serial, or zero.
    pub(crate) fn change(self: &Arc<Self>, open_frame: u64) -> SetChange<'_> {
        let state = lock(&self.state);
        let binds = self.shortcuts[..self.frames as usize]
            .iter()
            .filter(|it| it.withdraw() >> 1 == open_frame)
            .count();
        SetChange {
            set: self,
            state,
            bound_in: if binds > 0 { open_frame } else { 0 },
        }
    }

    // ---- Frames

    /// Binds without the lock, if the frame's version is up to date and lies in `page`.
    #[inline]
    pub(crate) fn try_bind(&self, by: &BuilderId, page: PageId) -> Option<u64> {
        let shortcut = &self.shortcuts[by.slot];
        let seen = shortcut.word.load(Acquire);
        let fits = seen & READY != 0 && shortcut.page.load(Relaxed) == page.0;
        (fits && shortcut.claim(seen, by.serial)).then(|| shortcut.location.load(Relaxed))
    }

    /// Whether the frame has bound it, so that its ordinary bindings stay as they are.
    #[inline]
    pub(crate) fn is_bound_in(&self, by: &BuilderId) -> bool {
        self.shortcuts[by.slot].word.load(Acquire) >> 1 == by.serial
    }

    /// Brings the frame's version beside `pages` up to date, and binds it. `None` if there is no room.
    pub(crate) fn bind(
        &self,
        by: BuilderId,
        pages: &Pages,
        overrides: Overrides<'_>,
        to: &mut impl Backing,
    ) -> Result<Option<u64>> {
        let state = &mut *lock(&self.state);
        let waiting = state.is_waiting_for(by)?;
        let ours =
            |version: &Version| matches!(version.used, Use::Frame { slot, .. } if slot == by.slot);
        let Some(version) = self.find_or_add(state, pages, ours, to)? else {
            return Ok(None);
        };
        let (shortcut, page) = (&self.shortcuts[by.slot], pages.id());
        let word = shortcut.withdraw();
        let bound = word >> 1 == by.serial;
        let bound_here = bound && shortcut.page.load(Relaxed) == page.0;
        let used = Use::Frame {
            slot: by.slot,
            serial: by.serial,
        };
        if bound_here || version.used == used {
            self.write(version, BindingShape::is_update_after_bind, &[], to);
        } else {
            self.write(version, |_| true, overrides, to);
        }
        version.used = used;

        let location = version.placement.location.raw;
        if !bound {
            shortcut.page.store(page.0, Relaxed);
            shortcut.location.store(location, Relaxed);
        }
        let ready = match bound && !bound_here {
            true => word & READY,
            false => u64::from(!waiting && version.stale.is_empty()),
        };
        shortcut.word.store(by.serial << 1 | ready, Release);
        Ok(Some(location))
    }

    /// Writes what has changed in the update-after-bind bindings, for the frame that is being finished.
    pub(crate) fn finish_frame(&self, slot: usize, to: &mut impl Backing) {
        for version in &mut lock(&self.state).versions {
            if matches!(version.used, Use::Frame { slot: own, .. } if own == slot)
                && version.placement.is_alive()
            {
                self.write(version, BindingShape::is_update_after_bind, &[], to);
            }
        }
    }

    // ---- Recordings

    /// Pins a version beside `pages` that holds the set as it is now, apart from `overrides`. The caller
    /// adds a reference to each of those. `None` if there is no room.
    pub(crate) fn pin(
        self: &Arc<Self>,
        pages: &Pages,
        overrides: Overrides<'_>,
        to: &mut impl Backing,
    ) -> Result<Option<Pin>> {
        let state = &mut *lock(&self.state);
        let late = self.layout.0.is_update_after_bind();
        let own = !overrides.is_empty() || late && !self.in_place;
        let shareable = |version: &Version| {
            // Finishing the recording writes the stale cells of an update-after-bind binding.
            let current = version.stale.is_empty() || late && version.revision == self.revision();
            !own && current
                && version.placement.page == pages.id()
                && matches!(version.used, Use::Shared(_))
        };
        let version = match state.versions.iter().rposition(shareable) {
            Some(at) => &mut state.versions[at],
            None => {
                let Some(version) = self.find_or_add(state, pages, Version::is_idle, to)? else {
                    return Ok(None);
                };
                self.write(version, |_| true, overrides, to);
                version
            }
        };
        version.revision = self.revision();
        version.kept.extend(overrides);
        version.used = match version.used {
            Use::Shared(pins) => Use::Shared(pins + 1),
            _ if own => Use::Own,
            _ => Use::Shared(1),
        };
        Ok(Some(Pin {
            set: Arc::clone(self),
            page: pages.id(),
            location: version.placement.location.raw,
            revision: self.revision(),
        }))
    }

    /// Drops the versions that have been idle for a window. Returns whether spare ones are left.
    pub(crate) fn end_window(&self, bytes: &AtomicUsize) -> bool {
        let state = &mut *lock(&self.state);
        state
            .versions
            .retain_mut(|version| match &mut version.used {
                Use::Idle { recent } => std::mem::take(recent),
                _ => true,
            });
        state.versions.trim(0);
        self.account(state, bytes);
        state.versions.iter().any(Version::is_idle)
    }

    // ---- Versions

    /// A version beside `pages` that is `usable`, or else a new one that has yet to be written.
    fn find_or_add<'s>(
        &self,
        state: &'s mut State,
        pages: &Pages,
        usable: impl Fn(&Version) -> bool,
        to: &impl Backing,
    ) -> Result<Option<&'s mut Version>> {
        let found = |version: &Version| version.placement.page == pages.id() && usable(version);
        if let Some(at) = state.versions.iter().position(found) {
            return Ok(Some(&mut state.versions[at]));
        }
        let Some(placement) = to.allocate(pages, &self.layout.0, self.len())? else {
            return Ok(None);
        };
        state
            .versions
            .retain(|version| version.is_pinned() || version.placement.is_alive());
        if state.versions.is_empty() {
            state.versions.reserve_exact(self.frames as usize);
        }
        state.versions.push(Version {
            placement,
            used: Use::Idle { recent: true },
            stale: Stale::all(self.len()),
            revision: 0,
            kept: Vec::new(),
        });
        self.account(state, to.bytes());
        self.versions_hint
            .store(state.versions.as_mut_ptr(), Relaxed);
        Ok(state.versions.last_mut())
    }

    /// Writes the stale cells of the bindings that pass `filter`. Overridden cells stay stale.
    fn write(
        &self,
        version: &mut Version,
        filter: impl Fn(&BindingShape) -> bool,
        overrides: Overrides<'_>,
        to: &mut impl Backing,
    ) {
        overrides
            .iter()
            .for_each(|&(index, _)| version.stale.insert(index));
        if version.stale.is_empty() {
            return;
        }
        let (layout, location) = (&self.layout.0, version.placement.location);
        // SAFETY: the set's lock is held, and each caller has a version whose page is alive, and
        // whose cells that pass the filter no pending commands read. The set or the caller refers to
        // each cell's records.
        let mut write = unsafe { to.writer(layout, location) };
        let (mut at, mut overrides) = (0, overrides.iter().peekable());
        version.stale.retain(|index| {
            while layout.bindings[at].end() <= index {
                at += 1;
            }
            let (binding, other) = (&layout.bindings[at], overrides.next_if(|it| it.0 == index));
            if !filter(binding) {
                return true;
            }
            let cell = other.map_or_else(|| self.cell(index), |it| it.1);
            write(binding, index - binding.first, cell);
            other.is_some()
        });
    }
}

/// A set that is locked for a change.
pub(crate) struct SetChange<'a> {
    set: &'a Arc<SetInner>,
    state: MutexGuard<'a, State>,
    /// The open frame's serial if that has bound the set, or else zero.
    bound_in: u64,
}

impl SetChange<'_> {
    /// Whether the open frame has bound the set.
    pub(crate) fn is_bound(&self) -> bool {
        self.bound_in != 0
    }

    /// Notes that a builder has changes waiting, so that no other binds the set in its frame.
    pub(crate) fn wait_for(&mut self, by: BuilderId) {
        let alone = self.state.is_waiting_for(by).is_ok();
        self.state.waiting = Waiting {
            serial: by.serial,
            key: alone.then_some(by.key),
        };
    }

    /// Says what kind of binding is about to change.
    pub(crate) fn announce(&mut self, ordinary: bool, late_sets: &mut Vec<Arc<SetInner>>) {
        if ordinary {
            self.set.revision.store(self.set.revision() + 1, Release);
        } else if self.is_bound()
            && std::mem::replace(&mut self.state.listed, self.bound_in) != self.bound_in
        {
            late_sets.push(Arc::clone(self.set));
        }
    }

    /// Takes over a reference to each of the cell's records.
    #[inline(always)]
    pub(crate) fn store(&mut self, index: u32, cell: Cell, references: &mut References) {
        let old = self.set.cell(index);
        if old == cell || self.state.life == Life::Dead {
            return references.lose_cell(cell);
        }
        self.set.cells[index as usize].store(cell.to_bits(), Release);
        references.lose_cell(old);
        for version in &mut self.state.versions {
            if version.is_pinned() && !version.stale.contains(index) {
                version.kept.push((index, old));
                references.gain_cell(old);
            }
            version.stale.insert(index);
        }
    }

    /// Empties a set that the engine has dropped. Pinned versions keep what they hold.
    pub(crate) fn tear_down(mut self, references: &mut References) {
        if !self.state.versions.iter().any(Version::is_pinned) {
            for cell in &self.set.cells {
                references.lose_cell(Cell::from_bits(cell.load(Relaxed)));
                cell.store(Cell::UNDEFINED.to_bits(), Release);
            }
            self.state.life = Life::Dead;
            return;
        }
        let layout = &self.set.layout.0;
        let lingers = layout.is_update_after_bind();
        for binding in layout
            .bindings
            .iter()
            .filter(|it| !(lingers && it.is_update_after_bind()))
        {
            (binding.first..binding.end().min(self.set.len()))
                .for_each(|index| self.store(index, Cell::UNDEFINED, references));
        }
        self.state.life = if lingers { Life::Lingering } else { Life::Dead };
    }
}

/// One recording's hold on one version. It ends with [`release`](Self::release).
pub(crate) struct Pin {
    pub(crate) set: Arc<SetInner>,
    pub(crate) page: PageId,
    pub(crate) location: u64,
    /// The set's revision when it was pinned.
    pub(crate) revision: u64,
}

impl Pin {
    /// Lists the cells in which the version differs from the set, in ascending order.
    pub(crate) fn differences(&self, list: &mut Vec<(u32, Cell)>) {
        list.clear();
        list.extend(
            lock(&self.set.state)
                .pinned(self)
                .into_iter()
                .flat_map(|it| &it.kept),
        );
        list.sort_unstable_by_key(|&(index, _)| index);
    }

    /// Writes what has changed in the update-after-bind bindings. The recording is not pending.
    pub(crate) fn refresh(&self, references: &mut References, to: &mut impl Backing) {
        let (layout, state) = (&self.set.layout.0, &mut *lock(&self.set.state));
        if let Some(version) = state.pinned(self) {
            self.set
                .write(version, BindingShape::is_update_after_bind, &[], to);
            let rewritten = version
                .kept
                .extract_if(.., |it| layout.binding_of(it.0).is_update_after_bind());
            rewritten.for_each(|(_, cell)| references.lose_cell(cell));
        }
    }

    /// Returns the set, if that now has spare versions for [`SetInner::end_window`] to look at.
    pub(crate) fn release(self, references: &mut References) -> Option<Arc<SetInner>> {
        let mut state = lock(&self.set.state);
        let version = state.pinned(&self)?;
        if let Use::Shared(pins @ 2..) = &mut version.used {
            *pins -= 1;
            return None;
        }
        version.used = Use::Idle { recent: true };
        version
            .kept
            .drain(..)
            .for_each(|(_, cell)| references.lose_cell(cell));
        version.kept.trim(0);
        let (life, spare) = (
            state.life,
            state
                .versions
                .iter()
                .filter(|it| it.is_idle())
                .nth(1)
                .is_some(),
        );
        drop(state);
        if life == Life::Lingering {
            self.set.change(0).tear_down(references);
        }
        let spare = spare && life == Life::Alive;
        spare.then_some(self.set)
    }
}
