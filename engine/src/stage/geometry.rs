//! A model's meshes and transforms, in one buffer each.

use std::ops::Range;

use ash::vk::{self, BufferUsageFlags as Usage, Format, PrimitiveTopology as Primitive};
use bytemuck::{Pod, Zeroable};
use glam::{Mat4, Vec4};

use crate::error::ensure;
use crate::model::{Bounds, Mesh, Model, Topology};
use crate::{Buffer, Feature, Gpu, GraphicsDesc, Job, Result};

/// A missing normal or tangent is zero.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Vertex {
    position: [f32; 3],
    normal: [f32; 3],
    tangent: [f32; 4],
    uvs: [[f32; 2]; 2],
    color: [f32; 4],
}

/// The rows of an affine transform.
pub(super) type Rows = [[f32; 4]; 3];

pub(super) fn rows(transform: Mat4) -> Rows {
    [0, 1, 2].map(|row| transform.row(row).to_array())
}

const BINDINGS: [vk::VertexInputBindingDescription; 2] = [
    vk::VertexInputBindingDescription {
        binding: 0,
        stride: size_of::<Vertex>() as u32,
        input_rate: vk::VertexInputRate::VERTEX,
    },
    vk::VertexInputBindingDescription {
        binding: 1,
        stride: size_of::<Rows>() as u32,
        input_rate: vk::VertexInputRate::INSTANCE,
    },
];

/// The first four are all that a shadow needs.
pub(super) const ATTRIBUTES: [vk::VertexInputAttributeDescription; 8] = {
    use std::mem::offset_of;
    const fn at(
        location: u32,
        binding: u32,
        format: Format,
        offset: usize,
    ) -> vk::VertexInputAttributeDescription {
        vk::VertexInputAttributeDescription {
            location,
            binding,
            format,
            offset: offset as u32,
        }
    }
    let (three, four) = (Format::R32G32B32_SFLOAT, Format::R32G32B32A32_SFLOAT);
    [
        at(0, 0, three, offset_of!(Vertex, position)),
        at(1, 1, four, 0),
        at(2, 1, four, 16),
        at(3, 1, four, 32),
        at(4, 0, three, offset_of!(Vertex, normal)),
        at(5, 0, four, offset_of!(Vertex, tangent)),
        at(6, 0, four, offset_of!(Vertex, uvs)),
        at(7, 0, four, offset_of!(Vertex, color)),
    ]
};

/// Where one mesh lies in a [`Geometry`].
#[derive(Clone, Debug)]
pub struct MeshRange {
    /// Its part of the index buffer.
    pub indices: Range<u32>,
    /// Its part of the vertex buffer. Indices count from the start of this.
    pub vertices: Range<u32>,
    /// Always a list: strips, loops and fans are unrolled.
    pub topology: Primitive,
    /// The box around it, in model space.
    pub bounds: Bounds,
}

/// The vertices, indices and instance transforms of a model.
pub struct Geometry {
    pub(super) vertices: Buffer,
    pub(super) indices: Buffer,
    transforms: Buffer,
    meshes: Vec<MeshRange>,
}

