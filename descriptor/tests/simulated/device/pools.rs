//! Descriptor pools, which give out exactly what they were created with.

use std::collections::BTreeMap;
use std::sync::Arc;

use ash::vk::{self, DescriptorType as Type};

use super::chain::{array, find};
use super::descriptor::Id;
use super::layouts::SetLayout;
use super::state::{Outcome, State, Stop, require};

#[derive(Clone)]
struct Room {
    sets: u32,
    inline_blocks: u32,
    descriptors: BTreeMap<Type, u64>,
}

pub struct Pool {
    /// Its share of `maxUpdateAfterBindDescriptorsInAllPools`, if it is that kind of pool.
    after_bind: Option<u64>,
    room: Room,
    sets: Vec<vk::DescriptorSet>,
}

#[derive(Clone)]
pub struct Set {
    pub layout: Arc<SetLayout>,
    /// For each binding, its descriptors or its inline bytes. `None` was never written.
    pub contents: Vec<Vec<Option<Id>>>,
}

impl Set {
    pub fn new(layout: Arc<SetLayout>, variable_count: u32) -> Self {
        let counts = layout.bindings.iter().map(|b| {
            if b.is_variable() {
                variable_count
            } else {
                b.count
            }
        });
        let contents = counts.map(|count| vec![None; count as usize]).collect();
        Self { layout, contents }
    }
}

impl Room {
    fn take(&mut self, set: &Set, charge_upper_bound: bool) -> Option<()> {
        self.sets = self.sets.checked_sub(1)?;
        for (binding, elements) in set.layout.bindings.iter().zip(&set.contents) {
            let count = if charge_upper_bound {
                binding.count.into()
            } else {
                elements.len() as u64
            };
            let left = self.descriptors.entry(binding.ty).or_default();
            *left = left.checked_sub(count * u64::from(binding.planes()))?;
            if binding.ty == Type::INLINE_UNIFORM_BLOCK && count > 0 {
                self.inline_blocks = self.inline_blocks.checked_sub(1)?;
            }
        }
        Some(())
    }
}

impl State {
    pub unsafe fn create_pool(
        &mut self,
        info: &vk::DescriptorPoolCreateInfo,
        out: *mut vk::DescriptorPool,
    ) -> Outcome {
        require!(info.max_sets > 0, "a pool holds at least one set");
        let inline = find::<vk::DescriptorPoolInlineUniformBlockCreateInfo>(info.p_next);
        if inline.is_some() {
            self.needs("inline_uniform_block")?;
        }
        let mut room = Room {
            sets: info.max_sets,
            inline_blocks: inline.map_or(0, |inline| inline.max_inline_uniform_block_bindings),
            descriptors: BTreeMap::new(),
        };
        for size in array(info.p_pool_sizes, info.pool_size_count) {
            require!(size.descriptor_count > 0, "a pool size of zero");
            *room.descriptors.entry(size.ty).or_default() += u64::from(size.descriptor_count);
        }
        let after_bind = info
            .flags
            .contains(vk::DescriptorPoolCreateFlags::UPDATE_AFTER_BIND);
        let after_bind = after_bind.then(|| room.descriptors.values().sum::<u64>());
        let most = self.limit("max_update_after_bind_descriptors_in_all_pools");
        if after_bind.is_some_and(|more| more + self.after_bind_descriptors() > most) {
            return Err(Stop::Code(vk::Result::ERROR_FRAGMENTATION));
        }
        self.create(
            Pool {
                after_bind,
                room,
                sets: Vec::new(),
            },
            out,
        )
    }

    pub fn after_bind_descriptors(&self) -> u64 {
        self.all::<vk::DescriptorPool>()
            .filter_map(|pool| pool.after_bind)
            .sum()
    }

    pub fn destroy_pool(&mut self, pool: vk::DescriptorPool) -> Outcome {
        if pool != vk::DescriptorPool::null() {
            for set in std::mem::take(&mut self.get_mut(pool)?.sets) {
                self.destroy(set)?;
            }
        }
        self.destroy(pool)
    }

    pub unsafe fn allocate_sets(
        &mut self,
        info: &vk::DescriptorSetAllocateInfo,
        out: *mut vk::DescriptorSet,
    ) -> Outcome {
        let layouts = array(info.p_set_layouts, info.descriptor_set_count);
        require!(!layouts.is_empty(), "no set is asked for");
        out.write_bytes(0, layouts.len());
        let counts = find::<vk::DescriptorSetVariableDescriptorCountAllocateInfo>(info.p_next);
        let counts = counts.map_or(&[][..], |c| {
            array(c.p_descriptor_counts, c.descriptor_set_count)
        });
        require!(
            counts.is_empty() || counts.len() == layouts.len(),
            "one count per set"
        );

        self.fallible()?;
        let quirks = self.profile.quirks;
        if quirks
            .fragmented_every
            .is_some_and(|n| self.calls[self.command].is_multiple_of(n))
        {
            self.failures_injected += 1;
            return Err(Stop::Code(vk::Result::ERROR_FRAGMENTED_POOL));
        }
        let pool = self.get(info.descriptor_pool)?;
        let mut room = pool.room.clone();
        let mut sets = Vec::new();
        for (index, &layout) in layouts.iter().enumerate() {
            let layout = self.get(layout)?;
            require!(
                !layout.is_pushed() && !layout.is_in_buffer(),
                "{:?} has no sets",
                layout.flags
            );
            require!(
                !layout.is_after_bind() || pool.after_bind.is_some(),
                "the pool lacks UPDATE_AFTER_BIND"
            );
            let count = counts.get(index).copied().unwrap_or(0);
            let fits = layout
                .bindings
                .iter()
                .all(|b| !b.is_variable() || count <= b.count);
            require!(fits, "the variable count {count} exceeds its bound");
            let set = Set::new(layout.clone(), count);
            if room.take(&set, quirks.charges_upper_bound).is_none() {
                self.pools_exhausted += 1;
                return Err(Stop::Code(vk::Result::ERROR_OUT_OF_POOL_MEMORY));
            }
            sets.push(set);
        }
        let handles: Vec<vk::DescriptorSet> = sets.into_iter().map(|set| self.add(set)).collect();
        out.copy_from(handles.as_ptr(), handles.len());
        let pool = self.get_mut(info.descriptor_pool)?;
        pool.room = room;
        pool.sets.extend(handles);
        Ok(())
    }
}
