//! The simulated device itself, driven by raw Vulkan: it refuses what a strict driver would.

use ash::ext::descriptor_buffer;
use ash::vk::{self, BufferUsageFlags as Usage, DescriptorType as Type};

use crate::device::{Profile, Sim};
use crate::profiles::{awkward, bare, roomy};

/// A device with descriptor buffers enabled, if the profile has them.
fn open(profile: &Profile) -> (Sim, ash::Device) {
    let sim = Sim::new(profile, vk::API_VERSION_1_3);
    let mut buffers =
        vk::PhysicalDeviceDescriptorBufferFeaturesEXT::default().descriptor_buffer(true);
    let mut addresses = vk::PhysicalDeviceVulkan12Features::default().buffer_device_address(true);
    let names = [descriptor_buffer::NAME.as_ptr()];
    let mut info = vk::DeviceCreateInfo::default();
    if profile.features.contains("descriptor_buffer") {
        info = info
            .enabled_extension_names(&names)
            .push_next(&mut buffers)
            .push_next(&mut addresses);
    }
    // SAFETY: the simulated device needs only valid pointers, here and below.
    let device = unsafe { sim.instance.create_device(sim.physical, &info, None) }.unwrap();
    (sim, device)
}

#[track_caller]
fn assert_refused(sim: &Sim, text: &str) {
    let violations = sim.take_violations();
    assert!(
        violations.len() == 1 && violations[0].contains(text),
        "{violations:?}"
    );
}

fn set_layout(
    device: &ash::Device,
    flags: vk::DescriptorSetLayoutCreateFlags,
    counts: &[u32],
) -> vk::DescriptorSetLayout {
    let binding = |(number, &count)| {
        vk::DescriptorSetLayoutBinding::default()
            .binding(number)
            .descriptor_type(Type::SAMPLED_IMAGE)
            .descriptor_count(count)
            .stage_flags(vk::ShaderStageFlags::COMPUTE)
    };
    let bindings: Vec<_> = (0..).zip(counts).map(binding).collect();
    let info = vk::DescriptorSetLayoutCreateInfo::default()
        .flags(flags)
        .bindings(&bindings);
    // SAFETY: as in `open`.
    unsafe { device.create_descriptor_set_layout(&info, None) }.unwrap()
}

#[test]
fn a_command_is_found_only_under_the_name_that_version_and_extensions_give_it() {
    for (profile, core) in [(bare(), false), (roomy(), true)] {
        let (sim, device) = open(&profile);
        let found = |name: &std::ffi::CStr| {
            // SAFETY: as in `open`.
            unsafe {
                sim.instance
                    .get_device_proc_addr(device.handle(), name.as_ptr())
            }
            .is_some()
        };
        assert_eq!(found(c"vkGetBufferDeviceAddress"), core);
        assert!(!found(c"vkGetBufferDeviceAddressKHR") && !found(c"vkCmdPushDescriptorSetKHR"));
    }
}

#[test]
fn an_extension_without_its_dependencies_is_refused() {
    let sim = Sim::new(&roomy(), vk::API_VERSION_1_2);
    let names = [descriptor_buffer::NAME.as_ptr()];
    let info = vk::DeviceCreateInfo::default().enabled_extension_names(&names);
    // SAFETY: as in `open`.
    assert!(unsafe { sim.instance.create_device(sim.physical, &info, None) }.is_err());
    assert_refused(&sim, "VK_KHR_synchronization2");
}

#[test]
fn a_pool_gives_no_more_than_it_was_created_with() {
    let (sim, device) = open(&bare());
    let layouts = [set_layout(&device, Default::default(), &[3])];
    let sizes = [vk::DescriptorPoolSize {
        ty: Type::SAMPLED_IMAGE,
        descriptor_count: 5,
    }];
    let info = vk::DescriptorPoolCreateInfo::default()
        .max_sets(2)
        .pool_sizes(&sizes);
    // SAFETY: as in `open`.
    unsafe {
        let pool = device.create_descriptor_pool(&info, None).unwrap();
        let info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(pool)
            .set_layouts(&layouts);
        device.allocate_descriptor_sets(&info).unwrap();
        assert_eq!(
            device.allocate_descriptor_sets(&info),
            Err(vk::Result::ERROR_OUT_OF_POOL_MEMORY)
        );
        device.destroy_descriptor_pool(pool, None);
    }
    sim.destroy(layouts[0]);
}

