//! The description of a set layout.

use ash::vk;

use crate::vocabulary::Sampler;

/// How the sets of a layout are used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SetUsage {
    /// [Pushed](crate::Builder::push) while recording, with no set object. Dynamic buffers are
    /// taken as plain ones: put the offset in the range. A variable count is taken at its most.
    PerDraw,
    /// [Created](crate::Bindery::create_set), kept across frames and
    /// [bound](crate::Builder::bind).
    Persistent,
    /// Created and copied from, but never bound. Takes no device memory.
    HostOnly,
}

/// One binding of a set layout.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Binding {
    /// Its number in the set.
    pub number: u32,
    /// The type of its descriptors.
    pub ty: vk::DescriptorType,
    /// Its array elements, or the bytes of an inline uniform block.
    pub count: u32,
    /// The stages that use it.
    pub stages: vk::ShaderStageFlags,
    /// Vulkan's four binding flags. `UPDATE_UNUSED_WHILE_PENDING` changes nothing: a set can always be
    /// updated while work is pending.
    pub flags: vk::DescriptorBindingFlags,
    /// Its immutable samplers, or none.
    pub samplers: Vec<Sampler>,
    /// The types that a mutable binding can take.
    pub mutable_types: Vec<vk::DescriptorType>,
}

impl Binding {
    /// An array of `count` descriptors, or an inline uniform block of `count` bytes.
    pub fn new(
        number: u32,
        ty: vk::DescriptorType,
        count: u32,
        stages: vk::ShaderStageFlags,
    ) -> Self {
        let flags = vk::DescriptorBindingFlags::empty();
        Self {
            number,
            ty,
            count,
            stages,
            flags,
            samplers: Vec::new(),
            mutable_types: Vec::new(),
        }
    }

    /// Fixes the sampler of each element.
    #[must_use]
    pub fn immutable_samplers(self, samplers: &[Sampler]) -> Self {
        Self {
            samplers: samplers.to_vec(),
            ..self
        }
    }

    /// The types that the elements of a mutable binding can take.
    #[must_use]
    pub fn mutable_types(self, types: &[vk::DescriptorType]) -> Self {
        Self {
            mutable_types: types.to_vec(),
            ..self
        }
    }

    /// Makes the count an upper bound, and lets each set choose its own. Only for the last binding.
    #[must_use]
    pub fn variable_count(self) -> Self {
        self.with(vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT)
    }

    /// Lets elements that no shader invocation reads be undefined.
    #[must_use]
    pub fn partially_bound(self) -> Self {
        self.with(vk::DescriptorBindingFlags::PARTIALLY_BOUND)
    }

    /// Lets the binding change in a frame that has already bound the set. The whole frame sees what
    /// it holds when the frame is finished, and so does a recording.
    #[must_use]
    pub fn update_after_bind(self) -> Self {
        self.with(vk::DescriptorBindingFlags::UPDATE_AFTER_BIND)
    }

    fn with(self, flag: vk::DescriptorBindingFlags) -> Self {
        Self {
            flags: self.flags | flag,
            ..self
        }
    }
}
