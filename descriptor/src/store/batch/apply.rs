//! Carrying a batch out.

use super::{
    Batch,
    op::{Op, SetOp},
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
        for run in self.ops.chunk_by(|a, b| a.kind == b.kind) {
            let Some(kind) = run[0].kind else {
                let ops = &self.set_ops[run[0].operand as usize..][..run.len()];
                for ops in ops.chunk_by(|a, b| a.set == b.set) {
                    let mut change = self.sets[ops[0].set as usize].change(to.open_frame);
                    self.apply_set_ops(ops, to.arrays, &mut change, to.changes);
                }
                continue;
            };
            let (slots, references) = (&to.arrays[kind], &mut to.changes.references);
            match self.eager {
                true => replace_live(run, slots, references),
                false => change_all(run, slots, references),
            }
            to.changes.written[kind as usize].extend(run.iter().map(|op| slots.index(op.target)));
        }
        self.clear();
    }

    /// Empties a batch that is not eager and will never be applied. What it registered is released.
    pub(crate) fn abandon(&mut self, references: &mut References) {
        references.lose_all(self.ops.iter().filter_map(Op::new_record));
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
                let Some(cell) = op.value(index, &self.sets, arrays) else {
                    stats.conflicts += 1;
                    continue;
                };
                if !self.eager {
                    op.borrowed(cell)
                        .into_iter()
                        .for_each(|record| references.gain(record));
                }
                change.store(index, cell, references);
            }
        }
    }
}

// A frame's slots are found by index: one that has been removed since is still there to read and
// write. These loops are short and have no dependent miss, so the CPU overlaps many slots' loads. As
// functions of their own, they are known not to alias, and keep their state in registers.

#[inline(never)]
fn change_all(run: &[Op], slots: &Slots, References { gained, lost }: &mut References) {
    let (read, exchange) = (slots.reader(), slots.exchanger());
    lost.extend(run.iter().map(move |op| {
        let record = match op.copies {
            true => *gained.push_mut(read(op.operand).1),
            false => RecordId(op.operand),
        };
        exchange(op.target.0, record)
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
