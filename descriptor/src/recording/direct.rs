//! Pushing a set directly: each descriptor goes straight to where it is bound from, and leaves its
//! [origin](super::origin) behind.
//!
//! Every kind of push takes the same two steps: [`Direct::resolve`], and then [`Direct::commit`]. For
//! [`push_all`](super::Builder::push_all) they are inlined and unrolled, so that with an array, what stands at each
//! position is decided at compile time.

use std::mem::MaybeUninit;

use super::{
    Work,
    bindings::{Borrowed, BoundSet, Contents},
    origin::{Origin, Resolver, Scribe},
    reader::Reader,
};
use crate::{
    backend::{MAX_DIRECT, Placer, Stream, dispatch},
    store::{PipelineData, SetData, Step, Store},
    support::{Scratch, bits},
    vocabulary::{Descriptor, Stats},
};

/// What a push or a bind needs of one set number in the layout in use, as few loads away as can be.
#[derive(Clone, Copy)]
pub(super) struct Route {
    pub(super) pipeline: Borrowed<PipelineData>,
    pub(super) layout: Borrowed<SetData>,
    steps: Borrowed<[Step]>,
}

impl Route {
    /// # Safety
    /// The layouts are the builder's own store's.
    pub(super) unsafe fn new(pipeline: &PipelineData, layout: &SetData) -> Self {
        // SAFETY: by the caller's promise.
        unsafe {
            Self {
                pipeline: Borrowed::new(pipeline),
                layout: Borrowed::new(layout),
                steps: Borrowed::new(&*layout.steps),
            }
        }
    }
}

/// For each step, the origin in the bound set and that in the next. A refused push then changes nothing.
#[derive(Default)]
pub(super) struct Origins {
    pairs: Vec<[Origin; 2]>,
    /// Which of each pair is the bound set's.
    bound: bool,
}

impl Origins {
    pub(super) fn fit(&mut self, layout: &SetData) {
        self.pairs.resize(
            self.pairs.len().max(layout.steps.len()),
            [Origin::STAGED; 2],
        );
    }

    pub(super) fn bound(&self) -> impl Iterator<Item = &Origin> {
        self.pairs.iter().map(|pair| &pair[usize::from(self.bound)])
    }

    /// Those of the next set for the `written` steps, and those of the bound set if it `stays` under them.
    pub(super) fn merged(&self, written: u64, stays: bool) -> impl Iterator<Item = &Origin> {
        self.pairs
            .iter()
            .zip(0..)
            .map(move |(pair, at): (_, u32)| match written >> at & 1 != 0 {
                true => &pair[usize::from(!self.bound)],
                false if stays => &pair[usize::from(self.bound)],
                false => &Origin::STAGED,
            })
    }

    pub(super) fn bytes(&self) -> usize {
        self.pairs.bytes()
    }
}

/// `for $at in 0..$count`, with the first eight rounds written out if `$unroll`.
macro_rules! each {
    ($unroll:expr, $at:ident in $count:ident => $body:expr) => {
        each!(@first 0 1 2 3 4 5 6 7, $unroll, $at in $count => $body);
        for $at in if $unroll { 8 } else { 0 }..$count {
            $body;
        }
    };
    (@first $($first:literal)*, $unroll:expr, $at:ident in $count:ident => $body:expr) => {
        $(if $unroll && $first < $count {
            let $at: usize = $first;
            $body;
        })*
    };
}

/// One push to a set number that has steps.
pub(super) struct Direct<'a> {
    number: u32,
    route: Route,
    bound: &'a mut BoundSet,
    resolver: Resolver<'a>,
    reader: &'a mut Reader,
    stream: &'a mut Stream,
    stats: &'a mut Stats,
    repeats: &'a mut u64,
}

impl Work {
    #[inline(always)]
    pub(super) fn direct<'a>(&'a mut self, store: &'a Store, number: u32) -> Option<Direct<'a>> {
        let (bound, route) = self.bindings.open(number)?;
        let resolver = Resolver {
            store,
            layout: route.layout,
            image_slots: store.heap.arrays.images().view(),
            overlaid: self.batch.changes_slots(),
            batch: &mut self.batch,
            images: &mut self.images,
            samplers: &self.samplers,
        };
        Some(Direct {
            number,
            route,
            bound,
            resolver,
            reader: &mut self.reader,
            stream: &mut self.stream,
            stats: &mut self.stats,
            repeats: &mut self.repeats,
        })
    }
}

