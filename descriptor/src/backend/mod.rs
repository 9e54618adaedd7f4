//! The backends. They only place descriptors: what to place, and whether it is valid, is decided
//! above them.
//!
//! Every backend sees the world the same way. A *descriptor* is a run of bytes, and a *set* is
//! those bytes at offsets that the backend chose. For [`buffer`] and [`heap`] the bytes are the
//! driver's, and go into mapped memory. For [`pool`] and [`push`] they are Vulkan's info
//! structures, and go through update templates.

mod buffer;
mod constants;
mod copy;
mod heap;
mod lines;
mod mapped;
mod page;
mod peak;
mod pool;
mod push;
mod sets;
mod vk_layout;
mod write_list;
mod writer;

use std::{ffi::c_void, ptr, sync::Arc};

use ash::vk::{self, Handle as _};

pub(crate) use self::{
    constants::Constants, copy::copy, heap::ffi as heap_ffi, write_list::WriteList, writer::Writer,
};
use self::{mapped::Mapped, sets::Sets};
use crate::{
    Backend, Config, Plan, Result, Sampler,
    gpu::{Gpu, Objects, Owned},
    layout::{BindingData, PipelineData, SetData},
    plan::{Bound, Feature, Probe},
    resource::{LAYOUTS, Source},
    staging::Staged,
    ty::{TYPES, Type},
};

/// The most bytes in one descriptor: Vulkan's 256, for each of four planes.
pub(crate) const MAX_DESCRIPTOR: usize = 1024;

/// The most descriptors in a set that [`Placer::next_set`] is asked for.
pub(crate) const MAX_DIRECT: u32 = 64;

/// What a backend asks of a device, and what it then offers.
pub(crate) struct Needs {
    pub(crate) features: &'static [Feature],
    /// Whether it can't run without descriptor indexing.
    pub(crate) indexing: bool,
    /// Whether it has mutable descriptors without the extension.
    pub(crate) native_mutable: bool,
    pub(crate) subsampled: bool,
    pub(crate) image_processing: bool,
    pub(crate) bounds: Vec<Bound>,
    pub(crate) max_bound_sets: u32,
    pub(crate) max_push_constant_bytes: u32,
}

pub(crate) fn needs(backend: Backend, probe: &Probe, config: &Config) -> Needs {
    match backend {
        Backend::Heap => heap::needs(probe, config),
        Backend::Buffer => buffer::needs(probe, config),
        Backend::Push => sets::needs(probe, config, &[Feature::Push]),
        Backend::Pool => sets::needs(probe, config, &[]),
    }
}

/// Where a binding's elements go. A set has a resource part and a sampler part, which may coincide.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub(crate) offset: [u32; 2],
    pub(crate) stride: [u32; 2],
}

impl Place {
    /// For backends whose sets have one part.
    fn uniform(offset: u32, stride: u32) -> Self {
        Self {
            offset: [offset; 2],
            stride: [stride; 2],
        }
    }

    #[inline]
    pub(crate) fn offsets(&self, element: u32) -> [u32; 2] {
        [0, 1].map(|part| self.offset[part] + element * self.stride[part])
    }
}

/// Where one element's resource and sampler go.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    pub(crate) main: *mut u8,
    pub(crate) sampler: *mut u8,
}

impl Spot {
    /// Where an element goes, in the set whose two parts start here.
    #[inline]
    pub(crate) fn element(self, place: &Place, element: u32) -> Self {
        let [main, sampler] = place.offsets(element).map(|offset| offset as usize);
        Self {
            main: self.main.wrapping_add(main),
            sampler: self.sampler.wrapping_add(sampler),
        }
    }
}

/// The image or the sampler of a combined descriptor.
#[derive(Clone, Copy)]
pub(crate) struct Half {
    pub(crate) object: u64,
    /// An index into [`LAYOUTS`].
    pub(crate) layout: u8,
    pub(crate) bytes: *const u8,
}

/// A combined descriptor, for the backends that make one from Vulkan objects.
#[inline]
fn combined_info(image: Half, sampler: Half) -> vk::DescriptorImageInfo {
    vk::DescriptorImageInfo {
        sampler: vk::Sampler::from_raw(sampler.object),
        image_view: vk::ImageView::from_raw(image.object),
        image_layout: LAYOUTS[usize::from(image.layout)],
    }
}

/// A backend's view of a set layout.
#[derive(Default)]
pub(crate) struct SetPlan {
    /// The size of a staged set, and where its sampler part starts.
    pub(crate) staged_bytes: u32,
    sampler_start: u32,
    /// What a set takes of each zone of a page.
    footprint: page::Footprint,
    raw: vk::DescriptorSetLayout,
    template: vk::DescriptorUpdateTemplate,
}

