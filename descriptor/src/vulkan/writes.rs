//! From Vulkan's writes and template entries to Bindery's updates.

use std::{cell::Cell, mem, ops::Range, ptr};

use ash::vk::{self, Handle as _};

use super::{array, find, resources::Resources};
use crate::{
    facade::Bindery,
    layout::{SetShape, rules},
    store::{Set, SetRange, Update},
    vocabulary::{Class, Descriptor, ErrorKind, Handle, Prepared, Result, Type},
};

/// A write, or an entry of a template with its data.
#[derive(Clone, Copy)]
pub(super) struct Write {
    pub(super) binding: u32,
    pub(super) element: u32,
    pub(super) count: u32,
    pub(super) ty: Type,
    /// The first of the structures that Vulkan takes for the type. They need not be aligned.
    pub(super) first: *const u8,
    pub(super) stride: usize,
}

#[inline(always)]
pub(super) fn known(ty: vk::DescriptorType) -> Result<Type> {
    Type::from_vk(ty)
        .filter(|&ty| !matches!(ty, Type::Mutable | Type::StructureNv))
        .ok_or_else(|| {
            ErrorKind::InvalidUpdate("descriptorType is not one that can be written")
                .breaking("VUID-VkWriteDescriptorSet-descriptorType-parameter")
        })
}

impl Write {
    /// # Safety
    /// The chain of `write` is valid.
    #[inline(always)]
    pub(super) unsafe fn of(write: &vk::WriteDescriptorSet<'_>) -> Result<Self> {
        fn of<T>(first: *const T) -> (*const u8, usize) {
            (first.cast(), size_of::<T>())
        }
        let (ty, count) = (known(write.descriptor_type)?, write.descriptor_count);
        let ((first, stride), rule, id) = match ty.class() {
            Class::Sampler | Class::Image => (
                of(write.p_image_info),
                "pImageInfo is null",
                "VUID-vkUpdateDescriptorSets-pDescriptorWrites-06493",
            ),
            Class::Buffer => (
                of(write.p_buffer_info),
                "pBufferInfo is null",
                "VUID-VkWriteDescriptorSet-descriptorType-00324",
            ),
            Class::Texel => (
                of(write.p_texel_buffer_view),
                "pTexelBufferView is null",
                "VUID-VkWriteDescriptorSet-descriptorType-02994",
            ),
            Class::Structure => {
                // SAFETY: by the caller's promise.
                let extra = unsafe {
                    find::<vk::WriteDescriptorSetAccelerationStructureKHR<'_>>(write.p_next)
                };
                let extra = extra
                    .filter(|it| it.acceleration_structure_count == count)
                    .unwrap_or_default();
                (
                    of(extra.p_acceleration_structures),
                    "the chain must have descriptorCount acceleration structures",
                    "VUID-VkWriteDescriptorSet-descriptorType-02382",
                )
            }
            Class::Other => {
                // SAFETY: as above.
                let extra =
                    unsafe { find::<vk::WriteDescriptorSetInlineUniformBlock<'_>>(write.p_next) };
                let extra = extra.filter(|it| it.data_size == count).unwrap_or_default();
                (
                    of(extra.p_data.cast::<u8>()),
                    "the chain must have an inline block of descriptorCount bytes",
                    "VUID-VkWriteDescriptorSet-descriptorType-02221",
                )
            }
        };
        let (binding, element) = (write.dst_binding, write.dst_array_element);
        // A push may leave out the immutable samplers that it names.
        if first.is_null() && count > 0 && ty != Type::Sampler {
            return Err(ErrorKind::InvalidUpdate(rule)
                .breaking(id)
                .at(binding, element));
        }
        Ok(Self {
            binding,
            element,
            count,
            ty,
            first,
            stride,
        })
    }

    /// # Safety
    /// `T` is the structure that Vulkan takes for the type, and `at` is below the count.
    #[inline(always)]
    unsafe fn read<T>(&self, at: u32) -> T {
        // SAFETY: by the caller's promise, and that of the write's maker.
        unsafe {
            self.first
                .add(at as usize * self.stride)
                .cast::<T>()
                .read_unaligned()
        }
    }
}

enum Content<'a> {
    /// In the list of them.
    Descriptors(Range<usize>),
    Bytes(&'a [u8]),
    Copy(SetRange<'a>),
}

struct Entry<'a> {
    /// `None` in a push.
    set: Option<&'a Set>,
    binding: u32,
    element: u32,
    content: Content<'a>,
}

thread_local! {
    /// The memory of this thread's last translation.
    static SPARE: Cell<(Vec<Descriptor<'static>>, Vec<Entry<'static>>)> = const { Cell::new((Vec::new(), Vec::new())) };
}

/// The same allocation, for values of another lifetime. One that a large call has grown is not kept.
fn emptied<T, U>(mut list: Vec<T>) -> Vec<U> {
    list.clear();
    list.shrink_to(4096);
    list.into_iter()
        .map(|_| unreachable!("it is empty"))
        .collect()
}

/// The updates of one call.
pub(super) struct Translation<'a> {
    bindery: &'a Bindery,
    resources: &'a Resources,
    descriptors: Vec<Descriptor<'a>>,
    entries: Vec<Entry<'a>>,
    /// The cell after the last entry, and how far that entry could run on.
    next: (u32, u32),
    /// Whether the entries are writes of consecutive cells, from the first.
    in_order: bool,
}

