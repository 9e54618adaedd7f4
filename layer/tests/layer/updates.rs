//! Writes, copies and templates.

use ash::vk::{self, DescriptorType as Type};

use crate::program::{everywhere, write};

const UNIFORM: Type = Type::UNIFORM_BUFFER;
const INLINE: Type = Type::INLINE_UNIFORM_BLOCK;

/// Each end is a set, a binding and an element.
fn copy(
    from: (vk::DescriptorSet, u32, u32),
    to: (vk::DescriptorSet, u32, u32),
    count: u32,
) -> vk::CopyDescriptorSet<'static> {
    let source = vk::CopyDescriptorSet::default()
        .src_set(from.0)
        .src_binding(from.1)
        .src_array_element(from.2);
    source
        .dst_set(to.0)
        .dst_binding(to.1)
        .dst_array_element(to.2)
        .descriptor_count(count)
}

#[test]
fn copies_see_the_writes_of_their_call_and_the_copies_before_them() {
    everywhere(|program| {
        let gather = program.gather(UNIFORM);
        let [a, b, c] = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
            .map(|numbers| program.fill(program.set(gather.set_layout), UNIFORM, numbers));
        let ranges = [program.range(20), program.range(21)];
        program.update(
            &[
                write(a, 0, Type::STORAGE_BUFFER, &ranges[..1]),
                write(b, 0, Type::STORAGE_BUFFER, &ranges),
            ],
            &[
                copy((a, 0, 0), (b, 0, 1), 1),
                copy((b, 0, 0), (c, 0, 0), 2),
                copy((c, 1, 0), (a, 1, 0), 1),
            ],
        );
        program.fill(b, UNIFORM, [30, 31, 32]);
        assert_eq!(
            program.read(&gather, [a, b, c]),
            [[20, 2, 9, 1009], [30, 31, 32, 1032], [20, 20, 9, 1009]]
        );
    });
}

#[test]
fn an_inline_block_is_written_and_copied_by_the_byte() {
    everywhere(|program| {
        let gather = program.gather(INLINE);
        let ranges = [program.range(1), program.range(2)];
        let [a, b] = [[10_u32, 11, 12, 13], [20, 21, 22, 23]].map(|words| {
            let set = program.set(gather.set_layout);
            let mut block = vk::WriteDescriptorSetInlineUniformBlock::default()
                .data(bytemuck::cast_slice(&words));
            let inline = write(set, 1, INLINE, &[])
                .descriptor_count(16)
                .push_next(&mut block);
            program.update(&[inline, write(set, 0, Type::STORAGE_BUFFER, &ranges)], &[]);
            set
        });
        program.update(&[], &[copy((a, 1, 12), (b, 1, 4), 4)]);
        assert_eq!(
            program.read(&gather, [a, b]),
            [[1, 2, 10, 11], [1, 2, 20, 13]]
        );
    });
}

#[test]
fn a_template_follows_its_offsets_and_strides() {
    everywhere(|program| {
        let (gather, device) = (program.gather(UNIFORM), &program.gpu.device);
        let size = size_of::<vk::DescriptorBufferInfo>();
        let entry = |binding, ty, count, first| {
            vk::DescriptorUpdateTemplateEntry::default()
                .dst_binding(binding)
                .descriptor_type(ty)
                .descriptor_count(count)
                .offset(first * size)
                .stride(2 * size)
        };
        let entries = [
            entry(1, UNIFORM, 1, 0),
            entry(0, Type::STORAGE_BUFFER, 2, 1),
        ];
        let info = vk::DescriptorUpdateTemplateCreateInfo::default()
            .descriptor_update_entries(&entries)
            .descriptor_set_layout(gather.set_layout);
        let template = program.gpu.own(
            unsafe { device.create_descriptor_update_template(&info, None) },
            ash::Device::destroy_descriptor_update_template,
        );
        let (set, data) = (
            program.set(gather.set_layout),
            [5, 6, 7, 8].map(|n| program.range(n)),
        );
        unsafe { device.update_descriptor_set_with_template(set, template, data.as_ptr().cast()) };
        assert_eq!(program.read(&gather, [set]), [[6, 8, 5, 1005]]);
    });
}

#[test]
fn an_update_after_bind_shows_in_each_later_submission_and_in_secondary_buffers() {
    everywhere(|program| {
        let flags = [
            vk::DescriptorBindingFlags::UPDATE_AFTER_BIND,
            Default::default(),
        ];
        let mut flags =
            vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&flags);
        let info = vk::DescriptorSetLayoutCreateInfo::default()
            .flags(vk::DescriptorSetLayoutCreateFlags::UPDATE_AFTER_BIND_POOL)
            .push_next(&mut flags);
        let (gather, gpu) = (
            program.gather_with(UNIFORM, info, Default::default()),
            &program.gpu,
        );
        let sets = [3, 4].map(|n| program.fill(program.set(gather.set_layout), UNIFORM, [0, 0, n]));
        let (primary, secondary) = (gpu.commands(), gpu.secondary_commands());
        program.dispatch(primary, &gather, Some((sets[0], &[])), 0);
        program.dispatch(secondary, &gather, Some((sets[1], &[])), 1);
        gpu.close(secondary);
        unsafe { gpu.device.cmd_execute_commands(primary, &[secondary]) };
        gpu.close(primary);
        for n in 10..20 {
            let ranges = [program.range(n), program.range(n + 50)];
            program.update(
                &sets.map(|set| write(set, 0, Type::STORAGE_BUFFER, &ranges)),
                &[],
            );
            gpu.wait(gpu.submit_closed(&[primary], None));
            assert_eq!(
                program.results(),
                [[n, n + 50, 3, 1003], [n, n + 50, 4, 1004]]
            );
        }
    });
}
