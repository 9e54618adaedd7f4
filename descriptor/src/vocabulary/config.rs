//! What the engine asks for.

use std::{fmt, str::FromStr};

use super::{Error, ErrorKind, KINDS, Result};

/// A binding model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// `VK_EXT_descriptor_heap`.
    Heap,
    /// `VK_EXT_descriptor_buffer`.
    Buffer,
    /// An update-after-bind set for the heap, and push descriptors for per-draw sets.
    Push,
    /// An update-after-bind set for the heap, and recycled sets for per-draw sets.
    Pool,
}

impl Backend {
    /// Every backend, in the order in which automatic selection tries them.
    pub const ALL: &'static [Self] = &[Self::Buffer, Self::Heap, Self::Push, Self::Pool];

    /// Whether it has descriptor sets, and not mapped memory.
    pub(crate) fn is_pooled(self) -> bool {
        matches!(self, Self::Push | Self::Pool)
    }

    fn name(self) -> &'static str {
        match self {
            Self::Heap => "heap",
            Self::Buffer => "buffer",
            Self::Push => "push",
            Self::Pool => "pool",
        }
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let unknown = ErrorKind::InvalidCall("a backend is `heap`, `buffer`, `push` or `pool`");
        Self::ALL
            .iter()
            .copied()
            .find(|backend| backend.name() == name)
            .ok_or_else(|| unknown.into())
    }
}

/// The input to a [`Plan`](crate::Plan). Start from [`Config::default`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The backend to use, whatever the driver preferences say. The default, `None`, takes the
    /// first of [`Backend::ALL`] that the device runs well.
    pub backend: Option<Backend>,
    /// Lets a player override `backend` with the environment variable `BINDERY_BACKEND`: `auto`, `buffer`,
    /// `heap`, `push` or `pool`. Off by default.
    pub backend_from_environment: bool,
    /// Says that the engine will enable `robustBufferAccess`. Some devices can't have that beside
    /// update-after-bind buffers, and the plan then does without those. Off by default.
    pub robust_buffer_access: bool,
    /// The depth that counts as lit, for the placeholder of a shadow map. The default is 1.
    pub far_depth: f32,
    /// How many frames may be begun and not yet retired, from 1 to 8. The default is 2.
    pub frames_in_flight: u32,
    /// Whether shaders can reach the heap. On by default.
    ///
    /// Without it Bindery enables no feature and allocates no table for the heap, and
    /// [`Capabilities::indexing`] is false. Handles then serve only to fill sets.
    pub heap: bool,
    /// The sizes of the heap's arrays.
    pub capacities: Capacities,
    /// What to enable where the device has it.
    pub capabilities: Capabilities,
    /// Provide what shaders compiled with `BINDERY_CHECKED` need. Off by default.
    pub shader_checks: bool,
    /// Name Bindery's Vulkan objects. The instance must have `VK_EXT_debug_utils` enabled. Off by
    /// default.
    pub debug_names: bool,
    /// The most bytes that rings and pools may take together. The default is no limit.
    pub budget: u64,
}

/// The most frames in flight.
pub(crate) const MAX_FRAMES: u32 = 8;

impl Default for Config {
    fn default() -> Self {
        Self {
            backend: None,
            backend_from_environment: false,
            robust_buffer_access: false,
            far_depth: 1.0,
            frames_in_flight: 2,
            heap: true,
            capacities: Capacities::default(),
            capabilities: Capabilities::default(),
            shader_checks: false,
            debug_names: false,
            budget: u64::MAX,
        }
    }
}

/// How many handles of each kind can be live at once.
///
/// A default, `None`, shrinks to fit the device. A number that does not fit is an error that names
/// the limit.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Capacities {
    /// Sampled images at the start. The default is 4,095.
    pub sampled_images: Option<u32>,
    /// Sampled images after all growth. The default is 1,048,575, which is also the most. On
    /// SwiftShader, where every draw pays for all of them, it is 8,191.
    pub max_sampled_images: Option<u32>,
    /// The default is 1,023, and the most 65,535.
    pub storage_images: Option<u32>,
    /// The default is 1,023, and the most 4,095.
    pub samplers: Option<u32>,
    /// The default is 4,095, and the most 262,143.
    pub storage_buffers: Option<u32>,
    /// The default is 255, and the most 65,535.
    pub uniform_texel_buffers: Option<u32>,
    /// The default is 255, and the most 65,535.
    pub storage_texel_buffers: Option<u32>,
    /// The default is 63 where acceleration structures are enabled, and the most 1,023.
    pub acceleration_structures: Option<u32>,
}

impl Capacities {
    /// By kind: what was asked for, and the default.
    pub(crate) fn by_kind(&self) -> [(Option<u32>, u32); KINDS] {
        let start = self.max_sampled_images.map_or(4095, |max| max.min(4095));
        [
            (self.sampled_images, start),
            (self.storage_images, 1023),
            (self.samplers, 1023),
            (self.storage_buffers, 4095),
            (self.uniform_texel_buffers, 255),
            (self.storage_texel_buffers, 255),
            (self.acceleration_structures, 63),
        ]
    }
}

/// Optional abilities. In a [`Config`] they are wishes; from a [`Plan`](crate::Plan), facts. A
/// layout that needs one that the plan lacks is refused by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capabilities {
    /// Shaders index the heap by handle. Without it they are compiled with `BINDERY_PER_DRAW`, and
    /// each draw [names its handles](crate::Builder::draw_handles). On by default.
    pub indexing: bool,
    /// Variable-count, partially bound and update-after-bind bindings. They come with `indexing`, so
    /// only an engine that has no [heap](Config::heap) needs to ask. Off by default.
    pub binding_flags: bool,
    /// Real null descriptors, and not placeholders. On by default.
    pub null_descriptors: bool,
    /// Inline uniform blocks. On by default.
    pub inline_uniform_blocks: bool,
    /// Mutable descriptors. On by default.
    pub mutable: bool,
    /// `VK_KHR_acceleration_structure`. Off by default.
    pub acceleration_structures: bool,
    /// `VK_NV_ray_tracing`. Off by default.
    pub nv_acceleration_structures: bool,
    /// Y′CbCr samplers. Off by default.
    pub ycbcr: bool,
    /// The two image types of `VK_QCOM_image_processing`. Off by default.
    pub image_processing: bool,
    /// The subsampled samplers of `VK_EXT_fragment_density_map`. Off by default.
    pub subsampled_samplers: bool,
}

impl Default for Capabilities {
    fn default() -> Self {
        Self {
            indexing: true,
            binding_flags: false,
            null_descriptors: true,
            inline_uniform_blocks: true,
            mutable: true,
            acceleration_structures: false,
            nv_acceleration_structures: false,
            ycbcr: false,
            image_processing: false,
            subsampled_samplers: false,
        }
    }
}

impl Capabilities {
    pub(crate) fn ray_tracing(&self) -> bool {
        self.acceleration_structures || self.nv_acceleration_structures
    }
}
