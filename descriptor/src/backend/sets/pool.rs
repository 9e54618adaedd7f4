//! Lending sets from descriptor pools.
//!
//! Sets are rewritten, but never freed or reset, so a pool can't fragment or leak capacity. Memory
//! goes back by destroying whole pools.

use std::{
    ops::Range,
    ptr,
    sync::{Arc, Weak},
};

use ash::vk;
use rustc_hash::FxHashMap;

use super::block::{Block, Contents, estimate};
use crate::{
    backend::{Loan, PageId, Placement, PoolUsage, PreparedSet},
    device::Gpu,
    support::{Mutex, Peak, Scratch, lock, prefetch},
    vocabulary::{ErrorKind, Result},
};

/// The sets in a builder's first block of a layout, its second, and so on. A few draws take little,
/// and many get long runs, which are faster to write.
const PER_DRAW_SETS: [u32; 4] = [4, 28, 224, 256];
const PERSISTENT_SETS: u32 = 64;
/// The most descriptors in a block of more than one set.
const BLOCK_DESCRIPTORS: u32 = 4096;

fn sets_in_block(cells: u32, most: u32) -> u32 {
    (BLOCK_DESCRIPTORS / cells.max(1)).clamp(1, most)
}

/// The unused sets of a block that a stream has on loan. Closing the stream drops its cursors first.
#[derive(Clone, Copy)]
pub(crate) struct Cursor {
    next: *const vk::DescriptorSet,
    end: *const vk::DescriptorSet,
    /// How many blocks the stream has had of this layout.
    blocks: usize,
}

// SAFETY: the block outlives the cursor, and its sets are this cursor's alone.
unsafe impl Send for Cursor {}

impl Default for Cursor {
    fn default() -> Self {
        Self {
            next: ptr::null(),
            end: ptr::null(),
            blocks: 0,
        }
    }
}

impl Cursor {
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
            prefetch(self.next.wrapping_add(16));
            set
        })
    }
}

/// A layout's ID, and a number: the sets in a per-draw block, or the cells of a persistent set.
type Kind = (u32, u32);

/// The per-draw blocks of one kind.
#[derive(Default)]
struct PerDraw {
    spare: Vec<Block>,
    lent: u64,
    peak: Peak,
}

/// A block of persistent sets.
struct Persistent {
    kind: Kind,
    block: Block,
    /// Positions in the block.
    free: Vec<u8>,
}

enum Borrowed {
    Block(Kind, Block),
    /// A persistent block's number, and a position in it.
    Set(u64, u8),
}

/// A block of per-draw sets, or one persistent set. Dropping it gives it back.
pub(crate) struct PoolLoan {
    pools: Weak<Mutex<Pools>>,
    borrowed: Option<Borrowed>,
}

#[cfg(all(test, loom))]
impl PoolLoan {
    pub(crate) fn none() -> Self {
        Self {
            pools: Weak::new(),
            borrowed: None,
        }
    }
}

impl Drop for PoolLoan {
    fn drop(&mut self) {
        if let (Some(pools), Some(borrowed)) = (self.pools.upgrade(), self.borrowed.take()) {
            lock(&pools).take_back(borrowed);
        }
    }
}

pub(super) struct Pools {
    this: Weak<Mutex<Self>>,
    gpu: Arc<Gpu>,
    budget: u64,
    per_draw: FxHashMap<Kind, PerDraw>,
    persistent: FxHashMap<u64, Persistent>,
    /// The persistent blocks that have a free set.
    open: FxHashMap<Kind, Vec<u64>>,
    last_number: u64,
    pub(super) usage: PoolUsage,
    /// The sets in all those blocks.
    sets: usize,
}

impl Pools {
    pub(super) fn new(gpu: &Arc<Gpu>, budget: u64) -> Arc<Mutex<Self>> {
        Arc::new_cyclic(|this| {
            Mutex::new(Self {
                this: this.clone(),
                gpu: Arc::clone(gpu),
                budget,
                per_draw: FxHashMap::default(),
                persistent: FxHashMap::default(),
                open: FxHashMap::default(),
                last_number: 0,
                usage: PoolUsage::default(),
                sets: 0,
            })
        })
    }

    /// Lends a block of per-draw sets, and points `cursor` at it.
    pub(super) fn lend(&mut self, layout: &PreparedSet, cursor: &mut Cursor) -> Result<Loan> {
        let most = PER_DRAW_SETS[cursor.blocks.min(PER_DRAW_SETS.len() - 1)];
        let sets = sets_in_block(layout.cells, most);
        let kind = (layout.id, sets);
        let block = match self
            .per_draw
            .get_mut(&kind)
            .and_then(|blocks| blocks.spare.pop())
        {
            Some(block) => block,
            None => {
                let bytes = estimate(layout.cells, sets);
                if self.usage.per_draw + bytes > self.budget {
                    self.drop_idle();
                }
                if self.usage.per_draw + bytes > self.budget {
                    return Err(ErrorKind::OverBudget(self.budget).into());
                }
                let block = self.new_block(Contents::Draw(layout), sets)?;
                self.usage.per_draw += block.bytes;
                block
            }
        };
        let blocks = self.per_draw.entry(kind).or_default();
        blocks.lent += 1;
        blocks.peak.observe(blocks.lent);
        let Range { start: next, end } = block.sets.as_ptr_range();
        *cursor = Cursor {
            next,
            end,
            blocks: cursor.blocks + 1,
        };
        Ok(self.loan(Borrowed::Block(kind, block)))
    }

