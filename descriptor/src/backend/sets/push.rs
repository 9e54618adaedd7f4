//! What the `push` backend adds to `pool`: one set of each pipeline layout is push descriptors.

use std::sync::Arc;

use ash::vk;

use crate::{
    backend::PreparedSet,
    device::{Gpu, Setup},
    layout::{Role, SetUsage},
    vocabulary::{Result, Type},
};

pub(super) struct Push {
    pub(super) with_template: vk::PFN_vkCmdPushDescriptorSetWithTemplateKHR,
    pub(super) with_writes: vk::PFN_vkCmdPushDescriptorSetKHR,
    max_descriptors: u32,
}

impl Push {
    pub(super) fn new(gpu: &Arc<Gpu>, setup: &Setup) -> Result<Self> {
        let (template, writes) = if setup.extensions.contains(&ash::khr::push_descriptor::NAME) {
            (
                c"vkCmdPushDescriptorSetWithTemplateKHR",
                c"vkCmdPushDescriptorSetKHR",
            )
        } else {
            (
                c"vkCmdPushDescriptorSetWithTemplate",
                c"vkCmdPushDescriptorSet",
            )
        };
        // SAFETY: each field's type is that of the function, in either form.
        let (with_template, with_writes) = unsafe { (gpu.load(template)?, gpu.load(writes)?) };
        Ok(Self {
            with_template,
            with_writes,
            max_descriptors: setup.probe.max_push_descriptors,
        })
    }

    pub(super) fn can_push(&self, set: &PreparedSet) -> bool {
        let descriptors: u32 = set
            .bindings
            .iter()
            .map(|binding| binding.count * binding.planes)
            .sum();
        matches!(
            set.role,
            Role::Engine(SetUsage::PerDraw) | Role::DrawHandles
        ) && !(set.has(Type::Inline) || set.has(Type::Mutable))
            && (1..=self.max_descriptors).contains(&descriptors)
    }
}
