//! Looking in: occupancy, memory and leaks.

use super::{Lifetimes, timeline::Timeline};
use crate::{
    recording::Work,
    support::lock,
    vocabulary::{HandleKind, Occupancy, RawHandle, Report, Slot, SlotState},
};

/// How many leaked handles without a name the report lists for each kind.
const UNNAMED_LEAKS: usize = 8;

/// The removed handles whose slots are not yet free.
fn retiring(timeline: &mut Timeline, kind: HandleKind) -> impl Iterator<Item = RawHandle> {
    let kept = timeline
        .stocks
        .shared_tables()
        .items
        .iter()
        .flat_map(|item| &item.sharing.removed);
    let waiting = timeline
        .releases
        .retiring(kind)
        .flatten()
        .chain(&timeline.removed[kind as usize]);
    waiting
        .chain(kept.filter(move |&&handle| kind.owns(handle)))
        .copied()
}

pub(crate) fn report(lifetimes: &Lifetimes) -> Report {
    let Lifetimes {
        timeline,
        builders,
        store,
    } = lifetimes;
    // Creating a layout holds its lock across calls into the driver, so that comes first.
    let host_bytes = store.bytes() + builders.bytes(Work::bytes);
    let timeline = &mut *lock(timeline);
    timeline.settle(store);
    let arrays = std::array::from_fn(|at| {
        let (kind, taken) = (HandleKind::ALL[at], timeline.releases.taken[at]);
        let retiring = retiring(timeline, kind).count() as u32;
        Occupancy {
            capacity: store.heap.arrays[kind].capacity(),
            live: taken - retiring,
            retiring,
            worn: store.heap.arrays[kind].worn(<[_]>::len) as u32,
            peak: timeline.releases.most_taken[at],
        }
    });
    let transient_bytes = timeline.transient_bytes(store);
    Report {
        arrays,
        samplers: lock(&store.descriptors.samplers).len() as u32,
        table_bytes: timeline.stocks.usage().tables
            + store.descriptors.driver.placer().pool_usage().persistent,
        transient_bytes,
        peak_transient_bytes: timeline.most_transient_bytes.max(transient_bytes),
        host_bytes: (host_bytes + size_of::<Lifetimes>() + timeline.bytes()) as u64,
    }
}

/// The list is made with no lock held, so a slot that changes meanwhile shows either state.
pub(crate) fn slots(lifetimes: &Lifetimes, kind: HandleKind) -> Vec<Slot> {
    let (store, array) = (&lifetimes.store, &lifetimes.store.heap.arrays[kind]);
    let mut timeline = lock(&lifetimes.timeline);
    timeline.settle(store);
    let retiring: Vec<_> = retiring(&mut timeline, kind).collect();
    drop(timeline);

    let slot = |index| Slot {
        index,
        state: array.live(index).map_or(SlotState::Free, SlotState::Live),
        name: None,
    };
    let mut list: Vec<_> = (1..=array.used()).map(slot).collect();
    let retiring = retiring
        .into_iter()
        .map(|handle| (handle.index(), SlotState::Retiring(handle)));
    let worn = array
        .worn(<[_]>::to_vec)
        .into_iter()
        .map(|index| (index, SlotState::Worn));
    for (index, state) in retiring.chain(worn) {
        if let Some(slot) = list
            .get_mut(index as usize - 1)
            .filter(|slot| slot.state == SlotState::Free)
        {
            slot.state = state;
        }
    }
    // In steps, since loaders name handles under the same lock.
    for slots in list.chunks_mut(256) {
        let names = lock(&store.heap.names);
        for slot in slots {
            if let SlotState::Live(handle) = slot.state {
                slot.name = names.get(&handle).cloned();
            }
        }
    }
    list
}

pub(crate) fn log_leaks(lifetimes: &Lifetimes) {
    if !log::log_enabled!(log::Level::Warn) {
        return;
    }
    for &kind in HandleKind::ALL {
        let (mut leaked, mut unnamed) = (0, 0);
        let mut listed = Vec::new();
        for slot in slots(lifetimes, kind) {
            let SlotState::Live(handle) = slot.state else {
                continue;
            };
            if lifetimes.store.heap.lasting.contains(handle) {
                continue;
            }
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
