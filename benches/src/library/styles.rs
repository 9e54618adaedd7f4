//! The ways in which an engine can give a draw its resources.

use std::hint::black_box;

use anyhow::Result;
use ash::vk;
use bindery::{
    Binding, Buffer, Builder, Descriptor, Handle, PipelineLayout, Set, SetLayout, SetUsage, Update,
    kind,
};

use super::{Library, Texture};
use crate::baselines::draws::{SET, Shape};
use crate::gpu::probe::Points;
use crate::workload::{Draw, SETS, UNIFORM_SIZE};

pub trait Style: Sized {
    const SHAPE: Shape = Shape::Plain;
    type Item;
    /// A draw, as an engine would store it.
    type Stored;

    fn new(library: &Library) -> Result<(Self, PipelineLayout)>;

    fn store(&self, library: &Library, item: &Self::Item) -> Self::Stored;

    /// What comes before a builder's first draw.
    fn begin(_: &Library, _: &mut Builder<'_>) -> bindery::Result<()> {
        Ok(())
    }

    fn draw(
        &self,
        library: &Library,
        builder: &mut Builder<'_>,
        draw: &Self::Stored,
    ) -> bindery::Result<()>;

    fn points(draws: usize) -> Points<'static> {
        Points::Sets(draws)
    }
}

/// A set's layout, and the pipeline layout that has it.
pub fn layouts(
    library: &Library,
    usage: SetUsage,
    shape: Shape,
) -> Result<(SetLayout, PipelineLayout)> {
    let binding =
        |(number, (kind, count))| Binding::new(number, kind, count, vk::ShaderStageFlags::FRAGMENT);
    let bindings: Vec<_> = (0..).zip(shape.bindings()).map(binding).collect();
    let set = library.bindery.set_layout(usage, &bindings)?;
    let pipeline = library.layout(Some(&set))?;
    Ok((set, pipeline))
}

pub struct SetContents {
    pub offset: u64,
    pub textures: [Texture; 3],
}

impl SetContents {
    pub fn new(library: &Library, draw: &Draw) -> Self {
        Self {
            offset: draw.offset(),
            textures: draw.textures.map(|n| library.handles[n as usize]),
        }
    }

    #[inline(always)]
    pub fn descriptors<'a>(&self, uniforms: &'a Buffer) -> [Descriptor<'a>; 4] {
        let [a, b, c] = self.textures;
        [uniform(uniforms, self.offset), a.into(), b.into(), c.into()]
    }

    /// A new persistent set.
    #[inline(always)]
    fn create(&self, library: &Library, layout: &SetLayout) -> bindery::Result<Set> {
        let set = library.bindery.create_set(layout, None)?;
        library
            .bindery
            .update(&set, &two_updates(&self.descriptors(&library.uniforms)))?;
        Ok(set)
    }
}

#[inline(always)]
fn uniform(uniforms: &Buffer, offset: u64) -> Descriptor<'_> {
    Descriptor::UniformBuffer(uniforms.range(offset, UNIFORM_SIZE))
}

#[inline(always)]
fn two_updates<'a>(all: &'a [Descriptor<'a>]) -> [Update<'a>; 2] {
    [
        Update::write(0, 0, &all[..1]),
        Update::write(1, 0, &all[1..]),
    ]
}

