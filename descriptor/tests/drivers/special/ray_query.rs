//! Acceleration structures, traced by a ray query.

use ash::{
    khr,
    vk::{
        self, AccelerationStructureTypeKHR as Level, BufferUsageFlags as Usage,
        DescriptorType as Type,
    },
};
use bindery::{AccelerationStructure, Descriptor, Handle, SetUsage, Update, kind};

use crate::{
    binding,
    support::{Need, Rig, Setup, lab, shader},
};

const TYPE: Type = Type::ACCELERATION_STRUCTURE_KHR;

/// The address of a new buffer that holds `words`.
fn upload(rig: &Rig, words: &[u32], size: u64) -> u64 {
    let usage = Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR | Usage::STORAGE_BUFFER;
    let buffer = rig
        .gpu
        .buffer(size.max(256), usage | Usage::SHADER_DEVICE_ADDRESS);
    buffer.write(0, words);
    let info = vk::BufferDeviceAddressInfo::default().buffer(buffer.raw);
    // SAFETY: the buffer is bound, and has the usage.
    unsafe { rig.gpu.device.get_buffer_device_address(&info) }
}

/// A structure of one primitive, and its address.
fn build(
    rig: &Rig,
    level: Level,
    geometry: vk::AccelerationStructureGeometryKHR,
) -> (vk::AccelerationStructureKHR, u64) {
    let gpu = &rig.gpu;
    let device = khr::acceleration_structure::Device::new(&gpu.host.instance, &gpu.device);
    let geometries = [geometry];
    let info = vk::AccelerationStructureBuildGeometryInfoKHR::default()
        .ty(level)
        .geometries(&geometries);
    // SAFETY: the buffers have the sizes that the driver asks for, and the layer checks the rest.
    unsafe {
        let mut sizes = Default::default();
        let on_device = vk::AccelerationStructureBuildTypeKHR::DEVICE;
        device.get_acceleration_structure_build_sizes(on_device, &info, &[1], &mut sizes);
        let usage = Usage::ACCELERATION_STRUCTURE_STORAGE_KHR | Usage::SHADER_DEVICE_ADDRESS;
        let storage = gpu.buffer(sizes.acceleration_structure_size, usage);
        let create = vk::AccelerationStructureCreateInfoKHR::default()
            .buffer(storage.raw)
            .size(storage.size)
            .ty(level);
        let structure = device.create_acceleration_structure(&create, None).unwrap();
        // A driver that runs nothing would only spend seconds compiling its build shaders.
        if lab::executes() {
            let scratch = upload(rig, &[], sizes.build_scratch_size + 256).next_multiple_of(256);
            let info = info.dst_acceleration_structure(structure).scratch_data(
                vk::DeviceOrHostAddressKHR {
                    device_address: scratch,
                },
            );
            let range = vk::AccelerationStructureBuildRangeInfoKHR::default().primitive_count(1);
            let commands = gpu.commands();
            device.cmd_build_acceleration_structures(commands, &[info], &[&[range]]);
            gpu.run(&[commands]);
        }
        let of = vk::AccelerationStructureDeviceAddressInfoKHR::default()
            .acceleration_structure(structure);
        let address = device.get_acceleration_structure_device_address(&of);
        gpu.defer(move |_| device.destroy_acceleration_structure(structure, None));
        (structure, address)
    }
}

/// Scenes of one triangle, whose instances have these custom indices.
fn scenes<const N: usize>(rig: &Rig, indices: [u32; N]) -> [AccelerationStructure; N] {
    let input = |words: &[u32]| vk::DeviceOrHostAddressConstKHR {
        device_address: upload(rig, words, 0),
    };
    let geometry = vk::AccelerationStructureGeometryKHR::default();
    let triangles = vk::AccelerationStructureGeometryTrianglesDataKHR::default()
        .vertex_format(vk::Format::R32G32B32_SFLOAT)
        .vertex_data(input(
            &[0., 0., 0., 1., 0., 0., 0., 1., 0.].map(f32::to_bits),
        ))
        .vertex_stride(12)
        .max_vertex(2)
        .index_type(vk::IndexType::NONE_KHR);
    let triangle = geometry.geometry(vk::AccelerationStructureGeometryDataKHR { triangles });
    let (_, bottom) = build(rig, Level::BOTTOM_LEVEL, triangle);
    indices.map(|index| {
        let identity = [1., 0., 0., 0., 0., 1., 0., 0., 0., 0., 1., 0.].map(f32::to_bits);
        let instance = [
            &identity[..],
            &[index | 0xff << 24, 0, bottom as u32, (bottom >> 32) as u32],
        ];
        let instances = vk::AccelerationStructureGeometryInstancesDataKHR::default()
            .data(input(&instance.concat()));
        let geometry = geometry
            .geometry_type(vk::GeometryTypeKHR::INSTANCES)
            .geometry(vk::AccelerationStructureGeometryDataKHR { instances });
        let (structure, address) = build(rig, Level::TOP_LEVEL, geometry);
        // SAFETY: it is a top-level structure that lives as long as the device.
        unsafe { AccelerationStructure::khr(structure, address) }
    })
}

#[test]
fn a_ray_query_finds_the_structure_behind_each_set_and_handle() {
    Setup::needing(&[Need::RayQuery, Need::NullDescriptors]).run(|rig| {
        let [first, second, third] = scenes(rig, [11, 22, 33]);
        let handle: Handle<kind::AccelerationStructure> = rig.bindery.insert(&third).unwrap();
        let [kept, pushed] = [SetUsage::Persistent, SetUsage::PerDraw]
            .map(|usage| rig.layout(usage, &[binding(0, TYPE, 2)]));
        let set = rig.set(&kept);
        let both = [Descriptor::AccelerationStructure(&first), handle.into()];
        rig.bindery
            .update(&set, &[Update::write(0, 0, &both)])
            .unwrap();
        rig.bindery.replace(handle, &second).unwrap();

        let code = shader!("ray_query.comp");
        let [kept, pushed] = [kept, pushed]
            .map(|layout| rig.probe_with(&[rig.bindery.heap_layout(), &layout], &code, 3));
        let readings = rig.frame(|job| {
            let trace = |job: &mut crate::support::Job| {
                let reading = job.aim(3, handle.bits());
                job.dispatch(1);
                reading
            };
            job.select(&kept);
            job.builder.bind(2, &set, &[]).unwrap();
            let from_set = trace(job);
            job.select(&pushed);
            job.builder
                .push_all(
                    2,
                    &[handle.into(), Descriptor::AccelerationStructure(&first)],
                )
                .unwrap();
            let from_push = trace(job);
            let null = [Descriptor::Null(TYPE)];
            job.builder
                .push(
                    2,
                    &[
                        Update::write(0, 0, &null),
                        Update::copy(0, 1, set.range(0, 1, 1)),
                    ],
                )
                .unwrap();
            [from_set, from_push, trace(job)]
        });
        for (reading, expected) in readings
            .iter()
            .zip([[11, 33, 22], [22, 11, 22], [0, 33, 22]])
        {
            reading.is(&expected);
        }
    });
}
