//! The node tree. Nothing here recurses, so its depth is no concern.

use bindery_engine::glam::{Mat4, Quat, Vec3, Vec4};
use gltf::json::{Index, Node, Root};

use super::accessor::Array;
use super::buffers::Buffers;
use super::error::{Result, Within, lookup, refuse};

/// Where every node is, and which of them to show.
pub(super) struct Tree {
    /// Each node's world transform. Joints need theirs even if they are in no scene.
    pub world: Vec<Mat4>,
    /// The nodes of the default scene; failing that of the first; failing that, all.
    pub shown: Vec<usize>,
}

impl Tree {
    pub fn new(root: &Root) -> Result<Self> {
        let parents = parents(root)?;
        let tops: Vec<usize> = (0..parents.len())
            .filter(|&n| parents[n].is_none())
            .collect();
        let mut world = vec![Mat4::IDENTITY; parents.len()];
        for node in descend(root, &tops) {
            let above = parents[node].map_or(Mat4::IDENTITY, |parent| world[parent]);
            world[node] = above * local_transform(&root.nodes[node]);
            if !world[node].is_finite() {
                refuse!("node {node}: its transform is not finite");
            }
        }
        let scene = match root.scene {
            Some(index) => Some(lookup(&root.scenes, index, "scene")?),
            None => root.scenes.first(),
        };
        let tops = match scene {
            Some(scene) => (scene.nodes.iter())
                .map(|&node| lookup(&root.nodes, node, "node").map(|_| node.value()))
                .collect::<Result<_>>()
                .within("the scene")?,
            None => tops,
        };
        let shown = descend(root, &tops);
        Ok(Self { world, shown })
    }
}

fn children(node: &Node) -> &[Index<Node>] {
    node.children.as_deref().unwrap_or_default()
}

/// Each node's parent, once the nodes are known to form trees.
fn parents(root: &Root) -> Result<Vec<Option<usize>>> {
    let mut parents = vec![None; root.nodes.len()];
    let mut shared = None;
    for (parent, node) in root.nodes.iter().enumerate() {
        for &child in children(node) {
            lookup(&root.nodes, child, "node").within(format_args!("children of node {parent}"))?;
            if let Some(other) = parents[child.value()].replace(parent) {
                shared = shared.or(Some((child, other, parent)));
            }
        }
    }
    // A cycle that hangs from a tree also gives a node two parents. The cycle is the better message.
    if let Some(node) = find_cycle(root) {
        refuse!("the node tree has a cycle: node {node} is its own ancestor");
    }
    match shared {
        Some((child, first, second)) => {
            refuse!("node {child} is a child of both node {first} and node {second}")
        }
        None => Ok(parents),
    }
}

fn find_cycle(root: &Root) -> Option<usize> {
    #[derive(Clone, Copy)]
    enum Visit {
        New,
        Open,
        Done,
    }
    let mut visits = vec![Visit::New; root.nodes.len()];
    let mut stack: Vec<(usize, bool)> = (0..visits.len()).rev().map(|node| (node, false)).collect();
    while let Some((node, leaving)) = stack.pop() {
        match visits[node] {
            _ if leaving => visits[node] = Visit::Done,
            Visit::Open => return Some(node),
            Visit::Done => {}
            Visit::New => {
                visits[node] = Visit::Open;
                stack.push((node, true));
                stack.extend(
                    children(&root.nodes[node])
                        .iter()
                        .map(|c| (c.value(), false)),
                );
            }
        }
    }
    None
}

/// `tops` and all below them, each once, depth first in the file's order.
fn descend(root: &Root, tops: &[usize]) -> Vec<usize> {
    let mut seen = vec![false; root.nodes.len()];
    let mut order = Vec::new();
    let mut stack: Vec<usize> = tops.iter().rev().copied().collect();
    while let Some(node) = stack.pop() {
        if !std::mem::replace(&mut seen[node], true) {
            order.push(node);
            stack.extend(children(&root.nodes[node]).iter().rev().map(Index::value));
        }
    }
    order
}

fn local_transform(node: &Node) -> Mat4 {
    match &node.matrix {
        Some(columns) => Mat4::from_cols_array(columns),
        None => compose(
            node.translation.map(Vec3::from),
            node.rotation.map(|rotation| Vec4::from(rotation.0)),
            node.scale.map(Vec3::from),
        ),
    }
}

fn compose(translation: Option<Vec3>, rotation: Option<Vec4>, scale: Option<Vec3>) -> Mat4 {
    // Rounded or quantised quaternions are not quite of unit length.
    let rotation = rotation.and_then(Vec4::try_normalize).map(Quat::from_vec4);
    Mat4::from_scale_rotation_translation(
        scale.unwrap_or(Vec3::ONE),
        rotation.unwrap_or(Quat::IDENTITY),
        translation.unwrap_or(Vec3::ZERO),
    )
}

/// Where a node's mesh is drawn, relative to the node: once, or as `EXT_mesh_gpu_instancing` says.
pub(super) fn copies(buffers: &Buffers<'_>, node: &Node) -> Result<Vec<Mat4>> {
    const NAME: &str = "EXT_mesh_gpu_instancing";
    let Some(extension) = node
        .extensions
        .as_ref()
        .and_then(|all| all.others.get(NAME))
    else {
        return Ok(vec![Mat4::IDENTITY]);
    };
    let array = |name: &str| -> Result<Option<Array<'_>>> {
        let index: Option<u32> = serde_json::from_value(extension["attributes"][name].clone())?;
        index
            .map(|index| Array::new(buffers, Index::new(index)))
            .transpose()
    };
    let read = || {
        let arrays = [array("TRANSLATION")?, array("ROTATION")?, array("SCALE")?];
        let count = arrays.iter().flatten().next().map_or(1, Array::count);
        buffers.budget.nodes.spend(count)?;
        let [translations, rotations, scales] = arrays;
        let count = count as usize;
        let translations = column(translations, count, Vec3::from_array)?;
        let rotations = column(rotations, count, Vec4::from_array)?;
        let scales = column(scales, count, Vec3::from_array)?;
        let copies = (0..count).map(|i| compose(translations[i], rotations[i], scales[i]));
        Result::Ok(copies.collect())
    };
    read().within(NAME)
}

fn column<const N: usize, T: Copy>(
    array: Option<Array<'_>>,
    count: usize,
    convert: fn([f32; N]) -> T,
) -> Result<Vec<Option<T>>> {
    Ok(match array {
        Some(array) => array
            .of_length(count)?
            .floats(convert)?
            .into_iter()
            .map(Some)
            .collect(),
        None => vec![None; count],
    })
}
