//! The shape of a pipeline layout, apart from its sets.

use ash::vk;

/// The kind of pipeline that a layout is for. Each has its own bound sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BindPoint {
    /// Graphics pipelines.
    Graphics,
    /// Compute pipelines.
    Compute,
    /// Ray tracing pipelines. Needs one of the acceleration structure capabilities.
    RayTracing,
}

impl BindPoint {
    pub(crate) const COUNT: usize = 3;

    #[inline]
    pub(crate) fn vk(self) -> vk::PipelineBindPoint {
        match self {
            Self::Graphics => vk::PipelineBindPoint::GRAPHICS,
            Self::Compute => vk::PipelineBindPoint::COMPUTE,
            Self::RayTracing => vk::PipelineBindPoint::RAY_TRACING_KHR,
        }
    }

    pub(crate) fn stages(self) -> vk::ShaderStageFlags {
        use vk::ShaderStageFlags as Stage;
        match self {
            Self::Graphics => Stage::ALL_GRAPHICS | Stage::TASK_EXT | Stage::MESH_EXT,
            Self::Compute => Stage::COMPUTE,
            Self::RayTracing => {
                Stage::RAYGEN_KHR
                    | Stage::ANY_HIT_KHR
                    | Stage::CLOSEST_HIT_KHR
                    | Stage::MISS_KHR
                    | Stage::INTERSECTION_KHR
                    | Stage::CALLABLE_KHR
            }
        }
    }

    pub(crate) fn queue(self) -> vk::QueueFlags {
        if self == Self::Graphics {
            vk::QueueFlags::GRAPHICS
        } else {
            vk::QueueFlags::COMPUTE
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct PipelineShape {
    pub(crate) owner: u64,
    pub(crate) point: BindPoint,
    pub(crate) vk_point: vk::PipelineBindPoint,
    pub(crate) heap_set: Option<u32>,
    pub(crate) push_bytes: u32,
    pub(crate) push_stages: vk::ShaderStageFlags,
}
