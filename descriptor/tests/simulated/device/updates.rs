//! Descriptor writes and update templates, for sets and for pushes.

use std::sync::Arc;

use ash::vk::{self, DescriptorBindingFlags as Flags, DescriptorType as Type, Handle};

use super::chain::{array, find};
use super::commands::Phase;
use super::descriptor::Descriptor;
use super::layouts::{Binding, SetLayout, plain};
use super::pools::Set;
use super::state::{Outcome, State, require, violation};

/// A run of descriptors in the caller's memory: a write, or an entry of a template.
pub struct Run {
    binding: u32,
    element: u32,
    count: u32,
    ty: Type,
    data: *const u8,
    stride: usize,
}

pub struct Template {
    entries: Vec<vk::DescriptorUpdateTemplateEntry>,
    pub layout: Arc<SetLayout>,
    /// The bind point, pipeline layout and set number of a template for pushes.
    pub push: Option<(
        vk::PipelineBindPoint,
        Arc<super::layouts::PipelineLayout>,
        u32,
    )>,
}

impl Template {
    pub fn runs(&self, data: *const u8) -> Vec<Run> {
        let run = |entry: &vk::DescriptorUpdateTemplateEntry| Run {
            binding: entry.dst_binding,
            element: entry.dst_array_element,
            count: entry.descriptor_count,
            ty: entry.descriptor_type,
            data: data.wrapping_add(entry.offset),
            stride: if entry.descriptor_type == Type::INLINE_UNIFORM_BLOCK {
                1
            } else {
                entry.stride
            },
        };
        self.entries.iter().map(run).collect()
    }
}

impl Run {
    pub unsafe fn of(write: &vk::WriteDescriptorSet) -> Outcome<Self> {
        fn source<T>(first: *const T, count: u32) -> (*const u8, usize, u32) {
            (first.cast(), size_of::<T>(), count)
        }
        let (count, next) = (write.descriptor_count, write.p_next);
        let found = match plain(write.descriptor_type) {
            Type::UNIFORM_BUFFER | Type::STORAGE_BUFFER => Some(source(write.p_buffer_info, count)),
            Type::UNIFORM_TEXEL_BUFFER | Type::STORAGE_TEXEL_BUFFER => {
                Some(source(write.p_texel_buffer_view, count))
            }
            Type::INLINE_UNIFORM_BLOCK => find::<vk::WriteDescriptorSetInlineUniformBlock>(next)
                .map(|block| source(block.p_data.cast::<u8>(), block.data_size)),
            Type::ACCELERATION_STRUCTURE_KHR => {
                find::<vk::WriteDescriptorSetAccelerationStructureKHR>(next).map(|list| {
                    source(
                        list.p_acceleration_structures,
                        list.acceleration_structure_count,
                    )
                })
            }
            Type::ACCELERATION_STRUCTURE_NV => {
                find::<vk::WriteDescriptorSetAccelerationStructureNV>(next).map(|list| {
                    source(
                        list.p_acceleration_structures,
                        list.acceleration_structure_count,
                    )
                })
            }
            _ => Some(source(write.p_image_info, count)),
        };
        let ty = write.descriptor_type;
        let found = found.filter(|found| !found.0.is_null() && found.2 == count);
        let (data, stride, _) =
            found.ok_or_else(|| violation(format!("no data for {count} of {ty:?}")))?;
        Ok(Self {
            binding: write.dst_binding,
            element: write.dst_array_element,
            count,
            ty,
            data,
            stride,
        })
    }
}

impl State {
    unsafe fn read_source(
        &self,
        ty: Type,
        data: *const u8,
        immutable: Option<vk::Sampler>,
    ) -> Outcome<Descriptor> {
        let image = || data.cast::<vk::DescriptorImageInfo>().read_unaligned();
        let sampler = || self.sampler(immutable.unwrap_or_else(|| image().sampler));
        let ty = plain(ty);
        match ty {
            Type::SAMPLER => sampler(),
            Type::COMBINED_IMAGE_SAMPLER => self.image_view(ty, &image())?.combine(sampler()?),
            Type::UNIFORM_BUFFER | Type::STORAGE_BUFFER => {
                let info = data.cast::<vk::DescriptorBufferInfo>().read_unaligned();
                if info.buffer.is_null() {
                    require!(
                        info.offset == 0 && info.range == vk::WHOLE_SIZE,
                        "a null buffer is whole"
                    );
                    return self.null(ty);
                }
                self.buffer(
                    ty,
                    self.range(info.buffer, info.offset, info.range)?,
                    vk::Format::UNDEFINED,
                )
            }
            Type::UNIFORM_TEXEL_BUFFER | Type::STORAGE_TEXEL_BUFFER => {
                let handle = data.cast::<vk::BufferView>().read_unaligned();
                if handle.is_null() {
                    return self.null(ty);
                }
                let view = self.get(handle)?;
                let mut descriptor = self.buffer(ty, view.range, view.format)?;
                descriptor.needs[1] = handle.as_raw();
                Ok(descriptor)
            }
            Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV => {
                self.structure(ty, data.cast::<u64>().read_unaligned())
            }
            _ => self.image_view(ty, &image()),
        }
    }

