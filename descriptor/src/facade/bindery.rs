//! The library's root object.

use std::{fmt, sync::Arc};

use ash::vk;

use super::{PipelineInfo, Plan, pipeline, shaders};
use crate::{
    device::{Allocator, Gpu, Limits, warn_of_shrinking},
    layout::{BindPoint, Binding, SetUsage},
    lifetimes::{Frame, Lifetimes, log_leaks, report, slots},
    recording::Recording,
    store::{PipelineLayout, PipelineLayoutInfo, Set, SetLayout, Slots, Store, Update},
    vocabulary::{
        Backend, Capabilities, Descriptor, Handle, HandleKind, Kind, Prepared, RawHandle, Report,
        ResourceKind, Result, Retired, Shape, Slot,
    },
};

/// A device's descriptors: the heap, layouts, sets, frames and recordings. Every method takes `&self`,
/// and may be called from any thread.
///
/// Dropping it logs a warning for the handles that are still live. Its Vulkan objects are destroyed
/// then, or with the last of its [recordings](Recording).
pub struct Bindery {
    lifetimes: Arc<Lifetimes>,
    pub(crate) store: Arc<Store>,
    texel_warning: std::sync::Once,
}

impl Bindery {
    /// Sets Bindery up on the engine's device.
    ///
    /// If it succeeds, it has recorded into `setup` the commands that fill its placeholder resources.
    /// An engine that has no command buffer yet passes a null one, and calls
    /// [`record_setup`](Self::record_setup) later.
    ///
    /// # Safety
    /// - `device` was created from the create-info that [`Plan::enable`] returned or that
    ///   [`Plan::adopt`] was given. It and its instance outlive the result and its recordings.
    /// - `allocator` allocates on that device, as [`Allocator`] describes.
    /// - `setup` is as `record_setup` asks. Or it is null, and `record_setup` is called.
    /// - When the result is dropped, the GPU has finished with all its frames.
    pub unsafe fn new(
        plan: &Plan,
        device: &ash::Device,
        allocator: Arc<dyn Allocator>,
        setup: vk::CommandBuffer,
    ) -> Result<Self> {
        plan.check()?;
        // SAFETY: by the caller's promise.
        let gpu = Arc::new(unsafe { Gpu::new(&plan.setup, device, allocator) }?);
        let store = Arc::new(Store::new(&gpu, &plan.setup, |descriptors| {
            plan.limits_within(descriptors)
        })?);
        if setup != vk::CommandBuffer::null() {
            // SAFETY: by the caller's promise.
            unsafe { store.placeholders.record_setup(&gpu, setup) };
        }
        log::debug!("{plan}");
        warn_of_shrinking(&store.layouts.setup, plan.limits());
        Ok(Self {
            lifetimes: Arc::new(Lifetimes::new(&store)),
            store,
            texel_warning: std::sync::Once::new(),
        })
    }

    /// Records the commands that fill Bindery's placeholder resources, if [`new`](Self::new) has not.
    ///
    /// # Safety
    /// `commands` is recording, outside a render pass, for a graphics or compute queue. It executes before
    /// the commands of any frame or recording, which may follow in the same command buffer, and not after
    /// Bindery is dropped.
    pub unsafe fn record_setup(&self, commands: vk::CommandBuffer) {
        // SAFETY: the same contract.
        unsafe { self.store.placeholders.record_setup(self.gpu(), commands) }
    }

    pub(crate) fn gpu(&self) -> &Gpu {
        &self.store.descriptors.gpu
    }

    /// The backend that is running.
    pub fn backend(&self) -> Backend {
        self.store.layouts.setup.choice.backend
    }

    /// The plan's capabilities.
    pub fn capabilities(&self) -> &Capabilities {
        &self.store.layouts.setup.choice.capabilities
    }

    /// The limits in force.
    pub fn limits(&self) -> &Limits {
        &self.store.layouts.setup.choice.limits
    }

    /// The plan's [buffer usage](Plan::buffer_usage).
    pub fn buffer_usage(&self) -> vk::BufferUsageFlags {
        self.gpu().buffer_usage
    }

    // ---- The heap

    /// Gives `resource` a slot in the heap. The open frame, or else the next, sees it.
    ///
    /// Sampled images grow the heap at once between frames. An open frame has already bound its
    /// table, so a burst within it gets the free slots, at least a quarter of the capacity, and then
    /// [`HeapFull`](crate::ErrorKind::HeapFull) until the frame is over.
    ///
    /// Equal samplers share a slot: each insert returns the same handle and needs its own
    /// [`remove`](Self::remove).
    #[inline]
    pub fn insert<K: Kind>(&self, resource: K::Resource<'_>) -> Result<Handle<K>> {
        if K::KIND == HandleKind::UniformTexelBuffer {
            self.warn_of_texels();
        }
        let handle = self
            .store
            .heap
            .insert(&self.store.descriptors, K::KIND, resource.into().0)?;
        Ok(Handle::from_bits(handle.bits()))
    }

