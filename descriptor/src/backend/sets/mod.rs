//! The `pool` and `push` backends: descriptor sets.
//!
//! A descriptor's bytes are the structure that Vulkan's writes take, so a staged set is already the
//! data for an update template. The table is an update-after-bind set.

mod block;
mod format;
mod pool;
mod push;

use std::sync::Arc;

use ash::vk::{self, Handle as _};

pub(super) use self::{
    block::Block,
    pool::{Cursor, PoolLoan},
};
use self::{block::Contents, pool::Pools, push::Push};
use super::write_list::info_size;
use crate::{
    backend::{
        Arrangement, Destination, Needs, Page, PageLimits, Placement, Placer, PoolUsage,
        PreparedPipeline, PreparedSet, Shifted, Staged, Staging, Stream, TableShape, WriteList,
        copy,
    },
    device::{Bound, Feature, Gpu, LargeSets, PER_SET, Probe, Quirks, Setup, count_bounds},
    support::{Mutex, lock},
    vocabulary::{Config, ErrorKind, Result},
};

pub(super) fn needs(probe: &Probe, config: &Config, features: &'static [Feature]) -> Needs {
    // Each frame has a table, and one more exists while a table is being replaced.
    let tables = u64::from(config.frames_in_flight) + 1;
    let in_all_pools = probe
        .indexing
        .max_update_after_bind_descriptors_in_all_pools;
    let mut bounds = count_bounds(probe, true);
    bounds.push(Bound::new(
        "maxUpdateAfterBindDescriptorsInAllPools",
        in_all_pools.saturating_sub(1024).into(),
        |_| tables,
    ));
    if Quirks::of(probe).large_sets == LargeSets::Fail {
        // Two are for checked shaders.
        bounds.push(Bound::new(
            PER_SET,
            probe.max_per_set.saturating_sub(3).into(),
            |_| 1,
        ));
    }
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

pub(crate) struct Sets {
    device: vk::Device,
    update_with_template: vk::PFN_vkUpdateDescriptorSetWithTemplate,
    bind_sets: vk::PFN_vkCmdBindDescriptorSets,

    push: Option<Push>,
    /// The dynamic uniform and storage buffers that a pipeline layout can have.
    dynamic_room: [u32; 2],
    gpu: Arc<Gpu>,
    pools: Arc<Mutex<Pools>>,
}

impl Sets {
    pub(super) fn new(gpu: &Arc<Gpu>, setup: &Setup, pushes: bool) -> Result<Self> {
        let Probe {
            limits, indexing, ..
        } = &setup.probe;
        let mut dynamic_room = [
            limits.max_descriptor_set_uniform_buffers_dynamic,
            limits.max_descriptor_set_storage_buffers_dynamic,
        ];
        if setup.choice.capabilities.binding_flags {
            dynamic_room[0] = dynamic_room[0]
                .min(indexing.max_descriptor_set_update_after_bind_uniform_buffers_dynamic);
            dynamic_room[1] = dynamic_room[1]
                .min(indexing.max_descriptor_set_update_after_bind_storage_buffers_dynamic);
        }
        Ok(Self {
            dynamic_room,
            device: gpu.device.handle(),
            update_with_template: gpu.device.fp_v1_1().update_descriptor_set_with_template,
            bind_sets: gpu.device.fp_v1_0().cmd_bind_descriptor_sets,

            push: pushes.then(|| Push::new(gpu, setup)).transpose()?,
            gpu: Arc::clone(gpu),
            pools: Pools::new(gpu, setup.config.budget),
        })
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
        pipeline: &PreparedPipeline,
        number: u32,
        layout: &PreparedSet,
        (set, data): (vk::DescriptorSet, *const u8),
    ) {
        stream.update_calls += 1;
        // SAFETY: by the caller's promise. The set is this thread's and not in use, and it is null only
        // where the number is pushed.
        unsafe {
            if set.is_null() {
                let (push, (_, template)) = (
                    self.push.as_ref().unwrap_unchecked(),
                    pipeline.pushed.unwrap_unchecked(),
                );
                return (push.with_template)(
                    stream.cmd,
                    template,
                    pipeline.raw,
                    number,
                    data.cast(),
                );
            }
            (self.update_with_template)(self.device, set, layout.template, data.cast());
            self.bind(stream, pipeline, number, set.as_raw());
        }
    }

    /// An unused set of the layout if the stream has one, or null if this set number is pushed.
    #[inline(always)]
    fn take_set(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        layout: &PreparedSet,
    ) -> Option<vk::DescriptorSet> {
        if pipeline.pushed.is_some_and(|(pushed, _)| pushed == number) {
            return Some(vk::DescriptorSet::null());
        }
        stream.cursors.get_mut(layout.id as usize)?.take()
    }

    #[inline]
    fn pushes(
        &self,
        pipeline: &PreparedPipeline,
        number: u32,
    ) -> Option<(&Push, vk::DescriptorUpdateTemplate)> {
        let (_, template) = pipeline.pushed.filter(|(pushed, _)| *pushed == number)?;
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
            let offset = staged.layout.place(binding).offsets(element)[0] as usize;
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
    fn arrangement(&self) -> Arrangement {
        Arrangement::Pooled
    }

    fn page_limits(&self, _: Option<TableShape<'_>>) -> PageLimits {
        let unlimited = (u64::MAX, "device memory");
        PageLimits {
            zones: [(0, unlimited.1); 2],
            fixed: 0,
            frame: unlimited,
        }
    }

    fn create_page(&self, table: Option<TableShape<'_>>, _: [u64; 2]) -> Result<Arc<Page>> {
        let (layout, cells) = table.ok_or(ErrorKind::InvalidCall("pooled sets need no page"))?;
        let block = Block::new(&self.gpu, Contents::Version(layout, cells), 1, || {
            lock(&self.pools).drop_idle()
        })?;
        Ok(Arc::new(Page::pooled(block)))
    }

    fn room_for(&self, _: &PreparedSet, _: u32) -> [u64; 2] {
        [0; 2]
    }

    fn allocate(
        &self,
        _: Option<&Arc<Page>>,
        set: &PreparedSet,
        cells: u32,
    ) -> Result<Option<Placement>> {
        lock(&self.pools).allocate(set, cells).map(Some)
    }

    fn make_room(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        set: &PreparedSet,
    ) -> Result<bool> {
        let native = set.dynamic_cells > 0 && pipeline.folded >> number & 1 == 0;
        if native || self.pushes(pipeline, number).is_some() {
            return Ok(true);
        }
        let (id, cursors) = (set.id as usize, &mut stream.cursors);
        cursors.resize(cursors.len().max(id + 1), Cursor::default());
        if cursors[id].is_empty() {
            let loan = lock(&self.pools).lend(set, &mut cursors[id])?;
            stream.loans.push(loan);
        }
        Ok(true)
    }

    fn pool_usage(&self) -> PoolUsage {
        lock(&self.pools).usage
    }

    fn host_bytes(&self) -> usize {
        lock(&self.pools).host_bytes()
    }

    fn forget_layout(&self, id: u32) {
        lock(&self.pools).forget_layout(id);
    }

    fn end_window(&self) {
        lock(&self.pools).end_window();
    }

    unsafe fn bind_pages(&self, _: &Stream) {}

    unsafe fn bind_table(&self, stream: &Stream, pipeline: &PreparedPipeline, number: u32) {
        if let Some(page) = &stream.pages.table {
            // SAFETY: the same contract, and the page is one set of the heap's layout.
            unsafe { self.bind(stream, pipeline, number, page.table.raw) }
        }
    }

    #[inline]
    unsafe fn bind(
        &self,
        stream: &Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        location: u64,
    ) {
        let set = vk::DescriptorSet::from_raw(location);
        // SAFETY: the set has the layout of this set number, which has no dynamic offsets.
        unsafe {
            (self.bind_sets)(
                stream.cmd,
                pipeline.vk_point,
                pipeline.raw,
                number,
                1,
                &set,
                0,
                std::ptr::null(),
            )
        }
    }

    #[inline(always)]
    unsafe fn bind_shifted(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        _: &PreparedSet,
        Shifted {
            location, offsets, ..
        }: Shifted<'_>,
    ) -> Result<bool> {
        let set = vk::DescriptorSet::from_raw(location);
        // SAFETY: the set has the layout of this set number, and there is a valid offset for each of its
        // dynamic descriptors.
        unsafe {
            (self.bind_sets)(
                stream.cmd,
                pipeline.vk_point,
                pipeline.raw,
                number,
                1,
                &set,
                offsets.len() as u32,
                offsets.as_ptr(),
            )
        };
        Ok(true)
    }

    #[inline(always)]
    fn next_set(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        set: &PreparedSet,
        staging: &mut Staging,
    ) -> Option<(Destination, u64)> {
        let taken = self.take_set(stream, pipeline, number, set)?;
        Some((Destination::at(staging.parts(set).main), taken.as_raw()))
    }

    #[inline(always)]
    unsafe fn commit_next(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        set: &PreparedSet,
        (data, location): (Destination, u64),
    ) {
        let whole = (
            vk::DescriptorSet::from_raw(location),
            data.main.cast_const(),
        );
        // SAFETY: the same contract, and a layout that has steps has a template.
        unsafe { self.commit_whole(stream, pipeline, number, set, whole) }
    }

    unsafe fn commit(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        staged: Staged<'_>,
    ) {
        let push = self.pushes(pipeline, number);
        let Some(set) = self.take_set(stream, pipeline, number, staged.layout) else {
            unreachable!("room was made for the set")
        };
        if staged.complete && !push.map_or(staged.layout.template, |push| push.1).is_null() {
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
        let (cmd, layout) = (stream.cmd, pipeline.raw);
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
