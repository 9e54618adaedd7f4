//! The rest pose: default morph weights and unanimated joints, baked into the vertices.

use bindery_engine::glam::{Mat3, Mat4, Vec3};
use bindery_engine::model::Mesh;
use gltf::json::mesh::Semantic;
use gltf::json::{Index, Skin};

use super::accessor::Array;
use super::buffers::Buffers;
use super::error::{Result, Within, lookup, refuse};
use super::mesh::Attributes;

/// Adds each morph target, times its weight.
pub(super) fn morph(mesh: &mut Mesh, attributes: &Attributes<'_>, weights: &[f32]) -> Result<()> {
    let targets = attributes.primitive.targets.iter().flatten();
    for (number, (target, &weight)) in targets.zip(weights).enumerate() {
        if weight == 0.0 {
            continue;
        }
        let deltas = |index: Option<_>| match index {
            Some(index) => Array::new(attributes.buffers, index)
                .and_then(|array| {
                    array
                        .of_length(attributes.vertices)?
                        .floats(Vec3::from_array)
                })
                .within(format_args!("morph target {number}")),
            None => Ok(Vec::new()),
        };
        for (position, delta) in mesh.positions.iter_mut().zip(deltas(target.positions)?) {
            *position += delta * weight;
        }
        for (normal, delta) in mesh.normals.iter_mut().zip(deltas(target.normals)?) {
            *normal += delta * weight;
        }
        for (tangent, delta) in mesh.tangents.iter_mut().zip(deltas(target.tangents)?) {
            *tangent += delta.extend(0.0) * weight;
        }
    }
    Ok(())
}

/// For each of a skin's joints, the transform from the mesh's space to the world's.
pub(super) fn joint_matrices(
    buffers: &Buffers<'_>,
    index: Index<Skin>,
    world: &[Mat4],
) -> Result<Vec<Mat4>> {
    let skin = lookup(&buffers.root.skins, index, "skin")?;
    let place = format_args!("skin {index}");
    let joints = skin.joints.len();
    let inverse_binds = match skin.inverse_bind_matrices {
        Some(accessor) => Array::new(buffers, accessor)
            .and_then(|array| array.floats(|columns| Mat4::from_cols_array(&columns)))
            .within(place)?,
        None => vec![Mat4::IDENTITY; joints],
    };
    if inverse_binds.len() < joints {
        refuse!(
            "{place} has {joints} joints, but {} inverse bind matrices",
            inverse_binds.len()
        );
    }
    let matrix = |(&joint, inverse_bind)| {
        lookup(&buffers.root.nodes, joint, "node").within(place)?;
        Ok(world[Index::value(&joint)] * inverse_bind)
    };
    skin.joints.iter().zip(inverse_binds).map(matrix).collect()
}

/// Moves the vertices into world space. Returns false, and does nothing, if they have no joints.
pub(super) fn skin(mesh: &mut Mesh, attributes: &Attributes<'_>, joints: &[Mat4]) -> Result<bool> {
    let mut blends = vec![(Mat4::ZERO, 0.0); attributes.vertices];
    for set in 0.. {
        let indices = attributes.read(Semantic::Joints(set), |array| array.integers::<4>())?;
        let weights =
            attributes.read(Semantic::Weights(set), |array| array.floats::<4, _>(|w| w))?;
        if indices.is_empty() || weights.is_empty() {
            if set == 0 {
                return Ok(false);
            }
            break;
        }
        for ((blend, total), (indices, weights)) in
            blends.iter_mut().zip(indices.into_iter().zip(weights))
        {
            for (index, weight) in indices.into_iter().zip(weights).filter(|&(_, w)| w > 0.0) {
                let Some(&joint) = joints.get(index as usize) else {
                    refuse!(
                        "JOINTS_{set}: joint {index} is out of range: the skin has {}",
                        joints.len()
                    );
                };
                *blend += joint * weight;
                *total += weight;
            }
        }
    }
    for (vertex, (blend, total)) in blends.into_iter().enumerate() {
        if total == 0.0 {
            continue;
        }
        let blend = blend * total.recip();
        let linear = Mat3::from_mat4(blend);
        mesh.positions[vertex] = (blend * mesh.positions[vertex].extend(1.0)).truncate();
        if let Some(normal) = mesh.normals.get_mut(vertex) {
            *normal = (linear.inverse().transpose() * *normal).normalize_or(*normal);
        }
        if let Some(tangent) = mesh.tangents.get_mut(vertex) {
            let direction = tangent.truncate();
            *tangent = (linear * direction)
                .normalize_or(direction)
                .extend(tangent.w);
        }
    }
    Ok(true)
}