    /// Lends one persistent set.
    pub(super) fn allocate(&mut self, layout: &PreparedSet, cells: u32) -> Result<Placement> {
        let kind = (layout.id, cells);
        loop {
            if let Some(open) = self.open.get_mut(&kind)
                && let Some(&number) = open.last()
                && let Some(persistent) = self.persistent.get_mut(&number)
                && let Some(at) = persistent.free.pop()
            {
                if persistent.free.is_empty() {
                    open.pop();
                }
                return Ok(Placement {
                    page: PageId::default(),
                    location: persistent.block.location(at.into()),
                    loan: self.loan(Borrowed::Set(number, at)),
                });
            }
            // Variable counts make many small kinds, so those get no sets in advance.
            let most = if layout.variable().is_some() {
                1
            } else {
                PERSISTENT_SETS
            };
            let block =
                self.new_block(Contents::Version(layout, cells), sets_in_block(cells, most))?;
            self.usage.persistent += block.bytes;
            self.last_number += 1;
            let free = (0..block.sets.len() as u8).collect();
            self.persistent
                .insert(self.last_number, Persistent { kind, block, free });
            self.open.entry(kind).or_default().push(self.last_number);
        }
    }

    fn loan(&self, borrowed: Borrowed) -> Loan {
        Loan::Pool(PoolLoan {
            pools: self.this.clone(),
            borrowed: Some(borrowed),
        })
    }

    fn take_back(&mut self, borrowed: Borrowed) {
        match borrowed {
            Borrowed::Block(kind, block) => {
                let blocks = self.per_draw.entry(kind).or_default();
                blocks.lent -= 1;
                blocks.spare.push(block);
            }
            Borrowed::Set(number, at) => {
                let Some(persistent) = self.persistent.get_mut(&number) else {
                    return;
                };
                if persistent.free.is_empty() {
                    self.open.entry(persistent.kind).or_default().push(number);
                }
                persistent.free.push(at);
            }
        }
    }

    fn new_block(&mut self, contents: Contents<'_>, sets: u32) -> Result<Block> {
        let gpu = Arc::clone(&self.gpu);
        let block = Block::new(&gpu, contents, sets, || self.drop_idle())?;
        self.sets += block.sets.len();
        Ok(block)
    }

    pub(super) fn end_window(&mut self) {
        self.trim(
            |_| true,
            |blocks| {
                blocks.peak.next_window();
                blocks.peak.observe(blocks.lent);
                blocks.peak.get() - blocks.lent
            },
        );
    }

    /// Destroys every pool that has nothing on loan. Returns whether there was one.
    pub(super) fn drop_idle(&mut self) -> bool {
        let before = self.sets;
        self.trim(|_| true, |_| 0);
        self.sets < before
    }

    pub(super) fn forget_layout(&mut self, id: u32) {
        self.trim(|kind| kind.0 == id, |_| 0);
    }

    /// Of the `chosen` kinds, destroys the unused persistent blocks, and all but `keep` spare per-draw ones.
    fn trim(&mut self, chosen: impl Fn(&Kind) -> bool, mut keep: impl FnMut(&mut PerDraw) -> u64) {
        self.per_draw.retain(|kind, blocks| {
            if !chosen(kind) {
                return true;
            }
            let kept = (keep(blocks) as usize).min(blocks.spare.len());
            for block in blocks.spare.drain(kept..) {
                self.usage.per_draw -= block.bytes;
                self.sets -= block.sets.len();
            }
            blocks.spare.trim(kept + blocks.lent as usize);
            kept > 0 || blocks.lent > 0
        });
        self.persistent
            .retain(|_, Persistent { kind, block, free }| {
                let unused = chosen(kind) && free.len() == block.sets.len();
                if unused {
                    self.usage.persistent -= block.bytes;
                    self.sets -= block.sets.len();
                }
                !unused
            });
        self.open.retain(|_, open| {
            open.retain(|number| self.persistent.contains_key(number));
            !open.is_empty()
        });
        self.per_draw.trim(0);
        self.persistent.trim(0);
        self.open.trim(0);
    }

    pub(super) fn host_bytes(&self) -> usize {
        let spare: usize = self
            .per_draw
            .values()
            .map(|blocks| blocks.spare.bytes())
            .sum();
        let maps = self.per_draw.bytes() + self.persistent.bytes() + self.open.bytes();
        maps + spare + self.sets * size_of::<vk::DescriptorSet>()
    }
}