    /// Applies a run to a set that command buffers use as far as `phase`.
    pub unsafe fn apply(&mut self, set: &mut Set, run: &Run, phase: Option<Phase>) -> Outcome {
        let layout = set.layout.clone();
        let mut position = layout.position(run.binding)?;
        let first = &layout.bindings[position];
        require!(
            run.count > 0 && first.count > 0,
            "an empty write, or one to an empty binding"
        );
        require!(
            first.accepts(run.ty),
            "{:?} is written to {:?}",
            run.ty,
            first.ty
        );
        let inline = run.ty == Type::INLINE_UNIFORM_BLOCK;
        require!(
            !inline || (run.element | run.count).is_multiple_of(4),
            "inline data is whole words"
        );
        require!(
            run.ty != Type::SAMPLER || first.samplers.is_empty() || layout.is_pushed(),
            "an immutable sampler is written"
        );
        let allowed = match phase {
            None => true,
            Some(Phase::Recording) => first
                .flags
                .intersects(Flags::UPDATE_AFTER_BIND | Flags::UPDATE_UNUSED_WHILE_PENDING),
            Some(Phase::Pending) => first.flags.contains(Flags::UPDATE_UNUSED_WHILE_PENDING),
        };
        require!(
            allowed,
            "binding {} is written while its command buffer is {phase:?}",
            run.binding
        );

        let traits = |b: &Binding| (b.ty, b.stages, b.flags, b.samplers.is_empty());
        let mut element = run.element as usize;
        for index in 0..run.count as usize {
            while element >= set.contents[position].len() {
                element -= set.contents[position].len();
                position += 1;
                let next = layout
                    .bindings
                    .get(position)
                    .ok_or_else(|| violation("the write leaves the set"))?;
                require!(
                    next.count == 0 || traits(next) == traits(first),
                    "the write runs into an unlike binding"
                );
            }
            let data = run.data.add(index * run.stride);
            set.contents[position][element] = Some(if inline {
                data.read().into()
            } else {
                let immutable = layout.bindings[position]
                    .samplers
                    .get(element)
                    .map(|sampler| sampler.0);
                let descriptor = self.read_source(run.ty, data, immutable)?;
                self.keep(descriptor)
            });
            element += 1;
        }
        Ok(())
    }

    unsafe fn update(&mut self, handle: vk::DescriptorSet, runs: &[Run]) -> Outcome {
        let phase = self.use_of(handle.as_raw());
        let stored = self.get_mut(handle)?;
        let mut set = Set {
            layout: stored.layout.clone(),
            contents: std::mem::take(&mut stored.contents),
        };
        let outcome = runs
            .iter()
            .try_for_each(|run| self.apply(&mut set, run, phase));
        *self.get_mut(handle)? = set;
        outcome
    }

    pub unsafe fn update_sets(
        &mut self,
        writes: &[vk::WriteDescriptorSet],
        copies: u32,
    ) -> Outcome {
        require!(copies == 0, "descriptor copies are not simulated");
        writes
            .iter()
            .try_for_each(|write| self.update(write.dst_set, &[Run::of(write)?]))
    }

    pub unsafe fn create_template(
        &mut self,
        info: &vk::DescriptorUpdateTemplateCreateInfo,
        out: *mut vk::DescriptorUpdateTemplate,
    ) -> Outcome {
        let entries = array(
            info.p_descriptor_update_entries,
            info.descriptor_update_entry_count,
        )
        .to_vec();
        require!(!entries.is_empty(), "a template needs an entry");
        let texels = [Type::UNIFORM_TEXEL_BUFFER, Type::STORAGE_TEXEL_BUFFER];
        require!(
            self.profile.driver != vk::DriverId::QUALCOMM_PROPRIETARY
                || !entries
                    .iter()
                    .any(|entry| texels.contains(&entry.descriptor_type)),
            "this driver crashes on a texel buffer in a template"
        );
        let template = if info.template_type == vk::DescriptorUpdateTemplateType::DESCRIPTOR_SET {
            let layout = self.get(info.descriptor_set_layout)?.clone();
            let mutable = layout
                .bindings
                .iter()
                .any(|binding| binding.ty == Type::MUTABLE_EXT);
            require!(!mutable, "a template's layout has a mutable binding");
            Template {
                entries,
                layout,
                push: None,
            }
        } else {
            let pipeline = self.get(info.pipeline_layout)?;
            let layout = pipeline.set(info.set)?.clone();
            require!(layout.is_pushed(), "set {} is not pushed", info.set);
            Template {
                entries,
                layout,
                push: Some((info.pipeline_bind_point, pipeline.clone(), info.set)),
            }
        };
        self.create(Arc::new(template), out)
    }

    pub unsafe fn update_with_template(
        &mut self,
        set: vk::DescriptorSet,
        template: vk::DescriptorUpdateTemplate,
        data: *const u8,
    ) -> Outcome {
        let template = self.get(template)?.clone();
        require!(
            template.layout == self.get(set)?.layout,
            "the template is for another layout"
        );
        self.update(set, &template.runs(data))
    }
}
