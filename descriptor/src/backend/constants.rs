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
    /// How many bytes from the start have the same stages, and those stages.
    bytes: u32,
    stages: vk::ShaderStageFlags,
    layout: vk::PipelineLayout,
    push_constants: Option<vk::PFN_vkCmdPushConstants>,
    push_data: Option<heap_ffi::PushData>,
}

impl Constants {
    fn first_piece(pipeline: &PipelineShape) -> Self {
        pipeline.piece(0).map_or(Self::default(), |piece| Self {
            bytes: piece.end,
            stages: piece.stages,
            ..Self::default()
        })
    }

    /// Whether these bytes can be [recorded](Self::record) as they are.
    #[inline(always)]
    pub(crate) fn take(&self, offset: u32, bytes: &[u8]) -> bool {
        let end = u64::from(offset) + bytes.len() as u64;
        !bytes.is_empty() && (u64::from(offset) | end).is_multiple_of(4) && end <= self.bytes.into()
    }

    /// The same, for another piece.
    pub(crate) fn with_stages(self, stages: vk::ShaderStageFlags) -> Self {
        Self { stages, ..self }
    }

    /// The ranges of a Vulkan pipeline layout.
    pub(super) fn range(gpu: &Gpu, pipeline: &PipelineShape, layout: vk::PipelineLayout) -> Self {
        Self {
            layout,
            push_constants: Some(gpu.device.fp_v1_0().cmd_push_constants),
            ..Self::first_piece(pipeline)
        }
    }

    /// The start of a descriptor heap's push data.
    pub(super) fn data(command: heap_ffi::PushData, pipeline: &PipelineShape) -> Self {
        Self {
            push_data: Some(command),
            ..Self::first_piece(pipeline)
        }
    }

    /// # Safety
    /// `cmd` is recording. The bytes lie within a piece with these stages, and both ends are multiples of 4.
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
