//! The devices that tests run on.

mod published;

use ash::vk;

pub use self::published::published;
use crate::device::Profile;

/// The features of descriptor indexing.
const INDEXING: &str = "VK_EXT_descriptor_indexing descriptor_indexing runtime_descriptor_array
    descriptor_binding_partially_bound descriptor_binding_variable_descriptor_count
    descriptor_binding_update_unused_while_pending
    descriptor_binding_uniform_buffer_update_after_bind
    descriptor_binding_sampled_image_update_after_bind
    descriptor_binding_storage_image_update_after_bind
    descriptor_binding_storage_buffer_update_after_bind
    descriptor_binding_uniform_texel_buffer_update_after_bind
    descriptor_binding_storage_texel_buffer_update_after_bind
    shader_uniform_texel_buffer_array_dynamic_indexing
    shader_storage_texel_buffer_array_dynamic_indexing
    shader_uniform_buffer_array_non_uniform_indexing shader_sampled_image_array_non_uniform_indexing
    shader_storage_buffer_array_non_uniform_indexing shader_storage_image_array_non_uniform_indexing
    shader_uniform_texel_buffer_array_non_uniform_indexing
    shader_storage_texel_buffer_array_non_uniform_indexing";

const CORE: &str = "robust_buffer_access fragment_stores_and_atomics sampler_ycbcr_conversion
    vertex_pipeline_stores_and_atomics shader_sampled_image_array_dynamic_indexing
    shader_storage_buffer_array_dynamic_indexing shader_storage_image_array_dynamic_indexing";

const ADDRESSES: &str = "VK_KHR_buffer_device_address buffer_device_address";
const BUFFERS: &str = "VK_EXT_descriptor_buffer descriptor_buffer VK_KHR_synchronization2";
const INLINE: &str = "VK_EXT_inline_uniform_block inline_uniform_block
    descriptor_binding_inline_uniform_block_update_after_bind";
pub const HEAPS: &str = "VK_EXT_descriptor_heap descriptor_heap VK_KHR_maintenance5 maintenance5
    VK_KHR_dynamic_rendering VK_KHR_depth_stencil_resolve VK_KHR_create_renderpass2";
pub const NULLS: &str = "VK_EXT_robustness2 null_descriptor";
const OTHERS: &str = "VK_KHR_driver_properties VK_EXT_subgroup_size_control VK_KHR_push_descriptor
    VK_EXT_mutable_descriptor_type mutable_descriptor_type descriptor_buffer_push_descriptors
    VK_KHR_acceleration_structure VK_KHR_deferred_host_operations acceleration_structure
    descriptor_binding_acceleration_structure_update_after_bind VK_NV_ray_tracing
    VK_QCOM_image_processing VK_KHR_format_feature_flags2 texture_sample_weighted
    texture_block_match VK_EXT_fragment_density_map fragment_density_map";

/// What the limits on descriptor counts are named after.
const COUNTED: [&str; 8] = [
    "samplers",
    "uniform_buffers",
    "storage_buffers",
    "sampled_images",
    "storage_images",
    "input_attachments",
    "inline_uniform_blocks",
    "acceleration_structures",
];

const MANY: u64 = 1 << 23;
const GIB: u64 = 1 << 30;

