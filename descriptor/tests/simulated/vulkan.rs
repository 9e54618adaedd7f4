//! The module that takes Vulkan's own structures. The layer's tests run it on drivers.

use ash::vk::{self, DescriptorType as Type, Handle as _};
use bindery::{Backend, Result, Retired, vulkan};

use crate::{
    device::Seen,
    profiles::{own, roomy},
    rig::{Device, STAGES, limit_of, small},
};

const IMAGE: Type = Type::SAMPLED_IMAGE;
const COMPUTE: vk::PipelineBindPoint = vk::PipelineBindPoint::COMPUTE;

/// An engine that has sets of two images. A simulated device reports any call that breaks a contract, which makes
/// the `unsafe` ones below safe.
struct Port {
    vulkan: vulkan::Device,
    set_layout: vk::DescriptorSetLayout,
    pool: vk::DescriptorPool,
    device: Device,
}

fn write<'a>(
    set: vk::DescriptorSet,
    element: u32,
    images: &'a [vk::DescriptorImageInfo],
) -> vk::WriteDescriptorSet<'a> {
    vk::WriteDescriptorSet::default()
        .dst_set(set)
        .dst_array_element(element)
        .descriptor_type(IMAGE)
        .image_info(images)
}

impl Port {
    fn new(device: Device) -> Self {
        let vulkan = vulkan::Device::new(device.start().unwrap());
        let bindings = [vk::DescriptorSetLayoutBinding::default()
            .descriptor_type(IMAGE)
            .descriptor_count(2)
            .stage_flags(STAGES)];
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        // SAFETY: see the type.
        let set_layout = unsafe { vulkan.create_descriptor_set_layout(&info) }.unwrap();
        Self {
            pool: vulkan.create_descriptor_pool(),
            vulkan,
            set_layout,
            device,
        }
    }

    fn image(&self) -> (vk::DescriptorImageInfo, Seen) {
        let (usage, format) = (vk::ImageUsageFlags::SAMPLED, vk::Format::R8G8B8A8_UNORM);
        let (image, view) = self.device.sim.image(usage, format);
        let whole = vk::ImageSubresourceRange::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .level_count(1)
            .layer_count(1);
        let info = vk::ImageViewCreateInfo::default()
            .image(image)
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(format)
            .subresource_range(whole);
        // SAFETY: see the type.
        unsafe { self.vulkan.add_image_view(view, &info, usage) };
        (
            vk::DescriptorImageInfo::default()
                .image_view(view)
                .image_layout(vk::ImageLayout::GENERAL),
            Seen::Image(image),
        )
    }

    fn set(&self, images: &[vk::DescriptorImageInfo]) -> vk::DescriptorSet {
        let (layouts, mut sets) = ([self.set_layout], [vk::DescriptorSet::null()]);
        let info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(self.pool)
            .set_layouts(&layouts);
        // SAFETY: see the type.
        unsafe { self.vulkan.allocate_descriptor_sets(&info, &mut sets) }.unwrap();
        self.update(&[write(sets[0], 0, images)], &[]).unwrap();
        sets[0]
    }

