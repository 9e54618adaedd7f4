//! The simulated GPU: what a recorded draw would read, if it ran now.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Type};

use super::commands::{Bindings, Source};
use super::descriptor::{Descriptor, Seen};
use super::descriptor_heap::Heap;
use super::layouts::{PipelineLayout, SetLayout, plain};
use super::pipelines::{Interface, Mapping, Pipeline};
use super::pools::Set;
use super::state::{Outcome, State, require, violation};

/// A pipeline, and the binding state at the moment that it was drawn with.
#[derive(Clone)]
pub struct Draw {
    pub(super) pipeline: Arc<Pipeline>,
    pub(super) bindings: Bindings,
}

/// A set number, a binding number and an array element.
pub type Place = (u32, u32, u32);

impl Draw {
    /// Whether the set came from push descriptors.
    pub fn is_pushed(&self, set: u32) -> bool {
        matches!(
            self.bindings.sets.get(&(self.pipeline.point, set)),
            Some((_, Source::Pushed(_)))
        )
    }

    /// Where the set lies in its descriptor buffer.
    pub fn offset(&self, set: u32) -> u64 {
        match self.bindings.sets[&(self.pipeline.point, set)].1 {
            Source::Offset(_, offset) => offset,
            _ => panic!("set {set} is not in a descriptor buffer"),
        }
    }

    /// A set's layout and source, and the position of a binding that the pipeline can reach.
    fn find<'a>(
        &'a self,
        layout: &'a PipelineLayout,
        (set, binding, element): Place,
        ty: Type,
    ) -> Outcome<(&'a SetLayout, &'a Source, usize)> {
        let bound = self.bindings.sets.get(&(self.pipeline.point, set));
        let (through, source) =
            bound.ok_or_else(|| violation(format!("set {set} is not bound")))?;
        require!(
            through.is_compatible(layout, set as usize),
            "set {set} was bound through an incompatible layout"
        );
        let layout = layout.set(set)?;
        let position = layout.position(binding)?;
        let binding = &layout.bindings[position];
        require!(
            binding.accepts(ty) || plain(binding.ty) == ty,
            "{:?} is read as {ty:?}",
            binding.ty
        );
        require!(
            element < binding.count,
            "element {element} is outside an array of {}",
            binding.count
        );
        let stages = match self.pipeline.point {
            vk::PipelineBindPoint::COMPUTE => vk::ShaderStageFlags::COMPUTE,
            _ => vk::ShaderStageFlags::FRAGMENT,
        };
        require!(
            binding.stages.contains(stages),
            "{stages:?} can't see the binding"
        );
        Ok((layout, source, position))
    }
}

fn mapping(mappings: &[Mapping], (set, binding, _): Place, ty: Type) -> Outcome<&Mapping> {
    let found = mappings
        .iter()
        .find(|mapping| mapping.covers(set, binding, ty));
    found.ok_or_else(|| {
        violation(format!(
            "no mapping covers {ty:?} at set {set}, binding {binding}"
        ))
    })
}

fn written(set: &Set, position: usize, element: u32) -> Outcome<u32> {
    let stored = set.contents[position].get(element as usize);
    let stored =
        stored.ok_or_else(|| violation(format!("element {element} is past the variable count")))?;
    stored.ok_or_else(|| violation(format!("element {element} was never written")))
}

