//! Sampler state.

use std::{any::Any, ptr, rc::Rc};

use ash::vk::{self, Handle as _};

use super::{Link, Ycbcr};
use crate::vocabulary::{ErrorKind, Result};

/// Sampler state. Bindery creates the `VkSampler`, one for all equal descriptions, unless it is
/// [the engine's own](Self::existing).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sampler {
    flags: vk::SamplerCreateFlags,
    filters: [vk::Filter; 2],
    mipmap_mode: vk::SamplerMipmapMode,
    address_modes: [vk::SamplerAddressMode; 3],
    /// The bits of the bias, the minimum and the maximum.
    lod: [u32; 3],
    anisotropy: Option<u32>,
    compare: Option<vk::CompareOp>,
    border: vk::BorderColor,
    unnormalized: bool,
    reduction: vk::SamplerReductionMode,
    /// The bits of a custom border colour, and its format.
    custom_border: Option<([u32; 4], vk::Format)>,
    border_swizzle: Option<([vk::ComponentSwizzle; 4], bool)>,
    cubic_weights: Option<vk::CubicFilterWeightsQCOM>,
    block_match: Option<(vk::Extent2D, vk::BlockMatchWindowCompareModeQCOM)>,
    pub(crate) ycbcr: Option<Ycbcr>,
    /// The engine's own object, or null.
    pub(crate) raw: vk::Sampler,
    /// What is reported when that is released.
    pub(crate) key: Option<u64>,
    /// It has a key only so that it can be forgotten.
    pub(crate) quiet: bool,
    /// The create-info had an extension that this description does not hold.
    pub(crate) incomplete: bool,
}

impl Sampler {
    /// Copies `info`. Its chain may hold a reduction mode, a custom border colour and its component
    /// mapping, QCOM's cubic weights and block-match window, and a Y′CbCr conversion. For that last,
    /// also call [`with_ycbcr`](Self::with_ycbcr). Anything else needs [`existing`](Self::existing).
    ///
    /// # Safety
    /// `info` is valid for `vkCreateSampler` on the device of each [`Bindery`](crate::Bindery)
    /// that is given this description. A conversion that it names outlives them.
    pub unsafe fn new(info: &vk::SamplerCreateInfo<'_>) -> Result<Self> {
        // SAFETY: `info` is valid.
        let sampler = unsafe { Self::copy(info) };
        if sampler.incomplete {
            let rule = "the sampler's chain has a structure that only `Sampler::existing` takes";
            return Err(ErrorKind::InvalidResource(rule).into());
        }
        Ok(sampler)
    }

    /// Describes a sampler that the engine has created, with any chain. It is
    /// [released](crate::Released) like an image, and never shares a heap slot.
    ///
    /// The `heap` backend has no sampler objects, so there the chain must be one that
    /// [`new`](Self::new) takes.
    ///
    /// # Safety
    /// `sampler` was created from `info`, and lives as [`Image::new`](crate::Image::new) says that a
    /// view must. As an immutable sampler it is registered by its layout.
    pub unsafe fn existing(sampler: vk::Sampler, info: &vk::SamplerCreateInfo<'_>) -> Self {
        Self {
            raw: sampler,
            key: Some(sampler.as_raw()),
            // SAFETY: `info` is valid.
            ..unsafe { Self::copy(info) }
        }
    }

    /// Sets the key that [`Released`](crate::Released) reports for the engine's own sampler. The default
    /// is the raw handle.
    #[must_use]
    pub fn with_key(self, key: u64) -> Self {
        Self {
            key: self.key.and(Some(key)),
            ..self
        }
    }

