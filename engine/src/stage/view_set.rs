//! Set 0 of every pipeline that draws a scene: the camera and the light.

use std::borrow::BorrowMut;
use std::sync::Arc;

use ash::vk;
use bindery::{
    BindPoint, Binding, Builder, Descriptor, PipelineLayout, Set, SetLayout, SetUsage, Update,
};
use bytemuck::{Pod, Zeroable};
use glam::{Mat4, Vec3, Vec4};

use super::Lighting;
use crate::{Buffer, Gpu, Job, Recorder, Result, View};

/// Mirrors `View` in view.glsl.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ViewData {
    clip_from_world: Mat4,
    shadow_from_world: Mat4,
    eye_time: Vec4,
    right_exposure: Vec4,
    up_haze: Vec4,
    forward_clouds: Vec4,
    sun_direction_shadow_texel: Vec4,
    sun_canyon_depth: Vec4,
    sky: [Vec4; 4],
    backdrop: Vec4,
}

/// A uniform buffer and a persistent set for each frame in flight.
pub struct ViewSet {
    copies: Vec<(Set, Buffer)>,
    layout: SetLayout,
    /// The shadow map's projection and the world size of its texels.
    pub(super) shadow: (Mat4, f32),
    gpu: Arc<Gpu>,
}

impl ViewSet {
    /// Creates the buffers and the sets.
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        use vk::ShaderStageFlags as Stage;
        let stages = Stage::VERTEX | Stage::FRAGMENT | Stage::COMPUTE;
        let binding = Binding::new(0, vk::DescriptorType::UNIFORM_BUFFER, 1, stages);
        let layout = gpu.bindery().set_layout(SetUsage::Persistent, &[binding])?;
        let size = size_of::<ViewData>() as u64;
        let copy = |_| {
            let buffer = Buffer::mapped(gpu, "view", size, vk::BufferUsageFlags::UNIFORM_BUFFER)?;
            let set = gpu.bindery().create_set(&layout, None)?;
            // SAFETY: the set and the buffer are dropped together.
            let described = unsafe { buffer.describe(gpu) }?;
            let range = described.range(0, size);
            gpu.bindery().update(
                &set,
                &[Update::write(0, 0, &[Descriptor::UniformBuffer(range)])],
            )?;
            Ok((set, buffer))
        };
        let copies = (0..gpu.frames_in_flight())
            .map(copy)
            .collect::<Result<_>>()?;
        Ok(Self {
            copies,
            layout,
            shadow: (Mat4::ZERO, 0.0),
            gpu: gpu.clone(),
        })
    }

    /// The set's layout.
    pub fn layout(&self) -> &SetLayout {
        &self.layout
    }

    /// A pipeline layout of this set, the heap as set 1, and push constants of type `T`.
    pub fn with_heap<T: Pod>(&self, stages: vk::ShaderStageFlags) -> Result<PipelineLayout> {
        let bindery = self.gpu.bindery();
        let point = if stages == vk::ShaderStageFlags::COMPUTE {
            BindPoint::Compute
        } else {
            BindPoint::Graphics
        };
        Ok(bindery.pipeline_layout(
            point,
            &[&self.layout, bindery.heap_layout()],
            size_of::<T>() as u32,
            stages,
        )?)
    }

    /// Fills this frame's copy with its camera and `lighting`.
    pub fn write(&mut self, frame: &Recorder<'_>, lighting: &Lighting) -> Result<()> {
        self.write_view(frame, frame.view(), lighting)
    }

    pub(super) fn write_view(
        &mut self,
        frame: &Recorder<'_>,
        View { camera, time }: View,
        lighting: &Lighting,
    ) -> Result<()> {
        let aspect = frame.target().aspect();
        let [right, up, back] = camera.axes();
        let slope = (camera.fov_y / 2.0).tan();
        let data = ViewData {
            clip_from_world: camera.clip_from_world(aspect),
            shadow_from_world: self.shadow.0,
            eye_time: camera.eye.extend(time),
            right_exposure: (right * slope * aspect).extend(lighting.exposure),
            up_haze: (up * slope).extend(lighting.haze),
            forward_clouds: (-back).extend(lighting.clouds),
            sun_direction_shadow_texel: lighting
                .sun_direction
                .normalize_or(Vec3::Y)
                .extend(self.shadow.1),
            sun_canyon_depth: lighting.sun.extend(lighting.canyon_depth),
            sky: [
                lighting.zenith,
                lighting.horizon,
                lighting.sunset,
                lighting.ground,
            ]
            .map(|color| color.extend(0.0)),
            backdrop: lighting
                .backdrop
                .map_or(Vec4::ZERO, |color| color.extend(1.0)),
        };
        self.copies[frame.slot()].1.write(0, &[data])
    }

    /// Binds a pipeline, and this frame's copy as its set 0.
    pub fn bind<'f, B: BorrowMut<Builder<'f>>>(
        &self,
        job: &mut Job<'_, B>,
        pipeline: &crate::Pipeline,
    ) -> Result<()> {
        job.use_pipeline(pipeline)?;
        Ok(job
            .builder
            .borrow_mut()
            .bind(0, &self.copies[job.slot].0, &[])?)
    }
}
