//! Vulkan's rules for layouts, writes and copies, written once for every backend.
//!
//! Nothing here changes anything. A call is checked whole, and only then carried out.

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
mod resource;
mod span;
mod write;

pub(crate) use self::{
    copy::{Side, check_copy},
    layout::{check_counts, check_inline_total, check_layout, check_stages},
    resource::{BufferRules, image_problem},
    span::Span,
    write::{Value, check_bytes, check_span},
};

/// The set of a write or copy belongs to another Bindery.
pub(crate) const FOREIGN_TARGET: &str = write_id!("commonparent");
