//! One command buffer, shared with code that binds its own sets and pushes its own constants.

use ash::vk::{self, DescriptorType as Type};
use bindery::Backend;

use crate::{
    heap::images,
    support::{Job, Read, Reading, Rig, on_every_backend, reader, stock::value},
};

const COMPUTE: vk::ShaderStageFlags = vk::ShaderStageFlags::COMPUTE;
const POINT: vk::PipelineBindPoint = vk::PipelineBindPoint::COMPUTE;

/// A pipeline that knows nothing of Bindery. Its set is the rig's output, and one of the stock's ranges.
struct Foreign<'a> {
    rig: &'a Rig,
    layout: vk::PipelineLayout,
    pipeline: vk::Pipeline,
    sets: Vec<vk::DescriptorSet>,
}

impl<'a> Foreign<'a> {
    fn new(rig: &'a Rig) -> Self {
        let (gpu, device) = (&rig.gpu, &rig.gpu.device);
        let bindings = [vk::DescriptorSetLayoutBinding::default()
            .descriptor_type(Type::STORAGE_BUFFER)
            .descriptor_count(1)
            .stage_flags(COMPUTE)];
        let sizes = [vk::DescriptorPoolSize::default()
            .ty(Type::STORAGE_BUFFER)
            .descriptor_count(2)];
        let ranges = [vk::PushConstantRange::default()
            .stage_flags(COMPUTE)
            .size(8)];
        let stage = rig.stage(
            COMPUTE,
            &reader(&[Read::new(1, 0, 0, Type::STORAGE_BUFFER)]),
        );
        // SAFETY: the layer checks each call.
        unsafe {
            let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            let layouts = [gpu.own(
                device.create_descriptor_set_layout(&info, None),
                ash::Device::destroy_descriptor_set_layout,
            ); 2];
            let info = vk::DescriptorPoolCreateInfo::default()
                .max_sets(2)
                .pool_sizes(&sizes);
            let pool = gpu.own(
                device.create_descriptor_pool(&info, None),
                ash::Device::destroy_descriptor_pool,
            );
            let info = vk::DescriptorSetAllocateInfo::default()
                .descriptor_pool(pool)
                .set_layouts(&layouts);
            let sets = device.allocate_descriptor_sets(&info).unwrap();
            for (&set, buffer) in sets.iter().zip([rig.output.raw, rig.stock.buffer.raw]) {
                let buffer = [vk::DescriptorBufferInfo::default()
                    .buffer(buffer)
                    .range(vk::WHOLE_SIZE)];
                let write = vk::WriteDescriptorSet::default()
                    .dst_set(set)
                    .descriptor_type(Type::STORAGE_BUFFER)
                    .buffer_info(&buffer);
                device.update_descriptor_sets(&[write], &[]);
            }
            let info = vk::PipelineLayoutCreateInfo::default()
                .set_layouts(&layouts)
                .push_constant_ranges(&ranges);
            let layout = gpu.own(
                device.create_pipeline_layout(&info, None),
                ash::Device::destroy_pipeline_layout,
            );
            let info = vk::ComputePipelineCreateInfo::default()
                .stage(stage)
                .layout(layout);
            let pipelines =
                device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None);
            let pipeline = gpu.own(Ok(pipelines.unwrap()[0]), ash::Device::destroy_pipeline);
            Self {
                rig,
                layout,
                pipeline,
                sets,
            }
        }
    }

    fn push_constants(&self, commands: vk::CommandBuffer, first: u32) {
        let bytes = [first, 0].map(u32::to_ne_bytes);
        // SAFETY: the command buffer is recording.
        unsafe {
            self.rig.gpu.device.cmd_push_constants(
                commands,
                self.layout,
                COMPUTE,
                0,
                bytes.as_flattened(),
            )
        };
    }

    /// Binds all that it needs, and dispatches.
    fn read(&self, job: &mut Job) -> Reading {
        let ((first, reading), device) = (self.rig.reading(1), &self.rig.gpu.device);
        // SAFETY: the command buffer is recording.
        unsafe {
            device.cmd_bind_pipeline(job.commands, POINT, self.pipeline);
            device.cmd_bind_descriptor_sets(job.commands, POINT, self.layout, 0, &self.sets, &[]);
        }
        self.push_constants(job.commands, first);
        job.dispatch(1);
        reading
    }
}

#[test]
fn each_side_reads_its_own_once_it_has_bound_again() {
    on_every_backend(|rig| {
        let (foreign, handle) = (Foreign::new(rig), rig.insert_image(3));
        let readings = rig.frame(|job| {
            [(); 3].map(|()| {
                let theirs = foreign.read(job);
                job.builder.invalidate();
                (theirs, job.read_handles(&[handle]))
            })
        });
        for (theirs, ours) in readings {
            theirs.is(&[value(Type::STORAGE_BUFFER, 0)]);
            ours.is(&images([3]));
        }
    });
}

#[test]
fn on_heap_foreign_push_constants_alone_call_for_invalidate() {
    on_every_backend(|rig| {
        let (foreign, handle) = (Foreign::new(rig), rig.insert_image(3));
        let reading = rig.frame(|job| {
            let _ = job.read_handles(&[handle]);
            foreign.push_constants(job.commands, 0);
            if rig.bindery.backend() == Backend::Heap {
                job.builder.invalidate();
            }
            job.read_handles(&[handle])
        });
        reading.is(&images([3]));
    });
}
