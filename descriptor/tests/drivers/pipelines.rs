//! Shader objects, pipeline libraries, mesh and ray tracing pipelines, and layouts for several of them.

use ash::vk::{self, DescriptorType as Type, ShaderStageFlags as Stage};
use bindery::{
    Backend, BindPoint, Binding, Descriptor, PipelineLayout, PipelineLayoutInfo, SetLayout,
    SetUsage,
};

use crate::{
    assert_breaks, binding,
    support::{
        Job, Need, Read, Reading, Rig, Setup, lab, reader, shader,
        stock::{MAGENTA, value},
    },
};

const UNIFORM: Type = Type::UNIFORM_BUFFER;
const PIXEL: vk::Extent2D = vk::Extent2D {
    width: 1,
    height: 1,
};

fn uniform(rig: &Rig, stages: Stage) -> SetLayout {
    rig.layout(SetUsage::PerDraw, &[Binding::new(0, UNIFORM, 1, stages)])
}

/// The layout of `stages.frag` and a `first` stage, whose ranges overlap in one word.
fn layout_of(
    rig: &Rig,
    points: &[BindPoint],
    first: Stage,
    present: [bool; 3],
    independent: bool,
) -> PipelineLayout {
    let sets = [
        rig.output_layout.clone(),
        uniform(rig, first | Stage::COMPUTE),
        uniform(rig, Stage::FRAGMENT),
    ];
    let sets = [0, 1, 2].map(|at| present[at].then_some(&sets[at]));
    let range = |stages, offset| {
        vk::PushConstantRange::default()
            .stage_flags(stages)
            .offset(offset)
            .size(8)
    };
    let ranges = [range(first, 4), range(Stage::FRAGMENT | Stage::COMPUTE, 0)];
    let mut info = PipelineLayoutInfo::new(points, &sets);
    (info.push_constants, info.independent_sets) = (&ranges, independent);
    rig.bindery.pipeline_layout_with(&info).unwrap()
}

/// Creates a graphics pipeline, or the `parts` of one as a library.
fn graphics(
    rig: &Rig,
    layout: &PipelineLayout,
    stages: &[vk::PipelineShaderStageCreateInfo],
    parts: vk::GraphicsPipelineLibraryFlagsEXT,
    libraries: &[vk::Pipeline],
) -> vk::Pipeline {
    let vertices = vk::PipelineVertexInputStateCreateInfo::default();
    let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
        .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
    let (viewports, scissors) = (
        [vk::Viewport::default().width(1.0).height(1.0)],
        [PIXEL.into()],
    );
    let viewport = vk::PipelineViewportStateCreateInfo::default()
        .viewports(&viewports)
        .scissors(&scissors);
    let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
    let samples = vk::PipelineMultisampleStateCreateInfo::default()
        .rasterization_samples(vk::SampleCountFlags::TYPE_1);
    let (depth, blend) = Default::default();
    let mut rendering = vk::PipelineRenderingCreateInfo::default();
    let mut library = vk::GraphicsPipelineLibraryCreateInfoEXT::default().flags(parts);
    let mut linked = vk::PipelineLibraryCreateInfoKHR::default().libraries(libraries);
    let mut info = vk::GraphicsPipelineCreateInfo::default()
        .stages(stages)
        .vertex_input_state(&vertices)
        .input_assembly_state(&assembly)
        .viewport_state(&viewport)
        .rasterization_state(&raster)
        .multisample_state(&samples)
        .depth_stencil_state(&depth)
        .color_blend_state(&blend)
        .push_next(&mut rendering);
    if !parts.is_empty() {
        info = info
            .flags(vk::PipelineCreateFlags::LIBRARY_KHR)
            .push_next(&mut library);
    } else if !libraries.is_empty() {
        info = vk::GraphicsPipelineCreateInfo::default().push_next(&mut linked);
    }
    // SAFETY: the layer checks the info against the layout.
    let pipeline = unsafe {
        rig.bindery
            .create_pipeline(layout, vk::PipelineCache::null(), info)
    };
    rig.gpu.host.assert_clean();
    rig.gpu
        .own(Ok(pipeline.unwrap()), ash::Device::destroy_pipeline)
}

