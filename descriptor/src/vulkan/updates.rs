//! Updating sets.

use std::ffi::c_void;

use ash::vk;

use super::{
    Device,
    sets::set,
    templates::Template,
    writes::{Translation, Write},
};
use crate::vocabulary::Result;

impl Device {
    /// `vkUpdateDescriptorSets`: all the writes in order, and then all the copies. If one is refused, no set changes.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn update_descriptor_sets(
        &self,
        writes: &[vk::WriteDescriptorSet<'_>],
        copies: &[vk::CopyDescriptorSet<'_>],
    ) -> Result<()> {
        let resources = self.resources();
        let mut translation = Translation::new(&self.bindery, &resources);
        // SAFETY: the same contract.
        unsafe {
            for write in writes {
                let target = set(
                    write.dst_set,
                    ("dstSet is null", "VUID-VkWriteDescriptorSet-dstSet-00320"),
                )?;
                translation.write(Some(target), &target.layout().0, Write::of(write)?)?;
            }
            for copy in copies {
                let source = set(
                    copy.src_set,
                    (
                        "srcSet is null",
                        "VUID-VkCopyDescriptorSet-srcSet-parameter",
                    ),
                )?;
                translation.copy(
                    set(
                        copy.dst_set,
                        (
                            "dstSet is null",
                            "VUID-VkCopyDescriptorSet-dstSet-parameter",
                        ),
                    )?,
                    (copy.dst_binding, copy.dst_array_element),
                    source.range(
                        copy.src_binding,
                        copy.src_array_element,
                        copy.descriptor_count,
                    ),
                );
            }
        }
        self.apply(&translation)
    }

    /// `vkUpdateDescriptorSetWithTemplate`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn update_descriptor_set_with_template(
        &self,
        target: vk::DescriptorSet,
        template: vk::DescriptorUpdateTemplate,
        data: *const c_void,
    ) -> Result<()> {
        let resources = self.resources();
        let mut translation = Translation::new(&self.bindery, &resources);
        // SAFETY: the same contract.
        unsafe {
            let target = set(
                target,
                (
                    "the descriptor set is null",
                    "VUID-vkUpdateDescriptorSetWithTemplate-descriptorSet-parameter",
                ),
            )?;
            for write in Template::of(template)?.writes(data)? {
                translation.write(Some(target), &target.layout().0, write?)?;
            }
        }
        self.apply(&translation)
    }

    fn apply(&self, translation: &Translation<'_>) -> Result<()> {
        self.bindery.update_sets(
            translation
                .updates()
                .filter_map(|(set, update)| Some((set?, update))),
        )
    }
}
