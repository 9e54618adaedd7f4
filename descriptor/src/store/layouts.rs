//! Interning layouts, and freeing them.
//!
//! Equal descriptions give the same layout, so comparing layouts is comparing pointers. Each call that
//! returns a layout is a *claim* on it. A layout goes once every claim has been given up, nothing else
//! has a clone of it, and the frames that could have used it are complete.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use ash::vk::DescriptorBindingFlags as Flags;
use rustc_hash::FxHashMap;

use super::{
    Arrays, Descriptors, PipelineData, PipelineLayout, PipelineLayoutInfo, RecordCache, References,
    SetData, SetLayout,
    describe::{describe, steps},
};
use crate::{
    backend::Place,
    device::{Limits, Objects, PER_SET, Setup},
    layout::{
        BindPoint, Binding, BindingShape, PipelineShape, Role, SetShape, SetUsage, rules, table,
    },
    support::{Mutex, Scratch, lock, try_lock},
    vocabulary::{ErrorKind, Result, Type},
};

type SetKey = (Role, Vec<Binding>);
/// With the IDs of the sets, and the other bind points.
type PipelineKey = (PipelineShape, Vec<u32>, Vec<BindPoint>);

struct Entry<T> {
    /// First, so that they are destroyed before those of the layouts that this one holds.
    _objects: Objects,
    layout: T,
    claims: u64,
}

/// A layout that has left the tables, and that frames in flight may still use.
pub(crate) struct Doomed(Either);

enum Either {
    Set(Entry<SetLayout>),
    Pipeline(#[expect(dead_code, reason = "it is only dropped")] Entry<PipelineLayout>),
}

/// Pipeline layouts come first, to be destroyed first.
#[derive(Default)]
struct Interned {
    pipelines: FxHashMap<PipelineKey, Entry<PipelineLayout>>,
    sets: FxHashMap<SetKey, Entry<SetLayout>>,
    /// Those that had no claim when they were listed.
    unclaimed: (Vec<PipelineKey>, Vec<SetKey>),
    next_id: u32,
    /// For immutable samplers.
    cache: RecordCache,
}

pub(crate) struct Layouts {
    /// Marks the sets and layouts that belong here.
    pub(crate) owner: u64,
    /// With the limits that the device turned out to accept.
    pub(crate) setup: Setup,
    pub(crate) heap: SetLayout,
    interned: Mutex<Interned>,
    any_unclaimed: AtomicBool,
    /// IDs are used again, so that they stay dense.
    free_ids: Mutex<Vec<u32>>,
}

impl Layouts {
    /// If the device refuses the heap's layout, `smaller` gives limits for that many descriptors.
    pub(super) fn new(
        descriptors: &Descriptors,
        mut setup: Setup,
        smaller: impl Fn(u64) -> Result<Limits>,
    ) -> Result<Self> {
        static OWNERS: AtomicU64 = AtomicU64::new(0);
        let (owner, mut interned) = (OWNERS.fetch_add(1, Relaxed), Interned::default());
        let free_ids = Mutex::default();
        let heap = loop {
            let error = match interned.claim_set(
                descriptors,
                (owner, &free_ids),
                table::describe(&setup),
                |_| (),
            ) {
                Ok(heap) => break heap,
                Err(error) => error,
            };
            match *error.kind() {
                ErrorKind::Limit {
                    name: PER_SET,
                    available,
                    requested,
                } if setup.choice.capabilities.indexing => {
                    setup.choice.limits = smaller(available.max(requested / 2))?;
                }
                _ => return Err(error),
            }
        };
        Ok(Self {
            owner,
            setup,
            heap,
            interned: Mutex::new(interned),
            any_unclaimed: AtomicBool::new(false),
            free_ids,
        })
    }

    pub(crate) fn set_layout(
        &self,
        descriptors: &Descriptors,
        arrays: &Arrays,
        usage: SetUsage,
        bindings: &[Binding],
    ) -> Result<SetLayout> {
        let mut bindings = bindings.to_vec();
        bindings.sort_by_key(|binding| binding.number);
        for binding in &mut bindings {
            binding.flags &= !Flags::UPDATE_UNUSED_WHILE_PENDING;
            if usage == SetUsage::PerDraw {
                binding.ty = Type::from_vk(binding.ty).map_or(binding.ty, |ty| ty.placed().vk());
                binding.flags &= Flags::PARTIALLY_BOUND;
            }
        }
        rules::check_layout(&self.setup.choice, &self.setup.probe, &bindings)?;
        let add_steps = |data: &mut SetData| data.steps = steps(descriptors, arrays, data);
        lock(&self.interned).claim_set(
            descriptors,
            (self.owner, &self.free_ids),
            (Role::Engine(usage), bindings),
            add_steps,
        )
    }

