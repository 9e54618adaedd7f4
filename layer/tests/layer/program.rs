//! A device behind the layer, with a buffer of numbers and a shader that reads them through a set.

use std::{
    ffi::{CStr, CString},
    path::PathBuf,
    sync::{
        Arc, Once,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
};

use ash::{
    khr,
    vk::{self, DescriptorType as Type},
};
use bindery::{Backend, Plan};
use serde_json::Value;

use crate::support::{gpu::Gpu, host::Host, lab};

pub const COMPUTE: vk::PipelineBindPoint = vk::PipelineBindPoint::COMPUTE;
/// Between two numbers.
pub const STRIDE: u32 = 256;
const SIZE: u64 = 1 << 16;
const EXTENSIONS: [&CStr; 2] = [khr::push_descriptor::NAME, khr::maintenance5::NAME];

macro_rules! shader {
    ($gpu:expr, $name:literal) => {
        $gpu.shader(&bytemuck::pod_collect_to_vec(include_bytes!(concat!(
            "shaders/spv/",
            $name,
            ".spv"
        ))))
    };
}
pub(crate) use shader;

/// An instance with the layer, or for `None` without it, and its report's file.
pub fn host(backend: Option<Backend>) -> (Arc<Host>, PathBuf) {
    static FOUND: Once = Once::new();
    static COUNT: AtomicU32 = AtomicU32::new(0);
    // Every test comes here before it loads Vulkan.
    FOUND.call_once(|| unsafe { bindery_layer::add_to_search_path() });
    let report = PathBuf::from(env!("CARGO_TARGET_TMPDIR"))
        .join(format!("layer-{}.jsonl", COUNT.fetch_add(1, Relaxed)));
    std::fs::write(&report, "").unwrap();
    let values = [
        backend.map(|it| it.to_string()).unwrap_or_default(),
        report.display().to_string(),
        "0".into(),
    ]
    .map(|value| CString::new(value).unwrap());
    let values = values.each_ref().map(|value| value.as_ptr());
    let settings = [c"backend", c"report", c"summary"].into_iter().zip(&values);
    let settings =
        Vec::from_iter(settings.map(|(name, value)| bindery_layer::setting(name, value)));
    let layers = backend.map(|_| bindery_layer::NAME);
    let extensions = [khr::maintenance5::NAME, c"VK_EXT_descriptor_heap"];
    let extensions = &extensions[..if backend == Some(Backend::Heap) { 2 } else { 1 }];
    (
        Arc::new(Host::layered(
            vk::API_VERSION_1_3,
            layers.as_slice(),
            &settings,
            extensions,
        )),
        report,
    )
}

/// Those that the driver has. None if it can't run these programs at all.
pub fn backends() -> Vec<Backend> {
    let (host, _) = host(None);
    if host.properties.api_version < vk::API_VERSION_1_3
        || !EXTENSIONS.iter().all(|name| host.has_extension(name))
    {
        bindery_host::lacking(
            "a test of the layer, which needs Vulkan 1.3, push descriptors and VK_KHR_maintenance5",
        );
        return Vec::new();
    }
    let has = |&backend: &Backend| {
        unsafe {
            Plan::new(
                &host.instance,
                host.physical,
                host.api_version,
                &bindery_layer::config(Some(backend)),
            )
        }
        .is_ok()
    };
    let found = Vec::from_iter(Backend::ALL.iter().copied().filter(has));
    assert!(
        found.contains(&Backend::Pool)
            && lab::driver().is_none_or(|driver| driver.backends.len() == found.len())
    );
    found
}

/// Runs a valid program without the layer, which shows that it expects the right values, and then on each backend.
pub fn everywhere(test: impl Fn(&Program)) {
    let backends = backends();
    if !backends.is_empty() {
        test(&Program::new(None));
    }
    for backend in backends {
        println!("on {backend}");
        let program = Program::new(Some(backend));
        test(&program);
        let report = program.report();
        assert_eq!(
            (&report["backend"], &report["refused"]),
            (&backend.to_string().into(), &0.into())
        );
        assert!(report["binds"].as_u64() > Some(0), "{report}");
    }
}

pub struct Program {
    pub gpu: Gpu,
    /// Has the words `n` and `1000 + n` at `n` strides.
    pub numbers: vk::Buffer,
    /// Set 0, and its layout.
    pub output: (vk::DescriptorSet, vk::DescriptorSetLayout),
    results: usize,
    pool: vk::DescriptorPool,
    report: PathBuf,
}

/// A pipeline of `gather.comp`.
pub struct Gather {
    /// That of set 1.
    pub set_layout: vk::DescriptorSetLayout,
    pub layout: vk::PipelineLayout,
    pub pipeline: vk::Pipeline,
}

pub fn write(
    set: vk::DescriptorSet,
    binding: u32,
    ty: Type,
    ranges: &[vk::DescriptorBufferInfo],
) -> vk::WriteDescriptorSet<'_> {
    vk::WriteDescriptorSet::default()
        .dst_set(set)
        .dst_binding(binding)
        .descriptor_type(ty)
        .buffer_info(ranges)
}