    fn warn_of_texels(&self) {
        if self.gpu().quirks.late_uniform_texels_fail && self.backend().is_pooled() {
            self.texel_warning.call_once(|| {
                log::warn!(
                    "uniform texel buffers in the heap can lose the device on NVIDIA before Turing \
                     (RPCS3 issue 17121): put them in a set, or use storage texel buffers"
                );
            });
        }
    }

    /// Makes sure that this many more sampled images can be inserted.
    ///
    /// While a frame is open the heap can't grow. The error then says that it will afterwards.
    pub fn reserve(&self, sampled_images: u32) -> Result<()> {
        self.store
            .heap
            .make_room(HandleKind::SampledImage, sampled_images, 0)
    }

    /// Puts another resource behind a handle. Frames that are already finished keep the old one, and so do
    /// recordings until they are [refreshed](Recording::refresh).
    ///
    /// A sampler slot can change only while no other insert shares it, and none does afterwards.
    #[inline]
    pub fn replace<K: Kind>(&self, handle: Handle<K>, resource: K::Resource<'_>) -> Result<()> {
        let Store {
            heap, descriptors, ..
        } = &*self.store;
        self.lifetimes
            .after_change(heap.replace(descriptors, handle, resource.into().0))
    }

    /// Makes `target` hold what `source` holds now.
    #[inline]
    pub fn copy<K: Kind>(&self, source: Handle<K>, target: Handle<K>) -> Result<()> {
        let Store {
            heap, descriptors, ..
        } = &*self.store;
        self.lifetimes
            .after_change(heap.copy(descriptors, source, target))
    }

    /// Makes a handle stale at once. From the open frame on, or else the next, its slot holds a
    /// placeholder of the same view type and kind of format. The slot is reused when every frame that could see it has been retired, and every
    /// such recording refreshed or ended.
    #[inline]
    pub fn remove<K: Kind>(&self, handle: Handle<K>) -> Result<()> {
        self.store.heap.remove(&self.store.descriptors, handle)
    }

