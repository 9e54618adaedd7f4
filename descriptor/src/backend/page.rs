//! A page: one piece of descriptor memory that is bound as a whole.
//!
//! It holds a table, or sets, or both. Sets lie in two *zones*, for resources and for samplers, which
//! a range allocator cuts up into persistent sets and ring blocks.

use std::sync::{
    Arc, Weak,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use offset_allocator::Allocation;

use super::{
    Destination, PreparedSet, Staging,
    descriptor_heap::Parking,
    mapped::AddressSpace,
    sets::{Block, PoolLoan},
};
use crate::{
    device::OwnedBuffer,
    support::{Mutex, lock},
    vocabulary::Result,
};

/// Zones are cut in multiples of this. Threads then share no cache line, and it is the largest
/// alignment that Vulkan lets a descriptor or a set have.
pub(super) const UNIT: u32 = 256;
/// The range allocator's host memory for each unit.
const UNIT_OVERHEAD: usize = 32;

/// Names a page for good. The default stands for all pools, since pooled sets are good anywhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct PageId(pub(crate) u64);

/// Where a table or a set lies.
#[derive(Clone, Copy, Default)]
pub(crate) struct Location {
    /// What [`Placer::bind`](super::Placer::bind) takes: a descriptor set, or two offsets.
    pub(crate) raw: u64,
    /// The two parts in mapped memory, if that is where it lies.
    pub(super) mapped: Option<Destination>,
}

#[inline(always)]
pub(super) fn pack(offsets: [u32; 2]) -> u64 {
    u64::from(offsets[1]) << 32 | u64::from(offsets[0])
}

#[inline(always)]
pub(super) fn unpack(raw: u64) -> [u32; 2] {
    [raw as u32, (raw >> 32) as u32]
}

/// A mapped page's memory, as a backend lays it out.
#[derive(Default)]
pub(super) struct PageMemory {
    /// The buffer of both zones, or one for each.
    pub(super) buffers: Vec<OwnedBuffer>,
    /// The table's offset in each zone's buffer.
    pub(super) table: [u32; 2],
    /// Where each zone starts: a multiple of [`UNIT`].
    pub(super) zones: [u32; 2],
    /// Where the buffers go afterwards, if they can't simply be freed.
    pub(super) parking: Option<Parking>,
}

impl Drop for PageMemory {
    fn drop(&mut self) {
        if let Some(parking) = &self.parking {
            parking.park(std::mem::take(&mut self.buffers));
        }
    }
}

impl PageMemory {
    pub(super) fn buffer(&self, zone: usize) -> &OwnedBuffer {
        &self.buffers[zone.min(self.buffers.len() - 1)]
    }

    pub(super) fn base(&self) -> [*mut u8; 2] {
        [0, 1].map(|zone| self.buffer(zone).mapped())
    }

    /// The set whose two parts have these offsets.
    pub(super) fn locate(&self, offsets: [u32; 2]) -> Location {
        let base = self.base();
        let [main, sampler] = [0, 1].map(|zone| base[zone].wrapping_add(offsets[zone] as usize));
        Location {
            raw: pack(offsets),
            mapped: Some(Destination { main, sampler }),
        }
    }
}

/// In units.
struct Zone {
    ranges: offset_allocator::Allocator,
    taken: u32,
}

pub(crate) struct Page {
    pub(crate) id: PageId,
    pub(crate) table: Location,
    /// The size of each zone.
    pub(crate) sizes: [u64; 2],
    /// Its device memory, zones included.
    pub(crate) bytes: u64,
    pub(super) memory: PageMemory,
    zones: Mutex<[Option<Zone>; 2]>,
    _pool: Option<Block>,
    _space: Option<AddressSpace>,
}

impl Page {
    fn next_id() -> PageId {
        static LAST: AtomicU64 = AtomicU64::new(0);
        PageId(LAST.fetch_add(1, Relaxed) + 1)
    }

    pub(super) fn mapped(memory: PageMemory, sizes: [u64; 2], space: AddressSpace) -> Self {
        let zones = sizes.map(|size| {
            let units = (size / u64::from(UNIT)) as u32;
            (units > 0).then(|| Zone {
                ranges: offset_allocator::Allocator::with_max_allocs(units, units + 3),
                taken: 0,
            })
        });
        Self {
            id: Self::next_id(),
            table: memory.locate(memory.table),
            sizes,
            bytes: memory
                .buffers
                .iter()
                .map(|buffer| buffer.description.size)
                .sum(),
            memory,
            zones: Mutex::new(zones),
            _pool: None,
            _space: Some(space),
        }
    }

    /// A table that is the one set of a pool.
    pub(super) fn pooled(pool: Block) -> Self {
        Self {
            id: Self::next_id(),
            table: pool.location(0),
            sizes: [0; 2],
            bytes: pool.bytes,
            memory: PageMemory::default(),
            zones: Mutex::default(),
            _pool: Some(pool),
            _space: None,
        }
    }

    /// The bytes of each zone that are in use.
    pub(crate) fn taken(&self) -> [u64; 2] {
        let bytes = |zone: &Zone| u64::from(zone.taken) * u64::from(UNIT);
        lock(&self.zones)
            .each_ref()
            .map(|zone| zone.as_ref().map_or(0, bytes))
    }

    /// Whether each zone has a free range of this size.
    pub(crate) fn has_room(&self, bytes: [u64; 2]) -> bool {
        let largest = |zone: &Zone| zone.ranges.storage_report().largest_free_region;
        let units = lock(&self.zones)
            .each_ref()
            .map(|zone| zone.as_ref().map_or(0, largest));
        (0..2).all(|zone| bytes[zone] <= u64::from(units[zone]) * u64::from(UNIT))
    }

    /// Takes a range of each zone, or of neither. Returns their offsets, or zero for an empty one.
    pub(super) fn take(self: &Arc<Self>, bytes: [u64; 2]) -> Option<([u32; 2], Loan)> {
        let mut ranges = Ranges {
            page: Arc::downgrade(self),
            taken: [None; 2],
        };
        let mut offsets = [0; 2];
        for at in (0..2).filter(|&at| bytes[at] > 0) {
            let units = u32::try_from(bytes[at].div_ceil(UNIT.into())).ok()?;
            let zones = &mut *lock(&self.zones);
            let zone = zones[at].as_mut()?;
            let range = zone.ranges.allocate(units)?;
            zone.taken += units;
            ranges.taken[at] = Some(range);
            offsets[at] = self.memory.zones[at] + range.offset * UNIT;
        }
        Some((offsets, Loan::Ranges(ranges)))
    }

    /// Makes host writes visible to the device.
    pub(crate) fn flush(&self) -> Result<()> {
        self.memory.buffers.iter().try_for_each(OwnedBuffer::flush)
    }

    pub(crate) fn host_bytes(&self) -> usize {
        size_of::<Self>() + (self.sizes[0] + self.sizes[1]) as usize / UNIT as usize * UNIT_OVERHEAD
    }
}

/// Ranges of a page's zones.
pub(crate) struct Ranges {
    page: Weak<Page>,
    taken: [Option<Allocation>; 2],
}

impl Drop for Ranges {
    fn drop(&mut self) {
        let Some(page) = self.page.upgrade() else {
            return;
        };
        for (zone, range) in lock(&page.zones).iter_mut().zip(self.taken) {
            if let (Some(zone), Some(range)) = (zone, range) {
                zone.taken -= zone.ranges.allocation_size(range);
                zone.ranges.free(range);
            }
        }
    }
}

/// Room for sets, which goes back when this is dropped. It does not keep its page alive.
pub(crate) enum Loan {
    Ranges(Ranges),
    /// Host memory, for as long as that page lasts.
    Host(Weak<Page>, Staging),
    Pool(#[expect(dead_code, reason = "it is only dropped")] PoolLoan),
}

/// The room that one copy of a persistent set has.
pub(crate) struct Placement {
    pub(crate) page: PageId,
    pub(crate) location: Location,
    pub(super) loan: Loan,
}

impl Placement {
    /// Whether its page still exists.
    pub(crate) fn is_alive(&self) -> bool {
        match &self.loan {
            Loan::Ranges(ranges) => ranges.page.strong_count() > 0,
            Loan::Host(page, _) => page.strong_count() > 0,
            Loan::Pool(_) => true,
        }
    }

    /// One that binds copy into `page`. Its location is its address.
    pub(super) fn in_host_memory(page: &Arc<Page>, set: &PreparedSet) -> Self {
        let mut staging = Staging::default();
        staging.fit(set);
        let parts = staging.parts(set);
        Self {
            page: page.id,
            location: Location {
                raw: parts.main.expose_provenance() as u64,
                mapped: Some(parts),
            },
            loan: Loan::Host(Arc::downgrade(page), staging),
        }
    }

    pub(crate) fn host_bytes(&self) -> usize {
        match &self.loan {
            Loan::Host(_, staging) => staging.bytes(),
            _ => 0,
        }
    }
}

#[cfg(all(test, loom))]
impl Placement {
    /// One that lies in no memory.
    pub(crate) fn imaginary(page: PageId, raw: u64) -> Self {
        Self {
            page,
            location: Location { raw, mapped: None },
            loan: Loan::Pool(PoolLoan::none()),
        }
    }
}
