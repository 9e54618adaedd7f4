//! Descriptor writes for one set, with adjacent ones merged.

use std::{mem::MaybeUninit, ptr};

use ash::vk;

use super::copy::with_size;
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

/// The structure that some types of write need in their chain.
enum Extra {
    Inline(vk::WriteDescriptorSetInlineUniformBlock<'static>),
    Khr(vk::WriteDescriptorSetAccelerationStructureKHR<'static>),
    Nv(vk::WriteDescriptorSetAccelerationStructureNV<'static>),
}

#[derive(Default)]
pub(crate) struct WriteList {
    /// Until they are flushed they name no set, and their `p_image_info` is an offset into `data`.
    writes: Vec<vk::WriteDescriptorSet<'static>>,
    data: Vec<MaybeUninit<u64>>,
    used: usize,
    /// The binding, the type and the element that would continue the last write.
    next: Option<(u32, Type, u32)>,
    /// How many of the writes need an [`Extra`].
    chained: usize,
    extras: Vec<Extra>,
}

impl WriteList {
    /// The bytes of descriptors that are waiting.
    pub(super) fn len(&self) -> usize {
        self.used
    }

    /// The host memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        self.data.bytes() + self.writes.bytes() + self.extras.bytes()
    }

    /// Adds one element, and returns where its bytes go. The pointer is good until the next call.
    #[inline(always)]
    pub(super) fn add(&mut self, binding: &BindingShape, element: u32, ty: Type) -> *mut u8 {
        let unit = if ty == Type::Inline { 4 } else { 1 };
        let continues = self.next.replace((binding.number, ty, element + 1))
            == Some((binding.number, ty, element));
        match self.writes.last_mut().filter(|_| continues) {
            Some(last) => last.descriptor_count += unit,
            None => {
                self.used = self.used.next_multiple_of(8);
                self.chained += usize::from(is_chained(ty));
                self.writes
                    .push(write(binding, ty, (element * unit, unit), self.used));
            }
        }
        self.extend(info_size(ty))
    }

    /// Adds elements of a binding that is not inline or mutable, in ascending order.
    ///
    /// # Safety
    /// Each comes with the address of its descriptor.
    pub(super) unsafe fn add_all(
        &mut self,
        binding: &BindingShape,
        elements: &[(usize, *const u8)],
    ) {
        let (ty, size) = (binding.ty, info_size(binding.ty));
        (self.next, self.used) = (None, self.used.next_multiple_of(8));
        let (mut start, before) = (self.used, self.writes.len());
        let to = self.extend(size * elements.len());
        with_size!(size => for (at, &(_, from)) in elements.iter().enumerate() {
            // SAFETY: both ends have the type's size.
            unsafe { ptr::copy_nonoverlapping(from, to.add(at * size), size) }
        });
        let blank = write(binding, ty, (0, 0), 0);
        for run in elements.chunk_by(|a, b| a.0 + 1 == b.0) {
            self.writes.push(vk::WriteDescriptorSet {
                dst_array_element: run[0].0 as u32,
                descriptor_count: run.len() as u32,
                p_image_info: ptr::without_provenance(start),
                ..blank
            });
            start += size * run.len();
        }
        self.chained += usize::from(is_chained(ty)) * (self.writes.len() - before);
    }

    /// Takes more bytes of `data`.
    #[inline(always)]
    fn extend(&mut self, bytes: usize) -> *mut u8 {
        let at = self.used;
        self.used += bytes;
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
        for write in &mut self.writes {
            let data = self
                .data
                .as_ptr()
                .cast::<u8>()
                .wrapping_add(write.p_image_info.addr());
            // Vulkan ignores the two that do not suit the type.
            (write.p_image_info, write.p_buffer_info) = (data.cast(), data.cast());
            (write.p_texel_buffer_view, write.dst_set) = (data.cast(), set);
        }
        if self.chained > 0 {
            // Reserved, so that pointers to the extras stay good.
            self.extras.reserve(self.chained);
            for write in &mut self.writes {
                if let Some(ty) = Type::from_vk(write.descriptor_type).filter(|&ty| is_chained(ty))
                {
                    let extra = Extra::new(ty, write.descriptor_count, write.p_image_info.cast());
                    write.p_next = self.extras.push_mut(extra).pointer();
                }
            }
        }
        if !self.writes.is_empty() {
            submit(&self.writes);
        }
        self.writes.clear();
        self.extras.clear();
        (self.used, self.chained, self.next) = (0, 0, None);
    }
}

fn is_chained(ty: Type) -> bool {
    matches!(ty.class(), Class::Structure | Class::Other)
}

#[inline(always)]
fn write(
    binding: &BindingShape,
    ty: Type,
    (first, count): (u32, u32),
    start: usize,
) -> vk::WriteDescriptorSet<'static> {
    vk::WriteDescriptorSet {
        dst_binding: binding.number,
        dst_array_element: first,
        descriptor_count: count,
        descriptor_type: ty.vk(),
        p_image_info: ptr::without_provenance(start),
        ..Default::default()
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
