//! The CPU's side of checked shaders: the live handles that they compare with, and their reports.

use std::{collections::VecDeque, fmt};

use ash::vk;

use crate::{
    Bindery, HandleKind, MemoryUsage, RawHandle, Result,
    gpu::OwnedBuffer,
    handle::KINDS,
    resource::Source,
    store::{DirtySet, RecordCache, RecordId},
    sync::lock,
    ty::Type,
};

/// The most distinct faults that one frame reports.
pub(crate) const FAULT_CAPACITY: usize = 256;
/// How many removals are remembered, to name them in faults.
const REMEMBERED: usize = 1 << 16;
/// The words before the handles: a start and a length for each of eight kinds.
const HEADER: usize = 16;

/// A key that is not zero, the handle, the kind that the shader wanted, and the tag.
type Entry = [u32; 4];

/// A bad access that a checked shader caught. The shader read a placeholder instead.
///
/// A frame reports each combination of handle, kind and tag once, and up to 256 in all.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The frame that made the access.
    pub frame: u64,
    /// The handle that it used.
    pub handle: RawHandle,
    /// The array that it accessed.
    pub expected: HandleKind,
    /// What was wrong with the handle.
    pub cause: FaultCause,
    /// The shader's `BINDERY_TAG`.
    pub tag: u32,
    /// The handle's [name](Bindery::set_name).
    pub name: Option<String>,
    /// The first frame without the handle, if it was one of the last 65,536 to be removed.
    pub removed_in: Option<u64>,
}

/// What was wrong with the handle of a [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultCause {
    /// It was the null handle.
    Null,
    /// It was not of the array's kind.
    WrongKind,
    /// Its index was past the end of the array.
    OutOfRange,
    /// It had been removed, or had not been inserted yet.
    Stale,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            frame,
            handle,
            expected,
            tag,
            ..
        } = self;
        write!(
            f,
            "frame {frame}, tag {tag}: the {expected} handle {handle:?}"
        )?;
        if let Some(name) = &self.name {
            write!(f, " ({name})")?;
        }
        match (self.cause, self.removed_in) {
            (FaultCause::Null, _) => write!(f, " is null"),
            (FaultCause::WrongKind, _) => write!(f, " is of another kind"),
            (FaultCause::OutOfRange, _) => write!(f, " is out of range"),
            (FaultCause::Stale, Some(removed)) => write!(f, " was removed in frame {removed}"),
            (FaultCause::Stale, None) => write!(f, " is not live"),
        }
    }
}

struct Buffers {
    lens: [u32; KINDS],
    live: OwnedBuffer,
    faults: OwnedBuffer,
    records: [RecordId; 2],
}

impl Buffers {
    fn start(&self, kind: usize) -> u32 {
        self.lens[..kind].iter().sum()
    }
}

struct Removal {
    handle: RawHandle,
    name: Option<String>,
    frame: u64,
}

pub(crate) struct Checks {
    /// By frame in flight.
    buffers: Vec<Option<Buffers>>,
    removals: VecDeque<Removal>,
    cache: RecordCache,
}

impl Checks {
    pub(crate) fn new(frames_in_flight: usize) -> Self {
        let buffers = (0..frames_in_flight).map(|_| None).collect();
        Self {
            buffers,
            removals: VecDeque::with_capacity(REMEMBERED),
            cache: RecordCache::default(),
        }
    }

    /// Clears the frame's report. Returns whether its buffers are new, and so have yet to be filled.
    pub(crate) fn begin_frame(
        &mut self,
        bindery: &Bindery,
        slot: usize,
        lens: [u32; KINDS],
    ) -> Result<bool> {
        let renewed = self.buffers[slot]
            .as_ref()
            .is_none_or(|buffers| buffers.lens != lens);
        if renewed {
            let buffers = self.create(bindery, lens)?;
            let old = self.buffers[slot].replace(buffers);
            old.iter()
                .flat_map(|old| old.records)
                .for_each(|record| bindery.discard(&mut self.cache, record));
        }
        if let Some(buffers) = &self.buffers[slot] {
            // SAFETY: the buffer has this many entries, and the last frame that used it is complete.
            unsafe {
                buffers
                    .faults
                    .mapped()
                    .write_bytes(0, FAULT_CAPACITY * size_of::<Entry>())
            };
        }
        Ok(renewed)
    }

