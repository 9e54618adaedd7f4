//! Pipeline layouts.

use std::{ffi::c_void, fmt, sync::Arc};

use ash::vk;

use super::{Role, SetLayout, SetUsage};
use crate::{
    Bindery, Error, ErrorKind, Result, backend::PipelinePlan, gpu::Objects, rules, sync::lock,
};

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

/// A pipeline layout. It is cheap to clone, and equal descriptions give equal layouts.
///
/// [`Bindery::create_pipeline`] applies it. For what that does not cover, such as shader objects,
/// [`raw`](Self::raw), [`flags`](Self::flags) and [`stage_chain`](Self::stage_chain) give the parts.
#[derive(Clone)]
pub struct PipelineLayout(pub(crate) Arc<PipelineData>);

pub(crate) struct PipelineData {
    pub(crate) owner: u64,
    pub(crate) point: BindPoint,
    pub(crate) vk_point: vk::PipelineBindPoint,
    pub(crate) sets: Vec<SetLayout>,
    pub(crate) heap_set: Option<u32>,
    pub(crate) push_bytes: u32,
    pub(crate) push_stages: vk::ShaderStageFlags,
    pub(crate) plan: PipelinePlan,
}

pub(super) type Key = (BindPoint, Vec<u32>, u32, vk::ShaderStageFlags);

impl PipelineData {
    /// How many sets, from the first, stay bound across a change between the two layouts.
    pub(crate) fn compatible_sets(&self, other: &Self) -> usize {
        if (self.push_bytes, self.push_stages) != (other.push_bytes, other.push_stages) {
            return 0;
        }
        self.sets
            .iter()
            .zip(&other.sets)
            .take_while(|(a, b)| a == b)
            .count()
    }
}

impl PipelineLayout {
    /// The set layouts, by set number.
    pub fn sets(&self) -> &[SetLayout] {
        &self.0.sets
    }

    /// The Vulkan layout, or null where pipelines take none. It is destroyed with Bindery.
    pub fn raw(&self) -> vk::PipelineLayout {
        self.0.plan.raw
    }

    /// The flags that pipelines must be created with.
    pub fn flags(&self) -> vk::PipelineCreateFlags2KHR {
        self.0.plan.flags
    }

    /// What must end the `pNext` chain of each shader stage, or null. It lives as long as `self`.
    pub fn stage_chain(&self) -> *const c_void {
        self.0.plan.stage_chain()
    }
}

impl PartialEq for PipelineLayout {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for PipelineLayout {}

impl fmt::Debug for PipelineLayout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PipelineLayout")
            .field("point", &self.0.point)
            .field("sets", &self.0.sets)
            .field("push_constant_bytes", &self.0.push_bytes)
            .finish_non_exhaustive()
    }
}

impl Bindery {
    /// The layout with these sets, and one range of push constants that starts at zero. It lives as
    /// long as Bindery does.
    ///
    /// To use the heap, list [`heap_layout`](Self::heap_layout). The shader includes expect it first.
    pub fn pipeline_layout(
        &self,
        point: BindPoint,
        sets: &[&SetLayout],
        push_constant_bytes: u32,
        push_constant_stages: vk::ShaderStageFlags,
    ) -> Result<PipelineLayout> {
        let push_bytes = push_constant_bytes;
        let push_stages = if push_bytes == 0 {
            vk::ShaderStageFlags::empty()
        } else {
            push_constant_stages
        };
        let heap_set = self.check_pipeline_layout(point, sets, push_bytes, push_stages)?;

        let mut layouts = lock(&self.layouts);
        let key = (
            point,
            sets.iter().map(|set| set.0.id).collect(),
            push_bytes,
            push_stages,
        );
        if let Some(layout) = layouts.pipelines.get(&key) {
            return Ok(layout.clone());
        }
        let mut data = PipelineData {
            owner: self.id,
            point,
            vk_point: point.vk(),
            sets: sets.iter().copied().cloned().collect(),
            heap_set,
            push_bytes,
            push_stages,
            plan: PipelinePlan::default(),
        };
        let mut objects = Objects::default();
        data.plan = self
            .driver
            .format()
            .plan_pipeline(&data, &self.probe, &mut objects)?;
        layouts.objects.append(objects);
        Ok(layouts
            .pipelines
            .entry(key)
            .or_insert(PipelineLayout(Arc::new(data)))
            .clone())
    }

    /// Returns the heap's set number.
    fn check_pipeline_layout(
        &self,
        point: BindPoint,
        sets: &[&SetLayout],
        push_bytes: u32,
        push_stages: vk::ShaderStageFlags,
    ) -> Result<Option<u32>> {
        let limits = &self.choice.limits;
        if point == BindPoint::RayTracing && !self.choice.capabilities.ray_tracing() {
            return Err(ErrorKind::Unsupported("accelerationStructure").into());
        }
        for (name, limit, requested) in [
            (
                "maxBoundDescriptorSets",
                limits.max_bound_sets,
                sets.len() as u64,
            ),
            (
                "maxPushConstantsSize",
                limits.max_push_constant_bytes,
                push_bytes.into(),
            ),
        ] {
            if requested > limit.into() {
                return Err(Error::limit(name, limit.into(), requested));
            }
        }
        if !push_bytes.is_multiple_of(4) || push_bytes > 0 && push_stages.is_empty() {
            let rule = "push constants need a stage, and a size that is a multiple of 4";
            return Err(ErrorKind::InvalidLayout(rule).into());
        }
        rules::check_stages(push_stages)?;
        let mut heap_set = None;
        for (number, set) in (0..).zip(sets) {
            let problem = match set.0.role {
                _ if set.0.owner != self.id => ErrorKind::ForeignObject,
                Role::Engine(SetUsage::HostOnly) => {
                    ErrorKind::InvalidLayout("a host-only set can't be bound")
                }
                Role::Table | Role::DrawHandles if heap_set.replace(number).is_some() => {
                    ErrorKind::InvalidLayout("the heap can be only one of the sets")
                }
                _ => continue,
            };
            return Err(Error::from(problem).in_set(number));
        }
        rules::check_inline_total(&self.probe, sets)?;
        Ok(heap_set)
    }
}
