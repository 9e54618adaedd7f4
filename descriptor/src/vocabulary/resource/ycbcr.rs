//! Sampler Y′CbCr conversions.

use ash::vk;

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
