//! The `pool` and `push` backends: descriptor sets.
//!
//! A descriptor's bytes are the structure that Vulkan's writes take, so a staged set is already the
//! data for an update template. The table is an update-after-bind set for each frame in flight.

use std::{mem::MaybeUninit, sync::Arc};

use ash::vk::{self, Handle as _};

use super::{
    Format, Half, Location, MAX_DIRECT, Needs, PipelinePlan, Place, Placer, SetPlan, Spot, Stream,
    Usage, WriteList, copy,
    pool::{self, Cursor, Pools},
    push::Push,
    vk_layout,
    write_list::info_size,
};
use crate::{
    Config, Plan, Result, Sampler,
    gpu::{Gpu, Objects, Owned},
    layout::{BindingData, PipelineData, SetData},
    plan::{self, Bound, Feature, Probe},
    resource::{LAYOUTS, Source},
    rules,
    staging::Staged,
    sync::{Mutex, lock},
    ty::{Class, TYPES, Type},
};

pub(super) fn needs(probe: &Probe, config: &Config, features: &'static [Feature]) -> Needs {
    // Each frame has a table, and one more exists while a table is being replaced.
    let tables = u64::from(config.frames_in_flight) + 1;
    let in_all_pools = probe
        .indexing
        .max_update_after_bind_descriptors_in_all_pools;
    let mut bounds = plan::count_bounds(probe, true);
    bounds.push(Bound::new(
        "maxUpdateAfterBindDescriptorsInAllPools",
        in_all_pools.saturating_sub(1024).into(),
        |_| tables,
    ));
    Needs {
        features,
        indexing: false,
        native_mutable: false,
        subsampled: true,
        image_processing: true,
        bounds,
        max_bound_sets: probe.limits.max_bound_descriptor_sets,
        max_push_constant_bytes: probe.limits.max_push_constants_size,
    }
}

/// Room for a set that is written directly.
pub(super) struct TemplateData(MaybeUninit<[[u64; 3]; MAX_DIRECT as usize]>);

impl Default for TemplateData {
    fn default() -> Self {
        Self(MaybeUninit::uninit())
    }
}

pub(crate) struct Sets {
    device: vk::Device,
    update_with_template: vk::PFN_vkUpdateDescriptorSetWithTemplate,
    bind_sets: vk::PFN_vkCmdBindDescriptorSets,
    push_constants: vk::PFN_vkCmdPushConstants,
    push: Option<Push>,
    gpu: Arc<Gpu>,
    pools: Mutex<Pools>,
}

/// # Safety
/// `to` has room for a `T`.
#[inline]
unsafe fn put<T>(to: *mut u8, value: T) {
    // SAFETY: by the caller's promise.
    unsafe { to.cast::<T>().write_unaligned(value) }
}

impl Sets {
    pub(super) fn new(gpu: &Arc<Gpu>, plan: &Plan, push: Option<Push>) -> Self {
        Self {
            device: gpu.device.handle(),
            update_with_template: gpu.device.fp_v1_1().update_descriptor_set_with_template,
            bind_sets: gpu.device.fp_v1_0().cmd_bind_descriptor_sets,
            push_constants: gpu.device.fp_v1_0().cmd_push_constants,
            push,
            gpu: Arc::clone(gpu),
            pools: Mutex::new(Pools::new(
                gpu,
                plan.config.frames_in_flight,
                plan.config.budget,
            )),
        }
    }

    /// A template that writes a whole staged set, or null if no template can.
    fn template(
        &self,
        set: &SetData,
        info: vk::DescriptorUpdateTemplateCreateInfo<'_>,
        objects: &mut Objects,
    ) -> Result<vk::DescriptorUpdateTemplate> {
        let pushed = info.template_type == vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS_KHR;
        let entries: Vec<_> = (set
            .bindings
            .iter()
            .filter(|binding| pushed || !binding.is_fixed()))
        .map(|binding| vk::DescriptorUpdateTemplateEntry {
            dst_binding: binding.number,
            dst_array_element: 0,
            descriptor_count: binding.count * binding.unit(),
            descriptor_type: binding.ty.placed().vk(),
            offset: binding.place.offset[0] as usize,
            stride: binding.place.stride[0] as usize,
        })
        .collect();
        if entries.is_empty() || set.has(Type::Mutable) {
            return Ok(vk::DescriptorUpdateTemplate::null());
        }
        // SAFETY: the entries cover bindings of the layout that `info` names.
        let created = unsafe {
            self.gpu
                .device
                .create_descriptor_update_template(&info.descriptor_update_entries(&entries), None)
        };
        Ok(objects.keep(self.gpu.own(
            "vkCreateDescriptorUpdateTemplate",
            "update template",
            created,
        )?))
    }