impl SetPlan {
    /// The offsets of an element's resource and sampler in a staged set.
    #[inline]
    pub(crate) fn staged_offsets(&self, place: &Place, element: u32) -> [u32; 2] {
        let [main, sampler] = place.offsets(element);
        [main, self.sampler_start + sampler]
    }
}

/// A backend's view of a pipeline layout.
#[derive(Default)]
pub(crate) struct PipelinePlan {
    pub(crate) raw: vk::PipelineLayout,
    pub(crate) flags: vk::PipelineCreateFlags2KHR,
    pub(crate) constants: Constants,
    /// The set that is push descriptors, and its template.
    pushed: Option<(u32, vk::DescriptorUpdateTemplate)>,
    mappings: Option<Box<heap::Mappings>>,
    /// Where the offsets of its sets lie in push data.
    words: u32,
}

impl PipelinePlan {
    pub(crate) fn stage_mappings(&self) -> Option<&heap_ffi::MappingInfo> {
        self.mappings.as_ref().map(|mappings| &mappings.info)
    }

    pub(crate) fn stage_chain(&self) -> *const c_void {
        self.stage_mappings()
            .map_or(ptr::null(), |info| ptr::from_ref(info).cast())
    }
}

/// Where a table or a persistent set lies, for one frame in flight.
#[derive(Clone, Copy, Default)]
pub(crate) struct Location {
    /// What [`Placer::bind`] takes: a descriptor set, or two offsets.
    pub(crate) raw: u64,
    /// The [`Stream::home`] that it is good in. Zero for none.
    pub(crate) home: u64,
    /// The two parts in mapped memory, if that is where it lies.
    mapped: Option<Spot>,
    /// For the backend, when the location is freed.
    ticket: u64,
}

// SAFETY: the pointers are to mapped device memory, which belongs to no thread.
unsafe impl Send for Location {}

/// One builder's share of the backend, used without a lock.
#[derive(Default)]
pub(crate) struct Stream {
    pub(crate) cmd: vk::CommandBuffer,
    /// The frame in flight.
    pub(crate) slot: usize,
    /// Names the storage that is bound. A location is good only in its own home. Never zero.
    pub(crate) home: u64,
    /// The storage is an overflow that lasts for this frame only.
    pub(crate) guest: bool,
    /// The heap's table in this storage.
    pub(crate) table: u64,
    pub(crate) update_calls: u64,
    pub(crate) list: WriteList,
    ring: page::Cursor,
    sets: Vec<pool::Cursor>,
    template_data: sets::TemplateData,
}

/// Device memory, in bytes. Pools are estimated.
#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    pub(crate) tables: u64,
    pub(crate) transient: u64,
}

/// What a backend's descriptors, sets and pipelines look like.
pub(crate) trait Format {
    /// The bytes that [`encode`](Self::encode) writes for each type.
    fn sizes(&self) -> [u32; TYPES];

    /// The size that a sampled image most often has, as a constant, for a copy to be compiled for.
    #[inline(always)]
    fn usual_size(&self) -> usize {
        64
    }

    /// Whether a buffer's descriptor is made from its address, and not from its handle.
    #[inline(always)]
    fn takes_addresses(&self) -> bool {
        true
    }

    /// Whether [`encode`](Self::encode) can fail.
    #[inline(always)]
    fn can_fail(&self) -> bool {
        false
    }

    /// Asks the driver for a descriptor. `ty` is not a sampler, dynamic, inline or mutable.
    ///
    /// # Safety
    /// `source` has been checked for `ty`, and `to` has room for the type's size.
    unsafe fn encode(&self, ty: Type, source: Source<'_>, to: *mut u8) -> Result<()>;

    /// The object behind a sampler's descriptors, if the backend needs one.
    fn create_sampler(&self, sampler: &Sampler) -> Result<Option<Owned<vk::Sampler>>>;

    /// # Safety
    /// `object` is what `create_sampler` gave for `sampler`, and `to` has room for a sampler.
    unsafe fn encode_sampler(
        &self,
        sampler: &Sampler,
        object: vk::Sampler,
        to: *mut u8,
    ) -> Result<()>;

    /// Writes a combined descriptor.
    ///
    /// # Safety
    /// The halves are alive and fit `binding`, and `to` is one of its elements.
    unsafe fn combine(&self, binding: &BindingData, image: Half, sampler: Half, to: Spot);

    /// Fills in the layout's plan and the place of each binding.
    fn plan_set(&self, set: &mut SetData, objects: &mut Objects) -> Result<()>;

    fn plan_pipeline(
        &self,
        pipeline: &PipelineData,
        probe: &Probe,
        objects: &mut Objects,
    ) -> Result<PipelinePlan>;
}

/// Where a backend keeps sets, and how it binds them.
///
/// The `unsafe` methods that take a [`Stream`] need it opened in the current frame, with a `cmd`
/// that is recording and that nothing else uses, and need layouts of this backend.
pub(crate) trait Placer {
    /// Readies a frame in flight, whose last user is complete. `table` is the heap's layout and the
    /// cells that it needs. Returns whether the table is new, and so has yet to be filled.
    fn begin_frame(&self, slot: usize, table: Option<(&SetData, u32)>) -> Result<bool>;

