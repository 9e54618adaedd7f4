//! Choosing a backend, before the device is created or after.

use std::{
    ffi::{CString, c_char},
    mem::MaybeUninit,
};

use ash::vk;
use bindery::{Backend, Capabilities, Config, ErrorKind, HandleKind, Limits, Plan};

use self::BinderyBackend::*;
use crate::{
    arguments::{bad, chosen, fill, given, known_flags, output, present, sized, tagged, text},
    error::{BinderyResult, Outcome, guard},
    structures::check_callbacks,
    vk_names::*,
};

/// How descriptors reach the device.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum BinderyBackend {
    /// The first that the device runs well.
    BINDERY_BACKEND_AUTO,
    /// `VK_EXT_descriptor_buffer`.
    BINDERY_BACKEND_BUFFER,
    /// `VK_EXT_descriptor_heap`.
    BINDERY_BACKEND_HEAP,
    /// `VK_KHR_push_descriptor`.
    BINDERY_BACKEND_PUSH,
    /// Pooled sets, which every device has.
    BINDERY_BACKEND_POOL,
    /// Makes the enum 32 bits wide.
    BINDERY_BACKEND_MAX_ENUM = 0x7fff_ffff,
}

const BACKENDS: [(BinderyBackend, Option<Backend>); 5] = [
    (BINDERY_BACKEND_AUTO, None),
    (BINDERY_BACKEND_BUFFER, Some(Backend::Buffer)),
    (BINDERY_BACKEND_HEAP, Some(Backend::Heap)),
    (BINDERY_BACKEND_PUSH, Some(Backend::Push)),
    (BINDERY_BACKEND_POOL, Some(Backend::Pool)),
];

/// A mask of `BINDERY_PLAN_..._BIT`.
pub type BinderyPlanFlags = u32;
/// Lets a player override the backend with the variable `BINDERY_BACKEND`: auto, buffer, heap, push or pool.
pub const BINDERY_PLAN_BACKEND_FROM_ENVIRONMENT_BIT: BinderyPlanFlags = 0x1;
/// The engine enables `robustBufferAccess`, which some devices can't have beside update-after-bind buffers.
pub const BINDERY_PLAN_ROBUST_BUFFER_ACCESS_BIT: BinderyPlanFlags = 0x2;
/// Shaders don't use the heap, so no feature is enabled and no table is allocated for it.
pub const BINDERY_PLAN_NO_HEAP_BIT: BinderyPlanFlags = 0x4;
/// Provides what shaders that are compiled with `BINDERY_CHECKED` need.
pub const BINDERY_PLAN_SHADER_CHECKS_BIT: BinderyPlanFlags = 0x8;
/// Names Bindery's Vulkan objects. The instance must have `VK_EXT_debug_utils`.
pub const BINDERY_PLAN_DEBUG_NAMES_BIT: BinderyPlanFlags = 0x10;
/// The placeholder of a shadow map has the depth 0, not 1.
pub const BINDERY_PLAN_REVERSED_DEPTH_BIT: BinderyPlanFlags = 0x20;

/// A mask of `BINDERY_CAPABILITY_..._BIT`.
pub type BinderyCapabilityFlags = u32;
/// Shaders index the heap. Without it, compile them with `BINDERY_PER_DRAW` and call `bindery_cmd_draw_handles`. A
/// default.
pub const BINDERY_CAPABILITY_INDEXING_BIT: BinderyCapabilityFlags = 0x1;
/// Variable-count, partially bound and update-after-bind bindings. They come with indexing.
pub const BINDERY_CAPABILITY_BINDING_FLAGS_BIT: BinderyCapabilityFlags = 0x2;
/// Real null descriptors, and not placeholders. A default.
pub const BINDERY_CAPABILITY_NULL_DESCRIPTORS_BIT: BinderyCapabilityFlags = 0x4;
/// Inline uniform blocks. A default.
pub const BINDERY_CAPABILITY_INLINE_UNIFORM_BLOCKS_BIT: BinderyCapabilityFlags = 0x8;
/// Mutable descriptors. A default.
pub const BINDERY_CAPABILITY_MUTABLE_BIT: BinderyCapabilityFlags = 0x10;
/// `VK_KHR_acceleration_structure`.
pub const BINDERY_CAPABILITY_ACCELERATION_STRUCTURES_BIT: BinderyCapabilityFlags = 0x20;
/// YCbCr samplers.
pub const BINDERY_CAPABILITY_YCBCR_BIT: BinderyCapabilityFlags = 0x40;
/// The image types of `VK_QCOM_image_processing`.
pub const BINDERY_CAPABILITY_IMAGE_PROCESSING_BIT: BinderyCapabilityFlags = 0x80;
/// The subsampled samplers of `VK_EXT_fragment_density_map`.
pub const BINDERY_CAPABILITY_SUBSAMPLED_SAMPLERS_BIT: BinderyCapabilityFlags = 0x100;

