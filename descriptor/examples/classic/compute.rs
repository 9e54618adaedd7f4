//! The passes that have not moved: each has its own set layout, pool and set.

use ash::vk::{self, DescriptorType as Type};

use crate::{
    Result,
    context::{Context, View},
};

pub struct ComputePass {
    layout: vk::PipelineLayout,
    pipeline: vk::Pipeline,
    set: vk::DescriptorSet,
}

impl ComputePass {
    /// # Safety
    /// `spirv` is a valid compute shader that takes `image` at binding 0, and any `buffer` at 1.
    pub unsafe fn new(
        context: &Context,
        spirv: &[u8],
        image: &View,
        buffer: Option<vk::Buffer>,
    ) -> Result<Self> {
        let (device, stage) = (&context.device, vk::ShaderStageFlags::COMPUTE);
        let types = [Type::STORAGE_IMAGE, Type::STORAGE_BUFFER];
        let bindings = [0, 1].map(|number| {
            vk::DescriptorSetLayoutBinding::default()
                .binding(number)
                .descriptor_type(types[number as usize])
                .descriptor_count(1)
                .stage_flags(stage)
        });
        let sizes = types.map(|ty| vk::DescriptorPoolSize::default().ty(ty).descriptor_count(1));
        // SAFETY: the pool has room for the set, and the shader fits the layout by the caller's promise.
        unsafe {
            let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            let set_layout = device.create_descriptor_set_layout(&info, None)?;
            let set_layouts =
                [context.keep(set_layout, ash::Device::destroy_descriptor_set_layout)];
            let info = vk::DescriptorPoolCreateInfo::default()
                .max_sets(1)
                .pool_sizes(&sizes);
            let pool = context.keep(
                device.create_descriptor_pool(&info, None)?,
                ash::Device::destroy_descriptor_pool,
            );
            let info = vk::DescriptorSetAllocateInfo::default()
                .descriptor_pool(pool)
                .set_layouts(&set_layouts);
            let set = device.allocate_descriptor_sets(&info)?[0];

            let write = |number| {
                vk::WriteDescriptorSet::default()
                    .dst_set(set)
                    .dst_binding(number)
                    .descriptor_type(types[number as usize])
            };
            let info = vk::DescriptorImageInfo::default()
                .image_view(image.raw)
                .image_layout(vk::ImageLayout::GENERAL);
            device.update_descriptor_sets(&[write(0).image_info(&[info])], &[]);
            if let Some(buffer) = buffer {
                let info = vk::DescriptorBufferInfo::default()
                    .buffer(buffer)
                    .range(vk::WHOLE_SIZE);
                device.update_descriptor_sets(&[write(1).buffer_info(&[info])], &[]);
            }

            let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&set_layouts);
            let layout = context.keep(
                device.create_pipeline_layout(&info, None)?,
                ash::Device::destroy_pipeline_layout,
            );
            let info = vk::ComputePipelineCreateInfo::default()
                .stage(context.stage(stage, spirv)?)
                .layout(layout);
            let created = device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None);
            let pipeline = context.keep(
                created.map_err(|(_, error)| error)?[0],
                ash::Device::destroy_pipeline,
            );
            Ok(Self {
                layout,
                pipeline,
                set,
            })
        }
    }

    /// # Safety
    /// `cmd` is recording, outside a render pass, and the image is in the `GENERAL` layout.
    pub unsafe fn record(&self, device: &ash::Device, cmd: vk::CommandBuffer, [x, y, z]: [u32; 3]) {
        let point = vk::PipelineBindPoint::COMPUTE;
        // SAFETY: by the caller's promise.
        unsafe {
            device.cmd_bind_pipeline(cmd, point, self.pipeline);
            device.cmd_bind_descriptor_sets(cmd, point, self.layout, 0, &[self.set], &[]);
            device.cmd_dispatch(cmd, x, y, z);
        }
    }
}
