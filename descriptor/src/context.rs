//! The library's root object.

use std::{
    fmt,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use ash::vk;
use rustc_hash::FxHashMap;

use crate::{
    Allocator, Backend, Capabilities, ErrorKind, HandleKind, Limits, Plan, RawHandle, Result,
    SetLayout,
    backend::Driver,
    encode,
    frame::{Handover, Timeline, Work},
    gpu::Gpu,
    handle::KINDS,
    heap::Shard,
    layout::{self, Layouts, Role, SetData},
    placeholder::Placeholders,
    plan::{Choice, PER_SET, Probe},
    rules::BufferRules,
    set::SetInner,
    store::{Records, Samplers, Shards, Slots},
    sync::Mutex,
};

/// A device's descriptors: the heap, layouts, sets and frames. Every method takes `&self`, and may
/// be called from any thread.
///
/// Dropping it destroys its Vulkan objects, and logs a warning for the handles that are still live.
//
// Locks are taken in this order: timeline or layouts, shards, hand-over, a set, and then any one of
// the rest. Only `samplers` is ever held along with another of those.
pub struct Bindery {
    pub(crate) driver: Driver,
    pub(crate) records: Records,
    pub(crate) slots: [Slots; KINDS],
    pub(crate) buffer_rules: [BufferRules; 2],
    pub(crate) choice: Choice,
    /// Marks the sets and layouts that belong here.
    pub(crate) id: u64,
    pub(crate) frames_in_flight: usize,
    /// The open frame's serial, or zero. It changes only while every shard is held.
    pub(crate) open: AtomicU64,
    /// The serial of the last frame in which a builder was leaked, and its batch never applied.
    pub(crate) lost_batch: AtomicU64,
    pub(crate) shards: Shards<Shard>,
    pub(crate) timeline: Mutex<Timeline>,
    pub(crate) handover: Handover<Work>,
    pub(crate) dropped_sets: Arc<Mutex<Vec<Arc<SetInner>>>>,
    pub(crate) names: Mutex<FxHashMap<RawHandle, String>>,
    heap_layout: SetLayout,
    pub(crate) layouts: Mutex<Layouts>,
    pub(crate) samplers: Mutex<Samplers>,
    pub(crate) placeholders: Placeholders,
    pub(crate) probe: Box<Probe>,
    pub(crate) gpu: Arc<Gpu>,
}

/// A number that nothing else in the process has, and that is not a [`HandleKind`]'s.
pub(crate) fn unique_id() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(KINDS as u64);
    LAST.fetch_add(1, Relaxed)
}

fn arrays(limits: &Limits, placeholders: &Placeholders) -> [Slots; KINDS] {
    std::array::from_fn(|kind| {
        let kind = HandleKind::ALL[kind];
        let capacity = limits.capacity(kind);
        let most = if kind == HandleKind::SampledImage {
            limits.max_sampled_images
        } else {
            capacity
        };
        Slots::new(kind, capacity, most, placeholders.of_slot(kind))
    })
}

impl Bindery {
    /// Sets Bindery up on the engine's device.
    ///
    /// If it succeeds, it has recorded into `setup` the commands that fill its placeholder resources.
    ///
    /// # Safety
    /// - `device` was created from the create-info that [`Plan::enable`] returned or that
    ///   [`Plan::adopt`] was given. It and its instance outlive the result.
    /// - `allocator` allocates on that device, as [`Allocator`] describes.
    /// - `setup` is recording, outside a render pass, for a graphics or compute queue. Those commands
    ///   execute before any frame's, which may follow them in the same command buffer, and not after
    ///   the result is dropped.
    /// - When the result is dropped, the GPU has finished with all its frames.
    pub unsafe fn new(
        plan: &Plan,
        device: &ash::Device,
        allocator: Arc<dyn Allocator>,
        setup: vk::CommandBuffer,
    ) -> Result<Self> {
        if let Some(conflict) = plan.conflict {
            return Err(ErrorKind::InvalidCall(conflict).into());
        }
        // SAFETY: by the caller's promise.
        let gpu = Arc::new(unsafe { Gpu::new(plan, device, allocator) }?);
        let driver = Driver::new(&gpu, plan)?;
        let records = Records::new(encode::record_sizes(&driver));
        let placeholders = Placeholders::new(&gpu, &driver, &records, &plan.choice)?;
        let (limits, indexing) = (plan.limits(), plan.capabilities().indexing);
        let checks = indexing && plan.config.shader_checks;
        let frames_in_flight = plan.config.frames_in_flight as usize;
        let slots = arrays(limits, &placeholders);
        let id = unique_id();
        let mut bindery = Self {
            driver,
            records,
            slots,
            buffer_rules: BufferRules::of(&plan.probe.limits),
            choice: plan.choice.clone(),
            id,
            frames_in_flight,
            open: AtomicU64::new(0),
            lost_batch: AtomicU64::new(0),
            shards: Shards::default(),
            timeline: Mutex::new(Timeline::new(frames_in_flight, checks)),
            handover: Handover::default(),
            dropped_sets: Arc::default(),
            names: Mutex::default(),
            heap_layout: SetLayout(Arc::new(SetData::empty(id, 0, Role::Table))),
            layouts: Mutex::default(),
            samplers: Mutex::default(),
            placeholders,
            probe: Box::new(plan.probe.clone()),
            gpu,
        };
        bindery.heap_layout = loop {
            let (role, bindings) = layout::heap::describe(bindery.limits(), indexing, checks);
            let error = match bindery.intern_set_layout(role, bindings) {
                Ok(layout) => break layout,
                Err(error) => error,
            };
            match *error.kind() {
                ErrorKind::Limit {
                    name: PER_SET,
                    available,
                    requested,
                } if indexing => {
                    bindery.choice.limits = plan.limits_within(available.max(requested / 2))?;
                    bindery.slots = arrays(bindery.limits(), &bindery.placeholders);
                }
                _ => return Err(error),
            }
        };
        // SAFETY: `setup` is recording, by the caller's promise.
        unsafe { bindery.placeholders.record_setup(&bindery.gpu, setup) };
        log::debug!("{plan}");
        Ok(bindery)
    }

    /// The backend that is running.
    pub fn backend(&self) -> Backend {
        self.choice.backend
    }

    /// The plan's capabilities.
    pub fn capabilities(&self) -> &Capabilities {
        &self.choice.capabilities
    }

    /// The limits in force.
    pub fn limits(&self) -> &Limits {
        &self.choice.limits
    }

    /// The plan's [buffer usage](Plan::buffer_usage).
    pub fn buffer_usage(&self) -> vk::BufferUsageFlags {
        self.gpu.buffer_usage
    }

    /// The heap's set layout, for [`pipeline_layout`](Self::pipeline_layout).
    pub fn heap_layout(&self) -> &SetLayout {
        &self.heap_layout
    }

    #[inline]
    pub(crate) fn array(&self, kind: HandleKind) -> &Slots {
        &self.slots[kind as usize]
    }
}

impl Drop for Bindery {
    fn drop(&mut self) {
        self.log_leaks();
    }
}

impl fmt::Debug for Bindery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bindery")
            .field("backend", &self.backend())
            .finish_non_exhaustive()
    }
}
