//! Turns the nodes that are shown into instances, converting each mesh once.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use bindery_engine::glam::Mat4;
use bindery_engine::model::{Instance, Model};
use gltf::json::mesh::Primitive;
use gltf::json::{Image, Index, Mesh, Node, Skin};

use super::buffers::Buffers;
use super::error::{Result, Within, lookup, refuse};
use super::material::Materials;
use super::mesh::{self, Attributes};
use super::nodes::{self, Tree};
use super::pose;

/// The model without its images, and the file's images that belong in `Model::images`.
pub(super) fn build(
    buffers: &Buffers<'_>,
    warnings: &mut BTreeSet<String>,
) -> Result<(Model, Vec<Index<Image>>)> {
    let root = buffers.root;
    buffers.budget.nodes.spend(root.nodes.len() as u64)?;
    let Tree { world, shown } = Tree::new(root)?;
    let mut builder = Builder {
        buffers,
        warnings,
        world: &world,
        model: Model::default(),
        materials: Materials::default(),
        posed: HashMap::new(),
        skins: HashMap::new(),
    };
    for index in shown {
        let added = builder.add(&root.nodes[index], world[index]);
        added.within(format_args!("node {index}"))?;
    }
    // A file without nodes is a library of meshes. Showing them beats showing nothing.
    if root.nodes.is_empty() {
        for index in 0..root.meshes.len() as u32 {
            let node = Node {
                mesh: Some(Index::new(index)),
                ..Node::default()
            };
            builder.add(&node, Mat4::IDENTITY)?;
        }
    }
    let Builder {
        mut model,
        materials,
        ..
    } = builder;
    if model.instances.is_empty() {
        refuse!("its scene has no mesh to draw");
    }
    model.materials = materials.materials;
    Ok((model, materials.images))
}

/// All that decides a mesh's vertices. Nodes with equal poses share them.
#[derive(PartialEq, Eq, Hash)]
struct Pose {
    mesh: Index<Mesh>,
    skin: Option<Index<Skin>>,
    weight_bits: Option<Vec<u32>>,
}

/// A converted primitive.
struct Part {
    mesh: usize,
    material: usize,
    /// Skinned vertices are in world space already: their node's transform does not apply.
    skinned: bool,
}

struct Builder<'a> {
    buffers: &'a Buffers<'a>,
    warnings: &'a mut BTreeSet<String>,
    world: &'a [Mat4],
    model: Model,
    materials: Materials,
    posed: HashMap<Pose, Rc<[Part]>>,
    skins: HashMap<Index<Skin>, Rc<[Mat4]>>,
}

impl Builder<'_> {
    fn add(&mut self, node: &Node, transform: Mat4) -> Result<()> {
        let Some(mesh) = node.mesh else {
            return Ok(());
        };
        let parts = self.parts(mesh, node)?;
        let copies = nodes::copies(self.buffers, node)?;
        let budget = self.buffers.budget;
        for part in parts.iter() {
            let mesh = &self.model.meshes[part.mesh];
            let vertices = mesh::drawn_vertices(mesh).max(mesh.positions.len());
            budget.draws.spend(copies.len() as u64)?;
            budget
                .drawn_vertices
                .spend(copies.len() as u64 * vertices as u64)?;
            let base = if part.skinned {
                Mat4::IDENTITY
            } else {
                transform
            };
            self.model
                .instances
                .extend(copies.iter().map(|&copy| Instance {
                    mesh: part.mesh,
                    material: part.material,
                    transform: base * copy,
                }));
        }
        Ok(())
    }

    fn parts(&mut self, index: Index<Mesh>, node: &Node) -> Result<Rc<[Part]>> {
        let bits = |weights: &Vec<f32>| weights.iter().map(|weight| weight.to_bits()).collect();
        let pose = Pose {
            mesh: index,
            skin: node.skin,
            weight_bits: node.weights.as_ref().map(bits),
        };
        if let Some(parts) = self.posed.get(&pose) {
            return Ok(parts.clone());
        }
        let mesh = lookup(&self.buffers.root.meshes, index, "mesh")?;
        let weights = node.weights.as_deref().or(mesh.weights.as_deref());
        let joints = node.skin.map(|skin| self.joints(skin)).transpose()?;
        let mut parts = Vec::new();
        for (number, primitive) in mesh.primitives.iter().enumerate() {
            let place = format_args!("mesh {index}, primitive {number}");
            let part = self.part(primitive, weights.unwrap_or_default(), joints.as_deref());
            match part.within(place)? {
                Some(part) => parts.push(part),
                None => {
                    self.buffers.budget.draws.spend(1)?;
                    self.warnings
                        .insert("skipping primitives that have no vertices".to_owned());
                }
            }
        }
        Ok(self.posed.entry(pose).or_insert(parts.into()).clone())
    }

    fn joints(&mut self, skin: Index<Skin>) -> Result<Rc<[Mat4]>> {
        Ok(match self.skins.entry(skin) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => {
                let matrices = pose::joint_matrices(self.buffers, skin, self.world)?;
                new.insert(matrices.into()).clone()
            }
        })
    }

    fn part(
        &mut self,
        primitive: &Primitive,
        weights: &[f32],
        joints: Option<&[Mat4]>,
    ) -> Result<Option<Part>> {
        let buffers = self.buffers;
        let material = self
            .materials
            .get(buffers.root, primitive.material, self.warnings)?;
        let Some(mut mesh) = mesh::read(buffers, primitive, &material.uv_sets)? else {
            return Ok(None);
        };
        let attributes = Attributes {
            buffers,
            primitive,
            vertices: mesh.positions.len(),
        };
        pose::morph(&mut mesh, &attributes, weights)?;
        let skinned = match joints {
            Some(joints) => pose::skin(&mut mesh, &attributes, joints)?,
            None => false,
        };
        self.model.meshes.push(mesh);
        Ok(Some(Part {
            mesh: self.model.meshes.len() - 1,
            material: material.slot,
            skinned,
        }))
    }
}
