//! A block: a descriptor pool with all its sets, which have one layout and are allocated at once.

use std::sync::Arc;

use ash::vk::{self, Handle as _};

use crate::{
    backend::{Location, Offsets, PreparedSet},
    device::{Gpu, Owned},
    vocabulary::{Error, Result, Type},
};

/// Drivers do not say what a pool costs. This is the estimate for each descriptor.
const DESCRIPTOR_BYTES: u64 = 64;

pub(crate) struct Block {
    _pool: Owned<vk::DescriptorPool>,
    pub(super) sets: Vec<vk::DescriptorSet>,
    pub(crate) bytes: u64,
}

pub(super) fn estimate(cells: u32, sets: u32) -> u64 {
    u64::from(cells.max(1)) * u64::from(sets) * DESCRIPTOR_BYTES
}

/// What each set of a block is for.
#[derive(Clone, Copy)]
pub(super) enum Contents<'a> {
    Draw(&'a PreparedSet),
    /// A table or a persistent set, of this many cells.
    Version(&'a PreparedSet, u32),
}

impl Block {
    /// If the device has no room, `make_room` may give back idle pools and ask for another try.
    pub(super) fn new(
        gpu: &Arc<Gpu>,
        contents: Contents<'_>,
        sets: u32,
        make_room: impl FnOnce() -> bool,
    ) -> Result<Self> {
        let create = || Self::create(gpu, contents, sets);
        create().or_else(|error| if make_room() { create() } else { Err(error) })
    }

    pub(crate) fn location(&self, at: usize) -> Location {
        Location {
            raw: self.sets[at].as_raw(),
            mapped: None,
        }
    }

    /// A failed allocation means only that the pool was full in some way that the driver does not
    /// explain, so it is tried again in a fresh one. MoltenVK has charged a variable binding at its
    /// upper bound, which the last try allows for.
    fn create(gpu: &Arc<Gpu>, contents: Contents<'_>, sets: u32) -> Result<Self> {
        let (layout, cells, native) = match contents {
            Contents::Draw(layout) => (layout, layout.cells, false),
            Contents::Version(layout, cells) => (layout, cells, layout.offsets == Offsets::Native),
        };
        let whole = gpu.quirks.ignores_variable_counts || layout.is_staged() && !native;
        let cells = if whole { layout.cells } else { cells };
        let attempt = |sets, charged| Self::attempt(gpu, (layout, native), cells, sets, charged);
        attempt(sets, cells)?
            .or_else(|_| attempt(sets, cells)?)
            .or_else(|_| attempt(1, layout.cells)?)
    }

    /// The outer error is the pool's, and the inner one the sets'.
    fn attempt(
        gpu: &Arc<Gpu>,
        (layout, native): (&PreparedSet, bool),
        cells: u32,
        sets: u32,
        charged: u32,
    ) -> Result<Result<Self>> {
        let mut sizes: Vec<vk::DescriptorPoolSize> = Vec::new();
        let mut inline = vk::DescriptorPoolInlineUniformBlockCreateInfo::default();
        for binding in &layout.bindings {
            let ty = if native {
                binding.ty
            } else {
                binding.ty.placed()
            }
            .vk();
            let each =
                binding.count.min(charged - binding.first).max(1) * binding.unit() * binding.planes;
            match sizes.iter_mut().find(|size| size.ty == ty) {
                Some(size) => size.descriptor_count += each * sets,
                None => sizes.push(vk::DescriptorPoolSize {
                    ty,
                    descriptor_count: each * sets,
                }),
            }
            inline.max_inline_uniform_block_bindings +=
                if binding.ty == Type::Inline { sets } else { 0 };
        }
        // Older drivers refuse a pool without sizes.
        if sizes.is_empty() {
            sizes.push(vk::DescriptorPoolSize {
                ty: vk::DescriptorType::SAMPLER,
                descriptor_count: 1,
            });
        }
        let mut info = vk::DescriptorPoolCreateInfo::default()
            .max_sets(sets)
            .pool_sizes(&sizes);
        if layout.is_update_after_bind() {
            info.flags = vk::DescriptorPoolCreateFlags::UPDATE_AFTER_BIND;
        }
        if layout.has(Type::Inline) {
            info = info.push_next(&mut inline);
        }
        // SAFETY: the device has every type in the layout.
        let created = unsafe { gpu.device.create_descriptor_pool(&info, gpu.callbacks()) };
        let pool = gpu.own(
            "vkCreateDescriptorPool",
            &format!("pool for set layout {}", layout.id),
            created,
        ).map_err(|error| {
            let advice = "the heap's tables count against maxUpdateAfterBindDescriptorsInAllPools: lower `Capacities::max_sampled_images`";
            error.advising((created == Err(vk::Result::ERROR_FRAGMENTATION)).then(|| advice.into()))
        })?;

        let layouts = vec![if native { layout.native } else { layout.raw }; sets as usize];
        let variable = layout.variable().filter(|_| native || !layout.is_staged());
        let counts =
            vec![variable.map_or(0, |last| (cells - last.first) * last.unit()); sets as usize];
        let mut counts = vk::DescriptorSetVariableDescriptorCountAllocateInfo::default()
            .descriptor_counts(&counts);
        let mut info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(pool.raw)
            .set_layouts(&layouts);
        if variable.is_some() {
            info = info.push_next(&mut counts);
        }
        // SAFETY: the pool is new and ours alone, and has the layout's flags.
        let allocated = unsafe { gpu.device.allocate_descriptor_sets(&info) };
        Ok(allocated
            .map_err(Error::vulkan("vkAllocateDescriptorSets"))
            .map(|allocated| {
                allocated
                    .iter()
                    .for_each(|&set| gpu.name(set, "descriptor set"));
                Self {
                    _pool: pool,
                    sets: allocated,
                    bytes: estimate(charged, sets),
                }
            }))
    }
}
