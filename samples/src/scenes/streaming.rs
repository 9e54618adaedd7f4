//! Textures come and go while their handles stay.
//!
//! A map of a Julia set spreads outwards, tile by tile, so the heap has to grow. Loader
//! threads paint each new tile and insert it themselves. Tiles near a wandering spot are repainted
//! sharp, and evicted to a blur again once it has passed. A replacement changes no draw, and the
//! engine frees the old texture when Bindery releases it.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};

use ash::vk;
use bindery::{Handle, kind};
use bindery_engine::glam::{Vec2, Vec3, vec2, vec3};
use bindery_engine::model::{Sampling, Wrap};
use bindery_engine::shaders::{TILE_FRAG, TILE_VERT};
use bindery_engine::stage::{Lighting, Sky, ViewSet};
use bindery_engine::{
    Camera, ColorSpace, Error, Gpu, GraphicsDesc, Pipeline, Recorder, Result, Scene, Slot, Texture,
};
use bytemuck::{Pod, Zeroable};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::shapes;

/// The sampled images that the heap starts with: too few, on purpose.
pub const FIRST_CAPACITY: u32 = 255;
/// The map reaches this many tiles from its centre.
const REACH: i32 = 24;
const FIRST_TILES: usize = 240;
const NEW_TILES_PER_FRAME: usize = 16;
const SHARP_RADIUS: f32 = 3.4;
const BLURRED_SIDE: u32 = 4;
const SHARP_SIDE: u32 = 96;

/// Mirrors `Tile` in tile.vert and tile.frag.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct TileData {
    center: Vec3,
    size: f32,
    image: Handle<kind::SampledImage>,
    sampler: Handle<kind::Sampler>,
}

struct Tile {
    cell: Vec2,
    slot: Slot<kind::SampledImage>,
    /// Whether the last texture asked for is a sharp one.
    sharp: bool,
}

enum Delivery {
    New(Tile),
    Repaint(usize, Arc<Texture>),
}

pub struct Streaming {
    tiles: Vec<Tile>,
    /// The cells that have no tile yet, farthest first.
    unmapped: Vec<Vec2>,
    /// What the loaders are working on, in the order asked.
    pending: Vec<Receiver<Result<Delivery>>>,
    loaders: ThreadPool,
    sampler: Handle<kind::Sampler>,
    view: ViewSet,
    pipeline: Pipeline,
    sky: Sky,
    gpu: Arc<Gpu>,
}

impl Streaming {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        let cells =
            (-REACH..=REACH).flat_map(|y| (-REACH..=REACH).map(move |x| vec2(x as f32, y as f32)));
        let mut unmapped: Vec<_> = cells.filter(|cell| cell.length() <= REACH as f32).collect();
        unmapped.sort_by(|a, b| b.length().total_cmp(&a.length()));

