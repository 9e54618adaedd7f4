//! Sampler state and Y′CbCr conversions.

use std::ptr;

use ash::vk;

use super::Link;
use crate::vocabulary::{ErrorKind, Result};

/// Sampler state. Bindery creates the `VkSampler`, one for all equal descriptions.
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
    pub(crate) ycbcr: Option<Ycbcr>,
}

impl Sampler {
    /// Copies `info`. Its chain may hold a reduction mode and a Y′CbCr conversion; for the latter,
    /// also call [`with_ycbcr`](Self::with_ycbcr).
    ///
    /// # Safety
    /// `info` is valid for `vkCreateSampler` on the device of each [`Bindery`](crate::Bindery)
    /// that is given this description. A conversion that it names outlives them.
    pub unsafe fn new(info: &vk::SamplerCreateInfo<'_>) -> Result<Self> {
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
            ycbcr: None,
        };
        // SAFETY: `info` is valid, and so is its chain.
        for link in unsafe { Link::chain(info.p_next) } {
            if let Some(reduction) = link.get::<vk::SamplerReductionModeCreateInfo<'_>>() {
                sampler.reduction = reduction.reduction_mode;
            } else if let Some(ycbcr) = link.get::<vk::SamplerYcbcrConversionInfo<'_>>() {
                sampler.ycbcr = Some(Ycbcr::undescribed(ycbcr.conversion));
            } else {
                let rule =
                    "a sampler's chain may hold only a reduction mode and a YCbCr conversion";
                return Err(ErrorKind::InvalidResource(rule).into());
            }
        }
        Ok(sampler)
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

    pub(crate) fn is_subsampled(&self) -> bool {
        self.flags.contains(vk::SamplerCreateFlags::SUBSAMPLED_EXT)
    }

    /// Whether Vulkan allows it only as the immutable sampler of a combined descriptor.
    pub(crate) fn is_immutable_only(&self) -> bool {
        self.ycbcr.is_some() || self.is_subsampled()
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
            reduction: vk::SamplerReductionModeCreateInfo::default().reduction_mode(self.reduction),
            ycbcr: vk::SamplerYcbcrConversionInfo::default(),
        });
        // Vulkan forbids the two together.
        if let Some(ycbcr) = self.ycbcr {
            chain.ycbcr.conversion = ycbcr.raw;
            chain.info.p_next = ptr::from_ref(&chain.ycbcr).cast();
        } else if self.reduction != vk::SamplerReductionMode::WEIGHTED_AVERAGE {
            chain.info.p_next = ptr::from_ref(&chain.reduction).cast();
        }
        chain
    }
}

/// A create-info that points into itself, so it stays in its box.
pub(crate) struct SamplerInfo {
    pub(crate) info: vk::SamplerCreateInfo<'static>,
    reduction: vk::SamplerReductionModeCreateInfo<'static>,
    ycbcr: vk::SamplerYcbcrConversionInfo<'static>,
}

/// A sampler Y′CbCr conversion, with its definition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ycbcr {
    pub(crate) raw: vk::SamplerYcbcrConversion,
    /// The format, and the rest of the create-info. Every value fits 16 bits.
    definition: Option<(vk::Format, [u16; 10])>,
}

impl Ycbcr {
    /// Describes `conversion`.
    ///
    /// # Safety
    /// `conversion` was created from `info`.
    pub unsafe fn new(
        conversion: vk::SamplerYcbcrConversion,
        info: &vk::SamplerYcbcrConversionCreateInfo<'_>,
    ) -> Self {
        let vk::ComponentMapping { r, g, b, a } = info.components;
        let rest = [
            info.ycbcr_model.as_raw(),
            info.ycbcr_range.as_raw(),
            r.as_raw(),
            g.as_raw(),
            b.as_raw(),
            a.as_raw(),
            info.x_chroma_offset.as_raw(),
            info.y_chroma_offset.as_raw(),
            info.chroma_filter.as_raw(),
            info.force_explicit_reconstruction as i32,
        ];
        Self {
            raw: conversion,
            definition: Some((info.format, rest.map(|value| value as u16))),
        }
    }

    pub(super) fn undescribed(raw: vk::SamplerYcbcrConversion) -> Self {
        Self {
            raw,
            definition: None,
        }
    }

    pub(super) fn described_by(self, described: &Self) -> Self {
        if self.raw == described.raw {
            *described
        } else {
            self
        }
    }

    pub(crate) fn format(&self) -> Option<vk::Format> {
        self.definition.map(|(format, _)| format)
    }

    /// Whether the two are identically defined. External formats match only by handle.
    pub(crate) fn matches(&self, other: &Self) -> bool {
        let comparable = self
            .format()
            .is_some_and(|format| format != vk::Format::UNDEFINED);
        self.raw == other.raw || comparable && self.definition == other.definition
    }
}
