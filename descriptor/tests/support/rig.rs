//! Bindery on a device of its own, with the stock described to it.

use std::sync::{
    Arc, Mutex, OnceLock,
    atomic::{AtomicUsize, Ordering},
};

use ash::vk::{self, DescriptorType as Type};
use bindery::{
    Bindery, Binding, Buffer, BufferRange, Descriptor, Handle, HandleKind, Image, Plan, RawHandle,
    Retired, Sampler, Set, SetLayout, SetUsage, TexelBuffer, Update, kind,
};
use gpu_allocator::{AllocationSizes, vulkan};

use super::{
    Need, Probe, Setup,
    gpu::Gpu,
    host::Host,
    resources::HostBuffer,
    stock::{self, RANGE, SAMPLERS, STRIDE, Stock, TexelView, View},
};

const OUTPUT_BYTES: u64 = 1 << 20;

/// The kinds of handle that the stock can fill, and their descriptor types.
pub const KINDS: [(HandleKind, Type); 6] = [
    (HandleKind::SampledImage, Type::SAMPLED_IMAGE),
    (HandleKind::StorageImage, Type::STORAGE_IMAGE),
    (HandleKind::Sampler, Type::SAMPLER),
    (HandleKind::StorageBuffer, Type::STORAGE_BUFFER),
    (HandleKind::UniformTexelBuffer, Type::UNIFORM_TEXEL_BUFFER),
    (HandleKind::StorageTexelBuffer, Type::STORAGE_TEXEL_BUFFER),
];

/// Fields drop in order: Bindery's objects, Bindery, the device.
pub struct Rig {
    /// Set 0 of every test pipeline: where shaders put what they read.
    pub output_set: Set,
    pub output_layout: SetLayout,
    pub output: HostBuffer,
    pub(super) heap_probe: OnceLock<Probe>,
    /// The image that sampler handles are tried on.
    pub(super) ruler: OnceLock<RawHandle>,
    output_used: AtomicUsize,
    pub bindery: Bindery,
    pub features: Vec<&'static str>,
    pub(super) shader_checks: bool,
    /// The stock, as Bindery takes it. Each image's key is its number.
    pub images: Vec<Image>,
    pub samplers: Vec<Sampler>,
    pub buffer: Buffer,
    pub texels: Vec<TexelBuffer>,
    pub stock: Stock,
    pub gpu: Gpu,
}

impl Rig {
    pub(super) fn new(host: Arc<Host>, mut plan: Plan, setup: &Setup) -> Self {
        let gpu = Gpu::new(host.clone(), |info| {
            create_device(&host, &mut plan, setup, info)
        });
        let buffer_usage = plan.buffer_usage();
        let allocator = vulkan::Allocator::new(&vulkan::AllocatorCreateDesc {
            instance: host.instance.clone(),
            device: gpu.device.clone(),
            physical_device: host.physical,
            debug_settings: Default::default(),
            buffer_device_address: !buffer_usage.is_empty(),
            allocation_sizes: AllocationSizes::new(4 << 20, 4 << 20),
        });
        let allocator = Arc::new(Mutex::new(allocator.unwrap()));
        let commands = gpu.commands();
        // SAFETY: the device was made from the plan, and `commands` is submitted just below.
        let bindery = unsafe {
            let first = if setup.sets_up_later {
                vk::CommandBuffer::null()
            } else {
                commands
            };
            let bindery = Bindery::new(&plan, &gpu.device, allocator, first).unwrap();
            if setup.sets_up_later {
                bindery.record_setup(commands);
            }
            bindery
        };
        let stock = Stock::new(&gpu, commands, buffer_usage);
        gpu.run(&[commands]);

        let images = (0..)
            .zip(&stock.images)
            .map(|(key, view)| view.describe().with_key(key));
        let images: Vec<_> = images.collect();
        // SAFETY: the infos are valid on every device.
        let samplers =
            (0..SAMPLERS).map(|n| unsafe { Sampler::new(&stock::sampler_info(n)) }.unwrap());

        let output = gpu.buffer(
            OUTPUT_BYTES,
            vk::BufferUsageFlags::STORAGE_BUFFER | buffer_usage,
        );
        let mut stages = vk::ShaderStageFlags::COMPUTE | vk::ShaderStageFlags::FRAGMENT;
        if setup.needs.contains(&Need::RayPipelines) {
            stages |= vk::ShaderStageFlags::RAYGEN_KHR;
        }
        let bindings = [
            Binding::new(0, Type::STORAGE_BUFFER, 1, stages),
            Binding::new(1, Type::SAMPLED_IMAGE, 1, stages),
        ];
        let output_layout = bindery.set_layout(SetUsage::Persistent, &bindings).unwrap();
        let output_set = bindery.create_set(&output_layout, None).unwrap();
        // Keyed apart, so that tests of release can ignore it.
        let ruler = images[0].with_key(u64::MAX);
        let words = output.describe(&bindery);
        let words = [Descriptor::StorageBuffer(words.range(0, vk::WHOLE_SIZE))];
        let ruler = [Descriptor::SampledImage(&ruler)];
        let writes = [Update::write(0, 0, &words), Update::write(1, 0, &ruler)];
        bindery.update(&output_set, &writes).unwrap();

        Self {
            output_set,
            output_layout,
            output,
            heap_probe: OnceLock::new(),
            ruler: OnceLock::new(),
            output_used: AtomicUsize::new(0),
            features: plan.features().collect(),
            shader_checks: setup.config.shader_checks,
            images,
            samplers: samplers.collect(),
            buffer: stock.buffer.describe(&bindery),
            texels: stock
                .texels
                .iter()
                .map(|view| view.describe(&bindery))
                .collect(),
            bindery,
            stock,
            gpu,
        }
    }