/// Defines a style that pushes the handles of each draw, and keeps no state.
macro_rules! pushing {
    ($(#[$doc:meta])* $name:ident, |$builder:ident, $all:ident| $push:expr $(, $begin:item)?) => {
        $(#[$doc])*
        pub struct $name(Buffer);

        impl Style for $name {
            type Item = Draw;
            type Stored = SetContents;

            fn new(library: &Library) -> Result<(Self, PipelineLayout)> {
                Ok((Self(library.uniforms), layouts(library, SetUsage::PerDraw, Self::SHAPE)?.1))
            }

            fn store(&self, library: &Library, draw: &Draw) -> SetContents {
                SetContents::new(library, draw)
            }

            $($begin)?

            #[inline(always)]
            fn draw(&self, _: &Library, $builder: &mut Builder<'_>, draw: &SetContents) -> bindery::Result<()> {
                let $all = draw.descriptors(&self.0);
                $push
            }
        }
    };
}

pushing! {
    /// An array.
    Pushed, |builder, all| builder.push_all(SET, &all)
}
pushing! {
    /// The same, in a builder that has a write waiting.
    AfterWrite, |builder, all| builder.push_all(SET, &all),
    fn begin(library: &Library, builder: &mut Builder<'_>) -> bindery::Result<()> {
        builder.replace(library.handles[0], &library.images[0])
    }
}
pushing! {
    /// A slice of which the compiler knows nothing.
    Slice, |builder, all| builder.push_all(SET, black_box(&all[..]))
}
pushing! {
    /// Two updates.
    Updates, |builder, all| builder.push(SET, &two_updates(&all))
}

/// Descriptions of images, in place of handles.
pub struct Images;

impl Style for Images {
    type Item = Draw;
    type Stored = Draw;

    fn new(library: &Library) -> Result<(Self, PipelineLayout)> {
        Ok((Self, layouts(library, SetUsage::PerDraw, Self::SHAPE)?.1))
    }

    fn store(&self, _: &Library, draw: &Draw) -> Draw {
        *draw
    }

    #[inline(always)]
    fn draw(
        &self,
        library: &Library,
        builder: &mut Builder<'_>,
        draw: &Draw,
    ) -> bindery::Result<()> {
        let image = |n: usize| Descriptor::SampledImage(&library.images[draw.textures[n] as usize]);
        builder.push_all(
            SET,
            &[
                uniform(&library.uniforms, draw.offset()),
                image(0),
                image(1),
                image(2),
            ],
        )
    }
}

/// Combined image samplers, from handles.
pub struct Combined(Handle<kind::Sampler>);

impl Style for Combined {
    const SHAPE: Shape = Shape::Combined;
    type Item = Draw;
    type Stored = SetContents;

    fn new(library: &Library) -> Result<(Self, PipelineLayout)> {
        Ok((
            Self(library.sampler),
            layouts(library, SetUsage::PerDraw, Self::SHAPE)?.1,
        ))
    }

    fn store(&self, library: &Library, draw: &Draw) -> SetContents {
        SetContents::new(library, draw)
    }

    #[inline(always)]
    fn draw(
        &self,
        library: &Library,
        builder: &mut Builder<'_>,
        draw: &SetContents,
    ) -> bindery::Result<()> {
        let image = |n: usize| Descriptor::CombinedHandles(draw.textures[n], self.0);
        builder.push_all(
            SET,
            &[
                uniform(&library.uniforms, draw.offset),
                image(0),
                image(1),
                image(2),
            ],
        )
    }
}

/// A persistent set for each material, bound for every draw.
pub struct Persistent(Vec<Set>);

impl Style for Persistent {
    type Item = Draw;
    type Stored = u32;

    fn new(library: &Library) -> Result<(Self, PipelineLayout)> {
        let (layout, pipeline) = layouts(library, SetUsage::Persistent, Self::SHAPE)?;
        let material =
            |number| SetContents::new(library, &Draw::material(number)).create(library, &layout);
        Ok((
            Self((0..SETS).map(material).collect::<bindery::Result<_>>()?),
            pipeline,
        ))
    }

    fn store(&self, _: &Library, draw: &Draw) -> u32 {
        draw.uniform
    }

    #[inline(always)]
    fn draw(&self, _: &Library, builder: &mut Builder<'_>, &material: &u32) -> bindery::Result<()> {
        builder.bind(SET, &self.0[material as usize], &[])
    }
}

/// One set of this many textures, with a new dynamic offset for each draw.
pub struct Shifted<const TEXTURES: u32>(Set);

impl<const TEXTURES: u32> Style for Shifted<TEXTURES> {
    const SHAPE: Shape = Shape::Dynamic(TEXTURES);
    type Item = Draw;
    type Stored = u32;

    fn new(library: &Library) -> Result<(Self, PipelineLayout)> {
        let (layout, pipeline) = layouts(library, SetUsage::Persistent, Self::SHAPE)?;
        let contents = SetContents::new(library, &Draw::material(0));
        let (set, last) = (
            contents.create(library, &layout)?,
            vec![contents.textures[2].into(); TEXTURES as usize - 2],
        );
        library
            .bindery
            .update(&set, &[Update::write(3, 0, &last)])?;
        Ok((Self(set), pipeline))
    }

    fn store(&self, _: &Library, draw: &Draw) -> u32 {
        draw.offset() as u32
    }

    #[inline(always)]
    fn draw(&self, _: &Library, builder: &mut Builder<'_>, &offset: &u32) -> bindery::Result<()> {
        builder.bind(SET, &self.0, &[offset])
    }
}

/// A persistent set that is created, updated, bound and dropped for each draw.
pub struct Transient(SetLayout);

impl Style for Transient {
    type Item = Draw;
    type Stored = SetContents;

    fn new(library: &Library) -> Result<(Self, PipelineLayout)> {
        layouts(library, SetUsage::Persistent, Self::SHAPE)
            .map(|(set, pipeline)| (Self(set), pipeline))
    }

    fn store(&self, library: &Library, draw: &Draw) -> SetContents {
        SetContents::new(library, draw)
    }

    #[inline(always)]
    fn draw(
        &self,
        library: &Library,
        builder: &mut Builder<'_>,
        draw: &SetContents,
    ) -> bindery::Result<()> {
        builder.bind(SET, &draw.create(library, &self.0)?, &[])
    }
}

/// Four handles in push constants.
pub struct Bindless<const SLICE: bool = false>;

impl<const SLICE: bool> Style for Bindless<SLICE> {
    type Item = [u32; 4];
    type Stored = [Texture; 4];

    fn new(library: &Library) -> Result<(Self, PipelineLayout)> {
        Ok((Self, library.layout(None)?))
    }

    fn store(&self, library: &Library, textures: &[u32; 4]) -> [Texture; 4] {
        textures.map(|n| library.handles[n as usize])
    }

    #[inline(always)]
    fn draw(
        &self,
        _: &Library,
        builder: &mut Builder<'_>,
        handles: &[Texture; 4],
    ) -> bindery::Result<()> {
        // Portable code names its handles too, for the devices that can't index the heap.
        let named = handles.map(Into::into);
        if SLICE {
            builder.draw_handles(black_box(&named[..]))?;
            return builder.push_constants(0, black_box(&handles[..]));
        }
        builder.draw_handles(&named)?;
        builder.push_constants(0, handles)
    }

    fn points(draws: usize) -> Points<'static> {
        Points::Pushed(draws)
    }
}