    pub(crate) fn pipeline_layout(
        &self,
        descriptors: &Descriptors,
        info: &PipelineLayoutInfo<'_>,
    ) -> Result<PipelineLayout> {
        let interned = &mut *lock(&self.interned);
        let gap = if info.independent_sets {
            Role::Absent
        } else {
            Role::Engine(SetUsage::Persistent)
        };
        let set = |set: &Option<&SetLayout>| match set {
            Some(set) => Ok((*set).clone()),
            None => interned.claim_set(
                descriptors,
                (self.owner, &self.free_ids),
                (gap, Vec::new()),
                |_| (),
            ),
        };
        let sets: Vec<_> = info.sets.iter().map(set).collect::<Result<_>>()?;
        let (&first, rest) = info.points.split_first().ok_or(ErrorKind::InvalidLayout(
            "a pipeline layout needs a bind point",
        ))?;

        let mut claim = |point, others: &[PipelineLayout]| {
            let prepared: Vec<_> = sets.iter().map(|set| &set.0.prepared).collect();
            let shapes: Vec<_> = prepared.iter().map(|set| &set.shape).collect();
            let shape = rules::check_pipeline_layout(
                &self.setup,
                self.owner,
                (point, info.independent_sets, info.lenient),
                &shapes,
                info.push_constants,
            )?;
            let key = pipeline_key(&shape, &sets, others);
            if let Some(entry) = interned.pipelines.get_mut(&key) {
                entry.claims += 1;
                return Ok(entry.layout.clone());
            }
            let mut objects = Objects::default();
            let prepared = descriptors.driver.format().prepare_pipeline(
                shape,
                &prepared,
                &self.setup.probe,
                &mut objects,
            )?;
            let layout = PipelineLayout(Arc::new(PipelineData {
                prepared,
                sets: sets.clone(),
                others: others.to_vec(),
            }));
            interned.pipelines.insert(
                key,
                Entry {
                    _objects: objects,
                    layout: layout.clone(),
                    claims: 1,
                },
            );
            Result::<_>::Ok(layout)
        };
        let mut others = Vec::new();
        let made = (rest.iter().filter(|&&point| point != first))
            .try_for_each(|&point| claim(point, &[]).map(|layout| others.push(layout)))
            .and_then(|()| claim(first, &others));
        // They live for as long as the first has them.
        others
            .iter()
            .try_for_each(|other| self.unclaim(interned, other))?;
        made
    }

    pub(crate) fn free_pipeline_layout(&self, layout: &PipelineLayout) -> Result<()> {
        self.check_owner(layout.0.owner)?;
        self.unclaim(&mut lock(&self.interned), layout)
    }

    fn unclaim(&self, interned: &mut Interned, layout: &PipelineLayout) -> Result<()> {
        let key = pipeline_key(&layout.0, &layout.0.sets, &layout.0.others);
        if self.give_up(interned.pipelines.get_mut(&key))? {
            interned.unclaimed.0.push(key);
        }
        Ok(())
    }

    pub(crate) fn free_set_layout(&self, layout: &SetLayout) -> Result<()> {
        self.check_owner(layout.0.owner)?;
        let (interned, key) = (
            &mut *lock(&self.interned),
            (layout.0.role, layout.0.described.clone()),
        );
        if self.give_up(
            interned
                .sets
                .get_mut(&key)
                .filter(|_| layout.usage().is_some()),
        )? {
            interned.unclaimed.1.push(key);
        }
        Ok(())
    }

    fn check_owner(&self, owner: u64) -> Result<()> {
        (owner == self.owner)
            .then_some(())
            .ok_or_else(|| ErrorKind::ForeignObject.into())
    }

    /// Gives up one claim. Returns whether that was the last.
    fn give_up<T>(&self, entry: Option<&mut Entry<T>>) -> Result<bool> {
        let rule =
            ErrorKind::InvalidCall("a layout can be freed only once for each call that made it");
        let entry = entry.filter(|entry| entry.claims > 0).ok_or(rule)?;
        entry.claims -= 1;
        self.any_unclaimed.fetch_or(entry.claims == 0, Relaxed);
        Ok(entry.claims == 0)
    }

