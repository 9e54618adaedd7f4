//! Statistics, occupancy and memory, as they are reported.

use std::ops::AddAssign;

use super::{HandleKind, KINDS, RawHandle};

/// What was asked for, and what reached the driver.
///
/// A frame's counts cover its builders, and the calls made through [`Bindery`](crate::Bindery) since the last frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Asked: descriptors written into the heap and into persistent sets.
    pub writes: u64,
    /// Asked: descriptors copied there.
    pub copies: u64,
    /// Asked: sets assembled for one draw.
    pub pushes: u64,
    /// Asked: binds of the heap and of persistent sets.
    pub binds: u64,
    /// Done: descriptors placed in this frame's table and persistent sets. It leaves out overwritten
    /// writes, and takes in earlier frames' changes that this frame's copies had yet to see.
    pub placed: u64,
    /// Done: the ranges that those descriptors merged into.
    pub ranges: u64,
    /// Done: calls that update or push a descriptor set. Backends in mapped memory make none.
    pub update_calls: u64,
    /// Done: sets bound in command buffers.
    pub bind_calls: u64,
    /// Batched copies of a mutable descriptor that were left out, because by then another builder had
    /// changed it to a type that the target does not take.
    pub conflicts: u64,
}

impl AddAssign for Stats {
    fn add_assign(&mut self, other: Self) {
        self.writes += other.writes;
        self.copies += other.copies;
        self.pushes += other.pushes;
        self.binds += other.binds;
        self.placed += other.placed;
        self.ranges += other.ranges;
        self.update_calls += other.update_calls;
        self.bind_calls += other.bind_calls;
        self.conflicts += other.conflicts;
    }
}

/// The slots of one array.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Occupancy {
    /// All of them, as the array is now.
    pub capacity: u32,
    /// Those with a live handle.
    pub live: u32,
    /// Those that were removed and wait for a frame or a recording that could see them.
    pub retiring: u32,
    /// Those that have run out of generations.
    pub worn: u32,
    /// The most that have been live or retiring at once.
    pub peak: u32,
}

/// Occupancy and memory. The sizes of descriptor pools are estimates, at 64 bytes a descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    pub(crate) arrays: [Occupancy; KINDS],
    /// The distinct samplers that are alive.
    pub samplers: u32,
    /// Device memory for the heap's tables, and for the pools of persistent sets.
    pub table_bytes: u64,
    /// Device memory for rings and per-draw pools: what [`Config::budget`](crate::Config::budget) limits.
    pub transient_bytes: u64,
    /// The most that those have been at the end of a frame.
    pub peak_transient_bytes: u64,
    /// Host memory: slots, cached descriptors, sets, layouts and working lists.
    pub host_bytes: u64,
}

impl Report {
    /// The slots of one array.
    pub fn occupancy(&self, kind: HandleKind) -> Occupancy {
        self.arrays[kind as usize]
    }
}

/// One slot of the heap.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slot {
    /// Its position in the array.
    pub index: u32,
    /// Whether it is in use.
    pub state: SlotState,
    /// The [name](crate::Bindery::set_name) of its live handle.
    pub name: Option<String>,
}

/// Whether a [`Slot`] is in use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SlotState {
    /// It can be handed out.
    Free,
    /// It has this handle.
    Live(RawHandle),
    /// This handle was removed, and a frame or a recording may still use it.
    Retiring(RawHandle),
    /// It has run out of generations.
    Worn,
}
