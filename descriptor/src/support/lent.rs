//! A box that its owner can take back even if the borrower is leaked.

use std::{
    ops::{Deref, DerefMut},
    ptr::NonNull,
};

/// Sole access to a boxed value. Dropping it leaks the box.
pub(crate) struct Lent<T>(NonNull<T>);

/// The lender's way back to a [`Lent`] value.
pub(crate) struct Claim<T>(NonNull<T>);

// SAFETY: it is a `Box<T>` in all but name.
unsafe impl<T: Send> Send for Lent<T> {}
// SAFETY: it gives no access until it has become a `Box<T>`.
unsafe impl<T: Send> Send for Claim<T> {}

impl<T> Lent<T> {
    pub(crate) fn new(value: Box<T>) -> Self {
        Self(NonNull::from(Box::leak(value)))
    }

    pub(crate) fn claim(&self) -> Claim<T> {
        Claim(self.0)
    }

    pub(crate) fn into_box(self) -> Box<T> {
        // SAFETY: `new` made the pointer from a box, and access was ours alone.
        unsafe { Box::from_raw(self.0.as_ptr()) }
    }
}

impl<T> Claim<T> {
    /// # Safety
    /// The [`Lent`] has not become a box, and is never used again.
    pub(crate) unsafe fn redeem(self) -> Box<T> {
        Lent(self.0).into_box()
    }
}

impl<T> Deref for Lent<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the box is alive, and access is ours alone.
        unsafe { self.0.as_ref() }
    }
}

impl<T> DerefMut for Lent<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as above.
        unsafe { self.0.as_mut() }
    }
}
