//! Draws a [`Model`]: [`Stage`] does it all, and its parts serve scenes that do it their own way.

mod bloom;
mod draws;
mod geometry;
mod lighting;
mod materials;
mod rays;
mod shadow_map;
mod sky;
mod view_set;

use std::borrow::BorrowMut;
use std::sync::Arc;

use ash::vk;
use bindery::{Builder, DrawHandle, Handle, kind};
use bindery_shaders::{MESH_FRAG, RAY_QUERY_FRAG};
use bytemuck::{Pod, Zeroable};
use glam::{Vec3, vec3};

pub use self::bloom::Bloom;
use self::draws::{Draw, Draws};
pub use self::geometry::{Geometry, MeshRange};
pub use self::lighting::Lighting;
pub use self::materials::Materials;
use self::shadow_map::ShadowMap;
use self::sky::Sea;
pub use self::sky::Sky;
pub use self::view_set::ViewSet;
use crate::frame::CacheKey;
use crate::model::{Bounds, Model};
use crate::{Camera, Gpu, Job, Recorder, Result, View};

/// How the sun casts shadows. Every triangle casts one, whatever its alpha.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shadows {
    /// It casts none.
    None,
    /// Through a map of this region, drawn once. The sun must then stay where it is.
    Map(Bounds),
    /// Through ray queries, which need [`Feature::RayQuery`](crate::Feature::RayQuery).
    Rays,
}

/// Mirrors `Draw` in mesh.frag and ray_query.frag.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct DrawData {
    table: Handle<kind::StorageBuffer>,
    material: u32,
    /// A shadow map and its sampler, or an acceleration structure.
    shadow: [u32; 2],
}

/// The sea, and the pass from below it that draws its reflection.
struct Water {
    sea: Sea,
    view: ViewSet,
    reflected: Vec<Draw>,
    /// Those draws never change, so their commands are cached.
    key: CacheKey,
}

/// A model on the GPU, under one light.
pub struct Stage {
    /// The light of the next frame.
    pub lighting: Lighting,
    geometry: Geometry,
    materials: Materials,
    draws: Draws,
    /// For each material, the handles that its draws read.
    handles: Vec<Box<[DrawHandle]>>,
    constants: DrawData,
    view: ViewSet,
    sky: Sky,
    water: Option<Water>,
    _casters: Box<dyn Send + Sync>,
}

impl Stage {
    /// Checks a model and uploads it.
    pub fn new(
        gpu: &Arc<Gpu>,
        model: &Model,
        lighting: Lighting,
        shadows: Shadows,
    ) -> Result<Self> {
        let geometry = Geometry::new(gpu, model)?;
        let materials = Materials::new(gpu, model)?;
        let mut view = ViewSet::new(gpu)?;
        let (fragment, shadow, handles, casters): (_, _, _, Box<dyn Send + Sync>) =
            if shadows == Shadows::Rays {
                let structure = rays::build(gpu, &geometry, &model.instances)?;
                let shadow = [bytemuck::cast(structure.handle()), 0];
                (
                    &RAY_QUERY_FRAG,
                    shadow,
                    materials.draw_handles(&[]),
                    Box::new(structure),
                )
            } else {
                let (casters, region) = match shadows {
                    Shadows::Map(region) => (&model.instances[..], region),
                    _ => (
                        &[][..],
                        Bounds {
                            min: Vec3::ZERO,
                            max: Vec3::ONE,
                        },
                    ),
                };
                let map = ShadowMap::new(gpu, &geometry, casters, region, lighting.sun_direction)?;
                view.shadow = (map.shadow_from_world, map.texel);
                let (image, sampler) = (map.slot.handle(), gpu.shadow_sampler()?);
                let shadow = [bytemuck::cast(image), bytemuck::cast(sampler)];
                (
                    &MESH_FRAG,
                    shadow,
                    materials.draw_handles(&[image.into(), sampler.into()]),
                    Box::new(map),
                )
            };
        let layout = view.with_heap::<DrawData>(vk::ShaderStageFlags::FRAGMENT)?;
        Ok(Self {
            lighting,
            // SAFETY: both shaders read the view, the heap and `DrawData`.
            draws: unsafe { Draws::new(gpu, model, &geometry, &layout, gpu.spirv(fragment)?) }?,
            constants: DrawData {
                table: materials.table(),
                material: 0,
                shadow,
            },
            sky: Sky::new(gpu, &view)?,
            geometry,
            materials,
            handles,
            view,
            water: None,
            _casters: casters,
        })
    }

    /// Floods the world to height 0. The opaque instances that `reflects` picks are drawn a second
    /// time, for the water to show.
    pub fn add_sea(&mut self, gpu: &Arc<Gpu>, reflects: impl Fn(usize) -> bool) -> Result<()> {
        let mut view = ViewSet::new(gpu)?;
        view.shadow = self.view.shadow;
        let reflected = self
            .draws
            .opaque
            .iter()
            .filter(|draw| reflects(draw.command.first_instance as usize));
        self.water = Some(Water {
            sea: Sea::new(gpu, &view)?,
            view,
            reflected: reflected.copied().collect(),
            key: CacheKey::new(),
        });
        Ok(())
    }

    /// The materials, and through them the textures.
    pub fn materials(&self) -> &Materials {
        &self.materials
    }

    /// Draws everything into the frame's target.
    pub fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()> {
        let View { camera, time } = frame.view();
        self.view.write(frame, &self.lighting)?;
        self.draws.sort_blended(camera.eye);
        if let Some(Water { sea, view, .. }) = &mut self.water {
            let flip = vec3(1.0, -1.0, 1.0);
            let camera = Camera {
                eye: camera.eye * flip,
                target: camera.target * flip,
                ..camera
            };
            view.write_view(frame, View { camera, time }, &self.lighting)?;
            sea.reflection.resize(
                frame.gpu(),
                frame.target().size().map(|side| side.div_ceil(2)),
            )?;
        }

        if let Some(Water {
            sea,
            view,
            reflected,
            key,
        }) = &self.water
        {
            frame.pass(&sea.reflection, |pass| {
                // SAFETY: the key is this stage's, which owns all that the draws bind.
                unsafe { pass.cached("reflection", *key, |job| self.draw(job, view, reflected)) }?;
                self.sky.draw(pass, view)
            })?;
        }
        frame.pass(frame.target(), |pass| {
            pass.jobs("opaque", &self.draws.opaque, |job, draws| {
                self.draw(job, &self.view, draws)
            })?;
            match &self.water {
                Some(water) => water.sea.draw(pass, &self.view)?,
                None => self.sky.draw(pass, &self.view)?,
            }
            pass.jobs("blended", &self.draws.blended, |job, draws| {
                self.draw(job, &self.view, draws)
            })
        })
    }

    fn draw<'f>(
        &self,
        job: &mut Job<'_, impl BorrowMut<Builder<'f>>>,
        view: &ViewSet,
        draws: &[Draw],
    ) -> Result<()> {
        self.geometry.bind(job)?;
        let mut bound = None;
        for &Draw {
            command,
            material,
            pipeline,
        } in draws
        {
            if bound.replace(pipeline) != Some(pipeline) {
                view.bind(job, &self.draws.pipelines[pipeline as usize])?;
            }
            job.builder.borrow_mut().push_constants(
                0,
                &DrawData {
                    material,
                    ..self.constants
                },
            )?;
            job.builder
                .borrow_mut()
                .draw_handles(&self.handles[material as usize])?;
            // SAFETY: the geometry, the pipeline and all that it reads are bound.
            unsafe { job.draw(&command) };
        }
        Ok(())
    }
}
