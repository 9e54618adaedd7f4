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
    backend::{Format, MAX_DIRECT, Placer, Stream, dispatch},
    store::{PipelineData, SetData, Step, Store, Update},
    support::{Scratch, bits},
    vocabulary::{Descriptor, Stats},
};

/// What a push or a bind needs of one set number in the layout in use, as few loads away as can be.
#[derive(Clone, Copy)]
pub(super) struct Route {
    pub(super) pipeline: Borrowed<PipelineData>,
    pub(super) layout: Borrowed<SetData>,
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
            }
        }
    }
}

/// One step, with its origins.
#[derive(Clone, Copy)]
#[repr(C)]
struct Element {
    step: Step,
    bound: Origin,
    /// What a [`SetWriter`](super::SetWriter) has found, which takes effect only if it all succeeds.
    next: Origin,
}

/// One for each step of a set number's layout.
#[derive(Default)]
pub(super) struct Origins(Vec<Element>);

impl Origins {
    /// Takes on the steps of `layout`. The origins stay, for a set that is still bound.
    pub(super) fn fit(&mut self, layout: &SetData) {
        self.0.truncate(layout.steps.len());
        let (old, new) = layout.steps.split_at(self.0.len());
        self.0
            .iter_mut()
            .zip(old)
            .for_each(|(element, &step)| element.step = step);
        self.0.extend(new.iter().map(|&step| Element {
            step,
            bound: Origin::STAGED,
            next: Origin::STAGED,
        }));
    }

