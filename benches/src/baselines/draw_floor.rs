//! `floor` for per-draw sets: a ring in a descriptor buffer, filled from cached bytes.

use anyhow::Result;
use ash::vk;

use super::descriptor_buffer::{Bytes, DescriptorBuffer, known, with_size};
use super::draws::{DrawLoop, Layouts, SET};
use super::{GRAPHICS, Model, Raw};
use crate::workload::{Draw, FRAMES_IN_FLIGHT, ITEMS, TEXTURES, UNIFORM_SIZE};

pub struct Floor {
    ring: DescriptorBuffer,
    /// Each texture's descriptor.
    cache: Bytes,
    offsets: [usize; 4],
    uniforms: vk::DeviceAddress,
    layout: vk::PipelineLayout,
}

impl DrawLoop for Floor {
    const MODEL: Model = Model::DescriptorBuffer;
    type Stored = Draw;

    fn new(raw: &Raw, layouts: Layouts) -> Result<Self> {
        let ring = DescriptorBuffer::of(
            raw,
            layouts.set,
            FRAMES_IN_FLIGHT * ITEMS,
            layouts.shape.bindings()[1].0,
        )?;
        let mut cache = Bytes::new(TEXTURES as usize * ring.image_size);
        for texture in 0..TEXTURES {
            let at = texture as usize * ring.image_size;
            // SAFETY: the cache has room for every texture.
            unsafe { ring.get_image(&raw.resources.image_info(texture), cache.start().add(at)) };
        }
        Ok(Self {
            offsets: [0, 1, 2, 3].map(|binding| ring.binding_offset(binding)),
            ring,
            cache,
            uniforms: raw.resources.uniforms.address,
            layout: layouts.pipeline,
        })
    }

    fn store(&self, _: &Raw, draw: &Draw) -> Draw {
        *draw
    }

    unsafe fn record(
        &mut self,
        _: &ash::Device,
        commands: vk::CommandBuffer,
        frame: usize,
        draws: &[Draw],
        bound: impl Fn(usize),
    ) -> Result<()> {
        // SAFETY: the caller's promises are passed on.
        unsafe {
            self.ring.bind(commands, self.layout, SET, frame * ITEMS);
            with_size!(
                self.ring.image_size,
                self.draw_all(commands, frame, draws, bound)
            );
        }
        Ok(())
    }
}

impl Floor {
    /// # Safety
    ///
    /// As for [`DrawLoop::record`], with the ring bound.
    unsafe fn draw_all<const SIZE: usize>(
        &mut self,
        commands: vk::CommandBuffer,
        frame: usize,
        draws: &[Draw],
        bound: impl Fn(usize),
    ) {
        let Self {
            uniforms,
            layout,
            offsets: [uniform_at, image_at @ ..],
            ..
        } = *self;
        let DescriptorBuffer {
            stride,
            uniform_size,
            mapped,
            ..
        } = self.ring;
        let size = known::<SIZE>(self.ring.image_size);
        let cache = self.cache.start();
        let device = self.ring.functions.device();
        let get = self.ring.functions.fp().get_descriptor_ext;
        let set_offsets = self
            .ring
            .functions
            .fp()
            .cmd_set_descriptor_buffer_offsets_ext;

        let mut range = vk::DescriptorAddressInfoEXT::default().range(UNIFORM_SIZE);
        let range = &raw mut range;
        let info = vk::DescriptorGetInfoEXT::default()
            .ty(vk::DescriptorType::UNIFORM_BUFFER)
            .data(vk::DescriptorDataEXT {
                p_uniform_buffer: range,
            });
        let mut offset = (frame * ITEMS * stride) as u64;
        for (position, draw) in draws.iter().enumerate() {
            // SAFETY: the frame's part of the ring holds `ITEMS` sets, and the cache every texture.
            unsafe {
                let set = mapped.data.as_ptr().add(offset as usize);
                // Bindery does the same.
                #[cfg(target_arch = "x86_64")]
                for line in 0..4 {
                    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
                    _mm_prefetch::<_MM_HINT_T0>(set.wrapping_add(1024 + 64 * line).cast());
                }
                (*range).address = uniforms + draw.offset();
                get(device, &info, uniform_size, set.add(uniform_at).cast());
                for (at, texture) in image_at.into_iter().zip(draw.textures) {
                    set.add(at)
                        .copy_from_nonoverlapping(cache.add(texture as usize * size), size);
                }
                set_offsets(commands, GRAPHICS, layout, SET, 1, &0, &offset);
            }
            bound(position);
            offset += stride as u64;
        }
    }
}