/// Gives `stages.frag` and its partner all that they read, and has `draw` bind and draw them.
fn draw(
    rig: &Rig,
    job: &mut Job,
    layout: &PipelineLayout,
    draw: impl FnOnce(vk::CommandBuffer),
) -> Reading {
    job.builder.use_layout(layout).unwrap();
    job.builder.bind(0, &rig.output_set, &[]).unwrap();
    [1, 2].into_iter().for_each(|set| {
        job.builder
            .push_all(set, &[Descriptor::UniformBuffer(rig.range(set))])
            .unwrap()
    });
    let reading = job.aim(2, 0);
    job.builder
        .push_constants(4, &[0x100_0000, 0x20_0000])
        .unwrap();
    let area = vk::RenderingInfo::default()
        .render_area(PIXEL.into())
        .layer_count(1);
    // SAFETY: the job's command buffer is recording.
    unsafe { rig.gpu.device.cmd_begin_rendering(job.commands, &area) };
    draw(job.commands);
    // SAFETY: as above.
    unsafe { rig.gpu.device.cmd_end_rendering(job.commands) };
    rig.gpu.barrier(job.commands);
    reading
}

fn drawn() -> [u32; 2] {
    [
        value(UNIFORM, 1) + 0x120_0000,
        value(UNIFORM, 2) + 0x100_0000,
    ]
}

#[test]
fn independent_libraries_that_each_know_only_their_own_sets_are_linked() {
    use vk::GraphicsPipelineLibraryFlagsEXT as Part;
    Setup::needing(&[Need::Libraries]).run(|rig| {
        let layout = |present| layout_of(rig, &[BindPoint::Graphics], Stage::VERTEX, present, true);
        let [vertex, fragment] = [
            rig.stage(Stage::VERTEX, &shader!("stages.vert")),
            rig.stage(Stage::FRAGMENT, &shader!("stages.frag")),
        ];
        let libraries = [
            graphics(
                rig,
                &layout([false, true, false]),
                &[vertex],
                Part::VERTEX_INPUT_INTERFACE | Part::PRE_RASTERIZATION_SHADERS,
                &[],
            ),
            graphics(
                rig,
                &layout([true, false, true]),
                &[fragment],
                Part::FRAGMENT_SHADER | Part::FRAGMENT_OUTPUT_INTERFACE,
                &[],
            ),
        ];
        let whole = layout([true; 3]);
        let (pipeline, device) = (
            graphics(rig, &whole, &[], Part::empty(), &libraries),
            &rig.gpu.device,
        );
        // SAFETY: the command buffer is rendering.
        let record = |commands| unsafe {
            device.cmd_bind_pipeline(commands, vk::PipelineBindPoint::GRAPHICS, pipeline);
            device.cmd_draw(commands, 3, 1, 0, 0);
        };
        rig.frame(|job| draw(rig, job, &whole, record)).is(&drawn());
    });
}

/// The device has `vertexPipelineStoresAndAtomics` only if the plan found it, and honeykrisp lacks it.
#[test]
fn a_checked_vertex_shader_is_valid_without_stores_and_still_safe() {
    let setup = Setup::needing(&[Need::Indexing, Need::Rendering]);
    setup.with(|config| config.shader_checks = true).run(|rig| {
        let sets = [
            &rig.output_layout,
            &uniform(rig, Stage::VERTEX),
            &uniform(rig, Stage::FRAGMENT),
            rig.bindery.heap_layout(),
        ];
        let layout = rig
            .bindery
            .pipeline_layout(
                BindPoint::Graphics,
                &sets,
                12,
                Stage::VERTEX | Stage::FRAGMENT,
            )
            .unwrap();
        let stages = [
            rig.stage(Stage::VERTEX, &shader!("read_heap.vert.checked")),
            rig.stage(Stage::FRAGMENT, &shader!("stages.frag")),
        ];
        let (pipeline, device) = (
            graphics(rig, &layout, &stages, Default::default(), &[]),
            &rig.gpu.device,
        );
        // `draw` pushes bits that are no handle.
        // SAFETY: the command buffer is rendering.
        let record = |commands| unsafe {
            device.cmd_bind_pipeline(commands, vk::PipelineBindPoint::GRAPHICS, pipeline);
            device.cmd_draw(commands, 3, 1, 0, 0);
        };
        rig.frame(|job| draw(rig, job, &layout, record))
            .is(&[MAGENTA, drawn()[1]]);
    });
}

#[test]
fn a_mesh_pipeline_reads_its_sets_and_its_own_range_of_push_constants() {
    Setup::needing(&[Need::MeshShaders]).run(|rig| {
        let layout = layout_of(
            rig,
            &[BindPoint::Graphics],
            Stage::MESH_EXT,
            [true; 3],
            false,
        );
        let stages = [
            rig.stage(Stage::MESH_EXT, &shader!("stages.mesh")),
            rig.stage(Stage::FRAGMENT, &shader!("stages.frag")),
        ];
        let pipeline = graphics(rig, &layout, &stages, Default::default(), &[]);
        let meshes = ash::ext::mesh_shader::Device::new(&rig.gpu.host.instance, &rig.gpu.device);
        // SAFETY: the command buffer is rendering.
        let record = |commands| unsafe {
            rig.gpu
                .device
                .cmd_bind_pipeline(commands, vk::PipelineBindPoint::GRAPHICS, pipeline);
            meshes.cmd_draw_mesh_tasks(commands, 1, 1, 1);
        };
        rig.frame(|job| draw(rig, job, &layout, record))
            .is(&drawn());
    });
}

