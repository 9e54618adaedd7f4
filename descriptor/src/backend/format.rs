//! What a backend's descriptors look like, and where their bytes go.

use ash::vk::{self, Handle as _};

use super::{Place, PreparedPipeline, PreparedSet};
use crate::{
    device::{Objects, Probe},
    layout::{BindingShape, PipelineShape},
    vocabulary::{LAYOUTS, Result, Sampler, Source, TYPES, Type},
};

/// The most bytes in one descriptor: Vulkan's 256, for each of four planes.
pub(crate) const MAX_DESCRIPTOR: usize = 1024;

/// Where one element's resource and sampler go.
#[derive(Clone, Copy)]
pub(crate) struct Destination {
    pub(crate) main: *mut u8,
    pub(crate) sampler: *mut u8,
}

// SAFETY: only addresses. Whoever writes through them answers for that.
unsafe impl Send for Destination {}
// SAFETY: as above.
unsafe impl Sync for Destination {}

impl Destination {
    /// For a set that has one part.
    #[inline]
    pub(crate) fn at(bytes: *mut u8) -> Self {
        Self {
            main: bytes,
            sampler: bytes,
        }
    }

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
pub(crate) struct Component {
    pub(crate) object: u64,
    /// An index into [`LAYOUTS`].
    pub(crate) layout: u8,
    pub(crate) bytes: *const u8,
}

/// What a sampler's descriptors refer to.
#[derive(Default)]
pub(crate) struct SamplerObject {
    /// Null on descriptor heaps, which have no such object.
    pub(crate) raw: vk::Sampler,
    /// There, the index of a custom border colour.
    pub(super) border: Option<u32>,
    pub(super) owned: Objects,
}

impl Component {
    #[inline]
    pub(super) fn info(self) -> vk::DescriptorImageInfo {
        vk::DescriptorImageInfo {
            sampler: vk::Sampler::null(),
            image_view: vk::ImageView::from_raw(self.object),
            image_layout: LAYOUTS[usize::from(self.layout)],
        }
    }
}

/// A combined descriptor, for the backends that make one from Vulkan objects.
#[inline]
pub(super) fn combined_info(image: Component, sampler: Component) -> vk::DescriptorImageInfo {
    image.info().sampler(vk::Sampler::from_raw(sampler.object))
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

    /// Whether an image's descriptor is dear to make, so that it is made once and then copied.
    fn caches_images(&self) -> bool {
        false
    }

    /// Writes an image that is not combined: from its bytes if [those are kept](Self::caches_images), and
    /// otherwise from its view.
    ///
    /// # Safety
    /// The image has been checked for `ty`, and `to` has room for the type's size.
    unsafe fn place_image(&self, ty: Type, image: Component, to: *mut u8);

    fn create_sampler(&self, sampler: &Sampler) -> Result<SamplerObject>;

    /// # Safety
    /// `object` is what `create_sampler` gave for `sampler`, and `to` has room for a sampler.
    unsafe fn encode_sampler(
        &self,
        sampler: &Sampler,
        object: &SamplerObject,
        to: *mut u8,
    ) -> Result<()>;

    /// Writes a combined descriptor.
    ///
    /// # Safety
    /// The halves are alive and fit `binding`, and `to` is one of its elements.
    unsafe fn combine(
        &self,
        binding: &BindingShape,
        image: Component,
        sampler: Component,
        to: Destination,
    );

    /// What every pipeline is created with.
    fn pipeline_flags(&self) -> vk::PipelineCreateFlags2KHR {
        Default::default()
    }

    /// Fills in all but the shape.
    fn prepare_set(&self, set: &mut PreparedSet, objects: &mut Objects) -> Result<()>;

    fn prepare_pipeline(
        &self,
        shape: PipelineShape,
        sets: &[&PreparedSet],
        probe: &Probe,
        objects: &mut Objects,
    ) -> Result<PreparedPipeline>;
}
