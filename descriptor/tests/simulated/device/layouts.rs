//! Set layouts and pipeline layouts.

use std::sync::Arc;

use ash::vk::{
    self, DescriptorBindingFlags as BindingFlags, DescriptorSetLayoutCreateFlags as Flags,
    DescriptorType as Type,
};

use super::chain::{array, find};
use super::descriptor::SamplerState;
use super::state::{Outcome, State, require, violation};

#[derive(Debug, PartialEq)]
pub struct Binding {
    pub number: u32,
    pub ty: Type,
    pub count: u32,
    pub stages: vk::ShaderStageFlags,
    pub flags: BindingFlags,
    pub samplers: Vec<(vk::Sampler, SamplerState)>,
    pub mutable_types: Vec<Type>,
}

/// The type as a shader declares it.
pub fn plain(ty: Type) -> Type {
    match ty {
        Type::UNIFORM_BUFFER_DYNAMIC => Type::UNIFORM_BUFFER,
        Type::STORAGE_BUFFER_DYNAMIC => Type::STORAGE_BUFFER,
        other => other,
    }
}

impl Binding {
    pub fn is_variable(&self) -> bool {
        self.flags.contains(BindingFlags::VARIABLE_DESCRIPTOR_COUNT)
    }

    pub fn is_dynamic(&self) -> bool {
        plain(self.ty) != self.ty
    }

    pub fn accepts(&self, ty: Type) -> bool {
        self.ty == ty || self.mutable_types.contains(&ty)
    }

    /// How many of a pool's descriptors each element takes.
    pub fn planes(&self) -> u32 {
        self.samplers
            .iter()
            .map(|sampler| sampler.1.planes)
            .max()
            .unwrap_or(1)
    }
}

#[derive(Debug, PartialEq)]
pub struct SetLayout {
    pub flags: Flags,
    /// In order of binding number.
    pub bindings: Vec<Binding>,
}

impl SetLayout {
    pub fn position(&self, number: u32) -> Outcome<usize> {
        let found = self
            .bindings
            .iter()
            .position(|binding| binding.number == number);
        found.ok_or_else(|| violation(format!("the layout has no binding {number}")))
    }

    pub fn is_pushed(&self) -> bool {
        self.flags.contains(Flags::PUSH_DESCRIPTOR_KHR)
    }

    pub fn is_in_buffer(&self) -> bool {
        self.flags.contains(Flags::DESCRIPTOR_BUFFER_EXT)
    }

    pub fn is_after_bind(&self) -> bool {
        self.flags.contains(Flags::UPDATE_AFTER_BIND_POOL)
    }

    fn descriptors(&self) -> u64 {
        self.bindings.iter().map(weight).sum()
    }
}

#[derive(Debug)]
pub struct PipelineLayout {
    pub sets: Vec<Arc<SetLayout>>,
    /// Stages, offset and size.
    pub constants: Vec<(vk::ShaderStageFlags, u32, u32)>,
}

impl PipelineLayout {
    pub fn set(&self, number: u32) -> Outcome<&Arc<SetLayout>> {
        let set = self.sets.get(number as usize);
        set.ok_or_else(|| violation(format!("the pipeline layout has no set {number}")))
    }

    pub fn is_compatible(&self, other: &Self, set: usize) -> bool {
        let sets = self.sets.get(..=set);
        self.constants == other.constants && sets.is_some() && sets == other.sets.get(..=set)
    }
}

/// The types that count against each family of limits, and whether they count as resources.
const FAMILIES: &[(&str, &[Type], bool)] = &[
    (
        "samplers",
        &[Type::SAMPLER, Type::COMBINED_IMAGE_SAMPLER],
        false,
    ),
    ("uniform_buffers", &[Type::UNIFORM_BUFFER], true),
    ("storage_buffers", &[Type::STORAGE_BUFFER], true),
    (
        "sampled_images",
        &[
            Type::SAMPLED_IMAGE,
            Type::COMBINED_IMAGE_SAMPLER,
            Type::UNIFORM_TEXEL_BUFFER,
        ],
        true,
    ),
    (
        "storage_images",
        &[Type::STORAGE_IMAGE, Type::STORAGE_TEXEL_BUFFER],
        true,
    ),
    ("input_attachments", &[Type::INPUT_ATTACHMENT], true),
    (
        "inline_uniform_blocks",
        &[Type::INLINE_UNIFORM_BLOCK],
        false,
    ),
    (
        "acceleration_structures",
        &[
            Type::ACCELERATION_STRUCTURE_KHR,
            Type::ACCELERATION_STRUCTURE_NV,
        ],
        false,
    ),
];

