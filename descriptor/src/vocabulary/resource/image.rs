//! Image views.

use std::{
    hash::{Hash, Hasher},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use ash::vk::{self, Handle as _, ImageLayout as L};

use super::{Link, Ycbcr};
use crate::vocabulary::{Class, Shape, Type, image_problem};

/// Every layout that some descriptor may name. Records store an index into this.
pub(crate) const LAYOUTS: [vk::ImageLayout; 11] = [
    L::GENERAL,
    L::SHADER_READ_ONLY_OPTIMAL,
    L::SHARED_PRESENT_KHR,
    L::DEPTH_STENCIL_READ_ONLY_OPTIMAL,
    L::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL,
    L::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL,
    L::DEPTH_READ_ONLY_OPTIMAL,
    L::STENCIL_READ_ONLY_OPTIMAL,
    L::READ_ONLY_OPTIMAL,
    L::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT,
    L::RENDERING_LOCAL_READ_KHR,
];

/// An image view, and the layout that its image is in when shaders read it.
#[derive(Clone, Copy, Debug)]
#[repr(C)] // What every write reads comes first, on one cache line.
pub struct Image {
    pub(crate) view: vk::ImageView,
    pub(crate) key: u64,
    /// The descriptor types whose rules this view meets.
    pub(crate) fits: u32,
    /// An index into [`LAYOUTS`], or past its end.
    pub(crate) layout: u8,
    /// As a sampled image, and as a storage image.
    pub(crate) shapes: [Shape; 2],
    /// Its release is not reported.
    pub(crate) quiet: bool,
    /// Shared only with its copies. Unlike a handle, it is never used again.
    pub(crate) serial: u64,
    pub(crate) ycbcr: Option<Ycbcr>,
    pub(crate) usage: vk::ImageUsageFlags,
    pub(crate) image: vk::Image,
    pub(crate) flags: vk::ImageViewCreateFlags,
    pub(crate) view_type: vk::ImageViewType,
    pub(crate) format: vk::Format,
    pub(crate) components: vk::ComponentMapping,
    pub(crate) range: vk::ImageSubresourceRange,
    pub(crate) min_lod: f32,
    /// The create-info had an extension that this description does not hold.
    pub(crate) incomplete: bool,
}

impl Image {
    /// Describes `view`. `usage` is the usage of its image.
    ///
    /// # Safety
    /// - `view` was created from `info`, on the device of each [`Bindery`](crate::Bindery) that is
    ///   given this description, and `usage` is true.
    /// - If it is a 2D or 2D array view of a 3D image, Vulkan allows it in the descriptors that it is
    ///   used for. The create-info does not tell.
    /// - The view, its image and any Y′CbCr conversion are alive whenever the description is used.
    ///   They then stay alive until Bindery has [released](crate::Released) them, or, for use in a
    ///   per-draw set, until that frame is complete or that recording has ended.
    pub unsafe fn new(
        view: vk::ImageView,
        info: &vk::ImageViewCreateInfo<'_>,
        usage: vk::ImageUsageFlags,
        layout: vk::ImageLayout,
    ) -> Self {
        let mut image = Self {
            view,
            key: view.as_raw(),
            fits: 0,
            layout: 0,
            shapes: [false, true].map(|storage| {
                Shape::of(
                    info.view_type,
                    info.format,
                    info.subresource_range.aspect_mask,
                    storage,
                )
            }),
            quiet: false,
            incomplete: false,
            serial: 0,
            usage,
            image: info.image,
            flags: info.flags,
            view_type: info.view_type,
            format: info.format,
            components: info.components,
            range: info.subresource_range,
            min_lod: 0.0,
            ycbcr: None,
        };
        // SAFETY: a view was created from `info`, so its chain is valid.
        for link in unsafe { Link::chain(info.p_next) } {
            if let Some(narrowed) = link.get::<vk::ImageViewUsageCreateInfo<'_>>() {
                image.usage = narrowed.usage;
            } else if let Some(clamp) = link.get::<vk::ImageViewMinLodCreateInfoEXT<'_>>() {
                image.min_lod = clamp.min_lod;
            } else if let Some(ycbcr) = link.get::<vk::SamplerYcbcrConversionInfo<'_>>() {
                image.ycbcr = Some(Ycbcr::undescribed(ycbcr.conversion));
            } else {
                image.incomplete = true;
            }
        }
        image.with_layout(layout)
    }

    /// The same view, for descriptors that shaders read while its image is in `layout`.
    #[must_use]
    pub fn with_layout(mut self, layout: vk::ImageLayout) -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        self.serial = LAST.fetch_add(1, Relaxed);
        self.layout = LAYOUTS
            .iter()
            .position(|&known| known == layout)
            .map_or(u8::MAX, |i| i as u8);
        self.fits = Type::all()
            .filter(|&ty| ty.class() == Class::Image && image_problem(&self, ty).is_none())
            .fold(0, |mask, ty| mask | ty.bit());
        self
    }

    /// Says that its image is multisampled, which the create-info does not tell. When its handle is removed,
    /// the slot then holds a null descriptor, since no placeholder suits.
    #[must_use]
    pub fn multisampled(self) -> Self {
        Self {
            shapes: [Shape::OTHER; 2],
            ..self
        }
    }

    /// Sets the key that [`Released`](crate::Released) reports. The default is the raw view handle.
    #[must_use]
    pub fn with_key(self, key: u64) -> Self {
        Self { key, ..self }
    }

    /// Says how the view's Y′CbCr conversion is defined, so that it also matches an immutable
    /// sampler with another, identically defined conversion. Has no effect unless `conversion` is
    /// the one in the view's create-info.
    #[must_use]
    pub fn with_ycbcr(self, conversion: &Ycbcr) -> Self {
        Self {
            ycbcr: self.ycbcr.map(|own| own.described_by(conversion)),
            ..self
        }
    }

    #[inline]
    pub(crate) fn vk_layout(&self) -> vk::ImageLayout {
        LAYOUTS
            .get(usize::from(self.layout))
            .copied()
            .unwrap_or(L::UNDEFINED)
    }
}

impl Image {
    /// All that tells it from another.
    fn identity(&self) -> impl Eq + use<> {
        let (vk::ComponentMapping { r, g, b, a }, range) = (self.components, self.range);
        let levels = [
            range.base_mip_level,
            range.level_count,
            range.base_array_layer,
            range.layer_count,
        ];
        (
            (
                self.view,
                self.key,
                self.layout,
                self.incomplete,
                self.usage,
            ),
            (
                self.image,
                self.flags,
                self.view_type,
                self.format,
                [r, g, b, a],
            ),
            (
                range.aspect_mask,
                levels,
                self.min_lod.to_bits(),
                self.ycbcr,
                self.shapes,
            ),
        )
    }
}

impl PartialEq for Image {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Image {}

impl Hash for Image {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.view, self.layout).hash(state);
    }
}
