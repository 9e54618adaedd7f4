//! Carrying a batch out.

use super::{
    Batch,
    op::{Op, SetOp, Verb},
};
use crate::{
    store::{Arrays, Changes, References, SetChange, Slots},
    vocabulary::RecordId,
};

/// What applying batches changes. Whoever has one holds every shard.
pub(crate) struct Applying<'a> {
    pub(crate) arrays: &'a Arrays,
    pub(crate) changes: &'a mut Changes,
    /// The open frame's serial, or zero.
    pub(crate) open_frame: u64,
}

impl Batch {
    /// Applies and empties the batch.
    pub(crate) fn apply(&mut self, to: &mut Applying<'_>) {
        for run in self.ops.chunk_by(|a, b| a.verb == b.verb) {
            let kind = match run[0].verb {
                Verb::Replace(kind) | Verb::Copy(kind) => kind,
                Verb::Set => {
                    let ops = &self.set_ops[run[0].operand as usize..][..run.len()];
                    for ops in ops.chunk_by(|a, b| a.set == b.set) {
                        let mut change = self.sets[ops[0].set as usize].change(to.open_frame);
                        self.apply_set_ops(ops, to.arrays, &mut change, to.changes);
                    }
                    continue;
                }
            };
            let (slots, references) = (&to.arrays[kind], &mut to.changes.references);
            match run[0].verb {
                Verb::Copy(_) => copy_all(run, slots, references),
                _ if self.eager => replace_live(run, slots, references),
                _ => replace_all(run, slots, references),
            }
            to.changes.written[kind as usize].extend(run.iter().map(|op| slots.index(op.target)));
        }
        self.clear();
    }

    /// Applies and empties a batch that changes only this set.
    pub(crate) fn apply_to_set(
        &mut self,
        arrays: &Arrays,
        change: &mut SetChange<'_>,
        changes: &mut Changes,
    ) {
        self.apply_set_ops(&self.set_ops, arrays, change, changes);
        self.clear();
    }

    /// Empties a batch that is not eager and will never be applied. What it registered is released.
    pub(crate) fn abandon(&mut self, references: &mut References) {
        let replacements = self
            .ops
            .iter()
            .filter(|op| matches!(op.verb, Verb::Replace(_)));
        references.lose_all(replacements.map(|op| RecordId(op.operand)));
        references.lose_all(self.set_ops.iter().flat_map(SetOp::new_records));
        self.clear();
    }

    fn apply_set_ops(
        &self,
        ops: &[SetOp],
        arrays: &Arrays,
        change: &mut SetChange<'_>,
        changes: &mut Changes,
    ) {
        let Changes {
            references,
            late_sets,
            stats,
            ..
        } = changes;
        for op in ops {
            change.announce(op.ordinary, late_sets);
            for index in op.cells() {
                match op.value(index, &self.sets, arrays) {
                    Some(cell) => change.store(index, cell, references),
                    None => stats.conflicts += 1,
                }
            }
            op.new_records().for_each(|record| references.lose(record));
            if self.eager {
                op.found()
                    .into_iter()
                    .for_each(|record| references.lose(record));
            }
        }
    }
}

// A frame's slots are found by index: one that has been removed since is still there to read and
// write. These loops are short and have no dependent miss, so the CPU overlaps many slots' loads. As
// functions of their own, they are known not to alias, and keep their state in registers.

#[inline(never)]
fn replace_all(run: &[Op], slots: &Slots, references: &mut References) {
    references.lose_all(
        run.iter()
            .map(|op| slots.exchange(op.target.0, RecordId(op.operand))),
    );
}

#[inline(never)]
fn copy_all(run: &[Op], slots: &Slots, references: &mut References) {
    let read = slots.reader();
    references.trade_all(run.iter().map(move |op| {
        let record = read(op.operand).1;
        (record, slots.exchange(op.target.0, record))
    }));
}

/// A change to a handle that has been removed since is dropped.
#[inline(never)]
fn replace_live(run: &[Op], slots: &Slots, references: &mut References) {
    references.lose_all(run.iter().map(|op| match slots.get(op.target) {
        Some(_) => slots.exchange(op.target.0, RecordId(op.operand)),
        None => RecordId(op.operand),
    }));
}
