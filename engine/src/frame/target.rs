//! Offscreen pictures.

use std::sync::Arc;

use ash::vk::{self, AccessFlags as Access, ImageLayout as Layout, ImageUsageFlags as Usage};
use bindery::{Handle, kind};

use crate::error::ensure;
use crate::gpu::{COLOR_FORMAT, Owned, SAMPLES, barrier, whole_level};
use crate::model::Pixels;
use crate::{Buffer, Gpu, Result, Slot, Texture};

/// A picture that a pass draws into, with multisampling and depth.
///
/// After a pass its texture holds sRGB-encoded colour as `R8G8B8A8_UNORM`, in the layout
/// `SHADER_READ_ONLY_OPTIMAL`.
pub struct Target {
    attachments: Attachments,
    slot: Slot<kind::SampledImage>,
}

struct Attachments {
    framebuffer: Owned<vk::Framebuffer>,
    resolved: Arc<Texture>,
    _multisampled: [Texture; 2],
}

impl Attachments {
    fn new(gpu: &Gpu, name: &str, size @ [width, height]: [u32; 2]) -> Result<Self> {
        let (widest, tallest) = (
            gpu.limits().max_framebuffer_width,
            gpu.limits().max_framebuffer_height,
        );
        ensure!(
            (1..=widest).contains(&width) && (1..=tallest).contains(&height),
            "can't draw {width}x{height} pixels: {} draws from 1x1 to {widest}x{tallest}",
            gpu.name()
        );
        let image =
            |format, usage, samples| Texture::create(gpu, name, size, format, usage, 1, samples);
        let color = image(
            COLOR_FORMAT,
            Usage::COLOR_ATTACHMENT | Usage::TRANSIENT_ATTACHMENT,
            SAMPLES,
        )?;
        let depth = image(
            gpu.passes.depth_format,
            Usage::DEPTH_STENCIL_ATTACHMENT | Usage::TRANSIENT_ATTACHMENT,
            SAMPLES,
        )?;
        let usage = Usage::COLOR_ATTACHMENT | Usage::SAMPLED | Usage::STORAGE | Usage::TRANSFER_SRC;
        let resolved = Arc::new(image(COLOR_FORMAT, usage, vk::SampleCountFlags::TYPE_1)?);
        let framebuffer = gpu.framebuffer(
            *gpu.passes.color,
            &[color.view(), depth.view(), resolved.view()],
            size,
        )?;
        Ok(Self {
            framebuffer,
            resolved,
            _multisampled: [color, depth],
        })
    }
}

impl Target {
    /// A target of `size` pixels.
    pub fn new(gpu: &Arc<Gpu>, name: &str, size: [u32; 2]) -> Result<Self> {
        let attachments = Attachments::new(gpu, name, size)?;
        Ok(Self {
            slot: Slot::sampled(gpu, &attachments.resolved)?,
            attachments,
        })
    }

    /// Changes the size, without waiting for the GPU. The handle stays.
    pub fn resize(&mut self, gpu: &Gpu, size: [u32; 2]) -> Result<()> {
        if size != self.size() {
            let attachments = Attachments::new(gpu, self.texture().name(), size)?;
            self.slot.replace(&attachments.resolved)?;
            self.attachments = attachments;
        }
        Ok(())
    }

    /// The width and height in pixels.
    pub fn size(&self) -> [u32; 2] {
        self.texture().size()
    }

    /// The width over the height.
    pub fn aspect(&self) -> f32 {
        let [width, height] = self.size();
        width as f32 / height as f32
    }

    /// The finished picture.
    pub fn texture(&self) -> &Arc<Texture> {
        &self.attachments.resolved
    }

    /// The picture's place in the heap.
    pub fn handle(&self) -> Handle<kind::SampledImage> {
        self.slot.handle()
    }

    pub(super) fn framebuffer(&self) -> vk::Framebuffer {
        *self.attachments.framebuffer
    }

    /// Waits for the GPU and copies the picture back. A submitted pass must have drawn it.
    pub(super) fn read(&self, gpu: &Gpu) -> Result<Pixels> {
        let (texture, device) = (self.texture(), gpu.device());
        let size @ [width, height] = self.size();
        let bytes = u64::from(width) * u64::from(height) * 4;
        let buffer = Buffer::readback(gpu, "screenshot", bytes)?;
        let (resting, copying) = (
            Layout::SHADER_READ_ONLY_OPTIMAL,
            Layout::TRANSFER_SRC_OPTIMAL,
        );
        // SAFETY: the buffer is recording, and the image is put back in the layout that it had.
        gpu.run_now(|commands| unsafe {
            let all = vk::PipelineStageFlags::ALL_COMMANDS;
            let change = |from, to| {
                let image = texture
                    .transition(from, to)
                    .src_access_mask(Access::MEMORY_WRITE)
                    .dst_access_mask(Access::MEMORY_READ);
                device.cmd_pipeline_barrier(
                    commands,
                    all,
                    all,
                    Default::default(),
                    &[],
                    &[],
                    &[image],
                );
            };
            change(resting, copying);
            device.cmd_copy_image_to_buffer(
                commands,
                texture.raw(),
                copying,
                buffer.raw(),
                &[whole_level(0, size)],
            );
            change(copying, resting);
            barrier(device, commands);
            Ok(())
        })?;
        Ok(Pixels {
            name: texture.name().to_owned(),
            width,
            height,
            // SAFETY: `run_now` has waited for the copy.
            rgba: unsafe { buffer.read() }?.to_vec(),
        })
    }
}