fn by_bit(all: &mut Capabilities) -> [(BinderyCapabilityFlags, &mut bool); 9] {
    [
        (BINDERY_CAPABILITY_INDEXING_BIT, &mut all.indexing),
        (BINDERY_CAPABILITY_BINDING_FLAGS_BIT, &mut all.binding_flags),
        (
            BINDERY_CAPABILITY_NULL_DESCRIPTORS_BIT,
            &mut all.null_descriptors,
        ),
        (
            BINDERY_CAPABILITY_INLINE_UNIFORM_BLOCKS_BIT,
            &mut all.inline_uniform_blocks,
        ),
        (BINDERY_CAPABILITY_MUTABLE_BIT, &mut all.mutable),
        (
            BINDERY_CAPABILITY_ACCELERATION_STRUCTURES_BIT,
            &mut all.acceleration_structures,
        ),
        (BINDERY_CAPABILITY_YCBCR_BIT, &mut all.ycbcr),
        (
            BINDERY_CAPABILITY_IMAGE_PROCESSING_BIT,
            &mut all.image_processing,
        ),
        (
            BINDERY_CAPABILITY_SUBSAMPLED_SAMPLERS_BIT,
            &mut all.subsampled_samplers,
        ),
    ]
}

/// What to plan for.
#[repr(C)]
pub struct BinderyPlanCreateInfo {
    /// Its `sizeof`.
    pub struct_size: u32,
    /// Optional.
    pub flags: BinderyPlanFlags,
    /// Bindery gets every Vulkan function through this, and links to none.
    pub pfn_get_instance_proc_addr: PFN_vkGetInstanceProcAddr,
    /// It outlives the plan and its devices.
    pub instance: VkInstance,
    /// One of the instance's.
    pub physical_device: VkPhysicalDevice,
    /// The `apiVersion` that the instance was created with: 1.1 or later.
    pub api_version: u32,
    /// Optional.
    pub backend: MaybeUninit<BinderyBackend>,
    /// For a device that exists: what it was created with. Otherwise null, and call `bindery_enable_plan`.
    pub p_existing_device_info: *const VkDeviceCreateInfo<'static>,
    /// Optional: for all of Bindery's Vulkan objects. Any thread may call them.
    pub p_allocation_callbacks: *const VkAllocationCallbacks<'static>,
    /// What to enable where the device has it, beside the defaults.
    pub wanted_capabilities: BinderyCapabilityFlags,
    /// Defaults to leave off.
    pub unwanted_capabilities: BinderyCapabilityFlags,
    /// How many frames may be begun and not yet retired, up to 8. The default is 2.
    pub frames_in_flight: u32,
    /// Sampled images after all growth. The default is the most that fits, up to 1,048,575.
    pub max_sampled_images: u32,
    /// By `BinderyHandleKind`: how many handles can be live. Only sampled images grow. A default shrinks to fit the
    /// device.
    pub capacities: [u32; 8],
    /// The most bytes that rings and pools may take. The default is no limit.
    pub budget: u64,
}

