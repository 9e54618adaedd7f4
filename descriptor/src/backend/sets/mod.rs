//! The `pool` and `push` backends: descriptor sets.
//!
//! A descriptor's bytes are the structure that Vulkan's writes take, so a staged set is already the
//! data for an update template. The table is an update-after-bind set for each frame in flight.

mod format;

use std::{mem::MaybeUninit, sync::Arc};

use ash::vk::{self, Handle as _};

use super::{
    Location, MAX_DIRECT, Needs, Placer, Spot, Stream, Usage, WriteList, copy,
    pool::{self, Cursor, Pools},
    push::Push,
    write_list::info_size,
};
use crate::{
    Config, Plan, Result,
    gpu::Gpu,
    layout::{PipelineData, SetData},
    plan::{self, Bound, Feature, Probe},
    staging::Staged,
    sync::{Mutex, lock},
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

    push: Option<Push>,
    gpu: Arc<Gpu>,
    pools: Mutex<Pools>,
}

impl Sets {
    pub(super) fn new(gpu: &Arc<Gpu>, plan: &Plan, push: Option<Push>) -> Self {
        Self {
            device: gpu.device.handle(),
            update_with_template: gpu.device.fp_v1_1().update_descriptor_set_with_template,
            bind_sets: gpu.device.fp_v1_0().cmd_bind_descriptor_sets,

            push,
            gpu: Arc::clone(gpu),
            pools: Mutex::new(Pools::new(
                gpu,
                plan.config.frames_in_flight,
                plan.config.budget,
            )),
        }
    }

    /// Writes a set through its template and binds it, or pushes it if `set` is null.
    ///
    /// # Safety
    /// As for `commit`. `data` is a set of this layout in which every element is valid. `set` is from
    /// [`take_set`](Self::take_set), and unless it is null, the layout has a template.
    #[inline(always)]
    unsafe fn commit_whole(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        layout: &SetData,
        (set, data): (vk::DescriptorSet, *const u8),
    ) {
        stream.update_calls += 1;
        // SAFETY: by the caller's promise. The set is this thread's and not in use, and it is null only
        // where the number is pushed.
        unsafe {
            if set.is_null() {
                let (push, template) = self.pushes(pipeline, number).unwrap_unchecked();
                return (push.with_template)(
                    stream.cmd,
                    template,
                    pipeline.plan.raw,
                    number,
                    data.cast(),
                );
            }
            (self.update_with_template)(self.device, set, layout.plan.template, data.cast());
            self.bind(stream, pipeline, number, set.as_raw());
        }
    }

    /// An unused set of the layout if the stream has one, or null if this set number is pushed.
    #[inline(always)]
    fn take_set(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        layout: &SetData,
    ) -> Option<vk::DescriptorSet> {
        if self.pushes(pipeline, number).is_some() {
            return Some(vk::DescriptorSet::null());
        }
        stream.sets.get_mut(layout.id as usize)?.take()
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
    ) -> Option<(Spot, u64)> {
        let taken = self.take_set(stream, pipeline, number, set)?;
        let data = stream.template_data.0.as_mut_ptr().cast();
        Some((
            Spot {
                main: data,
                sampler: data,
            },
            taken.as_raw(),
        ))
    }

    #[inline(always)]
    unsafe fn commit_next(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        set: &SetData,
        ticket: u64,
    ) {
        let whole = (
            vk::DescriptorSet::from_raw(ticket),
            (&raw const stream.template_data).cast(),
        );
        // SAFETY: the same contract. A set of only immutable samplers is never written directly, so this
        // one has a template.
        unsafe { self.commit_whole(stream, pipeline, number, set, whole) }
    }

    unsafe fn commit(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        staged: Staged<'_>,
    ) {
        let push = self.pushes(pipeline, number);
        let Some(set) = self.take_set(stream, pipeline, number, staged.layout) else {
            unreachable!("room was made for the set")
        };
        if staged.complete && (push.is_some() || !staged.layout.plan.template.is_null()) {
            // SAFETY: the same contract, and there is a template.
            return unsafe {
                self.commit_whole(
                    stream,
                    pipeline,
                    number,
                    staged.layout,
                    (set, staged.bytes()),
                )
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
        // SAFETY: the set is this thread's and not in use, and each write is of a valid element of it.
        unsafe {
            stream.list.flush(set, |writes| {
                self.gpu.device.update_descriptor_sets(writes, &[])
            });
            self.bind(stream, pipeline, number, set.as_raw());
        }
    }
}
