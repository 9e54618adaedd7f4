//! Descriptor pools, and the sets that are recycled from them.
//!
//! A pool holds a *block* of sets of one layout, all allocated when it is created. Sets are then
//! rewritten, but never freed or reset, so a pool can't fragment or leak capacity. Memory goes back
//! by destroying whole pools.

use std::{ops::Range, ptr, sync::Arc};

use ash::vk::{self, Handle as _};
use rustc_hash::FxHashMap;

use super::{
    Location, Usage,
    peak::{Peak, WINDOW},
};
use crate::{
    Error, ErrorKind, Result,
    gpu::{Gpu, Owned},
    layout::SetData,
    ty::Type,
};

/// The most sets in a block. Per-draw sets are written in order, which a longer run makes faster.
const PER_DRAW_SETS: u32 = 256;
const PERSISTENT_SETS: u32 = 64;
/// The most descriptors in a block of more than one set.
const BLOCK_DESCRIPTORS: u32 = 4096;
/// Drivers do not say what a pool costs. This is the estimate for each descriptor.
const DESCRIPTOR_BYTES: u64 = 64;

struct Block {
    _pool: Owned<vk::DescriptorPool>,
    sets: Vec<vk::DescriptorSet>,
    bytes: u64,
}

fn sets_in_block(cells: u32, most: u32) -> u32 {
    (BLOCK_DESCRIPTORS / cells.max(1)).clamp(1, most)
}

fn estimate(cells: u32, sets: u32) -> u64 {
    u64::from(cells.max(1)) * u64::from(sets) * DESCRIPTOR_BYTES
}

impl Block {
    /// A failed allocation means only that the pool was full in some way that the driver does not
    /// explain, so it is tried again in a fresh one. MoltenVK has charged a variable binding at its
    /// upper bound, which the last try allows for.
    fn new(gpu: &Arc<Gpu>, layout: &SetData, cells: u32, sets: u32) -> Result<Self> {
        let cells = if gpu.quirks.ignores_variable_counts {
            layout.cells
        } else {
            cells
        };
        let attempt = |sets, charged| Self::attempt(gpu, layout, cells, sets, charged);
        attempt(sets, cells)?
            .or_else(|_| attempt(sets, cells)?)
            .or_else(|_| attempt(1, layout.cells)?)
    }

    /// The outer error is the pool's, and the inner one the sets'.
    fn attempt(
        gpu: &Arc<Gpu>,
        layout: &SetData,
        cells: u32,
        sets: u32,
        charged: u32,
    ) -> Result<Result<Self>> {
        let mut sizes: Vec<vk::DescriptorPoolSize> = Vec::new();
        let mut inline = vk::DescriptorPoolInlineUniformBlockCreateInfo::default();
        for binding in &layout.bindings {
            let ty = binding.ty.placed().vk();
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
        let created = unsafe { gpu.device.create_descriptor_pool(&info, None) };
        let pool = gpu.own(
            "vkCreateDescriptorPool",
            &format!("pool for set layout {}", layout.id),
            created,
        )?;

        let layouts = vec![layout.plan.raw; sets as usize];
        let variable = layout.variable().filter(|_| !layout.is_staged());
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

/// The unused sets of a block that one thread holds for the open frame. Opening a stream empties its
/// cursors, so none outlives its block.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    next: *const vk::DescriptorSet,
    end: *const vk::DescriptorSet,
}

// SAFETY: the block is alive while the frame is open, and its sets are this cursor's alone.
unsafe impl Send for Cursor {}

impl Cursor {
    pub(super) const EMPTY: Self = Self {
        next: ptr::null(),
        end: ptr::null(),
    };

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.next == self.end
    }

    #[inline]
    pub(super) fn take(&mut self) -> Option<vk::DescriptorSet> {
        (!self.is_empty()).then(|| {
            // SAFETY: the cursor is not empty, and its block is alive.
            let set = unsafe { *self.next };
            self.next = self.next.wrapping_add(1);
            set
        })
    }
}

/// The per-draw blocks of one layout.
#[derive(Default)]
struct Class {
    spare: Vec<Block>,
    lent: u64,
    peak: Peak,
}

/// A block of persistent sets.
struct Shelf {
    key: (u32, u32),
    block: Block,
    free: Vec<vk::DescriptorSet>,
}

pub(super) struct Pools {
    gpu: Arc<Gpu>,
    budget: u64,
    /// By layout.
    classes: Vec<Class>,
    /// By frame in flight: each block that it has used, with its layout.
    lent: Vec<Vec<(u32, Block)>>,
    /// By frame in flight, with its cells.
    tables: Vec<Option<(Block, u32)>>,
    shelves: FxHashMap<u64, Shelf>,
    /// By layout and cells: the shelves that have a free set.
    open_shelves: FxHashMap<(u32, u32), Vec<u64>>,
    last_shelf: u64,
    pub(super) transient_bytes: u64,
    frames: u64,
}

impl Pools {
    pub(super) fn new(gpu: &Arc<Gpu>, frames: u32, budget: u64) -> Self {
        Self {
            gpu: Arc::clone(gpu),
            budget,
            classes: Vec::new(),
            lent: (0..frames).map(|_| Vec::new()).collect(),
            tables: (0..frames).map(|_| None).collect(),
            shelves: FxHashMap::default(),
            open_shelves: FxHashMap::default(),
            last_shelf: 0,
            transient_bytes: 0,
            frames: 0,
        }
    }

