//! Acceleration structures over a model, for shadows from ray queries.

use std::sync::Arc;

use ash::vk::{self, AccelerationStructureTypeKHR as Level, BufferUsageFlags as Usage};
use bindery::kind;
use bytemuck::{Pod, Zeroable};

use super::Geometry;
use super::geometry::{Rows, Vertex, rows};
use crate::gpu::Owned;
use crate::model::Instance;
use crate::{Buffer, Feature, Gpu, Result, Slot};

/// `VkAccelerationStructureInstanceKHR`, as plain data.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct InstanceData {
    transform: Rows,
    index_and_mask: u32,
    offset_and_flags: u32,
    structure: u64,
}

const SEEN_BY_EVERY_RAY: u32 = 0xff << 24;

struct Structure {
    raw: Owned<vk::AccelerationStructureKHR>,
    address: u64,
    _storage: Buffer,
}

/// Queues the builds of a structure for each triangle mesh and one over `casters`.
pub(super) fn build(
    gpu: &Arc<Gpu>,
    geometry: &Geometry,
    casters: &[Instance],
) -> Result<Slot<kind::AccelerationStructure>> {
    gpu.require(Feature::RayQuery)?;
    let stride = size_of::<Vertex>() as u64;
    let (vertices, indices) = (
        address(gpu, &geometry.vertices),
        address(gpu, &geometry.indices),
    );
    let at = |device_address| vk::DeviceOrHostAddressConstKHR { device_address };
    let mut meshes = Vec::new();
    for mesh in geometry.meshes() {
        let solid =
            mesh.topology == vk::PrimitiveTopology::TRIANGLE_LIST && !mesh.indices.is_empty();
        let triangles = vk::AccelerationStructureGeometryTrianglesDataKHR::default()
            .vertex_format(vk::Format::R32G32B32_SFLOAT)
            .vertex_data(at(vertices + u64::from(mesh.vertices.start) * stride))
            .vertex_stride(stride)
            .max_vertex((mesh.vertices.len() as u32).saturating_sub(1))
            .index_type(vk::IndexType::UINT32)
            .index_data(at(indices + u64::from(mesh.indices.start) * 4));
        let data = vk::AccelerationStructureGeometryDataKHR { triangles };
        meshes.push(
            solid
                .then(|| structure(gpu, Level::BOTTOM_LEVEL, data, mesh.indices.len() / 3))
                .transpose()?,
        );
    }

    let place = |each: &Instance| {
        let structure = meshes[each.mesh].as_ref()?.address;
        Some(InstanceData {
            transform: rows(each.transform),
            index_and_mask: SEEN_BY_EVERY_RAY,
            offset_and_flags: 0,
            structure,
        })
    };
    let placed: Vec<_> = casters.iter().filter_map(place).collect();
    let usage =
        Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR | Usage::SHADER_DEVICE_ADDRESS;
    let buffer = Buffer::with_data(gpu, "ray instances", &placed, usage)?;
    let instances = vk::AccelerationStructureGeometryInstancesDataKHR::default()
        .data(at(address(gpu, &buffer)));
    let top = structure(
        gpu,
        Level::TOP_LEVEL,
        vk::AccelerationStructureGeometryDataKHR { instances },
        placed.len(),
    )?;

    // SAFETY: the structure is top-level, and is kept with its meshes until Bindery releases the key.
    let described = unsafe { bindery::AccelerationStructure::khr(*top.raw, top.address) };
    Slot::new(gpu, "shadow casters", Arc::new((top, meshes)), |key| {
        Ok(gpu.bindery().insert(&described.with_key(key))?)
    })
}

fn address(gpu: &Gpu, buffer: &Buffer) -> u64 {
    // SAFETY: with ray queries enabled, every buffer that comes here has the usage for an address.
    unsafe {
        gpu.device
            .get_buffer_device_address(&vk::BufferDeviceAddressInfo::default().buffer(buffer.raw()))
    }
}

/// Creates a structure over `count` triangles or instances, and queues its build.
fn structure(
    gpu: &Gpu,
    level: Level,
    data: vk::AccelerationStructureGeometryDataKHR<'static>,
    count: usize,
) -> Result<Structure> {
    let api = gpu.device.acceleration();
    let content = if level == Level::TOP_LEVEL {
        vk::GeometryTypeKHR::INSTANCES
    } else {
        vk::GeometryTypeKHR::TRIANGLES
    };
    let geometry = [vk::AccelerationStructureGeometryKHR::default()
        .geometry_type(content)
        .geometry(data)
        .flags(vk::GeometryFlagsKHR::OPAQUE)];
    let build = move || {
        vk::AccelerationStructureBuildGeometryInfoKHR::default()
            .ty(level)
            .flags(vk::BuildAccelerationStructureFlagsKHR::PREFER_FAST_TRACE)
    };
    let mut sizes = vk::AccelerationStructureBuildSizesInfoKHR::default();
    let on_device = vk::AccelerationStructureBuildTypeKHR::DEVICE;
    // SAFETY: the extension is enabled, and there is one count for the one geometry.
    unsafe {
        api.get_acceleration_structure_build_sizes(
            on_device,
            &build().geometries(&geometry),
            &[count as u32],
            &mut sizes,
        )
    };

    let buffer = |size, usage| {
        Buffer::on_device(
            gpu,
            "acceleration structure",
            size,
            usage | Usage::SHADER_DEVICE_ADDRESS,
        )
    };
    let storage = buffer(
        sizes.acceleration_structure_size,
        Usage::ACCELERATION_STRUCTURE_STORAGE_KHR,
    )?;
    let scratch = buffer(sizes.build_scratch_size, Usage::STORAGE_BUFFER)?;
    let scratch = vk::DeviceOrHostAddressKHR {
        device_address: address(gpu, &scratch),
    };
    let info = vk::AccelerationStructureCreateInfoKHR::default()
        .buffer(storage.raw())
        .size(sizes.acceleration_structure_size)
        .ty(level);
    // SAFETY: the buffer has the size and the usage that the structure needs.
    let (raw, address) = unsafe {
        let raw = gpu
            .device
            .own(api.create_acceleration_structure(&info, None)?);
        let info =
            vk::AccelerationStructureDeviceAddressInfoKHR::default().acceleration_structure(*raw);
        (raw, api.get_acceleration_structure_device_address(&info))
    };

    let job = QueuedBuild {
        info: build()
            .dst_acceleration_structure(*raw)
            .scratch_data(scratch),
        geometry,
        count,
    };
    // SAFETY: `commands` is recording. The buffers, even if dropped, last until it has run.
    gpu.uploads
        .lock()
        .then(move |_, commands| unsafe { job.record(&api, commands) });
    Ok(Structure {
        raw,
        address,
        _storage: storage,
    })
}

struct QueuedBuild {
    info: vk::AccelerationStructureBuildGeometryInfoKHR<'static>,
    geometry: [vk::AccelerationStructureGeometryKHR<'static>; 1],
    count: usize,
}

impl QueuedBuild {
    /// # Safety
    /// `commands` is recording outside a pass, and the build's inputs are ready.
    unsafe fn record(
        self,
        api: &ash::khr::acceleration_structure::Device,
        commands: vk::CommandBuffer,
    ) {
        let range = vk::AccelerationStructureBuildRangeInfoKHR::default()
            .primitive_count(self.count as u32);
        // SAFETY: the caller's promise.
        unsafe {
            api.cmd_build_acceleration_structures(
                commands,
                &[self.info.geometries(&self.geometry)],
                &[&[range]],
            )
        };
    }
}
