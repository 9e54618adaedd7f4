//! What the layer does not offer, and what it does with a broken rule.

use ash::{
    ext,
    vk::{self, DescriptorType as Type},
};

use crate::program::{COMPUTE, Program, backends, binding, everywhere, host, write};

const UNIFORM: Type = Type::UNIFORM_BUFFER;

#[test]
fn an_extension_that_would_go_round_it_is_hidden_and_refused() {
    for backend in backends() {
        let (host, _) = host(Some(backend));
        for name in [
            ext::descriptor_buffer::NAME,
            c"VK_EXT_descriptor_heap",
            c"VK_EXT_device_generated_commands",
        ] {
            assert!(!host.has_extension(name), "{name:?} on {backend}");
        }
        let mut buffers = vk::PhysicalDeviceDescriptorBufferFeaturesEXT::default();
        let mut features = vk::PhysicalDeviceFeatures2::default().push_next(&mut buffers);
        unsafe {
            host.instance
                .get_physical_device_features2(host.physical, &mut features)
        };
        assert_eq!(buffers.descriptor_buffer, vk::FALSE);

        let (queues, names) = (
            [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])],
            [ext::descriptor_buffer::NAME.as_ptr()],
        );
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&names);
        assert_eq!(
            unsafe { host.create_device(&info) }.err(),
            Some(vk::Result::ERROR_EXTENSION_NOT_PRESENT)
        );
        host.take_messages()
            .iter()
            .for_each(|it| assert_eq!(it.id, "Loader Message"));
    }
}

#[test]
fn the_limits_that_it_reports_can_be_used_together() {
    everywhere(|program| {
        let (gpu, limits) = (&program.gpu, program.gpu.host.properties.limits);
        let set = program.set_layout(
            vk::DescriptorSetLayoutCreateInfo::default().bindings(&[binding(0, UNIFORM, 1)]),
        );
        let sets = vec![
            set;
            limits
                .max_bound_descriptor_sets
                .min(limits.max_per_stage_descriptor_uniform_buffers)
                as usize
        ];
        let range = vk::PushConstantRange::default()
            .stage_flags(vk::ShaderStageFlags::COMPUTE)
            .size(limits.max_push_constants_size);
        let (layout, commands) = (program.pipeline_layout(&sets, &[range]), gpu.commands());
        unsafe {
            gpu.device.cmd_bind_descriptor_sets(
                commands,
                COMPUTE,
                layout,
                sets.len() as u32 - 1,
                &[program.set(set)],
                &[],
            );
            gpu.device.cmd_push_constants(
                commands,
                layout,
                range.stage_flags,
                0,
                &vec![0; range.size as usize],
            );
        }
        gpu.run(&[commands]);
    });
}

#[test]
fn a_bad_bind_fails_its_command_buffer_and_no_other() {
    for backend in backends() {
        let program = Program::new(Some(backend));
        let (gather, gpu) = (program.gather(UNIFORM), &program.gpu);
        let (set, commands) = (
            program.fill(program.set(gather.set_layout), UNIFORM, [1, 2, 3]),
            gpu.commands(),
        );
        unsafe {
            gpu.device.cmd_bind_descriptor_sets(
                commands,
                COMPUTE,
                gather.layout,
                1,
                &[set],
                &[256],
            );
            assert_eq!(
                gpu.device.end_command_buffer(commands),
                Err(vk::Result::ERROR_VALIDATION_FAILED_EXT)
            );
        }
        assert_eq!(program.read(&gather, [set]), [[1, 2, 3, 1003]]);
        assert_eq!(
            program.report()["broken_rules"][0]["rule"],
            "VUID-vkCmdBindDescriptorSets-dynamicOffsetCount-00359"
        );
    }
}

#[test]
fn after_a_bad_update_nothing_runs_and_nobody_waits_for_ever() {
    for backend in backends() {
        let program = Program::new(Some(backend));
        let (gather, gpu) = (program.gather(UNIFORM), &program.gpu);
        let set = program.fill(program.set(gather.set_layout), UNIFORM, [1, 2, 3]);
        let before = program.read(&gather, [set]);
        program.fill(set, UNIFORM, [4, 5, 6]);
        for _ in 0..3 {
            program.update(
                &[write(set, 1, Type::STORAGE_BUFFER, &[program.range(9)])],
                &[],
            );
        }
        let commands = [gpu.commands()];
        program.dispatch(commands[0], &gather, Some((set, &[])), 0);
        gpu.close(commands[0]);
        unsafe {
            let fence = gpu.own(
                gpu.device.create_fence(&Default::default(), None),
                ash::Device::destroy_fence,
            );
            let submitted = gpu.device.queue_submit(
                *gpu.queue.lock().unwrap(),
                &[vk::SubmitInfo::default().command_buffers(&commands)],
                fence,
            );
            assert_eq!(submitted, Err(vk::Result::ERROR_DEVICE_LOST));
            gpu.wait(fence);
        }
        assert_eq!(program.results(), before);
        let rules = serde_json::json!([{"call": "vkUpdateDescriptorSets", "rule": "VUID-VkWriteDescriptorSet-descriptorType-00319", "times": 3}]);
        assert_eq!(program.report()["broken_rules"], rules);
    }
}
