//! Update templates.

use std::ffi::c_void;

use ash::vk;

use super::{
    Device, array, object,
    writes::{Write, known},
};
use crate::{
    support::lock,
    vocabulary::{ErrorKind, Result, Type},
};

pub(super) struct Template {
    entries: Vec<(Type, vk::DescriptorUpdateTemplateEntry)>,
    /// Only a template for pushes has one.
    pub(super) point: Option<vk::PipelineBindPoint>,
}

impl Template {
    /// # Safety
    /// The handle is null, or is one of this module's that outlives `'a`.
    #[inline(always)]
    pub(super) unsafe fn of<'a>(handle: vk::DescriptorUpdateTemplate) -> Result<&'a Self> {
        // SAFETY: by the caller's promise.
        unsafe {
            object(
                handle,
                (
                    "the update template is null",
                    "VUID-vkUpdateDescriptorSetWithTemplate-descriptorUpdateTemplate-parameter",
                ),
            )
        }
    }

    #[inline(always)]
    pub(super) fn writes(
        &self,
        data: *const c_void,
    ) -> Result<impl Iterator<Item = Result<Write>>> {
        if data.is_null() && self.entries.iter().any(|it| it.1.offset == 0) {
            return Err(ErrorKind::InvalidUpdate("pData is null")
                .breaking("VUID-vkUpdateDescriptorSetWithTemplate-pData-01685"));
        }
        Ok(self.entries.iter().map(move |&(ty, entry)| {
            Ok(Write {
                binding: entry.dst_binding,
                element: entry.dst_array_element,
                count: entry.descriptor_count,
                ty,
                first: std::ptr::with_exposed_provenance(
                    data.expose_provenance().wrapping_add(entry.offset),
                ),
                stride: entry.stride,
            })
        }))
    }
}

impl Device {
    /// `vkCreateDescriptorUpdateTemplate`. Its entries are checked against a layout when it is used.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn create_descriptor_update_template(
        &self,
        info: &vk::DescriptorUpdateTemplateCreateInfo<'_>,
    ) -> Result<vk::DescriptorUpdateTemplate> {
        // SAFETY: the same contract.
        let entries = unsafe {
            array(
                info.p_descriptor_update_entries,
                info.descriptor_update_entry_count,
                "pDescriptorUpdateEntries is null",
            )
        }?;
        let entries = entries.iter().filter(|entry| entry.descriptor_count > 0);
        let entries = entries
            .map(|&entry| Ok((known(entry.descriptor_type)?, entry)))
            .collect::<Result<_>>()?;
        let point = match info.template_type {
            vk::DescriptorUpdateTemplateType::DESCRIPTOR_SET => None,
            vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS_KHR => {
                Some(info.pipeline_bind_point)
            }
            _ => {
                return Err(ErrorKind::InvalidCall("templateType is unknown")
                    .breaking("VUID-VkDescriptorUpdateTemplateCreateInfo-templateType-parameter"));
            }
        };
        Ok(lock(&self.templates).add(Template { entries, point }))
    }

    /// `vkDestroyDescriptorUpdateTemplate`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn destroy_descriptor_update_template(
        &self,
        template: vk::DescriptorUpdateTemplate,
    ) -> Result<()> {
        lock(&self.templates)
            .remove(
                template,
                "the update template was not created here, or has been destroyed",
            )
            .map(drop)
    }
}
