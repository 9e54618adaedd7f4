//! Vulkan's rules for layouts, writes and copies, written once for every backend.
//!
//! Nothing here changes anything. A call is checked whole, and only then carried out.

use crate::vocabulary::{Capabilities, Cell, Class, RecordId, Type};

/// A valid-usage ID of `VkWriteDescriptorSet`.
macro_rules! write_id {
    ($id:literal) => {
        concat!("VUID-VkWriteDescriptorSet-", $id)
    };
}

/// A valid-usage ID of `VkCopyDescriptorSet`.
macro_rules! copy_id {
    ($id:literal) => {
        concat!("VUID-VkCopyDescriptorSet-", $id)
    };
}

mod copy;
mod layout;
mod pipeline;
mod resource;
mod span;
mod write;

use self::resource::BufferRules;
pub(crate) use self::{
    copy::{Side, check_copy},
    layout::check_layout,
    pipeline::{check_counts, check_pipeline_layout},
    span::Span,
    write::{Names, Value, check_bytes, check_span, wrong_type},
};

/// The set of a write or copy belongs to another Bindery.
pub(crate) const FOREIGN_TARGET: &str = write_id!("commonparent");

/// What the rules for writes need to know of one device.
pub(crate) struct Rules {
    buffers: [BufferRules; 2],
    /// The types that have a null descriptor, or a stand-in for one, as a mask.
    nulls: u32,
}

impl Rules {
    pub(crate) fn new(limits: &ash::vk::PhysicalDeviceLimits, has: &Capabilities) -> Self {
        let has_null = |ty: &Type| match ty {
            Type::StructureKhr => has.null_descriptors && has.acceleration_structures,
            Type::StructureNv => has.null_descriptors && has.nv_acceleration_structures,
            Type::Combined | Type::SampledImage | Type::StorageImage => true,
            _ => matches!(ty.class(), Class::Buffer | Class::Texel),
        };
        Self {
            buffers: BufferRules::of(limits),
            nulls: Type::all()
                .filter(has_null)
                .fold(0, |mask, ty| mask | ty.bit()),
        }
    }

    /// The null descriptor of a type, or nothing if it has none.
    ///
    /// Beside an `immutable` sampler the zero image always stands in: the validation layer takes
    /// the rule against a null image with a Y′CbCr sampler to hold for any immutable sampler.
    pub(crate) fn null(&self, ty: Type, immutable: bool) -> Cell {
        match ty {
            Type::Combined => Cell {
                main: if immutable {
                    RecordId::placeholder(ty)
                } else {
                    RecordId::null(ty)
                },
                sampler: RecordId::placeholder(Type::Sampler),
            },
            _ if self.nulls & ty.bit() != 0 => Cell::of(RecordId::null(ty)),
            _ => Cell::UNDEFINED,
        }
    }
}
