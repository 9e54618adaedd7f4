//! gpu-descriptor allocates sets, and leaves writing and binding to the caller.
//!
//! It gets its best case: a whole frame's sets in one call, freed in one call when the frame comes
//! round again, and written through the same template as `raw-pool`.

use anyhow::Result;
use ash::vk;
use gpu_descriptor::{
    DescriptorAllocator, DescriptorSet, DescriptorSetLayoutCreateFlags, DescriptorTotalCount,
};
use gpu_descriptor_ash::AshDescriptorDevice;

use crate::baselines::draw_raw::{RawDraw, Template};
use crate::baselines::draws::{DrawLoop, Layouts};
use crate::baselines::{Model, Raw};
use crate::workload::{Draw, FRAMES_IN_FLIGHT};

pub struct GpuDescriptor {
    allocator: DescriptorAllocator<vk::DescriptorPool, vk::DescriptorSet>,
    in_flight: [Vec<DescriptorSet<vk::DescriptorSet>>; FRAMES_IN_FLIGHT],
    template: Template,
    layout: vk::DescriptorSetLayout,
    device: ash::Device,
}

impl DrawLoop for GpuDescriptor {
    const MODEL: Model = Model::Sets;
    type Stored = RawDraw;

    fn new(raw: &Raw, layouts: Layouts) -> Result<Self> {
        Ok(Self {
            allocator: DescriptorAllocator::new(0),
            in_flight: Default::default(),
            template: Template::new(raw, layouts)?,
            layout: layouts.set,
            device: raw.gpu.device.clone(),
        })
    }

    fn store(&self, raw: &Raw, draw: &Draw) -> RawDraw {
        RawDraw::new(raw, draw)
    }

    unsafe fn record(
        &mut self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        frame: usize,
        draws: &[RawDraw],
        bound: impl Fn(usize),
    ) -> Result<()> {
        let wrapped = AshDescriptorDevice::wrap(device);
        let counts = DescriptorTotalCount {
            uniform_buffer: 1,
            sampled_image: 3,
            ..Default::default()
        };
        let flags = DescriptorSetLayoutCreateFlags::empty();
        let sets = &mut self.in_flight[frame];
        // SAFETY: the frame's old sets are not in use, and `counts` and `flags` match the layout.
        unsafe {
            self.allocator.free(wrapped, sets.drain(..));
            *sets = self.allocator.allocate(
                wrapped,
                &self.layout,
                flags,
                &counts,
                draws.len() as u32,
            )?;
            let sets = sets.iter().map(|set| *set.raw());
            self.template
                .write_and_bind(device, commands, sets, draws, bound);
        }
        Ok(())
    }
}

impl Drop for GpuDescriptor {
    fn drop(&mut self) {
        let device = AshDescriptorDevice::wrap(&self.device);
        // SAFETY: a loop is dropped before its device, which is idle.
        unsafe {
            self.allocator.free(
                device,
                self.in_flight.iter_mut().flat_map(|sets| sets.drain(..)),
            );
            self.allocator.cleanup(device);
        }
    }
}
