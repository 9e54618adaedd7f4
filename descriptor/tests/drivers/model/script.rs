//! Random programs of several frames, with the verdict on each call and the value of each read.

use ash::vk::DescriptorType as Type;

use super::{
    Change, HANDLES, State,
    random::{Features, MAX_SHIFT, Random},
    sets::{Broken, Cell, Op, SetModel, SetSpec},
};
use crate::support::{KINDS, Read, stock};

/// Set `i` of the model has number `i + 1` in the pipeline layout.
const PERSISTENT: [usize; 2] = [0, 1];
pub const PER_DRAW: usize = 2;
const HOST_ONLY: usize = 3;

/// Stands for `ErrorKind::SetInUse`, which has no valid-usage ID.
pub const IN_USE: &str = "in use";

const FRAMES: usize = 3;
const BUILDERS: usize = 3;
const STEPS_BETWEEN_READS: usize = 10;

pub type Verdict = Result<(), Broken>;

/// Builder 0 does all binding, pushing and reading.
#[derive(Clone, Debug)]
pub enum Step {
    /// Through this builder, or else at once.
    Change(Option<usize>, Change, Verdict),
    Push(Vec<Op>, Verdict),
    PushAll(Vec<Op>),
    /// A set, and its dynamic offsets in stock ranges.
    Bind(usize, Vec<u32>, Verdict),
    Read(Vec<(Read, u32)>),
}

pub struct FrameScript {
    /// It is one recording, and not a frame.
    pub recording: bool,
    /// Calls made before the frame begins.
    pub before: Vec<Step>,
    pub keys: [u64; BUILDERS],
    pub steps: Vec<Step>,
    /// What every handle reads as at the end, by kind.
    pub heap: Vec<u32>,
}

pub struct Script {
    pub specs: Vec<SetSpec>,
    pub frames: Vec<FrameScript>,
}

impl Script {
    /// With `recordings`, there are twice as many rounds, and two in three are recordings.
    pub fn random(seed: u64, features: Features, recordings: bool) -> Self {
        let mut random = Random::new(seed, features);
        let specs = random.layouts();
        let mut state = State::new(&specs);
        let frames = (0..FRAMES << u32::from(recordings)).map(|index| {
            let mut keys = [7, 1 << 40, 3];
            random.rng.shuffle(&mut keys);
            let mut writer = Writer {
                random: &mut random,
                specs: &specs,
                state: state.clone(),
                keys,
                recording: recordings && !(seed + index as u64).is_multiple_of(3),
                pending: Default::default(),
                drafts: Default::default(),
                bound: Default::default(),
                steps: Vec::new(),
                reads: Vec::new(),
            };
            let before = writer.prelude(index == 0);
            let script;
            (script, state) = writer.frame(before, features.binding_flags);
            script
        });
        let frames = frames.collect();
        Self { specs, frames }
    }
}

/// A dispatch, whose update-after-bind bindings are not known until the frame is finished.
struct OpenRead {
    step: usize,
    seen: State,
    bound: [Option<Vec<u32>>; 2],
}

/// Makes up one frame, and follows it in the model.
struct Writer<'a> {
    random: &'a mut Random,
    specs: &'a [SetSpec],
    /// Without the builders' changes.
    state: State,
    recording: bool,
    keys: [u64; BUILDERS],
    pending: [Vec<Change>; BUILDERS],
    /// By set: the builders with changes to bindings that aren't update-after-bind.
    drafts: [Vec<usize>; 4],
    /// By persistent set: the dynamic offsets that it is bound with.
    bound: [Option<Vec<u32>>; 2],
    steps: Vec<Step>,
    reads: Vec<OpenRead>,
}

