//! What the `buffer` and `heap` backends share: pages for each frame in flight, sized to demand.
//!
//! A steady frame fits in its first page. One that does not rolls over to a guest page, with a table
//! of its own, and the first page is made larger before its next frame.

use std::{mem, ptr, sync::Arc};

use ash::vk;

use super::{
    Format, Location, Placer, Spot, Stream, Usage,
    page::{self, Footprint, Memory, Page},
    peak::{Peak, WINDOW},
};
use crate::{
    Error, ErrorKind, Plan, Result,
    gpu::Gpu,
    layout::{PipelineData, SetData},
    staging::Staged,
    sync::{Mutex, lock},
    ty::Type,
};

/// The least that a page has in each zone, where the budget allows.
const LEAST: [u64; 2] = [256 << 10, 16 << 10];
/// The most bytes in a page's buffer, so that offsets and their sums fit 32 bits.
pub(super) const MAX_PAGE: u64 = 1 << 30;

/// The table, as pages need to know it.
#[derive(Clone, Copy, Default)]
pub(super) struct Table {
    pub(super) cells: u32,
    /// The size of its resource part and of its sampler part.
    pub(super) bytes: [u32; 2],
    /// Where its last sampler ends.
    pub(super) sampler_end: u32,
}

/// What differs between the two extensions. The `unsafe` methods are as in [`Placer`].
pub(super) trait Extension: Format {
    /// Whether samplers have a buffer of their own. If not, a set lies whole in one zone.
    const SPLIT: bool;

