//! Binding, pushing and creating pipelines.

use std::{array, thread};

use ash::{
    khr,
    vk::{self, DescriptorType as Type, ShaderStageFlags as Stages},
};

use crate::program::{COMPUTE, STRIDE, everywhere, shader, write};

const UNIFORM: Type = Type::UNIFORM_BUFFER;
const DYNAMIC: Type = Type::UNIFORM_BUFFER_DYNAMIC;

#[test]
fn the_same_set_is_bound_again_after_a_secondary_buffer() {
    everywhere(|program| {
        let (gather, gpu) = (program.gather(UNIFORM), &program.gpu);
        let [ours, theirs] = [[1, 2, 3], [4, 5, 6]]
            .map(|numbers| program.fill(program.set(gather.set_layout), UNIFORM, numbers));
        let (primary, secondary) = (gpu.commands(), gpu.secondary_commands());
        program.dispatch(secondary, &gather, Some((theirs, &[])), 1);
        gpu.close(secondary);
        program.dispatch(primary, &gather, Some((ours, &[])), 0);
        unsafe { gpu.device.cmd_execute_commands(primary, &[secondary]) };
        program.dispatch(primary, &gather, Some((ours, &[])), 2);
        gpu.run(&[primary]);
        assert_eq!(
            program.results(),
            [[1, 2, 3, 1003], [4, 5, 6, 1006], [1, 2, 3, 1003]]
        );
    });
}

#[test]
fn threads_update_and_record_at_once_with_a_shared_dynamic_set() {
    everywhere(|program| {
        let (gather, gpu) = (program.gather(DYNAMIC), &program.gpu);
        let shared = program.fill(program.set(gather.set_layout), DYNAMIC, [200, 201, 1]);
        let sets: [_; 200] = array::from_fn(|_| program.set(gather.set_layout));
        let record = |first: u32| {
            let commands = gpu.commands();
            for n in (first..200).step_by(4) {
                let set = if n % 3 == 0 {
                    shared
                } else {
                    program.fill(sets[n as usize], DYNAMIC, [n, n + 1, 1])
                };
                program.dispatch(commands, &gather, Some((set, &[n * STRIDE])), n);
            }
            commands
        };
        gpu.run(&thread::scope(|scope| {
            [3, 2, 1, 0]
                .map(|first| scope.spawn(move || record(first)))
                .map(|it| it.join().unwrap())
        }));
        let expected = |n| {
            if n % 3 == 0 {
                [200, 201, n + 1, n + 1001]
            } else {
                [n, n + 1, n + 1, n + 1001]
            }
        };
        assert_eq!(
            program.results::<200>(),
            array::from_fn(|n| expected(n as u32))
        );
    });
}

#[test]
fn a_push_keeps_what_it_does_not_write() {
    everywhere(|program| {
        let info = vk::DescriptorSetLayoutCreateInfo::default()
            .flags(vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR);
        let (gather, gpu) = (
            program.gather_with(UNIFORM, info, Default::default()),
            &program.gpu,
        );
        let (pushes, commands) = (
            khr::push_descriptor::Device::new(&gpu.host.instance, &gpu.device),
            gpu.commands(),
        );
        let (none, ranges) = (
            vk::DescriptorSet::null(),
            [1, 2, 3, 4].map(|n| program.range(n)),
        );
        let whole = [
            write(none, 1, UNIFORM, &ranges[2..3]),
            write(none, 0, Type::STORAGE_BUFFER, &ranges[..2]),
        ];
        let part = [write(none, 0, Type::STORAGE_BUFFER, &ranges[3..]).dst_array_element(1)];
        for (slot, writes) in [(0, &whole[..]), (1, &part)] {
            unsafe { pushes.cmd_push_descriptor_set(commands, COMPUTE, gather.layout, 1, writes) };
            program.dispatch(commands, &gather, None, slot);
        }
        gpu.run(&[commands]);
        assert_eq!(program.results(), [[1, 2, 3, 1003], [1, 4, 3, 1003]]);
    });
}