#[test]
fn a_pipeline_layout_past_a_limit_is_refused() {
    let (sim, device) = open(&bare());
    let layouts = [set_layout(&device, Default::default(), &[9, 8])];
    let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&layouts);
    // SAFETY: as in `open`.
    assert!(unsafe { device.create_pipeline_layout(&info, None) }.is_err());
    assert_refused(&sim, "17 exceeds max_per_stage_descriptor_sampled_images");
    sim.destroy(layouts[0]);
}

#[test]
fn the_awkward_profile_reverses_and_pads_its_bindings() {
    let (sim, device) = open(&awkward());
    let buffers = descriptor_buffer::Device::new(&sim.instance, &device);
    let layout = set_layout(
        &device,
        vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT,
        &[1, 2],
    );
    // SAFETY: as in `open`.
    unsafe {
        let offsets =
            [0, 1].map(|binding| buffers.get_descriptor_set_layout_binding_offset(layout, binding));
        assert_eq!(offsets, [16 + 2 * 48 + 16, 16]);
        assert_eq!(buffers.get_descriptor_set_layout_size(layout), 256);
    }
    sim.destroy(layout);
}

#[test]
fn a_descriptor_of_the_wrong_size_alignment_or_range_is_refused() {
    let (sim, device) = open(&roomy());
    let buffers = descriptor_buffer::Device::new(&sim.instance, &device);
    let buffer = sim.buffer(256, Usage::UNIFORM_BUFFER | Usage::SHADER_DEVICE_ADDRESS);
    // SAFETY: as in `open`.
    let start = unsafe {
        device.get_buffer_device_address(&vk::BufferDeviceAddressInfo::default().buffer(buffer))
    };
    for (offset, range, size, text) in [
        (0, 64, 32, "takes 16 bytes"),
        (4, 64, 16, "min_uniform_buffer_offset_alignment"),
        (192, 128, 16, "leave a buffer"),
        (0, vk::WHOLE_SIZE, 16, "explicit range"),
    ] {
        let at = vk::DescriptorAddressInfoEXT::default()
            .address(start + offset)
            .range(range);
        let data = vk::DescriptorDataEXT {
            p_uniform_buffer: &at,
        };
        let info = vk::DescriptorGetInfoEXT::default()
            .ty(Type::UNIFORM_BUFFER)
            .data(data);
        // SAFETY: as in `open`.
        unsafe { buffers.get_descriptor(&info, &mut vec![0; size]) };
        assert_refused(&sim, text);
    }
}

#[test]
fn a_second_resource_buffer_binding_is_refused() {
    let (sim, device) = open(&roomy());
    let buffers = descriptor_buffer::Device::new(&sim.instance, &device);
    let info =
        vk::DescriptorBufferBindingInfoEXT::default().usage(Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT);
    // SAFETY: as in `open`.
    unsafe { buffers.cmd_bind_descriptor_buffers(sim.begin(), &[info, info]) };
    assert_refused(&sim, "max_resource_descriptor_buffer_bindings");
}

#[test]
#[should_panic(expected = "objects are leaked")]
fn a_leaked_object_fails_the_test() {
    let (_sim, device) = open(&bare());
    set_layout(&device, Default::default(), &[1]);
}

#[test]
#[should_panic(expected = "is not alive")]
fn a_violation_that_nobody_looked_at_fails_the_test() {
    let (sim, device) = open(&bare());
    let layout = set_layout(&device, Default::default(), &[1]);
    sim.destroy(layout);
    // SAFETY: as in `open`.
    unsafe { device.destroy_descriptor_set_layout(layout, None) };
}