pub fn binding(number: u32, ty: Type, count: u32) -> vk::DescriptorSetLayoutBinding<'static> {
    let stages = vk::ShaderStageFlags::COMPUTE | vk::ShaderStageFlags::FRAGMENT;
    vk::DescriptorSetLayoutBinding::default()
        .binding(number)
        .descriptor_type(ty)
        .descriptor_count(count)
        .stage_flags(stages)
}

impl Program {
    pub fn new(backend: Option<Backend>) -> Self {
        let (host, report) = host(backend);
        let gpu = Gpu::new(host.clone(), |info| {
            let core = vk::PhysicalDeviceFeatures::default().fragment_stores_and_atomics(true);
            let mut indexing = vk::PhysicalDeviceVulkan12Features::default()
                .descriptor_binding_storage_buffer_update_after_bind(true);
            let mut newer = vk::PhysicalDeviceVulkan13Features::default()
                .inline_uniform_block(true)
                .dynamic_rendering(true)
                .maintenance4(true);
            let extensions = EXTENSIONS.map(CStr::as_ptr);
            let mut fifth = vk::PhysicalDeviceMaintenance5FeaturesKHR::default().maintenance5(true);
            let info = info
                .enabled_features(&core)
                .enabled_extension_names(&extensions)
                .push_next(&mut indexing)
                .push_next(&mut newer)
                .push_next(&mut fifth);
            unsafe { host.create_device(&info) }.unwrap()
        });
        let types = [
            Type::STORAGE_BUFFER,
            Type::UNIFORM_BUFFER,
            Type::UNIFORM_BUFFER_DYNAMIC,
            Type::INLINE_UNIFORM_BLOCK,
        ];
        let sizes = types.map(|ty| vk::DescriptorPoolSize {
            ty,
            descriptor_count: 4096,
        });
        let mut blocks = vk::DescriptorPoolInlineUniformBlockCreateInfo::default()
            .max_inline_uniform_block_bindings(16);
        let info = vk::DescriptorPoolCreateInfo::default()
            .flags(vk::DescriptorPoolCreateFlags::UPDATE_AFTER_BIND)
            .max_sets(1024)
            .pool_sizes(&sizes)
            .push_next(&mut blocks);
        let pool = gpu.own(
            unsafe { gpu.device.create_descriptor_pool(&info, None) },
            ash::Device::destroy_descriptor_pool,
        );
        let mut program = Self {
            gpu,
            numbers: Default::default(),
            output: Default::default(),
            results: 0,
            pool,
            report,
        };

        let (numbers, words) = program.buffer();
        for n in 0..SIZE as u32 / STRIDE {
            unsafe {
                words
                    .byte_add((n * STRIDE) as usize)
                    .write([n, 1000 + n, 0, 0])
            };
        }
        let (results, words) = program.buffer();
        let layout = program.set_layout(
            vk::DescriptorSetLayoutCreateInfo::default().bindings(&[binding(
                0,
                Type::STORAGE_BUFFER,
                1,
            )]),
        );
        let (set, whole) = (
            program.set(layout),
            vk::DescriptorBufferInfo::default()
                .buffer(results)
                .range(vk::WHOLE_SIZE),
        );
        program.update(&[write(set, 0, Type::STORAGE_BUFFER, &[whole])], &[]);
        (program.numbers, program.output, program.results) =
            (numbers, (set, layout), words.expose_provenance());
        program
    }

    fn buffer(&self) -> (vk::Buffer, *mut [u32; 4]) {
        let (gpu, device) = (&self.gpu, &self.gpu.device);
        let usage = vk::BufferUsageFlags::STORAGE_BUFFER | vk::BufferUsageFlags::UNIFORM_BUFFER;
        unsafe {
            let buffer = gpu.own(
                device.create_buffer(
                    &vk::BufferCreateInfo::default().size(SIZE).usage(usage),
                    None,
                ),
                ash::Device::destroy_buffer,
            );
            let (needs, all) = (
                device.get_buffer_memory_requirements(buffer),
                gpu.host
                    .instance
                    .get_physical_device_memory_properties(gpu.host.physical),
            );
            let fits = |&ty: &u32| {
                needs.memory_type_bits >> ty & 1 == 1
                    && all.memory_types[ty as usize]
                        .property_flags
                        .contains(vk::MemoryPropertyFlags::HOST_COHERENT)
            };
            let info = vk::MemoryAllocateInfo::default()
                .allocation_size(needs.size)
                .memory_type_index((0..32).find(fits).unwrap());
            let memory = gpu.own(
                device.allocate_memory(&info, None),
                ash::Device::free_memory,
            );
            device.bind_buffer_memory(buffer, memory, 0).unwrap();
            (
                buffer,
                device
                    .map_memory(memory, 0, SIZE, Default::default())
                    .unwrap()
                    .cast(),
            )
        }
    }

    pub fn range(&self, n: u32) -> vk::DescriptorBufferInfo {
        vk::DescriptorBufferInfo {
            buffer: self.numbers,
            offset: (n * STRIDE).into(),
            range: 16,
        }
    }