#[test]
fn shader_objects_of_two_bind_points_share_one_layout() {
    Setup::needing(&[Need::ShaderObjects]).run(|rig| {
        let layout = layout_of(
            rig,
            &[BindPoint::Graphics, BindPoint::Compute],
            Stage::VERTEX,
            [true; 3],
            false,
        );
        let stages = [Stage::VERTEX, Stage::FRAGMENT, Stage::COMPUTE];
        let code = [
            shader!("stages.vert"),
            shader!("stages.frag"),
            reader(&[Read::new(1, 0, 0, UNIFORM)]),
        ];
        let mut infos = [0, 1, 2].map(|at| {
            vk::ShaderCreateInfoEXT::default()
                .stage(stages[at])
                .code_type(vk::ShaderCodeTypeEXT::SPIRV)
                .code(bytemuck::cast_slice(&code[at]))
                .name(c"main")
        });
        infos[0].next_stage = Stage::FRAGMENT;
        // SAFETY: the layer checks the infos against the layout.
        let shaders = unsafe { rig.bindery.create_shaders(&layout, &infos) }.unwrap();
        let objects = ash::ext::shader_object::Device::new(&rig.gpu.host.instance, &rig.gpu.device);
        // SAFETY: the command buffer is rendering.
        let record = |commands| unsafe {
            objects.cmd_bind_shaders(commands, &stages, &shaders);
            objects.cmd_set_viewport_with_count(
                commands,
                &[vk::Viewport::default().width(1.0).height(1.0)],
            );
            objects.cmd_set_scissor_with_count(commands, &[PIXEL.into()]);
            objects.cmd_set_vertex_input(commands, &[], &[]);
            objects.cmd_set_primitive_topology(commands, vk::PrimitiveTopology::TRIANGLE_LIST);
            objects.cmd_set_primitive_restart_enable(commands, false);
            objects.cmd_set_rasterizer_discard_enable(commands, false);
            objects.cmd_set_rasterization_samples(commands, vk::SampleCountFlags::TYPE_1);
            objects.cmd_set_sample_mask(commands, vk::SampleCountFlags::TYPE_1, &[1]);
            objects.cmd_set_alpha_to_coverage_enable(commands, false);
            objects.cmd_set_polygon_mode(commands, vk::PolygonMode::FILL);
            objects.cmd_set_cull_mode(commands, vk::CullModeFlags::NONE);
            objects.cmd_set_depth_test_enable(commands, false);
            objects.cmd_set_depth_write_enable(commands, false);
            objects.cmd_set_depth_bias_enable(commands, false);
            objects.cmd_set_stencil_test_enable(commands, false);
            rig.gpu.device.cmd_draw(commands, 3, 1, 0, 0);
        };
        let (graphics, compute) = rig.frame(|job| {
            let graphics = draw(rig, job, &layout, record);
            job.builder
                .use_layout(layout.at(BindPoint::Compute).unwrap())
                .unwrap();
            job.builder.bind(0, &rig.output_set, &[]).unwrap();
            job.builder
                .push_all(1, &[Descriptor::UniformBuffer(rig.range(9))])
                .unwrap();
            let compute = job.aim(1, 0);
            job.dispatch(1);
            (graphics, compute)
        });
        graphics.is(&drawn());
        compute.is(&[value(UNIFORM, 9)]);
        // SAFETY: the frame has completed.
        shaders
            .into_iter()
            .for_each(|shader| unsafe { objects.destroy_shader(shader, None) });
    });
}