    fn update(
        &self,
        writes: &[vk::WriteDescriptorSet<'_>],
        copies: &[vk::CopyDescriptorSet<'_>],
    ) -> Result<()> {
        // SAFETY: see the type.
        unsafe { self.vulkan.update_descriptor_sets(writes, copies) }
    }

    fn layout(&self, sets: usize, constants: u32) -> Result<vk::PipelineLayout> {
        let (sets, ranges) = (
            vec![self.set_layout; sets],
            [vk::PushConstantRange::default()
                .stage_flags(STAGES)
                .size(constants)],
        );
        let info = vk::PipelineLayoutCreateInfo::default()
            .set_layouts(&sets)
            .push_constant_ranges(&ranges);
        // SAFETY: see the type.
        unsafe { self.vulkan.create_pipeline_layout(&info) }
    }

    /// What a shader finds in a set. Nothing is released when its recording ends.
    fn read(&self, set: vk::DescriptorSet, element: u32) -> Seen {
        let (sim, layout, mut pipelines) = (
            &self.device.sim,
            self.layout(1, 4).unwrap(),
            [vk::Pipeline::null()],
        );
        let (mut recording, commands, mut retired) = (
            self.vulkan.bindery().begin_recording(),
            sim.begin(),
            Retired::default(),
        );
        // SAFETY: see the type.
        unsafe {
            let info = vk::ComputePipelineCreateInfo::default().layout(layout);
            self.vulkan
                .create_pipelines(vk::PipelineCache::null(), &[info], None, &mut pipelines)
                .unwrap();
            recording.attach(commands, vk::QueueFlags::COMPUTE);
            self.vulkan
                .cmd_bind_descriptor_sets(&mut recording, COMPUTE, layout, 0, &[set], &[])
                .unwrap();
        }
        let draw = sim.draw(commands, pipelines[0]);
        recording.finish().unwrap();
        sim.submit(commands);
        let seen = sim.read(&draw, (0, 0, element), IMAGE).unwrap();
        sim.release(commands);
        recording.end(&mut retired);
        sim.destroy(pipelines[0]);
        assert_eq!(retired.released, []);
        seen
    }
}

fn on_each_backend(test: impl Fn(&Port)) {
    Backend::ALL
        .iter()
        .for_each(|&backend| test(&Port::new(Device::new(&roomy(), &small(backend)))));
}

#[test]
fn writes_come_before_copies_on_every_profile() {
    for profile in own() {
        let port = Port::new(Device::new(&profile, &small(None)));
        let [(old, _), (new, seen)] = [port.image(), port.image()];
        let [source, target] = [port.set(&[old; 2]), port.set(&[old; 2])];
        let copy = vk::CopyDescriptorSet::default()
            .src_set(source)
            .dst_set(target)
            .dst_array_element(1)
            .descriptor_count(1);
        port.update(
            &[write(source, 0, &[new]), write(target, 1, &[old])],
            &[copy],
        )
        .unwrap();
        assert_eq!(port.read(target, 1), seen);
    }
}

#[test]
fn writes_of_consecutive_elements_stay_in_their_own_sets() {
    on_each_backend(|port| {
        let [(old, kept), (new, seen)] = [port.image(), port.image()];
        let [a, b, c] = [(); 3].map(|()| port.set(&[old; 2]));
        port.update(
            &[
                write(a, 0, &[new]),
                write(b, 1, &[new]),
                write(c, 0, &[old]),
                write(c, 1, &[new]),
            ],
            &[],
        )
        .unwrap();
        assert_eq!(
            [a, b, c].map(|set| [0, 1].map(|element| port.read(set, element))),
            [[seen, kept], [kept, seen], [kept, seen]]
        );
    });
}

#[test]
fn a_broken_rule_is_named_and_changes_no_set() {
    on_each_backend(|port| {
        let [(old, seen), (new, _)] = [port.image(), port.image()];
        let ([first, second], new) = ([port.set(&[old; 2]), port.set(&[old; 2])], [new]);
        let (good, unknown) = (
            write(second, 0, &new),
            [new[0].image_view(vk::ImageView::from_raw(0xbad))],
        );
        let id = |writes: &[_], copies: &[_]| {
            port.update(&[&[write(first, 0, &new)], writes].concat(), copies)
                .unwrap_err()
                .vuid()
                .unwrap()
        };
        for (bad, rule) in [
            (
                good.dst_set(vk::DescriptorSet::null()),
                "VkWriteDescriptorSet-dstSet-00320",
            ),
            (good.dst_binding(9), "VkWriteDescriptorSet-dstBinding-00315"),
            (
                good.dst_array_element(2),
                "VkWriteDescriptorSet-dstArrayElement-00321",
            ),
            (
                good.descriptor_type(Type::STORAGE_IMAGE),
                "VkWriteDescriptorSet-descriptorType-00319",
            ),
            (
                good.descriptor_type(Type::from_raw(77)),
                "VkWriteDescriptorSet-descriptorType-parameter",
            ),
            (
                good.descriptor_type(Type::INLINE_UNIFORM_BLOCK),
                "VkWriteDescriptorSet-descriptorType-02221",
            ),
            (
                good.descriptor_type(Type::ACCELERATION_STRUCTURE_KHR),
                "VkWriteDescriptorSet-descriptorType-02382",
            ),
            (
                good.image_info(&unknown),
                "VkWriteDescriptorSet-descriptorType-02996",
            ),
            (
                vk::WriteDescriptorSet {
                    p_image_info: std::ptr::null(),
                    ..good
                },
                "vkUpdateDescriptorSets-pDescriptorWrites-06493",
            ),
        ] {
            assert_eq!(id(&[bad], &[]), format!("VUID-{rule}"));
        }
        let overlapping = vk::CopyDescriptorSet::default()
            .src_set(second)
            .dst_set(second)
            .descriptor_count(2);
        for (bad, rule) in [
            (overlapping, "srcSet-00349"),
            (overlapping.src_set(Default::default()), "srcSet-parameter"),
            (overlapping.dst_set(Default::default()), "dstSet-parameter"),
        ] {
            assert_eq!(
                id(&[good], &[bad]),
                format!("VUID-VkCopyDescriptorSet-{rule}")
            );
        }
        assert_eq!([port.read(first, 0), port.read(second, 0)], [seen; 2]);
    });
}

#[test]
fn a_set_outlives_a_view_that_it_names() {
    on_each_backend(|port| {
        let [(gone, _), (kept, seen), (other, _)] = [port.image(), port.image(), port.image()];
        let set = port.set(&[gone, other]);
        // SAFETY: see `Port`.
        unsafe { port.vulkan.remove_image_view(gone.image_view) };
        port.device.sim.destroy_texture(gone.image_view);
        port.update(&[write(set, 1, &[kept])], &[]).unwrap();
        assert_eq!(port.read(set, 1), seen);
        assert!(port.update(&[write(set, 0, &[gone])], &[]).is_err());
    });
}

#[test]
fn on_a_heap_constants_may_use_the_push_data_that_no_set_needs() {
    let port = Port::new(Device::new(&roomy(), &small(Backend::Heap)));
    let limits = *port.vulkan.bindery().limits();
    let (sets, constants) = (
        limits.max_bound_sets as usize,
        limits.max_push_constant_bytes,
    );
    port.layout(1, constants + 64).unwrap();
    assert_eq!(limit_of(port.layout(sets, 4)), "maxPushDataSize");
    port.layout(sets / 2 - 1, 4).unwrap();
}
