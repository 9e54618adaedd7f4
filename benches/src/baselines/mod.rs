//! Hand-written Vulkan loops: what an engine gets with no library, no handles and no checks.
//!
//! A `floor` writes descriptor buffers, and is the least work known to give the right descriptors.
//! A `raw-` loop uses descriptor sets.

pub mod bindless;
pub mod churn;
mod descriptor_buffer;
pub mod draw_bind;
pub mod draw_floor;
pub mod draw_raw;
pub mod draws;
pub mod mixed;
pub mod table_floor;
pub mod table_raw;

use std::sync::Arc;

use anyhow::Result;
use ash::{ext, khr, vk};

use crate::contender::Unsupported;
use crate::gpu::{Gpu, Instance, Resources};

const GRAPHICS: vk::PipelineBindPoint = vk::PipelineBindPoint::GRAPHICS;

/// A binding model, and so the features that a baseline's device needs.
#[derive(Clone, Copy, PartialEq)]
pub enum Model {
    Sets,
    PushDescriptors,
    UpdateAfterBind,
    DescriptorBuffer,
}

/// A device for one baseline, with the workloads' resources.
pub struct Raw {
    pub resources: Resources,
    pub gpu: Gpu,
    model: Model,
}

impl Raw {
    pub fn new(instance: &Arc<Instance>, model: Model) -> Result<Self> {
        if instance.properties.api_version < Instance::API_VERSION {
            return Err(Unsupported("the baselines need Vulkan 1.3".into()).into());
        }
        let mut features = vk::PhysicalDeviceVulkan12Features::default();
        let mut buffers =
            vk::PhysicalDeviceDescriptorBufferFeaturesEXT::default().descriptor_buffer(true);
        let mut info = vk::DeviceCreateInfo::default();
        let mut usage = vk::BufferUsageFlags::empty();
        let indexed = features
            .runtime_descriptor_array(true)
            .shader_sampled_image_array_non_uniform_indexing(true)
            .descriptor_binding_partially_bound(true);
        let extension = match model {
            Model::Sets => None,
            Model::PushDescriptors => Some(khr::push_descriptor::NAME),
            Model::UpdateAfterBind => {
                features = indexed
                    .descriptor_binding_sampled_image_update_after_bind(true)
                    .descriptor_binding_update_unused_while_pending(true);
                None
            }
            Model::DescriptorBuffer => {
                features = indexed.buffer_device_address(true);
                usage = vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS;
                info = info.push_next(&mut buffers);
                Some(ext::descriptor_buffer::NAME)
            }
        };
        if let Some(name) = extension
            && !instance.has_extension(name)?
        {
            return Err(Unsupported(format!("the device lacks {}", name.to_string_lossy())).into());
        }
        let extension = extension.map(|name| name.as_ptr());
        let info = info
            .enabled_extension_names(extension.as_slice())
            .push_next(&mut features);
        // SAFETY: the extension exists, and a missing feature is an error that Vulkan reports.
        let gpu = unsafe { Gpu::new(instance, info, usage) }.map_err(|error| {
            if error.downcast_ref() == Some(&vk::Result::ERROR_FEATURE_NOT_PRESENT) {
                Unsupported("the device lacks descriptor indexing".into()).into()
            } else {
                error
            }
        })?;
        Ok(Self {
            resources: Resources::new(&gpu, usage)?,
            gpu,
            model,
        })
    }

