//! What the `push` backend adds to `pool`: one set of each pipeline layout is push descriptors.

use std::sync::Arc;

use ash::vk;

use crate::{
    Plan, Result, SetUsage,
    gpu::Gpu,
    layout::{Role, SetData},
    ty::Type,
};

pub(super) struct Push {
    pub(super) with_template: vk::PFN_vkCmdPushDescriptorSetWithTemplateKHR,
    pub(super) with_writes: vk::PFN_vkCmdPushDescriptorSetKHR,
    max_descriptors: u32,
}

impl Push {
    pub(super) fn new(gpu: &Arc<Gpu>, plan: &Plan) -> Result<Self> {
        let (template, writes) = if plan.extensions().contains(&ash::khr::push_descriptor::NAME) {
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
            max_descriptors: plan.probe.max_push_descriptors,
        })
    }

    pub(super) fn can_push(&self, set: &SetData) -> bool {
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