    /// [`insert`](Self::insert) for many resources, whose handles it appends. If one fails, none is inserted.
    ///
    /// Like the three calls that follow, it takes the heap's locks far less often than single calls do, and a
    /// frame sees either all of its changes or none.
    pub fn insert_many<K: Kind>(
        &self,
        resources: &[K::Resource<'_>],
        handles: &mut Vec<Handle<K>>,
    ) -> Result<()> {
        if K::KIND == HandleKind::UniformTexelBuffer {
            self.warn_of_texels();
        }
        self.store
            .heap
            .insert_many(&self.store.descriptors, resources, handles)
    }

    /// [`replace`](Self::replace) for many handles, in order. If one fails, nothing changes.
    pub fn replace_many<K: Kind>(&self, changes: &[(Handle<K>, K::Resource<'_>)]) -> Result<()> {
        self.lifetimes.after_change(
            self.store
                .heap
                .replace_many(&self.store.descriptors, changes),
        )
    }

    /// [`copy`](Self::copy) for many pairs of a source and a target, in order. If one fails, nothing changes.
    pub fn copy_many<K: Kind>(&self, copies: &[(Handle<K>, Handle<K>)]) -> Result<()> {
        self.lifetimes
            .after_change(self.store.heap.copy_many(&self.store.descriptors, copies))
    }

    /// [`remove`](Self::remove) for many handles. If one is stale, none is removed. Naming one again is harmless.
    pub fn remove_many<K: Kind>(&self, handles: &[Handle<K>]) -> Result<()> {
        self.store
            .heap
            .remove_many(&self.store.descriptors, handles)
    }

    /// The "no texture" handle for views of this type and format: magenta, or for a depth format, lit. `K` is
    /// a sampled or a storage image. It takes a slot when it is first asked for, and lasts as long as Bindery.
    ///
    /// A material without a cube map or a shadow map needs one of these, since the
    /// [null handle](Handle::NULL) reads a 2D image of floats.
    pub fn placeholder<K: Kind>(
        &self,
        view_type: vk::ImageViewType,
        format: vk::Format,
    ) -> Result<Handle<K>> {
        let shape = Shape::of(
            view_type,
            format,
            Shape::aspect_of(format),
            K::KIND == HandleKind::StorageImage,
        );
        self.store
            .placeholder(K::KIND, shape)
            .map(|handle| Handle::from_bits(handle.bits()))
    }

    /// Whether a handle is live.
    pub fn contains(&self, handle: impl Into<RawHandle>) -> bool {
        self.store.heap.contains(handle.into())
    }

    /// Names a handle, for [faults](crate::Fault), [`slots`](Self::slots) and the leak report.
    pub fn set_name(&self, handle: impl Into<RawHandle>, name: &str) -> Result<()> {
        self.store.heap.set_name(handle.into(), name)
    }

    /// Brings worn slots back into use.
    ///
    /// A slot that has issued all its [generations](HandleKind::generations) is set aside, so that no
    /// old handle ever comes back to life. Call this when the engine holds no removed handle, such
    /// as between levels: one that it did keep could then name a new resource.
    pub fn forget_removed_handles(&self) {
        self.store.heap.arrays.iter().for_each(Slots::revive);
    }

    // ---- Resources without a slot

    /// Makes a descriptor once, to be written into any number of sets. It registers its resource, as an
    /// insert does. A handle gives a copy of what it holds now.
    pub fn prepare(&self, descriptor: Descriptor<'_>) -> Result<Prepared> {
        self.store
            .heap
            .prepare(&self.store.descriptors, &descriptor)
    }

    /// Makes a prepared descriptor stale at once. Sets, frames and recordings keep their copies.
    pub fn discard(&self, prepared: Prepared) -> Result<()> {
        self.store.heap.discard(prepared)
    }

    /// Lets the engine destroy a resource now, although sets still name it. It never reaches the driver
    /// again: wherever such an element is next written or copied, it is as in a new set. Each
    /// registration is still [released](crate::Released), once nothing names it.
    ///
    /// This waits for any table that another thread is writing.
    ///
    /// # Safety
    /// - No shader reads the resource again, its handles have been removed, and its prepared descriptors
    ///   discarded. No other resource of this kind that Bindery holds has the same key.
    /// - It is not an immutable sampler of a layout that is still used.
    /// - Until it is destroyed, no other thread is in a call that binds a set with dynamic offsets that
    ///   names it, or that pushes a copy of an element that does.
    pub unsafe fn forget_resource(&self, kind: ResourceKind, key: u64) {
        self.lifetimes.forget(kind, key);
    }

    // ---- Layouts and pipelines

    /// The heap's set layout, for [`pipeline_layout`](Self::pipeline_layout).
    pub fn heap_layout(&self) -> &SetLayout {
        &self.store.layouts.heap
    }

    /// The set layout with these bindings, in any order. It lives as long as Bindery does, unless it is
    /// [freed](Self::free_set_layout).
    pub fn set_layout(&self, usage: SetUsage, bindings: &[Binding]) -> Result<SetLayout> {
        let Store {
            layouts,
            descriptors,
            heap,
            ..
        } = &*self.store;
        layouts.set_layout(descriptors, &heap.arrays, usage, bindings)
    }

    /// The layout with these sets, and one range of push constants that starts at zero. It lives as
    /// long as Bindery does, unless it is [freed](Self::free_pipeline_layout).
    ///
    /// To use the heap, list [`heap_layout`](Self::heap_layout). The shader includes expect it first.
    pub fn pipeline_layout(
        &self,
        point: BindPoint,
        sets: &[&SetLayout],
        push_constant_bytes: u32,
        push_constant_stages: vk::ShaderStageFlags,
    ) -> Result<PipelineLayout> {
        let sets: Vec<_> = sets.iter().copied().map(Some).collect();
        let range = vk::PushConstantRange::default()
            .stage_flags(push_constant_stages)
            .size(push_constant_bytes);
        self.pipeline_layout_with(&PipelineLayoutInfo {
            push_constants: &[range],
            ..PipelineLayoutInfo::new(&[point], &sets)
        })
    }

    /// As [`pipeline_layout`](Self::pipeline_layout), for several bind points, several ranges of push
    /// constants, or pipeline libraries.
    pub fn pipeline_layout_with(&self, info: &PipelineLayoutInfo<'_>) -> Result<PipelineLayout> {
        self.store
            .layouts
            .pipeline_layout(&self.store.descriptors, info)
    }

    /// Undoes one call of [`set_layout`](Self::set_layout). When each call that returned this layout has
    /// been undone, it lives only as long as its clones, sets, pipeline layouts, frames and recordings do.
    /// [`retire`](Self::retire) or [`Recording::end`] then destroys it, with its immutable samplers.
    pub fn free_set_layout(&self, layout: SetLayout) -> Result<()> {
        self.store.sets.forget_layout(&layout);
        self.store.layouts.free_set_layout(&layout)
    }

    /// As [`free_set_layout`](Self::free_set_layout), for a pipeline layout.
    pub fn free_pipeline_layout(&self, layout: PipelineLayout) -> Result<()> {
        self.store.layouts.free_pipeline_layout(&layout)
    }

    /// Creates shader objects for `layout`, which the caller then owns. Bindery supplies the set layouts and
    /// push constant ranges, or the binding mappings.
    ///
    /// # Safety
    /// Apart from what Bindery supplies, `infos` are valid for `vkCreateShadersEXT` on Bindery's device,
    /// and the shaders agree with `layout`.
    pub unsafe fn create_shaders(
        &self,
        layout: &PipelineLayout,
        infos: &[vk::ShaderCreateInfoEXT<'_>],
    ) -> Result<Vec<vk::ShaderEXT>> {
        // SAFETY: the same contract.
        unsafe { shaders::create(&self.store, layout, infos) }
    }

    /// Creates a pipeline for `layout`, which the caller then owns. Bindery supplies the layout or
    /// the binding mappings, and adds the backend's flags. A `VkPipelineCreateFlags2CreateInfo` must
    /// come first in its chain.
    ///
    /// # Safety
    /// Apart from what Bindery supplies, `info` and `cache` are valid for creating a pipeline on
    /// Bindery's device, and the shaders agree with `layout`.
    pub unsafe fn create_pipeline<I: PipelineInfo>(
        &self,
        layout: &PipelineLayout,
        cache: vk::PipelineCache,
        info: I,
    ) -> Result<vk::Pipeline> {
        // SAFETY: the same contract.
        unsafe { pipeline::create(&self.store, layout, cache, info) }
    }

    // ---- Sets

    /// Creates a set of a [`Persistent`](SetUsage::Persistent) or [`HostOnly`](SetUsage::HostOnly)
    /// layout. `variable_count` is for a layout whose last binding has one; `None` takes the most.
    pub fn create_set(&self, layout: &SetLayout, variable_count: Option<u32>) -> Result<Set> {
        self.store
            .sets
            .create(&self.store.heap, layout, variable_count, false)
    }

    /// Applies `updates` to `set` at once and in order, or, on an error, none of them.
    ///
    /// Frames that are already finished keep what they saw, and so do recordings. Once the open frame has
    /// bound the set, only its update-after-bind bindings can change.
    pub fn update(&self, set: &Set, updates: &[Update<'_>]) -> Result<()> {
        self.store.sets.check_target(set)?;
        self.update_sets(updates.iter().map(|&update| (set, update)))
    }

    /// [`update`](Self::update), for any number of sets.
    #[inline(always)]
    pub(crate) fn update_sets<'a>(
        &self,
        updates: impl Iterator<Item = (&'a Set, Update<'a>)> + Clone,
    ) -> Result<()> {
        let Store {
            sets,
            descriptors,
            heap,
            ..
        } = &*self.store;
        self.lifetimes
            .after_change(sets.update(descriptors, heap, updates))
    }

    // ---- Frames and recordings

    /// Opens the next frame. One is open at a time, and an earlier frame must have been
    /// [retired](Self::retire) if [as many as the plan allows](crate::Config::frames_in_flight) are in
    /// flight.
    pub fn begin_frame(&self) -> Result<Frame<'_>> {
        self.lifetimes.begin_frame()
    }

    /// Begins a recording, whether or not a frame is open.
    pub fn begin_recording(&self) -> Recording {
        self.lifetimes.begin_recording()
    }

    /// Tells Bindery that the GPU has completed every frame up to `completed`, and appends to `retired`
    /// what that frees. Calling it again with the same number collects what has been removed since,
    /// and an older number does no harm. An engine without frames passes zero.
    ///
    /// After a lost device, every finished frame counts as complete.
    ///
    /// # Safety
    /// All work that was recorded in those frames has completed, or will never be submitted. If it has
    /// checked shaders, a barrier after them has made shader writes visible to the host.
    pub unsafe fn retire(&self, completed: u64, retired: &mut Retired) -> Result<()> {
        self.lifetimes.retire(completed, retired)
    }

    /// Says that a command buffer has been freed or reset. This is never required. On the `heap` backend, a
    /// heap that has been outgrown is kept until each command buffer that bound it has been forgotten or
    /// [attached](crate::Builder::attach) again, since part of it is the driver's until then.
    ///
    /// # Safety
    /// Nothing has been recorded into it since.
    pub unsafe fn forget_command_buffer(&self, commands: vk::CommandBuffer) {
        self.store
            .descriptors
            .driver
            .placer()
            .reset(commands, false);
    }

    // ---- Looking in

    /// Occupancy, memory and high-water marks.
    pub fn report(&self) -> Report {
        report(&self.lifetimes)
    }

    /// The slots of one array, in order from index 1, as far as any has been used. The rest are free.
    /// This is for inspectors: its cost follows the number of slots.
    pub fn slots(&self, kind: HandleKind) -> Vec<Slot> {
        slots(&self.lifetimes, kind)
    }
}

impl Drop for Bindery {
    fn drop(&mut self) {
        log_leaks(&self.lifetimes);
    }
}

impl fmt::Debug for Bindery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bindery")
            .field("backend", &self.backend())
            .finish_non_exhaustive()
    }
}