fn weight(binding: &Binding) -> u64 {
    match binding.ty {
        Type::INLINE_UNIFORM_BLOCK => binding.count.min(1).into(),
        _ => binding.count.into(),
    }
}

fn after_bind_feature(ty: Type) -> Outcome<String> {
    let kind = match ty {
        Type::SAMPLER | Type::COMBINED_IMAGE_SAMPLER | Type::SAMPLED_IMAGE => "sampled_image",
        Type::STORAGE_IMAGE => "storage_image",
        Type::UNIFORM_BUFFER => "uniform_buffer",
        Type::STORAGE_BUFFER => "storage_buffer",
        Type::UNIFORM_TEXEL_BUFFER => "uniform_texel_buffer",
        Type::STORAGE_TEXEL_BUFFER => "storage_texel_buffer",
        Type::INLINE_UNIFORM_BLOCK => "inline_uniform_block",
        Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV => {
            "acceleration_structure"
        }
        _ => return Err(violation(format!("{ty:?} can't be updated after bind"))),
    };
    Ok(format!("descriptor_binding_{kind}_update_after_bind"))
}

impl State {
    unsafe fn describe_set_layout(
        &self,
        info: &vk::DescriptorSetLayoutCreateInfo,
    ) -> Outcome<SetLayout> {
        let flags = find::<vk::DescriptorSetLayoutBindingFlagsCreateInfo>(info.p_next);
        let flags = flags.map_or(&[][..], |f| array(f.p_binding_flags, f.binding_count));
        require!(
            flags.is_empty() || flags.len() == info.binding_count as usize,
            "one flag per binding"
        );
        let lists =
            find::<vk::MutableDescriptorTypeCreateInfoEXT>(info.p_next).map_or(&[][..], |m| {
                array(
                    m.p_mutable_descriptor_type_lists,
                    m.mutable_descriptor_type_list_count,
                )
            });

        let mut layout = SetLayout {
            flags: info.flags,
            bindings: Vec::new(),
        };
        for (index, given) in array(info.p_bindings, info.binding_count)
            .iter()
            .enumerate()
        {
            let mut samplers = Vec::new();
            if !given.p_immutable_samplers.is_null() {
                for &sampler in array(given.p_immutable_samplers, given.descriptor_count) {
                    samplers.push((sampler, *self.get(sampler)?));
                }
            }
            let list = lists
                .get(index)
                .map(|l| array(l.p_descriptor_types, l.descriptor_type_count));
            layout.bindings.push(Binding {
                number: given.binding,
                ty: given.descriptor_type,
                count: given.descriptor_count,
                stages: given.stage_flags,
                flags: flags.get(index).copied().unwrap_or_default(),
                samplers,
                mutable_types: list.unwrap_or_default().to_vec(),
            });
        }
        layout.bindings.sort_by_key(|binding| binding.number);
        for pair in layout.bindings.windows(2) {
            require!(
                pair[0].number != pair[1].number,
                "binding {} is given twice",
                pair[0].number
            );
            require!(
                !pair[0].is_variable(),
                "only the last binding can have a variable count"
            );
        }
        if layout.is_pushed() {
            self.needs("VK_KHR_push_descriptor")
                .or_else(|_| self.needs("push_descriptor"))?;
            self.at_most(layout.descriptors(), "max_push_descriptors")?;
        }
        if layout.is_in_buffer() {
            self.needs("descriptor_buffer")?;
            require!(
                !layout.is_after_bind(),
                "a descriptor buffer's layout has no pool"
            );
        }
        for binding in &layout.bindings {
            self.check_layout_binding(&layout, binding)?;
        }
        Ok(layout)
    }