    /// Returns whether the frame has a new table.
    pub(super) fn begin_frame(
        &mut self,
        slot: usize,
        table: Option<(&SetData, u32)>,
    ) -> Result<bool> {
        for (layout, block) in self.lent[slot].drain(..).rev() {
            let class = &mut self.classes[layout as usize];
            class.lent -= 1;
            class.spare.push(block);
        }
        self.frames += 1;
        if self.frames.is_multiple_of(WINDOW) {
            self.trim(|class| {
                class.peak.next_window();
                class.peak.observe(class.lent);
                class.peak.get() - class.lent
            });
        }
        match table {
            Some((layout, cells))
                if self.tables[slot]
                    .as_ref()
                    .is_none_or(|table| table.1 != cells) =>
            {
                self.tables[slot] = Some((self.new_block(layout, cells, 1)?, cells));
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    pub(super) fn table(&self, slot: usize) -> Option<Location> {
        self.tables[slot]
            .as_ref()
            .map(|(block, _)| locate(slot, block.sets[0], 0))
    }

    /// Lends a block of per-draw sets until this frame in flight begins again.
    pub(super) fn lend(&mut self, slot: usize, layout: &SetData) -> Result<Cursor> {
        let id = layout.id as usize;
        if self.classes.len() <= id {
            self.classes.resize_with(id + 1, Class::default);
        }
        let block = match self.classes[id].spare.pop() {
            Some(block) => block,
            None => {
                let sets = sets_in_block(layout.cells, PER_DRAW_SETS);
                let bytes = estimate(layout.cells, sets);
                if self.transient_bytes + bytes > self.budget {
                    self.trim(|_| 0);
                }
                if self.transient_bytes + bytes > self.budget {
                    return Err(ErrorKind::OverBudget(self.budget).into());
                }
                let block = self.new_block(layout, layout.cells, sets)?;
                self.transient_bytes += block.bytes;
                block
            }
        };
        let class = &mut self.classes[id];
        class.lent += 1;
        class.peak.observe(class.lent);
        let Range { start: next, end } = block.sets.as_ptr_range();
        self.lent[slot].push((layout.id, block));
        Ok(Cursor { next, end })
    }

    pub(super) fn allocate(
        &mut self,
        slot: usize,
        layout: &SetData,
        cells: u32,
    ) -> Result<Location> {
        let key = (layout.id, cells);
        loop {
            let open = self.open_shelves.entry(key).or_default();
            if let Some(&ticket) = open.last()
                && let Some(shelf) = self.shelves.get_mut(&ticket)
                && let Some(set) = shelf.free.pop()
            {
                if shelf.free.is_empty() {
                    open.pop();
                }
                return Ok(locate(slot, set, ticket));
            }
            // Variable counts make many small classes, so those get no sets in advance.
            let sets = if layout.variable().is_some() {
                1
            } else {
                sets_in_block(cells, PERSISTENT_SETS)
            };
            let block = self.new_block(layout, cells, sets)?;
            self.last_shelf += 1;
            self.shelves.insert(
                self.last_shelf,
                Shelf {
                    key,
                    free: block.sets.clone(),
                    block,
                },
            );
            self.open_shelves
                .entry(key)
                .or_default()
                .push(self.last_shelf);
        }
    }

    pub(super) fn free(&mut self, location: &Location) {
        let Some(shelf) = self.shelves.get_mut(&location.ticket) else {
            return;
        };
        if shelf.free.is_empty() {
            self.open_shelves
                .entry(shelf.key)
                .or_default()
                .push(location.ticket);
        }
        shelf.free.push(vk::DescriptorSet::from_raw(location.raw));
    }

    pub(super) fn usage(&self) -> Usage {
        let tables = self
            .tables
            .iter()
            .flatten()
            .map(|(block, _)| block.bytes)
            .sum::<u64>();
        let shelves = self
            .shelves
            .values()
            .map(|shelf| shelf.block.bytes)
            .sum::<u64>();
        Usage {
            tables: tables + shelves,
            transient: self.transient_bytes,
        }
    }

    /// Tries once more, after giving back every idle pool, if there were any.
    fn new_block(&mut self, layout: &SetData, cells: u32, sets: u32) -> Result<Block> {
        Block::new(&self.gpu, layout, cells, sets).or_else(|error| {
            if self.trim(|_| 0) {
                Block::new(&self.gpu, layout, cells, sets)
            } else {
                Err(error)
            }
        })
    }

    /// Destroys the empty shelves, and of each class all but `keep` spare blocks. Returns whether
    /// it destroyed anything.
    fn trim(&mut self, mut keep: impl FnMut(&mut Class) -> u64) -> bool {
        let before = (self.transient_bytes, self.shelves.len());
        for class in &mut self.classes {
            let kept = (keep(class) as usize).min(class.spare.len());
            self.transient_bytes -= class
                .spare
                .drain(kept..)
                .map(|block| block.bytes)
                .sum::<u64>();
        }
        self.shelves
            .retain(|_, shelf| shelf.free.len() < shelf.block.sets.len());
        self.open_shelves.retain(|_, open| {
            open.retain(|ticket| self.shelves.contains_key(ticket));
            !open.is_empty()
        });
        before != (self.transient_bytes, self.shelves.len())
    }
}

/// A set is good wherever its frame in flight is.
pub(super) fn home(slot: usize) -> u64 {
    slot as u64 + 1
}

fn locate(slot: usize, set: vk::DescriptorSet, ticket: u64) -> Location {
    Location {
        raw: set.as_raw(),
        home: home(slot),
        mapped: None,
        ticket,
    }
}
