//! The model's layouts and updates as plain Vulkan calls, with the validation layer's verdict.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Type};
use ash::{ext, khr};
use bindery::SetUsage;

use crate::model::objects::Objects;
use crate::model::random::MUTABLE_TYPES;
use crate::model::sets::{Item, Op, SetSpec, without_dynamic};
use crate::support::gpu::Gpu;
use crate::support::host::Host;
use crate::support::stock::{self, RANGE, SAMPLERS, Stock};

/// A device without Bindery, with every descriptor feature of the driver switched on.
pub struct RawDevice {
    pub gpu: Gpu,
    pub stock: Stock,
    samplers: Vec<vk::Sampler>,
    push: Option<khr::push_descriptor::Device>,
    host_only_sets: bool,
}

pub enum RawSet {
    Allocated(vk::DescriptorSet),
    Pushed(vk::PipelineLayout, vk::CommandBuffer),
}

impl RawDevice {
    /// `None` on a driver older than Vulkan 1.3.
    pub fn new() -> Option<Self> {
        let host = Arc::new(Host::new(vk::API_VERSION_1_3));
        if host.properties.api_version < vk::API_VERSION_1_3 {
            return None;
        }
        let names = [
            khr::push_descriptor::NAME,
            ext::mutable_descriptor_type::NAME,
            ext::robustness2::NAME,
        ];
        let [has_push, has_mutable, has_robustness] = names.map(|name| host.has_extension(name));
        let extensions = names.into_iter().filter(|name| host.has_extension(name));
        let extensions: Vec<_> = extensions.map(|name| name.as_ptr()).collect();

        let mut vulkan12 = vk::PhysicalDeviceVulkan12Features::default();
        let mut vulkan13 = vk::PhysicalDeviceVulkan13Features::default();
        let mut mutable = vk::PhysicalDeviceMutableDescriptorTypeFeaturesEXT::default();
        let mut nulls = vk::PhysicalDeviceRobustness2FeaturesEXT::default();
        if has_robustness {
            let mut features = vk::PhysicalDeviceFeatures2::default().push_next(&mut nulls);
            // SAFETY: the device has the extension.
            unsafe {
                host.instance
                    .get_physical_device_features2(host.physical, &mut features)
            };
        }
        let mut nulls = nulls.robust_buffer_access2(false);
        let mut features = vk::PhysicalDeviceFeatures2::default()
            .push_next(&mut vulkan12)
            .push_next(&mut vulkan13);
        if has_mutable {
            features = features.push_next(&mut mutable);
        }
        // SAFETY: the device is asked only for what it reported.
        let gpu = Gpu::new(host.clone(), |info| unsafe {
            host.instance
                .get_physical_device_features2(host.physical, &mut features);
            // Some drivers can't have it beside update-after-bind.
            features.features.robust_buffer_access = vk::FALSE;
            let mut info = info
                .enabled_extension_names(&extensions)
                .push_next(&mut features);
            if has_robustness {
                info = info.push_next(&mut nulls);
            }
            host.create_device(&info).unwrap()
        });

        let commands = gpu.commands();
        let stock = Stock::new(&gpu, commands, vk::BufferUsageFlags::empty());
        gpu.run(&[commands]);
        let samplers = (0..SAMPLERS).map(|number| {
            // SAFETY: the info is valid.
            let sampler = unsafe {
                gpu.device
                    .create_sampler(&stock::sampler_info(number), None)
            };
            gpu.own(sampler, ash::Device::destroy_sampler)
        });
        let samplers = samplers.collect();
        let push = has_push.then(|| khr::push_descriptor::Device::new(&host.instance, &gpu.device));
        Some(Self {
            gpu,
            stock,
            samplers,
            push,
            host_only_sets: has_mutable,
        })
    }

    /// A per-draw set is pushed if Vulkan can push its layout, and is an ordinary set otherwise.
    pub fn set(&self, spec: &SetSpec) -> RawSet {
        use vk::{DescriptorPoolCreateFlags as Pool, DescriptorSetLayoutCreateFlags as Layout};
        let pushable = spec.bindings.iter().all(|binding| {
            let special = matches!(binding.ty, Type::INLINE_UNIFORM_BLOCK | Type::MUTABLE_EXT);
            !special && !binding.is_dynamic()
        });
        let pushed = spec.usage == SetUsage::PerDraw && pushable && self.push.is_some();
        let (layout_flags, pool_flags) = if pushed {
            (Layout::PUSH_DESCRIPTOR_KHR, Pool::empty())
        } else if spec.update_after_bind() {
            (Layout::UPDATE_AFTER_BIND_POOL, Pool::UPDATE_AFTER_BIND)
        } else if spec.usage == SetUsage::HostOnly && self.host_only_sets {
            (Layout::HOST_ONLY_POOL_EXT, Pool::HOST_ONLY_EXT)
        } else {
            Default::default()
        };
        let layouts = [self.layout(spec, layout_flags)];
        let (gpu, device) = (&self.gpu, &self.gpu.device);
        if pushed {
            let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&layouts);
            // SAFETY: the set layout is alive.
            let layout = unsafe { device.create_pipeline_layout(&info, None) };
            return RawSet::Pushed(
                gpu.own(layout, ash::Device::destroy_pipeline_layout),
                gpu.commands(),
            );
        }