        let view = ViewSet::new(gpu)?;
        let layout = view
            .with_heap::<TileData>(vk::ShaderStageFlags::VERTEX | vk::ShaderStageFlags::FRAGMENT)?;
        let desc = GraphicsDesc {
            vertex: gpu.spirv(&TILE_VERT)?,
            fragment: Some(gpu.spirv(&TILE_FRAG)?),
            topology: vk::PrimitiveTopology::TRIANGLE_STRIP,
            ..GraphicsDesc::default()
        };
        let loaders = ThreadPoolBuilder::new()
            .num_threads(3)
            .thread_name(|index| format!("loader-{index}"));
        let mut scene = Self {
            tiles: Vec::new(),
            unmapped,
            pending: Vec::new(),
            loaders: loaders.build().map_err(Error::other)?,
            sampler: gpu.sampler(Sampling {
                wrap: [Wrap::Clamp; 2],
                ..Sampling::default()
            })?,
            // SAFETY: the shaders read the view, the heap and `TileData`.
            pipeline: unsafe { Pipeline::graphics(gpu, &layout, &desc) }?,
            sky: Sky::new(gpu, &view)?,
            view,
            gpu: gpu.clone(),
        };
        scene.spread(FIRST_TILES);
        // The first frame then finds the heap crowded, and grows it before more tiles come.
        scene.receive()?;
        Ok(scene)
    }

    fn load(&mut self, work: impl FnOnce(&Arc<Gpu>) -> Result<Delivery> + Send + 'static) {
        let (gpu, (sender, receiver)) = (self.gpu.clone(), channel());
        self.pending.push(receiver);
        self.loaders.spawn(move || {
            let delivery = work(&gpu);
            // Once the scene has every delivery, no loader keeps the device alive.
            drop(gpu);
            _ = sender.send(delivery);
        });
    }

    fn spread(&mut self, count: usize) {
        for cell in self
            .unmapped
            .split_off(self.unmapped.len().saturating_sub(count))
            .into_iter()
            .rev()
        {
            self.load(move |gpu| {
                let slot = Slot::sampled(gpu, &paint(gpu, cell, BLURRED_SIDE)?)?;
                Ok(Delivery::New(Tile {
                    cell,
                    slot,
                    sharp: false,
                }))
            });
        }
    }

    /// A game would take only what is ready. Waiting makes each frame's picture repeatable.
    fn receive(&mut self) -> Result<()> {
        for receiver in self.pending.drain(..) {
            match receiver.recv().map_err(Error::other)?? {
                Delivery::New(tile) => self.tiles.push(tile),
                Delivery::Repaint(index, texture) => self.tiles[index].slot.replace(&texture)?,
            }
        }
        Ok(())
    }

    fn refocus(&mut self, time: f32) {
        let spot = vec2(6.0 * (0.5 * time).sin(), 4.0 * (0.7 * time).sin());
        for index in 0..self.tiles.len() {
            let Tile {
                cell,
                ref mut sharp,
                ..
            } = self.tiles[index];
            let wanted = cell.distance(spot) < SHARP_RADIUS;
            if std::mem::replace(sharp, wanted) != wanted {
                let side = if wanted { SHARP_SIDE } else { BLURRED_SIDE };
                self.load(move |gpu| Ok(Delivery::Repaint(index, paint(gpu, cell, side)?)));
            }
        }
    }
}

impl Scene for Streaming {
    fn camera(&self, time: f32, _aspect: f32) -> Camera {
        let distance = 16.0 - 6.0 * (0.25 * time).cos();
        shapes::orbit(Vec3::Z, distance, distance * 1.15, 0.0)
    }

    fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()> {
        self.receive()?;
        // The loaders work on these while this frame is recorded and drawn.
        self.refocus(frame.view().time);
        self.spread(NEW_TILES_PER_FRAME);

        self.view.write(
            frame,
            &Lighting {
                backdrop: Some(vec3(0.01, 0.012, 0.02)),
                ..Lighting::STUDIO
            },
        )?;
        frame.pass(frame.target(), |pass| {
            pass.jobs("tiles", &self.tiles, |job, tiles| {
                self.view.bind(job, &self.pipeline)?;
                for Tile { cell, slot, .. } in tiles {
                    let (image, sampler) = (slot.handle(), self.sampler);
                    job.builder.push_constants(
                        0,
                        &TileData {
                            center: vec3(cell.x, 0.0, cell.y),
                            size: 0.96,
                            image,
                            sampler,
                        },
                    )?;
                    job.builder.draw_handles(&[image.into(), sampler.into()])?;
                    // SAFETY: the pipeline and all that it reads are bound.
                    unsafe { job.device().cmd_draw(job.commands(), 4, 1, 0, 0) };
                }
                job.draws += tiles.len();
                Ok(())
            })?;
            self.sky.draw(pass, &self.view)
        })
    }
}

impl Drop for Streaming {
    fn drop(&mut self) {
        self.pending
            .drain(..)
            .for_each(|receiver| drop(receiver.recv()));
    }
}

/// One tile of the map, at a resolution of `side` pixels.
fn paint(gpu: &Gpu, cell: Vec2, side: u32) -> Result<Arc<Texture>> {
    let pixels = shapes::paint(format!("tile {}, {}", cell.x, cell.y), side, |uv| {
        let mut z = (cell + uv - 0.5) * 0.062;
        for step in 0..300 {
            z = z.rotate(z) + vec2(-0.79, 0.15);
            if z.length_squared() > 256.0 {
                let depth = (step as f32 - z.length().log2().log2()).max(1.0).ln();
                return vec3(0.0, 0.6, 1.2)
                    .map(|phase| 0.52 + 0.45 * (depth * 3.6 + phase + 0.6).cos());
            }
        }
        vec3(0.06, 0.07, 0.14)
    });
    Texture::new(gpu, &pixels, ColorSpace::Srgb)
}
