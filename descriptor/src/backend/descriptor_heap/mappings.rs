//! The binding mappings that take ordinary SPIR-V to heap offsets.
//!
//! The table lies at the start of both heaps. Every other set is found through two words of push
//! data: its byte offsets in the resource heap and in the sampler heap, or else that of its dynamic
//! descriptors.

use std::ptr;

use super::Words;
use super::heap_ffi::{
    self, ConstantOffset, HeapData, Mapping, MappingInfo, PushIndex, SourceData,
};
use crate::{
    backend::{Offsets, Place, PreparedSet},
    layout::Role,
    vocabulary::{SamplerInfo, Type},
};

/// The push data that each set takes.
pub(super) const SET_BYTES: u32 = 8;

pub(crate) struct Mappings {
    pub(crate) info: MappingInfo,
    _entries: Vec<Mapping>,
    #[expect(clippy::vec_box, reason = "entries point into the boxes")]
    _embedded: Vec<Box<SamplerInfo>>,
}

// SAFETY: the pointers are to what the value owns, and nothing changes after `new`.
unsafe impl Send for Mappings {}
// SAFETY: as above.
unsafe impl Sync for Mappings {}

impl Mappings {
    pub(super) fn new(sets: &[&PreparedSet], words: Words) -> Self {
        let (mut entries, mut embedded) = (Vec::new(), Vec::new());
        for (number, set) in (0..).zip(sets) {
            let word = (set.role != Role::Table).then_some(words.of(number));
            for binding in &set.bindings {
                let place = set.place(binding);
                let apart = set.offsets == Offsets::Apart && binding.ty.is_dynamic();
                let sampler = binding.special_sampler(0).map_or(ptr::null(), |sampler| {
                    embedded.push(sampler.info());
                    embedded
                        .last()
                        .map_or(ptr::null(), |chain| ptr::from_ref(&chain.info).cast())
                });
                let mut add = |resource_mask, (source, source_data)| {
                    entries.push(Mapping {
                        s_type: heap_ffi::MAPPING,
                        p_next: ptr::null(),
                        descriptor_set: number,
                        first_binding: binding.number,
                        binding_count: 1,
                        resource_mask,
                        source,
                        source_data,
                    });
                };
                if let Some(push_offset) = word.filter(|_| binding.ty == Type::Inline) {
                    let heap_data = HeapData {
                        heap_offset: place.offset[0],
                        push_offset,
                    };
                    add(
                        heap_ffi::MASK_UNIFORM_BUFFER,
                        (heap_ffi::SOURCE_HEAP_DATA, SourceData { heap_data }),
                    );
                    continue;
                }
                if binding.accepts != Type::Sampler.bit() {
                    let place = &if apart {
                        Place::uniform(place.offset[0], place.stride[0])
                    } else {
                        *place
                    };
                    add(
                        heap_ffi::MASK_RESOURCES,
                        source(place, word, apart.into(), sampler),
                    );
                }
                // A lone sampler takes its place from the fields that otherwise hold the resource's.
                if sampler.is_null() && binding.accepted().any(Type::has_sampler) {
                    add(heap_ffi::MASK_SAMPLER, source(place, word, 1, sampler));
                }
            }
        }
        let info = MappingInfo {
            s_type: heap_ffi::MAPPING_INFO,
            p_next: ptr::null(),
            mapping_count: entries.len() as u32,
            p_mappings: entries.as_ptr(),
        };
        Self {
            info,
            _entries: entries,
            _embedded: embedded,
        }
    }
}

fn source(
    place: &Place,
    word: Option<u32>,
    part: usize,
    p_embedded_sampler: *const std::ffi::c_void,
) -> (i32, SourceData) {
    let (offset, stride) = (place.offset, place.stride);
    let Some(word) = word else {
        let constant_offset = ConstantOffset {
            heap_offset: offset[part],
            heap_array_stride: stride[part],
            p_embedded_sampler,
            sampler_heap_offset: offset[1],
            sampler_heap_array_stride: stride[1],
        };
        return (
            heap_ffi::SOURCE_CONSTANT_OFFSET,
            SourceData { constant_offset },
        );
    };
    let push_index = PushIndex {
        heap_offset: offset[part],
        push_offset: word + 4 * part as u32,
        heap_index_stride: 1,
        heap_array_stride: stride[part],
        p_embedded_sampler,
        use_combined_image_sampler_index: 0,
        sampler_heap_offset: offset[1],
        sampler_push_offset: word + 4,
        sampler_heap_index_stride: 1,
        sampler_heap_array_stride: stride[1],
    };
    (heap_ffi::SOURCE_PUSH_INDEX, SourceData { push_index })
}