    pub fn results<const N: usize>(&self) -> [[u32; 4]; N] {
        unsafe { std::ptr::with_exposed_provenance::<[[u32; 4]; N]>(self.results).read() }
    }

    pub fn report(&self) -> Value {
        serde_json::from_str(&std::fs::read_to_string(&self.report).unwrap()).unwrap()
    }

    pub fn set_layout(
        &self,
        info: vk::DescriptorSetLayoutCreateInfo<'_>,
    ) -> vk::DescriptorSetLayout {
        self.gpu.own(
            unsafe { self.gpu.device.create_descriptor_set_layout(&info, None) },
            ash::Device::destroy_descriptor_set_layout,
        )
    }

    pub fn pipeline_layout(
        &self,
        sets: &[vk::DescriptorSetLayout],
        ranges: &[vk::PushConstantRange],
    ) -> vk::PipelineLayout {
        let info = vk::PipelineLayoutCreateInfo::default()
            .set_layouts(sets)
            .push_constant_ranges(ranges);
        self.gpu.own(
            unsafe { self.gpu.device.create_pipeline_layout(&info, None) },
            ash::Device::destroy_pipeline_layout,
        )
    }

    pub fn set(&self, layout: vk::DescriptorSetLayout) -> vk::DescriptorSet {
        let layouts = [layout];
        let info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(self.pool)
            .set_layouts(&layouts);
        unsafe { self.gpu.device.allocate_descriptor_sets(&info) }.unwrap()[0]
    }

    pub fn update(
        &self,
        writes: &[vk::WriteDescriptorSet<'_>],
        copies: &[vk::CopyDescriptorSet<'_>],
    ) {
        unsafe { self.gpu.device.update_descriptor_sets(writes, copies) }
    }

    /// Writes three numbers into a set whose block is of type `block`.
    pub fn fill(
        &self,
        set: vk::DescriptorSet,
        block: Type,
        numbers: [u32; 3],
    ) -> vk::DescriptorSet {
        let ranges = numbers.map(|n| self.range(n));
        self.update(
            &[
                write(set, 0, Type::STORAGE_BUFFER, &ranges[..2]),
                write(set, 1, block, &ranges[2..]),
            ],
            &[],
        );
        set
    }

    pub fn gather(&self, block: Type) -> Gather {
        self.gather_with(block, Default::default(), Default::default())
    }

    /// The bindings of `set`, and the stage and layout of `pipeline`, are filled in.
    pub fn gather_with(
        &self,
        block: Type,
        set: vk::DescriptorSetLayoutCreateInfo<'_>,
        pipeline: vk::ComputePipelineCreateInfo<'_>,
    ) -> Gather {
        let count = if block == Type::INLINE_UNIFORM_BLOCK {
            16
        } else {
            1
        };
        let set_layout = self.set_layout(set.bindings(&[
            binding(0, Type::STORAGE_BUFFER, 2),
            binding(1, block, count),
        ]));
        let stage = vk::ShaderStageFlags::COMPUTE;
        let layout = self.pipeline_layout(
            &[self.output.1, set_layout],
            &[vk::PushConstantRange::default().stage_flags(stage).size(4)],
        );
        let stage = vk::PipelineShaderStageCreateInfo::default()
            .stage(stage)
            .module(shader!(self.gpu, "gather.comp"))
            .name(c"main");
        let made = unsafe {
            self.gpu.device.create_compute_pipelines(
                Default::default(),
                &[pipeline.stage(stage).layout(layout)],
                None,
            )
        };
        Gather {
            set_layout,
            layout,
            pipeline: self
                .gpu
                .own(Ok(made.unwrap()[0]), ash::Device::destroy_pipeline),
        }
    }

    /// Binds both sets, or only the first if `set` is `None`, and stores set 1's numbers at `slot`.
    pub fn dispatch(
        &self,
        commands: vk::CommandBuffer,
        gather: &Gather,
        set: Option<(vk::DescriptorSet, &[u32])>,
        slot: u32,
    ) {
        let (device, sets) = (
            &self.gpu.device,
            Vec::from_iter([self.output.0].into_iter().chain(set.map(|it| it.0))),
        );
        unsafe {
            device.cmd_bind_descriptor_sets(
                commands,
                COMPUTE,
                gather.layout,
                0,
                &sets,
                set.map_or(&[], |it| it.1),
            );
            device.cmd_push_constants(
                commands,
                gather.layout,
                vk::ShaderStageFlags::COMPUTE,
                0,
                &slot.to_ne_bytes(),
            );
            device.cmd_bind_pipeline(commands, COMPUTE, gather.pipeline);
            device.cmd_dispatch(commands, 1, 1, 1);
        }
        self.gpu.barrier(commands);
    }

    /// What a shader reads through each of these sets.
    pub fn read<const N: usize>(
        &self,
        gather: &Gather,
        sets: [vk::DescriptorSet; N],
    ) -> [[u32; 4]; N] {
        let commands = self.gpu.commands();
        (0..)
            .zip(sets)
            .for_each(|(slot, set)| self.dispatch(commands, gather, Some((set, &[])), slot));
        self.gpu.run(&[commands]);
        self.results()
    }
}