impl BinderyPlanCreateInfo {
    fn config(&self) -> Outcome<Config> {
        let (mut config, flags) = (
            Config::default(),
            known_flags(self.flags, 0x3f, "pInfo->flags")?,
        );
        config.backend = chosen(&self.backend, &BACKENDS, "pInfo->backend")?.1;
        config.backend_from_environment = flags & BINDERY_PLAN_BACKEND_FROM_ENVIRONMENT_BIT != 0;
        config.robust_buffer_access = flags & BINDERY_PLAN_ROBUST_BUFFER_ACCESS_BIT != 0;
        config.heap = flags & BINDERY_PLAN_NO_HEAP_BIT == 0;
        config.shader_checks = flags & BINDERY_PLAN_SHADER_CHECKS_BIT != 0;
        config.debug_names = flags & BINDERY_PLAN_DEBUG_NAMES_BIT != 0;
        config.far_depth = if flags & BINDERY_PLAN_REVERSED_DEPTH_BIT != 0 {
            0.0
        } else {
            1.0
        };

        let wanted = known_flags(self.wanted_capabilities, 0x1ff, "pInfo->wantedCapabilities")?;
        let unwanted = known_flags(
            self.unwanted_capabilities,
            0x1ff,
            "pInfo->unwantedCapabilities",
        )?;
        if wanted & unwanted != 0 {
            return Err(bad(
                "pInfo->unwantedCapabilities",
                "has a bit that is also wanted",
            ));
        }
        for (bit, wish) in by_bit(&mut config.capabilities) {
            *wish = (*wish || wanted & bit != 0) && unwanted & bit == 0;
        }

        if self.capacities[HandleKind::ALL.len()..]
            .iter()
            .any(|&count| count > 0)
        {
            return Err(bad(
                "pInfo->capacities",
                "has a count past the last BinderyHandleKind",
            ));
        }
        let (stated, all) = (
            |count: u32| (count > 0).then_some(count),
            &mut config.capacities,
        );
        [
            all.sampled_images,
            all.storage_images,
            all.samplers,
            all.storage_buffers,
            all.uniform_texel_buffers,
            all.storage_texel_buffers,
            all.acceleration_structures,
            _,
        ] = self.capacities.map(stated);
        all.max_sampled_images = stated(self.max_sampled_images);
        config.frames_in_flight = stated(self.frames_in_flight).unwrap_or(config.frames_in_flight);
        config.budget = if self.budget > 0 {
            self.budget
        } else {
            config.budget
        };
        Ok(config)
    }
}

/// What a plan or a device has.
#[repr(C)]
pub struct BinderyProperties {
    /// Its `sizeof`, which the caller sets.
    pub struct_size: u32,
    /// Never `BINDERY_BACKEND_AUTO`.
    pub backend: BinderyBackend,
    /// Those of the wanted ones that the device has.
    pub capabilities: BinderyCapabilityFlags,
    /// Add this to every buffer that a descriptor names. Unless it is zero, their memory and Bindery's own need
    /// `VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT`.
    pub buffer_usage: VkBufferUsageFlags,
    /// By `BinderyHandleKind`: how many handles fit at the start.
    pub capacities: [u32; 8],
    /// The capacity to which sampled images can grow.
    pub max_sampled_images: u32,
    /// In a pipeline layout, the heap included.
    pub max_bound_sets: u32,
    /// In bytes.
    pub max_push_constants_size: u32,
    /// The most distinct samplers alive at once.
    pub max_distinct_samplers: u32,
}

impl BinderyProperties {
    pub(crate) fn new(
        struct_size: u32,
        backend: Backend,
        mut has: Capabilities,
        limits: &Limits,
        buffer_usage: VkBufferUsageFlags,
    ) -> Self {
        Self {
            struct_size,
            backend: BACKENDS
                .iter()
                .find(|it| it.1 == Some(backend))
                .map_or(BINDERY_BACKEND_AUTO, |it| it.0),
            capabilities: by_bit(&mut has)
                .iter()
                .filter(|it| *it.1)
                .map(|it| it.0)
                .sum(),
            buffer_usage,
            capacities: std::array::from_fn(|at| {
                HandleKind::ALL
                    .get(at)
                    .map_or(0, |&kind| limits.capacity(kind))
            }),
            max_sampled_images: limits.max_sampled_images,
            max_bound_sets: limits.max_bound_sets,
            max_push_constants_size: limits.max_push_constant_bytes,
            max_distinct_samplers: limits.max_distinct_samplers,
        }
    }
}

/// What a `BinderyPlan` points to.
pub struct BinderyPlan_T {
    pub(crate) plan: Plan,
    pub(crate) instance: ash::Instance,
    pub(crate) physical: VkPhysicalDevice,
    pub(crate) callbacks: Option<VkAllocationCallbacks<'static>>,
    /// Whether it has seen the create-info of its device.
    pub(crate) settled: bool,
    description: CString,
}

