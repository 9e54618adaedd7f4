//! `raw-bind` and `floor` for sets that are written once, with and without a dynamic offset.

use anyhow::Result;
use ash::vk;

use super::descriptor_buffer::{Bytes, DescriptorBuffer};
use super::draw_raw::Template;
use super::draws::{DrawLoop, Layouts, SET};
use super::{GRAPHICS, Model, Raw};
use crate::workload::{Draw, FRAMES_IN_FLIGHT, ITEMS, SETS};

/// One `vkCmdBindDescriptorSets` for each draw: of its material's set, or if `DYNAMIC`, of the first with its offset.
pub struct RawBind<const DYNAMIC: bool> {
    sets: Vec<vk::DescriptorSet>,
    layout: vk::PipelineLayout,
}

impl<const DYNAMIC: bool> DrawLoop for RawBind<DYNAMIC> {
    const MODEL: Model = Model::Sets;
    type Stored = (vk::DescriptorSet, u32);

    fn new(raw: &Raw, layouts: Layouts) -> Result<Self> {
        Ok(Self {
            sets: Template::materials(raw, layouts, if DYNAMIC { 1 } else { SETS })?,
            layout: layouts.pipeline,
        })
    }

    fn store(&self, _: &Raw, draw: &Draw) -> Self::Stored {
        (
            self.sets[if DYNAMIC { 0 } else { draw.uniform as usize }],
            draw.offset() as u32,
        )
    }

    unsafe fn record(
        &mut self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        _: usize,
        draws: &[Self::Stored],
        bound: impl Fn(usize),
    ) -> Result<()> {
        for (position, &(set, offset)) in draws.iter().enumerate() {
            let offsets = &[offset][..DYNAMIC.into()];
            // SAFETY: `commands` is recording, and the set suits the layout.
            unsafe {
                device.cmd_bind_descriptor_sets(
                    commands,
                    GRAPHICS,
                    self.layout,
                    SET,
                    &[set],
                    offsets,
                )
            };
            bound(position);
        }
        Ok(())
    }
}

/// Writes a material's textures into a set of the buffer's layout.
///
/// # Safety
///
/// `set` has room for one.
unsafe fn write_textures(
    raw: &Raw,
    buffer: &DescriptorBuffer,
    layouts: Layouts,
    material: u32,
    set: *mut u8,
) {
    for (binding, texture) in (1..).zip(Draw::material(material).textures) {
        for element in 0..layouts.shape.bindings()[binding as usize].1 as usize {
            let at = buffer.binding_offset(binding) + element * buffer.image_size;
            // SAFETY: the element lies in the set.
            unsafe { buffer.get_image(&raw.resources.image_info(texture), set.add(at)) };
        }
    }
}

/// One `vkCmdSetDescriptorBufferOffsetsEXT` for each draw.
pub struct BindFloor {
    buffer: DescriptorBuffer,
    layout: vk::PipelineLayout,
}

impl DrawLoop for BindFloor {
    const MODEL: Model = Model::DescriptorBuffer;
    type Stored = u64;

    fn new(raw: &Raw, layouts: Layouts) -> Result<Self> {
        let buffer = DescriptorBuffer::new(raw, layouts.set, SETS as usize)?;
        for material in 0..SETS {
            let address = raw.resources.uniforms.address + Draw::material(material).offset();
            // SAFETY: the buffer has room for every set.
            unsafe {
                let set = buffer
                    .mapped
                    .data
                    .as_ptr()
                    .add(material as usize * buffer.stride);
                buffer.get_uniform(address, set.add(buffer.binding_offset(0)));
                write_textures(raw, &buffer, layouts, material, set);
            }
        }
        Ok(Self {
            buffer,
            layout: layouts.pipeline,
        })
    }

    fn store(&self, _: &Raw, draw: &Draw) -> u64 {
        u64::from(draw.uniform) * self.buffer.stride as u64
    }

    unsafe fn record(
        &mut self,
        _: &ash::Device,
        commands: vk::CommandBuffer,
        _: usize,
        draws: &[u64],
        bound: impl Fn(usize),
    ) -> Result<()> {
        let set_offsets = self
            .buffer
            .functions
            .fp()
            .cmd_set_descriptor_buffer_offsets_ext;
        // SAFETY: `commands` is recording, and each offset is that of a set.
        unsafe {
            self.buffer.bind(commands, self.layout, SET, 0);
            for (position, offset) in draws.iter().enumerate() {
                set_offsets(commands, GRAPHICS, self.layout, SET, 1, &0, offset);
                bound(position);
            }
        }
        Ok(())
    }
}

/// Descriptor buffers have no dynamic offsets. So each draw copies the set into a ring, and gets its own range.
pub struct ShiftFloor {
    ring: DescriptorBuffer,
    set: Bytes,
    uniforms: vk::DeviceAddress,
    layout: vk::PipelineLayout,
}

impl DrawLoop for ShiftFloor {
    const MODEL: Model = Model::DescriptorBuffer;
    type Stored = u64;

    fn new(raw: &Raw, layouts: Layouts) -> Result<Self> {
        let ring = DescriptorBuffer::new(raw, layouts.set, FRAMES_IN_FLIGHT * ITEMS)?;
        let mut set = Bytes::new(ring.stride);
        // SAFETY: it has the size of a set.
        unsafe { write_textures(raw, &ring, layouts, 0, set.start()) };
        Ok(Self {
            ring,
            set,
            uniforms: raw.resources.uniforms.address,
            layout: layouts.pipeline,
        })
    }

    fn store(&self, _: &Raw, draw: &Draw) -> u64 {
        self.uniforms + draw.offset()
    }

    unsafe fn record(
        &mut self,
        _: &ash::Device,
        commands: vk::CommandBuffer,
        frame: usize,
        draws: &[u64],
        bound: impl Fn(usize),
    ) -> Result<()> {
        let (ring, from) = (&self.ring, self.set.start());
        let (uniform_at, set_offsets) = (
            ring.binding_offset(0),
            ring.functions.fp().cmd_set_descriptor_buffer_offsets_ext,
        );
        // SAFETY: `commands` is recording, and the frame's part of the ring holds `ITEMS` sets.
        unsafe {
            ring.bind(commands, self.layout, SET, frame * ITEMS);
            for (position, &address) in draws.iter().enumerate() {
                let offset = (frame * ITEMS + position) * ring.stride;
                let set = ring.mapped.data.as_ptr().add(offset);
                set.copy_from_nonoverlapping(from, ring.stride);
                ring.get_uniform(address, set.add(uniform_at));
                set_offsets(
                    commands,
                    GRAPHICS,
                    self.layout,
                    SET,
                    1,
                    &0,
                    &(offset as u64),
                );
                bound(position);
            }
        }
        Ok(())
    }
}
