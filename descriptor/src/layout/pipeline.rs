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

    /// The bind point that has this stage.
    pub(crate) fn of(stage: vk::ShaderStageFlags) -> Self {
        [Self::Compute, Self::RayTracing]
            .into_iter()
            .find(|point| point.stages().contains(stage))
            .unwrap_or(Self::Graphics)
    }

    pub(crate) fn queue(self) -> vk::QueueFlags {
        if self == Self::Graphics {
            vk::QueueFlags::GRAPHICS
        } else {
            vk::QueueFlags::COMPUTE
        }
    }
}

/// Bytes of push constants, and the stages that have them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PushRange {
    pub(crate) start: u32,
    pub(crate) end: u32,
    pub(crate) stages: vk::ShaderStageFlags,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct PipelineShape {
    pub(crate) owner: u64,
    pub(crate) point: BindPoint,
    pub(crate) vk_point: vk::PipelineBindPoint,
    pub(crate) heap_set: Option<u32>,
    /// It is for pipeline libraries with independent sets.
    pub(crate) independent: bool,
    /// See `PipelineLayoutInfo::lenient`.
    pub(crate) lenient: bool,
    pub(crate) ranges: Vec<PushRange>,
}

impl PipelineShape {
    /// Where its push constants end.
    pub(crate) fn push_bytes(&self) -> u32 {
        self.ranges.iter().map(|range| range.end).max().unwrap_or(0)
    }

    /// The bytes from `start` on that have the same stages, unless no range has that byte. Vulkan takes
    /// such a piece in one command.
    pub(crate) fn piece(&self, start: u32) -> Option<PushRange> {
        let covering = self
            .ranges
            .iter()
            .filter(|range| (range.start..range.end).contains(&start));
        let stages = covering
            .map(|range| range.stages)
            .reduce(|all, stages| all | stages)?;
        let edges = self
            .ranges
            .iter()
            .flat_map(|range| [range.start, range.end]);
        Some(PushRange {
            start,
            end: edges.filter(|&edge| edge > start).min()?,
            stages,
        })
    }

    pub(crate) fn vk_ranges(&self) -> Vec<vk::PushConstantRange> {
        let range = |range: &PushRange| vk::PushConstantRange {
            stage_flags: range.stages,
            offset: range.start,
            size: range.end - range.start,
        };
        self.ranges.iter().map(range).collect()
    }
}
