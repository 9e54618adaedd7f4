//! Numbers that a shader reads through the heap, a pushed set, a persistent set and a dynamic offset, while textures are
//! replaced under frames in flight.

use std::io::Cursor;
use std::sync::Arc;

use ash::vk::{self, BufferUsageFlags as Usage, DescriptorType as Type};
use bindery::{BindPoint, Binding, Descriptor, Set, SetUsage, Update, kind};
use bindery_engine::glam::Vec3;
use bindery_engine::model::Pixels;
use bindery_engine::{
    Buffer, Camera, ColorSpace, Error, Gpu, Pipeline, Recorder, Renderer, RendererOptions, Result,
    Scene, Slot, Texture,
};

use crate::headless;

const TEXTURES: u32 = 200;
const FRAMES: u32 = 6;
const READS: u32 = TEXTURES * FRAMES;
/// Between dynamic offsets. No device needs more.
const STRIDE: u32 = 256;

/// What texture `at` holds in a frame. Each frame replaces a third of them.
fn number(at: u32, frame: u32) -> u32 {
    let replaced = (1..=frame).rfind(|frame| at % 3 == frame % 3).unwrap_or(0);
    0xff00_0000 | replaced << 8 | at
}

fn texture(gpu: &Gpu, number: u32) -> Result<Arc<Texture>> {
    Texture::new(
        gpu,
        &Pixels::from_fn("a number", [1, 1], |_, _| number.to_le_bytes()),
        ColorSpace::Linear,
    )
}

struct Reader {
    frame: u32,
    set: Set,
    textures: Vec<Slot<kind::SampledImage>>,
    results: Slot<kind::StorageBuffer>,
    pipeline: Pipeline,
}

impl Scene for Reader {
    fn camera(&self, _: f32, _: f32) -> Camera {
        Camera {
            eye: Vec3::Z,
            target: Vec3::ZERO,
            fov_y: 1.0,
        }
    }

    fn record(&mut self, recorder: &mut Recorder<'_>) -> Result<()> {
        let (gpu, frame, results) = (recorder.gpu(), self.frame, self.results.handle());
        for (at, slot) in (0..)
            .zip(&self.textures)
            .filter(|it| frame > 0 && it.0 % 3 == frame % 3)
        {
            slot.replace(&texture(gpu, number(at, frame))?)?;
        }
        let handle = |at: u32| self.textures[(at % TEXTURES) as usize].handle();
        gpu.bindery()
            .update(&self.set, &[Update::write(0, 0, &[handle(frame).into()])])?;
        for at in 0..TEXTURES {
            recorder.job("values", |job| {
                job.use_pipeline(&self.pipeline)?;
                job.builder
                    .draw_handles(&[handle(at).into(), results.into()])?;
                job.builder.push_constants(
                    0,
                    &[handle(at).bits(), results.bits(), frame * TEXTURES + at],
                )?;
                job.builder.push_all(1, &[handle(at + 1).into()])?;
                job.builder.bind(2, &self.set, &[at * STRIDE])?;
                // SAFETY: the command buffer is recording outside a pass, and all that the shader reads is bound.
                unsafe { job.device().cmd_dispatch(job.commands(), 1, 1, 1) };
                Ok(())
            })?;
            recorder.barrier();
        }
        self.frame += 1;
        recorder.pass(recorder.target(), |_| Ok(()))
    }
}

/// Returns how many numbers were right, or names the first wrong one.
pub fn check(gpu: &Arc<Gpu>) -> Result<u32> {
    let (bindery, stage) = (gpu.bindery(), vk::ShaderStageFlags::COMPUTE);
    let mut renderer = Renderer::new(
        gpu,
        &RendererOptions {
            size: [1, 1],
            threads: 1,
        },
    )?;
    let bindings = [
        Binding::new(0, Type::SAMPLED_IMAGE, 1, stage),
        Binding::new(1, Type::UNIFORM_BUFFER_DYNAMIC, 1, stage),
    ];
    let (pushed, kept) = (
        bindery.set_layout(SetUsage::PerDraw, &bindings[..1])?,
        bindery.set_layout(SetUsage::Persistent, &bindings)?,
    );
    let layout = bindery.pipeline_layout(
        BindPoint::Compute,
        &[bindery.heap_layout(), &pushed, &kept],
        12,
        stage,
    )?;
    let code: &[u8] = match bindery.capabilities().indexing {
        true => include_bytes!("shaders/spv/values.comp.plain.spv"),
        false => include_bytes!("shaders/spv/values.comp.per_draw.spv"),
    };
    let code = ash::util::read_spv(&mut Cursor::new(code)).map_err(Error::other)?;

    let offsets = Vec::from_iter((0..TEXTURES * STRIDE / 4).map(|word| word * 4 / STRIDE));
    let offsets = Buffer::with_data(gpu, "offsets", &offsets, Usage::UNIFORM_BUFFER)?;
    let mut results = Buffer::mapped(gpu, "results", 16 * u64::from(READS), Usage::STORAGE_BUFFER)?;
    results.write(0, &vec![0_u32; 4 * READS as usize])?;
    let results = Arc::new(results);
    let mut reader = Reader {
        frame: 0,
        set: bindery.create_set(&kept, None)?,
        textures: (0..TEXTURES)
            .map(|at| Slot::sampled(gpu, &texture(gpu, number(at, 0))?))
            .collect::<Result<_>>()?,
        results: Slot::storage(gpu, "results", results.clone())?,
        // SAFETY: the shader has this layout.
        pipeline: unsafe { Pipeline::compute(gpu, &layout, &code) }?,
    };
    // SAFETY: the buffer outlives the frames.
    let described = unsafe { offsets.describe(gpu) }?;
    bindery.update(
        &reader.set,
        &[Update::write(
            1,
            0,
            &[Descriptor::UniformBuffer(described.range(0, 16))],
        )],
    )?;
    (0..FRAMES as usize)
        .try_for_each(|frame| headless::frame(&mut renderer, &mut reader, frame).map(drop))?;
    renderer.drain()?;

    // SAFETY: every frame has completed.
    let read: Vec<[u32; 4]> = bytemuck::pod_collect_to_vec(unsafe { results.read() }?);
    for (slot, found) in (0..).zip(read) {
        let (frame, at) = (slot / TEXTURES, slot % TEXTURES);
        let expected = [
            number(at, frame),
            number((at + 1) % TEXTURES, frame),
            number(frame, frame),
            at,
        ];
        if found != expected {
            return Err(Error::other(format!(
                "dispatch {at} of frame {frame} read {found:x?}, not {expected:x?}"
            )));
        }
    }
    Ok(4 * READS)
}