impl Writer<'_> {
    fn prelude(&mut self, first: bool) -> Vec<Step> {
        for set in [PERSISTENT[0], PERSISTENT[1], HOST_ONLY] {
            if first && !self.random.one_in(5) {
                let ops = self.random.fill(&self.specs[set]);
                self.change(None, Change::Update { set, ops });
            }
        }
        for _ in 0..STEPS_BETWEEN_READS {
            let change = self.random_change();
            self.change(None, change);
        }
        std::mem::take(&mut self.steps)
    }

    fn frame(mut self, before: Vec<Step>, indexing: bool) -> (FrameScript, State) {
        if !self.random.one_in(6) {
            self.push_everything();
        }
        let builders = if self.recording {
            1
        } else {
            self.random.pick(&[1, BUILDERS])
        };
        for half in 0..2 {
            // The frame's immediate changes come first, while no builder has read their targets.
            let immediate = half == 0 && self.random.one_in(3);
            if immediate && self.random.one_in(2) {
                self.bind();
            }
            for _ in 0..STEPS_BETWEEN_READS {
                let by = (!immediate).then(|| self.random.rng.usize(..builders));
                if self.random.one_in(12) {
                    self.push_everything();
                } else if self.random.one_in(3) {
                    let ops = self.random_ops(PER_DRAW);
                    let verdict = self.push(&ops);
                    self.steps.push(Step::Push(ops, verdict));
                } else {
                    let change = self.random_change();
                    self.change(by, change);
                }
            }
            self.bind();
            if self.has_unbound_inline_block() {
                continue;
            }
            self.reads.push(OpenRead {
                step: self.steps.len(),
                seen: self.view(0),
                bound: self.bound.clone(),
            });
            self.steps.push(Step::Read(Vec::new()));
        }

        let mut end = self.finished().unwrap();
        for open in &self.reads {
            let mut reads = readable(
                PER_DRAW,
                &open.seen.sets[PER_DRAW],
                &end.sets[PER_DRAW],
                &[],
            );
            for (set, shifts) in open.bound.iter().enumerate() {
                if let Some(shifts) = shifts {
                    reads.extend(readable(set, &open.seen.sets[set], &end.sets[set], shifts));
                }
            }
            self.steps[open.step] = Step::Read(reads);
        }
        let heap = if indexing {
            end.heap
        } else {
            self.view(0).heap
        };
        let heap = KINDS
            .iter()
            .zip(heap)
            .flat_map(|(kind, array)| array.map(|n| stock::value(kind.1, n)));
        end.sets[PER_DRAW] = SetModel::new(&self.specs[PER_DRAW]);
        (
            FrameScript {
                recording: self.recording,
                before,
                keys: self.keys,
                steps: self.steps,
                heap: heap.collect(),
            },
            end,
        )
    }

    /// Mesa 22.3's lavapipe copies every inline block of the pipeline layout at each dispatch, and
    /// crashes if its set was never bound, even when the shader does not use it.
    fn has_unbound_inline_block(&self) -> bool {
        let pushed = |step: &Step| matches!(step, Step::Push(_, Ok(())) | Step::PushAll(_));
        let bound = [
            self.bound[0].is_some(),
            self.bound[1].is_some(),
            self.steps.iter().any(pushed),
        ];
        let inline = |spec: &SetSpec| {
            spec.bindings
                .iter()
                .any(|b| b.ty == Type::INLINE_UNIFORM_BLOCK)
        };
        self.specs
            .iter()
            .zip(bound)
            .any(|(spec, bound)| !bound && inline(spec))
    }

    fn random_ops(&mut self, set: usize) -> Vec<Op> {
        (0..self.random.pick(&[1, 1, 2, 3]))
            .map(|_| self.random.op(self.specs, set))
            .collect()
    }

    fn random_change(&mut self) -> Change {
        // Equal samplers share a slot, so the sampler handles stay as they are.
        let types: Vec<_> = KINDS
            .iter()
            .map(|kind| kind.1)
            .filter(|&ty| ty != Type::SAMPLER)
            .collect();
        let ty = self.random.pick(&types);
        let [handle, target] = [(); 2].map(|()| self.random.rng.u32(..HANDLES));
        match self.random.rng.u32(..6) {
            0 => Change::Replace {
                ty,
                handle,
                resource: self.random.resource(ty),
            },
            1 => Change::Copy {
                ty,
                source: handle,
                target,
            },
            _ => {
                let set = self.random.pick(&[PERSISTENT[0], PERSISTENT[1], HOST_ONLY]);
                Change::Update {
                    set,
                    ops: self.random_ops(set),
                }
            }
        }
    }

    /// What one builder sees: its own changes and no other's.
    fn view(&self, builder: usize) -> State {
        let mut state = self.state.clone();
        for change in &self.pending[builder] {
            state.apply(change).unwrap();
        }
        state
    }

    /// An error if one builder's change to a mutable descriptor has spoilt another's copy of it.
    fn finished(&self) -> Result<State, Broken> {
        let mut order: Vec<_> = (0..BUILDERS).collect();
        order.sort_by_key(|&builder| self.keys[builder]);
        let mut state = self.state.clone();
        for change in order.into_iter().flat_map(|builder| &self.pending[builder]) {
            state.apply(change)?;
        }
        Ok(state)
    }

    fn change(&mut self, by: Option<usize>, change: Change) {
        let mut state = by.map_or_else(|| self.state.clone(), |builder| self.view(builder));
        let verdict = state.apply(&change).and_then(|ordinary| match change {
            Change::Update { set, .. } if ordinary => match self.bound.get(set) {
                Some(Some(_)) if !self.recording => Err(vec![IN_USE]),
                _ => Ok(Some(set)),
            },
            _ => Ok(None),
        });
        match (by, &verdict) {
            (_, Err(_)) => {}
            (None, Ok(_)) => self.state = state,
            (Some(builder), Ok(drafted)) => {
                self.pending[builder].push(change.clone());
                if self.finished().is_err() {
                    self.pending[builder].pop();
                    return;
                }
                drafted
                    .iter()
                    .for_each(|&set| self.drafts[set].push(builder));
            }
        }
        self.steps.push(Step::Change(by, change, verdict.map(drop)));
    }

    fn push(&mut self, ops: &[Op]) -> Verdict {
        let mut view = self.view(0);
        view.apply(&Change::Update {
            set: PER_DRAW,
            ops: ops.to_vec(),
        })?;
        self.state.sets[PER_DRAW] = view.sets.swap_remove(PER_DRAW);
        Ok(())
    }

    fn push_everything(&mut self) {
        let mut ops = self.random.fill(&self.specs[PER_DRAW]);
        if !self.random.one_in(3) {
            ops.iter_mut()
                .for_each(|op| self.random.favour_fast_path(op));
        }
        self.push(&ops).unwrap();
        let inline = ops.iter().any(|op| matches!(op, Op::Inline { .. }));
        self.steps.push(if inline {
            Step::Push(ops, Ok(()))
        } else {
            Step::PushAll(ops)
        });
    }

    fn bind(&mut self) {
        for set in PERSISTENT {
            let dynamic = self.specs[set]
                .bindings
                .iter()
                .filter(|binding| binding.is_dynamic());
            let count: u32 = dynamic.map(|binding| binding.count).sum();
            let shifts: Vec<_> = (0..count)
                .map(|_| self.random.rng.u32(..=MAX_SHIFT))
                .collect();
            let refused = self.drafts[set].iter().any(|&builder| builder != 0);
            if !refused {
                self.bound[set] = Some(shifts.clone());
            }
            self.steps.push(Step::Bind(
                set,
                shifts,
                if refused { Err(vec![IN_USE]) } else { Ok(()) },
            ));
        }
    }
}

