//! Looking in: statistics, occupancy, memory and leaks.

use std::ops::AddAssign;

use crate::{Bindery, HandleKind, RawHandle, handle::KINDS, sync::lock};

/// What was asked for, and what reached the driver.
///
/// A frame's counts cover its builders, and the calls made through [`Bindery`] since the last frame.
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
    /// Those that were removed and wait for a frame to be retired.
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
    arrays: [Occupancy; KINDS],
    /// The distinct samplers that are alive.
    pub samplers: u32,
    /// Device memory for the heap's tables, and for the pools of persistent sets.
    pub table_bytes: u64,
    /// Device memory for rings and per-draw pools: what [`Config::budget`](crate::Config::budget) limits.
    pub transient_bytes: u64,
    /// The most that those have been at the end of a frame.
    pub peak_transient_bytes: u64,
    /// Host memory for slots and cached descriptors.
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
    /// The [name](Bindery::set_name) of its live handle.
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
    /// This handle was removed, and a frame in flight may still use it.
    Retiring(RawHandle),
    /// It has run out of generations.
    Worn,
}

/// How many leaked handles without a name the report lists for each kind.
const UNNAMED_LEAKS: usize = 8;

impl Bindery {
    /// Occupancy, memory and high-water marks.
    pub fn report(&self) -> Report {
        let timeline = lock(&self.timeline);
        let shards = self.shards.all();
        let arrays = std::array::from_fn(|kind| {
            let taken = timeline.taken[kind]
                + shards
                    .iter()
                    .map(|shard| shard.journal.inserted[kind])
                    .sum::<u32>();
            let unsettled = shards.iter().map(|shard| &*shard.journal.removed[kind]);
            let retiring = timeline
                .retiring_handles(kind)
                .chain(unsettled)
                .map(<[_]>::len)
                .sum::<usize>() as u32;
            Occupancy {
                capacity: self.slots[kind].capacity(),
                live: taken - retiring,
                retiring,
                worn: self.slots[kind].worn(<[_]>::len) as u32,
                peak: timeline.most_taken[kind].max(taken),
            }
        });
        drop(shards);
        let samplers = lock(&self.samplers).len() as u32;
        let usage = self.driver.placer().usage();
        Report {
            arrays,
            samplers,
            table_bytes: usage.tables,
            transient_bytes: usage.transient,
            peak_transient_bytes: timeline.most_transient_bytes.max(usage.transient),
            host_bytes: self.records.memory()
                + self.slots.iter().map(|slots| slots.memory()).sum::<u64>(),
        }
    }

    /// The slots of one array, in order from index 1, as far as any has been used. The rest are free.
    /// This is for inspectors: its cost follows the number of slots.
    pub fn slots(&self, kind: HandleKind) -> Vec<Slot> {
        let (timeline, shards, slots) = (lock(&self.timeline), self.shards.all(), self.array(kind));
        let used = slots.used();
        let names = lock(&self.names);
        let mut list: Vec<_> = (1..=used)
            .map(|index| {
                let live = slots.live(index);
                let name = live.and_then(|handle| names.get(&handle).cloned());
                Slot {
                    index,
                    state: live.map_or(SlotState::Free, SlotState::Live),
                    name,
                }
            })
            .collect();
        drop(names);
        let unsettled = shards
            .iter()
            .map(|shard| &*shard.journal.removed[kind as usize]);
        for &handle in timeline
            .retiring_handles(kind as usize)
            .chain(unsettled)
            .flatten()
        {
            list[handle.index() as usize - 1].state = SlotState::Retiring(handle);
        }
        slots.worn(|worn| {
            worn.iter()
                .for_each(|&index| list[index as usize - 1].state = SlotState::Worn)
        });
        list
    }

    pub(crate) fn log_leaks(&self) {
        if !log::log_enabled!(log::Level::Warn) {
            return;
        }
        for &kind in HandleKind::ALL {
            let (mut leaked, mut unnamed) = (0, 0);
            let mut listed = Vec::new();
            for slot in self.slots(kind) {
                let SlotState::Live(handle) = slot.state else {
                    continue;
                };
                leaked += 1;
                unnamed += usize::from(slot.name.is_none());
                match slot.name {
                    Some(name) => listed.push(format!("{name} ({handle:?})")),
                    None if unnamed <= UNNAMED_LEAKS => listed.push(format!("{handle:?}")),
                    None => {}
                }
            }
            if leaked > listed.len() {
                listed.push(format!("and {} more", leaked - listed.len()));
            }
            if leaked > 0 {
                log::warn!(
                    "{leaked} {kind} handles were never removed: {}",
                    listed.join(", ")
                );
            }
        }
    }
}
