//! Buffers, ranges of them, and texel views.

use ash::vk::{self, Handle as _};

use super::Link;

/// A buffer. Descriptors take a [`range`](Self::range) of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Buffer {
    pub(crate) raw: vk::Buffer,
    /// Zero on backends that take buffer handles.
    pub(crate) address: vk::DeviceAddress,
    pub(crate) size: u64,
    /// The longest range that a uniform and a storage descriptor can have of it. Zero without that usage.
    pub(crate) longest: [u32; 2],
    pub(crate) usage: vk::BufferUsageFlags,
    /// Its release is not reported.
    pub(crate) quiet: bool,
    pub(crate) key: u64,
}

impl Buffer {
    /// For making the descriptor of a range that has been checked, whose offset includes any address.
    #[inline(always)]
    pub(crate) fn checked(raw: vk::Buffer) -> Self {
        Self {
            raw,
            address: 0,
            size: 0,
            longest: [0; 2],
            usage: vk::BufferUsageFlags::empty(),
            quiet: false,
            key: 0,
        }
    }

    /// Sets the key that [`Released`](crate::Released) reports. The default is the raw handle.
    #[must_use]
    pub fn with_key(self, key: u64) -> Self {
        Self { key, ..self }
    }

    /// `size` bytes from `offset`, or the rest for [`vk::WHOLE_SIZE`]. It is checked where it is
    /// used.
    #[inline]
    pub fn range(&self, offset: u64, size: u64) -> BufferRange<'_> {
        let size = if size == vk::WHOLE_SIZE {
            self.size.saturating_sub(offset)
        } else {
            size
        };
        BufferRange {
            buffer: self,
            offset,
            size,
        }
    }
}

/// A range of a [`Buffer`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BufferRange<'a> {
    pub(crate) buffer: &'a Buffer,
    pub(crate) offset: u64,
    pub(crate) size: u64,
}

impl BufferRange<'_> {
    /// Meaningless, but harmless, for a range that has yet to be checked.
    #[inline]
    pub(crate) fn address(self) -> vk::DeviceAddress {
        self.buffer.address.wrapping_add(self.offset)
    }
}

/// A buffer view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TexelBuffer {
    pub(crate) view: vk::BufferView,
    pub(crate) address: vk::DeviceAddress,
    pub(crate) size: u64,
    pub(crate) format: vk::Format,
    pub(crate) usage: vk::BufferUsageFlags,
    /// Its release is not reported.
    pub(crate) quiet: bool,
    pub(crate) key: u64,
}

impl TexelBuffer {
    /// Describes `view`.
    ///
    /// # Safety
    /// `view` was created from `info`, on `buffer`. It lives as [`Buffer::new`] says that a buffer
    /// must, and so does `buffer`.
    pub unsafe fn new(
        view: vk::BufferView,
        info: &vk::BufferViewCreateInfo<'_>,
        buffer: &Buffer,
    ) -> Self {
        // SAFETY: a view was created from `info`, so its chain is valid.
        let narrowed = unsafe { Link::chain(info.p_next) }
            .find_map(Link::get::<vk::BufferUsageFlags2CreateInfoKHR<'_>>)
            .map(|flags| vk::BufferUsageFlags::from_raw(flags.usage.as_raw() as u32));
        let range = buffer.range(info.offset, info.range);
        Self {
            view,
            address: range.address(),
            size: range.size,
            format: info.format,
            usage: narrowed.unwrap_or(buffer.usage),
            quiet: false,
            key: view.as_raw(),
        }
    }

    /// Sets the key that [`Released`](crate::Released) reports. The default is the raw view handle.
    #[must_use]
    pub fn with_key(self, key: u64) -> Self {
        Self { key, ..self }
    }
}
