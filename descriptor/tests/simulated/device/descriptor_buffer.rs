//! `VK_EXT_descriptor_buffer`: sizes, offsets, descriptor bytes and reading them back.

use ash::vk::{self, BufferUsageFlags as Usage, DescriptorType as Type, Handle};

use super::commands::{BoundBuffer, Source};
use super::descriptor::Descriptor;
use super::layouts::{Binding, SetLayout};
use super::state::{Outcome, State, require, violation};

impl State {
    fn descriptor_size(&self, ty: Type) -> u64 {
        let buffer = |name: &str| {
            let robust = if self.has("robust_buffer_access") {
                "robust_"
            } else {
                ""
            };
            self.limit(&format!("{robust}{name}_buffer_descriptor_size"))
        };
        match ty {
            Type::SAMPLER => self.limit("sampler_descriptor_size"),
            Type::COMBINED_IMAGE_SAMPLER => self.limit("combined_image_sampler_descriptor_size"),
            Type::STORAGE_IMAGE => self.limit("storage_image_descriptor_size"),
            Type::INPUT_ATTACHMENT => self.limit("input_attachment_descriptor_size"),
            Type::UNIFORM_BUFFER => buffer("uniform"),
            Type::STORAGE_BUFFER => buffer("storage"),
            Type::UNIFORM_TEXEL_BUFFER => buffer("uniform_texel"),
            Type::STORAGE_TEXEL_BUFFER => buffer("storage_texel"),
            Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV => {
                self.limit("acceleration_structure_descriptor_size")
            }
            Type::INLINE_UNIFORM_BLOCK => 1,
            _ => self.limit("sampled_image_descriptor_size"),
        }
    }

    fn combined_size(&self, planes: u32, subsampled: bool) -> u64 {
        if subsampled {
            self.limit("combined_image_sampler_density_map_descriptor_size")
        } else {
            self.descriptor_size(Type::COMBINED_IMAGE_SAMPLER) * u64::from(planes)
        }
    }

    fn splits_combined(&self) -> bool {
        self.limit("combined_image_sampler_descriptor_single_array") == 0
    }

    fn stride(&self, binding: &Binding) -> u64 {
        match binding.ty {
            Type::MUTABLE_EXT => binding
                .mutable_types
                .iter()
                .map(|&ty| self.descriptor_size(ty))
                .max()
                .unwrap(),
            Type::COMBINED_IMAGE_SAMPLER => self.combined_size(
                binding.planes(),
                binding.samplers.iter().any(|s| s.1.subsampled),
            ),
            ty => self.descriptor_size(ty),
        }
    }

    /// Each binding's offset, and the layout's size.
    fn place(&self, layout: &SetLayout) -> Outcome<(Vec<u64>, u64)> {
        require!(
            layout.is_in_buffer(),
            "the layout lacks the descriptor buffer flag"
        );
        let quirks = self.profile.quirks;
        let mut order: Vec<usize> = (0..layout.bindings.len()).collect();
        if quirks.reversed_bindings {
            // A variable-count binding is last on every device.
            let fixed = layout
                .bindings
                .iter()
                .filter(|binding| !binding.is_variable())
                .count();
            order[..fixed].reverse();
        }
        let gap = if quirks.layout_padding.is_some() {
            16
        } else {
            0
        };
        let (mut offsets, mut end) = (vec![0; order.len()], 0);
        for position in order {
            let binding = &layout.bindings[position];
            offsets[position] = end + gap;
            end += gap + self.stride(binding) * u64::from(binding.count);
        }
        Ok((
            offsets,
            end.next_multiple_of(quirks.layout_padding.unwrap_or(1)),
        ))
    }

    pub fn layout_size(&self, layout: vk::DescriptorSetLayout) -> Outcome<u64> {
        Ok(self.place(self.get(layout)?)?.1)
    }

