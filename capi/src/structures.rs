//! The pointers and enums in Vulkan's structures that the library, or the driver behind it, takes on trust. The library
//! itself checks those of layouts, sets, updates and templates.

use ash::vk;

use crate::{
    arguments::{array, bad, given, present, tagged, tagged_array},
    error::Outcome,
};

/// A structure of Vulkan's that a function takes.
pub trait Structure: vk::TaggedStructure {
    /// Names a member that is null or unknown, but must not be.
    ///
    /// # Safety
    /// Its pointers are null or valid.
    unsafe fn check(&self) -> Outcome {
        Ok(())
    }
}

impl Structure for vk::BufferCreateInfo<'_> {}
impl Structure for vk::CopyDescriptorSet<'_> {}
impl Structure for vk::DescriptorSetAllocateInfo<'_> {}
impl Structure for vk::DescriptorSetLayoutSupport<'_> {}
impl Structure for vk::PipelineLayoutCreateInfo<'_> {}
impl Structure for vk::SamplerYcbcrConversionCreateInfo<'_> {}
impl Structure for vk::WriteDescriptorSet<'_> {}

/// Accepts a value of Vulkan 1.0's, which end at `last`, or any of an extension's: there will be more of those.
fn enumerant(value: i32, last: i32, name: &str, ty: &str) -> Outcome {
    match (0..=last).contains(&value) || (1_000_000_000..1_002_000_000).contains(&value) {
        true => Ok(()),
        false => Err(bad(name, format_args!("is {value}, which is no Vk{ty}"))),
    }
}

macro_rules! known {
    ($value:expr, $name:expr, ..= $ty:ident::$last:ident) => {
        enumerant(
            $value.as_raw(),
            vk::$ty::$last.as_raw(),
            $name,
            stringify!($ty),
        )
    };
}

pub fn known_type(ty: vk::DescriptorType, name: &str) -> Outcome {
    known!(ty, name, ..=DescriptorType::INPUT_ATTACHMENT)
}

fn known_format(format: vk::Format) -> Outcome {
    known!(format, "format", ..=Format::ASTC_12X12_SRGB_BLOCK)
}

pub fn known_view(ty: vk::ImageViewType, format: vk::Format) -> Outcome {
    known!(ty, "viewType", ..=ImageViewType::CUBE_ARRAY)?;
    known_format(format)
}

pub fn check_callbacks(callbacks: &vk::AllocationCallbacks<'_>) -> Outcome {
    let needed = [
        ("pfnAllocation", callbacks.pfn_allocation.is_some()),
        ("pfnReallocation", callbacks.pfn_reallocation.is_some()),
        ("pfnFree", callbacks.pfn_free.is_some()),
    ];
    match needed.iter().find(|(_, given)| !given) {
        Some((name, _)) => Err(bad(name, "is null").inside("pInfo->pAllocationCallbacks")),
        None => Ok(()),
    }
}

impl Structure for vk::DeviceCreateInfo<'_> {
    unsafe fn check(&self) -> Outcome {
        let (first, count) = (
            self.pp_enabled_extension_names,
            self.enabled_extension_count,
        );
        // SAFETY: by the caller's promise.
        let names = unsafe { array(first, count, "ppEnabledExtensionNames") }?;
        match names.iter().position(|name| name.is_null()) {
            Some(at) => Err(bad(&format!("ppEnabledExtensionNames[{at}]"), "is null")),
            None => Ok(()),
        }
    }
}

impl Structure for vk::ImageViewCreateInfo<'_> {
    unsafe fn check(&self) -> Outcome {
        present(self.image, "image")?;
        known_view(self.view_type, self.format)?;
        let vk::ComponentMapping { r, g, b, a } = self.components;
        [r, g, b, a]
            .into_iter()
            .try_for_each(|it| known!(it, "components", ..=ComponentSwizzle::A))
    }
}

