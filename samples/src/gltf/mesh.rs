//! One primitive's vertices and indices.

use bindery_engine::glam::{Vec2, Vec3, Vec4};
use bindery_engine::model::{Mesh, Topology};
use gltf::json::accessor::Type;
use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked;

use super::accessor::Array;
use super::buffers::Buffers;
use super::error::{Result, Within, known, refuse};

/// A primitive's attributes, each of which must have one element for each vertex.
pub(super) struct Attributes<'a> {
    pub buffers: &'a Buffers<'a>,
    pub primitive: &'a Primitive,
    pub vertices: usize,
}

impl Attributes<'_> {
    /// Reads an attribute with `read`. One that is absent is empty.
    pub fn read<T>(
        &self,
        semantic: Semantic,
        read: impl FnOnce(Array<'_>) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let key = Checked::Valid(semantic);
        let Some(&index) = self.primitive.attributes.get(&key) else {
            return Ok(Vec::new());
        };
        Array::new(self.buffers, index)
            .and_then(|array| read(array.of_length(self.vertices)?))
            .within(key.to_string())
    }
}

/// Reads a primitive, with the `TEXCOORD_n` of `uv_sets`. `None` if it has no positions to draw.
pub(super) fn read(
    buffers: &Buffers<'_>,
    primitive: &Primitive,
    uv_sets: &[u32],
) -> Result<Option<Mesh>> {
    let Some(&positions) = primitive
        .attributes
        .get(&Checked::Valid(Semantic::Positions))
    else {
        return Ok(None);
    };
    let vertices = Array::new(buffers, positions).within("POSITION")?.count();
    buffers.budget.vertices.spend(vertices)?;
    let attributes = Attributes {
        buffers,
        primitive,
        vertices: vertices as usize,
    };
    let mut mesh = Mesh {
        topology: topology(known(primitive.mode, "mode")?),
        positions: attributes.read(Semantic::Positions, |array| array.floats(Vec3::from_array))?,
        normals: attributes.read(Semantic::Normals, |array| array.floats(Vec3::from_array))?,
        tangents: attributes.read(Semantic::Tangents, |array| array.floats(Vec4::from_array))?,
        colors: attributes.read(Semantic::Colors(0), |array| match array.shape {
            Type::Vec3 => array.floats(|[r, g, b]| Vec4::new(r, g, b, 1.0)),
            _ => array.floats(Vec4::from_array),
        })?,
        uvs: Default::default(),
        indices: indices(&attributes).within("indices")?,
    };
    for (uvs, &set) in mesh.uvs.iter_mut().zip(uv_sets) {
        *uvs = attributes.read(Semantic::TexCoords(set), |array| {
            array.floats(Vec2::from_array)
        })?;
    }
    if let Some(vertex) = mesh.positions.iter().position(|p| !p.is_finite()) {
        refuse!("POSITION: vertex {vertex} is not finite");
    }
    // Exporters do write zero and NaN directions. The renderer can derive better ones.
    let usable = |direction: Vec3| direction.try_normalize().is_some();
    if !mesh.normals.iter().all(|normal| normal.is_finite())
        || !mesh.normals.iter().any(|&n| usable(n))
    {
        mesh.normals.clear();
    }
    if mesh.normals.is_empty() || !mesh.tangents.iter().all(|t| usable(t.truncate())) {
        mesh.tangents.clear();
    }
    Ok(Some(mesh).filter(|mesh| drawn_vertices(mesh) > 0))
}

/// How many vertices one draw of `mesh` takes.
pub(super) fn drawn_vertices(mesh: &Mesh) -> usize {
    mesh.indices.as_ref().map_or(mesh.positions.len(), Vec::len)
}

fn indices(attributes: &Attributes<'_>) -> Result<Option<Vec<u32>>> {
    let Some(index) = attributes.primitive.indices else {
        return Ok(None);
    };
    let array = Array::new(attributes.buffers, index)?;
    attributes.buffers.budget.indices.spend(array.count())?;
    let indices = array.integers::<1>()?.into_flattened();
    let vertices = attributes.vertices;
    if let Some(stray) = indices.iter().find(|&&index| index as usize >= vertices) {
        refuse!("index {stray} is out of range: there are {vertices} vertices");
    }
    Ok(Some(indices))
}

fn topology(mode: Mode) -> Topology {
    match mode {
        Mode::Points => Topology::Points,
        Mode::Lines => Topology::Lines,
        Mode::LineLoop => Topology::LineLoop,
        Mode::LineStrip => Topology::LineStrip,
        Mode::Triangles => Topology::Triangles,
        Mode::TriangleStrip => Topology::TriangleStrip,
        Mode::TriangleFan => Topology::TriangleFan,
    }
}