#[test]
fn each_stage_gets_its_own_range_of_push_constants() {
    everywhere(|program| {
        let (gpu, device, point) = (
            &program.gpu,
            &program.gpu.device,
            vk::PipelineBindPoint::GRAPHICS,
        );
        let range = |stage_flags, offset, size| vk::PushConstantRange {
            stage_flags,
            offset,
            size,
        };
        let layout = program.pipeline_layout(
            &[program.output.1],
            &[range(Stages::FRAGMENT, 4, 68), range(Stages::VERTEX, 0, 8)],
        );
        let stages = [
            (Stages::VERTEX, shader!(gpu, "ranges.vert")),
            (Stages::FRAGMENT, shader!(gpu, "ranges.frag")),
        ];
        let stages = stages.map(|(stage, module)| {
            vk::PipelineShaderStageCreateInfo::default()
                .stage(stage)
                .module(module)
                .name(c"main")
        });
        let pixel = [vk::Rect2D::from(vk::Extent2D {
            width: 1,
            height: 1,
        })];
        let viewport = [vk::Viewport::default().width(1.0).height(1.0)];
        let viewport = vk::PipelineViewportStateCreateInfo::default()
            .viewports(&viewport)
            .scissors(&pixel);
        let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let samples = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let (input, points) = Default::default();
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .layout(layout)
            .vertex_input_state(&input)
            .input_assembly_state(&points);
        let info = info
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&samples);
        let commands = gpu.commands();
        unsafe {
            let pipeline = device
                .create_graphics_pipelines(Default::default(), &[info], None)
                .unwrap()[0];
            let push = |stages, offset, words: &[u32]| {
                device.cmd_push_constants(
                    commands,
                    layout,
                    stages,
                    offset,
                    bytemuck::cast_slice(words),
                )
            };
            let draw = || {
                device.cmd_begin_rendering(
                    commands,
                    &vk::RenderingInfo::default()
                        .render_area(pixel[0])
                        .layer_count(1),
                );
                device.cmd_draw(commands, 1, 1, 0, 0);
                device.cmd_end_rendering(commands);
                gpu.barrier(commands);
            };
            push(Stages::VERTEX, 0, &[1]);
            push(Stages::VERTEX | Stages::FRAGMENT, 4, &[2]);
            push(Stages::FRAGMENT, 8, &[0; 14]);
            push(Stages::FRAGMENT, 64, &[3, 0]);
            device.cmd_bind_pipeline(
                commands,
                point,
                gpu.own(Ok(pipeline), ash::Device::destroy_pipeline),
            );
            device.cmd_bind_descriptor_sets(commands, point, layout, 0, &[program.output.0], &[]);
            draw();
            push(Stages::FRAGMENT, 68, &[1]);
            push(Stages::VERTEX, 0, &[4]);
            draw();
        }
        gpu.run(&[commands]);
        assert_eq!(program.results(), [[1, 2, 2, 3], [4, 2, 2, 3]]);
    });
}

#[test]
fn a_chain_is_left_as_it_was_wherever_its_flags_stand() {
    everywhere(|program| {
        let mut flags = vk::PipelineCreateFlags2CreateInfoKHR::default()
            .flags(vk::PipelineCreateFlags2KHR::DISABLE_OPTIMIZATION);
        let mut feedback = vk::PipelineCreationFeedback::default();
        let mut asking = vk::PipelineCreationFeedbackCreateInfo::default()
            .pipeline_creation_feedback(&mut feedback);
        let info = vk::ComputePipelineCreateInfo::default()
            .push_next(&mut flags)
            .push_next(&mut asking);
        let gather = program.gather_with(UNIFORM, Default::default(), info);
        assert_eq!(
            (asking.p_next, flags.flags),
            (
                (&raw const flags).cast(),
                vk::PipelineCreateFlags2KHR::DISABLE_OPTIMIZATION
            )
        );
        let set = program.fill(program.set(gather.set_layout), UNIFORM, [1, 2, 3]);
        assert_eq!(program.read(&gather, [set]), [[1, 2, 3, 1003]]);
    });
}
