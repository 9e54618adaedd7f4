//! What a device's descriptor heaps and push data can hold.

use super::{super::mapped::MAX_PAGE, mappings::SET_BYTES};
use crate::{
    backend::Needs,
    device::{Bound, Feature, Probe, heap_ffi},
    vocabulary::{Class, Config, Type},
};

/// The end of push data, which holds set offsets. Bind points share push data, so each has words of its own there,
/// clear of every push constant. They fill it from the back, set by set.
const SET_WORDS: u32 = 128;

/// Where the offsets of each set of one bind point lie in push data. GPU-assisted validation takes its last word, so that is
/// used last.
#[derive(Clone, Copy, Default)]
pub(crate) struct Words {
    start: u32,
    first: u32,
    stride: u32,
}

impl Words {
    /// `all` is the size of push data.
    pub(super) fn new(all: u32, point: u32, stride: u32) -> Self {
        Self {
            start: all - SET_WORDS,
            first: SET_WORDS - (point + 2) * SET_BYTES,
            stride,
        }
    }

    /// How much of the end of push data this many sets reach over.
    pub(super) fn reach(sets: u32, stride: u32) -> u32 {
        (sets * stride + SET_BYTES).min(SET_WORDS)
    }

    #[inline(always)]
    pub(super) fn of(self, number: u32) -> u32 {
        self.start + self.first.wrapping_sub(number * self.stride) % SET_WORDS
    }
}

pub(super) const HEAP_LIMITS: [&str; 2] = ["maxResourceHeapSize", "maxSamplerHeapSize"];

/// The push data that one set number takes, for all bind points.
pub(super) fn word_stride(config: &Config) -> u32 {
    SET_BYTES
        * if config.capabilities.ray_tracing() {
            3
        } else {
            2
        }
}

/// The size and the alignment of a descriptor.
pub(super) fn shape(properties: &heap_ffi::Properties, ty: Type) -> (u32, u32) {
    let (size, alignment) = match ty.class() {
        Class::Sampler => (
            properties.sampler_descriptor_size,
            properties.sampler_descriptor_alignment,
        ),
        Class::Image | Class::Texel => (
            properties.image_descriptor_size,
            properties.image_descriptor_alignment,
        ),
        Class::Buffer | Class::Structure => (
            properties.buffer_descriptor_size,
            properties.buffer_descriptor_alignment,
        ),
        Class::Other => (4, 4),
    };
    (size as u32, (alignment as u32).max(1))
}

/// For each heap: the driver's range, and the most that is left beside it.
pub(super) fn extents(properties: &heap_ffi::Properties, config: &Config) -> ([u64; 2], [u64; 2]) {
    let samplers = match config.capabilities.ycbcr {
        true => properties.min_sampler_heap_reserved_range_with_embedded,
        false => 0,
    };
    let reserved = [
        properties.min_resource_heap_reserved_range,
        samplers.max(properties.min_sampler_heap_reserved_range),
    ];
    let most = [
        properties.max_resource_heap_size,
        properties.max_sampler_heap_size,
    ];
    (
        reserved,
        [0, 1].map(|heap| most[heap].min(MAX_PAGE).saturating_sub(reserved[heap])),
    )
}

pub(crate) fn needs(probe: &Probe, config: &Config) -> Needs {
    let (_, [resources, samplers]) = extents(&probe.heap, config);
    let size = |ty, sampler| {
        if (ty == Type::Sampler) == sampler {
            u64::from(shape(&probe.heap, ty).0)
        } else {
            0
        }
    };
    let push_data = (probe.heap.max_push_data_size as u32).saturating_sub(SET_WORDS);
    Needs {
        features: &[Feature::Heap, Feature::Address, Feature::Maintenance5],
        indexing: true,
        native_mutable: true,
        subsampled: false,
        // A weight image's create-info has a structure that `Image` does not keep.
        image_processing: false,
        bounds: vec![
            Bound::new(
                HEAP_LIMITS[0],
                resources - (resources / 32).min(16 << 20),
                |ty| size(ty, false),
            ),
            Bound::new(HEAP_LIMITS[1], samplers - samplers / 4, |ty| size(ty, true)),
        ],
        max_bound_sets: SET_WORDS / word_stride(config),
        max_push_constant_bytes: push_data.min(probe.limits.max_push_constants_size),
    }
}