    pub fn binding_offset(&self, layout: vk::DescriptorSetLayout, binding: u32) -> Outcome<u64> {
        let layout = self.get(layout)?;
        Ok(self.place(layout)?.0[layout.position(binding)?])
    }

    pub unsafe fn get_descriptor(
        &mut self,
        info: &vk::DescriptorGetInfoEXT,
        bytes: &mut [u8],
    ) -> Outcome {
        self.needs("descriptor_buffer")?;
        let ty = info.ty;
        let mut size = self.descriptor_size(ty);
        let mut sampler = None;
        let descriptor = match ty {
            Type::SAMPLER => self.sampler(*info.data.p_sampler)?,
            Type::COMBINED_IMAGE_SAMPLER => {
                let pair = info.data.p_combined_image_sampler.as_ref();
                let pair =
                    pair.ok_or_else(|| violation("a combined descriptor needs a sampler"))?;
                if !pair.image_view.is_null() {
                    let planes = self.get(pair.image_view)?.planes;
                    size = self.combined_size(planes, self.get(pair.sampler)?.subsampled);
                }
                sampler = Some(self.sampler(pair.sampler)?);
                self.image_view(ty, pair)?
            }
            Type::UNIFORM_BUFFER
            | Type::STORAGE_BUFFER
            | Type::UNIFORM_TEXEL_BUFFER
            | Type::STORAGE_TEXEL_BUFFER => match info.data.p_uniform_buffer.as_ref() {
                Some(at) if at.address != 0 => {
                    self.buffer_at(ty, at.address, at.range, at.format)?
                }
                Some(at) if at.range != vk::WHOLE_SIZE => {
                    return Err(violation("a null buffer is whole"));
                }
                _ => self.null(ty)?,
            },
            Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV => {
                self.structure_at(ty, info.data.acceleration_structure)?
            }
            Type::MUTABLE_EXT
            | Type::INLINE_UNIFORM_BLOCK
            | Type::UNIFORM_BUFFER_DYNAMIC
            | Type::STORAGE_BUFFER_DYNAMIC => {
                return Err(violation(format!("{ty:?} has no bytes")));
            }
            _ => match info.data.p_sampled_image.as_ref() {
                Some(image) => self.image_view(ty, image)?,
                None => self.null(ty)?,
            },
        };
        require!(
            bytes.len() as u64 == size,
            "{ty:?} takes {size} bytes, not {}",
            bytes.len()
        );
        match sampler {
            Some(sampler) if self.splits_combined() => {
                let (first, second) =
                    bytes.split_at_mut(self.descriptor_size(Type::SAMPLED_IMAGE) as usize);
                self.encode(descriptor, first);
                self.encode(sampler, second);
            }
            Some(sampler) => self.encode(descriptor.combine(sampler)?, bytes),
            None => self.encode(descriptor, bytes),
        }
        Ok(())
    }

    pub fn bind_descriptor_buffers(
        &mut self,
        commands: vk::CommandBuffer,
        infos: &[vk::DescriptorBufferBindingInfoEXT],
    ) -> Outcome {
        self.needs("descriptor_buffer")?;
        self.at_most(infos.len() as u64, "max_descriptor_buffer_bindings")?;
        for (usage, limit) in [
            (
                Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT,
                "max_sampler_descriptor_buffer_bindings",
            ),
            (
                Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT,
                "max_resource_descriptor_buffer_bindings",
            ),
        ] {
            self.at_most(
                infos
                    .iter()
                    .filter(|info| info.usage.contains(usage))
                    .count() as u64,
                limit,
            )?;
        }
        let mut buffers = Vec::new();
        for info in infos {
            self.aligned(info.address, "descriptor_buffer_offset_alignment")?;
            let (buffer, offset) = self.locate(info.address)?;
            let kinds = Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT
                | Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT
                | Usage::PUSH_DESCRIPTORS_DESCRIPTOR_BUFFER_EXT;
            let usage = self.get(buffer)?.usage;
            require!(
                usage.contains(info.usage) && usage & kinds == info.usage & kinds,
                "{usage:?} is bound as {:?}",
                info.usage
            );
            buffers.push(BoundBuffer {
                buffer,
                offset,
                usage,
            });
        }
        let recording = self.recording(commands)?;
        recording
            .uses
            .extend(buffers.iter().map(|bound| bound.buffer.as_raw()));
        recording.bindings.leave_heaps();
        recording
            .bindings
            .forget(|source| matches!(source, Source::Offset(..)));
        recording.bindings.buffers = buffers;
        Ok(())
    }

