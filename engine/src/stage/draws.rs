//! Turns instances into draws, and finds the few pipelines that they need.

use ash::vk;
use bindery::PipelineLayout;
use glam::Vec3;

use super::Geometry;
use crate::model::{Alpha, Model};
use crate::{Depth, Gpu, GraphicsDesc, Pipeline, Result};

/// All that recording reads for one draw.
#[derive(Clone, Copy)]
pub(super) struct Draw {
    pub command: vk::DrawIndexedIndirectCommand,
    pub material: u32,
    /// An index into [`Draws::pipelines`].
    pub pipeline: u32,
}

/// What tells one pipeline from another.
#[derive(Clone, Copy, PartialEq)]
struct State {
    topology: vk::PrimitiveTopology,
    cull: vk::CullModeFlags,
    mirrored: bool,
    masked: bool,
    blended: bool,
}

pub(super) struct Draws {
    pub pipelines: Vec<Pipeline>,
    /// Grouped by pipeline, and otherwise in the model's order.
    pub opaque: Vec<Draw>,
    /// In the order of the last call of `sort_blended`.
    pub blended: Vec<Draw>,
    /// The world-space centre of each instance, if any is blended.
    centers: Vec<Vec3>,
}

impl Draws {
    /// # Safety
    /// `fragment` includes material.glsl and agrees with `layout`.
    pub unsafe fn new(
        gpu: &Gpu,
        model: &Model,
        geometry: &Geometry,
        layout: &PipelineLayout,
        fragment: &[u32],
    ) -> Result<Self> {
        let (mut states, mut opaque, mut blended) = (Vec::new(), Vec::new(), Vec::new());
        for (number, instance) in model.instances.iter().enumerate() {
            let (mesh, material) = (
                &geometry.meshes()[instance.mesh],
                &model.materials[instance.material],
            );
            let sees_through = material.alpha == Alpha::Blend || material.transmission > 0.0;
            let solid = mesh.topology == vk::PrimitiveTopology::TRIANGLE_LIST;
            let culls: &[_] = match (solid, material.double_sided, sees_through) {
                (false, ..) | (_, true, false) => &[vk::CullModeFlags::NONE],
                // The far side of a see-through shell has to be blended first.
                (_, true, true) => &[vk::CullModeFlags::FRONT, vk::CullModeFlags::BACK],
                (_, false, _) => &[vk::CullModeFlags::BACK],
            };
            for &cull in culls {
                let state = State {
                    topology: mesh.topology,
                    cull,
                    mirrored: instance.transform.determinant() < 0.0,
                    masked: matches!(material.alpha, Alpha::Mask(_)),
                    blended: sees_through,
                };
                let pipeline = states
                    .iter()
                    .position(|&each| each == state)
                    .unwrap_or_else(|| {
                        states.push(state);
                        states.len() - 1
                    });
                let list = if sees_through {
                    &mut blended
                } else {
                    &mut opaque
                };
                list.push(Draw {
                    command: mesh.command(number),
                    material: instance.material as u32,
                    pipeline: pipeline as u32,
                });
            }
        }
        opaque.sort_by_key(|draw| draw.pipeline);

        let create = |state: &State| {
            let triangles = state.topology == vk::PrimitiveTopology::TRIANGLE_LIST;
            let desc = GraphicsDesc {
                constants: &[state.masked.into(), triangles.into()],
                topology: state.topology,
                cull: state.cull,
                front: if state.mirrored {
                    vk::FrontFace::CLOCKWISE
                } else {
                    vk::FrontFace::COUNTER_CLOCKWISE
                },
                depth: if state.blended {
                    Depth::Test
                } else {
                    Depth::Write
                },
                blend: state.blended,
                ..Geometry::pipeline_desc(fragment)
            };
            // SAFETY: the caller's promise.
            unsafe { Pipeline::graphics(gpu, layout, &desc) }
        };
        let sorted = if blended.is_empty() {
            &[]
        } else {
            &model.instances[..]
        };
        let centers = sorted.iter().map(|each| {
            each.transform
                .transform_point3(geometry.meshes()[each.mesh].bounds.center())
        });
        Ok(Self {
            pipelines: states.iter().map(create).collect::<Result<_>>()?,
            opaque,
            blended,
            centers: centers.collect(),
        })
    }

    /// Puts the blended draws in order, from the farthest to the nearest.
    pub fn sort_blended(&mut self, eye: Vec3) {
        let distance = |instance: u32| self.centers[instance as usize].distance_squared(eye);
        self.blended.sort_by(|a, b| {
            let (a, b) = (a.command.first_instance, b.command.first_instance);
            distance(b).total_cmp(&distance(a)).then(a.cmp(&b))
        });
    }
}
