//! Binding and pushing. The builder stands for the command buffer that it is [attached](Builder::attach) to.

use std::ffi::c_void;

use ash::vk::{self, Handle as _};

use super::{
    Device,
    layouts::signature,
    sets::set_or_null,
    templates::Template,
    writes::{Translation, Write},
};
use crate::{
    layout::SetShape,
    recording::{Builder, per_draw_layout},
    store::PipelineLayout,
    vocabulary::{ErrorKind, Result},
};

impl Device {
    /// `vkCmdBindDescriptorSets`. A null set is passed over, which also lets one call reach across the heap's. If a set
    /// is refused, those before it stay bound.
    ///
    /// # Safety
    /// See [the module](super).
    #[inline]
    pub unsafe fn cmd_bind_descriptor_sets(
        &self,
        builder: &mut Builder<'_>,
        point: vk::PipelineBindPoint,
        layout: vk::PipelineLayout,
        first: u32,
        sets: &[vk::DescriptorSet],
        mut dynamic_offsets: &[u32],
    ) -> Result<()> {
        // SAFETY: the same contract.
        let layout = unsafe { self.pipeline_layout(layout, point) }?;
        let end = first as usize + sets.len();
        let Some(layouts) = layout.sets().get(first as usize..end) else {
            let rule = ErrorKind::InvalidCall("the pipeline layout does not have that many sets");
            return Err(rule.breaking("VUID-vkCmdBindDescriptorSets-firstSet-00360"));
        };
        let offsets_of = |at: usize| {
            if sets[at].is_null() {
                0
            } else {
                layouts[at].0.dynamic_cells as usize
            }
        };
        if (0..sets.len()).map(offsets_of).sum::<usize>() != dynamic_offsets.len() {
            let rule = ErrorKind::InvalidCall(
                "there must be one dynamic offset for each dynamic descriptor",
            );
            return Err(rule.breaking("VUID-vkCmdBindDescriptorSets-dynamicOffsetCount-00359"));
        }
        builder.use_layout_up_to(layout, end)?;
        for (at, &handle) in sets.iter().enumerate() {
            // SAFETY: as above.
            if let Some(set) = unsafe { set_or_null(handle) } {
                let offsets = dynamic_offsets
                    .split_off(..offsets_of(at))
                    .unwrap_or_default();
                builder.bind(first + at as u32, set, offsets)?;
            }
        }
        Ok(())
    }

    /// `vkCmdPushDescriptorSet`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn cmd_push_descriptor_set(
        &self,
        builder: &mut Builder<'_>,
        point: vk::PipelineBindPoint,
        layout: vk::PipelineLayout,
        number: u32,
        writes: &[vk::WriteDescriptorSet<'_>],
    ) -> Result<()> {
        // SAFETY: the same contract.
        unsafe {
            self.push(
                builder,
                self.pipeline_layout(layout, point)?,
                number,
                writes.iter().map(|write| Write::of(write)),
            )
        }
    }

    /// `vkCmdPushDescriptorSetWithTemplate`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn cmd_push_descriptor_set_with_template(
        &self,
        builder: &mut Builder<'_>,
        template: vk::DescriptorUpdateTemplate,
        layout: vk::PipelineLayout,
        number: u32,
        data: *const c_void,
    ) -> Result<()> {
        // SAFETY: the same contract.
        unsafe {
            let template = Template::of(template)?;
            let point = template.point.ok_or_else(|| {
                ErrorKind::InvalidCall("the template is not one for pushes").breaking(
                    "VUID-vkCmdPushDescriptorSetWithTemplate-descriptorUpdateTemplate-07994",
                )
            })?;
            self.push(
                builder,
                self.pipeline_layout(layout, point)?,
                number,
                template.writes(data)?,
            )
        }
    }

    /// # Safety
    /// As for [`Translation::write`].
    #[inline(always)]
    unsafe fn push(
        &self,
        builder: &mut Builder<'_>,
        layout: &PipelineLayout,
        number: u32,
        writes: impl Iterator<Item = Result<Write>>,
    ) -> Result<()> {
        let (shape, resources) = (per_draw_layout(&layout.0, number)?, self.resources());
        let mut translation = Translation::new(&self.bindery, &resources);
        for write in writes {
            // SAFETY: by the caller's promise.
            let added = write.and_then(|write| unsafe { translation.write(None, shape, write) });
            added.map_err(|error| error.in_set(number))?;
        }
        builder.use_layout_up_to(layout, number as usize + 1)?;
        push_translated(builder, number, shape, &translation)
    }

    /// `vkCmdPushConstants`, for every stage whose range has those bytes. It disturbs no set.
    ///
    /// # Safety
    /// See [the module](super).
    #[inline]
    pub unsafe fn cmd_push_constants(
        &self,
        builder: &mut Builder<'_>,
        layout: vk::PipelineLayout,
        offset: u32,
        bytes: &[u8],
    ) -> Result<()> {
        // SAFETY: the same contract.
        builder.push_constants_of(
            unsafe { signature(layout) }?.any(&self.bindery)?,
            offset,
            bytes,
        )
    }
}

#[inline(never)]
fn push_translated(
    builder: &mut Builder<'_>,
    number: u32,
    shape: &SetShape,
    translation: &Translation<'_>,
) -> Result<()> {
    match translation.whole(shape) {
        Some(descriptors) => builder.push_all(number, descriptors),
        None => builder.push_with(number, |set| {
            translation
                .updates()
                .try_for_each(|(_, update)| set.update(&update))
        }),
    }
}
