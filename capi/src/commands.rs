//! Binding and pushing.

use std::ffi::c_void;

use ash::vk::Handle as _;
use bindery::{Builder, DrawHandle, RawHandle, vulkan};

use crate::{
    arguments::{array, bad, given, present, tagged_array},
    error::{BinderyResult, Outcome},
    frames::{BinderyBuilder, record},
    handles::BinderyHandle,
    resources::{BinderyDescriptor, descriptors},
    vk_names::*,
};

/// Directs a builder's binds and pushes to a command buffer, in which nothing is bound yet. `queueFlags` are those of
/// its queue family. A builder can serve any number, one after another. Each is recording when the builder binds or
/// pushes, and is submitted only once the frame or the recording is finished.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_attach(
    builder: BinderyBuilder,
    commands: VkCommandBuffer,
    queue_flags: VkQueueFlags,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        record(
            builder,
            #[inline(always)]
            |_, builder| {
                builder.attach(present(commands, "commands")?, queue_flags);
                Ok(())
            },
        )
    }
}

/// Says that other code has bound descriptors, pushed constants or executed secondary command buffers. All is then
/// undefined, as after `bindery_attach`. That code must likewise bind and push again after Bindery has.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_invalidate(builder: BinderyBuilder) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        record(
            builder,
            #[inline(always)]
            |_, builder| {
                builder.invalidate();
                Ok(())
            },
        )
    }
}

/// Selects the layout for the calls that take none, and binds the heap if it has that. Call it along with
/// `vkCmdBindPipeline`; a repeat costs nothing.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_cmd_use_layout(
    builder: BinderyBuilder,
    point: VkPipelineBindPoint,
    layout: VkPipelineLayout,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        record(
            builder,
            #[inline(always)]
            |it, builder| Ok(builder.use_layout(it.pipeline_layout(layout, point)?)?),
        )
    }
}

/// `vkCmdPushConstants`, for every stage whose range has those bytes. A null layout is the one in use, which is faster.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_cmd_push_constants(
    builder: BinderyBuilder,
    layout: VkPipelineLayout,
    offset: u32,
    size: u32,
    p_values: *const c_void,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        record(
            builder,
            #[inline(always)]
            |it, builder| {
                let bytes = array(p_values.cast::<u8>(), size, "pValues")?;
                match layout.is_null() {
                    true => Ok(builder.push_constants(offset, bytes)?),
                    false => push_for(it, builder, layout, offset, bytes),
                }
            },
        )
    }
}

/// # Safety
/// The layout is one of the device's.
#[inline(never)]
unsafe fn push_for(
    device: &vulkan::Device,
    builder: &mut Builder<'_>,
    layout: VkPipelineLayout,
    offset: u32,
    bytes: &[u8],
) -> Outcome {
    // SAFETY: by the caller's promise.
    Ok(unsafe { device.cmd_push_constants(builder, layout, offset, bytes) }?)
}

/// Writes and binds a whole per-draw set of the layout in use: one descriptor for each element, in the order of the
/// bindings. This is the fastest way to give a draw its own set.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_cmd_push_all(
    builder: BinderyBuilder,
    set: u32,
    count: u32,
    p_descriptors: *const BinderyDescriptor,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        record(
            builder,
            #[inline(always)]
            |_, builder| push_all(builder, set, count, p_descriptors),
        )
    }
}

/// Inside `catch_unwind`, a body this long would get its arguments through memory.
///
/// # Safety
/// `first` is null or has `count` valid descriptors.
#[inline(never)]
unsafe fn push_all(
    builder: &mut Builder<'_>,
    set: u32,
    count: u32,
    first: *const BinderyDescriptor,
) -> Outcome {
    // SAFETY: by the caller's promise.
    unsafe {
        descriptors(
            first,
            count,
            #[inline(always)]
            |all| builder.push_all(set, all),
        )
    }
}

/// Names the handles that the following draws use, for a device without descriptor indexing. With it, this records
/// nothing. A shader finds each by its position among those of its kind. None may be null: name a placeholder.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_cmd_draw_handles(
    builder: BinderyBuilder,
    count: u32,
    p_handles: *const BinderyHandle,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        record(
            builder,
            #[inline(always)]
            |_, builder| {
                let handles = array(p_handles, count, "pHandles")?;
                match builder.needs_draw_handles() {
                    true => name(builder, handles),
                    false => Ok(builder.draw_handles(&[])?),
                }
            },
        )
    }
}

#[inline(never)]
fn name(builder: &mut Builder<'_>, handles: &[BinderyHandle]) -> Outcome {
    let mut named = [DrawHandle::from(RawHandle::default()); 32];
    let named = named
        .get_mut(..handles.len())
        .ok_or_else(|| bad("count", "is more handles than a draw can name"))?;
    named
        .iter_mut()
        .zip(handles)
        .for_each(|(to, &bits)| *to = RawHandle::from_bits(bits).into());
    Ok(builder.draw_handles(named)?)
}

/// `vkCmdBindDescriptorSets`. The layout comes into use. A null set, such as at the heap's place, is passed over. If a
/// set is refused, those before it stay bound.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_cmd_bind_descriptor_sets(
    builder: BinderyBuilder,
    point: VkPipelineBindPoint,
    layout: VkPipelineLayout,
    first_set: u32,
    set_count: u32,
    p_sets: *const VkDescriptorSet,
    offset_count: u32,
    p_offsets: *const u32,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        record(
            builder,
            #[inline(always)]
            |it, builder| {
                let (sets, offsets) = (
                    array(p_sets, set_count, "pSets")?,
                    array(p_offsets, offset_count, "pOffsets")?,
                );
                Ok(it.cmd_bind_descriptor_sets(builder, point, layout, first_set, sets, offsets)?)
            },
        )
    }
}

/// `vkCmdPushDescriptorSet`, on every backend. The layout comes into use.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_cmd_push_descriptor_set(
    builder: BinderyBuilder,
    point: VkPipelineBindPoint,
    layout: VkPipelineLayout,
    set: u32,
    write_count: u32,
    p_writes: *const VkWriteDescriptorSet<'static>,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        record(
            builder,
            #[inline(always)]
            |it, builder| {
                Ok(it.cmd_push_descriptor_set(
                    builder,
                    point,
                    layout,
                    set,
                    tagged_array(p_writes, write_count, "pWrites")?,
                )?)
            },
        )
    }
}

/// `vkCmdPushDescriptorSetWithTemplate`, in the same way.
///
/// Threads: one for `builder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_cmd_push_descriptor_set_with_template(
    builder: BinderyBuilder,
    update_template: VkDescriptorUpdateTemplate,
    layout: VkPipelineLayout,
    set: u32,
    p_data: *const c_void,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        record(
            builder,
            #[inline(always)]
            |it, builder| {
                given(p_data.cast::<u8>(), "pData")?;
                Ok(it.cmd_push_descriptor_set_with_template(
                    builder,
                    update_template,
                    layout,
                    set,
                    p_data,
                )?)
            },
        )
    }
}