    /// # Safety
    /// The chain of `info` is valid.
    unsafe fn copy(info: &vk::SamplerCreateInfo<'_>) -> Self {
        let mut sampler = Self {
            flags: info.flags,
            filters: [info.mag_filter, info.min_filter],
            mipmap_mode: info.mipmap_mode,
            address_modes: [
                info.address_mode_u,
                info.address_mode_v,
                info.address_mode_w,
            ],
            lod: [info.mip_lod_bias, info.min_lod, info.max_lod].map(f32::to_bits),
            anisotropy: (info.anisotropy_enable != 0).then_some(info.max_anisotropy.to_bits()),
            compare: (info.compare_enable != 0).then_some(info.compare_op),
            border: info.border_color,
            unnormalized: info.unnormalized_coordinates != 0,
            reduction: vk::SamplerReductionMode::WEIGHTED_AVERAGE,
            custom_border: None,
            border_swizzle: None,
            cubic_weights: None,
            block_match: None,
            ycbcr: None,
            raw: vk::Sampler::null(),
            key: None,
            quiet: false,
            incomplete: false,
        };
        // SAFETY: by the caller's promise.
        for link in unsafe { Link::chain(info.p_next) } {
            if let Some(reduction) = link.get::<vk::SamplerReductionModeCreateInfo<'_>>() {
                sampler.reduction = reduction.reduction_mode;
            } else if let Some(ycbcr) = link.get::<vk::SamplerYcbcrConversionInfo<'_>>() {
                sampler.ycbcr = Some(Ycbcr::undescribed(ycbcr.conversion));
            } else if let Some(border) = link.get::<vk::SamplerCustomBorderColorCreateInfoEXT<'_>>()
            {
                // SAFETY: every member of the union is four words.
                sampler.custom_border =
                    Some((unsafe { border.custom_border_color.uint32 }, border.format));
            } else if let Some(mapping) =
                link.get::<vk::SamplerBorderColorComponentMappingCreateInfoEXT<'_>>()
            {
                let vk::ComponentMapping { r, g, b, a } = mapping.components;
                sampler.border_swizzle = Some(([r, g, b, a], mapping.srgb != 0));
            } else if let Some(cubic) = link.get::<vk::SamplerCubicWeightsCreateInfoQCOM<'_>>() {
                sampler.cubic_weights = Some(cubic.cubic_weights);
            } else if let Some(window) = link.get::<vk::SamplerBlockMatchWindowCreateInfoQCOM<'_>>()
            {
                sampler.block_match = Some((window.window_extent, window.window_compare_mode));
            } else {
                sampler.incomplete = true;
            }
        }
        sampler
    }

    /// Says how the sampler's Y′CbCr conversion is defined; its format decides how large the
    /// descriptors are. Has no effect unless `conversion` is the one in the create-info.
    #[must_use]
    pub fn with_ycbcr(self, conversion: &Ycbcr) -> Self {
        Self {
            ycbcr: self.ycbcr.map(|own| own.described_by(conversion)),
            ..self
        }
    }

    /// The same sampler, whose release is not reported.
    pub(crate) fn unreported(self) -> Self {
        Self { key: None, ..self }
    }

    /// The same sampler, whose key is not reported.
    pub(crate) fn quiet(self) -> Self {
        Self {
            quiet: true,
            ..self
        }
    }

    pub(crate) fn is_subsampled(&self) -> bool {
        self.flags.contains(vk::SamplerCreateFlags::SUBSAMPLED_EXT)
    }

    /// Whether Vulkan allows it only as the immutable sampler of a combined descriptor.
    pub(crate) fn is_immutable_only(&self) -> bool {
        self.ycbcr.is_some() || self.is_subsampled()
    }

    /// The custom border colour, if the sampler uses one.
    pub(crate) fn custom_border(
        &self,
    ) -> Option<vk::SamplerCustomBorderColorCreateInfoEXT<'static>> {
        let custom = matches!(
            self.border,
            vk::BorderColor::FLOAT_CUSTOM_EXT | vk::BorderColor::INT_CUSTOM_EXT
        );
        let (uint32, format) = self.custom_border.filter(|_| custom)?;
        Some(
            vk::SamplerCustomBorderColorCreateInfoEXT::default()
                .custom_border_color(vk::ClearColorValue { uint32 })
                .format(format),
        )
    }

    pub(crate) fn info(&self) -> Box<SamplerInfo> {
        let [bias, min_lod, max_lod] = self.lod.map(f32::from_bits);
        let mut chain = Box::new(SamplerInfo {
            info: vk::SamplerCreateInfo::default()
                .flags(self.flags)
                .mag_filter(self.filters[0])
                .min_filter(self.filters[1])
                .mipmap_mode(self.mipmap_mode)
                .address_mode_u(self.address_modes[0])
                .address_mode_v(self.address_modes[1])
                .address_mode_w(self.address_modes[2])
                .mip_lod_bias(bias)
                .min_lod(min_lod)
                .max_lod(max_lod)
                .anisotropy_enable(self.anisotropy.is_some())
                .max_anisotropy(self.anisotropy.map_or(1.0, f32::from_bits))
                .compare_enable(self.compare.is_some())
                .compare_op(self.compare.unwrap_or_default())
                .border_color(self.border)
                .unnormalized_coordinates(self.unnormalized),
            links: Vec::new(),
        });
        if let Some(ycbcr) = self.ycbcr {
            chain.push(vk::SamplerYcbcrConversionInfo::default().conversion(ycbcr.raw));
        }
        if self.reduction != vk::SamplerReductionMode::WEIGHTED_AVERAGE {
            chain
                .push(vk::SamplerReductionModeCreateInfo::default().reduction_mode(self.reduction));
        }
        if let Some(border) = self.custom_border() {
            chain.push(border);
        }
        if let Some(([r, g, b, a], srgb)) = self.border_swizzle {
            chain.push(
                vk::SamplerBorderColorComponentMappingCreateInfoEXT::default()
                    .components(vk::ComponentMapping { r, g, b, a })
                    .srgb(srgb),
            );
        }
        if let Some(weights) = self.cubic_weights {
            chain.push(vk::SamplerCubicWeightsCreateInfoQCOM::default().cubic_weights(weights));
        }
        if let Some((extent, mode)) = self.block_match {
            chain.push(
                vk::SamplerBlockMatchWindowCreateInfoQCOM::default()
                    .window_extent(extent)
                    .window_compare_mode(mode),
            );
        }
        chain
    }
}

/// A create-info, and its chain.
pub(crate) struct SamplerInfo {
    pub(crate) info: vk::SamplerCreateInfo<'static>,
    /// Unlike a box, an `Rc` may move while there is a pointer to its contents.
    links: Vec<Rc<dyn Any>>,
}

impl SamplerInfo {
    pub(crate) fn push(&mut self, mut link: impl vk::ExtendsSamplerCreateInfo + 'static) {
        // SAFETY: the trait promises a structure that starts with this header.
        unsafe {
            (*ptr::from_mut(&mut link).cast::<vk::BaseInStructure<'_>>()).p_next =
                self.info.p_next.cast()
        };
        let link = Rc::new(link);
        self.info.p_next = Rc::as_ptr(&link).cast();
        self.links.push(link);
    }
}
