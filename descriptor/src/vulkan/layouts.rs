//! Set layouts and pipeline layouts, from their create-infos.

use std::sync::{Arc, OnceLock};

use ash::vk::{self, DescriptorSetLayoutCreateFlags as LayoutFlags, Handle as _};

use super::{Device, Objects, array, find, object};
use crate::{
    facade::Bindery,
    layout::{BindPoint, Binding, SetUsage},
    store::{MAX_CELLS, PipelineLayout, PipelineLayoutInfo, SetLayout},
    support::lock,
    vocabulary::{ErrorKind, Link, Result, Type},
};

const UNKNOWN_SET_LAYOUT: &str = "the set layout was not created here, or has been destroyed";
pub(super) const UNKNOWN_PIPELINE_LAYOUT: &str =
    "the pipeline layout was not created here, or has been destroyed";

/// Vulkan's pipeline layout serves every bind point. Bindery's for each is made when it is first needed.
pub(super) struct Signature {
    by_point: [OnceLock<PipelineLayout>; BindPoint::COUNT],
    /// The one that was made at once.
    first: BindPoint,
    sets: Vec<Option<Arc<SetLayout>>>,
    ranges: Vec<vk::PushConstantRange>,
    independent: bool,
}

impl Signature {
    #[inline(always)]
    pub(super) fn at(&self, bindery: &Bindery, point: BindPoint) -> Result<&PipelineLayout> {
        self.by_point[point as usize]
            .get()
            .map_or_else(|| self.make(bindery, point), Ok)
    }

    /// For push constants, which have no bind point.
    #[inline(always)]
    pub(super) fn any(&self, bindery: &Bindery) -> Result<&PipelineLayout> {
        self.at(bindery, self.first)
    }

    #[cold]
    fn make(&self, bindery: &Bindery, point: BindPoint) -> Result<&PipelineLayout> {
        let sets: Vec<_> = self.sets.iter().map(Option::as_deref).collect();
        let made = bindery.pipeline_layout_with(&PipelineLayoutInfo {
            points: &[point],
            sets: &sets,
            push_constants: &self.ranges,
            independent_sets: self.independent,
            lenient: true,
        })?;
        let cell = &self.by_point[point as usize];
        if let Err(second) = cell.set(made.clone()) {
            bindery.free_pipeline_layout(second)?;
        }
        Ok(cell.get_or_init(|| made))
    }
}

#[derive(Default)]
pub(super) struct Layouts {
    pub(super) pipelines: Objects<Signature>,
    sets: Objects<SetLayout>,
    heap: vk::DescriptorSetLayout,
}

/// `variable` stands in for the count of a binding that has a variable one.
///
/// # Safety
/// The pointers of `info` are null or valid.
unsafe fn describe(
    device: &Device,
    info: &vk::DescriptorSetLayoutCreateInfo<'_>,
    variable: Option<u32>,
) -> Result<(SetUsage, Vec<Binding>)> {
    let usage =
        match info.flags & !LayoutFlags::UPDATE_AFTER_BIND_POOL {
            LayoutFlags::PUSH_DESCRIPTOR_KHR => SetUsage::PerDraw,
            LayoutFlags::HOST_ONLY_POOL_EXT => SetUsage::HostOnly,
            flags if flags.is_empty() => SetUsage::Persistent,
            _ => return Err(ErrorKind::InvalidLayout(
                "the only flags are those for pushes, and for update-after-bind or host-only pools",
            )
            .into()),
        };
    // SAFETY: by the caller's promise.
    let (bindings, flags, lists) = unsafe {
        let flags: vk::DescriptorSetLayoutBindingFlagsCreateInfo<'_> =
            find(info.p_next).unwrap_or_default();
        let lists: vk::MutableDescriptorTypeCreateInfoEXT<'_> =
            find(info.p_next).unwrap_or_default();
        (
            array(info.p_bindings, info.binding_count, "pBindings is null")?,
            array(
                flags.p_binding_flags,
                flags.binding_count,
                "pBindingFlags is null",
            )?,
            array(
                lists.p_mutable_descriptor_type_lists,
                lists.mutable_descriptor_type_list_count,
                "pMutableDescriptorTypeLists is null",
            )?,
        )
    };
    let resources = device.resources();
    let binding = |(at, it): (usize, &vk::DescriptorSetLayoutBinding<'_>)| {
        let flags = flags.get(at).copied().unwrap_or_default();
        let count = variable
            .filter(|_| flags.contains(vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT))
            .unwrap_or(it.descriptor_count);
        if count == 0 {
            return Ok(Binding::new(
                it.binding,
                vk::DescriptorType::SAMPLER,
                0,
                Default::default(),
            ));
        }
        let mut binding = Binding {
            flags,
            ..Binding::new(it.binding, it.descriptor_type, count, it.stage_flags)
        };
        match (Type::from_vk(binding.ty), lists.get(at)) {
            (Some(Type::Mutable), Some(list)) => {
                // SAFETY: by the caller's promise.
                binding.mutable_types = unsafe {
                    array(
                        list.p_descriptor_types,
                        list.descriptor_type_count,
                        "pDescriptorTypes is null",
                    )
                }?
                .to_vec();
            }
            (Some(Type::Sampler | Type::Combined), _) if !it.p_immutable_samplers.is_null() => {
                let unknown = (
                    "an immutable sampler was not added",
                    "VUID-VkDescriptorSetLayoutBinding-descriptorType-00282",
                );
                // SAFETY: as above.
                for &sampler in unsafe { array(it.p_immutable_samplers, it.descriptor_count, "") }?
                {
                    binding.samplers.push(
                        resources
                            .samplers
                            .get(sampler, unknown)
                            .map_err(|error| error.in_binding(it.binding))?
                            .sampler,
                    );
                }
            }
            _ => {}
        }
        Ok(binding)
    };
    Ok((
        usage,
        bindings
            .iter()
            .enumerate()
            .map(binding)
            .collect::<Result<_>>()?,
    ))
}

