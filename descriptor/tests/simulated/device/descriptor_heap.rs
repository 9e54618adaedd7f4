//! `VK_EXT_descriptor_heap`: descriptor bytes, binding the heaps and reading through mappings.

use ash::vk::{self, DescriptorType as Type, Handle, TaggedStructure};

use super::commands::{Bindings, BoundHeap};
use super::descriptor::Descriptor;
use super::heap_abi::{self as abi, AddressRange, HostRange};
use super::pipelines::{Mapping, Route};
use super::state::{Outcome, State, require, violation};

#[derive(Clone, Copy, PartialEq)]
pub enum Heap {
    Resource,
    Sampler,
}

/// Which of the heap's three sizes and alignments a type has.
fn class(ty: Type) -> &'static str {
    match ty {
        Type::SAMPLER => "sampler",
        Type::UNIFORM_BUFFER
        | Type::STORAGE_BUFFER
        | Type::ACCELERATION_STRUCTURE_KHR
        | Type::ACCELERATION_STRUCTURE_NV => "buffer",
        _ => "image",
    }
}

/// Follows a pointer to a structure, and checks its `sType`.
unsafe fn tagged<'a, T: TaggedStructure>(pointer: *const T) -> Outcome<&'a T> {
    let tag = *pointer.cast::<vk::StructureType>();
    require!(
        tag == T::STRUCTURE_TYPE,
        "{tag:?} stands for {:?}",
        T::STRUCTURE_TYPE
    );
    Ok(&*pointer)
}

impl State {
    pub fn heap_size(&self, ty: Type) -> u64 {
        self.limit(&format!("heap_{}_size", class(ty)))
    }

    unsafe fn write_heap_bytes(
        &mut self,
        descriptor: Descriptor,
        planes: u32,
        target: &HostRange,
    ) -> Outcome {
        self.needs("descriptor_heap")?;
        let size = (self.heap_size(descriptor.ty) * u64::from(planes)) as usize;
        require!(
            target.size >= size,
            "{:?} takes {size} bytes, not {}",
            descriptor.ty,
            target.size
        );
        self.encode(
            descriptor,
            std::slice::from_raw_parts_mut(target.address, size),
        );
        Ok(())
    }

    pub unsafe fn write_samplers(
        &mut self,
        infos: &[vk::SamplerCreateInfo],
        targets: &[HostRange],
    ) -> Outcome {
        self.fallible()?;
        for (info, target) in infos.iter().zip(targets) {
            let sampler = self.describe_sampler(tagged(info)?)?;
            require!(sampler.planes == 1, "a YCbCr sampler must be embedded");
            self.write_heap_bytes(Descriptor::sampler(sampler, vk::Sampler::null()), 1, target)?;
        }
        Ok(())
    }

    pub unsafe fn write_resources(
        &mut self,
        infos: &[abi::ResourceInfo],
        targets: &[HostRange],
    ) -> Outcome {
        self.fallible()?;
        for (info, target) in infos.iter().zip(targets) {
            let (ty, data) = (tagged(info)?.ty, info.data);
            let mut planes = 1;
            let descriptor = match ty {
                Type::SAMPLER
                | Type::COMBINED_IMAGE_SAMPLER
                | Type::MUTABLE_EXT
                | Type::INLINE_UNIFORM_BLOCK
                | Type::UNIFORM_BUFFER_DYNAMIC
                | Type::STORAGE_BUFFER_DYNAMIC => {
                    return Err(violation(format!("{ty:?} is not a heap's resource")));
                }
                _ if data.is_null() => self.null(ty)?,
                Type::UNIFORM_BUFFER | Type::STORAGE_BUFFER => {
                    let AddressRange { address, size } = *data.cast();
                    self.buffer_at(ty, address, size, vk::Format::UNDEFINED)?
                }
                Type::UNIFORM_TEXEL_BUFFER | Type::STORAGE_TEXEL_BUFFER => {
                    let texels = tagged::<abi::TexelBufferInfo>(data.cast())?;
                    self.buffer_at(ty, texels.range.address, texels.range.size, texels.format)?
                }
                Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV => {
                    let AddressRange { address, size } = *data.cast();
                    require!(address != 0, "a null structure is a null pointer");
                    require!(
                        size == 0 || ty != Type::ACCELERATION_STRUCTURE_NV,
                        "an NV structure has no size"
                    );
                    self.structure_at(ty, address)?
                }
                _ => {
                    let image = tagged::<abi::ImageInfo>(data.cast())?;
                    let view = self.describe_view(tagged(image.view)?)?;
                    planes = view.planes;
                    self.image(ty, view, image.layout)?
                }
            };
            self.write_heap_bytes(descriptor, planes, target)?;
        }
        Ok(())
    }

