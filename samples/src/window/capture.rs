//! Screenshots of the whole window, interface included.

use ash::vk::{self, AccessFlags as Access, ImageLayout as Layout, PipelineStageFlags as Stage};
use bindery_engine::model::Pixels;
use bindery_engine::{Buffer, Error, Gpu, Job, Result};

use super::swapchain::{Canvas, WHOLE_IMAGE};

/// A copy of one swapchain image, on its way to the CPU.
pub(super) struct Capture {
    buffer: Buffer,
    canvas: Canvas,
}

impl Capture {
    pub fn new(gpu: &Gpu, canvas: Canvas) -> Result<Self> {
        if !canvas.readable {
            return Err(Error::other(
                "this display's images can't be read back: use --headless",
            ));
        }
        let bytes = u64::from(canvas.extent.width) * u64::from(canvas.extent.height) * 4;
        Ok(Self {
            buffer: Buffer::readback(gpu, "screenshot", bytes)?,
            canvas,
        })
    }

    /// # Safety
    /// The job has just ended the canvas's pass.
    pub unsafe fn record(&self, job: &Job<'_>) {
        let (device, commands, image) = (job.device(), job.commands(), self.canvas.image);
        let (presenting, copying) = (Layout::PRESENT_SRC_KHR, Layout::TRANSFER_SRC_OPTIMAL);
        let change = |from, to| {
            vk::ImageMemoryBarrier::default()
                .image(image)
                .subresource_range(WHOLE_IMAGE)
                .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
                .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
                .old_layout(from)
                .new_layout(to)
        };
        let before = [change(presenting, copying).dst_access_mask(Access::TRANSFER_READ)];
        let after = [change(copying, presenting)];
        let to_host = [vk::MemoryBarrier::default()
            .src_access_mask(Access::TRANSFER_WRITE)
            .dst_access_mask(Access::HOST_READ)];
        let layers = vk::ImageSubresourceLayers::default()
            .aspect_mask(WHOLE_IMAGE.aspect_mask)
            .layer_count(1);
        let region = vk::BufferImageCopy::default()
            .image_subresource(layers)
            .image_extent(self.canvas.extent.into());
        let flags = vk::DependencyFlags::empty();
        // SAFETY: the pass left the image ready to present, and so do these commands.
        unsafe {
            device.cmd_pipeline_barrier(
                commands,
                Stage::TRANSFER,
                Stage::TRANSFER,
                flags,
                &[],
                &[],
                &before,
            );
            device.cmd_copy_image_to_buffer(commands, image, copying, self.buffer.raw(), &[region]);
            let last = Stage::HOST | Stage::BOTTOM_OF_PIPE;
            device.cmd_pipeline_barrier(
                commands,
                Stage::TRANSFER,
                last,
                flags,
                &to_host,
                &[],
                &after,
            );
        }
    }

    /// Waits for the frame that recorded the copy.
    pub fn finish(self, gpu: &Gpu) -> Result<Pixels> {
        gpu.wait_idle()?;
        let blue_first = matches!(
            self.canvas.format,
            vk::Format::B8G8R8A8_UNORM | vk::Format::B8G8R8A8_SRGB
        );
        // SAFETY: the queue is idle, and only that one frame writes the buffer.
        let texels = unsafe { self.buffer.read() }?.as_chunks::<4>().0.iter();
        let rgba = texels.flat_map(|&[x, y, z, _]| {
            if blue_first {
                [z, y, x, 255]
            } else {
                [x, y, z, 255]
            }
        });
        let vk::Extent2D { width, height } = self.canvas.extent;
        Ok(Pixels {
            name: "window".to_owned(),
            width,
            height,
            rgba: rgba.collect(),
        })
    }
}