    fn check_layout_binding(&self, layout: &SetLayout, binding: &Binding) -> Outcome {
        let (ty, flags) = (binding.ty, binding.flags);
        let mutable = ty == Type::MUTABLE_EXT;
        require!(
            mutable != binding.mutable_types.is_empty(),
            "only a mutable binding lists types"
        );
        match ty {
            Type::UNIFORM_BUFFER_DYNAMIC | Type::STORAGE_BUFFER_DYNAMIC => {
                require!(
                    !(layout.is_pushed() || layout.is_in_buffer() || layout.is_after_bind()),
                    "only an ordinary set can have dynamic buffers"
                );
            }
            Type::INLINE_UNIFORM_BLOCK => {
                self.needs("inline_uniform_block")?;
                require!(
                    binding.count.is_multiple_of(4),
                    "an inline block holds whole words"
                );
                if !layout.is_in_buffer() {
                    self.at_most(binding.count.into(), "max_inline_uniform_block_size")?;
                }
            }
            Type::INPUT_ATTACHMENT => {
                let fragment = vk::ShaderStageFlags::FRAGMENT.contains(binding.stages);
                require!(fragment, "input attachments are for fragment shaders");
            }
            Type::MUTABLE_EXT => self.needs("mutable_descriptor_type")?,
            Type::ACCELERATION_STRUCTURE_KHR => self.needs("VK_KHR_acceleration_structure")?,
            Type::ACCELERATION_STRUCTURE_NV => self.needs("VK_NV_ray_tracing")?,
            _ => {}
        }
        if layout.is_pushed() {
            require!(
                !mutable && ty != Type::INLINE_UNIFORM_BLOCK,
                "{ty:?} can't be pushed"
            );
            require!(
                BindingFlags::PARTIALLY_BOUND.contains(flags),
                "{flags:?} can't be pushed"
            );
        }
        if flags.contains(BindingFlags::UPDATE_AFTER_BIND) {
            require!(
                layout.is_after_bind(),
                "the layout lacks UPDATE_AFTER_BIND_POOL"
            );
            for &ty in if mutable {
                &binding.mutable_types[..]
            } else {
                std::slice::from_ref(&ty)
            } {
                self.needs(&after_bind_feature(ty)?)?;
            }
        }
        for (flag, feature) in [
            (
                BindingFlags::PARTIALLY_BOUND,
                "descriptor_binding_partially_bound",
            ),
            (
                BindingFlags::UPDATE_UNUSED_WHILE_PENDING,
                "descriptor_binding_update_unused_while_pending",
            ),
            (
                BindingFlags::VARIABLE_DESCRIPTOR_COUNT,
                "descriptor_binding_variable_descriptor_count",
            ),
        ] {
            if flags.contains(flag) {
                self.needs(feature)?;
            }
        }
        Ok(())
    }

    /// MoltenVK's answer counts only Metal's direct slots.
    fn largest_admitted_set(&self) -> u64 {
        match self.profile.driver {
            vk::DriverId::MOLTENVK => self.profile.limit("max_per_set_descriptors") - 1,
            _ => self.profile.quirks.largest_set.unwrap_or(u32::MAX.into()),
        }
    }

    /// From 1.3.0 it has argument buffers, which take more than it admits.
    fn largest_set(&self) -> u64 {
        match self.profile.driver {
            vk::DriverId::MOLTENVK if self.profile.driver_version >= 10_300 => u32::MAX.into(),
            _ => self.largest_admitted_set(),
        }
    }

    pub unsafe fn layout_support(
        &self,
        info: &vk::DescriptorSetLayoutCreateInfo,
        out: &mut vk::DescriptorSetLayoutSupport,
    ) -> Outcome {
        let layout = self.describe_set_layout(info)?;
        out.supported = (layout.descriptors() <= self.largest_admitted_set()).into();
        let variable = out
            .p_next
            .cast::<vk::DescriptorSetVariableDescriptorCountLayoutSupport>();
        if let Some(variable) = variable.as_mut() {
            let last = layout.bindings.last().filter(|last| last.is_variable());
            let room = last.map(|last| {
                self.largest_admitted_set()
                    .saturating_sub(layout.descriptors() - weight(last))
            });
            variable.max_variable_descriptor_count = room.unwrap_or(0) as u32;
        }
        Ok(())
    }

