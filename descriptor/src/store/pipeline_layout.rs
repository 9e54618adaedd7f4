//! A pipeline layout: its sets, and the backend's plan for it.

use std::{ffi::c_void, fmt, ops::Deref, sync::Arc};

use ash::vk;

use super::SetLayout;
use crate::backend::PreparedPipeline;

/// A pipeline layout. It is cheap to clone, and equal descriptions give equal layouts.
///
/// [`Bindery::create_pipeline`](crate::Bindery::create_pipeline) applies it. For what that does not cover, such as shader objects,
/// [`raw`](Self::raw), [`flags`](Self::flags) and [`stage_chain`](Self::stage_chain) give the parts.
#[derive(Clone)]
pub struct PipelineLayout(pub(crate) Arc<PipelineData>);

pub(crate) struct PipelineData {
    pub(crate) prepared: PreparedPipeline,
    pub(crate) sets: Vec<SetLayout>,
}

impl Deref for PipelineData {
    type Target = PreparedPipeline;

    #[inline(always)]
    fn deref(&self) -> &PreparedPipeline {
        &self.prepared
    }
}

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
        self.0.raw
    }

    /// The flags that pipelines must be created with.
    pub fn flags(&self) -> vk::PipelineCreateFlags2KHR {
        self.0.flags
    }

    /// What must end the `pNext` chain of each shader stage, or null. It lives as long as `self`.
    pub fn stage_chain(&self) -> *const c_void {
        self.0.stage_chain()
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
