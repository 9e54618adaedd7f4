//! A post-process that reads and writes storage images through the heap.

use std::sync::Arc;

use ash::vk::{self, AccessFlags as Access, ImageLayout as Layout};
use bindery::{BindPoint, Handle, kind};
use bytemuck::{Pod, Zeroable};

use crate::gpu::{COLOR_FORMAT, barrier};
use crate::{Gpu, Pipeline, Recorder, Result, Slot, Texture};

/// The side of a workgroup in bloom.comp.
const GROUP: u32 = 8;

/// Mirrors `Bloom` in bloom.comp.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct BloomData {
    images: [Handle<kind::StorageImage>; 2],
    size: [u32; 2],
    second: u32,
}

/// Makes the bright parts of the frame's picture glow.
pub struct Bloom {
    pipeline: Pipeline,
    /// The picture and a scratch image of its size.
    images: Option<[(Arc<Texture>, Slot<kind::StorageImage>); 2]>,
}

impl Bloom {
    /// Creates the pipeline.
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let (bindery, bytes) = (gpu.bindery(), size_of::<BloomData>() as u32);
        let layout = bindery.pipeline_layout(
            BindPoint::Compute,
            &[bindery.heap_layout()],
            bytes,
            vk::ShaderStageFlags::COMPUTE,
        )?;
        // SAFETY: the shader reads the heap and `BloomData`.
        let pipeline =
            unsafe { Pipeline::compute(gpu, &layout, gpu.spirv(&bindery_shaders::BLOOM_COMP)?) }?;
        Ok(Self {
            pipeline,
            images: None,
        })
    }

    /// Adds one job to a frame.
    ///
    /// # Safety
    /// An earlier pass of the frame has drawn its target.
    pub unsafe fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()> {
        let (gpu, picture) = (frame.gpu(), frame.target().texture());
        let size = picture.size();
        let [(_, first), (scratch, second)] = match &mut self.images {
            Some(images) if Arc::ptr_eq(&images[0].0, picture) => images,
            stale => {
                let usage = vk::ImageUsageFlags::STORAGE;
                let scratch = Texture::create(
                    gpu,
                    "bloom",
                    size,
                    COLOR_FORMAT,
                    usage,
                    1,
                    vk::SampleCountFlags::TYPE_1,
                )?;
                let register =
                    |texture| Slot::storage_image(gpu, &texture).map(|slot| (texture, slot));
                stale.insert([register(picture.clone())?, register(Arc::new(scratch))?])
            }
        };
        let images = [first.handle(), second.handle()];
        frame.job("bloom", |job| {
            let (device, commands) = (job.device(), job.commands());
            let change = |texture: &Texture, from, to| {
                let all = vk::PipelineStageFlags::ALL_COMMANDS;
                let image = texture
                    .transition(from, to)
                    .src_access_mask(Access::MEMORY_WRITE)
                    .dst_access_mask(Access::MEMORY_READ | Access::MEMORY_WRITE);
                // SAFETY: the buffer is recording outside a pass, and each call below knows the layout.
                unsafe {
                    device.cmd_pipeline_barrier(
                        commands,
                        all,
                        all,
                        Default::default(),
                        &[],
                        &[],
                        &[image],
                    )
                };
            };
            change(picture, Layout::SHADER_READ_ONLY_OPTIMAL, Layout::GENERAL);
            change(scratch, Layout::UNDEFINED, Layout::GENERAL);
            job.use_pipeline(&self.pipeline)?;
            job.builder.draw_handles(&images.map(Into::into))?;
            for second in 0..2 {
                job.builder.push_constants(
                    0,
                    &BloomData {
                        images,
                        size,
                        second,
                    },
                )?;
                // SAFETY: the pipeline and both images are ready.
                unsafe {
                    device.cmd_dispatch(
                        commands,
                        size[0].div_ceil(GROUP),
                        size[1].div_ceil(GROUP),
                        1,
                    );
                    barrier(device, commands);
                }
            }
            change(picture, Layout::GENERAL, Layout::SHADER_READ_ONLY_OPTIMAL);
            Ok(())
        })
    }
}
