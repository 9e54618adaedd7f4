//! A builder's state. It is kept from one builder to the next, for its memory.

use rustc_hash::FxHashMap;

use super::{Lease, bindings::Bindings, dynamic::Dynamic, images::ImageCache, reader::Reader};
use crate::{
    backend::Stream,
    store::{Batch, BuilderId, Pin, PipelineLayout, RecordCache, References},
    support::{Peak, Scratch},
    vocabulary::{Cell, RawHandle, RecordId, Sampler, Stats},
};

#[derive(Clone, Copy)]
pub(crate) enum Owner {
    Frame(BuilderId),
    Recording { finished: bool },
}

impl Default for Owner {
    fn default() -> Self {
        Self::Recording { finished: false }
    }
}

/// A version that a recording has pinned, and can bind again while neither revision changes.
#[derive(Clone, Copy)]
pub(super) struct Pinned {
    /// The set's, and that of the recording's own changes to it.
    pub(super) revisions: (u64, Option<u32>),
    pub(super) location: u64,
}

#[derive(Default)]
#[repr(align(128))] // Builders on different threads share no cache line.
pub(crate) struct Work {
    pub(crate) owner: Owner,
    pub(super) bindings: Bindings,
    pub(crate) stream: Stream,
    pub(crate) batch: Batch,
    pub(crate) stats: Stats,
    /// Pushes that repeated the bound set. `stats` has only the others.
    pub(super) repeats: u64,
    pub(crate) records: RecordCache,
    pub(crate) reader: Reader,
    /// The samplers that it has pushed, with a reference to each one's record.
    pub(super) samplers: FxHashMap<Sampler, RecordId>,
    pub(super) images: ImageCache,
    /// Scratch for binding.
    pub(super) dynamic: Dynamic,
    pub(super) overrides: Vec<(u32, Cell)>,

    // A frame holds what these would list, for all its builders.
    pub(crate) lease: Lease,
    pub(crate) pins: Vec<Pin>,
    /// Whether any of the pinned sets has an update-after-bind binding.
    pub(crate) late: bool,
    pub(crate) layouts: FxHashMap<usize, PipelineLayout>,
    /// By set ID, in the stream's page.
    pub(super) pinned: FxHashMap<u64, Pinned>,
    /// Without indexing: what each handle held when a draw named it.
    pub(crate) named: FxHashMap<RawHandle, RecordId>,
    /// The host memory that is reported for it while it is out of reach.
    pub(crate) accounted: usize,
    /// The most entries that any of its lists has had lately.
    peak: Peak,
}

impl Work {
    /// Starts afresh. `recording` is the recording's ID, or zero for a frame's builder.
    pub(crate) fn begin(&mut self, owner: Owner, recording: u64, epoch: u64) {
        (self.owner, self.stats) = (owner, Stats::default());
        (self.stream.update_calls, self.repeats) = (0, 0);
        (self.batch.eager, self.lease.wants_own_table) = (recording != 0, false);
        self.reader.begin(recording, epoch);
        self.late = false;
        self.images.begin();
        self.detach();
    }

    pub(crate) fn detach(&mut self) {
        self.bindings.reset(ash::vk::QueueFlags::empty());
    }

    /// Forgets what it has bound. The caller empties the lease, the pins and the stream.
    pub(crate) fn end(&mut self) {
        let lists = [
            self.pins.len(),
            self.named.len(),
            self.samplers.len(),
            self.layouts.len(),
            self.overrides.len(),
            self.stream.loans(),
        ];
        self.peak
            .observe(lists.into_iter().fold(0, usize::max) as u64);
        self.pinned.clear();
        self.named.clear();
    }

    /// Whether a refresh could change what its commands see.
    pub(super) fn can_go_stale(&self) -> bool {
        self.late || !self.lease.tables.is_empty() || !self.named.is_empty()
    }

    /// Lets go of the samplers that it has pushed.
    pub(crate) fn release_samplers(&mut self, references: &mut References) {
        references.lose_all(self.samplers.drain().map(|(_, record)| record));
    }

    pub(crate) fn stats(&self) -> Stats {
        let mut stats = self.stats;
        stats.update_calls += self.stream.update_calls;
        stats.bind_calls += stats.pushes;
        stats.pushes += self.repeats;
        stats
    }

    /// Gives back the memory that the last two windows have not needed.
    pub(crate) fn end_window(&mut self) {
        let needed = self.peak.get() as usize;
        self.peak.next_window();
        self.batch.end_window();
        self.images.end_window();
        self.stream.trim(needed);
        self.overrides.trim(needed);
        self.pins.trim(needed);
        self.pinned.trim(needed);
        self.named.trim(needed);
        self.samplers.trim(needed);
        self.layouts.trim(needed);
    }

    /// The host memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        let lists =
            self.overrides.bytes() + self.pins.bytes() + self.pinned.bytes() + self.named.bytes();
        let parts =
            self.bindings.bytes() + self.stream.bytes() + self.batch.bytes() + self.records.bytes();
        size_of::<Self>()
            + self.images.bytes()
            + self.dynamic.bytes()
            + self.samplers.bytes()
            + self.layouts.bytes()
            + lists
            + parts
            + self.lease.tables.bytes()
            + self.lease.pages.bytes()
    }
}