impl Geometry {
    /// Checks and uploads a model's meshes and instances.
    pub fn new(gpu: &Gpu, model: &Model) -> Result<Self> {
        let (mut vertices, mut indices, mut meshes) = (Vec::new(), Vec::new(), Vec::new());
        for (number, mesh) in model.meshes.iter().enumerate() {
            check(number, mesh)?;
            let (first_vertex, first_index) = (vertices.len() as u32, indices.len() as u32);
            vertices.extend((0..mesh.positions.len()).map(|at| vertex(mesh, at)));
            let topology = unroll(mesh, &mut indices);
            ensure!(
                vertices.len().max(indices.len()) <= i32::MAX as usize,
                "a model can have at most 2^31 vertices or indices"
            );
            meshes.push(MeshRange {
                indices: first_index..indices.len() as u32,
                vertices: first_vertex..vertices.len() as u32,
                topology,
                bounds: mesh.positions.iter().copied().collect(),
            });
        }
        for (number, instance) in model.instances.iter().enumerate() {
            ensure!(
                instance.mesh < meshes.len(),
                "instance {number} uses mesh {} of {}",
                instance.mesh,
                meshes.len()
            );
        }
        let transforms: Vec<_> = model
            .instances
            .iter()
            .map(|each| rows(each.transform))
            .collect();
        let for_rays = match gpu.require(Feature::RayQuery) {
            Ok(()) => {
                Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR
                    | Usage::SHADER_DEVICE_ADDRESS
            }
            Err(_) => Usage::empty(),
        };
        Ok(Self {
            vertices: Buffer::with_data(
                gpu,
                "vertices",
                &vertices,
                Usage::VERTEX_BUFFER | for_rays,
            )?,
            indices: Buffer::with_data(gpu, "indices", &indices, Usage::INDEX_BUFFER | for_rays)?,
            transforms: Buffer::with_data(gpu, "transforms", &transforms, Usage::VERTEX_BUFFER)?,
            meshes,
        })
    }

    /// A pipeline that draws a geometry's front faces with mesh.vert and `fragment`.
    pub fn pipeline_desc(fragment: &[u32]) -> GraphicsDesc<'_> {
        GraphicsDesc {
            vertex: bindery_shaders::MESH_VERT.plain(),
            fragment: Some(fragment),
            bindings: &BINDINGS,
            attributes: &ATTRIBUTES,
            cull: vk::CullModeFlags::BACK,
            ..GraphicsDesc::default()
        }
    }

    /// The meshes, in the model's order.
    pub fn meshes(&self) -> &[MeshRange] {
        &self.meshes
    }

    /// Binds the buffers. A draw's first instance then picks its transform.
    pub fn bind<B>(&self, job: &Job<'_, B>) -> Result<()> {
        self.vertices.check_device(job.gpu)?;
        // SAFETY: the command buffer is recording, and each buffer has the usage that it is bound for.
        unsafe {
            job.device().cmd_bind_vertex_buffers(
                job.commands(),
                0,
                &[self.vertices.raw(), self.transforms.raw()],
                &[0, 0],
            );
            job.device().cmd_bind_index_buffer(
                job.commands(),
                self.indices.raw(),
                0,
                vk::IndexType::UINT32,
            );
        }
        Ok(())
    }
}

impl MeshRange {
    /// The command that draws this mesh with the transform of one of the model's instances.
    pub fn command(&self, instance: usize) -> vk::DrawIndexedIndirectCommand {
        vk::DrawIndexedIndirectCommand {
            index_count: self.indices.len() as u32,
            instance_count: 1,
            first_index: self.indices.start,
            vertex_offset: self.vertices.start as i32,
            first_instance: instance as u32,
        }
    }
}

impl<B> Job<'_, B> {
    /// Records and counts one indexed draw.
    ///
    /// # Safety
    /// The command's geometry is bound, and so is a pipeline with all that it reads.
    #[inline]
    pub unsafe fn draw(&mut self, command: &vk::DrawIndexedIndirectCommand) {
        // SAFETY: the caller's promise.
        unsafe { draw(self.device(), self.commands(), command) };
        self.draws += 1;
    }
}

/// # Safety
/// As for [`Job::draw`].
#[inline]
pub(super) unsafe fn draw(
    device: &ash::Device,
    commands: vk::CommandBuffer,
    command: &vk::DrawIndexedIndirectCommand,
) {
    let vk::DrawIndexedIndirectCommand {
        index_count,
        instance_count,
        first_index,
        vertex_offset,
        first_instance,
    } = *command;
    // SAFETY: the caller's promise.
    unsafe {
        device.cmd_draw_indexed(
            commands,
            index_count,
            instance_count,
            first_index,
            vertex_offset,
            first_instance,
        )
    };
}

