//! A pipeline layout: its sets, and the backend's plan for it.

use std::{ffi::c_void, fmt, ops::Deref, sync::Arc};

use ash::vk;

use super::SetLayout;
use crate::{
    backend::PreparedPipeline,
    layout::BindPoint,
    vocabulary::{ErrorKind, Result},
};

/// All that a [`PipelineLayout`] can be made from. Start from [`new`](Self::new) and set fields.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PipelineLayoutInfo<'a> {
    /// The layout is for the first of these, and [has](PipelineLayout::at) the rest.
    pub points: &'a [BindPoint],
    /// By set number. `None` is an empty set, or with `independent_sets`, one that another library has.
    pub sets: &'a [Option<&'a SetLayout>],
    /// As in Vulkan, ranges may overlap, and a stage has at most one. The default is none.
    pub push_constants: &'a [vk::PushConstantRange],
    /// For pipeline libraries that each know only their own sets. The engine has enabled
    /// `graphicsPipelineLibrary`. Off by default.
    pub independent_sets: bool,
    /// It is from a program that was written against the device's own limits. So its push constants may take whatever
    /// room the backend has left, and as in the validation layer, its mutable bindings are not counted.
    pub(crate) lenient: bool,
}

impl<'a> PipelineLayoutInfo<'a> {
    /// These sets, for these bind points.
    pub fn new(points: &'a [BindPoint], sets: &'a [Option<&'a SetLayout>]) -> Self {
        Self {
            points,
            sets,
            push_constants: &[],
            independent_sets: false,
            lenient: false,
        }
    }
}

/// A pipeline layout. It is cheap to clone, and equal descriptions give equal layouts.
///
/// [`create_pipeline`](crate::Bindery::create_pipeline) and [`create_shaders`](crate::Bindery::create_shaders)
/// apply it. For what they do not cover, [`raw`](Self::raw), [`flags`](Self::flags) and
/// [`stage_chain`](Self::stage_chain) give the parts.
#[derive(Clone)]
pub struct PipelineLayout(pub(crate) Arc<PipelineData>);

pub(crate) struct PipelineData {
    pub(crate) prepared: PreparedPipeline,
    pub(crate) sets: Vec<SetLayout>,
    /// The same layout for its other bind points.
    pub(super) others: Vec<PipelineLayout>,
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
        if (&self.ranges, self.independent) != (&other.ranges, other.independent) {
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
    /// The layout to [use](crate::Builder::use_layout) at one of the bind points that it was made for.
    #[inline]
    pub fn at(&self, point: BindPoint) -> Result<&Self> {
        let found = [self]
            .into_iter()
            .chain(&self.0.others)
            .find(|layout| layout.0.point == point);
        found.ok_or_else(|| ErrorKind::InvalidCall("the layout is for another bind point").into())
    }

    /// The set layouts, by set number. One that was left out has no bindings.
    pub fn sets(&self) -> &[SetLayout] {
        &self.0.sets
    }

    /// The Vulkan layout, or null where pipelines take none. It is destroyed with Bindery, unless
    /// the layout is [freed](crate::Bindery::free_pipeline_layout).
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
            .field("push_constants", &self.0.ranges)
            .finish_non_exhaustive()
    }
}
