//! `raw-mutex`: a locked free list, and one update call for each insertion.
//!
//! The lock covers the list alone, since different descriptors of an update-after-bind set may be
//! written at once. A removed slot waits for the frames in flight, and gets no placeholder.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};

use super::table_raw::{TableSets, write};
use crate::contender::{Contender, timed};
use crate::crew::Crew;
use crate::gpu::{Instance, lock};
use crate::workload::FRAMES_IN_FLIGHT;

#[derive(Default)]
struct Slots {
    free: Vec<u32>,
    /// By the frame that removed them, the latest first.
    retiring: [Vec<u32>; FRAMES_IN_FLIGHT],
}

pub struct RawMutex {
    slots: Mutex<Slots>,
    /// Each thread holds the slots that it filled in the previous frame.
    crew: Crew<Vec<u32>>,
    table: TableSets,
}

impl RawMutex {
    pub fn new(instance: &Arc<Instance>, slots: u32, threads: usize) -> Result<Self> {
        Ok(Self {
            slots: Mutex::new(Slots {
                free: (0..slots).rev().collect(),
                ..Slots::default()
            }),
            crew: Crew::new(threads)?,
            table: TableSets::new(instance, slots, 1)?,
        })
    }
}

impl Contender<[u32; 1]> for RawMutex {
    fn time(&mut self, textures: &[[u32; 1]]) -> Result<Duration> {
        let slots = &self.slots;
        let (device, set) = (&*self.table.raw.gpu.device, self.table.sets[0]);
        let views = &self.table.raw.resources.views;
        let blank = self.table.raw.resources.image_info(0);
        let retire = timed(|| {
            let Slots { free, retiring } = &mut *lock(slots);
            retiring.rotate_right(1);
            free.append(&mut retiring[0]);
            Ok(())
        })?;
        let churn = self.crew.share(textures, |held, textures| {
            for slot in held.drain(..) {
                lock(slots).retiring[0].push(slot);
            }
            for &[texture] in textures {
                let slot = lock(slots).free.pop().context("the table is full")?;
                let image = [blank.image_view(views[texture as usize])];
                // SAFETY: this thread alone holds the slot, and no frame in flight reads it.
                unsafe { device.update_descriptor_sets(&[write(set, slot, &image)], &[]) };
                held.push(slot);
            }
            Ok(())
        })?;
        Ok(retire + churn)
    }

    fn read_back(&mut self, textures: &[[u32; 1]]) -> Result<Vec<u32>> {
        self.time(textures)?;
        self.table.read(0, &self.crew.gather())
    }
}