    /// The next ones for the `written` steps, and for the rest the bound ones if those `stay`.
    pub(super) fn merged(&self, written: u64, stay: bool) -> impl Iterator<Item = &Origin> {
        self.0
            .iter()
            .zip(0..u64::BITS)
            .map(move |(element, at)| match written >> at & 1 != 0 {
                true => &element.next,
                false if stay => &element.bound,
                false => &Origin::STAGED,
            })
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.bytes()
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
            overlaid: false,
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
    /// Returns `None`, having changed nothing, unless every descriptor has an origin and there is room. It leaves
    /// slots that the batch changed long ago to [`write`](Self::write), since a call would cost this its registers.
    #[inline(always)]
    pub(super) fn push_all(mut self, descriptors: &[Descriptor<'_>]) -> Option<()> {
        let (count, mut origins) = (
            descriptors.len(),
            [MaybeUninit::uninit(); MAX_DIRECT as usize],
        );
        if self.bound.origins.0.len() != count || count == 0 {
            return None;
        }
        self.resolve::<true>(
            0,
            descriptors,
            #[inline(always)]
            |at, origin, _| _ = origins[at % MAX_DIRECT as usize].write(origin),
        )?;
        let (batch, elements) = (&*self.resolver.batch, &self.bound.origins.0);
        if !batch.is_empty() {
            batch.is_caught_up().then_some(())?;
            each!(true, at in count => {
                // SAFETY: it has just been resolved.
                let origin: &mut Origin = unsafe { origins[at % MAX_DIRECT as usize].assume_init_mut() };
                *origin = origin.under(batch, &elements[at].step, &descriptors[at])?
            });
        }
        // SAFETY: every step has just been resolved, and there are no more than fit.
        unsafe {
            self.commit::<true>(
                count,
                #[inline(always)]
                |at, _| origins[at % MAX_DIRECT as usize].assume_init(),
            )
        }
    }

    /// [`push_all`](Self::push_all), if `updates` write all of a short set in order.
    #[inline(always)]
    pub(super) fn push_whole(self, updates: &[Update<'_>]) -> Option<()> {
        let (mut all, mut count) = ([MaybeUninit::uninit(); 8], 0);
        for update in updates {
            let (_, descriptors) = update
                .plain_write(&self.route.layout)
                .filter(|it| it.0 == count)?;
            for &descriptor in descriptors {
                all.get_mut(count)?.write(descriptor);
                count += 1;
            }
        }
        // SAFETY: they have just been written.
        self.push_all(unsafe { all[..count].assume_init_ref() })
    }

    /// Gives the steps from `first` on their next origins. `None` if a descriptor has none.
    #[inline(always)]
    pub(super) fn write(mut self, first: usize, descriptors: &[Descriptor<'_>]) -> Option<()> {
        self.resolver.overlaid = self.resolver.batch.catch_up();
        self.resolve::<false>(
            first,
            descriptors,
            #[inline(always)]
            |_, origin, next| origin.keep(next),
        )
    }

    /// Commits the `written` steps, with the rest as they are bound, or else blank. `None` if one of those has no
    /// origin, or there is no room.
    ///
    /// # Safety
    /// Those steps have been [written](Self::write) since the last commit.
    #[inline(always)]
    pub(super) unsafe fn commit_written(mut self, written: u64) -> Option<()> {
        let (layout, count) = (self.route.layout, self.bound.origins.0.len());
        for at in bits(!written).take_while(|&at| at < count) {
            let element = &mut self.bound.origins.0[at];
            let step = &element.step;
            element.next = match self.bound.contents {
                Contents::Direct => element.bound,
                Contents::Nothing => Origin::of(
                    layout.bindings[usize::from(step.binding)].initial(step.element.into()),
                ),
                _ => return None,
            };
            (!element.next.is_staged()).then_some(())?;
        }
        // SAFETY: now every step has its next origin.
        unsafe {
            self.commit::<false>(
                count,
                #[inline(always)]
                |_, element| element.next,
            )
        }
    }

    /// Hands `found` the origin of each descriptor, for the steps from `first` on. They may be used only if
    /// this succeeds.
    #[inline(always)]
    fn resolve<const UNROLL: bool>(
        &mut self,
        first: usize,
        descriptors: &[Descriptor<'_>],
        mut found: impl FnMut(usize, Origin, &mut Origin),
    ) -> Option<()> {
        let Self {
            resolver,
            reader,
            bound,
            ..
        } = self;
        let (count, mut reads) = (descriptors.len(), false);
        let elements = bound.origins.0.get_mut(first..first + count)?;
        each!(UNROLL, at in count => { let Element { step, next, .. } = &mut elements[at];
 resolver.resolve_then(step, &descriptors[at], #[inline(always)] |origin| {
            reads |= origin.reads();
            found(at, origin, next);
})? });
        reader
            .is_current(&resolver.store.descriptors.readers, reads)
            .then_some(())
    }

    /// Writes and binds a set, unless it repeats the bound one. `None` if there is no room or the driver fails.
    ///
    /// # Safety
    /// There are `count` steps, and `origin` gives what each has resolved to.
    #[inline(always)]
    unsafe fn commit<const UNROLL: bool>(
        &mut self,

        count: usize,
        origin: impl Fn(usize, &Element) -> Origin,
    ) -> Option<()> {
        let Self {
            number,
            stream,
            bound,
            resolver,
            reader,
            ..
        } = self;
        // SAFETY: there is an element for each step.
        let elements = unsafe { bound.origins.0.get_unchecked_mut(..count) };
        'changed: {
            each!(UNROLL, at in count => if !origin(at, &elements[at]).repeats(&elements[at].bound) { break 'changed });
            if matches!(bound.contents, Contents::Direct) {
                *self.repeats += 1;
                return Some(());
            }
        }
        if reader.recording != 0 {
            each!(UNROLL, at in count => origin(at, &elements[at]).mark(&mut reader.filter));
        }

        dispatch!(&resolver.store.descriptors.driver, |placer, format| {
            // SAFETY: the set number is open. Reading these only now saves registers.
            let Route {
                pipeline, layout, ..
            } = &unsafe { bound.route.unwrap_unchecked() };
            let (set, location) =
                placer.next_set(stream, pipeline, *number, layout, &mut bound.back)?;
            let scribe = Scribe::new(resolver.store, format, layout, set);
            // The origins can change once nothing can fail. The sooner they do, the less is saved across calls.
            each!(UNROLL, at in count => {
                let origin = origin(at, &elements[at]);
                if !format.can_fail() {
                    origin.keep(&mut elements[at].bound);
                }
                // SAFETY: by the caller's promise, and the backend has given room for the set.
                unsafe { scribe.copy(&elements[at].step, &origin) }
            });
            // SAFETY: as above.
            unsafe {
                each!(UNROLL, at in count => scribe.make(&elements[at].step, &origin(at, &elements[at]), resolver.images).ok()?);
            }
            if format.can_fail() {
                each!(UNROLL, at in count => origin(at, &elements[at]).keep(&mut elements[at].bound));
            }
            bound.contents = Contents::Direct;
            self.stats.pushes += 1;
            // SAFETY: a layout is in use, so the command buffer is recording, and the whole set has been written.
            unsafe { placer.commit_next(stream, pipeline, *number, layout, (set, location)) };
        });
        Some(())
    }
}