impl Structure for vk::BufferViewCreateInfo<'_> {
    unsafe fn check(&self) -> Outcome {
        present(self.buffer, "buffer")?;
        known_format(self.format)
    }
}

impl Structure for vk::SamplerCreateInfo<'_> {
    unsafe fn check(&self) -> Outcome {
        known!(self.mag_filter, "magFilter", ..=Filter::LINEAR)?;
        known!(self.min_filter, "minFilter", ..=Filter::LINEAR)?;
        known!(self.mipmap_mode, "mipmapMode", ..=SamplerMipmapMode::LINEAR)?;
        for (mode, name) in [
            (self.address_mode_u, "addressModeU"),
            (self.address_mode_v, "addressModeV"),
            (self.address_mode_w, "addressModeW"),
        ] {
            known!(mode, name, ..=SamplerAddressMode::MIRROR_CLAMP_TO_EDGE)?;
            if mode == vk::SamplerAddressMode::CLAMP_TO_BORDER {
                let colour = self.border_color;
                known!(colour, "borderColor", ..=BorderColor::INT_OPAQUE_WHITE)?;
            }
        }
        match self.compare_enable {
            vk::FALSE => Ok(()),
            _ => known!(self.compare_op, "compareOp", ..=CompareOp::ALWAYS),
        }
    }
}

/// A query of support would only say no.
impl Structure for vk::DescriptorSetLayoutCreateInfo<'_> {
    unsafe fn check(&self) -> Outcome {
        // SAFETY: by the caller's promise.
        unsafe { array(self.p_bindings, self.binding_count, "pBindings") }?
            .iter()
            .try_for_each(|it| known_type(it.descriptor_type, "pBindings->descriptorType"))
    }
}

impl Structure for vk::DescriptorUpdateTemplateCreateInfo<'_> {
    unsafe fn check(&self) -> Outcome {
        if self.template_type != vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS_KHR {
            return Ok(());
        }
        let point = self.pipeline_bind_point;
        known!(point, "pipelineBindPoint", ..=PipelineBindPoint::COMPUTE)
    }
}

impl Structure for vk::PipelineShaderStageCreateInfo<'_> {
    unsafe fn check(&self) -> Outcome {
        // The code can be in the chain instead.
        if self.p_next.is_null() {
            present(self.module, "module")?;
        }
        // SAFETY: by the caller's promise.
        unsafe { given(self.p_name, "pName") }.map(drop)
    }
}

impl Structure for vk::ComputePipelineCreateInfo<'_> {
    unsafe fn check(&self) -> Outcome {
        present(self.layout, "layout")?;
        // SAFETY: by the caller's promise.
        unsafe { tagged(&self.stage, "stage") }.map(drop)
    }
}

impl Structure for vk::GraphicsPipelineCreateInfo<'_> {
    unsafe fn check(&self) -> Outcome {
        // A library without shaders needs none.
        if self.stage_count > 0 {
            present(self.layout, "layout")?;
        }
        // SAFETY: by the caller's promise.
        unsafe { tagged_array(self.p_stages, self.stage_count, "pStages") }.map(drop)
    }
}

impl Structure for vk::RayTracingPipelineCreateInfoKHR<'_> {
    unsafe fn check(&self) -> Outcome {
        present(self.layout, "layout")?;
        // SAFETY: by the caller's promise.
        unsafe {
            array(self.p_groups, self.group_count, "pGroups")?;
            tagged_array(self.p_stages, self.stage_count, "pStages").map(drop)
        }
    }
}

impl Structure for vk::ShaderCreateInfoEXT<'_> {
    unsafe fn check(&self) -> Outcome {
        known!(self.code_type, "codeType", ..=ShaderCodeTypeEXT::SPIRV)?;
        // SAFETY: by the caller's promise.
        unsafe {
            if self.code_type == vk::ShaderCodeTypeEXT::SPIRV {
                given(self.p_name, "pName")?;
            }
            given(self.p_code.cast::<u8>(), "pCode").map(drop)
        }
    }
}
