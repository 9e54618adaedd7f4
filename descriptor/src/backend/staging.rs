//! A set assembled in ordinary memory, in the backend's own format, before the backend takes it.
//!
//! The bytes of the set are followed by one byte for each cell: its active type.

use std::{marker::PhantomData, mem::MaybeUninit, ptr};

use super::{Destination, PreparedSet};
use crate::{layout::BindingShape, support::Scratch, vocabulary::Type};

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

fn len(layout: &PreparedSet) -> usize {
    (layout.staged_bytes + layout.cells) as usize
}

impl Staging {
    pub(crate) fn fit(&mut self, layout: &PreparedSet) {
        let lines = len(layout).div_ceil(size_of::<Line>());
        self.lines
            .resize(self.lines.len().max(lines), Line(MaybeUninit::zeroed()));
    }

    /// The host memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        self.lines.bytes()
    }

    /// Becomes a copy of `other`. Both are fitted to `layout`.
    pub(crate) fn copy_from(&mut self, other: &Self, layout: &PreparedSet) {
        let lines = len(layout).div_ceil(size_of::<Line>());
        self.lines[..lines].copy_from_slice(&other.lines[..lines]);
        self.complete = other.complete;
    }

    #[inline]
    fn as_mut_ptr(&mut self) -> *mut u8 {
        self.lines.as_mut_ptr().cast()
    }

    /// Notes an element's new type, and returns where its descriptor goes.
    ///
    /// # Safety
    /// This is fitted to `layout`, which has this binding and element.
    #[inline]
    pub(crate) unsafe fn destination(
        &mut self,
        layout: &PreparedSet,
        binding: &BindingShape,
        element: u32,
        ty: Option<Type>,
    ) -> Destination {
        let bytes = self.as_mut_ptr();
        let types = bytes.wrapping_add(layout.staged_bytes as usize);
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
        self.parts(layout).element(layout.place(binding), element)
    }

    /// Where a set's two parts start.
    #[inline]
    pub(crate) fn parts(&mut self, layout: &PreparedSet) -> Destination {
        let main = self.as_mut_ptr();
        Destination {
            main,
            sampler: main.wrapping_add(layout.sampler_start as usize),
        }
    }

    /// # Safety
    /// This is fitted to `layout`, and holds a set of it.
    #[inline]
    pub(crate) unsafe fn staged<'a>(&'a self, layout: &'a PreparedSet) -> Staged<'a> {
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
    pub(crate) layout: &'a PreparedSet,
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
    pub(crate) fn active_type(&self, binding: &BindingShape, element: u32) -> Option<Type> {
        if self.complete {
            return Some(binding.ty.placed());
        }
        let cell = (binding.first + element).min(self.layout.cells - 1);
        // SAFETY: there is a type byte for each cell.
        let ty = unsafe { *self.bytes.add((self.layout.staged_bytes + cell) as usize) };
        (ty != UNDEFINED).then(|| Type::from_index(ty.into()))
    }
}
