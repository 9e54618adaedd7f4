//! A set layout: its shape, the backend's plan for it, and what pushing needs of it.

use std::{fmt, ops::Deref, sync::Arc};

use super::SlotView;
use crate::{
    backend::{PreparedSet, Staging},
    layout::{Binding, Role, SetShape, SetUsage},
    vocabulary::{RecordId, Type},
};

/// A set layout. It is cheap to clone, and equal descriptions give equal layouts.
#[derive(Clone)]
pub struct SetLayout(pub(crate) Arc<SetData>);

impl SetLayout {
    /// Its bindings in ascending order, as they are taken: see [`SetUsage::PerDraw`].
    pub fn bindings(&self) -> &[Binding] {
        &self.0.described
    }

    /// How its sets are used. `None` for the heap's layout, and for a set that was left out.
    pub fn usage(&self) -> Option<SetUsage> {
        match self.0.role {
            Role::Engine(usage) => Some(usage),
            _ => None,
        }
    }
}

impl PartialEq for SetLayout {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for SetLayout {}

impl fmt::Debug for SetLayout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bindings = self
            .0
            .bindings
            .iter()
            .map(|b| (b.number, (b.ty.vk(), b.count * b.unit())));
        write!(f, "SetLayout({:?}) ", self.0.role)?;
        f.debug_map().entries(bindings).finish()
    }
}

pub(crate) struct SetData {
    pub(crate) prepared: PreparedSet,
    pub(super) described: Vec<Binding>,
    /// For a per-draw layout: a set with nothing written yet.
    pub(crate) blank: Staging,
    /// Where each descriptor goes, if sets of this layout can be written directly.
    pub(crate) steps: Box<[Step]>,
}

impl SetData {
    /// A layout that the backend has yet to see.
    pub(crate) fn new(shape: SetShape) -> Self {
        Self {
            prepared: PreparedSet::new(shape),
            described: Vec::new(),
            blank: Staging::default(),
            steps: Box::default(),
        }
    }
}

impl Deref for SetData {
    type Target = PreparedSet;

    #[inline(always)]
    fn deref(&self) -> &PreparedSet {
        &self.prepared
    }
}

/// What it takes to write one element of a per-draw set.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    /// In the set's sampler part for a sampler, and otherwise in its resource part.
    pub(crate) offset: u32,
    pub(crate) ty: Type,
    /// It goes in the resource part, and has the format's usual size.
    pub(crate) usual: bool,
    /// The binding's position in the layout.
    pub(crate) binding: u8,
    pub(crate) element: u8,
    pub(crate) size: u32,
    /// Where the sampler of a combined descriptor goes, in the sampler part.
    pub(crate) sampler_offset: u32,
    /// The record of its immutable sampler, or none.
    pub(crate) immutable: RecordId,
    /// The array whose records go here as they are. Empty if there is none.
    pub(crate) slots: SlotView,
}
