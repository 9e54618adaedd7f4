//! One thread's room for per-draw sets in a mapped page: a block of each zone, used front to back.

use std::{ptr, sync::Arc};

use super::{Destination, Footprint, Loan, Page, PreparedSet, page::UNIT};
use crate::support::prefetch;

/// The size of a first block, and of the largest. Each block is four times the last, so a recording
/// of one draw takes little, and a long one seldom takes the page's lock.
const BLOCKS: [(u32, u32); 2] = [(512, 128 << 10), (UNIT, 2 << 10)];

/// How far ahead of the set being written its successors' room is fetched.
const AHEAD: usize = 1024;

pub(super) struct Ring {
    base: Destination,
    at: [u32; 2],
    end: [u32; 2],
    next_block: [u32; 2],
}

impl Default for Ring {
    fn default() -> Self {
        Self {
            base: Destination::at(ptr::null_mut()),
            at: [0; 2],
            end: [0; 2],
            next_block: BLOCKS.map(|(first, _)| first),
        }
    }
}

impl Ring {
    /// A ring with no room yet.
    pub(super) fn on(page: &Page) -> Self {
        let [main, sampler] = page.memory.base();
        Self {
            base: Destination { main, sampler },
            ..Self::default()
        }
    }

    /// Makes sure of `need` bytes in each zone of `page`, which the ring is on.
    pub(super) fn reserve(
        &mut self,
        page: &Arc<Page>,
        need: [u64; 2],
        loans: &mut Vec<Loan>,
    ) -> bool {
        for zone in 0..2 {
            if need[zone] <= u64::from(self.end[zone] - self.at[zone]) {
                continue;
            }
            let take = |size: u64| {
                let size = size.next_multiple_of(UNIT.into());
                Some((
                    size,
                    page.take([0, 1].map(|z| if z == zone { size } else { 0 }))?,
                ))
            };
            let block = need[zone].max(self.next_block[zone].into());
            let Some((size, (offsets, loan))) = take(block).or_else(|| take(need[zone])) else {
                return false;
            };
            loans.push(loan);
            (self.at[zone], self.end[zone]) = (offsets[zone], offsets[zone] + size as u32);
            self.next_block[zone] = (4 * self.next_block[zone]).min(BLOCKS[zone].1);
        }
        true
    }

    #[inline(always)]
    fn start(&self, footprint: &Footprint, zone: usize) -> u32 {
        (self.at[zone] + footprint.slack[zone]) & !footprint.slack[zone]
    }

    #[inline(always)]
    pub(super) fn has_room(&self, footprint: &Footprint) -> bool {
        let fits = |zone| self.start(footprint, zone) + footprint.bytes[zone] <= self.end[zone];
        (footprint.bytes[0] == 0 || fits(0)) && (footprint.bytes[1] == 0 || fits(1))
    }

    /// Takes room for a set with no inline block, if it lies in the first `zones` zones and fits. Returns
    /// where its two parts go, and their offsets.
    #[inline(always)]
    pub(super) fn next(
        &mut self,
        footprint: &Footprint,
        zones: usize,
    ) -> Option<(Destination, [u32; 2])> {
        let (first, second) = (self.at[0], self.at[zones - 1]);
        let ends = [first + footprint.bytes[0], second + footprint.bytes[1]];
        let second_fits = if zones == 1 {
            footprint.bytes[1] == 0
        } else {
            ends[1] <= self.end[1]
        };
        if ends[0] > self.end[0] || !second_fits {
            return None;
        }
        self.at[zones - 1] = ends[1];
        self.at[0] = ends[0];
        let destination = Destination {
            main: self.address(0, first),
            sampler: self.address(zones - 1, second),
        };
        // Where the memory is cached, stores that miss would hold up all others. Elsewhere this does nothing.
        (0..4).for_each(|line| prefetch(destination.main.wrapping_add(AHEAD + 64 * line)));
        Some((destination, [first, second]))
    }

    /// Takes one zone's part of a set for which there is room. Returns its offset.
    #[inline(always)]
    pub(super) fn take(&mut self, footprint: &Footprint, zone: usize) -> u32 {
        let start = self.start(footprint, zone);
        self.at[zone] = start + footprint.bytes[zone];
        start
    }

    /// Takes room for a set and copies it there. Returns its offset in each zone, or zero.
    ///
    /// # Safety
    /// There is room, and `bytes` is a staged set of the layout.
    #[inline(always)]
    pub(super) unsafe fn copy(&mut self, set: &PreparedSet, bytes: *const u8) -> [u32; 2] {
        // SAFETY: the same contract.
        unsafe {
            [
                self.copy_part(&set.footprint, 0, bytes),
                self.copy_part(&set.footprint, 1, bytes.add(set.sampler_start as usize)),
            ]
        }
    }

    #[inline(always)]
    unsafe fn copy_part(&mut self, footprint: &Footprint, zone: usize, part: *const u8) -> u32 {
        if footprint.bytes[zone] == 0 {
            return 0;
        }
        let start = self.take(footprint, zone);
        // SAFETY: the part has this size, and the range just taken is this thread's. One forward copy suits
        // write-combined memory.
        unsafe {
            ptr::copy_nonoverlapping(
                part,
                self.address(zone, start),
                footprint.bytes[zone] as usize,
            )
        };
        start
    }

    #[inline(always)]
    pub(super) fn address(&self, zone: usize, offset: u32) -> *mut u8 {
        [self.base.main, self.base.sampler][zone].wrapping_add(offset as usize)
    }
}