#[test]
fn a_ray_tracing_pipeline_reads_its_sets() {
    Setup::needing(&[Need::RayPipelines]).run(|rig| {
        let (gpu, stage) = (&rig.gpu, Stage::RAYGEN_KHR);
        let layout = rig
            .bindery
            .pipeline_layout(
                BindPoint::RayTracing,
                &[&rig.output_layout, &uniform(rig, stage)],
                8,
                stage,
            )
            .unwrap();
        let (stages, unused) = (
            [rig.stage(stage, &shader!("stages.rgen"))],
            vk::SHADER_UNUSED_KHR,
        );
        let groups = [vk::RayTracingShaderGroupCreateInfoKHR::default()
            .closest_hit_shader(unused)
            .any_hit_shader(unused)
            .intersection_shader(unused)];
        let info = vk::RayTracingPipelineCreateInfoKHR::default()
            .stages(&stages)
            .groups(&groups);
        let rays = ash::khr::ray_tracing_pipeline::Device::new(&gpu.host.instance, &gpu.device);
        let table = gpu.buffer(
            4096,
            vk::BufferUsageFlags::SHADER_BINDING_TABLE_KHR
                | vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS,
        );
        // SAFETY: the layer checks every call.
        let (pipeline, region) = unsafe {
            let pipeline = rig
                .bindery
                .create_pipeline(&layout, vk::PipelineCache::null(), info)
                .unwrap();
            let handle = rays
                .get_ray_tracing_shader_group_handles(pipeline, 0, 1, 32)
                .unwrap();
            let start = gpu.device.get_buffer_device_address(
                &vk::BufferDeviceAddressInfo::default().buffer(table.raw),
            );
            let device_address = start.next_multiple_of(256);
            let words: Vec<u32> = handle.chunks(4).map(bytemuck::pod_read_unaligned).collect();
            table.write((device_address - start) as usize / 4, &words);
            (
                gpu.own(Ok(pipeline), ash::Device::destroy_pipeline),
                vk::StridedDeviceAddressRegionKHR {
                    device_address,
                    stride: 32,
                    size: 32,
                },
            )
        };
        let reading = rig.frame(|job| {
            job.builder.use_layout(&layout).unwrap();
            job.builder.bind(0, &rig.output_set, &[]).unwrap();
            job.builder
                .push_all(1, &[Descriptor::UniformBuffer(rig.range(4))])
                .unwrap();
            let (reading, none) = (job.aim(1, 0), Default::default());
            // SAFETY: the job's command buffer is recording.
            unsafe {
                gpu.device.cmd_bind_pipeline(
                    job.commands,
                    vk::PipelineBindPoint::RAY_TRACING_KHR,
                    pipeline,
                );
                rays.cmd_trace_rays(job.commands, &region, &none, &none, &none, 1, 1, 1);
            }
            reading
        });
        reading.is(&[value(UNIFORM, 4)]);
    });
}

#[test]
fn push_constants_in_no_range_are_refused_and_a_missing_set_is_empty() {
    Setup::default().run(|rig| {
        let ranges = [(Stage::VERTEX, 0), (Stage::FRAGMENT, 16)].map(|(stages, offset)| {
            vk::PushConstantRange::default()
                .stage_flags(stages)
                .offset(offset)
                .size(8)
        });
        let sets = [None, Some(&rig.output_layout)];
        let mut info = PipelineLayoutInfo::new(&[BindPoint::Graphics], &sets);
        info.push_constants = &ranges;
        let layout = rig.bindery.pipeline_layout_with(&info).unwrap();
        assert_eq!(
            layout
                .sets()
                .iter()
                .map(|set| set.bindings().len())
                .collect::<Vec<_>>(),
            [0, 2]
        );
        assert!(layout.at(BindPoint::Compute).is_err());
        rig.frame(|job| {
            job.builder.use_layout(&layout).unwrap();
            job.builder.bind(1, &rig.output_set, &[]).unwrap();
            job.builder.push_constants(16, &[1, 2]).unwrap();
            assert_breaks(job.builder.push_constants(4, &[0; 4]), "01795");
        });
    });
}

#[test]
fn a_refusal_that_the_heap_causes_names_the_setting_that_cures_it() {
    if lab::driver().is_none_or(|driver| driver.name != "lavapipe") {
        return lab::skip(format_args!("it needs a limit of about a million images"));
    }
    let attempt = |rig: &Rig| {
        let own = rig.layout(
            SetUsage::Persistent,
            &[binding(0, Type::SAMPLED_IMAGE, 100_000).partially_bound()],
        );
        rig.bindery.pipeline_layout(
            BindPoint::Compute,
            &[rig.bindery.heap_layout(), &own],
            0,
            Stage::empty(),
        )
    };
    Setup::default().run(|rig| match attempt(rig) {
        Ok(_) => assert_eq!(rig.bindery.backend(), Backend::Heap),
        Err(error) => assert!(
            error
                .to_string()
                .ends_with("lower `Capacities::max_sampled_images`"),
            "{error}"
        ),
    });
    Setup::default()
        .with(|config| config.capacities.max_sampled_images = Some(500_000))
        .run(|rig| drop(attempt(rig).unwrap()));
}
