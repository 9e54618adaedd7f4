//! Descriptor writes for one set, with adjacent ones merged.

use std::{mem::MaybeUninit, ptr};

use ash::vk;

use crate::{
    layout::BindingShape,
    support::Scratch,
    vocabulary::{Class, Type},
};

/// The bytes of a descriptor on the backends that use sets: the structure that Vulkan's writes take.
#[inline]
pub(super) const fn info_size(ty: Type) -> usize {
    match ty.class() {
        Class::Sampler | Class::Image => size_of::<vk::DescriptorImageInfo>(),
        Class::Buffer => size_of::<vk::DescriptorBufferInfo>(),
        Class::Texel | Class::Structure => size_of::<u64>(),
        Class::Other => 4,
    }
}

struct Run {
    binding: u32,
    ty: Type,
    element: u32,
    count: u32,
    /// In bytes, into `data`.
    start: usize,
}

/// The structure that some types of write need in their chain.
enum Extra {
    Inline(vk::WriteDescriptorSetInlineUniformBlock<'static>),
    Khr(vk::WriteDescriptorSetAccelerationStructureKHR<'static>),
    Nv(vk::WriteDescriptorSetAccelerationStructureNV<'static>),
}

#[derive(Default)]
pub(crate) struct WriteList {
    runs: Vec<Run>,
    data: Vec<MaybeUninit<u64>>,
    used: usize,
    writes: Vec<vk::WriteDescriptorSet<'static>>,
    extras: Vec<Extra>,
}

impl WriteList {
    /// The bytes of descriptors that are waiting.
    pub(super) fn len(&self) -> usize {
        self.used
    }

    /// The host memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        self.runs.bytes() + self.data.bytes() + self.writes.bytes() + self.extras.bytes()
    }

    /// Adds one element, and returns where its bytes go. The pointer is good until the next call.
    #[inline(always)]
    pub(super) fn add(&mut self, binding: &BindingShape, element: u32, ty: Type) -> *mut u8 {
        match self.runs.last_mut() {
            Some(run)
                if (run.binding, run.ty, run.element + run.count)
                    == (binding.number, ty, element) =>
            {
                run.count += 1;
            }
            _ => {
                self.used = self.used.next_multiple_of(8);
                self.runs.push(Run {
                    binding: binding.number,
                    ty,
                    element,
                    count: 1,
                    start: self.used,
                });
            }
        }
        let at = self.used;
        self.used += info_size(ty);
        if self.used > 8 * self.data.len() {
            self.data.resize(
                self.used.next_power_of_two().div_ceil(8),
                MaybeUninit::uninit(),
            );
        }
        self.data.as_mut_ptr().cast::<u8>().wrapping_add(at)
    }

    /// Hands the writes to `submit`, unless there are none, and empties the list.
    pub(super) fn flush(
        &mut self,
        set: vk::DescriptorSet,
        submit: impl FnOnce(&[vk::WriteDescriptorSet<'_>]),
    ) {
        // Reserved, so that pointers to the extras stay good.
        self.extras.reserve(
            self.runs
                .iter()
                .filter(|run| matches!(run.ty.class(), Class::Structure | Class::Other))
                .count(),
        );
        for Run {
            binding,
            ty,
            element,
            count,
            start,
        } in self.runs.drain(..)
        {
            let data = self.data.as_ptr().cast::<u8>().wrapping_add(start);
            let unit = if ty == Type::Inline { 4 } else { 1 };
            let mut write = vk::WriteDescriptorSet {
                dst_set: set,
                dst_binding: binding,
                dst_array_element: element * unit,
                descriptor_count: count * unit,
                descriptor_type: ty.vk(),
                ..Default::default()
            };
            match ty.class() {
                Class::Sampler | Class::Image => write.p_image_info = data.cast(),
                Class::Buffer => write.p_buffer_info = data.cast(),
                Class::Texel => write.p_texel_buffer_view = data.cast(),
                Class::Structure | Class::Other => {
                    self.extras
                        .push(Extra::new(ty, write.descriptor_count, data));
                    write.p_next = self.extras.last().map_or(ptr::null(), Extra::pointer);
                }
            }
            self.writes.push(write);
        }
        if !self.writes.is_empty() {
            submit(&self.writes);
        }
        self.writes.clear();
        self.extras.clear();
        self.used = 0;
    }
}

impl Extra {
    fn new(ty: Type, count: u32, data: *const u8) -> Self {
        match ty {
            Type::StructureKhr => Self::Khr(vk::WriteDescriptorSetAccelerationStructureKHR {
                acceleration_structure_count: count,
                p_acceleration_structures: data.cast(),
                ..Default::default()
            }),
            Type::StructureNv => Self::Nv(vk::WriteDescriptorSetAccelerationStructureNV {
                acceleration_structure_count: count,
                p_acceleration_structures: data.cast(),
                ..Default::default()
            }),
            _ => Self::Inline(vk::WriteDescriptorSetInlineUniformBlock {
                data_size: count,
                p_data: data.cast(),
                ..Default::default()
            }),
        }
    }

    fn pointer(&self) -> *const std::ffi::c_void {
        match self {
            Self::Inline(extra) => ptr::from_ref(extra).cast(),
            Self::Khr(extra) => ptr::from_ref(extra).cast(),
            Self::Nv(extra) => ptr::from_ref(extra).cast(),
        }
    }
}
