//! A page: mapped descriptor memory that holds a table and everything bound beside it.
//!
//! Portable code can bind only one resource buffer and one sampler buffer, so all of a draw's sets
//! must lie in one page. A page has two *zones* for sets, for resources and for samplers. In each,
//! threads take ring ranges from the bottom, and persistent sets are stacked from the top.

use std::{ops::Range, ptr};

use super::{Location, Spot};
use crate::gpu::OwnedBuffer;

/// How much of each zone a thread takes at a time.
const GRAB: [u32; 2] = [32 << 10, 2 << 10];
/// Ranges start at multiples of this. Threads then share no cache line, and it is the largest alignment
/// that Vulkan lets a descriptor or a set have.
const LINE: u32 = 256;

/// What a set takes of each zone. Sizes are multiples of what every set of the backend is aligned to, so
/// a ring stays aligned by itself. Only an inline block can need more.
#[derive(Clone, Copy, Default)]
pub(super) struct Footprint {
    pub(super) bytes: [u32; 2],
    /// One less than the alignment, which is a power of two.
    pub(super) slack: [u32; 2],
}

impl Footprint {
    /// The most that it can take, wherever it starts.
    pub(super) fn worst(&self) -> [u64; 2] {
        [0, 1].map(|z| {
            if self.bytes[z] == 0 {
                0
            } else {
                u64::from(self.bytes[z] + self.slack[z])
            }
        })
    }
}

/// A page's memory, as a backend lays it out.
pub(super) struct Memory {
    /// The buffer of both zones, or one for each.
    pub(super) buffers: Vec<OwnedBuffer>,
    /// The table's offset in each zone's buffer.
    pub(super) table: [u32; 2],
    pub(super) zones: [Range<u32>; 2],
}

impl Memory {
    pub(super) fn buffer(&self, zone: usize) -> &OwnedBuffer {
        &self.buffers[zone.min(self.buffers.len() - 1)]
    }

    fn base(&self) -> [*mut u8; 2] {
        [0, 1].map(|zone| self.buffer(zone).mapped())
    }
}

pub(super) struct Page {
    /// Boxed, so that cursors can point to it.
    pub(super) memory: Box<Memory>,
    pub(super) home: u64,
    pub(super) table_cells: u32,
    /// The size that each zone was asked to have.
    pub(super) sized_for: [u64; 2],
    /// What neither rings nor persistent sets have taken.
    free: [Range<u32>; 2],
    /// The bytes of persistent sets that have since been freed.
    pub(super) garbage: [u64; 2],
}

pub(super) fn pack(offsets: [u32; 2]) -> u64 {
    u64::from(offsets[1]) << 32 | u64::from(offsets[0])
}

pub(super) fn unpack(raw: u64) -> [u32; 2] {
    [raw as u32, (raw >> 32) as u32]
}

impl Page {
    pub(super) fn new(memory: Memory, home: u64, table_cells: u32, sized_for: [u64; 2]) -> Self {
        let free = memory.zones.clone();
        Self {
            memory: Box::new(memory),
            home,
            table_cells,
            sized_for,
            free,
            garbage: [0; 2],
        }
    }

    /// The set whose two parts have these offsets.
    pub(super) fn locate(&self, offsets: [u32; 2], ticket: u64) -> Location {
        let base = self.memory.base();
        let [main, sampler] = [0, 1].map(|zone| base[zone].wrapping_add(offsets[zone] as usize));
        Location {
            raw: pack(offsets),
            home: self.home,
            mapped: Some(Spot { main, sampler }),
            ticket,
        }
    }

    pub(super) fn table(&self) -> Location {
        self.locate(self.memory.table, 0)
    }

    pub(super) fn bytes(&self) -> u64 {
        self.memory
            .buffers
            .iter()
            .map(|buffer| buffer.description.size)
            .sum()
    }

    pub(super) fn zone_bytes(&self) -> u64 {
        self.memory.zones.iter().map(|zone| zone.len() as u64).sum()
    }

    /// What rings and live persistent sets take of a zone.
    pub(super) fn demand(&self, zone: usize) -> u64 {
        (self.memory.zones[zone].len() - self.free[zone].len()) as u64 - self.garbage[zone]
    }

    pub(super) fn reset_rings(&mut self) {
        self.free
            .iter_mut()
            .zip(&self.memory.zones)
            .for_each(|(free, zone)| free.start = zone.start);
    }