    /// Writes and binds a set through its template.
    ///
    /// # Safety
    /// As for `commit`. `data` is a set of this layout in which every element is valid, and unless the set
    /// is pushed, the layout has a template.
    #[inline(always)]
    unsafe fn commit_whole(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        layout: &SetData,
        data: *const u8,
    ) {
        stream.update_calls += 1;
        // SAFETY: by the caller's promise. There is room, so the cursor has a set, which is this thread's
        // and not in use.
        unsafe {
            if let Some((push, template)) = self.pushes(pipeline, number) {
                return (push.with_template)(
                    stream.cmd,
                    template,
                    pipeline.plan.raw,
                    number,
                    data.cast(),
                );
            }
            let set = stream.sets[layout.id as usize].take();
            (self.update_with_template)(self.device, set, layout.plan.template, data.cast());
            self.bind(stream, pipeline, number, set.as_raw());
        }
    }

    #[inline]
    fn pushes(
        &self,
        pipeline: &PipelineData,
        number: u32,
    ) -> Option<(&Push, vk::DescriptorUpdateTemplate)> {
        let (_, template) = pipeline
            .plan
            .pushed
            .filter(|(pushed, _)| *pushed == number)?;
        Some((self.push.as_ref()?, template))
    }
}

/// Lists the defined elements of a set that no template can write.
#[inline(never)]
fn list_elements(list: &mut WriteList, staged: Staged<'_>, pushed: bool) {
    for (binding, element) in staged.layout.elements(staged.layout.cells) {
        if let Some(ty) = staged
            .active_type(binding, element)
            .filter(|_| pushed || !binding.is_fixed())
        {
            let offset = binding.place.offsets(element)[0] as usize;
            // SAFETY: the element lies in the staged set, and both ends have room for its type.
            unsafe {
                copy(
                    staged.bytes().add(offset),
                    list.add(binding, element, ty),
                    info_size(ty),
                )
            };
        }
    }
}

impl Format for Sets {
    #[inline(always)]
    fn usual_size(&self) -> usize {
        info_size(Type::SampledImage)
    }

    #[inline(always)]
    fn takes_addresses(&self) -> bool {
        false
    }

    fn sizes(&self) -> [u32; TYPES] {
        std::array::from_fn(|ty| {
            if ty == Type::Combined as usize {
                0
            } else {
                info_size(Type::from_index(ty)) as u32
            }
        })
    }

    #[inline(always)]
    unsafe fn encode(&self, ty: Type, source: Source<'_>, to: *mut u8) -> Result<()> {
        // SAFETY: each arm writes the structure of the type's class, for which `to` has room.
        unsafe {
            match source {
                _ if ty == Type::Combined => {}
                Source::Image(image) => {
                    put(
                        to,
                        vk::DescriptorImageInfo::default()
                            .image_view(image.view)
                            .image_layout(image.vk_layout()),
                    );
                }
                Source::Buffer(range) => {
                    put(
                        to,
                        vk::DescriptorBufferInfo {
                            buffer: range.buffer.raw,
                            offset: range.offset,
                            range: range.size,
                        },
                    );
                }
                Source::Texel(texel) => put(to, texel.view),
                Source::Structure(structure) => put(to, structure.raw),
                Source::Sampler(_) | Source::Null => match ty.class() {
                    Class::Buffer => put(
                        to,
                        vk::DescriptorBufferInfo::default().range(vk::WHOLE_SIZE),
                    ),
                    Class::Image => put(
                        to,
                        vk::DescriptorImageInfo::default().image_layout(LAYOUTS[0]),
                    ),
                    _ => to.write_bytes(0, info_size(ty)),
                },
            }
        }
        Ok(())
    }

    fn create_sampler(&self, sampler: &Sampler) -> Result<Option<Owned<vk::Sampler>>> {
        vk_layout::sampler(&self.gpu, sampler).map(Some)
    }

    unsafe fn encode_sampler(&self, _: &Sampler, object: vk::Sampler, to: *mut u8) -> Result<()> {
        // SAFETY: a sampler's bytes are this structure.
        unsafe { put(to, vk::DescriptorImageInfo::default().sampler(object)) };
        Ok(())
    }

