//! Descriptors as Vulkan's info structures, and the layouts and templates that take them.

use ash::vk;

use super::{
    super::{format::combined_info, vk_layout, write_list::info_size},
    Sets,
};
use crate::{
    backend::{
        Component, Destination, Format, Offsets, Place, PreparedPipeline, PreparedSet,
        SamplerObject,
    },
    device::{Objects, Probe},
    layout::{BindingShape, PipelineShape, SetShape, rules},
    vocabulary::{Class, LAYOUTS, Result, Sampler, Source, TYPES, Type},
};

/// # Safety
/// `to` has room for a `T`.
#[inline]
unsafe fn put<T>(to: *mut u8, value: T) {
    // SAFETY: by the caller's promise.
    unsafe { to.cast::<T>().write_unaligned(value) }
}

/// Takes the set's dynamic uniform and storage buffers out of `room`, if they all fit.
fn take_dynamic(room: &mut [u32; 2], set: &SetShape) -> bool {
    let count = |ty| {
        set.bindings
            .iter()
            .filter(|it| it.ty == ty)
            .map(|it| it.count)
            .sum::<u32>()
    };
    let needed = [Type::UniformDynamic, Type::StorageDynamic].map(count);
    let fits = needed[0] <= room[0] && needed[1] <= room[1];
    if fits {
        *room = [room[0] - needed[0], room[1] - needed[1]];
    }
    fits
}

impl Sets {
    /// A template that writes a whole staged set, or null if no template can.
    fn template(
        &self,
        set: &PreparedSet,
        info: vk::DescriptorUpdateTemplateCreateInfo<'_>,
        objects: &mut Objects,
    ) -> Result<vk::DescriptorUpdateTemplate> {
        let pushed = info.template_type == vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS_KHR;
        let entries: Vec<_> = (set
            .bindings
            .iter()
            .filter(|binding| pushed || !binding.is_fixed()))
        .map(|binding| vk::DescriptorUpdateTemplateEntry {
            dst_binding: binding.number,
            dst_array_element: 0,
            descriptor_count: binding.count * binding.unit(),
            descriptor_type: binding.ty.placed().vk(),
            offset: set.place(binding).offset[0] as usize,
            stride: set.place(binding).stride[0] as usize,
        })
        .collect();
        if entries.is_empty() || set.by_element {
            return Ok(vk::DescriptorUpdateTemplate::null());
        }
        // SAFETY: the entries cover bindings of the layout that `info` names.
        let created = unsafe {
            self.gpu.device.create_descriptor_update_template(
                &info.descriptor_update_entries(&entries),
                self.gpu.callbacks(),
            )
        };
        Ok(objects.keep(self.gpu.own(
            "vkCreateDescriptorUpdateTemplate",
            "update template",
            created,
        )?))
    }
}

impl Format for Sets {
    #[inline(always)]
    fn usual_size(&self) -> usize {
        info_size(Type::SampledImage)
    }

    fn sizes(&self) -> [u32; TYPES] {
        std::array::from_fn(|ty| {
            if ty == Type::Combined as usize {
                0
            } else {
                info_size(Type::from_index(ty)) as u32
            }
        })
    }

    #[inline(always)]
    unsafe fn encode(&self, ty: Type, source: Source<'_>, to: *mut u8) -> Result<()> {
        // SAFETY: each arm writes the structure of the type's class, for which `to` has room.
        unsafe {
            match source {
                _ if ty == Type::Combined => {}
                Source::Image(image) => {
                    put(
                        to,
                        vk::DescriptorImageInfo::default()
                            .image_view(image.view)
                            .image_layout(image.vk_layout()),
                    );
                }
                Source::Buffer(range) => {
                    put(
                        to,
                        vk::DescriptorBufferInfo {
                            buffer: range.buffer.raw,
                            offset: range.offset,
                            range: range.size,
                        },
                    );
                }
                Source::Texel(texel) => put(to, texel.view),
                Source::Structure(structure) => put(to, structure.raw),
                Source::Sampler(_) | Source::Null => match ty.class() {
                    Class::Buffer => put(
                        to,
                        vk::DescriptorBufferInfo::default().range(vk::WHOLE_SIZE),
                    ),
                    Class::Image => put(
                        to,
                        vk::DescriptorImageInfo::default().image_layout(LAYOUTS[0]),
                    ),
                    _ => to.write_bytes(0, info_size(ty)),
                },
            }
        }
        Ok(())
    }

    #[inline(always)]
    unsafe fn place_image(&self, _: Type, image: Component, to: *mut u8) {
        // SAFETY: an image's bytes are this structure.
        unsafe { put(to, image.info()) }
    }

    fn create_sampler(&self, sampler: &Sampler) -> Result<SamplerObject> {
        vk_layout::sampler(&self.gpu, sampler)
    }