    pub unsafe fn bind_heap(
        &mut self,
        commands: vk::CommandBuffer,
        heap: Heap,
        info: &abi::BindInfo,
    ) -> Outcome {
        self.needs("descriptor_heap")?;
        let AddressRange { address, size } = tagged(info)?.range;
        let (name, classes) = match heap {
            Heap::Resource => ("resource", &["image", "buffer"][..]),
            Heap::Sampler => ("sampler", &["sampler"][..]),
        };
        self.aligned(address, &format!("{name}_heap_alignment"))?;
        self.at_most(size, &format!("max_{name}_heap_size"))?;
        for class in classes {
            self.aligned(info.reserved_offset, &format!("heap_{class}_alignment"))?;
        }
        let least = self.limit(&format!("min_{name}_heap_reserved_range"));
        require!(
            info.reserved_size >= least,
            "the driver needs {least} reserved bytes"
        );
        let reserved = info.reserved_offset..info.reserved_offset + info.reserved_size;
        require!(reserved.end <= size, "the reserved range leaves the heap");
        let (buffer, offset) = self.locate(address)?;
        require!(
            self.get(buffer)?.usage.contains(abi::BUFFER_USAGE),
            "the buffer is not a heap"
        );
        let range = self.range(buffer, offset, size)?;

        let own = offset + reserved.start..offset + reserved.end;
        require!(
            self.reserved_in(buffer.as_raw()).all(|other| *other == own),
            "another command buffer has reserved another range of the heap"
        );
        // The driver writes to its range, so any descriptor that was put there is lost.
        self.store(
            buffer,
            offset + reserved.start,
            &vec![0xdd; info.reserved_size as usize],
        )?;
        let recording = self.recording(commands)?;
        recording.uses.insert(buffer.as_raw());
        recording
            .reserved
            .extend((!own.is_empty()).then_some((buffer.as_raw(), own)));
        recording.bindings.enter_heaps();
        recording.bindings.heaps[heap as usize] = Some(BoundHeap { range, reserved });
        Ok(())
    }

    pub unsafe fn push_data(
        &mut self,
        commands: vk::CommandBuffer,
        info: &abi::PushDataInfo,
    ) -> Outcome {
        let (offset, size) = (tagged(info)?.offset as usize, info.data.size);
        require!(
            size > 0 && (offset | size).is_multiple_of(4),
            "push data is whole words"
        );
        self.at_most((offset + size) as u64, "max_push_data_size")?;
        let bindings = &mut self.recording(commands)?.bindings;
        bindings.enter_heaps();
        bindings.push(offset, std::slice::from_raw_parts(info.data.address, size));
        Ok(())
    }

    pub fn load_from_heap(
        &self,
        bindings: &Bindings,
        heap: Heap,
        at: u64,
        size: u64,
    ) -> Outcome<Vec<u8>> {
        let bound = bindings.heaps[heap as usize]
            .as_ref()
            .ok_or_else(|| violation("no heap is bound"))?;
        require!(
            at + size <= bound.range.size,
            "offset {at} is outside the heap"
        );
        require!(
            at + size <= bound.reserved.start || at >= bound.reserved.end,
            "offset {at} is reserved"
        );
        self.load(bound.range.buffer, bound.range.offset + at, size)
    }

    pub fn read_from_heap(
        &self,
        bindings: &Bindings,
        mapping: &Mapping,
        index: u32,
        ty: Type,
    ) -> Outcome<Descriptor> {
        let read = |route: &Route, ty: Type, planes: u32| {
            let alignment = format!("heap_{}_alignment", class(ty));
            let at = route.offset(bindings, index)?;
            for value in [at, route.start, route.array_stride] {
                self.aligned(value, &alignment)?;
            }
            let heap = if ty == Type::SAMPLER {
                Heap::Sampler
            } else {
                Heap::Resource
            };
            self.decode(&self.load_from_heap(
                bindings,
                heap,
                at,
                self.heap_size(ty) * u64::from(planes),
            )?)
        };
        let sampler = |route| match mapping.embedded {
            Some(sampler) => {
                let heap = bindings.heaps[Heap::Sampler as usize].as_ref();
                let reserved = heap.map_or(0, |heap| heap.reserved.end - heap.reserved.start);
                let least = self.limit("min_sampler_heap_reserved_range_with_embedded");
                require!(
                    reserved >= least,
                    "embedded samplers need {least} reserved bytes"
                );
                Ok(Descriptor::sampler(sampler, vk::Sampler::null()))
            }
            None => read(route, Type::SAMPLER, 1),
        };
        require!(!mapping.is_data, "the binding is mapped to heap data");
        match ty {
            Type::SAMPLER => sampler(&mapping.route),
            Type::COMBINED_IMAGE_SAMPLER => {
                let planes = mapping.embedded.map_or(1, |sampler| sampler.planes);
                read(&mapping.route, Type::SAMPLED_IMAGE, planes)?
                    .combine(sampler(&mapping.sampler_route)?)
            }
            _ => read(&mapping.route, ty, 1),
        }
    }
}