    #[inline]
    unsafe fn combine(&self, _: &BindingData, image: Half, sampler: Half, to: Spot) {
        let info = vk::DescriptorImageInfo {
            sampler: vk::Sampler::from_raw(sampler.object),
            image_view: vk::ImageView::from_raw(image.object),
            image_layout: LAYOUTS[usize::from(image.layout)],
        };
        // SAFETY: a combined element is this structure.
        unsafe { put(to.main, info) }
    }

    fn plan_set(&self, set: &mut SetData, objects: &mut Objects) -> Result<()> {
        use vk::{DescriptorBindingFlags as Flags, DescriptorSetLayoutCreateFlags as LayoutFlags};
        let mut end = 0_u32;
        for binding in &mut set.bindings {
            let stride = binding.accepted().map(info_size).max().unwrap_or(0) as u32;
            binding.place = Place::uniform(end, stride);
            end = (end + stride * binding.count).next_multiple_of(8);
        }
        let flags = if set.is_update_after_bind() {
            LayoutFlags::UPDATE_AFTER_BIND_POOL
        } else {
            LayoutFlags::empty()
        };
        let kept = (!Flags::empty(), vk::ShaderStageFlags::ALL);
        let mut plan = SetPlan {
            staged_bytes: end,
            raw: vk_layout::set_layout(&self.gpu, set, flags, kept, objects)?,
            ..SetPlan::default()
        };
        if set.is_staged() {
            let info =
                vk::DescriptorUpdateTemplateCreateInfo::default().descriptor_set_layout(plan.raw);
            plan.template = self.template(set, info, objects)?;
        }

        set.plan = plan;
        Ok(())
    }

    fn plan_pipeline(
        &self,
        pipeline: &PipelineData,
        probe: &Probe,
        objects: &mut Objects,
    ) -> Result<PipelinePlan> {
        let sets = pipeline.sets.iter().map(|set| &*set.0);
        rules::check_counts(
            probe,
            false,
            sets.clone().filter(|set| !set.is_update_after_bind()),
        )?;
        if sets.clone().any(SetData::is_update_after_bind) {
            rules::check_counts(probe, true, sets.clone())?;
        }
        // The first that can be pushed: then layouts that start alike are compatible in Vulkan too.
        let can_push = |set| self.push.as_ref().is_some_and(|push| push.can_push(set));
        let pushed = (0..).zip(sets.clone()).find(|&(_, set)| can_push(set));
        let mut layouts: Vec<_> = sets.map(|set| set.plan.raw).collect();
        if let Some((number, set)) = pushed {
            let stages = if self.gpu.quirks.sets_cross_bind_points {
                pipeline.point.stages()
            } else {
                vk::ShaderStageFlags::ALL
            };
            let flags = vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR;
            let kept = (vk::DescriptorBindingFlags::PARTIALLY_BOUND, stages);
            layouts[number as usize] = vk_layout::set_layout(&self.gpu, set, flags, kept, objects)?;
        }
        let raw = vk_layout::pipeline_layout(&self.gpu, pipeline, &layouts, objects)?;
        let mut plan = PipelinePlan {
            raw,
            ..PipelinePlan::default()
        };
        if let Some((number, set)) = pushed {
            let info = vk::DescriptorUpdateTemplateCreateInfo::default()
                .template_type(vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS_KHR)
                .pipeline_bind_point(pipeline.vk_point)
                .pipeline_layout(plan.raw)
                .set(number);
            plan.pushed = Some((number, self.template(set, info, objects)?));
        }
        Ok(plan)
    }

    #[inline]
    unsafe fn push_constants(
        &self,
        cmd: vk::CommandBuffer,
        pipeline: &PipelineData,
        offset: u32,
        bytes: &[u8],
    ) {
        let (layout, stages) = (pipeline.plan.raw, pipeline.push_stages);
        // SAFETY: the bytes lie within the layout's one range.
        unsafe {
            (self.push_constants)(
                cmd,
                layout,
                stages,
                offset,
                bytes.len() as u32,
                bytes.as_ptr().cast(),
            )
        }
    }
}

impl Placer for Sets {
    fn begin_frame(&self, slot: usize, table: Option<(&SetData, u32)>) -> Result<bool> {
        lock(&self.pools).begin_frame(slot, table)
    }

    /// Some drivers follow every descriptor of a set when it is bound, even a partially bound one.
    fn reads_at_bind(&self) -> bool {
        true
    }

