//! A wgpu program that knows nothing of Bindery. It has binding arrays, dynamic offsets and immediates, and 64 encoders
//! that are open at once on four threads and are submitted in another order. It checks and prints what its shader read.

use std::{error::Error, num::NonZero, thread};

use pollster::block_on;
use wgpu::{
    BindingResource as Resource, BindingType as Type, BufferUsages, Features, util::DeviceExt,
};

const TEXTURES: u32 = 32;
const ENCODERS: u32 = 64;
/// Between the ranges of a buffer.
const STRIDE: u32 = 256;

const SHADER: &str = "
enable wgpu_binding_array;
struct Number { value: u32 }
@group(0) @binding(0) var textures: binding_array<texture_2d<u32>>;
@group(0) @binding(1) var<storage> buffers: binding_array<Number>;
@group(1) @binding(0) var<uniform> shifted: u32;
@group(1) @binding(1) var<storage, read_write> results: array<u32>;
var<immediate> slot: u32;

@compute @workgroup_size(8)
fn main(@builtin(local_invocation_index) lane: u32) {
    let texel = textureLoad(textures[lane], vec2(0), 0).x;
    results[slot * 8 + lane] = texel * 10000 + buffers[lane % 4].value * 100 + shifted;
}";

/// Which texture and which range of the buffer an encoder's arrays have.
fn element(encoder: u32, at: u32) -> u32 {
    (encoder * 5 + at * 3) % TEXTURES
}

fn layout(device: &wgpu::Device, bindings: [(Type, u32); 2]) -> wgpu::BindGroupLayout {
    let entry = |(binding, (ty, count))| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty,
        count: NonZero::new(count),
    };
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
        label: None,
        entries: &Vec::from_iter((0..).zip(bindings).map(entry)),
    })
}

fn group(
    device: &wgpu::Device,
    layout: &wgpu::BindGroupLayout,
    resources: [Resource<'_>; 2],
) -> wgpu::BindGroup {
    let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
    device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout,
        entries: &Vec::from_iter((0..).zip(resources).map(entry)),
    })
}

fn texture(device: &wgpu::Device, queue: &wgpu::Queue, value: u32) -> wgpu::TextureView {
    let texel = wgpu::TextureDescriptor {
        label: None,
        size: Default::default(),
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format: wgpu::TextureFormat::R32Uint,
        usage: wgpu::TextureUsages::TEXTURE_BINDING,
        view_formats: &[],
        texture_binding_view_dimension: None,
    };
    device
        .create_texture_with_data(queue, &texel, Default::default(), &value.to_le_bytes())
        .create_view(&Default::default())
}

fn main() -> Result<(), Box<dyn Error>> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
        backends: wgpu::Backends::VULKAN,
        // Validation is for whoever starts it to turn on.
        flags: wgpu::InstanceFlags::empty(),
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    });
    let adapter = block_on(instance.request_adapter(&Default::default()))?;
    let (device, queue) = block_on(adapter.request_device(&wgpu::DeviceDescriptor {
        required_features: Features::TEXTURE_BINDING_ARRAY
            | Features::BUFFER_BINDING_ARRAY
            | Features::STORAGE_RESOURCE_BINDING_ARRAY
            | Features::SAMPLED_TEXTURE_AND_STORAGE_BUFFER_ARRAY_NON_UNIFORM_INDEXING
            | Features::PARTIALLY_BOUND_BINDING_ARRAY
            | Features::IMMEDIATES
            | Features::MAPPABLE_PRIMARY_BUFFERS,
        required_limits: adapter.limits(),
        ..Default::default()
    }))?;

    let buffer = |words: &[u32], usage| {
        device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
            label: None,
            contents: bytemuck::cast_slice(words),
            usage,
        })
    };
    let numbers = Vec::from_iter((0..ENCODERS * STRIDE / 4).map(|word| word * 4 / STRIDE));
    let numbers = buffer(&numbers, BufferUsages::UNIFORM | BufferUsages::STORAGE);
    let results = buffer(
        &[0; 8 * ENCODERS as usize],
        BufferUsages::STORAGE | BufferUsages::MAP_READ,
    );
    let range = |n: u32| wgpu::BufferBinding {
        buffer: &numbers,
        offset: (n * STRIDE).into(),
        size: NonZero::new(16),
    };

    let bound = |ty, has_dynamic_offset| Type::Buffer {
        ty,
        has_dynamic_offset,
        min_binding_size: None,
    };
    let storage = |read_only| bound(wgpu::BufferBindingType::Storage { read_only }, false);
    let sampled = Type::Texture {
        sample_type: wgpu::TextureSampleType::Uint,
        view_dimension: wgpu::TextureViewDimension::D2,
        multisampled: false,
    };
    let arrays = layout(&device, [(sampled, 1000), (storage(true), 4)]);
    let plain = layout(
        &device,
        [
            (bound(wgpu::BufferBindingType::Uniform, true), 0),
            (storage(false), 0),
        ],
    );
    let shared = group(
        &device,
        &plain,
        [Resource::Buffer(range(0)), results.as_entire_binding()],
    );
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: Some(
            &device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label: None,
                bind_group_layouts: &[Some(&arrays), Some(&plain)],
                immediate_size: 4,
            }),
        ),
        module: &device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Wgsl(SHADER.into()),
        }),
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    });

    for round in 1..=3 {
        // The last round's are destroyed by now, and these may get their handles.
        let views =
            Vec::from_iter((0..TEXTURES).map(|n| texture(&device, &queue, 100 * round + n)));
        let encode = |number: u32| {
            let views = Vec::from_iter((0..8).map(|at| &views[element(number, at) as usize]));
            let ranges = Vec::from_iter((0..4).map(|at| range(element(number, at))));
            let mut encoder = device.create_command_encoder(&Default::default());
            let mut pass = encoder.begin_compute_pass(&Default::default());
            pass.set_pipeline(&pipeline);
            pass.set_bind_group(
                0,
                &group(
                    &device,
                    &arrays,
                    [
                        Resource::TextureViewArray(&views),
                        Resource::BufferArray(&ranges),
                    ],
                ),
                &[],
            );
            pass.set_bind_group(1, &shared, &[number * STRIDE]);
            pass.set_immediates(0, &number.to_le_bytes());
            pass.dispatch_workgroups(1, 1, 1);
            drop(pass);
            encoder
        };
        let share = |first: u32| {
            let open = Vec::from_iter((first..ENCODERS).step_by(4).map(encode));
            Vec::from_iter(open.into_iter().map(wgpu::CommandEncoder::finish))
        };
        let finished = thread::scope(|scope| {
            [0, 1, 2, 3]
                .map(|first| scope.spawn(move || share(first)))
                .map(|it| it.join().expect("a thread has panicked"))
        });
        for commands in finished.into_iter().flatten().rev() {
            queue.submit([commands]);
        }

        results.map_async(wgpu::MapMode::Read, .., |_| ());
        device.poll(wgpu::PollType::wait_indefinitely())?;
        let read: Vec<u32> = bytemuck::cast_slice(&results.get_mapped_range(..)?).to_vec();
        results.unmap();
        for (at, &found) in (0..).zip(&read) {
            let (number, lane) = (at / 8, at % 8);
            let expected = (100 * round + element(number, lane)) * 10000
                + element(number, lane % 4) * 100
                + number;
            if found != expected {
                return Err(format!(
                    "lane {lane} of encoder {number} read {found}, not {expected}"
                )
                .into());
            }
        }
        println!(
            "round {round}: {}",
            read.iter().map(|&it| u64::from(it)).sum::<u64>()
        );
    }
    Ok(())
}
