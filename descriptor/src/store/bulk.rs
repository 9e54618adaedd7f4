//! Changing many slots in one call, all or none.
//!
//! Each call first does what can fail, in steps, where nothing can see it. It then changes the slots under one
//! hold of its shard, so that a frame sees all of the changes or none.

use std::mem;

use super::{Descriptors, Heap, References, Shard};
use crate::vocabulary::{Handle, Kind, RawHandle, RecordId, Result, Source};

/// How many descriptors are made while the shard is held, and so while a frame may have to wait.
const STEP: usize = 256;

/// Records that have been made, each with the slot that it is for.
type Made = Vec<(RawHandle, RecordId)>;

fn source<'a, K: Kind>(resource: K::Resource<'a>) -> Source<'a> {
    resource.into().0
}

impl Heap {
    /// Runs `work` with the shard's empty list, and gives that back.
    fn with_list<T>(&self, work: impl FnOnce(&mut Made) -> T) -> T {
        let mut made = self.with_shard(|shard| mem::take(&mut shard.made));
        let result = work(&mut made);
        made.clear();
        self.with_shard(|shard| shard.made = made);
        result
    }

    pub(crate) fn insert_many<K: Kind>(
        &self,
        descriptors: &Descriptors,
        resources: &[K::Resource<'_>],
        handles: &mut Vec<Handle<K>>,
    ) -> Result<()> {
        let (kind, slots) = (K::KIND, &self.arrays[K::KIND]);
        self.with_list(|made| {
            let step = |shard: &mut Shard, made: &mut Made| -> Result<bool> {
                for &resource in resources[made.len()..].iter().take(STEP) {
                    let source = source::<K>(resource);
                    descriptors.rules.check_resource(kind.ty(), source)?;
                    match self.take_slot(descriptors, shard, kind, source)? {
                        Some(taken) => made.push(taken),
                        None => return Ok(false),
                    }
                }
                Ok(true)
            };
            let mut result = Ok(());
            while result.is_ok() && made.len() < resources.len() {
                result = self
                    .with_shard(|shard| step(shard, made))
                    .and_then(|had_room| match had_room {
                        true => Ok(()),
                        false => self.make_room(
                            kind,
                            resources.len().try_into().unwrap_or(u32::MAX),
                            made.len() as u32,
                        ),
                    });
            }
            self.with_shard(|shard| {
                if result.is_err() {
                    made.iter()
                        .for_each(|it| descriptors.discard(&mut shard.records, it.1));
                    return slots.empty_cache(&mut made.iter().map(|it| it.0).collect());
                }
                handles.extend(resources.iter().zip(&*made).map(|(&resource, &taken)| {
                    Handle::from_bits(
                        self.publish(descriptors, shard, (kind, source::<K>(resource)), taken)
                            .bits(),
                    )
                }));
            });
            result
        })
    }

    pub(crate) fn replace_many<K: Kind>(
        &self,
        descriptors: &Descriptors,
        changes: &[(Handle<K>, K::Resource<'_>)],
    ) -> Result<()> {
        let (kind, slots) = (K::KIND, &self.arrays[K::KIND]);
        self.with_list(|made| {
            let result = changes.chunks(STEP).try_for_each(|step| {
                self.with_shard(|shard| {
                    step.iter().try_for_each(|&(handle, resource)| {
                        descriptors
                            .rules
                            .check_resource(kind.ty(), source::<K>(resource))?;
                        self.check_target(descriptors, handle)?;
                        made.push((
                            handle.into(),
                            descriptors.register(
                                &mut shard.records,
                                kind.ty(),
                                source::<K>(resource),
                            )?,
                        ));
                        Ok(())
                    })
                })
            });
            self.with_shard(
                |Shard {
                     records, changes, ..
                 }| {
                    if result.is_err() {
                        return made
                            .iter()
                            .for_each(|it| descriptors.discard(records, it.1));
                    }
                    // A handle that has been removed since loses its new record at once.
                    changes.references.lose_all(
                        made.iter().map(|&(handle, record)| {
                            slots.replace(handle, record).unwrap_or(record)
                        }),
                    );
                    changes.written[kind as usize].extend(made.iter().map(|it| slots.index(it.0)));
                    changes.stats.writes += made.len() as u64;
                },
            );
            result
        })
    }

    /// Checks that each source is live, and that each target may change.
    #[inline]
    pub(crate) fn check_copies<K: Kind>(
        &self,
        descriptors: &Descriptors,
        copies: &[(Handle<K>, Handle<K>)],
    ) -> Result<()> {
        copies.iter().try_for_each(|&(source, target)| {
            self.record_of(source)?;
            self.check_target(descriptors, target)
        })
    }

    pub(crate) fn copy_many<K: Kind>(
        &self,
        descriptors: &Descriptors,
        copies: &[(Handle<K>, Handle<K>)],
    ) -> Result<()> {
        let slots = &self.arrays[K::KIND];
        self.with_shard(|Shard { changes, .. }| {
            self.check_copies(descriptors, copies)?;
            // A slot that has been removed since keeps its record while the shard is held.
            let References { gained, lost } = &mut changes.references;
            lost.extend(copies.iter().map(|&(source, target)| {
                let record = *gained.push_mut(slots.at(source.bits()).1);
                slots.replace(target.into(), record).unwrap_or(record)
            }));
            changes.written[K::KIND as usize].extend(copies.iter().map(|copy| copy.1.index()));
            changes.stats.copies += copies.len() as u64;
            Ok(())
        })
    }

    pub(crate) fn remove_many<K: Kind>(
        &self,
        descriptors: &Descriptors,
        handles: &[Handle<K>],
    ) -> Result<()> {
        self.with_shard(|Shard { changes, .. }| {
            for &handle in handles {
                self.lasting.check(handle.into())?;
                self.record_of(handle)?;
            }
            // Now only a repeat, or another thread's removal, can fail.
            handles
                .iter()
                .for_each(|&handle| _ = self.remove_in(descriptors, changes, handle));
            Ok(())
        })
    }
}
