//! A plain model of the heap and of sets, and random programs to hold Bindery against it.

pub mod objects;
pub mod random;
pub mod script;
pub mod sets;
pub mod subject;

use ash::vk::DescriptorType as Type;

use self::sets::{Broken, Op, SetModel, SetSpec, Sources};
use crate::support::{KINDS, stock};

/// How many handles of each kind a program has.
pub const HANDLES: u32 = stock::SAMPLERS;

fn kind_index(ty: Type) -> usize {
    KINDS.iter().position(|kind| kind.1 == ty).unwrap()
}

/// One call that changes descriptors.
#[derive(Clone, Debug)]
pub enum Change {
    Update {
        set: usize,
        ops: Vec<Op>,
    },
    Replace {
        ty: Type,
        handle: u32,
        resource: u32,
    },
    Copy {
        ty: Type,
        source: u32,
        target: u32,
    },
}

#[derive(Clone)]
pub struct State {
    pub sets: Vec<SetModel>,
    /// By kind and handle: the stock resource.
    pub heap: [[u32; HANDLES as usize]; KINDS.len()],
}

impl State {
    pub fn new(specs: &[SetSpec]) -> Self {
        let heap = [std::array::from_fn(|handle| handle as u32); KINDS.len()];
        Self {
            sets: specs.iter().map(SetModel::new).collect(),
            heap,
        }
    }

    /// Applies all of a change or none. Says if it touched a binding that isn't update-after-bind.
    pub fn apply(&mut self, change: &Change) -> Result<bool, Broken> {
        match *change {
            Change::Replace {
                ty,
                handle,
                resource,
            } => self.heap[kind_index(ty)][handle as usize] = resource,
            Change::Copy { ty, source, target } => {
                let array = &mut self.heap[kind_index(ty)];
                array[target as usize] = array[source as usize];
            }
            Change::Update { set, ref ops } => {
                let handle = |ty, handle: u32| self.heap[kind_index(ty)][handle as usize];
                let sources = Sources {
                    sets: &self.sets,
                    handle: &handle,
                };
                let (mut changed, mut ordinary) = (self.sets[set].clone(), false);
                for op in ops {
                    let touched = changed.apply(set, op, &sources)?;
                    ordinary |= touched
                        .iter()
                        .any(|&at| !changed.spec.bindings[at].update_after_bind);
                }
                self.sets[set] = changed;
                return Ok(ordinary);
            }
        }
        Ok(false)
    }
}
