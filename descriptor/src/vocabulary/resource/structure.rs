//! Acceleration structures.

use ash::vk::{self, Handle as _};

use crate::vocabulary::Type;

/// A top-level acceleration structure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AccelerationStructure {
    pub(crate) ty: Type,
    pub(crate) raw: u64,
    pub(crate) address: u64,
    /// Its release is not reported.
    pub(crate) quiet: bool,
    pub(crate) key: u64,
}

impl AccelerationStructure {
    /// Describes a `VK_KHR_acceleration_structure` structure.
    ///
    /// # Safety
    /// `structure` is a top-level or generic structure with this device address. It is used only with
    /// its own device's Bindery, and lives as [`Buffer::new`](crate::Buffer::new) says a buffer must.
    pub unsafe fn khr(structure: vk::AccelerationStructureKHR, address: vk::DeviceAddress) -> Self {
        let raw = structure.as_raw();
        Self {
            ty: Type::StructureKhr,
            raw,
            address,
            quiet: false,
            key: raw,
        }
    }

    /// Describes a `VK_NV_ray_tracing` structure. These go in sets, not in the heap.
    ///
    /// # Safety
    /// `structure` is a top-level structure, and `handle` is what
    /// `vkGetAccelerationStructureHandleNV` gives for it. It is used only with
    /// its own device's Bindery, and lives as [`Buffer::new`](crate::Buffer::new) says a buffer must.
    pub unsafe fn nv(structure: vk::AccelerationStructureNV, handle: u64) -> Self {
        let raw = structure.as_raw();
        Self {
            ty: Type::StructureNv,
            raw,
            address: handle,
            quiet: false,
            key: raw,
        }
    }

    /// Sets the key that [`Released`](crate::Released) reports. The default is the raw handle.
    #[must_use]
    pub fn with_key(self, key: u64) -> Self {
        Self { key, ..self }
    }
}