    fn tables(&self, slot: usize, visit: &mut dyn FnMut(&Location, bool)) {
        lock(&self.pools)
            .table(slot)
            .inspect(|table| visit(table, false));
    }

    fn end_frame(&self, _: usize) -> Result<()> {
        Ok(())
    }

    fn usage(&self) -> Usage {
        lock(&self.pools).usage()
    }

    fn transient_bytes(&self) -> u64 {
        lock(&self.pools).transient_bytes
    }

    fn open(&self, stream: &mut Stream) {
        (stream.home, stream.guest) = (pool::home(stream.slot), false);
        stream.table = lock(&self.pools)
            .table(stream.slot)
            .map_or(0, |table| table.raw);
        stream.sets.fill(Cursor::EMPTY);
    }

    #[inline]
    fn has_room(
        &self,
        stream: &Stream,
        pipeline: &PipelineData,
        number: u32,
        set: &SetData,
    ) -> bool {
        self.pushes(pipeline, number).is_some()
            || stream
                .sets
                .get(set.id as usize)
                .is_some_and(|sets| !sets.is_empty())
    }

    fn refill(&self, stream: &mut Stream, set: &SetData) -> Result<bool> {
        let id = set.id as usize;
        stream
            .sets
            .resize(stream.sets.len().max(id + 1), Cursor::EMPTY);
        stream.sets[id] = lock(&self.pools).lend(stream.slot, set)?;
        Ok(true)
    }

    fn allocate(&self, stream: &mut Stream, set: &SetData, cells: u32) -> Result<Option<Location>> {
        lock(&self.pools)
            .allocate(stream.slot, set, cells)
            .map(Some)
    }

    fn free(&self, location: &Location) {
        lock(&self.pools).free(location);
    }

    /// Sets from any pools bind together, so `refill` and `allocate` never ask for this.
    fn roll_over(
        &self,
        _: &mut Stream,
        _: &mut dyn Iterator<Item = (&SetData, u32)>,
    ) -> Result<()> {
        Ok(())
    }

    unsafe fn bind_storage(&self, _: &Stream) {}

    #[inline]
    unsafe fn bind(&self, stream: &Stream, pipeline: &PipelineData, number: u32, location: u64) {
        let set = vk::DescriptorSet::from_raw(location);
        // SAFETY: the set has the layout of this set number, which has no dynamic offsets.
        unsafe {
            (self.bind_sets)(
                stream.cmd,
                pipeline.vk_point,
                pipeline.plan.raw,
                number,
                1,
                &set,
                0,
                std::ptr::null(),
            )
        }
    }

    #[inline(always)]
    fn next_set(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        set: &SetData,
    ) -> Option<Spot> {
        let data = stream.template_data.0.as_mut_ptr().cast();
        self.has_room(stream, pipeline, number, set)
            .then_some(Spot {
                main: data,
                sampler: data,
            })
    }

    #[inline(always)]
    unsafe fn commit_next(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        set: &SetData,
    ) {
        let data = (&raw const stream.template_data).cast();
        // SAFETY: the same contract. A set of only immutable samplers is never written directly, so this
        // one has a template.
        unsafe { self.commit_whole(stream, pipeline, number, set, data) }
    }

    unsafe fn commit(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        staged: Staged<'_>,
    ) {
        let push = self.pushes(pipeline, number);
        if staged.complete && (push.is_some() || !staged.layout.plan.template.is_null()) {
            // SAFETY: the same contract, and there is a template.
            return unsafe {
                self.commit_whole(stream, pipeline, number, staged.layout, staged.bytes())
            };
        }
        let (cmd, layout) = (stream.cmd, pipeline.plan.raw);
        stream.update_calls += 1;
        list_elements(&mut stream.list, staged, push.is_some());
        if let Some((push, _)) = push {
            return stream.list.flush(vk::DescriptorSet::null(), |writes| {
                // SAFETY: each write is of a valid element of this set.
                unsafe {
                    (push.with_writes)(
                        cmd,
                        pipeline.vk_point,
                        layout,
                        number,
                        writes.len() as u32,
                        writes.as_ptr(),
                    )
                }
            });
        }
        // SAFETY: there is room, so the cursor has a set, which is this thread's and not in use. Each
        // write is of a valid element of it.
        unsafe {
            let set = stream.sets[staged.layout.id as usize].take();
            stream.list.flush(set, |writes| {
                self.gpu.device.update_descriptor_sets(writes, &[])
            });
            self.bind(stream, pipeline, number, set.as_raw());
        }
    }
}