/// Everything that a compute shader may read of a set that was `bound` so, and ended the frame so.
fn readable(set: usize, bound: &SetModel, end: &SetModel, shifts: &[u32]) -> Vec<(Read, u32)> {
    let mut shifts = shifts.iter().copied();
    let mut reads = Vec::new();
    for (index, binding) in bound.spec.bindings.iter().enumerate() {
        let cells = &if binding.update_after_bind {
            end
        } else {
            bound
        }
        .cells[index];
        let shifts: Vec<_> = shifts
            .by_ref()
            .take(if binding.is_dynamic() { cells.len() } else { 0 })
            .collect();
        let read =
            |element: usize, ty| Read::new(set as u32 + 1, binding.number, element as u32, ty);
        if binding.ty == Type::INLINE_UNIFORM_BLOCK {
            for (word, bytes) in cells.chunks(4).enumerate() {
                if let [Cell::Byte(a), Cell::Byte(b), Cell::Byte(c), Cell::Byte(d)] = *bytes {
                    reads.push((read(4 * word, binding.ty), u32::from_le_bytes([a, b, c, d])));
                }
            }
        } else if binding.partially_bound || !cells.contains(&Cell::Undefined) {
            for (element, &cell) in cells.iter().enumerate() {
                match cell {
                    Cell::Descriptor { ty, .. } if ty != Type::INPUT_ATTACHMENT => {
                        reads.push((
                            read(element, ty),
                            cell.value(*shifts.get(element).unwrap_or(&0)),
                        ));
                    }
                    _ => {}
                }
            }
        }
    }
    reads
}
