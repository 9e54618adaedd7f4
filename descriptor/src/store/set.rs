//! Persistent and host-only sets, as the engine creates, updates and drops them.

use std::{
    fmt,
    mem::ManuallyDrop,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use super::{
    Descriptors, Heap, SetInner, SetLayout, SetRange, Shard, Update, part::Parts, spares::Spares,
};
use crate::{
    layout::{Role, SetUsage, rules},
    support::{Mutex, Scratch, lock},
    vocabulary::{Error, ErrorKind, Result},
};

/// A descriptor set that lasts across frames.
///
/// Its elements start null where their type has a null descriptor, and undefined otherwise. It can
/// be dropped at any time: frames and recordings that have bound it keep what they need.
pub struct Set {
    pub(crate) inner: ManuallyDrop<Arc<SetInner>>,
    dropped: Arc<Mutex<Vec<Arc<SetInner>>>>,
}

impl Set {
    /// The set's layout.
    pub fn layout(&self) -> &SetLayout {
        &self.inner.layout
    }

    /// `count` elements from `element` of `binding`, for [`Update::copy`]. It is checked there.
    #[inline]
    pub fn range(&self, binding: u32, element: u32, count: u32) -> SetRange<'_> {
        SetRange {
            set: self,
            binding,
            element,
            count,
        }
    }
}

impl Drop for Set {
    fn drop(&mut self) {
        // SAFETY: the field is not used again.
        let inner = unsafe { ManuallyDrop::take(&mut self.inner) };
        lock(&self.dropped).push(inner);
    }
}

impl fmt::Debug for Set {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Set")
            .field("layout", self.layout())
            .finish_non_exhaustive()
    }
}

/// What all the sets of one store share.
pub(crate) struct Sets {
    owner: u64,
    frames_in_flight: u32,
    /// The sets that the engine has dropped since the last settling.
    pub(crate) dropped: Arc<Mutex<Vec<Arc<SetInner>>>>,
    /// The host memory of those that are alive.
    pub(crate) bytes: AtomicUsize,
    spares: Mutex<Spares>,
}

impl Sets {
    pub(super) fn new(owner: u64, frames_in_flight: u32) -> Self {
        Self {
            owner,
            frames_in_flight,
            dropped: Arc::default(),
            bytes: AtomicUsize::new(0),
            spares: Mutex::default(),
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes.load(Relaxed) + lock(&self.dropped).bytes() + lock(&self.spares).bytes()
    }

    /// Empties `dead`, whose sets no frame in flight has bound.
    pub(crate) fn dispose(&self, dead: &mut Vec<Arc<SetInner>>) {
        // In steps, since creating a set takes the same lock.
        while !dead.is_empty() {
            let spares = &mut *lock(&self.spares);
            for _ in 0..256 {
                SetInner::fetch_ahead(dead);
                let refused = dead.pop().and_then(|set| spares.offer(set));
                refused
                    .iter()
                    .for_each(|set| set.leave_account(&self.bytes));
            }
        }
    }

    pub(crate) fn tick(&self) {
        lock(&self.spares).tick(|set| set.leave_account(&self.bytes));
    }

    /// Keeps no spare set of a layout that is being freed.
    pub(crate) fn forget_layout(&self, layout: &SetLayout) {
        let sets = lock(&self.spares).forget(layout.0.id);
        sets.iter().for_each(|set| set.leave_account(&self.bytes));
    }

    /// For `in_place`, see [`SetInner::in_place`].
    pub(crate) fn create(
        &self,
        heap: &Heap,
        layout: &SetLayout,
        variable_count: Option<u32>,
        in_place: bool,
    ) -> Result<Set> {
        let data = &*layout.0;
        if data.owner != self.owner {
            return Err(ErrorKind::ForeignObject.into());
        }
        if !matches!(
            data.role,
            Role::Engine(SetUsage::Persistent | SetUsage::HostOnly)
        ) {
            return Err(ErrorKind::InvalidCall(
                "only persistent and host-only layouts have set objects",
            )
            .into());
        }
        let cells = match (variable_count, data.variable()) {
            (None, _) => data.cells,
            (Some(count), Some(last)) => {
                let most = last.count * last.unit();
                if count > most {
                    return Err(Error::out_of_range("elements", count.into(), most.into())
                        .in_binding(last.number));
                }
                if count % last.unit() != 0 {
                    return Err(ErrorKind::InvalidCall(
                        "the size of an inline block must be a multiple of 4",
                    )
                    .into());
                }
                last.first + count / last.unit()
            }
            (Some(_), None) => {
                return Err(ErrorKind::InvalidCall("the layout has no variable count").into());
            }
        };
        let spare = (cells == data.cells)
            .then(|| lock(&self.spares).take(data.id))
            .flatten();
        let inner = spare.and_then(|mut set| {
            Arc::get_mut(&mut set)
                .map(|it| it.renew(in_place))
                .map(|()| set)
        });
        let inner = inner.unwrap_or_else(|| {
            Arc::new(SetInner::new(
                layout.clone(),
                cells,
                (self.frames_in_flight, in_place),
                &self.bytes,
            ))
        });
        // Only immutable samplers are counted at the start, and their layout keeps them until this is done.
        if data
            .bindings
            .iter()
            .any(|binding| !binding.immutable.is_empty())
        {
            heap.with_shard(|shard| {
                (0..cells).for_each(|at| shard.changes.references.gain_cell(inner.cell(at)))
            });
        }
        Ok(Set {
            inner: ManuallyDrop::new(inner),
            dropped: Arc::clone(&self.dropped),
        })
    }

    pub(crate) fn check_target(&self, set: &Set) -> Result<()> {
        if set.inner.layout.0.owner == self.owner {
            Ok(())
        } else {
            Err(ErrorKind::ForeignObject.breaking(rules::FOREIGN_TARGET))
        }
    }

    /// Applies `updates` at once and in order, or none of them.
    #[inline(always)]
    pub(crate) fn update<'a>(
        &self,
        descriptors: &Descriptors,
        heap: &Heap,
        updates: impl Iterator<Item = (&'a Set, Update<'a>)> + Clone,
    ) -> Result<()> {
        heap.with_shard(
            |Shard {
                 pending,
                 records,
                 changes,
                 ..
             }| {
                let parts = &mut Parts {
                    descriptors,
                    arrays: &heap.arrays,
                    cache: records,
                };
                let mut store = || {
                    for (set, update) in updates.clone() {
                        self.check_target(set)?;
                        pending.add(parts, &set.inner, &update)?;
                    }
                    pending.store(
                        updates.clone().map(|it| &*it.0.inner),
                        heap.open_frame.load(Relaxed),
                        changes,
                    )
                };
                store().inspect_err(|_| pending.discard(parts))
            },
        )
    }
}
