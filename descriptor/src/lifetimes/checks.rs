//! The CPU's side of checked shaders: the live handles that they compare with, and their reports.

use std::{collections::VecDeque, sync::Arc};

use ash::vk;

use super::snapshot::SlotKey;
use crate::{
    device::{Gpu, MemoryUsage, OwnedBuffer},
    layout::table,
    store::Heap,
    support::lock,
    vocabulary::{BufferRange, Fault, FaultCause, HandleKind, KINDS, RawHandle, Result},
};

/// How many removals are remembered, to name them in faults.
const REMEMBERED: usize = 1 << 16;
/// The words before the handles: a start and a length for each of eight kinds.
const HEADER: usize = 16;
/// The words after that, which say for each kind where the placeholders of each shape start.
const STAND_INS: u32 = 8;

/// For each fault: a key that is not zero, the handle, the kind that the shader wanted, and the tag.
type Faults = [[u32; 4]; table::FAULT_CAPACITY];

/// The two buffers that go with one table. They are written when and where that table is.
pub(super) struct CheckBuffers {
    /// By kind.
    lens: [u32; KINDS],
    starts: [u32; KINDS],
    live: OwnedBuffer,
    faults: OwnedBuffer,
}

impl CheckBuffers {
    pub(super) fn new(gpu: &Arc<Gpu>, lens: [u32; KINDS]) -> Result<Self> {
        let buffer = |name, bytes: usize, memory| {
            OwnedBuffer::new(
                gpu,
                name,
                bytes as u64,
                1,
                vk::BufferUsageFlags::STORAGE_BUFFER,
                memory,
            )
        };
        let words = HEADER + (STAND_INS + lens.iter().sum::<u32>()) as usize;
        let buffers = Self {
            lens,
            starts: std::array::from_fn(|kind| STAND_INS + lens[..kind].iter().sum::<u32>()),
            live: buffer("live handles", 4 * words, MemoryUsage::Upload)?,
            faults: buffer("handle faults", size_of::<Faults>(), MemoryUsage::Host)?,
        };
        buffers.write_lens([0; KINDS]);
        buffers.live.write(4 * HEADER, &lens);
        buffers
            .faults
            .write(0, &[[0_u32; 4]; table::FAULT_CAPACITY]);
        buffers.faults.flush()?;
        Ok(buffers)
    }

    /// In the order of their bindings.
    pub(super) fn buffers(&self) -> [BufferRange<'_>; 2] {
        [&self.live, &self.faults].map(|buffer| buffer.description.range(0, vk::WHOLE_SIZE))
    }

    /// Says how far each kind's handles have been written.
    pub(super) fn write_lens(&self, filled: [u32; KINDS]) {
        let header: [[u32; 2]; KINDS] =
            std::array::from_fn(|kind| [self.starts[kind], filled[kind]]);
        self.live.write(0, &header);
    }

    /// A slot that is not live gets a handle of another index, which nothing can match.
    pub(super) fn write_handle(&self, (kind, index): SlotKey, handle: RawHandle) {
        let bits = if handle == RawHandle::default() {
            index ^ 1
        } else {
            handle.bits()
        };
        self.live.write(
            4 * (HEADER + (self.starts[kind as usize] + index) as usize),
            &[bits],
        );
    }

    pub(super) fn flush(&self) -> Result<()> {
        self.live.flush()
    }

    /// Makes the faults visible to the host.
    pub(super) fn invalidate(&self) -> Result<()> {
        self.faults.invalidate()
    }

    /// Empties the report. The GPU has finished with it.
    fn take_faults(&self) -> impl Iterator<Item = [u32; 4]> + use<> {
        let faults: Faults = self.faults.read();
        if faults.iter().any(|fault| fault[0] != 0) {
            self.faults.write(0, &[[0_u32; 4]; table::FAULT_CAPACITY]);
            if let Err(error) = self.faults.flush() {
                log::warn!("faults may be reported twice: {error}");
            }
        }
        faults.into_iter().filter(|fault| fault[0] != 0)
    }
}

struct Removal {
    handle: RawHandle,
    name: Option<String>,
    frame: u64,
}

/// The latest removals.
pub(super) struct Removals(VecDeque<Removal>);

impl Default for Removals {
    fn default() -> Self {
        Self(VecDeque::with_capacity(REMEMBERED))
    }
}

impl Removals {
    pub(super) fn remember(&mut self, handle: RawHandle, name: Option<String>, frame: u64) {
        if self.0.len() == REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back(Removal {
            handle,
            name,
            frame,
        });
    }

    /// Moves the reports of `tables`, which have been invalidated, to `faults`.
    pub(super) fn explain<'a>(
        &self,
        heap: &Heap,
        frame: u64,
        tables: impl Iterator<Item = &'a CheckBuffers>,
        faults: &mut Vec<Fault>,
    ) {
        let mut found = Vec::new();
        for buffers in tables {
            for [_, bits, kind, tag] in buffers.take_faults() {
                let (handle, Some(&expected)) = (
                    RawHandle::from_bits(bits),
                    HandleKind::ALL.get(kind as usize),
                ) else {
                    continue;
                };
                let cause = match handle.kind() {
                    None if bits == 0 => FaultCause::Null,
                    found if found != Some(expected) => FaultCause::WrongKind,
                    _ if handle.index() >= buffers.lens[expected as usize] => {
                        FaultCause::OutOfRange
                    }
                    _ => FaultCause::Stale,
                };
                let removal = self.0.iter().rfind(|removal| removal.handle == handle);
                let name = lock(&heap.names)
                    .get(&handle)
                    .or(removal.and_then(|it| it.name.as_ref()))
                    .cloned();
                let removed_in = removal.map(|removal| removal.frame);
                found.push(Fault {
                    frame,
                    handle,
                    expected,
                    cause,
                    tag,
                    name,
                    removed_in,
                });
            }
        }
        // Where each lands in the hash set depends on the GPU's timing.
        let key = |fault: &Fault| (fault.tag, fault.handle, fault.expected as u8);
        found.sort_unstable_by_key(key);
        found.dedup_by_key(|fault| key(fault));
        faults.append(&mut found);
    }

    /// The host memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        self.0.capacity() * size_of::<Removal>()
    }
}