/// The backend that was chosen for a physical device, and what its device must enable.
pub type BinderyPlan = *mut BinderyPlan_T;

/// Chooses a backend.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_create_plan(
    p_info: *const BinderyPlanCreateInfo,
    p_plan: *mut BinderyPlan,
) -> BinderyResult {
    // SAFETY: the header's contract.
    guard(|| unsafe {
        let (made, info) = (output(p_plan, "pPlan")?, sized(p_info, "pInfo")?);
        let get_instance_proc_addr = info
            .pfn_get_instance_proc_addr
            .ok_or_else(|| bad("pInfo->pfnGetInstanceProcAddr", "is null"))?;
        let (raw, physical) = (
            present(info.instance, "pInfo->instance")?,
            present(info.physical_device, "pInfo->physicalDevice")?,
        );
        if info.api_version < vk::API_VERSION_1_1 {
            return Err(bad("pInfo->apiVersion", "is below Vulkan 1.1"));
        }
        let (config, settled) = (info.config()?, !info.p_existing_device_info.is_null());
        let callbacks = info.p_allocation_callbacks.as_ref().copied();
        callbacks.iter().try_for_each(check_callbacks)?;
        let instance = ash::Instance::load(
            &ash::StaticFn {
                get_instance_proc_addr,
            },
            raw,
        );
        let mut plan = match settled {
            true => Plan::adopt(
                &instance,
                physical,
                info.api_version,
                &config,
                tagged(info.p_existing_device_info, "pInfo->pExistingDeviceInfo")?,
            ),
            false => Plan::new(&instance, physical, info.api_version, &config),
        }?;

        callbacks
            .into_iter()
            .for_each(|callbacks| plan.set_allocation_callbacks(callbacks));
        *made = Box::into_raw(Box::new(BinderyPlan_T {
            description: text(&plan),
            plan,
            instance,
            physical,
            callbacks,
            settled,
        }));
        Ok(())
    })
}

/// Destroys a plan, or does nothing for null. Its devices do not need it.
///
/// Threads: one for `plan`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_destroy_plan(plan: BinderyPlan) {
    if !plan.is_null() {
        // SAFETY: it came from a box, and is not used again.
        drop(unsafe { Box::from_raw(plan) });
    }
}

/// Adds the plan's extensions and features to `*pInfo`. Call it once, just before `vkCreateDevice`. `*pInfo` then
/// points into the plan. Where its chain has a struct for a feature, the flag is set there, so the chain must not be
/// `const`.
///
/// Threads: one for `plan`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_enable_plan(
    plan: BinderyPlan,
    p_info: *mut VkDeviceCreateInfo<'static>,
) -> BinderyResult {
    // SAFETY: the header's contract. What the result points to is never replaced, since this runs once.
    guard(|| unsafe {
        let (plan, info) = (
            plan.as_mut().ok_or_else(|| bad("plan", "is null"))?,
            *tagged(p_info, "pInfo")?,
        );
        if plan.settled {
            return Err(ErrorKind::InvalidCall(
                "the plan already has the create-info of its device",
            )
            .into());
        }
        let enabled = std::mem::transmute::<VkDeviceCreateInfo<'_>, VkDeviceCreateInfo<'static>>(
            plan.plan.enable(info),
        );
        plan.plan.check()?;
        (*p_info, plan.settled) = (enabled, true);
        Ok(())
    })
}

/// The backend, capabilities and limits. The device's may be lower, if it refuses a heap this large.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_get_plan_properties(
    plan: BinderyPlan,
    p_properties: *mut BinderyProperties,
) -> BinderyResult {
    // SAFETY: the header's contract.
    guard(|| unsafe {
        let plan = &given(plan, "plan")?.plan;
        fill(p_properties, "pProperties", |size| {
            Ok(BinderyProperties::new(
                size,
                plan.backend(),
                *plan.capabilities(),
                plan.limits(),
                plan.buffer_usage(),
            ))
        })
    })
}

/// The choice, why each other backend lost, and the limits, for people. It lasts as long as the plan. Empty for null.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_plan_description(plan: BinderyPlan) -> *const c_char {
    // SAFETY: the header's contract.
    unsafe { plan.as_ref() }
        .map_or(c"", |plan| &plan.description)
        .as_ptr()
}