    /// Creates a set layout in this device's binding model. An empty one is never pushed.
    fn set_layout(
        &self,
        bindings: &[(vk::DescriptorType, u32)],
    ) -> Result<vk::DescriptorSetLayout> {
        use vk::{DescriptorBindingFlags as Binding, DescriptorSetLayoutCreateFlags as Layout};
        let (layout_flags, binding_flags) = match self.model {
            Model::PushDescriptors if !bindings.is_empty() => {
                (Layout::PUSH_DESCRIPTOR_KHR, Binding::empty())
            }
            Model::Sets | Model::PushDescriptors => (Layout::empty(), Binding::empty()),
            Model::UpdateAfterBind => (
                Layout::UPDATE_AFTER_BIND_POOL,
                Binding::UPDATE_AFTER_BIND
                    | Binding::UPDATE_UNUSED_WHILE_PENDING
                    | Binding::PARTIALLY_BOUND,
            ),
            Model::DescriptorBuffer => (Layout::DESCRIPTOR_BUFFER_EXT, Binding::empty()),
        };
        let binding_flags = vec![binding_flags; bindings.len()];
        let mut flags =
            vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&binding_flags);
        let bindings: Vec<_> = (0..)
            .zip(bindings)
            .map(|(binding, &(kind, count))| {
                vk::DescriptorSetLayoutBinding::default()
                    .binding(binding)
                    .descriptor_type(kind)
                    .descriptor_count(count)
                    .stage_flags(vk::ShaderStageFlags::FRAGMENT)
            })
            .collect();
        let info = vk::DescriptorSetLayoutCreateInfo::default()
            .flags(layout_flags)
            .bindings(&bindings)
            .push_next(&mut flags);
        // SAFETY: the device has the features that its model's flags need.
        unsafe {
            let layout = self.gpu.device.create_descriptor_set_layout(&info, None)?;
            Ok(self
                .gpu
                .own(layout, ash::Device::destroy_descriptor_set_layout))
        }
    }

    fn pipeline_layout(
        &self,
        sets: &[vk::DescriptorSetLayout],
        push_constants: &[vk::PushConstantRange],
    ) -> Result<vk::PipelineLayout> {
        let info = vk::PipelineLayoutCreateInfo::default()
            .set_layouts(sets)
            .push_constant_ranges(push_constants);
        // SAFETY: the set layouts come from `set_layout`.
        unsafe {
            let layout = self.gpu.device.create_pipeline_layout(&info, None)?;
            Ok(self.gpu.own(layout, ash::Device::destroy_pipeline_layout))
        }
    }

    /// Allocates `count` sets of `layout`, which was made from `bindings`, in a new pool.
    fn sets(
        &self,
        layout: vk::DescriptorSetLayout,
        bindings: &[(vk::DescriptorType, u32)],
        count: usize,
    ) -> Result<Vec<vk::DescriptorSet>> {
        let sizes: Vec<_> = bindings
            .iter()
            .map(|&(ty, each)| vk::DescriptorPoolSize {
                ty,
                descriptor_count: each * count as u32,
            })
            .collect();
        let mut info = vk::DescriptorPoolCreateInfo::default()
            .max_sets(count as u32)
            .pool_sizes(&sizes);
        if self.model == Model::UpdateAfterBind {
            info.flags = vk::DescriptorPoolCreateFlags::UPDATE_AFTER_BIND;
        }
        let layouts = vec![layout; count];
        // SAFETY: the pool is new, and sized for these sets.
        unsafe {
            let pool = self.gpu.device.create_descriptor_pool(&info, None)?;
            self.gpu.own(pool, ash::Device::destroy_descriptor_pool);
            let info = vk::DescriptorSetAllocateInfo::default()
                .descriptor_pool(pool)
                .set_layouts(&layouts);
            Ok(self.gpu.device.allocate_descriptor_sets(&info)?)
        }
    }

    /// Completes and creates a read-back pipeline.
    fn pipeline(
        &self,
        layout: vk::PipelineLayout,
        mut info: vk::GraphicsPipelineCreateInfo<'_>,
    ) -> Result<vk::Pipeline> {
        info.layout = layout;
        if self.model == Model::DescriptorBuffer {
            info.flags = vk::PipelineCreateFlags::DESCRIPTOR_BUFFER_EXT;
        }
        // SAFETY: the probe's description is valid with a layout that suits its shaders.
        let created = unsafe {
            self.gpu
                .device
                .create_graphics_pipelines(Default::default(), &[info], None)
        };
        Ok(created.map_err(|(_, error)| error)?[0])
    }
}
