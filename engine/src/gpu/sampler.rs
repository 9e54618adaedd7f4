//! Samplers. Each stays in the heap for as long as the device lives.

use std::collections::hash_map::Entry;

use ash::vk;
use bindery::{Handle, Sampler, kind};

use super::Gpu;
use crate::Result;
use crate::model::{Filter, Sampling, Wrap};

const ANISOTROPY: f32 = 4.0;

impl Gpu {
    /// The handle of a sampler. Trilinear ones are anisotropic where the device allows.
    pub fn sampler(&self, sampling: Sampling) -> Result<Handle<kind::Sampler>> {
        self.sampler_handle(Some(sampling), || self.describe_sampler(sampling))
    }

    fn describe_sampler(&self, sampling: Sampling) -> Result<Sampler> {
        let filter = |filter| match filter {
            Filter::Nearest => vk::Filter::NEAREST,
            Filter::Linear => vk::Filter::LINEAR,
        };
        let [u, v] = sampling.wrap.map(|wrap| match wrap {
            Wrap::Repeat => vk::SamplerAddressMode::REPEAT,
            Wrap::Mirror => vk::SamplerAddressMode::MIRRORED_REPEAT,
            Wrap::Clamp => vk::SamplerAddressMode::CLAMP_TO_EDGE,
        });
        let (mipmap_mode, max_lod) = match sampling.mip {
            Some(Filter::Linear) => (vk::SamplerMipmapMode::LINEAR, vk::LOD_CLAMP_NONE),
            Some(Filter::Nearest) => (vk::SamplerMipmapMode::NEAREST, vk::LOD_CLAMP_NONE),
            // Just above 0, so that the device still tells minification from magnification.
            None => (vk::SamplerMipmapMode::NEAREST, 0.25),
        };
        let trilinear = sampling
            == Sampling {
                wrap: sampling.wrap,
                ..Sampling::default()
            };
        let info = vk::SamplerCreateInfo::default()
            .mag_filter(filter(sampling.mag))
            .min_filter(filter(sampling.min))
            .mipmap_mode(mipmap_mode)
            .max_lod(max_lod)
            .address_mode_u(u)
            .address_mode_v(v)
            .anisotropy_enable(trilinear && self.adapter.features.sampler_anisotropy == vk::TRUE)
            .max_anisotropy(ANISOTROPY);
        // SAFETY: the create-info is valid, and the feature guarantees an anisotropy of 16.
        Ok(unsafe { Sampler::new(&info) }?)
    }

    /// The sampler that compares against a shadow map, where greater depth is nearer the sun.
    pub(crate) fn shadow_sampler(&self) -> Result<Handle<kind::Sampler>> {
        let info = vk::SamplerCreateInfo::default()
            .mag_filter(vk::Filter::LINEAR)
            .min_filter(vk::Filter::LINEAR)
            .address_mode_u(vk::SamplerAddressMode::CLAMP_TO_EDGE)
            .address_mode_v(vk::SamplerAddressMode::CLAMP_TO_EDGE)
            .compare_enable(true)
            .compare_op(vk::CompareOp::GREATER_OR_EQUAL);
        // SAFETY: the create-info is valid on every device.
        self.sampler_handle(None, || Ok(unsafe { Sampler::new(&info) }?))
    }

    fn sampler_handle(
        &self,
        key: Option<Sampling>,
        describe: impl FnOnce() -> Result<Sampler>,
    ) -> Result<Handle<kind::Sampler>> {
        match self.samplers.lock().entry(key) {
            Entry::Occupied(entry) => Ok(*entry.get()),
            Entry::Vacant(entry) => Ok(*entry.insert(self.bindery.insert(&describe()?)?)),
        }
    }
}