/// The other limits of [`roomy`], as a value and the names that have it.
const LIMITS: &[(u64, &str)] = &[
    (
        0,
        "min_sampler_heap_reserved_range min_sampler_heap_reserved_range_with_embedded",
    ),
    (0, "min_resource_heap_reserved_range"),
    (
        1,
        "combined_image_sampler_descriptor_single_array bufferless_push_descriptors",
    ),
    (
        1,
        "allow_sampler_image_view_post_submit_creation robust_buffer_access_update_after_bind",
    ),
    (
        1,
        "max_resource_descriptor_buffer_bindings max_sampler_descriptor_buffer_bindings",
    ),
    (1, "max_embedded_immutable_sampler_bindings"),
    (
        3,
        "max_descriptor_buffer_bindings sampler_ycbcr_conversion_count",
    ),
    (8, "max_bound_descriptor_sets min_subgroup_size"),
    (
        8,
        "max_descriptor_set_uniform_buffers_dynamic max_descriptor_set_storage_buffers_dynamic",
    ),
    (
        8,
        "max_descriptor_set_update_after_bind_uniform_buffers_dynamic",
    ),
    (
        8,
        "max_descriptor_set_update_after_bind_storage_buffers_dynamic",
    ),
    (
        16,
        "sampler_descriptor_size acceleration_structure_descriptor_size",
    ),
    (
        16,
        "uniform_buffer_descriptor_size robust_uniform_buffer_descriptor_size",
    ),
    (
        16,
        "storage_buffer_descriptor_size robust_storage_buffer_descriptor_size",
    ),
    (
        16,
        "uniform_texel_buffer_descriptor_size robust_uniform_texel_buffer_descriptor_size",
    ),
    (
        16,
        "storage_texel_buffer_descriptor_size robust_storage_texel_buffer_descriptor_size",
    ),
    (
        16,
        "heap_sampler_size heap_sampler_alignment heap_buffer_size heap_buffer_alignment",
    ),
    (
        32,
        "sampled_image_descriptor_size storage_image_descriptor_size",
    ),
    (
        32,
        "input_attachment_descriptor_size heap_image_size heap_image_alignment",
    ),
    (
        32,
        "max_push_descriptors sampler_heap_alignment resource_heap_alignment",
    ),
    (48, "combined_image_sampler_descriptor_size"),
    (96, "combined_image_sampler_density_map_descriptor_size"),
    (
        64,
        "descriptor_buffer_offset_alignment non_coherent_atom_size",
    ),
    (
        64,
        "min_uniform_buffer_offset_alignment min_storage_buffer_offset_alignment",
    ),
    (64, "min_texel_buffer_offset_alignment"),
    (
        256,
        "max_push_constants_size max_push_data_size max_inline_uniform_block_size",
    ),
    (
        1024,
        "max_per_set_descriptors max_inline_uniform_total_size",
    ),
    (
        2032,
        "max_embedded_immutable_samplers max_descriptor_heap_embedded_samplers",
    ),
    (4000, "max_sampler_allocation_count"),
    (65536, "max_uniform_buffer_range max_texel_buffer_elements"),
    (
        MANY,
        "max_per_stage_resources max_per_stage_update_after_bind_resources",
    ),
    (MANY, "max_update_after_bind_descriptors_in_all_pools"),
    (GIB, "max_storage_buffer_range max_memory_allocation_size"),
    (
        GIB,
        "max_sampler_descriptor_buffer_range max_resource_descriptor_buffer_range",
    ),
    (
        GIB,
        "sampler_descriptor_buffer_address_space_size descriptor_buffer_address_space_size",
    ),
    (GIB, "resource_descriptor_buffer_address_space_size"),
    (GIB, "max_sampler_heap_size max_resource_heap_size"),
];

/// A Vulkan 1.3 device that has every backend and capability, and generous limits.
pub fn roomy() -> Profile {
    let mut profile = Profile::default().named("roomy").with_version(3);
    for &(value, names) in LIMITS {
        profile
            .limits
            .extend(names.split(' ').map(|name| (name.into(), value)));
    }
    for scope in ["per_stage_descriptor", "descriptor_set"] {
        for counted in COUNTED {
            profile
                .limits
                .insert(format!("max_{scope}_{counted}"), MANY);
            profile
                .limits
                .insert(format!("max_{scope}_update_after_bind_{counted}"), MANY);
        }
    }
    let lists = [
        CORE, INDEXING, ADDRESSES, BUFFERS, INLINE, HEAPS, NULLS, OTHERS,
    ];
    lists.into_iter().fold(profile, Profile::with)
}

/// Binds several descriptor buffers at once, as most desktop drivers do.
pub fn many_bindings() -> Profile {
    roomy().named("many bindings").with_limits(&[
        ("max_descriptor_buffer_bindings", 8),
        ("max_resource_descriptor_buffer_bindings", 8),
        ("max_sampler_descriptor_buffer_bindings", 8),
    ])
}

/// Every oddity at once that leaves all four backends usable. No two descriptor sizes are equal.
pub fn awkward() -> Profile {
    let limits = [
        ("combined_image_sampler_descriptor_single_array", 0),
        ("bufferless_push_descriptors", 0),
        ("sampler_descriptor_size", 12),
        ("sampled_image_descriptor_size", 48),
        ("combined_image_sampler_descriptor_size", 60),
        ("storage_image_descriptor_size", 96),
        ("input_attachment_descriptor_size", 192),
        ("uniform_buffer_descriptor_size", 8),
        ("robust_uniform_buffer_descriptor_size", 24),
        ("storage_buffer_descriptor_size", 20),
        ("robust_storage_buffer_descriptor_size", 40),
        ("uniform_texel_buffer_descriptor_size", 28),
        ("robust_uniform_texel_buffer_descriptor_size", 64),
        ("storage_texel_buffer_descriptor_size", 36),
        ("robust_storage_texel_buffer_descriptor_size", 128),
        ("acceleration_structure_descriptor_size", 4),
        ("descriptor_buffer_offset_alignment", 256),
        ("non_coherent_atom_size", 256),
        ("min_uniform_buffer_offset_alignment", 256),
        ("max_bound_descriptor_sets", 4),
        ("max_push_constants_size", 128),
        ("heap_sampler_size", 32),
        ("heap_sampler_alignment", 32),
        ("heap_image_size", 64),
        ("heap_image_alignment", 64),
        ("heap_buffer_size", 128),
        ("heap_buffer_alignment", 128),
        ("resource_heap_alignment", 4096),
        ("sampler_heap_alignment", 1024),
        ("min_resource_heap_reserved_range", 96_768),
        ("min_sampler_heap_reserved_range", 512),
        ("min_sampler_heap_reserved_range_with_embedded", 65_536),
        ("max_sampler_heap_size", 131_072),
    ];
    roomy()
        .named("awkward")
        .with_limits(&limits)
        .without(NULLS)
        .with_quirks(|quirks| {
            quirks.reversed_bindings = true;
            quirks.layout_padding = Some(256);
            quirks.non_coherent = true;
            quirks.memory_base = 256;
        })
}