    /// Whether the driver may look into a table when it is bound, and not only when it is used.
    fn reads_at_bind(&self) -> bool;

    /// Visits the frame's table, and then each guest's, which is new.
    fn tables(&self, slot: usize, visit: &mut dyn FnMut(&Location, bool));

    fn end_frame(&self, slot: usize) -> Result<()>;

    fn usage(&self) -> Usage;

    /// The same as in [`usage`](Self::usage), but cheap enough for every frame.
    fn transient_bytes(&self) -> u64 {
        self.usage().transient
    }

    /// Points a stream at `stream.slot`.
    fn open(&self, stream: &mut Stream);

    /// Whether one staged set fits in what the stream already has.
    fn has_room(
        &self,
        stream: &Stream,
        pipeline: &PipelineData,
        number: u32,
        set: &SetData,
    ) -> bool;

    /// Gets room for staged sets. Returns `false` if the stream must roll over first.
    fn refill(&self, stream: &mut Stream, set: &SetData) -> Result<bool>;

    /// Finds a place for a persistent set. Returns `None` if the stream must roll over first.
    fn allocate(&self, stream: &mut Stream, set: &SetData, cells: u32) -> Result<Option<Location>>;

    /// Takes back a location from a stream that was no guest. No frame uses it any more.
    fn free(&self, location: &Location);

    /// Moves the stream to new storage with room for all of these sets, by layout and cells.
    /// Everything must then be bound again.
    fn roll_over(
        &self,
        stream: &mut Stream,
        sets: &mut dyn Iterator<Item = (&SetData, u32)>,
    ) -> Result<()>;

    /// Binds the stream's storage, which comes before any set.
    unsafe fn bind_storage(&self, stream: &Stream);

    /// Binds a location of the stream's home.
    unsafe fn bind(&self, stream: &Stream, pipeline: &PipelineData, number: u32, location: u64);

    /// Takes room for a per-draw set that has steps, if the stream has some. Returns where to write it,
    /// and a ticket for it. Room that is not committed goes unused.
    fn next_set(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        set: &SetData,
    ) -> Option<(Spot, u64)>;

    /// Binds the set that has just been written, whole, where [`next_set`](Self::next_set) said.
    unsafe fn commit_next(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        set: &SetData,
        ticket: u64,
    );

    /// Places and binds a staged set, for which there is room.
    unsafe fn commit(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        staged: Staged<'_>,
    );
}

/// The running backend. Per-draw calls go through [`dispatch!`], which is one predictable branch
/// and can be inlined. The rest go through trait objects.
pub(crate) enum Driver {
    Buffer(Mapped<buffer::Buffer>),
    Heap(Mapped<heap::Heap>),
    Sets(Sets),
}

/// Evaluates `$call` with the running backend's [`Placer`] and [`Format`] as their own types.
macro_rules! dispatch {
    ($driver:expr, |$placer:pat_param, $format:pat_param| $call:expr) => {
        match $driver {
            $crate::backend::Driver::Buffer(mapped) => {
                let ($placer, $format) = (mapped, &mapped.extension);
                $call
            }
            $crate::backend::Driver::Heap(mapped) => {
                let ($placer, $format) = (mapped, &mapped.extension);
                $call
            }
            $crate::backend::Driver::Sets(sets) => {
                let ($placer, $format) = (sets, sets);
                $call
            }
        }
    };
}
pub(crate) use dispatch;

impl Driver {
    pub(crate) fn format(&self) -> &dyn Format {
        dispatch!(self, |_, format| format)
    }

    pub(crate) fn placer(&self) -> &dyn Placer {
        dispatch!(self, |placer, _| placer)
    }

    pub(crate) fn new(gpu: &Arc<Gpu>, plan: &Plan) -> Result<Self> {
        Ok(match plan.backend() {
            Backend::Buffer => {
                Self::Buffer(Mapped::new(gpu, plan, buffer::Buffer::new(gpu, plan)?))
            }
            Backend::Heap => Self::Heap(Mapped::new(gpu, plan, heap::Heap::new(gpu, plan)?)),
            Backend::Push => Self::Sets(Sets::new(gpu, plan, Some(push::Push::new(gpu, plan)?))),
            Backend::Pool => Self::Sets(Sets::new(gpu, plan, None)),
        })
    }
}