    fn create(&mut self, bindery: &Bindery, lens: [u32; KINDS]) -> Result<Buffers> {
        let buffer = |name, bytes: usize, memory| {
            OwnedBuffer::new(
                &bindery.gpu,
                name,
                bytes as u64,
                256,
                vk::BufferUsageFlags::STORAGE_BUFFER,
                memory,
            )
        };
        let live = buffer(
            "live handles",
            4 * (HEADER + lens.iter().sum::<u32>() as usize),
            MemoryUsage::Upload,
        )?;
        let faults = buffer(
            "handle faults",
            FAULT_CAPACITY * size_of::<Entry>(),
            MemoryUsage::Host,
        )?;
        let mut register = |buffer: &OwnedBuffer| {
            bindery.register(
                &mut self.cache,
                Type::Storage,
                Source::Buffer(buffer.description.range(0, vk::WHOLE_SIZE)),
            )
        };
        let first = register(&live)?;
        let second = register(&faults).inspect_err(|_| bindery.discard(&mut self.cache, first))?;
        let buffers = Buffers {
            lens,
            live,
            faults,
            records: [first, second],
        };
        for (kind, len) in lens.into_iter().enumerate() {
            // SAFETY: the header has a pair of words for each kind.
            unsafe {
                buffers
                    .live
                    .mapped()
                    .cast::<[u32; 2]>()
                    .add(kind)
                    .write([buffers.start(kind), len])
            };
        }
        Ok(buffers)
    }

    /// The records of the frame's two buffers.
    pub(crate) fn descriptors(&self, slot: usize) -> Option<[RecordId; 2]> {
        self.buffers[slot].as_ref().map(|buffers| buffers.records)
    }

    /// Writes the handles of the `stale` slots, and leaves them stale.
    pub(crate) fn write_live(&self, bindery: &Bindery, slot: usize, stale: &mut [DirtySet; KINDS]) {
        let Some(buffers) = &self.buffers[slot] else {
            return;
        };
        for (kind, stale) in stale.iter_mut().enumerate() {
            let first = buffers
                .live
                .mapped()
                .cast::<u32>()
                .wrapping_add(HEADER + buffers.start(kind) as usize);
            stale.retain(|index| {
                debug_assert!(index < buffers.lens[kind]);
                // SAFETY: the buffer was made for the table's lengths, and no submitted frame uses it.
                unsafe {
                    first
                        .add(index as usize)
                        .write(bindery.slots[kind].at(index).0.bits())
                };
                true
            });
        }
    }

    pub(crate) fn flush(&self, slot: usize) -> Result<()> {
        self.buffers[slot]
            .iter()
            .try_for_each(|buffers| buffers.live.flush().and(buffers.faults.flush()))
    }

    pub(crate) fn invalidate(&self, slot: usize) -> Result<()> {
        self.buffers[slot]
            .iter()
            .try_for_each(|buffers| buffers.faults.invalidate())
    }

    pub(crate) fn remember(&mut self, handle: RawHandle, name: Option<String>, frame: u64) {
        if self.removals.len() == REMEMBERED {
            self.removals.pop_front();
        }
        self.removals.push_back(Removal {
            handle,
            name,
            frame,
        });
    }

    /// `frame` is complete, and was the last to use `slot`.
    pub(crate) fn read_faults(
        &self,
        bindery: &Bindery,
        slot: usize,
        frame: u64,
        faults: &mut Vec<Fault>,
    ) {
        let Some(buffers) = &self.buffers[slot] else {
            return;
        };
        // SAFETY: the buffer has this many entries, and the GPU has finished with it.
        let entries = unsafe {
            buffers
                .faults
                .mapped()
                .cast::<[Entry; FAULT_CAPACITY]>()
                .read()
        };
        let first = faults.len();
        for [_, bits, kind, tag] in entries.into_iter().filter(|entry| entry[0] != 0) {
            let (handle, Some(&expected)) = (
                RawHandle::from_bits(bits),
                HandleKind::ALL.get(kind as usize),
            ) else {
                continue;
            };
            let cause = match handle.kind() {
                None if bits == 0 => FaultCause::Null,
                found if found != Some(expected) => FaultCause::WrongKind,
                _ if handle.index() >= buffers.lens[expected as usize] => FaultCause::OutOfRange,
                _ => FaultCause::Stale,
            };
            let removal = self
                .removals
                .iter()
                .rev()
                .find(|removal| removal.handle == handle);
            let name = lock(&bindery.names)
                .get(&handle)
                .or(removal.and_then(|removal| removal.name.as_ref()))
                .cloned();
            faults.push(Fault {
                frame,
                handle,
                expected,
                cause,
                tag,
                name,
                removed_in: removal.map(|removal| removal.frame),
            });
        }
        // Where each lands in the hash set depends on the GPU's timing.
        faults[first..]
            .sort_unstable_by_key(|fault| (fault.tag, fault.handle, fault.expected as u8));
    }
}