impl State {
    fn fetch(&self, draw: &Draw, place: Place, ty: Type) -> Outcome<Descriptor> {
        let (_, binding, element) = place;
        let layout = match &draw.pipeline.interface {
            Interface::Layout(layout) => layout,
            Interface::Mappings(mappings) => {
                let mapping = mapping(mappings, place, ty)?;
                let index = binding - mapping.bindings.start + element;
                return self.read_from_heap(&draw.bindings, mapping, index, ty);
            }
        };
        let (layout, source, position) = draw.find(layout, place, ty)?;
        let immutable = layout.bindings[position].samplers.get(element as usize);
        let set = match (source, immutable) {
            (&Source::Offset(buffer, offset), _) => {
                let found =
                    self.read_from_buffer((buffer, offset), layout, position, element.into(), ty)?;
                if let (Some((_, wanted)), Seen::Sampler(tag) | Seen::Combined(_, tag)) =
                    (immutable, found.seen)
                {
                    require!(
                        tag == wanted.tag,
                        "the buffer does not hold the immutable sampler"
                    );
                }
                return Ok(found);
            }
            (Source::Set(..), Some(&(sampler, _))) if ty == Type::SAMPLER => {
                return self.sampler(sampler);
            }
            (Source::Set(set, offsets), _) if layout.bindings[position].is_dynamic() => {
                let earlier = layout.bindings[..position]
                    .iter()
                    .filter(|it| it.is_dynamic());
                let extra = offsets[(earlier.map(|it| it.count).sum::<u32>() + element) as usize];
                let found =
                    self.descriptors[written(self.get(*set)?, position, element)? as usize - 1];
                let Seen::Buffer(range) = found.seen else {
                    require!(extra == 0, "a null descriptor has an offset");
                    return Ok(found);
                };
                let range =
                    self.range(range.buffer, range.offset + u64::from(extra), range.size)?;
                return self.buffer(ty, range, vk::Format::UNDEFINED);
            }
            (Source::Set(set, _), _) => self.get(*set)?,
            (Source::Pushed(set), _) => set,
        };
        Ok(self.descriptors[written(set, position, element)? as usize - 1])
    }

    pub fn read(&self, draw: &Draw, place: Place, ty: Type) -> Outcome<Seen> {
        let found = self.fetch(draw, place, ty)?;
        require!(found.ty == ty, "{found:?} is read as {ty:?}");
        let alive = found
            .needs
            .iter()
            .all(|&raw| raw == 0 || self.entry(raw).is_some());
        require!(alive, "{found:?} refers to a destroyed object");
        if let Seen::Image(image) | Seen::Combined(image, _) = found.seen
            && image != vk::Image::null()
        {
            let layout = self.get(image)?.layout.unwrap_or(found.layout);
            require!(layout == found.layout, "{found:?} is in {layout:?}");
        }
        Ok(found.seen)
    }

    /// Reads `size` bytes of an inline uniform block. The place's element is a byte offset.
    pub fn read_inline(&self, draw: &Draw, place: Place, size: u32) -> Outcome<Vec<u8>> {
        let (ty, offset) = (Type::INLINE_UNIFORM_BLOCK, place.2);
        match &draw.pipeline.interface {
            Interface::Mappings(mappings) => {
                let mapping = mapping(mappings, place, ty)?;
                require!(mapping.is_data, "the binding is not mapped to heap data");
                let start = mapping.route.offset(&draw.bindings, 0)?;
                self.aligned(start, "min_uniform_buffer_offset_alignment")?;
                self.load_from_heap(
                    &draw.bindings,
                    Heap::Resource,
                    start + u64::from(offset),
                    size.into(),
                )
            }
            Interface::Layout(layout) => match draw.find(layout, place, ty)? {
                (layout, &Source::Offset(buffer, start), position) => self.load_from_set(
                    (buffer, start),
                    layout,
                    position,
                    offset.into(),
                    size.into(),
                ),
                (_, &Source::Set(set, _), position) => {
                    let set = self.get(set)?;
                    (offset..offset + size)
                        .map(|at| Ok(written(set, position, at)? as u8))
                        .collect()
                }
                (_, Source::Pushed(_), _) => Err(violation("an inline block is pushed")),
            },
        }
    }

    pub fn read_constants(&self, draw: &Draw, offset: usize, size: usize) -> Outcome<Vec<u8>> {
        let compatible = match (&draw.pipeline.interface, &draw.bindings.data_layout) {
            (Interface::Layout(layout), Some(through)) => layout.constants == through.constants,
            (Interface::Mappings(_), None) => true,
            _ => false,
        };
        require!(compatible, "the constants were pushed for another layout");
        draw.bindings.pushed(offset, size)
    }
}
