//! Images, views, samplers and debug names.

use std::ffi::CStr;

use ash::vk::{self, Handle};

use super::chain::find;
use super::descriptor::{Range, SamplerState};
use super::state::{Outcome, State, require, violation};

pub struct Image {
    pub usage: vk::ImageUsageFlags,
    /// `None` for the engine's images, whose layouts are its own affair.
    pub layout: Option<vk::ImageLayout>,
    pub memory: Option<vk::DeviceMemory>,
    /// The colour of the last clear.
    pub color: Option<[f32; 4]>,
    pub shape: (vk::ImageType, vk::Format),
}

#[derive(Clone, Copy)]
pub struct View {
    pub image: vk::Image,
    /// How many descriptors the view takes: more than one only with a YCbCr conversion.
    pub planes: u32,
}

pub struct BufferView {
    pub range: Range,
    pub format: vk::Format,
}

pub const IMAGE_REQUIREMENTS: vk::MemoryRequirements = vk::MemoryRequirements {
    size: 1024,
    alignment: 256,
    memory_type_bits: 1,
};

pub fn planes(format: vk::Format) -> u32 {
    match format {
        vk::Format::G8_B8R8_2PLANE_420_UNORM => 2,
        vk::Format::G8_B8_R8_3PLANE_420_UNORM => 3,
        _ => 1,
    }
}

impl State {
    pub fn create_image(&mut self, info: &vk::ImageCreateInfo, out: *mut vk::Image) -> Outcome {
        let layout = Some(info.initial_layout);
        self.create(
            Image {
                usage: info.usage,
                layout,
                memory: None,
                color: None,
                shape: (info.image_type, info.format),
            },
            out,
        )
    }

    pub fn bind_image(
        &mut self,
        image: vk::Image,
        memory: vk::DeviceMemory,
        offset: u64,
    ) -> Outcome {
        self.check_binding(memory, offset, IMAGE_REQUIREMENTS)?;
        self.fallible()?;
        let before = self.get_mut(image)?.memory.replace(memory);
        require!(before.is_none(), "the image already has memory");
        Ok(())
    }

    pub unsafe fn describe_view(&self, info: &vk::ImageViewCreateInfo) -> Outcome<View> {
        let image = self.get(info.image)?;
        require!(
            image.layout.is_none() || image.memory.is_some(),
            "the image has no memory"
        );
        let planes = match find::<vk::SamplerYcbcrConversionInfo>(info.p_next) {
            Some(ycbcr) => self.get(ycbcr.conversion).map(|_| planes(info.format))?,
            None => 1,
        };
        require!(
            planes == self::planes(info.format),
            "{:?} needs a conversion",
            info.format
        );
        Ok(View {
            image: info.image,
            planes,
        })
    }

    pub fn create_buffer_view(
        &mut self,
        info: &vk::BufferViewCreateInfo,
        out: *mut vk::BufferView,
    ) -> Outcome {
        self.aligned(info.offset, "min_texel_buffer_offset_alignment")?;
        let range = self.range(info.buffer, info.offset, info.range)?;
        self.create(
            BufferView {
                range,
                format: info.format,
            },
            out,
        )
    }

    pub unsafe fn describe_sampler(&self, info: &vk::SamplerCreateInfo) -> Outcome<SamplerState> {
        let subsampled = info.flags.contains(vk::SamplerCreateFlags::SUBSAMPLED_EXT);
        if subsampled {
            self.needs("VK_EXT_fragment_density_map")?;
        }
        let planes = match find::<vk::SamplerYcbcrConversionInfo>(info.p_next) {
            Some(ycbcr) => *self.get(ycbcr.conversion)?,
            None => 1,
        };
        Ok(SamplerState {
            tag: info.max_lod as u32,
            planes,
            subsampled,
        })
    }

    pub unsafe fn create_sampler(
        &mut self,
        info: &vk::SamplerCreateInfo,
        out: *mut vk::Sampler,
    ) -> Outcome {
        self.at_most(self.samplers + 1, "max_sampler_allocation_count")?;
        self.create(self.describe_sampler(info)?, out)?;
        self.samplers += 1;
        Ok(())
    }

    pub fn destroy_sampler(&mut self, sampler: vk::Sampler) -> Outcome {
        self.destroy(sampler)?;
        self.samplers -= u64::from(!sampler.is_null());
        Ok(())
    }

    pub unsafe fn set_name(&mut self, info: &vk::DebugUtilsObjectNameInfoEXT) -> Outcome {
        self.fallible()?;
        let entry = self
            .entry_mut(info.object_handle)
            .ok_or_else(|| violation("the object is not alive"))?;
        require!(
            entry.kind == info.object_type,
            "the object is a {:?}",
            entry.kind
        );
        entry.name = Some(CStr::from_ptr(info.p_object_name).to_string_lossy().into());
        Ok(())
    }
}