fn check(number: usize, mesh: &Mesh) -> Result<()> {
    let count = mesh.positions.len();
    let attributes = [
        ("normals", mesh.normals.len()),
        ("tangents", mesh.tangents.len()),
        ("texture coordinates", mesh.uvs[0].len()),
        ("second texture coordinates", mesh.uvs[1].len()),
        ("colours", mesh.colors.len()),
    ];
    for (name, length) in attributes {
        ensure!(
            length == 0 || length == count,
            "mesh {number} has {length} {name} for {count} positions"
        );
    }
    if let Some(&largest) = mesh.indices.iter().flatten().max() {
        ensure!(
            (largest as usize) < count,
            "mesh {number} has index {largest} but only {count} vertices"
        );
    }
    Ok(())
}

fn vertex(mesh: &Mesh, at: usize) -> Vertex {
    Vertex {
        position: mesh.positions[at].into(),
        normal: mesh.normals.get(at).copied().unwrap_or_default().into(),
        tangent: mesh.tangents.get(at).copied().unwrap_or_default().into(),
        uvs: mesh
            .uvs
            .each_ref()
            .map(|set| set.get(at).copied().unwrap_or_default().into()),
        color: mesh.colors.get(at).copied().unwrap_or(Vec4::ONE).into(),
    }
}

/// Appends a mesh's indices as a list of whole primitives.
fn unroll(mesh: &Mesh, list: &mut Vec<u32>) -> Primitive {
    let in_order: Vec<u32>;
    let given = match &mesh.indices {
        Some(indices) => indices,
        None => {
            in_order = (0..mesh.positions.len() as u32).collect();
            &in_order
        }
    };
    match mesh.topology {
        Topology::Points => list.extend(given),
        Topology::Lines => list.extend(given.chunks_exact(2).flatten()),
        Topology::LineStrip | Topology::LineLoop => list.extend(given.windows(2).flatten()),
        Topology::Triangles => list.extend(given.chunks_exact(3).flatten()),
        Topology::TriangleStrip => {
            let triangles = given.windows(3).enumerate();
            list.extend(
                triangles.flat_map(|(at, three)| [three[0], three[1 + at % 2], three[2 - at % 2]]),
            );
        }
        Topology::TriangleFan => list.extend(
            given
                .windows(3)
                .flat_map(|three| [three[1], three[2], given[0]]),
        ),
    }
    if let (Topology::LineLoop, [first, .., last]) = (mesh.topology, &given[..]) {
        list.extend([last, first]);
    }
    match mesh.topology {
        Topology::Points => Primitive::POINT_LIST,
        Topology::Lines | Topology::LineStrip | Topology::LineLoop => Primitive::LINE_LIST,
        Topology::Triangles | Topology::TriangleStrip | Topology::TriangleFan => {
            Primitive::TRIANGLE_LIST
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_topology_unrolls_as_gltf_defines_it() {
        let cases: [(_, &[u32]); 7] = [
            (Topology::Points, &[0, 1, 2, 3, 4]),
            (Topology::Lines, &[0, 1, 2, 3]),
            (Topology::LineStrip, &[0, 1, 1, 2, 2, 3, 3, 4]),
            (Topology::LineLoop, &[0, 1, 1, 2, 2, 3, 3, 4, 4, 0]),
            (Topology::Triangles, &[0, 1, 2]),
            (Topology::TriangleStrip, &[0, 1, 2, 1, 3, 2, 2, 3, 4]),
            (Topology::TriangleFan, &[1, 2, 0, 2, 3, 0, 3, 4, 0]),
        ];
        for (topology, expected) in cases {
            let mut list = Vec::new();
            unroll(
                &Mesh {
                    topology,
                    positions: vec![glam::Vec3::ZERO; 5],
                    ..Mesh::default()
                },
                &mut list,
            );
            assert_eq!(list, expected, "{topology:?}");
        }
    }
}