    /// What a set takes when its variable binding ends after `cells`.
    fn footprint(&self, set: &SetData, cells: u32) -> Footprint;
    /// The most that each zone can have beside this table, and the limit that says so.
    fn zone_limits(&self, table: &Table) -> [(u64, &'static str); 2];
    /// The most that a page takes beside its zones.
    fn fixed_bytes(&self, table: &Table) -> u64;
    /// The most that one frame's pages can take together, and the limit that says so.
    fn frame_limit(&self) -> (u64, &'static str);
    /// `zones` are within the limits.
    fn create_page(&self, gpu: &Arc<Gpu>, table: &Table, zones: [u32; 2]) -> Result<Memory>;
    unsafe fn bind_page(&self, cmd: vk::CommandBuffer, memory: &Memory);
    unsafe fn bind(
        &self,
        cmd: vk::CommandBuffer,
        pipeline: &PipelineData,
        number: u32,
        offsets: [u32; 2],
    );
}

#[derive(Default)]
struct FramePages {
    /// The first page, then the guests.
    pages: Vec<Page>,
    /// How many the frame has used.
    used: usize,
    /// Whether the first page ran out of room, even if no guest could be had.
    overflowed: bool,
}

impl FramePages {
    /// A guest's table counts as transient.
    fn usage(&self) -> Usage {
        let total = self.pages.iter().map(Page::bytes).sum::<u64>();
        let tables = self
            .pages
            .first()
            .map_or(0, |first| first.bytes() - first.zone_bytes());
        Usage {
            tables,
            transient: total - tables,
        }
    }
}

#[derive(Default)]
struct State {
    frames: Vec<FramePages>,
    table: Table,
    demand: [Peak; 2],
    frames_ended: u64,
    last_home: u64,
}

impl State {
    fn new_home(&mut self) -> u64 {
        self.last_home += 1;
        self.last_home
    }
}

pub(crate) struct Mapped<E> {
    pub(crate) extension: E,
    gpu: Arc<Gpu>,
    budget: u64,
    /// What each frame in flight may take of it, so that none can starve another.
    share: u64,
    state: Mutex<State>,
}

impl<E> Mapped<E> {
    pub(super) fn new(gpu: &Arc<Gpu>, plan: &Plan, extension: E) -> Self {
        let frames = (0..plan.config.frames_in_flight)
            .map(|_| FramePages::default())
            .collect();
        let state = Mutex::new(State {
            frames,
            ..State::default()
        });
        Self {
            extension,
            gpu: Arc::clone(gpu),
            budget: plan.config.budget,
            share: plan.config.budget / u64::from(plan.config.frames_in_flight),
            state,
        }
    }
}

/// Shrinks `zones` towards `least` until they fit in `total` together.
fn squeeze(mut zones: [u64; 2], least: [u64; 2], total: u64) -> [u64; 2] {
    while zones[0] + zones[1] > total && zones != least {
        zones = [0, 1].map(|zone| (zones[zone] / 8 * 7).max(least[zone]));
    }
    zones
}

fn enter(stream: &mut Stream, page: &Page, guest: bool) {
    (stream.home, stream.guest) = (page.home, guest);
    stream.table = page.table().raw;
    stream.ring = page.cursor();
}

/// The offsets of a set's two parts, from what it took of each zone.
#[inline]
fn parts<E: Extension>(taken: [u32; 2]) -> [u32; 2] {
    if E::SPLIT {
        taken
    } else {
        [taken[0] | taken[1]; 2]
    }
}

fn create_page<E: Extension>(
    mapped: &Mapped<E>,
    state: &mut State,
    table: &Table,
    zones: [u64; 2],
) -> Result<Page> {
    let memory =
        mapped
            .extension
            .create_page(&mapped.gpu, table, zones.map(|bytes| bytes as u32))?;
    Ok(Page::new(memory, state.new_home(), table.cells, zones))
}

/// A page with at least `need` in its zones, and if the limits allow, twice what the last had of
/// each that ran out.
fn create_guest<E: Extension>(
    mapped: &Mapped<E>,
    state: &mut State,
    slot: usize,
    need: [u64; 2],
) -> Result<Page> {
    let (table, frame) = (state.table, &state.frames[slot]);
    let limits = mapped.extension.zone_limits(&table);
    if let Some(zone) = (0..2).find(|&zone| need[zone] > limits[zone].0) {
        return Err(Error::limit(limits[zone].1, limits[zone].0, need[zone]));
    }
    let (usage, fixed) = (frame.usage(), mapped.extension.fixed_bytes(&table));
    let (space, space_name) = mapped.extension.frame_limit();
    let space_left = space.saturating_sub(usage.tables + usage.transient + fixed);
    let budget_left = mapped.share.saturating_sub(usage.transient + fixed);
    if need[0] + need[1] > budget_left {
        return Err(ErrorKind::OverBudget(mapped.budget).into());
    }
    if need[0] + need[1] > space_left {
        return Err(Error::limit(space_name, space_left, need[0] + need[1]));
    }
    let doubled = [0, 1].map(|z| {
        let previous = frame.pages.last().map_or(0, |page| {
            page.sized_for[z] << u32::from(!page.fits_in(z, need[z]))
        });
        previous.max(2 * need[z]).max(LEAST[z]).min(limits[z].0)
    });
    create_page(
        mapped,
        state,
        &table,
        squeeze(doubled, need, space_left.min(budget_left)),
    )
}

impl<E: Extension> Placer for Mapped<E> {
    fn begin_frame(&self, slot: usize, table: Option<(&SetData, u32)>) -> Result<bool> {
        let table = table.map_or(Table::default(), |(layout, cells)| {
            let samplers = layout
                .bindings
                .iter()
                .filter(|binding| binding.ty == Type::Sampler);
            Table {
                cells,
                bytes: self.extension.footprint(layout, cells).bytes,
                sampler_end: samplers
                    .map(|b| b.place.offsets(b.count)[1])
                    .max()
                    .unwrap_or(0),
            }
        });
        let state = &mut *lock(&self.state);
        let limits = self.extension.zone_limits(&table);
        let wanted = [0, 1].map(|zone| {
            let peak = state.demand[zone].get();
            (peak + peak / 4)
                .next_power_of_two()
                .max(LEAST[zone])
                .min(limits[zone].0)
        });
        let wanted = squeeze(wanted, [0; 2], self.share);

        let frame = &mut state.frames[slot];
        let overflowed = mem::take(&mut frame.overflowed);
        // Guests are kept only while the first page can't grow to replace them.
        frame.pages.truncate(frame.used.max(1));
        let usable = frame
            .pages
            .first()
            .filter(|page| page.table_cells == table.cells);
        let misfit = usable.is_none_or(|page| {
            let badly_sized = |z: usize| {
                page.sized_for[z] < wanted[z] || page.sized_for[z] / 4 >= wanted[z].max(1)
            };
            let littered =
                |z: usize| page.garbage[z] > if overflowed { 0 } else { page.sized_for[z] / 2 };
            (0..2).any(|z| badly_sized(z) || littered(z))
        });
        let usable = usable.is_some();
        let mut fresh = false;
        if misfit {
            frame.pages.truncate(1);
            frame.used = frame.pages.len();
            match create_page(self, state, &table, wanted) {
                Ok(page) => (state.frames[slot].pages, fresh) = (vec![page], true),
                Err(error) if usable => {
                    log::debug!("keeping a descriptor page of the wrong size: {error}")
                }
                Err(error) => return Err(error),
            }
        }
        state.table = table;
        let frame = &mut state.frames[slot];
        frame.used = 1;
        frame.pages.iter_mut().for_each(Page::reset_rings);
        Ok(fresh)
    }

    fn reads_at_bind(&self) -> bool {
        false
    }

    fn tables(&self, slot: usize, visit: &mut dyn FnMut(&Location, bool)) {
        let frame = &lock(&self.state).frames[slot];
        frame.pages[..frame.used]
            .iter()
            .enumerate()
            .for_each(|(at, page)| visit(&page.table(), at > 0));
    }

    fn end_frame(&self, slot: usize) -> Result<()> {
        let state = &mut *lock(&self.state);
        let frame = &state.frames[slot];
        let pages = &frame.pages[..frame.used];
        state.frames_ended += 1;
        for (zone, peak) in state.demand.iter_mut().enumerate() {
            if state.frames_ended.is_multiple_of(WINDOW) {
                peak.next_window();
            }
            peak.observe(pages.iter().map(|page| page.demand(zone)).sum());
        }
        pages
            .iter()
            .flat_map(|page| &page.memory.buffers)
            .try_for_each(|buffer| buffer.flush())
    }

    fn usage(&self) -> Usage {
        lock(&self.state).frames.iter().map(FramePages::usage).fold(
            Usage::default(),
            |sum, usage| Usage {
                tables: sum.tables + usage.tables,
                transient: sum.transient + usage.transient,
            },
        )
    }

    fn open(&self, stream: &mut Stream) {
        enter(
            stream,
            &lock(&self.state).frames[stream.slot].pages[0],
            false,
        );
    }

    #[inline]
    fn has_room(&self, stream: &Stream, _: &PipelineData, _: u32, set: &SetData) -> bool {
        stream.ring.has_room(&set.plan.footprint)
    }

    fn refill(&self, stream: &mut Stream, set: &SetData) -> Result<bool> {
        let pages = &mut lock(&self.state).frames[stream.slot].pages;
        let page = pages.iter_mut().find(|page| page.home == stream.home);
        Ok(page.is_some_and(|page| page.grab(&mut stream.ring, set.plan.footprint.worst())))
    }

    fn allocate(&self, stream: &mut Stream, set: &SetData, cells: u32) -> Result<Option<Location>> {
        let footprint = self.extension.footprint(set, cells);
        let pages = &mut lock(&self.state).frames[stream.slot].pages;
        let Some(page) = pages.iter_mut().find(|page| page.home == stream.home) else {
            return Ok(None);
        };
        let taken = if stream.guest {
            let room = page.grab(&mut stream.ring, footprint.worst());
            room.then(|| [0, 1].map(|zone| stream.ring.take(&footprint, zone)))
        } else {
            page.stack(&footprint)
        };
        Ok(taken.map(|taken| page.locate(parts::<E>(taken), page::pack(footprint.bytes))))
    }

    fn free(&self, location: &Location) {
        let frames = &mut lock(&self.state).frames;
        let mut first_pages = frames
            .iter_mut()
            .filter_map(|frame| frame.pages.first_mut());
        if let Some(page) = first_pages.find(|page| page.home == location.home) {
            let bytes = page::unpack(location.ticket);
            (0..2).for_each(|zone| page.garbage[zone] += u64::from(bytes[zone]));
        }
    }

    fn roll_over(
        &self,
        stream: &mut Stream,
        sets: &mut dyn Iterator<Item = (&SetData, u32)>,
    ) -> Result<()> {
        let need = sets.fold([0; 2], |sum, (set, cells)| {
            let worst = self.extension.footprint(set, cells).worst();
            [sum[0] + worst[0], sum[1] + worst[1]]
        });
        let state = &mut *lock(&self.state);
        state.frames[stream.slot].overflowed = true;
        let FramePages { pages, used, .. } = &state.frames[stream.slot];
        let used = *used;
        let newest = &pages[used - 1];
        if used == 1 || newest.home == stream.home || !newest.fits(need) {
            if pages.get(used).is_some_and(|spare| spare.fits(need)) {
                let home = state.new_home();
                state.frames[stream.slot].pages[used].home = home;
            } else {
                state.frames[stream.slot].pages.truncate(used);
                let page = create_guest(self, state, stream.slot, need).inspect_err(|_| {
                    // The first page may yet be able to grow to this.
                    let pages = &state.frames[stream.slot].pages;
                    for (zone, peak) in state.demand.iter_mut().enumerate() {
                        peak.observe(
                            pages.iter().map(|page| page.demand(zone)).sum::<u64>() + need[zone],
                        );
                    }
                })?;
                state.frames[stream.slot].pages.push(page);
            }
            state.frames[stream.slot].used += 1;
        }
        let frame = &mut state.frames[stream.slot];
        let page = &mut frame.pages[frame.used - 1];
        enter(stream, page, true);
        let granted = page.grab(&mut stream.ring, need);
        debug_assert!(granted, "the page was chosen to fit");
        Ok(())
    }

    unsafe fn bind_storage(&self, stream: &Stream) {
        // SAFETY: the stream is open, so its page is alive.
        unsafe { self.extension.bind_page(stream.cmd, &*stream.ring.memory) }
    }

    #[inline]
    unsafe fn bind(&self, stream: &Stream, pipeline: &PipelineData, number: u32, location: u64) {
        // SAFETY: the location lies in the page that is bound.
        unsafe {
            self.extension
                .bind(stream.cmd, pipeline, number, page::unpack(location))
        }
    }

    #[inline(always)]
    fn next_set(
        &self,
        stream: &mut Stream,
        _: &PipelineData,
        _: u32,
        set: &SetData,
    ) -> Option<(Spot, u64)> {
        let (spot, offsets) = stream
            .ring
            .next(&set.plan.footprint, 1 + usize::from(E::SPLIT))?;
        Some((spot, page::pack(offsets)))
    }

    #[inline(always)]
    unsafe fn commit_next(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        _: &SetData,
        ticket: u64,
    ) {
        // SAFETY: the ticket is a location in the page that is bound.
        unsafe { Placer::bind(self, stream, pipeline, number, ticket) }
    }

    unsafe fn commit(
        &self,
        stream: &mut Stream,
        pipeline: &PipelineData,
        number: u32,
        staged: Staged<'_>,
    ) {
        let plan = &staged.layout.plan;
        let mut taken = [0; 2];
        for (zone, start) in [(0, 0), (1, plan.sampler_start as usize)] {
            let bytes = plan.footprint.bytes[zone] as usize;
            if bytes != 0 {
                taken[zone] = stream.ring.take(&plan.footprint, zone);
                // SAFETY: the part lies in the staged set, and the range just taken is this thread's.
                // One forward copy suits write-combined memory.
                unsafe {
                    let to = stream.ring.base[zone].add(taken[zone] as usize);
                    ptr::copy_nonoverlapping(staged.bytes().add(start), to, bytes);
                }
            }
        }
        // SAFETY: the offsets lie in the page that is bound.
        unsafe {
            self.extension
                .bind(stream.cmd, pipeline, number, parts::<E>(taken))
        }
    }
}