    unsafe fn encode_sampler(
        &self,
        _: &Sampler,
        object: &SamplerObject,
        to: *mut u8,
    ) -> Result<()> {
        // SAFETY: a sampler's bytes are this structure.
        unsafe { put(to, vk::DescriptorImageInfo::default().sampler(object.raw)) };
        Ok(())
    }

    #[inline]
    unsafe fn combine(
        &self,
        _: &BindingShape,
        image: Component,
        sampler: Component,
        to: Destination,
    ) {
        let info = combined_info(image, sampler);
        // SAFETY: a combined element is this structure.
        unsafe { put(to.main, info) }
    }

    fn prepare_set(&self, set: &mut PreparedSet, objects: &mut Objects) -> Result<()> {
        use vk::{DescriptorBindingFlags as Flags, DescriptorSetLayoutCreateFlags as LayoutFlags};
        let mut end = 0_u32;
        for (binding, place) in set.shape.bindings.iter().zip(&mut set.places) {
            let stride = binding.accepted().map(info_size).max().unwrap_or(0) as u32;
            *place = Place::uniform(end, stride);
            end = (end + stride * binding.count).next_multiple_of(8);
        }
        let flags = if set.is_update_after_bind() {
            LayoutFlags::UPDATE_AFTER_BIND_POOL
        } else {
            LayoutFlags::empty()
        };
        let kept = (!Flags::empty(), vk::ShaderStageFlags::ALL);
        let texels = set.has(Type::UniformTexel) || set.has(Type::StorageTexel);
        set.by_element =
            set.has(Type::Mutable) || texels && self.gpu.quirks.templates_fail_on_texels;
        set.staged_bytes = end;
        set.raw = vk_layout::set_layout(&self.gpu, set, flags, kept, false, objects)?;
        if set.dynamic_cells > 0 && take_dynamic(&mut { self.dynamic_room }, set) {
            set.native = vk_layout::set_layout(&self.gpu, set, flags, kept, true, objects)?;
            set.offsets = Offsets::Native;
        }
        if set.is_staged() {
            let info =
                vk::DescriptorUpdateTemplateCreateInfo::default().descriptor_set_layout(set.raw);
            set.template = self.template(set, info, objects)?;
        }
        Ok(())
    }

    fn prepare_pipeline(
        &self,
        shape: PipelineShape,
        sets: &[&PreparedSet],
        probe: &Probe,
        objects: &mut Objects,
    ) -> Result<PreparedPipeline> {
        let shapes = sets.iter().map(|set| &set.shape);
        rules::check_counts(
            probe,
            &shape,
            false,
            shapes.clone().filter(|set| !set.is_update_after_bind()),
        )?;
        if shapes.clone().any(SetShape::is_update_after_bind) {
            rules::check_counts(probe, &shape, true, shapes)?;
        }
        let sets = sets.iter().copied();
        // The first that can be pushed: then layouts that start alike are compatible in Vulkan too.
        // Independent libraries could not agree on that.
        let can_push =
            |set| !shape.independent && self.push.as_ref().is_some_and(|push| push.can_push(set));
        let pushed = (0..).zip(sets.clone()).find(|&(_, set)| can_push(set));
        // The first sets get the dynamic descriptors, for the same reason. A library does not know what the
        // others take, so each of its sets may have a quarter.
        let (mut room, mut folded, mut layouts) = (self.dynamic_room, 0, Vec::new());
        for (number, set) in sets.enumerate() {
            if shape.independent {
                room = self
                    .dynamic_room
                    .map(|all| if number < 4 { all / 4 } else { 0 });
            }
            let native = set.offsets == Offsets::Native && take_dynamic(&mut room, set);
            layouts.push(if native { set.native } else { set.raw });
            folded |= u32::from(!native) << number;
        }
        if let Some((number, set)) = pushed {
            let stages = if self.gpu.quirks.sets_cross_bind_points {
                shape.point.stages()
            } else {
                vk::ShaderStageFlags::ALL
            };
            let flags = vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR;
            let kept = (vk::DescriptorBindingFlags::PARTIALLY_BOUND, stages);
            layouts[number as usize] =
                vk_layout::set_layout(&self.gpu, set, flags, kept, false, objects)?;
        }
        let mut plan = vk_layout::pipeline_layout(&self.gpu, shape, layouts, objects)?;
        plan.folded = folded;
        if let Some((number, set)) = pushed {
            let info = vk::DescriptorUpdateTemplateCreateInfo::default()
                .template_type(vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS_KHR)
                .pipeline_bind_point(plan.vk_point)
                .pipeline_layout(plan.raw)
                .set(number);
            plan.pushed = Some((number, self.template(set, info, objects)?));
        }
        Ok(plan)
    }
}