    /// Another Bindery of the same backend, on another device.
    pub fn twin(&self) -> Self {
        let (host, setup) = (self.gpu.host.clone(), Setup::default());
        let plan = setup.plan(&host, Some(self.bindery.backend())).unwrap();
        Self::new(host, plan, &setup)
    }

    pub fn indexing(&self) -> bool {
        self.bindery.capabilities().indexing
    }

    pub fn range(&self, number: u32) -> BufferRange<'_> {
        self.buffer.range(u64::from(number) * STRIDE, RANGE)
    }

    pub fn layout(&self, usage: SetUsage, bindings: &[Binding]) -> SetLayout {
        self.bindery.set_layout(usage, bindings).unwrap()
    }

    pub fn set(&self, layout: &SetLayout) -> Set {
        self.bindery.create_set(layout, None).unwrap()
    }

    pub fn insert_image(&self, number: u32) -> Handle<kind::SampledImage> {
        self.bindery.insert(&self.images[number as usize]).unwrap()
    }

    pub fn insert_sampler(&self, number: u32) -> Handle<kind::Sampler> {
        self.bindery
            .insert(&self.samplers[number as usize])
            .unwrap()
    }

    /// Inserts stock resource `number` as a handle of any kind.
    pub fn insert(&self, kind: HandleKind, number: u32) -> RawHandle {
        super::with_kind!(kind, self, number, |K, resource| {
            self.bindery.insert::<K>(resource).unwrap().into()
        })
    }

    /// Says that frame `number` is complete.
    pub fn retire(&self, number: u64) -> Retired {
        let mut retired = Retired::default();
        // SAFETY: tests wait for a frame before they retire it.
        unsafe { self.bindery.retire(number, &mut retired) }.unwrap();
        retired
    }

    /// Reserves words of the output buffer, filled with what no descriptor reads as.
    pub(super) fn reserve_output(&self, words: usize) -> usize {
        let first = self.output_used.fetch_add(words, Ordering::Relaxed);
        self.output.write(first, &vec![0xdead_beef; words]);
        first
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.gpu.wait_idle();
    }
}

