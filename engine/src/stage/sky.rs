//! What shows where nothing else was drawn.

use std::sync::Arc;

use ash::vk;
use bindery::{BindPoint, Handle, PipelineLayout, kind};
use bindery_shaders::{SCREEN_VERT, SEA_FRAG, SKY_FRAG, Shader};
use bytemuck::{Pod, Zeroable};

use super::ViewSet;
use crate::model::{Sampling, Wrap};
use crate::{Depth, Gpu, GraphicsDesc, Job, Pass, Pipeline, Result, Target};

/// The sky, or the lighting's plain backdrop. It belongs after opaque draws and before blended ones.
pub struct Sky(Pipeline);

impl Sky {
    /// Creates the pipeline.
    pub fn new(gpu: &Gpu, view: &ViewSet) -> Result<Self> {
        let layout = gpu.bindery().pipeline_layout(
            BindPoint::Graphics,
            &[view.layout()],
            0,
            Default::default(),
        )?;
        // SAFETY: the shader reads only the view.
        Ok(Self(unsafe { background(gpu, &layout, &SKY_FRAG) }?))
    }

    /// Adds one job to a pass.
    pub fn draw(&self, pass: &mut Pass<'_, '_>, view: &ViewSet) -> Result<()> {
        pass.job("sky", |job| {
            view.bind(job, &self.0)?;
            // SAFETY: the pipeline and its set are bound.
            unsafe { cover(job) };
            Ok(())
        })
    }
}

/// Mirrors `Sea` in sea.frag.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct SeaData {
    reflection: Handle<kind::SampledImage>,
    clamped: Handle<kind::Sampler>,
}

/// The sky, with water at height 0 that shows `reflection`.
pub(super) struct Sea {
    pub reflection: Target,
    pipeline: Pipeline,
    data: SeaData,
}

impl Sea {
    pub fn new(gpu: &Arc<Gpu>, view: &ViewSet) -> Result<Self> {
        let reflection = Target::new(gpu, "reflection", [1, 1])?;
        let clamped = gpu.sampler(Sampling {
            wrap: [Wrap::Clamp; 2],
            mip: None,
            ..Sampling::default()
        })?;
        let layout = view.with_heap::<SeaData>(vk::ShaderStageFlags::FRAGMENT)?;
        // SAFETY: the shader reads the view, the heap and `SeaData`.
        let pipeline = unsafe { background(gpu, &layout, &SEA_FRAG) }?;
        Ok(Self {
            data: SeaData {
                reflection: reflection.handle(),
                clamped,
            },
            reflection,
            pipeline,
        })
    }

    /// Adds one job to a pass. An earlier pass must have drawn `reflection`.
    pub fn draw(&self, pass: &mut Pass<'_, '_>, view: &ViewSet) -> Result<()> {
        pass.job("sea", |job| {
            view.bind(job, &self.pipeline)?;
            job.builder.push_constants(0, &self.data)?;
            job.builder
                .draw_handles(&[self.data.reflection.into(), self.data.clamped.into()])?;
            // SAFETY: the pipeline and all that it reads are bound.
            unsafe { cover(job) };
            Ok(())
        })
    }
}

/// # Safety
/// The shader agrees with the layout.
unsafe fn background(gpu: &Gpu, layout: &PipelineLayout, shader: &Shader) -> Result<Pipeline> {
    let desc = GraphicsDesc {
        vertex: gpu.spirv(&SCREEN_VERT)?,
        fragment: Some(gpu.spirv(shader)?),
        depth: Depth::Test,
        ..GraphicsDesc::default()
    };
    // SAFETY: the caller's promise.
    unsafe { Pipeline::graphics(gpu, layout, &desc) }
}

/// # Safety
/// A background pipeline is bound, with all that it reads.
unsafe fn cover(job: &Job<'_>) {
    // SAFETY: the caller's promise.
    unsafe { job.device().cmd_draw(job.commands(), 3, 1, 0, 0) };
}