    pub(super) fn fits_in(&self, zone: usize, need: u64) -> bool {
        need <= self.free[zone].len() as u64
    }

    pub(super) fn fits(&self, need: [u64; 2]) -> bool {
        (0..2).all(|zone| self.fits_in(zone, need[zone]))
    }

    /// A cursor with no room yet.
    pub(super) fn cursor(&self) -> Cursor {
        Cursor {
            base: self.memory.base(),
            memory: &raw const *self.memory,
            at: [0; 2],
            end: [0; 2],
        }
    }

    /// Gives `cursor`, which is on this page, at least `need` bytes in each zone.
    pub(super) fn grab(&mut self, cursor: &mut Cursor, need: [u64; 2]) -> bool {
        let missing = [0, 1].map(|z| {
            if need[z] > u64::from(cursor.end[z] - cursor.at[z]) {
                need[z]
            } else {
                0
            }
        });
        if !self.fits(missing) {
            return false;
        }
        for zone in (0..2).filter(|&zone| missing[zone] > 0) {
            let free = &mut self.free[zone];
            let wanted = (missing[zone] as u32).max(GRAB[zone]);
            cursor.at[zone] = free.start;
            free.start = (free.start + wanted).next_multiple_of(LINE).min(free.end);
            cursor.end[zone] = free.start;
        }
        true
    }

    /// Stacks a persistent set. Returns its offsets.
    pub(super) fn stack(&mut self, footprint: &Footprint) -> Option<[u32; 2]> {
        self.fits(footprint.worst()).then(|| {
            [0, 1].map(|zone| {
                if footprint.bytes[zone] == 0 {
                    return 0;
                }
                let free = &mut self.free[zone];
                free.end = (free.end - footprint.bytes[zone]) & !footprint.slack[zone];
                free.end
            })
        })
    }
}

/// One thread's ring ranges.
pub(super) struct Cursor {
    pub(super) base: [*mut u8; 2],
    /// Valid while the frame is open.
    pub(super) memory: *const Memory,
    at: [u32; 2],
    end: [u32; 2],
}

// SAFETY: the ranges are the cursor's alone, and `memory` is only read.
unsafe impl Send for Cursor {}

impl Default for Cursor {
    fn default() -> Self {
        Self {
            base: [ptr::null_mut(); 2],
            memory: ptr::null(),
            at: [0; 2],
            end: [0; 2],
        }
    }
}

impl Cursor {
    #[inline]
    fn start(&self, footprint: &Footprint, zone: usize) -> u32 {
        (self.at[zone] + footprint.slack[zone]) & !footprint.slack[zone]
    }

    #[inline]
    pub(super) fn has_room(&self, footprint: &Footprint) -> bool {
        let fits = |zone| self.start(footprint, zone) + footprint.bytes[zone] <= self.end[zone];
        (footprint.bytes[0] == 0 || fits(0)) && (footprint.bytes[1] == 0 || fits(1))
    }

    /// Takes room for a set with no inline block, if it lies in the first `zones` zones and fits. Returns
    /// where its two parts go, and their offsets.
    #[inline]
    pub(super) fn next(&mut self, footprint: &Footprint, zones: usize) -> Option<(Spot, [u32; 2])> {
        let ends = [0, 1].map(|zone| self.at[zone] + footprint.bytes[zone]);
        let second_fits = || {
            if zones == 1 {
                footprint.bytes[1] == 0
            } else {
                ends[1] <= self.end[1]
            }
        };
        if ends[0] > self.end[0] || !second_fits() {
            return None;
        }
        let offsets = [self.at[0], self.at[zones - 1]];
        let [main, sampler] =
            [0, zones - 1].map(|zone| self.base[zone].wrapping_add(self.at[zone] as usize));
        self.at[..zones].copy_from_slice(&ends[..zones]);
        Some((Spot { main, sampler }, offsets))
    }

    /// Takes one zone's part of a set for which there is room. Returns its offset.
    #[inline]
    pub(super) fn take(&mut self, footprint: &Footprint, zone: usize) -> u32 {
        if footprint.bytes[zone] == 0 {
            return 0;
        }
        let start = self.start(footprint, zone);
        self.at[zone] = start + footprint.bytes[zone];
        start
    }
}
