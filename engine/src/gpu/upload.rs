//! Work that runs once, ahead of the next frame: copies to the device, then what builds on them.

use ash::vk::{self, AccessFlags as Access, ImageLayout as Layout, PipelineStageFlags as Stage};

use super::{Buffer, Gpu, Texture, barrier, mips};
use crate::Result;

/// Small uploads share staging buffers of this size.
const STAGING_BYTES: u64 = 2 << 20;

type Task = Box<dyn FnOnce(&ash::Device, vk::CommandBuffer) + Send>;

/// Holds raw handles: an object dropped meanwhile is destroyed only after these commands have run.
#[derive(Default)]
pub(crate) struct Uploads {
    staging: Vec<Buffer>,
    /// The bytes taken from the last staging buffer.
    used: u64,
    to_transfer: Vec<vk::ImageMemoryBarrier<'static>>,
    copies: Vec<Task>,
    to_sampling: Vec<vk::ImageMemoryBarrier<'static>>,
    tasks: Vec<Task>,
}

impl Uploads {
    pub fn is_empty(&self) -> bool {
        self.copies.is_empty() && self.tasks.is_empty()
    }

    fn stage(&mut self, gpu: &Gpu, bytes: &[u8]) -> Result<(vk::Buffer, u64)> {
        let size = bytes.len() as u64;
        if self
            .staging
            .last()
            .is_none_or(|last| self.used + size > last.size())
        {
            self.staging
                .push(Buffer::staging(gpu, size.max(STAGING_BYTES))?);
            self.used = 0;
        }
        let (last, offset) = (self.staging.len() - 1, self.used);
        self.staging[last].write(offset, bytes)?;
        self.used += size.next_multiple_of(16);
        Ok((self.staging[last].raw(), offset))
    }

    pub fn fill_buffer(&mut self, gpu: &Gpu, buffer: vk::Buffer, bytes: &[u8]) -> Result<()> {
        if !bytes.is_empty() {
            let (source, src_offset) = self.stage(gpu, bytes)?;
            let region = vk::BufferCopy {
                src_offset,
                dst_offset: 0,
                size: bytes.len() as u64,
            };
            // SAFETY: `record` passes a recording command buffer, and the region fits both buffers.
            self.copies.push(Box::new(move |device, commands| unsafe {
                device.cmd_copy_buffer(commands, source, buffer, &[region]);
            }));
        }
        Ok(())
    }

    /// `chain` holds every mip level, one after another.
    pub fn fill_image(&mut self, gpu: &Gpu, texture: &Texture, chain: &[u8]) -> Result<()> {
        let (source, mut offset) = self.stage(gpu, chain)?;
        let mut regions = Vec::new();
        for (level, size) in (0..).zip(mips::level_sizes(texture.size())) {
            regions.push(whole_level(level, size).buffer_offset(offset));
            offset += u64::from(size[0]) * u64::from(size[1]) * 4;
        }
        let (image, layout) = (texture.raw(), Layout::TRANSFER_DST_OPTIMAL);
        self.to_transfer.push(
            texture
                .transition(Layout::UNDEFINED, layout)
                .dst_access_mask(Access::TRANSFER_WRITE),
        );
        // SAFETY: `record` passes a recording command buffer, with the image in this layout.
        self.copies.push(Box::new(move |device, commands| unsafe {
            device.cmd_copy_buffer_to_image(commands, source, image, layout, &regions);
        }));
        let sampling = texture.transition(layout, Layout::SHADER_READ_ONLY_OPTIMAL);
        self.to_sampling.push(
            sampling
                .src_access_mask(Access::TRANSFER_WRITE)
                .dst_access_mask(Access::SHADER_READ),
        );
        Ok(())
    }

    /// Queues commands that see every copy and every earlier task.
    pub fn then(&mut self, task: impl FnOnce(&ash::Device, vk::CommandBuffer) + Send + 'static) {
        self.tasks.push(Box::new(task));
    }

    /// # Safety
    /// `commands` is recording outside a render pass, and goes into the next submission.
    pub unsafe fn record(self, device: &ash::Device, commands: vk::CommandBuffer) {
        // SAFETY: the caller's promise.
        unsafe {
            let transition = |before, after, images: &[_]| {
                device.cmd_pipeline_barrier(
                    commands,
                    before,
                    after,
                    Default::default(),
                    &[],
                    &[],
                    images,
                );
            };
            transition(Stage::TOP_OF_PIPE, Stage::TRANSFER, &self.to_transfer);
            self.copies
                .into_iter()
                .for_each(|copy| copy(device, commands));
            transition(Stage::TRANSFER, Stage::ALL_COMMANDS, &self.to_sampling);
            barrier(device, commands);
            for task in self.tasks {
                task(device, commands);
                barrier(device, commands);
            }
        }
    }
}

/// A copy between the start of a buffer and one whole level of a colour image.
pub(crate) fn whole_level(level: u32, [width, height]: [u32; 2]) -> vk::BufferImageCopy {
    let layers = vk::ImageSubresourceLayers::default()
        .aspect_mask(vk::ImageAspectFlags::COLOR)
        .mip_level(level)
        .layer_count(1);
    vk::BufferImageCopy::default()
        .image_subresource(layers)
        .image_extent(vk::Extent3D {
            width,
            height,
            depth: 1,
        })
}
