//! The textures and uniform ranges that the workloads name.

use anyhow::Result;
use ash::vk;
use gpu_allocator::MemoryLocation;

use super::{Commands, Gpu, Mapped};
use crate::workload::{TEXTURES, contents, uniform_bytes};

pub const TEXTURE_LAYOUT: vk::ImageLayout = vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL;
pub const TEXTURE_USAGE: vk::ImageUsageFlags = vk::ImageUsageFlags::from_raw(
    vk::ImageUsageFlags::SAMPLED.as_raw() | vk::ImageUsageFlags::TRANSFER_DST.as_raw(),
);

pub struct Resources {
    pub views: Vec<vk::ImageView>,
    pub view_infos: Vec<vk::ImageViewCreateInfo<'static>>,
    pub uniforms: Mapped,
    pub sampler: vk::Sampler,
}

impl Resources {
    /// Creates and fills them. The uniform buffer gets `usage` besides its own.
    pub fn new(gpu: &Gpu, usage: vk::BufferUsageFlags) -> Result<Self> {
        let bytes = uniform_bytes();
        let usage = usage | vk::BufferUsageFlags::UNIFORM_BUFFER;
        let uniforms = gpu.buffer(bytes.len() as u64, usage, MemoryLocation::CpuToGpu)?;
        // SAFETY: the mapping is as long as `bytes`.
        unsafe {
            uniforms
                .data
                .as_ptr()
                .copy_from_nonoverlapping(bytes.as_ptr(), bytes.len())
        };

        let (views, view_infos): (_, Vec<_>) = (0..TEXTURES)
            .map(|_| gpu.image(1, vk::Format::R8G8B8A8_UNORM, TEXTURE_USAGE))
            .collect::<Result<_>>()?;
        Commands::run(gpu, |commands| {
            fill(&gpu.device, commands, &view_infos);
            Ok(())
        })?;
        // SAFETY: the default create-info is valid on every device.
        let sampler = unsafe {
            gpu.own(
                gpu.device.create_sampler(&Default::default(), None)?,
                ash::Device::destroy_sampler,
            )
        };
        Ok(Self {
            sampler,
            views,
            view_infos,
            uniforms,
        })
    }

    pub fn image_info(&self, texture: u32) -> vk::DescriptorImageInfo {
        vk::DescriptorImageInfo::default()
            .sampler(self.sampler)
            .image_view(self.views[texture as usize])
            .image_layout(TEXTURE_LAYOUT)
    }
}

fn fill(device: &ash::Device, commands: vk::CommandBuffer, views: &[vk::ImageViewCreateInfo<'_>]) {
    use vk::{AccessFlags as Access, ImageLayout as Layout};
    let transition = |(old, source), (new, target)| {
        let barriers: Vec<_> = views
            .iter()
            .map(|view| {
                vk::ImageMemoryBarrier::default()
                    .image(view.image)
                    .subresource_range(view.subresource_range)
                    .old_layout(old)
                    .src_access_mask(source)
                    .new_layout(new)
                    .dst_access_mask(target)
            })
            .collect();
        let all = vk::PipelineStageFlags::ALL_COMMANDS;
        // SAFETY: `commands` is recording, and the images are in layout `old`.
        unsafe {
            device.cmd_pipeline_barrier(commands, all, all, Default::default(), &[], &[], &barriers)
        };
    };
    let writable = (Layout::TRANSFER_DST_OPTIMAL, Access::TRANSFER_WRITE);
    transition((Layout::UNDEFINED, Access::empty()), writable);
    for (number, view) in (0..).zip(views) {
        let float32 = contents(number)
            .to_le_bytes()
            .map(|byte| f32::from(byte) / 255.0);
        let (colour, range) = (vk::ClearColorValue { float32 }, [view.subresource_range]);
        // SAFETY: `commands` is recording, and the image was just made writable.
        unsafe { device.cmd_clear_color_image(commands, view.image, writable.0, &colour, &range) };
    }
    transition(writable, (TEXTURE_LAYOUT, Access::SHADER_READ));
}