    pub fn set_descriptor_buffer_offsets(
        &mut self,
        commands: vk::CommandBuffer,
        point: vk::PipelineBindPoint,
        layout: vk::PipelineLayout,
        first: u32,
        places: impl Iterator<Item = (u32, u64)>,
    ) -> Outcome {
        let layout = self.get(layout)?.clone();
        for (number, (index, offset)) in (first..).zip(places) {
            self.aligned(offset, "descriptor_buffer_offset_alignment")?;
            let bound = self
                .recording(commands)?
                .bindings
                .buffers
                .get(index as usize)
                .copied();
            let bound = bound
                .ok_or_else(|| violation(format!("no descriptor buffer is bound at {index}")))?;
            let set = layout.set(number)?;
            require!(!set.is_pushed(), "set {number} is pushed");
            for (binding, start) in set.bindings.iter().zip(self.place(set)?.0) {
                let end =
                    bound.offset + offset + start + self.stride(binding) * u64::from(binding.count);
                let inside = binding.is_variable() || end <= self.get(bound.buffer)?.size;
                require!(
                    inside,
                    "binding {} of set {number} leaves the buffer",
                    binding.number
                );
            }
            let bindings = &mut self.recording(commands)?.bindings;
            bindings.forget(|source| !matches!(source, Source::Offset(..)));
            bindings.bind(point, &layout, number, Source::Offset(bound, offset));
        }
        Ok(())
    }

    /// Reads `size` bytes, `at` bytes into a binding of a set that is `offset` into a buffer.
    pub fn load_from_set(
        &self,
        (bound, offset): (BoundBuffer, u64),
        layout: &SetLayout,
        position: usize,
        at: u64,
        size: u64,
    ) -> Outcome<Vec<u8>> {
        let start = offset + self.place(layout)?.0[position] + at;
        let ty = layout.bindings[position].ty;
        if ty == Type::SAMPLER || ty == Type::COMBINED_IMAGE_SAMPLER {
            require!(
                bound.usage.contains(Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT),
                "the buffer is not for samplers"
            );
            self.at_most(start + size, "max_sampler_descriptor_buffer_range")?;
        }
        if ty != Type::SAMPLER {
            require!(
                bound.usage.contains(Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT),
                "the buffer is not for resources"
            );
            self.at_most(start + size, "max_resource_descriptor_buffer_range")?;
        }
        self.load(bound.buffer, bound.offset + start, size)
    }

    pub fn read_from_buffer(
        &self,
        place: (BoundBuffer, u64),
        layout: &SetLayout,
        position: usize,
        element: u64,
        ty: Type,
    ) -> Outcome<Descriptor> {
        let binding = &layout.bindings[position];
        let read = |at, size| self.decode(&self.load_from_set(place, layout, position, at, size)?);
        if binding.ty == Type::COMBINED_IMAGE_SAMPLER && self.splits_combined() {
            let image = self.descriptor_size(Type::SAMPLED_IMAGE);
            let sampler = self.descriptor_size(Type::SAMPLER);
            let samplers = image * u64::from(binding.count);
            return read(element * image, image)?
                .combine(read(samplers + element * sampler, sampler)?);
        }
        let stride = self.stride(binding);
        read(
            element * stride,
            if binding.ty == ty {
                stride
            } else {
                self.descriptor_size(ty)
            },
        )
    }
}