/// Evaluates `$body` with the marker type of a [`HandleKind`], and a stock resource of that kind.
macro_rules! with_kind {
    ($kind:expr, $rig:expr, $number:expr, |$K:ident, $resource:pat_param| $body:expr) => {{
        let (rig, n) = ($rig, $number as usize);
        $crate::support::with_kind!(@arms $kind, $K, $resource, $body,
            SampledImage => &rig.images[n],
            StorageImage => &rig.images[n],
            Sampler => &rig.samplers[n],
            StorageBuffer => rig.range(n as u32),
            UniformTexelBuffer => &rig.texels[n],
            StorageTexelBuffer => &rig.texels[n],
        )
    }};
    (@arms $kind:expr, $K:ident, $resource:pat_param, $body:expr, $($name:ident => $value:expr,)*) => {
        match $kind {
            $(bindery::HandleKind::$name => {
                type $K = bindery::kind::$name;
                let $resource = $value;
                $body
            })*
            other => panic!("the stock has no {other}"),
        }
    };
}
pub(crate) use with_kind;

/// Creates the device as an engine would: its own features first, then the plan's merged in.
fn create_device(
    host: &Host,
    plan: &mut Plan,
    setup: &Setup,
    info: vk::DeviceCreateInfo,
) -> ash::Device {
    let core = vk::PhysicalDeviceFeatures::default()
        .fragment_stores_and_atomics(true)
        .robust_buffer_access(setup.robust);
    let mut vulkan12 = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
    let mut rays = vk::PhysicalDeviceRayQueryFeaturesKHR::default().ray_query(true);
    let mut borders =
        vk::PhysicalDeviceCustomBorderColorFeaturesEXT::default().custom_border_colors(true);
    let mut objects = vk::PhysicalDeviceShaderObjectFeaturesEXT::default().shader_object(true);
    let mut libraries = vk::PhysicalDeviceGraphicsPipelineLibraryFeaturesEXT::default()
        .graphics_pipeline_library(true);
    let mut meshes = vk::PhysicalDeviceMeshShaderFeaturesEXT::default().mesh_shader(true);
    let mut tracing =
        vk::PhysicalDeviceRayTracingPipelineFeaturesKHR::default().ray_tracing_pipeline(true);
    let mut rendering =
        vk::PhysicalDeviceDynamicRenderingFeatures::default().dynamic_rendering(true);
    let extensions = setup.needs.iter().flat_map(|need| need.extensions());
    let extensions: Vec<_> = extensions.map(|name| name.as_ptr()).collect();
    let mut info = info.enabled_features(&core);
    if host.api_version.min(host.properties.api_version) >= vk::API_VERSION_1_2 {
        info = info.push_next(&mut vulkan12);
    }
    let own: [(&[Need], &mut dyn vk::ExtendsDeviceCreateInfo); 7] = [
        (&[Need::RayQuery], &mut rays),
        (&[Need::CustomBorders], &mut borders),
        (&[Need::ShaderObjects], &mut objects),
        (&[Need::Libraries], &mut libraries),
        (&[Need::MeshShaders], &mut meshes),
        (&[Need::RayPipelines], &mut tracing),
        (
            &[
                Need::Rendering,
                Need::ShaderObjects,
                Need::Libraries,
                Need::MeshShaders,
            ],
            &mut rendering,
        ),
    ];
    for (needs, features) in own {
        if needs.iter().any(|need| setup.needs.contains(need)) {
            info = info.push_next(features);
        }
    }
    info = info.enabled_extension_names(&extensions);
    // SAFETY: the info is valid, and `push_next` left its chain writable.
    unsafe { host.create_device(&plan.enable(info)) }.unwrap()
}

impl View {
    pub fn describe(&self) -> Image {
        // SAFETY: the facts are the view's own, and it lives as long as the device.
        unsafe { Image::new(self.raw, &self.info, self.usage, self.layout) }
    }
}

impl HostBuffer {
    pub fn describe(&self, bindery: &Bindery) -> Buffer {
        // SAFETY: the facts are the buffer's own, and it lives as long as the device.
        unsafe { Buffer::new(bindery, self.raw, self.size, self.usage) }.unwrap()
    }
}

impl TexelView {
    pub fn describe(&self, bindery: &Bindery) -> TexelBuffer {
        // SAFETY: the facts are the view's own, and it lives as long as the device.
        unsafe { TexelBuffer::new(self.raw, &self.info, &self.buffer.describe(bindery)) }
    }
}
