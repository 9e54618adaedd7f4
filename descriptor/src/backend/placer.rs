//! Where a backend keeps sets, and how it binds them.

use std::sync::Arc;

use super::{
    Destination, Page, Placement, PreparedPipeline, PreparedSet, Shifted, Staged, Staging, Stream,
};
use crate::vocabulary::Result;

/// The most descriptors in a set that [`Placer::next_set`] is asked for.
pub(crate) const MAX_DIRECT: u32 = 64;

/// The heap's layout, and how many of its cells a table has.
pub(crate) type TableShape<'a> = (&'a PreparedSet, u32);

/// How tables and other sets can be bound beside each other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arrangement {
    /// One page is bound at a time, so it holds a table and every set that a draw has beside it.
    Together,
    /// A table has a page to itself, and sets have others.
    Apart,
    /// A table has a page to itself. Sets come from pools, and need none.
    Pooled,
}

/// What a page can hold beside some table. Each limit comes with its name.
pub(crate) struct PageLimits {
    pub(crate) zones: [(u64, &'static str); 2],
    /// The most that the page takes beside its zones.
    pub(crate) fixed: u64,
    /// The most that one frame's pages can take together.
    pub(crate) frame: (u64, &'static str),
}

/// The estimated device memory of descriptor pools and of parked heaps, tables apart.
#[derive(Clone, Copy, Default)]
pub(crate) struct PoolUsage {
    pub(crate) persistent: u64,
    pub(crate) per_draw: u64,
}

/// The `unsafe` methods that take a [`Stream`] need its `cmd` to be recording and used by nothing
/// else, and need layouts of this backend. All but the first need the stream's pages to be bound.
pub(crate) trait Placer {
    fn arrangement(&self) -> Arrangement;

    fn page_limits(&self, table: Option<TableShape<'_>>) -> PageLimits;

    /// `zones` are within the limits. This may call the allocator, so the caller holds no lock.
    fn create_page(&self, table: Option<TableShape<'_>>, zones: [u64; 2]) -> Result<Arc<Page>>;

    /// The most that a set of this many cells takes of each zone.
    fn room_for(&self, set: &PreparedSet, cells: u32) -> [u64; 2];

    /// Finds a place for a persistent set, in `page` if sets need one. `None` if that is full.
    fn allocate(
        &self,
        page: Option<&Arc<Page>>,
        set: &PreparedSet,
        cells: u32,
    ) -> Result<Option<Placement>>;

    /// Makes sure that the stream has room for one push, or one bind with offsets. `false` if its page is full.
    fn make_room(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        set: &PreparedSet,
    ) -> Result<bool>;

    /// Notes that a command buffer has been reset or freed, or is being `attached` and so is recording.
    fn reset(&self, _cmd: ash::vk::CommandBuffer, _attached: bool) {}

    fn pool_usage(&self) -> PoolUsage {
        PoolUsage::default()
    }

    /// The host memory that keeps track of pools.
    fn host_bytes(&self) -> usize {
        0
    }

    /// Gives back the pools of a layout that has no set left, so that its ID can be used again.
    fn forget_layout(&self, _id: u32) {}

    /// Gives back the pools that the last two windows have not needed.
    fn end_window(&self) {}

    /// Binds the stream's pages. Every set must then be bound again, unless sets are pooled.
    unsafe fn bind_pages(&self, stream: &Stream);

    /// Binds the stream's table, which it has.
    unsafe fn bind_table(&self, stream: &Stream, pipeline: &PreparedPipeline, number: u32);

    /// Binds a location that is good in the stream's page.
    unsafe fn bind(&self, stream: &Stream, pipeline: &PreparedPipeline, number: u32, location: u64);

    /// Binds a version with offsets that are not folded. `false` if the stream has no room for that.
    unsafe fn bind_shifted(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        set: &PreparedSet,
        shifted: Shifted<'_>,
    ) -> Result<bool>;

    /// Takes room for a per-draw set that has steps, if the stream has some. Returns where to write it, which may
    /// be in `staging`, and its location. The staging is fitted to it. Room that is not committed goes unused.
    fn next_set(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        set: &PreparedSet,
        staging: &mut Staging,
    ) -> Option<(Destination, u64)>;

    /// Binds the set that has just been written, whole, where [`next_set`](Self::next_set) said.
    unsafe fn commit_next(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        set: &PreparedSet,
        written: (Destination, u64),
    );

    /// Places and binds a staged set, for which there is room.
    unsafe fn commit(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        staged: Staged<'_>,
    );
}
