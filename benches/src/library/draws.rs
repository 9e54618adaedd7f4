//! Bindery in the cases that record draws.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ash::vk;
use bindery::{
    Backend, Binding, Buffer, Builder, Descriptor, PipelineLayout, Set, SetLayout, SetUsage, Update,
};

use super::{Frames, Library, Texture, attach};
use crate::baselines::draws::{BINDINGS, SET};
use crate::contender::{Contender, timed};
use crate::gpu::probe::Points;
use crate::gpu::{Commands, Instance};
use crate::workload::{Draw, MATERIALS, TEXTURES, UNIFORM_SIZE};

/// A way to give a draw its resources.
pub trait Style: Sized {
    type Item;
    /// A draw, as an engine would store it.
    type Stored;

    fn new(library: &Library) -> Result<(Self, PipelineLayout)>;

    fn store(library: &Library, item: &Self::Item) -> Self::Stored;

    fn draw(&self, builder: &mut Builder<'_>, draw: &Self::Stored) -> bindery::Result<()>;

    fn points(draws: usize) -> Points<'static> {
        Points::Sets(draws)
    }
}

fn set_layout(library: &Library, usage: SetUsage) -> Result<SetLayout> {
    let bindings = [0, 1, 2, 3].map(|number| {
        let (kind, count) = BINDINGS[number];
        Binding::new(number as u32, kind, count, vk::ShaderStageFlags::FRAGMENT)
    });
    Ok(library.bindery.set_layout(usage, &bindings)?)
}

pub struct SetContents {
    offset: u64,
    textures: [Texture; 3],
}

impl SetContents {
    #[inline(always)]
    fn descriptors<'a>(&self, uniforms: &'a Buffer) -> [Descriptor<'a>; 4] {
        let [a, b, c] = self.textures;
        [
            Descriptor::UniformBuffer(uniforms.range(self.offset, UNIFORM_SIZE)),
            a.into(),
            b.into(),
            c.into(),
        ]
    }
}

/// A whole per-draw set for each draw.
pub struct Pushed {
    uniforms: Buffer,
}

impl Style for Pushed {
    type Item = Draw;
    type Stored = SetContents;

    fn new(library: &Library) -> Result<(Self, PipelineLayout)> {
        let layout = library.layout(Some(&set_layout(library, SetUsage::PerDraw)?))?;
        Ok((
            Self {
                uniforms: library.uniforms,
            },
            layout,
        ))
    }

    fn store(library: &Library, draw: &Draw) -> SetContents {
        SetContents {
            offset: draw.offset(),
            textures: draw.textures.map(|n| library.handles[n as usize]),
        }
    }

    #[inline(always)]
    fn draw(&self, builder: &mut Builder<'_>, draw: &SetContents) -> bindery::Result<()> {
        builder.push_all(SET, &draw.descriptors(&self.uniforms))
    }
}

/// A persistent set for each material, bound for every draw.
pub struct Persistent {
    materials: Vec<Set>,
}

impl Style for Persistent {
    type Item = Draw;
    type Stored = u32;

    fn new(library: &Library) -> Result<(Self, PipelineLayout)> {
        let layout = set_layout(library, SetUsage::Persistent)?;
        let material = |number| -> Result<_> {
            let set = library.bindery.create_set(&layout, None)?;
            let all =
                Pushed::store(library, &Draw::material(number)).descriptors(&library.uniforms);
            library.bindery.update(
                &set,
                &[
                    Update::write(0, 0, &all[..1]),
                    Update::write(1, 0, &all[1..]),
                ],
            )?;
            Ok(set)
        };
        let materials = (0..MATERIALS).map(material).collect::<Result<_>>()?;
        Ok((Self { materials }, library.layout(Some(&layout))?))
    }

    fn store(_: &Library, draw: &Draw) -> u32 {
        draw.uniform
    }

    #[inline(always)]
    fn draw(&self, builder: &mut Builder<'_>, &material: &u32) -> bindery::Result<()> {
        builder.bind(SET, &self.materials[material as usize], &[])
    }
}

/// Four handles in push constants.
pub struct Bindless;

impl Style for Bindless {
    type Item = [u32; 4];
    type Stored = [Texture; 4];

    fn new(library: &Library) -> Result<(Self, PipelineLayout)> {
        Ok((Self, library.layout(None)?))
    }

    fn store(library: &Library, textures: &[u32; 4]) -> [Texture; 4] {
        textures.map(|n| library.handles[n as usize])
    }

    #[inline(always)]
    fn draw(&self, builder: &mut Builder<'_>, handles: &[Texture; 4]) -> bindery::Result<()> {
        // Portable code names its handles too, for the devices that can't index the heap.
        builder.draw_handles(&handles.map(Into::into))?;
        builder.push_constants(0, handles)
    }

    fn points(draws: usize) -> Points<'static> {
        Points::Pushed(draws)
    }
}

/// One frame of draws in one command buffer.
struct Pass<S: Style> {
    style: S,
    draws: Vec<S::Stored>,
    layout: PipelineLayout,
}

impl<S: Style> Pass<S> {
    fn prepare(&mut self, library: &Library, items: &[S::Item]) {
        self.draws.clear();
        self.draws
            .extend(items.iter().map(|item| S::store(library, item)));
    }

    /// # Safety
    ///
    /// `commands` is recording.
    #[inline(never)]
    unsafe fn record(
        &self,
        builder: &mut Builder<'_>,
        commands: vk::CommandBuffer,
        bound: impl Fn(usize),
    ) -> bindery::Result<()> {
        // SAFETY: the caller's promise.
        unsafe { attach(builder, commands, &self.layout) }?;
        for (position, draw) in self.draws.iter().enumerate() {
            self.style.draw(builder, draw)?;
            bound(position);
        }
        Ok(())
    }
}

pub struct Drawing<S: Style> {
    pass: Pass<S>,
    commands: Commands,
    frames: Frames,
    library: Library,
}

impl<S: Style> Drawing<S> {
    pub fn new(instance: &Arc<Instance>, backend: Backend) -> Result<Self> {
        let (library, frames) = Library::new(instance, backend, TEXTURES..=TEXTURES, 0..TEXTURES)?;
        let (style, layout) = S::new(&library)?;
        Ok(Self {
            pass: Pass {
                style,
                draws: Vec::new(),
                layout,
            },
            commands: Commands::new(&library.gpu)?,
            frames,
            library,
        })
    }
}

impl<S: Style> Contender<S::Item> for Drawing<S> {
    fn time(&mut self, items: &[S::Item]) -> Result<Duration> {
        let Self {
            pass,
            frames,
            library,
            ..
        } = self;
        pass.prepare(library, items);
        timed(|| {
            self.commands.record(&library.gpu, |commands| {
                // SAFETY: `commands` is recording.
                frames.run(&library.bindery, |builder| unsafe {
                    pass.record(builder, commands, |_| ())
                })
            })
        })
    }

    fn read_back(&mut self, items: &[S::Item]) -> Result<Vec<u32>> {
        let Self {
            pass,
            frames,
            library,
            ..
        } = self;
        pass.prepare(library, items);
        library.read(&pass.layout, S::points(items.len()), |pen| {
            // SAFETY: the pen's command buffer is recording.
            frames.run(&library.bindery, |builder| unsafe {
                pass.record(builder, pen.commands, |n| pen.draw(n))
            })
        })
    }
}