    pub unsafe fn create_set_layout(
        &mut self,
        info: &vk::DescriptorSetLayoutCreateInfo,
        out: *mut vk::DescriptorSetLayout,
    ) -> Outcome {
        let layout = self.describe_set_layout(info)?;
        require!(
            layout.descriptors() <= self.largest_set(),
            "the layout is not supported"
        );
        self.create(Arc::new(layout), out)
    }

    pub unsafe fn create_pipeline_layout(
        &mut self,
        info: &vk::PipelineLayoutCreateInfo,
        out: *mut vk::PipelineLayout,
    ) -> Outcome {
        self.at_most(info.set_layout_count.into(), "max_bound_descriptor_sets")?;
        let sets = array(info.p_set_layouts, info.set_layout_count).iter();
        let sets = sets
            .map(|&set| self.get(set).cloned())
            .collect::<Outcome<Vec<_>>>()?;
        require!(
            sets.iter().filter(|set| set.is_pushed()).count() <= 1,
            "two layouts are pushed"
        );
        require!(
            sets.iter()
                .all(|set| set.is_in_buffer() == sets[0].is_in_buffer()),
            "only some layouts have the descriptor buffer flag"
        );
        let mut constants = Vec::new();
        for range in array(info.p_push_constant_ranges, info.push_constant_range_count) {
            require!(
                range.size > 0 && !range.stage_flags.is_empty(),
                "an empty range of constants"
            );
            require!(
                (range.offset | range.size).is_multiple_of(4),
                "constants are whole words"
            );
            self.at_most(
                (range.offset + range.size).into(),
                "max_push_constants_size",
            )?;
            constants.push((range.stage_flags, range.offset, range.size));
        }
        self.check_counts(&sets)?;
        self.create(Arc::new(PipelineLayout { sets, constants }), out)
    }

    /// Ordinary sets answer to the ordinary limits, and all sets together to the larger of those
    /// and the update-after-bind ones.
    fn check_counts(&self, sets: &[Arc<SetLayout>]) -> Outcome {
        let check = |types: &[Type], stages, ordinary: &str, after_bind: &str| {
            let count = |all: bool| -> u64 {
                let sets = sets.iter().filter(|set| all || !set.is_after_bind());
                let bindings = sets.flat_map(|set| &set.bindings);
                bindings
                    .filter(|b| {
                        (types.contains(&b.ty) || types.contains(&plain(b.ty)))
                            && b.stages.intersects(stages)
                    })
                    .map(weight)
                    .sum()
            };
            self.at_most(count(false), ordinary)?;
            self.at_most(count(true), ordinary)
                .or_else(|_| self.at_most(count(true), after_bind))
        };
        let family = |scope: &str, name: &str, types, stages| {
            let after_bind = format!("max_{scope}_update_after_bind_{name}");
            check(types, stages, &format!("max_{scope}_{name}"), &after_bind)
        };
        for &(name, types, _) in FAMILIES {
            family("descriptor_set", name, types, vk::ShaderStageFlags::ALL)?;
        }
        for (name, ty) in [
            ("uniform_buffers_dynamic", &[Type::UNIFORM_BUFFER_DYNAMIC]),
            ("storage_buffers_dynamic", &[Type::STORAGE_BUFFER_DYNAMIC]),
        ] {
            family("descriptor_set", name, ty, vk::ShaderStageFlags::ALL)?;
        }
        let resources = FAMILIES
            .iter()
            .filter(|family| family.2)
            .flat_map(|family| family.1);
        let resources: Vec<Type> = resources.copied().collect();
        use vk::ShaderStageFlags as Stage;
        for stage in [Stage::VERTEX, Stage::FRAGMENT, Stage::COMPUTE] {
            for &(name, types, _) in FAMILIES {
                family("per_stage_descriptor", name, types, stage)?;
            }
            check(
                &resources,
                stage,
                "max_per_stage_resources",
                "max_per_stage_update_after_bind_resources",
            )?;
        }
        Ok(())
    }
}