impl Direct<'_> {
    /// Returns `None`, having changed nothing, unless every descriptor has an origin and there is room.
    #[inline(always)]
    pub(super) fn push_all(mut self, descriptors: &[Descriptor<'_>]) -> Option<()> {
        let (count, mut origins) = (
            descriptors.len(),
            [MaybeUninit::uninit(); MAX_DIRECT as usize],
        );
        if self.route.steps.len() != count || count == 0 {
            return None;
        }
        let changed = self.resolve::<true>(
            0,
            descriptors,
            #[inline(always)]
            |at, origin| _ = origins[at % MAX_DIRECT as usize].write(origin),
        )?;
        // SAFETY: every step has just been resolved, and there are no more than fit.
        unsafe {
            self.commit::<true>(
                changed,
                count,
                #[inline(always)]
                |_, at| origins[at % MAX_DIRECT as usize].assume_init(),
            )
        }
    }

    /// Gives the steps from `first` on their next origins, and shows each to `found`. Returns whether any differs
    /// from the bound one, or `None` if a descriptor has no origin.
    #[inline(always)]
    pub(super) fn resolve<const UNROLL: bool>(
        &mut self,
        first: usize,
        descriptors: &[Descriptor<'_>],
        mut found: impl FnMut(usize, Origin),
    ) -> Option<bool> {
        let Self {
            resolver,
            reader,
            route,
            ..
        } = self;
        let (count, Origins { pairs, bound }) = (descriptors.len(), &mut self.bound.origins);
        let (steps, bound) = (route.steps.get(first..first + count)?, *bound);
        // SAFETY: there is a pair for each step.
        let pairs = unsafe { pairs.get_unchecked_mut(first..first + count) };
        let (mut changed, mut reads) = (false, false);
        each!(UNROLL, at in count => resolver.resolve_then(&steps[at], &descriptors[at], #[inline(always)] |origin| {
            changed = changed || !origin.repeats(&pairs[at][usize::from(bound)]);
            reads |= origin.reads();
            origin.keep(&mut pairs[at][usize::from(!bound)]);
            found(at, origin);
        })?);
        // Only now is it known that the table is long enough, and that what was found is kept: see `Reader::read`.
        let readers = &resolver.store.descriptors.readers;
        if reads && reader.recording != 0 {
            reader.is_admitted(readers).then_some(())?;
            pairs
                .iter()
                .for_each(|pair| pair[usize::from(!bound)].mark(&mut reader.filter));
        }
        (readers.epoch() == reader.checked).then_some(changed)
    }

    /// Commits the `written` steps, with the rest as they are bound, or else blank. `None` if one of those has no
    /// origin, or as for [`commit`](Self::commit).
    ///
    /// # Safety
    /// The written steps have been resolved since the last commit.
    #[inline(always)]
    pub(super) unsafe fn commit_part(&mut self, changed: bool, written: u64) -> Option<()> {
        let (Route { layout, steps, .. }, Origins { pairs, bound }) =
            (self.route, &mut self.bound.origins);
        for at in bits(!written).take_while(|&at| at < steps.len()) {
            let (step, pair) = (&steps[at], &mut pairs[at]);
            let origin = match self.bound.contents {
                Contents::Direct => pair[usize::from(*bound)],
                Contents::Nothing => Origin::of(
                    layout.bindings[usize::from(step.binding)].initial(step.element.into()),
                ),
                _ => return None,
            };
            (!origin.is_staged()).then(|| origin.keep(&mut pair[usize::from(!*bound)]))?;
        }
        // SAFETY: now every step has its next origin.
        unsafe {
            self.commit::<false>(changed, steps.len(), |origins, at| {
                origins.pairs.get_unchecked(at)[usize::from(!origins.bound)]
            })
        }
    }

    /// Writes and binds the next set, unless it repeats the bound one. `None` if there is no room or the driver fails.
    ///
    /// # Safety
    /// Each of the `count` steps has its next origin, which `origin` gives, and whose records are kept.
    #[inline(always)]
    unsafe fn commit<const UNROLL: bool>(
        &mut self,
        changed: bool,
        count: usize,
        origin: impl Fn(&Origins, usize) -> Origin,
    ) -> Option<()> {
        let Self {
            number,
            stream,
            bound,
            resolver,
            route:
                Route {
                    pipeline,
                    layout,
                    steps,
                },
            ..
        } = self;
        if !changed && matches!(bound.contents, Contents::Direct) {
            *self.repeats += 1;
            return Some(());
        }
        // SAFETY: by the caller's promise. A layout is in use, so the command buffer is recording.
        dispatch!(
            &resolver.store.descriptors.driver,
            |placer, format| unsafe {
                let set = placer.next_set(stream, pipeline, *number, layout, &mut bound.back)?;
                let scribe = Scribe::new(resolver.store, format, layout, set);
                each!(UNROLL, at in count => scribe.write(steps.get_unchecked(at), &origin(&bound.origins, at), resolver.images).ok()?);
                (bound.origins.bound, bound.contents) = (!bound.origins.bound, Contents::Direct);
                self.stats.pushes += 1;
                placer.commit_next(stream, pipeline, *number, layout, set);
            }
        );
        Some(())
    }
}
