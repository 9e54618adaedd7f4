//! A recording with its command buffer, as an engine's encoder would have them.

use std::ops::{Deref, DerefMut};

use ash::vk;
use bindery::{Recording, Result, Stats};

use super::{Program, Rig};
use crate::device::Draw;

pub struct Encoder {
    pub recording: Recording,
    pub commands: vk::CommandBuffer,
}

impl Deref for Encoder {
    type Target = Recording;

    fn deref(&self) -> &Recording {
        &self.recording
    }
}

impl DerefMut for Encoder {
    fn deref_mut(&mut self) -> &mut Recording {
        &mut self.recording
    }
}

impl Rig {
    /// One that has no layout in use.
    pub fn blank_encoder(&self) -> Encoder {
        let (mut recording, commands) = (self.bindery.begin_recording(), self.sim.begin());
        // SAFETY: the command buffer is new, and `submit` and `end` keep the rest.
        unsafe { recording.attach(commands, vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE) };
        Encoder {
            recording,
            commands,
        }
    }

    pub fn encoder(&self, program: &Program) -> Encoder {
        let mut encoder = self.blank_encoder();
        encoder.use_layout(&program.layout).unwrap();
        encoder
    }

    pub fn draw(&self, encoder: &Encoder, program: &Program) -> Draw {
        self.draw_in(encoder.commands, program)
    }

    pub fn draw_in(&self, commands: vk::CommandBuffer, program: &Program) -> Draw {
        self.sim.draw(commands, program.pipeline)
    }

    /// Finishes a recording, and leaves its command buffer pending.
    pub fn submit(&self, encoder: &mut Encoder) -> Result<Stats> {
        encoder
            .finish()
            .inspect(|_| self.sim.submit(encoder.commands))
    }

    /// Waits for a submitted recording, refreshes it and submits it again.
    pub fn refresh(&self, encoder: &mut Encoder) -> Result<Stats> {
        self.sim.wait(encoder.commands);
        // SAFETY: it has just completed.
        let refreshed = unsafe { encoder.refresh() };
        self.sim.submit(encoder.commands);
        refreshed
    }

    pub fn end(&self, encoder: Encoder) {
        self.sim.release(encoder.commands);
        self.collect(&mut self.queue.lock().unwrap().retired, |retired| {
            encoder.recording.end(retired)
        });
    }
}