/// Descriptor buffers whose samplers must lie in the first 128 KiB, as on Adreno.
pub fn small_sampler_range() -> Profile {
    roomy()
        .named("small sampler range")
        .without(HEAPS)
        .with_limits(&[
            ("max_sampler_descriptor_buffer_range", 128 << 10),
            ("max_resource_descriptor_buffer_range", 64 << 20),
            ("sampler_descriptor_size", 64),
            ("sampled_image_descriptor_size", 64),
            ("combined_image_sampler_descriptor_size", 128),
            ("bufferless_push_descriptors", 0),
        ])
}

/// Vulkan's least ordinary limits, whatever the update-after-bind ones are.
fn with_least_ordinary_limits(mut profile: Profile) -> Profile {
    let least = [
        (16, 96),
        (12, 72),
        (4, 24),
        (16, 96),
        (4, 24),
        (4, 4),
        (4, 4),
        (16, 16),
    ];
    for (counted, (stage, set)) in COUNTED.into_iter().zip(least) {
        profile
            .limits
            .insert(format!("max_per_stage_descriptor_{counted}"), stage);
        profile
            .limits
            .insert(format!("max_descriptor_set_{counted}"), set);
    }
    profile.with_limits(&[
        ("max_per_stage_resources", 128),
        ("max_bound_descriptor_sets", 4),
        ("max_push_constants_size", 128),
    ])
}

/// Large update-after-bind limits over tiny ordinary ones, as on Iris Xe and under MoltenVK.
pub fn low_ordinary_limits() -> Profile {
    with_least_ordinary_limits(roomy().named("low ordinary limits").without(HEAPS)).with_limits(&[
        ("max_per_stage_descriptor_update_after_bind_samplers", 1024),
        ("max_update_after_bind_descriptors_in_all_pools", 500_000),
        ("max_sampler_allocation_count", 1024),
    ])
}

/// Vulkan 1.1 with no extension, no optional feature and the least limits.
pub fn bare() -> Profile {
    let mut profile = with_least_ordinary_limits(roomy().named("bare").with_version(1));
    profile.extensions.clear();
    profile.features.clear();
    profile
}

/// Vulkan 1.4 with no extension that it made core.
pub fn core_only() -> Profile {
    roomy()
        .named("core only")
        .with_version(4)
        .with("push_descriptor")
        .without(
            "VK_KHR_push_descriptor VK_KHR_maintenance5 VK_KHR_buffer_device_address
        VK_EXT_descriptor_indexing VK_KHR_synchronization2 VK_EXT_inline_uniform_block
        VK_KHR_dynamic_rendering VK_KHR_driver_properties VK_KHR_format_feature_flags2",
        )
}

pub fn driven_by(driver: vk::DriverId) -> Profile {
    Profile {
        driver,
        ..roomy().named(&format!("{driver:?}"))
    }
}

/// The project's own profiles.
pub fn own() -> Vec<Profile> {
    vec![
        roomy(),
        many_bindings(),
        awkward(),
        small_sampler_range(),
        low_ordinary_limits(),
        bare(),
        bare()
            .named("bare, with pushes")
            .with("VK_KHR_push_descriptor"),
        core_only(),
        roomy()
            .named("Vulkan 1.1 with every extension")
            .with_version(1),
        roomy()
            .named("Vulkan 1.2 with every extension")
            .with_version(2),
        roomy()
            .named("small sets")
            .with_quirks(|quirks| quirks.largest_set = Some(20_000)),
    ]
}

/// A profile of our own, followed by the published ones that it is modelled on, if they are here.
pub fn and_published(own: Profile, names: &[&str]) -> Vec<Profile> {
    let mut profiles = vec![own];
    if let Some(published) = published() {
        let find = |name| {
            published
                .iter()
                .find(|profile| profile.name == name)
                .expect(name)
                .clone()
        };
        profiles.extend(names.iter().copied().map(find));
    }
    profiles
}
