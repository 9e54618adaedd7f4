//! What the `buffer` and `heap` backends share: sets as ranges of mapped pages.

use std::{
    ptr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use ash::vk;

use super::{
    Arrangement, Destination, Footprint, Format, Offsets, Page, PageLimits, Pages, Placement,
    Placer, PoolUsage, PreparedPipeline, PreparedSet, Shifted, Staged, Staging, Stream, TableShape,
    copy,
    page::{self, PageMemory},
};
use crate::{
    device::Gpu,
    vocabulary::{Error, Result, Type},
};

/// The most bytes in a page's buffer, so that offsets and their sums fit 32 bits.
pub(super) const MAX_PAGE: u64 = 1 << 30;

/// The table, as pages need to know it. The default is none.
#[derive(Clone, Copy, Default)]
pub(super) struct TableSize {
    /// Of its resource part and of its sampler part.
    pub(super) bytes: [u32; 2],
    /// Where its last sampler ends.
    pub(super) sampler_end: u32,
}

/// What differs between the two extensions. The `unsafe` methods are as in [`Placer`].
pub(super) trait Extension: Format {
    /// Whether samplers have a buffer of their own. If not, a set lies whole in one zone.
    const SPLIT: bool;

    fn arrangement(&self) -> Arrangement;
    /// What a set takes when its variable binding ends after `cells`.
    fn footprint(&self, set: &PreparedSet, cells: u32) -> Footprint;
    fn page_limits(&self, table: &TableSize) -> PageLimits;
    /// The most that all pages can take together, and the limit that says so.
    fn address_space(&self) -> (u64, &'static str);
    /// `zones` are within the limits.
    fn create_page(&self, gpu: &Arc<Gpu>, table: &TableSize, zones: [u32; 2])
    -> Result<PageMemory>;
    fn reset(&self, _cmd: vk::CommandBuffer, _attached: bool) {}
    /// The memory of pages that have gone, and can't be freed yet.
    fn parked_bytes(&self) -> u64 {
        0
    }
    /// `table` is the table's page, if that is apart from `sets`.
    unsafe fn bind_pages(
        &self,
        cmd: vk::CommandBuffer,
        sets: &PageMemory,
        table: Option<&PageMemory>,
    );
    unsafe fn bind(
        &self,
        cmd: vk::CommandBuffer,
        pipeline: &PreparedPipeline,
        number: u32,
        is_table: bool,
        offsets: [u32; 2],
    );
}

/// One page's part of the address space for descriptors.
pub(super) struct AddressSpace {
    taken: Arc<AtomicU64>,
    bytes: u64,
}

impl Drop for AddressSpace {
    fn drop(&mut self) {
        self.taken.fetch_sub(self.bytes, Relaxed);
    }
}

pub(crate) struct Mapped<E> {
    pub(crate) extension: E,
    gpu: Arc<Gpu>,
    space_taken: Arc<AtomicU64>,
}

impl<E> Mapped<E> {
    pub(super) fn new(gpu: &Arc<Gpu>, extension: E) -> Self {
        Self {
            extension,
            gpu: Arc::clone(gpu),
            space_taken: Arc::default(),
        }
    }
}

/// The offsets of a set's two parts, from what it took of each zone.
#[inline(always)]
fn parts<E: Extension>(taken: [u32; 2]) -> [u32; 2] {
    if E::SPLIT {
        taken
    } else {
        [taken[0] | taken[1]; 2]
    }
}

fn table_size(extension: &impl Extension, table: Option<TableShape<'_>>) -> TableSize {
    table.map_or(TableSize::default(), |(layout, cells)| {
        let samplers = layout
            .bindings
            .iter()
            .filter(|binding| binding.ty == Type::Sampler);
        let ends = samplers.map(|binding| layout.place(binding).offsets(binding.count)[1]);
        TableSize {
            bytes: extension.footprint(layout, cells).bytes,
            sampler_end: ends.max().unwrap_or(0),
        }
    })
}

impl<E: Extension> Placer for Mapped<E> {
    fn arrangement(&self) -> Arrangement {
        self.extension.arrangement()
    }

    fn page_limits(&self, table: Option<TableShape<'_>>) -> PageLimits {
        self.extension
            .page_limits(&table_size(&self.extension, table))
    }

    fn create_page(&self, table: Option<TableShape<'_>>, zones: [u64; 2]) -> Result<Arc<Page>> {
        let table = table_size(&self.extension, table);
        let bytes = self.extension.page_limits(&table).fixed + zones[0] + zones[1];
        let others = self.space_taken.fetch_add(bytes, Relaxed);
        let space = AddressSpace {
            taken: Arc::clone(&self.space_taken),
            bytes,
        };
        let (limit, name) = self.extension.address_space();
        if others + bytes > limit {
            return Err(Error::limit(name, limit.saturating_sub(others), bytes));
        }
        let memory =
            self.extension
                .create_page(&self.gpu, &table, zones.map(|bytes| bytes as u32))?;
        Ok(Arc::new(Page::mapped(memory, zones, space)))
    }

    fn room_for(&self, set: &PreparedSet, cells: u32) -> [u64; 2] {
        let [whole, bind] = [
            self.extension.footprint(set, cells).worst(),
            set.per_bind.worst(),
        ];
        match set.offsets {
            Offsets::Apart => [whole[0] + bind[0], whole[1]],
            _ => whole,
        }
    }

    fn allocate(
        &self,
        page: Option<&Arc<Page>>,
        set: &PreparedSet,
        cells: u32,
    ) -> Result<Option<Placement>> {
        if set.dynamic_cells > 0 && set.offsets == Offsets::Copied {
            return Ok(page.map(|page| Placement::in_host_memory(page, set)));
        }
        let bytes = self.extension.footprint(set, cells).bytes.map(u64::from);
        Ok(page.and_then(|page| {
            let (taken, loan) = page.take(bytes)?;
            let location = page.memory.locate(parts::<E>(taken));
            Some(Placement {
                page: page.id,
                location,
                loan,
            })
        }))
    }

    fn make_room(
        &self,
        stream: &mut Stream,
        _: &PreparedPipeline,
        _: u32,
        set: &PreparedSet,
    ) -> Result<bool> {
        let Stream {
            ring, pages, loans, ..
        } = stream;
        Ok(pages.sets.as_ref().is_some_and(|page| {
            ring.has_room(&set.per_bind) || ring.reserve(page, set.per_bind.worst(), loans)
        }))
    }

    fn reset(&self, cmd: vk::CommandBuffer, attached: bool) {
        self.extension.reset(cmd, attached);
    }

    fn pool_usage(&self) -> PoolUsage {
        PoolUsage {
            persistent: self.extension.parked_bytes(),
            per_draw: 0,
        }
    }

    unsafe fn bind_pages(&self, stream: &Stream) {
        let Pages {
            table,
            sets: Some(sets),
        } = &stream.pages
        else {
            return;
        };
        let table = table.as_ref().filter(|table| table.id != sets.id);
        // SAFETY: by the caller's promise, and the stream keeps its pages alive.
        unsafe {
            self.extension
                .bind_pages(stream.cmd, &sets.memory, table.map(|page| &page.memory))
        }
    }

    unsafe fn bind_table(&self, stream: &Stream, pipeline: &PreparedPipeline, number: u32) {
        if let Some(page) = &stream.pages.table {
            // SAFETY: by the caller's promise, the page is bound.
            unsafe {
                self.extension
                    .bind(stream.cmd, pipeline, number, true, page.memory.table)
            }
        }
    }

    #[inline]
    unsafe fn bind(
        &self,
        stream: &Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        location: u64,
    ) {
        // SAFETY: the location lies in the page that is bound.
        unsafe {
            self.extension
                .bind(stream.cmd, pipeline, number, false, page::unpack(location))
        }
    }

    #[inline(always)]
    unsafe fn bind_shifted(
        &self,
        Stream { ring, cmd, .. }: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        set: &PreparedSet,
        Shifted {
            location,
            bases,
            offsets,
        }: Shifted<'_>,
    ) -> Result<bool> {
        if !ring.has_room(&set.per_bind) {
            return Ok(false);
        }
        let (start, words) = if E::SPLIT && set.offsets == Offsets::Apart {
            let start = ring.take(&set.per_bind, 0);
            (start, [page::unpack(location)[0], start])
        } else {
            // SAFETY: there is room, and such a location is the address of a whole set.
            let taken = unsafe { ring.copy(set, ptr::with_exposed_provenance(location as usize)) };
            let words = parts::<E>(taken);
            (words[0], words)
        };
        for (base, &offset) in bases.iter().zip(offsets) {
            let to = ring.address(0, start + base.place);
            // SAFETY: the place lies in the room just taken, and the base allows the offset.
            unsafe {
                match base.bytes {
                    Some(bytes) => copy(
                        bytes.main,
                        to,
                        self.extension.sizes()[base.ty as usize] as usize,
                    ),
                    None => base.at(
                        offset,
                        #[inline(always)]
                        |range| self.extension.encode(base.ty, range, to),
                    )?,
                }
            }
        }
        // SAFETY: the offsets lie in the page that is bound.
        unsafe { self.extension.bind(*cmd, pipeline, number, false, words) };
        Ok(true)
    }

    #[inline(always)]
    fn next_set(
        &self,
        stream: &mut Stream,
        _: &PreparedPipeline,
        _: u32,
        set: &PreparedSet,
        _: &mut Staging,
    ) -> Option<(Destination, u64)> {
        let (destination, offsets) = stream
            .ring
            .next(&set.footprint, 1 + usize::from(E::SPLIT))?;
        Some((destination, page::pack(offsets)))
    }

    #[inline(always)]
    unsafe fn commit_next(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        _: &PreparedSet,
        (_, location): (Destination, u64),
    ) {
        // SAFETY: the location lies in the page that is bound.
        unsafe { Placer::bind(self, stream, pipeline, number, location) }
    }

    unsafe fn commit(
        &self,
        stream: &mut Stream,
        pipeline: &PreparedPipeline,
        number: u32,
        staged: Staged<'_>,
    ) {
        // SAFETY: there is room, and the bytes are a whole set.
        let taken = unsafe { stream.ring.copy(staged.layout, staged.bytes()) };
        // SAFETY: the offsets lie in the page that is bound.
        unsafe {
            self.extension
                .bind(stream.cmd, pipeline, number, false, parts::<E>(taken))
        }
    }
}
