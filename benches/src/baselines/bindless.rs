//! `floor` for bindless draws: 16 bytes of push constants each.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ash::vk;

use super::table_floor::Tables;
use crate::contender::{Contender, timed};
use crate::gpu::probe::{self, Points};
use crate::gpu::{Commands, Instance};
use crate::workload::TEXTURES;

const STAGES: vk::ShaderStageFlags = vk::ShaderStageFlags::VERTEX;

pub struct BindlessFloor {
    commands: Commands,
    tables: Tables,
}

impl BindlessFloor {
    pub fn new(instance: &Arc<Instance>) -> Result<Self> {
        let range = vk::PushConstantRange {
            stage_flags: STAGES,
            offset: 0,
            size: 16,
        };
        let (tables, _) = Tables::new(instance, TEXTURES, |slot| slot, &[range])?;
        Ok(Self {
            commands: Commands::new(&tables.raw.gpu)?,
            tables,
        })
    }
}

/// # Safety
///
/// `commands` is recording.
unsafe fn record(
    tables: &Tables,
    commands: vk::CommandBuffer,
    draws: &[[u32; 4]],
    pushed: impl Fn(usize),
) {
    let (push, layout) = (
        tables.raw.gpu.device.fp_v1_0().cmd_push_constants,
        tables.layout,
    );
    // SAFETY: the layout has the table at set 0, and 16 bytes of push constants.
    unsafe {
        tables.buffer.bind(commands, layout, 0, 0);
        for (position, slots) in draws.iter().enumerate() {
            push(commands, layout, STAGES, 0, 16, slots.as_ptr().cast());
            pushed(position);
        }
    }
}

impl Contender<[u32; 4]> for BindlessFloor {
    fn time(&mut self, draws: &[[u32; 4]]) -> Result<Duration> {
        timed(|| {
            self.commands.record(&self.tables.raw.gpu, |commands| {
                // SAFETY: `commands` is recording.
                unsafe { record(&self.tables, commands, draws, |_| ()) };
                Ok(())
            })
        })
    }

    fn read_back(&mut self, draws: &[[u32; 4]]) -> Result<Vec<u32>> {
        let tables = &self.tables;
        probe::read(
            &tables.raw.gpu,
            probe::TABLE_FRAG,
            Points::Pushed(draws.len()),
            |info| tables.raw.pipeline(tables.layout, info),
            |pen| {
                // SAFETY: the pen's command buffer is recording.
                unsafe { record(tables, pen.commands, draws, |n| pen.draw(n)) };
                Ok(())
            },
        )
    }
}