impl Device {
    /// `vkCreateDescriptorSetLayout`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn create_descriptor_set_layout(
        &self,
        info: &vk::DescriptorSetLayoutCreateInfo<'_>,
    ) -> Result<vk::DescriptorSetLayout> {
        // SAFETY: the same contract.
        let (usage, bindings) = unsafe { describe(self, info, None) }?;
        let layout = self.bindery.set_layout(usage, &bindings)?;
        Ok(lock(&self.layouts).sets.add(layout))
    }

    /// `vkGetDescriptorSetLayoutSupport`. The largest variable count that it reports is within half of the true one.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn get_descriptor_set_layout_support(
        &self,
        info: &vk::DescriptorSetLayoutCreateInfo<'_>,
        support: &mut vk::DescriptorSetLayoutSupport<'_>,
    ) {
        // The count of its variable binding, or zero, if it can be made.
        let attempt = |variable| {
            // SAFETY: the same contract.
            let (usage, bindings) = unsafe { describe(self, info, variable) }.ok()?;
            let layout = self.bindery.set_layout(usage, &bindings).ok()?;
            let count = layout
                .0
                .variable()
                .map_or(0, |last| last.count * last.unit());
            self.bindery.free_set_layout(layout).ok().map(|()| count)
        };
        let declared = attempt(None);
        support.supported = declared.is_some().into();
        type Variable<'a> = vk::DescriptorSetVariableDescriptorCountLayoutSupport<'a>;
        // SAFETY: as above.
        let mut chain = unsafe { Link::chain(support.p_next) };
        if let Some(link) = chain.find(|link| link.get::<Variable<'_>>().is_some()) {
            let most = declared.map_or(0, |declared| {
                let counts = (0..=MAX_CELLS.ilog2()).rev().map(|bits| 1 << bits);
                counts
                    .take_while(|&count| count > declared)
                    .find_map(|count| attempt(Some(count)))
                    .unwrap_or(declared)
            });
            // SAFETY: the link is of this type, and is the caller's to have filled in.
            unsafe { (*link.0.cast::<Variable<'_>>()).max_variable_descriptor_count = most };
        }
    }

    /// `vkDestroyDescriptorSetLayout`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn destroy_descriptor_set_layout(
        &self,
        layout: vk::DescriptorSetLayout,
    ) -> Result<()> {
        let removed = match &mut *lock(&self.layouts) {
            layouts if layouts.heap == layout => None,
            layouts => layouts.sets.remove(layout, UNKNOWN_SET_LAYOUT)?,
        };
        self.let_go(removed)
    }

    /// Frees a set layout, unless a pipeline layout still has it.
    fn let_go(&self, layout: Option<Arc<SetLayout>>) -> Result<()> {
        layout
            .and_then(Arc::into_inner)
            .map_or(Ok(()), |layout| self.bindery.free_set_layout(layout))
    }

    /// The heap's set layout, for a pipeline layout. The heap is bound along with any other set of that layout, or by
    /// [`use_layout`](crate::Builder::use_layout). Destroying this handle does nothing.
    pub fn heap_layout(&self) -> vk::DescriptorSetLayout {
        let layouts = &mut *lock(&self.layouts);
        if layouts.heap.is_null() {
            layouts.heap = layouts.sets.add(self.bindery.heap_layout().clone());
        }
        layouts.heap
    }

    /// `vkCreatePipelineLayout`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn create_pipeline_layout(
        &self,
        info: &vk::PipelineLayoutCreateInfo<'_>,
    ) -> Result<vk::PipelineLayout> {
        // SAFETY: the same contract.
        let signature = unsafe { self.signature(info, None) }?;
        Ok(lock(&self.layouts).pipelines.add(signature))
    }

    /// Has the layout for `point`, or else for the bind point that its stages suggest.
    ///
    /// # Safety
    /// The pointers of `info` are null or valid.
    pub(super) unsafe fn signature(
        &self,
        info: &vk::PipelineLayoutCreateInfo<'_>,
        point: Option<BindPoint>,
    ) -> Result<Signature> {
        // SAFETY: by the caller's promise.
        let (sets, ranges) = unsafe {
            (
                array(
                    info.p_set_layouts,
                    info.set_layout_count,
                    "pSetLayouts is null",
                )?,
                array(
                    info.p_push_constant_ranges,
                    info.push_constant_range_count,
                    "pPushConstantRanges is null",
                )?,
            )
        };
        let layouts = lock(&self.layouts);
        let set = |(number, &set): (u32, &vk::DescriptorSetLayout)| match layouts.sets.get(set) {
            None if !set.is_null() => Err(ErrorKind::InvalidLayout(UNKNOWN_SET_LAYOUT)
                .breaking("VUID-VkPipelineLayoutCreateInfo-pSetLayouts-parameter")
                .in_set(number)),
            found => Ok(found.cloned()),
        };
        let sets: Vec<_> = (0..).zip(sets).map(set).collect::<Result<_>>()?;
        drop(layouts);

        let bindings = sets.iter().flatten().flat_map(|set| set.bindings());
        let mut stages = bindings
            .map(|it| it.stages)
            .chain(ranges.iter().map(|it| it.stage_flags));
        let draws = stages.any(|stages| stages.intersects(BindPoint::Graphics.stages()));
        let signature = Signature {
            by_point: Default::default(),
            first: point.unwrap_or(if draws {
                BindPoint::Graphics
            } else {
                BindPoint::Compute
            }),
            sets,
            ranges: ranges.to_vec(),
            independent: info
                .flags
                .contains(vk::PipelineLayoutCreateFlags::INDEPENDENT_SETS_EXT),
        };
        signature.any(&self.bindery)?;
        Ok(signature)
    }

    pub(super) fn free_signature(&self, Signature { by_point, sets, .. }: Signature) -> Result<()> {
        let mut made = by_point.into_iter().filter_map(OnceLock::into_inner);
        made.try_for_each(|layout| self.bindery.free_pipeline_layout(layout))?;
        sets.into_iter().try_for_each(|set| self.let_go(set))
    }

    /// `vkDestroyPipelineLayout`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn destroy_pipeline_layout(&self, layout: vk::PipelineLayout) -> Result<()> {
        let removed = lock(&self.layouts)
            .pipelines
            .remove(layout, UNKNOWN_PIPELINE_LAYOUT)?;
        removed
            .and_then(Arc::into_inner)
            .map_or(Ok(()), |signature| self.free_signature(signature))
    }

    /// The layout behind a handle, for Bindery's own calls.
    ///
    /// # Safety
    /// The handle is null, or is one of this device's that outlives the result.
    #[inline(always)]
    pub unsafe fn pipeline_layout(
        &self,
        layout: vk::PipelineLayout,
        point: vk::PipelineBindPoint,
    ) -> Result<&PipelineLayout> {
        let point = match point {
            vk::PipelineBindPoint::GRAPHICS => BindPoint::Graphics,
            vk::PipelineBindPoint::COMPUTE => BindPoint::Compute,
            vk::PipelineBindPoint::RAY_TRACING_KHR => BindPoint::RayTracing,
            _ => {
                return Err(ErrorKind::InvalidCall(
                    "pipelineBindPoint is not graphics, compute or ray tracing",
                )
                .breaking("VUID-vkCmdBindDescriptorSets-pipelineBindPoint-parameter"));
            }
        };
        // SAFETY: by the caller's promise.
        unsafe { signature(layout) }?.at(&self.bindery, point)
    }
}

/// # Safety
/// The handle is null, or is one of this module's that outlives `'a`.
#[inline(always)]
pub(super) unsafe fn signature<'a>(layout: vk::PipelineLayout) -> Result<&'a Signature> {
    // SAFETY: by the caller's promise.
    unsafe {
        object(
            layout,
            (
                "the pipeline layout is null",
                "VUID-vkCmdBindDescriptorSets-layout-parameter",
            ),
        )
    }
}
