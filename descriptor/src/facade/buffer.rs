//! Describing a buffer, which takes its address from the device.

use ash::vk;

use super::Bindery;
use crate::vocabulary::{Buffer, ErrorKind, Result};

impl Buffer {
    /// Describes `buffer`, whose usage must include
    /// [`Plan::buffer_usage`](crate::Plan::buffer_usage).
    ///
    /// # Safety
    /// - `buffer` was created on `bindery`'s device with this size and usage, and its memory is
    ///   bound. The description is used with `bindery` only.
    /// - The buffer is alive whenever the description is used. It then stays alive until Bindery
    ///   has [released](crate::Released) it, or, for use in a per-draw set, until that frame is
    ///   complete or that recording has ended.
    pub unsafe fn new(
        bindery: &Bindery,
        buffer: vk::Buffer,
        size: u64,
        usage: vk::BufferUsageFlags,
    ) -> Result<Self> {
        let gpu = bindery.gpu();
        if !usage.contains(gpu.buffer_usage) {
            let rule = "the buffer's usage must include `Plan::buffer_usage`";
            return Err(ErrorKind::InvalidResource(rule).into());
        }
        // SAFETY: the buffer is alive and bound, and has the usage that an address needs.
        Ok(unsafe { gpu.describe(buffer, size, usage) })
    }
}
