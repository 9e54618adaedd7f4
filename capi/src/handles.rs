//! Handles, as C has them.

use bindery::HandleKind;

/// The bits of a handle of any kind, which they include. Zero is the null handle of every kind.
pub type BinderyHandle = u32;

/// The heap's arrays.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum BinderyHandleKind {
    /// `BinderySampledImageHandle`.
    BINDERY_HANDLE_KIND_SAMPLED_IMAGE,
    /// `BinderyStorageImageHandle`.
    BINDERY_HANDLE_KIND_STORAGE_IMAGE,
    /// `BinderySamplerHandle`.
    BINDERY_HANDLE_KIND_SAMPLER,
    /// `BinderyStorageBufferHandle`.
    BINDERY_HANDLE_KIND_STORAGE_BUFFER,
    /// `BinderyUniformTexelBufferHandle`.
    BINDERY_HANDLE_KIND_UNIFORM_TEXEL_BUFFER,
    /// `BinderyStorageTexelBufferHandle`.
    BINDERY_HANDLE_KIND_STORAGE_TEXEL_BUFFER,
    /// `BinderyAccelerationStructureHandle`.
    BINDERY_HANDLE_KIND_ACCELERATION_STRUCTURE,
    /// Makes the enum 32 bits wide.
    BINDERY_HANDLE_KIND_MAX_ENUM = 0x7fff_ffff,
}

impl From<HandleKind> for BinderyHandleKind {
    fn from(kind: HandleKind) -> Self {
        match kind {
            HandleKind::SampledImage => Self::BINDERY_HANDLE_KIND_SAMPLED_IMAGE,
            HandleKind::StorageImage => Self::BINDERY_HANDLE_KIND_STORAGE_IMAGE,
            HandleKind::Sampler => Self::BINDERY_HANDLE_KIND_SAMPLER,
            HandleKind::StorageBuffer => Self::BINDERY_HANDLE_KIND_STORAGE_BUFFER,
            HandleKind::UniformTexelBuffer => Self::BINDERY_HANDLE_KIND_UNIFORM_TEXEL_BUFFER,
            HandleKind::StorageTexelBuffer => Self::BINDERY_HANDLE_KIND_STORAGE_TEXEL_BUFFER,
            HandleKind::AccelerationStructure => Self::BINDERY_HANDLE_KIND_ACCELERATION_STRUCTURE,
            _ => Self::BINDERY_HANDLE_KIND_MAX_ENUM,
        }
    }
}

/// A slot for a sampled image. It goes into push constants and buffers as the shaders' `SampledImageHandle`.
#[repr(C)]
pub struct BinderySampledImageHandle {
    /// For functions that take any kind.
    pub bits: BinderyHandle,
}

/// A slot for a storage image. It goes into push constants and buffers as the shaders' `StorageImageHandle`.
#[repr(C)]
pub struct BinderyStorageImageHandle {
    /// For functions that take any kind.
    pub bits: BinderyHandle,
}

/// A slot for a sampler. It goes into push constants and buffers as the shaders' `SamplerHandle`.
#[repr(C)]
pub struct BinderySamplerHandle {
    /// For functions that take any kind.
    pub bits: BinderyHandle,
}

/// A slot for a storage buffer. It goes into push constants and buffers as the shaders' `StorageBufferHandle`.
#[repr(C)]
pub struct BinderyStorageBufferHandle {
    /// For functions that take any kind.
    pub bits: BinderyHandle,
}

/// A slot for a uniform texel buffer. It goes into push constants and buffers as the shaders'
/// `UniformTexelBufferHandle`.
#[repr(C)]
pub struct BinderyUniformTexelBufferHandle {
    /// For functions that take any kind.
    pub bits: BinderyHandle,
}

/// A slot for a storage texel buffer. It goes into push constants and buffers as the shaders'
/// `StorageTexelBufferHandle`.
#[repr(C)]
pub struct BinderyStorageTexelBufferHandle {
    /// For functions that take any kind.
    pub bits: BinderyHandle,
}

/// A slot for an acceleration structure. It goes into push constants and buffers as the shaders'
/// `AccelerationStructureHandle`.
#[repr(C)]
pub struct BinderyAccelerationStructureHandle {
    /// For functions that take any kind.
    pub bits: BinderyHandle,
}