        let sizes = spec.bindings.iter().map(|binding| vk::DescriptorPoolSize {
            ty: binding.ty,
            descriptor_count: binding.count.max(4),
        });
        let sizes: Vec<_> = sizes.collect();
        // A pool's lists may not overlap in part, so each is the longest.
        let mut lists = type_lists(spec);
        for list in lists
            .iter_mut()
            .filter(|list| list.descriptor_type_count > 0)
        {
            *list = list.descriptor_types(&MUTABLE_TYPES);
        }
        let mut mutable =
            vk::MutableDescriptorTypeCreateInfoEXT::default().mutable_descriptor_type_lists(&lists);
        let blocks = sizes
            .iter()
            .filter(|size| size.ty == Type::INLINE_UNIFORM_BLOCK)
            .count();
        let mut inline = vk::DescriptorPoolInlineUniformBlockCreateInfo::default()
            .max_inline_uniform_block_bindings(blocks as u32);
        let mut info = vk::DescriptorPoolCreateInfo::default()
            .flags(pool_flags)
            .max_sets(1)
            .pool_sizes(&sizes)
            .push_next(&mut inline);
        if lists.iter().any(|list| list.descriptor_type_count > 0) {
            info = info.push_next(&mut mutable);
        }
        let counts = spec.variable_count();
        let mut variable = vk::DescriptorSetVariableDescriptorCountAllocateInfo::default()
            .descriptor_counts(counts.as_slice());
        // SAFETY: the pool is sized for the layout.
        unsafe {
            let pool = device.create_descriptor_pool(&info, None);
            let info = vk::DescriptorSetAllocateInfo::default()
                .descriptor_pool(gpu.own(pool, ash::Device::destroy_descriptor_pool))
                .set_layouts(&layouts)
                .push_next(&mut variable);
            let sets = device.allocate_descriptor_sets(&info);
            gpu.host.assert_clean();
            RawSet::Allocated(sets.unwrap()[0])
        }
    }

    fn layout(
        &self,
        spec: &SetSpec,
        flags: vk::DescriptorSetLayoutCreateFlags,
    ) -> vk::DescriptorSetLayout {
        use vk::DescriptorBindingFlags as Flags;
        let samplers = spec.bindings.iter().map(|binding| {
            let numbers = (0..binding.count).filter_map(|at| binding.immutable_sampler(at));
            numbers
                .map(|number| self.samplers[number as usize])
                .collect()
        });
        let samplers: Vec<Vec<_>> = samplers.collect();
        let (mut bindings, mut binding_flags) = (Vec::new(), Vec::new());
        for (binding, samplers) in spec.bindings.iter().zip(&samplers) {
            let mut raw = vk::DescriptorSetLayoutBinding::default()
                .binding(binding.number)
                .descriptor_type(binding.ty)
                .descriptor_count(binding.count)
                .stage_flags(binding.stages);
            if !samplers.is_empty() {
                raw = raw.immutable_samplers(samplers);
            }
            bindings.push(raw);
            let flag = |on, flag| if on { flag } else { Flags::empty() };
            binding_flags.push(
                flag(binding.variable.is_some(), Flags::VARIABLE_DESCRIPTOR_COUNT)
                    | flag(binding.partially_bound, Flags::PARTIALLY_BOUND)
                    | flag(binding.update_after_bind, Flags::UPDATE_AFTER_BIND),
            );
        }
        let lists = type_lists(spec);
        let mut mutable =
            vk::MutableDescriptorTypeCreateInfoEXT::default().mutable_descriptor_type_lists(&lists);
        let mut binding_flags =
            vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&binding_flags);
        let mut info = vk::DescriptorSetLayoutCreateInfo::default()
            .flags(flags)
            .bindings(&bindings)
            .push_next(&mut binding_flags);
        if lists.iter().any(|list| list.descriptor_type_count > 0) {
            info = info.push_next(&mut mutable);
        }
        // SAFETY: the layer checks the info, and drops the call if it is invalid.
        let layout = unsafe { self.gpu.device.create_descriptor_set_layout(&info, None) };
        self.gpu.host.assert_clean();
        self.gpu
            .own(layout, ash::Device::destroy_descriptor_set_layout)
    }

    /// The IDs that the layer reports for `op`. `None` if the layer can't be asked.
    pub fn judge(
        &self,
        objects: &Objects,
        (specs, sets, set): (&[SetSpec], &[RawSet], usize),
        op: &Op,
    ) -> Option<Vec<String>> {
        let (spec, to) = (&specs[set], op.destination());
        let write = vk::WriteDescriptorSet::default()
            .dst_binding(to.binding)
            .dst_array_element(to.element);
        match op {
            Op::Copy {
                set: source,
                from,
                count,
                ..
            } => {
                let (RawSet::Allocated(src), RawSet::Allocated(dst)) = (&sets[*source], &sets[set])
                else {
                    return None;
                };
                let ends = [(&specs[*source], *from), (spec, to)];
                let mutable = ends.iter().any(|(spec, at)| {
                    spec.binding(at.binding)
                        .is_some_and(|binding| binding.ty == Type::MUTABLE_EXT)
                });
                // The layer looks up active types before it checks the range, and crashes.
                if mutable
                    && ends
                        .iter()
                        .any(|(spec, at)| spec.run(*at).0.len() < *count as usize)
                {
                    return None;
                }
                let copy = vk::CopyDescriptorSet::default()
                    .src_set(*src)
                    .src_binding(from.binding)
                    .src_array_element(from.element)
                    .dst_set(*dst)
                    .dst_binding(to.binding)
                    .dst_array_element(to.element)
                    .descriptor_count(*count);
                // SAFETY: the layer drops the call if it is invalid.
                unsafe { self.gpu.device.update_descriptor_sets(&[], &[copy]) };
            }
            Op::Inline { bytes, .. } => {
                let mut data = vk::WriteDescriptorSetInlineUniformBlock::default().data(bytes);
                let write = write
                    .descriptor_type(Type::INLINE_UNIFORM_BLOCK)
                    .push_next(&mut data);
                self.write(&sets[set], write.descriptor_count(bytes.len() as u32));
            }
            Op::Write { ty, items, .. } => {
                let from_heap = items.iter().any(|item| matches!(item, Item::Handle(_)));
                let declared = spec
                    .binding(to.binding)
                    .filter(|_| !from_heap)
                    .map(|binding| binding.ty);
                let ty = declared
                    .filter(|&declared| without_dynamic(declared) == *ty)
                    .unwrap_or(*ty);
                // Vulkan reads whichever of the three arrays the type calls for.
                let images: Vec<_> = items
                    .iter()
                    .map(|&item| self.image(objects, ty, item))
                    .collect();
                let buffers: Vec<_> = items.iter().map(|&item| buffer(objects, item)).collect();
                let texels = items
                    .iter()
                    .map(|&item| objects.texels(ty, item).map(|view| view.raw));
                let texels: Vec<_> = texels.map(Option::unwrap_or_default).collect();
                let write = write
                    .image_info(&images)
                    .buffer_info(&buffers)
                    .texel_buffer_view(&texels);
                self.write(&sets[set], write.descriptor_type(ty));
            }
        }
        Some(
            self.gpu
                .host
                .take_messages()
                .into_iter()
                .map(|message| message.id)
                .collect(),
        )
    }

    fn write(&self, set: &RawSet, write: vk::WriteDescriptorSet) {
        // SAFETY: the layer drops the call if it is invalid.
        unsafe {
            match *set {
                RawSet::Allocated(set) => {
                    self.gpu
                        .device
                        .update_descriptor_sets(&[write.dst_set(set)], &[]);
                }
                RawSet::Pushed(layout, commands) => {
                    let (push, point) =
                        (self.push.as_ref().unwrap(), vk::PipelineBindPoint::COMPUTE);
                    push.cmd_push_descriptor_set(commands, point, layout, 0, &[write]);
                }
            }
        }
    }

    fn image(&self, objects: &Objects, ty: Type, item: Item) -> vk::DescriptorImageInfo {
        let mut info = vk::DescriptorImageInfo::default().image_layout(vk::ImageLayout::GENERAL);
        if let Some(view) = objects.image(item) {
            info = info.image_view(view.raw).image_layout(view.layout);
        }
        if (ty, item) != (Type::SAMPLER, Item::Null) {
            info.sampler = self.samplers[0];
        }
        info
    }
}

fn buffer(objects: &Objects, item: Item) -> vk::DescriptorBufferInfo {
    let info = vk::DescriptorBufferInfo::default();
    match objects.buffer(item) {
        Some((buffer, offset)) => info.buffer(buffer.raw).offset(offset).range(RANGE),
        None => info.range(vk::WHOLE_SIZE),
    }
}

fn type_lists(spec: &SetSpec) -> Vec<vk::MutableDescriptorTypeListEXT<'_>> {
    let list = vk::MutableDescriptorTypeListEXT::default();
    spec.bindings
        .iter()
        .map(|binding| list.descriptor_types(&binding.mutable_types))
        .collect()
}