    /// Moves the layouts that nothing has any more to `doomed`, and lets go of their samplers. Returns
    /// whether there were any. It never waits for a thread that is making a layout.
    pub(crate) fn sweep(&self, doomed: &mut Vec<Doomed>, references: &mut References) -> bool {
        let Some(mut interned) = self
            .any_unclaimed
            .load(Relaxed)
            .then(|| try_lock(&self.interned))
            .flatten()
        else {
            return false;
        };
        let (
            Interned {
                pipelines,
                sets,
                unclaimed,
                ..
            },
            before,
        ) = (&mut *interned, doomed.len());
        sweep(
            pipelines,
            &mut unclaimed.0,
            |layout| Arc::get_mut(&mut layout.0).is_some(),
            |entry| doomed.push(Doomed(Either::Pipeline(entry))),
        );
        sweep(
            sets,
            &mut unclaimed.1,
            |layout| Arc::get_mut(&mut layout.0).is_some(),
            |entry| {
                references.lose_all(entry.layout.0.sampler_records());
                doomed.push(Doomed(Either::Set(entry)));
            },
        );
        self.any_unclaimed
            .store(unclaimed.0.len() + unclaimed.1.len() > 0, Relaxed);
        doomed.len() > before
    }

    /// No commands that use the layout are pending.
    pub(crate) fn destroy(&self, descriptors: &Descriptors, doomed: Doomed) {
        if let Either::Set(Entry { layout, .. }) = &doomed.0 {
            descriptors.driver.placer().forget_layout(layout.0.id);
            lock(&self.free_ids).push(layout.0.id);
        }
    }

    /// The host memory that they hold.
    pub(super) fn bytes(&self) -> usize {
        let Interned {
            sets, pipelines, ..
        } = &*lock(&self.interned);
        let set = |Entry { layout, .. }: &Entry<SetLayout>| {
            let each = size_of::<(Binding, Binding, BindingShape, Place)>();
            let lists = each * layout.0.bindings.capacity() + size_of_val(&*layout.0.steps);
            size_of::<SetData>() + lists + layout.0.blank.bytes()
        };
        let contents =
            sets.values().map(set).sum::<usize>() + pipelines.len() * size_of::<PipelineData>();
        sets.bytes() + pipelines.bytes() + contents
    }
}

fn pipeline_key(
    shape: &PipelineShape,
    sets: &[SetLayout],
    others: &[PipelineLayout],
) -> PipelineKey {
    (
        shape.clone(),
        sets.iter().map(|set| set.0.id).collect(),
        others.iter().map(|other| other.0.point).collect(),
    )
}

/// Takes out of `table` each of the `unclaimed` that still has no claim and is `alone`.
fn sweep<K: Eq + std::hash::Hash, T>(
    table: &mut FxHashMap<K, Entry<T>>,
    unclaimed: &mut Vec<K>,
    alone: impl Fn(&mut T) -> bool,
    mut take: impl FnMut(Entry<T>),
) {
    unclaimed.retain(|key| {
        match table
            .get_mut(key)
            .filter(|entry| entry.claims == 0)
            .map(|entry| alone(&mut entry.layout))
        {
            Some(true) => {
                table.remove(key).into_iter().for_each(&mut take);
                false
            }
            waits => waits.is_some(),
        }
    });
    unclaimed.trim(0);
    table.trim(0);
}

impl Interned {
    /// The bindings are valid and in order. `complete` has the last word on a new layout.
    fn claim_set(
        &mut self,
        descriptors: &Descriptors,
        (owner, free_ids): (u64, &Mutex<Vec<u32>>),
        key: SetKey,
        complete: impl FnOnce(&mut SetData),
    ) -> Result<SetLayout> {
        if let Some(entry) = self.sets.get_mut(&key) {
            entry.claims += 1;
            return Ok(entry.layout.clone());
        }
        let id = lock(free_ids).pop().unwrap_or(self.next_id);
        self.next_id = self.next_id.max(id + 1);
        let described = describe(
            descriptors,
            SetShape::empty(owner, id, key.0),
            &key.1,
            &mut self.cache,
        );
        let (mut data, objects) = described.inspect_err(|_| lock(free_ids).push(id))?;
        complete(&mut data);
        let layout = SetLayout(Arc::new(data));
        self.sets.insert(
            key,
            Entry {
                _objects: objects,
                layout: layout.clone(),
                claims: 1,
            },
        );
        Ok(layout)
    }
}