impl Drop for Translation<'_> {
    fn drop(&mut self) {
        let spare = (
            emptied(mem::take(&mut self.descriptors)),
            emptied(mem::take(&mut self.entries)),
        );
        _ = SPARE.try_with(|it| it.set(spare));
    }
}

impl<'a> Translation<'a> {
    #[inline(always)]
    pub(super) fn new(bindery: &'a Bindery, resources: &'a Resources) -> Self {
        let (descriptors, entries) = SPARE.try_with(Cell::take).unwrap_or_default();
        Self {
            bindery,
            resources,
            descriptors,
            entries,
            next: (0, 0),
            in_order: true,
        }
    }

    /// Each update, with its set.
    #[inline(always)]
    pub(super) fn updates(&self) -> impl Iterator<Item = (Option<&Set>, Update<'_>)> + Clone {
        self.entries.iter().map(|entry| {
            let update = match entry.content {
                Content::Descriptors(ref range) => Update::write(
                    entry.binding,
                    entry.element,
                    &self.descriptors[range.clone()],
                ),
                Content::Bytes(bytes) => Update::inline(entry.binding, entry.element, bytes),
                Content::Copy(source) => Update::copy(entry.binding, entry.element, source),
            };
            (entry.set, update)
        })
    }

    /// The descriptors, if the updates write all of a set of `layout` in order.
    #[inline(always)]
    pub(super) fn whole(&self, layout: &SetShape) -> Option<&[Descriptor<'a>]> {
        let all = self.in_order && self.next.0 == layout.cells && layout.cells > 0;
        all.then_some(&self.descriptors)
    }

    pub(super) fn copy(
        &mut self,
        set: &'a Set,
        (binding, element): (u32, u32),
        source: SetRange<'a>,
    ) {
        (self.next, self.in_order) = ((0, 0), false);
        self.entries.push(Entry {
            set: Some(set),
            binding,
            element,
            content: Content::Copy(source),
        });
    }

    /// Adds a write to `set`, or else to a pushed set. `layout` is that set's.
    ///
    /// # Safety
    /// The write's structures are there to be read for `'a`, and the buffers that they name are bound.
    #[inline(always)]
    pub(super) unsafe fn write(
        &mut self,
        set: Option<&'a Set>,
        layout: &SetShape,
        write: Write,
    ) -> Result<()> {
        let Write {
            binding,
            element,
            count,
            ty,
            ..
        } = write;
        let content = if ty == Type::Inline {
            (self.next, self.in_order) = ((0, 0), false);
            // SAFETY: by the caller's promise.
            Content::Bytes(unsafe { array(write.first, count, "the inline block is null") }?)
        } else {
            let cells = set.map_or(layout.cells, |set| set.inner.len());
            let span = rules::check_span(layout, cells, (binding, element), count as usize)?;
            let head = span.head();
            if head.accepts & ty.bit() == 0 {
                return Err(rules::wrong_type(head, ty.vk()).at(binding, element));
            }
            let start = self.descriptors.len();
            self.descriptors.reserve(count as usize);
            for at in 0..count {
                // SAFETY: as above.
                let descriptor = unsafe { self.descriptor(&write, at, !head.immutable.is_empty()) };
                self.descriptors
                    .push(descriptor.map_err(|error| error.at(binding, element + at))?);
            }
            let (next, alike_until) =
                mem::replace(&mut self.next, (span.cells.end, head.alike_until));
            self.in_order &= span.cells.start == next;
            // One longer update is less work than two.
            if span.cells.start == next
                && span.cells.end <= alike_until
                && let Some(Entry {
                    set: last,
                    content: Content::Descriptors(range),
                    ..
                }) = self.entries.last_mut()
                && last.map(ptr::from_ref) == set.map(ptr::from_ref)
            {
                range.end = self.descriptors.len();
                return Ok(());
            }
            Content::Descriptors(start..self.descriptors.len())
        };
        self.entries.push(Entry {
            set,
            binding,
            element,
            content,
        });
        Ok(())
    }

