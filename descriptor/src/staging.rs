//! A set assembled in ordinary memory, in the backend's own format, before the backend takes it.
//!
//! The bytes of the set are followed by one byte for each cell: its active type.

use std::{marker::PhantomData, mem::MaybeUninit, ptr};

use crate::{
    Bindery,
    backend::Spot,
    layout::{BindingData, SetData},
    store::Cell,
    ty::Type,
};

const UNDEFINED: u8 = u8::MAX;

/// Vulkan's structures have padding, so the bytes need not be initialised.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Line(MaybeUninit<[u8; 64]>);

/// Room for a staged set of any layout that it has been [fitted](Self::fit) to.
#[derive(Default)]
pub(crate) struct Staging {
    lines: Vec<Line>,
    /// Every element is defined and has its binding's type. The type bytes are then not kept up.
    pub(crate) complete: bool,
}

fn len(layout: &SetData) -> usize {
    (layout.plan.staged_bytes + layout.cells) as usize
}

impl Staging {
    pub(crate) fn fit(&mut self, layout: &SetData) {
        let lines = len(layout).div_ceil(size_of::<Line>());
        self.lines
            .resize(self.lines.len().max(lines), Line(MaybeUninit::zeroed()));
    }

    /// Becomes a copy of `other`. Both are fitted to `layout`.
    pub(crate) fn copy_from(&mut self, other: &Self, layout: &SetData) {
        let lines = len(layout).div_ceil(size_of::<Line>());
        self.lines[..lines].copy_from_slice(&other.lines[..lines]);
        self.complete = other.complete;
    }

    #[inline]
    pub(crate) fn as_mut_ptr(&mut self) -> *mut u8 {
        self.lines.as_mut_ptr().cast()
    }

    /// Notes an element's new type, and returns where its descriptor goes.
    ///
    /// # Safety
    /// This is fitted to `layout`, which has this binding and element.
    #[inline]
    pub(crate) unsafe fn spot(
        &mut self,
        layout: &SetData,
        binding: &BindingData,
        element: u32,
        ty: Option<Type>,
    ) -> Spot {
        let bytes = self.as_mut_ptr();
        let types = bytes.wrapping_add(layout.plan.staged_bytes as usize);
        if self.complete && ty != Some(binding.ty.placed()) {
            self.complete = false;
            for binding in &layout.bindings {
                // SAFETY: there is a type byte for each cell.
                unsafe {
                    ptr::write_bytes(
                        types.add(binding.first as usize),
                        binding.ty.placed() as u8,
                        binding.count as usize,
                    )
                };
            }
        }
        // SAFETY: as above.
        unsafe {
            *types.add((binding.first + element) as usize) = ty.map_or(UNDEFINED, |ty| ty as u8)
        };
        let [main, sampler] = layout
            .plan
            .staged_offsets(&binding.place, element)
            .map(|at| bytes.wrapping_add(at as usize));
        Spot { main, sampler }
    }

    /// # Safety
    /// This is fitted to `layout`, and holds a set of it.
    #[inline]
    pub(crate) unsafe fn staged<'a>(&'a self, layout: &'a SetData) -> Staged<'a> {
        Staged {
            layout,
            complete: self.complete,
            bytes: self.lines.as_ptr().cast(),
            borrow: PhantomData,
        }
    }
}

/// A staged set, ready for the backend.
#[derive(Clone, Copy)]
pub(crate) struct Staged<'a> {
    pub(crate) layout: &'a SetData,
    pub(crate) complete: bool,
    bytes: *const u8,
    borrow: PhantomData<&'a Staging>,
}

impl Staged<'_> {
    #[inline]
    pub(crate) fn bytes(&self) -> *const u8 {
        self.bytes
    }

    /// The type that the driver sees, if the element is defined.
    pub(crate) fn active_type(&self, binding: &BindingData, element: u32) -> Option<Type> {
        if self.complete {
            return Some(binding.ty.placed());
        }
        let cell = (binding.first + element).min(self.layout.cells - 1);
        // SAFETY: there is a type byte for each cell.
        let ty = unsafe {
            *self
                .bytes
                .add((self.layout.plan.staged_bytes + cell) as usize)
        };
        (ty != UNDEFINED).then(|| Type::from_index(ty.into()))
    }
}

impl Bindery {
    /// Puts a cell that is not dynamic into a staged set.
    ///
    /// # Safety
    /// As for [`Staging::spot`], and `binding` accepts the cell, whose records are not yet freed.
    #[inline]
    pub(crate) unsafe fn stage(
        &self,
        staging: &mut Staging,
        layout: &SetData,
        binding: &BindingData,
        element: u32,
        cell: Cell,
    ) {
        // SAFETY: by the caller's promise.
        unsafe {
            let spot = staging.spot(layout, binding, element, cell.ty());
            if let Some(ty) = cell.ty() {
                self.place(binding, cell, ty, spot);
            }
        }
    }

    /// A per-draw set with nothing written yet.
    pub(crate) fn blank_staging(&self, layout: &SetData) -> Staging {
        let mut staging = Staging {
            lines: Vec::new(),
            complete: true,
        };
        staging.fit(layout);
        for (binding, element) in layout.elements(layout.cells) {
            // SAFETY: it has just been fitted, and a binding's initial cells are permanent.
            unsafe {
                self.stage(
                    &mut staging,
                    layout,
                    binding,
                    element,
                    binding.initial(element),
                )
            };
        }
        staging
    }
}
