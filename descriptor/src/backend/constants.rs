//! Recording push constants.

use std::ptr;

use ash::vk;

use crate::{
    device::{Gpu, heap_ffi},
    layout::PipelineShape,
};

/// All that it takes to record one pipeline layout's push constants. A builder keeps a copy at hand,
/// since this is the whole cost of a bindless draw. The default has room for none.
#[derive(Clone, Copy, Default)]
pub(crate) struct Constants {
    pub(crate) bytes: u32,
    stages: vk::ShaderStageFlags,
    layout: vk::PipelineLayout,
    push_constants: Option<vk::PFN_vkCmdPushConstants>,
    push_data: Option<heap_ffi::PushData>,
}

impl Constants {
    /// The one range of a Vulkan pipeline layout.
    pub(super) fn range(gpu: &Gpu, pipeline: &PipelineShape, layout: vk::PipelineLayout) -> Self {
        Self {
            bytes: pipeline.push_bytes,
            stages: pipeline.push_stages,
            layout,
            push_constants: Some(gpu.device.fp_v1_0().cmd_push_constants),
            push_data: None,
        }
    }

    /// The start of a descriptor heap's push data.
    pub(super) fn data(command: heap_ffi::PushData, pipeline: &PipelineShape) -> Self {
        Self {
            bytes: pipeline.push_bytes,
            push_data: Some(command),
            ..Self::default()
        }
    }

    /// # Safety
    /// `cmd` is recording. The bytes lie within the range, and both ends are multiples of 4.
    #[inline]
    pub(crate) unsafe fn record(&self, cmd: vk::CommandBuffer, offset: u32, bytes: &[u8]) {
        // SAFETY: by the caller's promise.
        unsafe {
            if let Some(push) = self.push_constants {
                push(
                    cmd,
                    self.layout,
                    self.stages,
                    offset,
                    bytes.len() as u32,
                    bytes.as_ptr().cast(),
                );
            } else if let Some(command) = self.push_data {
                push_data(command, cmd, offset, bytes);
            }
        }
    }
}

/// # Safety
/// `cmd` is recording. The bytes lie within push data, and both ends are multiples of 4.
#[inline]
pub(super) unsafe fn push_data(
    command: heap_ffi::PushData,
    cmd: vk::CommandBuffer,
    offset: u32,
    bytes: &[u8],
) {
    let data = heap_ffi::HostRange {
        address: bytes.as_ptr().cast_mut(),
        size: bytes.len(),
    };
    let info = heap_ffi::PushInfo {
        s_type: heap_ffi::PUSH_INFO,
        p_next: ptr::null(),
        offset,
        data,
    };
    // SAFETY: by the caller's promise, and the driver only reads the bytes.
    unsafe { command(cmd, &info) }
}