    /// # Safety
    /// As for [`write`](Self::write), and `at` is below its count.
    #[inline(always)]
    unsafe fn descriptor(&self, write: &Write, at: u32, immutable: bool) -> Result<Descriptor<'a>> {
        let (bindery, resources, ty) = (self.bindery, self.resources, write.ty);
        let null = Ok(Descriptor::Null(ty.vk()));
        let sampler = |raw: vk::Sampler| {
            let unknown = (
                "the sampler was not added, or has been removed",
                "VUID-VkWriteDescriptorSet-descriptorType-00325",
            );
            resources.samplers.get(raw, unknown)?.prepared(bindery)
        };
        // SAFETY: each arm reads the structure that Vulkan takes for its class.
        unsafe {
            match ty.class() {
                Class::Image => {
                    let info: vk::DescriptorImageInfo = write.read(at);
                    if info.image_view.is_null() {
                        return null;
                    }
                    let unknown = (
                        "the image view was not added, or has been removed",
                        "VUID-VkWriteDescriptorSet-descriptorType-02996",
                    );
                    let view = resources.views.get(info.image_view, unknown)?;
                    if ty != Type::Combined {
                        return view
                            .prepared(bindery, ty, info.image_layout)
                            .map(Descriptor::Prepared);
                    }
                    if let Some(image) = view.converted(info.image_layout) {
                        return Ok(Descriptor::Combined(image, Handle::NULL));
                    }
                    let sampler = if immutable {
                        Prepared::default()
                    } else {
                        sampler(info.sampler)?
                    };
                    Ok(Descriptor::CombinedPrepared(
                        view.prepared(bindery, ty, info.image_layout)?,
                        sampler,
                    ))
                }
                Class::Buffer => {
                    let info: vk::DescriptorBufferInfo = write.read(at);
                    if info.buffer.is_null() {
                        return null;
                    }
                    let unknown = (
                        "the buffer was not added, or has been removed",
                        "VUID-VkDescriptorBufferInfo-buffer-parameter",
                    );
                    let range = resources
                        .buffers
                        .get(info.buffer, unknown)?
                        .described(bindery)?
                        .range(info.offset, info.range);
                    Ok(match ty.placed() {
                        Type::Uniform => Descriptor::UniformBuffer(range),
                        _ => Descriptor::StorageBuffer(range),
                    })
                }
                Class::Sampler if immutable || write.first.is_null() => null,
                Class::Sampler => sampler(write.read::<vk::DescriptorImageInfo>(at).sampler)
                    .map(Descriptor::Prepared),
                Class::Texel => match write.read::<vk::BufferView>(at) {
                    view if view.is_null() => null,
                    view => {
                        let unknown = (
                            "the buffer view was not added, or has been removed",
                            "VUID-VkWriteDescriptorSet-descriptorType-02994",
                        );
                        resources
                            .texels
                            .get(view, unknown)?
                            .prepared(bindery, ty)
                            .map(Descriptor::Prepared)
                    }
                },
                Class::Structure | Class::Other => {
                    match write.read::<vk::AccelerationStructureKHR>(at) {
                        raw if raw.is_null() => null,
                        raw => {
                            let unknown = (
                                "the acceleration structure was not added, or has been removed",
                                "VUID-VkWriteDescriptorSetAccelerationStructureKHR-pAccelerationStructures-parameter",
                            );
                            resources
                                .structures
                                .get(raw, unknown)?
                                .prepared(bindery, raw)
                                .map(Descriptor::Prepared)
                        }
                    }
                }
            }
        }
    }
}
